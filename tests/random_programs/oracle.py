"""Chooses the points at which a program is checked, and works out the right answers there."""

import itertools
import math
import random
from collections import Counter
from dataclasses import dataclass

from . import dual
from . import syntax as s
from .dual import Dual, Skip
from .interpreter import Frame, Pointer

POINTS = 4
ATTEMPTS = 8
# A looser tolerance than this could hide a wrong term.
WORST_TOLERANCE = 1e-7


@dataclass
class Point:
    """`expected` holds (value, tolerance) for each number that the worker reports."""

    arguments: list
    state: list[float]
    expected: dict[str, list[tuple[float, float]]]


def choose_points(program: s.Program, skips: Counter) -> list[Point]:
    rng = random.Random(f"points {program.seed}")
    points = []
    for _ in range(ATTEMPTS):
        arguments = [random_argument(rng, parameter) for parameter in program.kernel.parameters]
        state = [rng.uniform(-2, 2) for _ in range(program.state.length)]
        try:
            points.append(Point(arguments, state, expect(program, arguments, state)))
        except Skip as skip:
            skips[str(skip)] += 1
        if len(points) == POINTS:
            break
    return points


def random_argument(rng: random.Random, parameter: s.Parameter):
    if parameter.type == "int":
        return rng.randint(-2, 5)
    if parameter.length is None:
        return rng.uniform(-2, 2)
    return [math.nan if parameter.role == "out" else rng.uniform(-2, 2) for _ in range(parameter.length)]


def expect(program: s.Program, arguments: list, state: list[float]) -> dict:
    columns = itertools.count()

    def lift(value: float, role: str) -> Dual | None:
        if role == "out":
            return None
        return dual.constant(value) if role == "param" else dual.variable(value, next(columns))

    values, written = [], []
    for parameter, argument in zip(program.kernel.parameters, arguments, strict=True):
        if parameter.length is None:
            values.append(argument if parameter.type == "int" else lift(argument, parameter.role))
            continue
        values.append(Pointer([lift(value, parameter.role) for value in argument]))
        if parameter.role in ("out", "inout"):
            written.append(values[-1].cells)

    table = [dual.constant(value) for value in program.table.initial]
    cells = [dual.constant(value) for value in state]
    result = Frame({program.table.name: table, program.state.name: cells}).call(program.kernel, values)
    outputs = [*itertools.chain(*written), *([] if result is None else [result])]
    width = next(columns)
    slopes = [y.slopes.get(column, (0.0, 0.0, 0.0)) for y in outputs for column in range(width)]
    return {
        "outputs": [bounded(y.value, y.error) for y in outputs],
        "state": [bounded(cell.value, cell.error) for cell in cells],
        "jacobian": [bounded(slope, error) for slope, _, error in slopes],
    }


def bounded(value: float, error: float) -> tuple[float, float]:
    tolerance = dual.SAFETY * error
    if not math.isfinite(value + tolerance):
        raise Skip("non-finite")
    if tolerance > WORST_TOLERANCE * max(1, abs(value)):
        raise Skip("badly conditioned")
    # The floor allows for underflow, which the running bounds ignore.
    return value, tolerance + 1 / dual.HUGE
