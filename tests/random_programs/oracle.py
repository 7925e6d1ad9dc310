"""Chooses the points at which a program is checked, and works out the right answers there."""

import itertools
import math
import random
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from . import dual
from . import syntax as s
from .arguments import is_alias, random_arguments
from .dual import Dual, Skip
from .externals import CALL_LOG, LOGGED
from .interpreter import Frame, Machine, Pointer

POINTS = 4
# Trip counts and aliasing vary from point to point, so they need more.
POINTS_WITH_FEATURES = 6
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
    for attempt in range(ATTEMPTS):
        arguments = random_arguments(rng, program.kernel.parameters, attempt)
        state = [rng.uniform(-2, 2) for _ in range(program.state.length)]
        try:
            points.append(Point(arguments, state, expect(program, arguments, state)))
        except Skip as skip:
            skips[str(skip)] += 1
        if len(points) == (POINTS_WITH_FEATURES if program.features else POINTS):
            break
    return points


def expect(program: s.Program, arguments: list, state: list[float]) -> dict:
    parameters, columns = program.kernel.parameters, itertools.count()
    values = lift_arguments(parameters, arguments, columns)
    cells, log, logged = [dual.constant(value) for value in state], [None] * CALL_LOG.length, [0]
    table = [dual.constant(value) for value in program.table.initial]
    machine = Machine(
        {program.table.name: table, program.state.name: cells, CALL_LOG.name: log, LOGGED.name: logged}
    )
    result = Frame(machine).call(program.kernel, values)
    if logged[0] > len(log):
        raise Skip("too many calls")

    def contents(*roles: str) -> list[Dual]:
        arrays = zip(parameters, arguments, values, strict=True)
        return [x for p, given, v in arrays if p.role in roles and not is_alias(given) for x in v.cells]

    outputs = contents("out", "inout") + [result] * (program.kernel.result == "double")
    width = next(columns)
    slopes = [y.slopes.get(column, (0.0, 0.0, 0.0)) for y in outputs for column in range(width)]
    # A kernel has only the first part, and a marked function only the second.
    jacobian = [Dual(slope, error, {}) for slope, _, error in slopes] + contents("jacobian")
    parts = {
        "calls": log[: logged[0]],
        "outputs": outputs,
        "state": cells,
        "stored": contents("scratch"),
        "jacobian": jacobian,
    }
    return {name: [bounded(x.value, x.error) for x in part] for name, part in parts.items()}


def lift_arguments(parameters: list[s.Parameter], arguments: list, columns: Iterator[int]) -> list:
    def lift(value: float, role: str) -> Dual | None:
        if role in ("out", "jacobian"):
            return None
        return dual.variable(value, next(columns)) if role in ("in", "inout") else dual.constant(value)

    values = {}
    for parameter, argument in zip(parameters, arguments, strict=True):
        if isinstance(argument, list):
            values[parameter.name] = Pointer([lift(value, parameter.role) for value in argument])
        else:
            values[parameter.name] = (
                lift(argument, parameter.role) if parameter.type == "double" else argument
            )
    return [values[v["into"]].moved(v["offset"]) if is_alias(v) else v for v in values.values()]


def bounded(value: float, error: float) -> tuple[float, float]:
    tolerance = dual.SAFETY * error
    if not math.isfinite(value + tolerance):
        raise Skip("non-finite")
    if tolerance > WORST_TOLERANCE * max(1, abs(value)):
        raise Skip("badly conditioned")
    # The floor allows for underflow, which the running bounds ignore.
    return value, tolerance + 1 / dual.HUGE
