"""Shows, before every run, that the comparison can fail."""

import math

from . import syntax as s
from .compare import fault
from .oracle import Point, expect


def self_test() -> None:
    x, y = (s.Element(s.Variable("x"), k) for k in range(2))
    body = [s.Jump("return", s.Binary("*", x, s.Libm("sin", [y])))]
    kernel = s.Function("double", "f", [s.Parameter("const double *", "x", 3, "in")], body)
    program = s.Program(0, s.Declare("double", "t", []), s.Declare("double", "g", []), [], kernel)
    arguments = [[3.0, 0.5, 1.0]]
    point = Point(arguments, [], expect(program, arguments, []))

    a, b = math.sin(0.5), 3 * math.cos(0.5)
    right = {"outputs": [3 * a], "state": [], "jacobian": [a, b, 0.0], "overwritten": []}
    right |= {"calls": [], "stored": []}
    if message := fault(point, {"original": right, "generated": right}, strict=True):
        raise AssertionError(f"the comparison rejects a right answer: {message}")

    wrong = [{"jacobian": [a, slope, 0.0]} for slope in (b + 1e-10, b - 1e-10, -b, 0.0, math.nan, math.inf)]
    wrong += [{"jacobian": [a, b, zero]} for zero in (1e-20, math.nan)]
    wrong += [{"outputs": [value]} for value in (math.nan, math.nextafter(3 * a, 0))]
    for change in [*wrong, {"overwritten": [0]}, {"calls": [100.0]}, {"stored": [0.0]}]:
        if not fault(point, {"original": right, "generated": right | change}, strict=True):
            raise AssertionError(f"the comparison accepts {change}")
