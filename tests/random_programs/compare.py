"""Compares what the compiled functions gave at a point with the oracle's answer."""

import math

from .oracle import Point


def fault(point: Point, results: dict, *, strict: bool) -> str | None:
    original, generated = results["original"], results["generated"]
    if message := fault_of_original(point, original):
        return message
    if generated["overwritten"]:
        return f"stray write to the arguments at positions {generated['overwritten']}"
    for name, expected in point.expected.items():
        if wrong := mismatch(expected, generated[name]):
            return f"mismatch: {name}{wrong}"
    if strict and (wrong := mismatch([(y, 0.0) for y in original["outputs"]], generated["outputs"])):
        return f"not strict: outputs{wrong}"
    return None


def fault_of_original(point: Point, original: dict) -> str | None:
    for name, expected in point.expected.items():
        if name != "jacobian" and (wrong := mismatch(expected, original[name])):
            return f"the kernel itself disagrees with the oracle: {name}{wrong}"
    return None


def mismatch(expected: list[tuple[float, float]], actual: list[float]) -> str | None:
    if len(expected) != len(actual):
        return f" has {len(actual)} numbers, not {len(expected)}"
    for k, ((right, tolerance), value) in enumerate(zip(expected, actual, strict=True)):
        if math.isnan(value) or abs(value - right) > tolerance:
            return f"[{k}] is {value!r}, not {right!r} within {tolerance:.1e}"
    return None
