"""Checks the oracle without Crout: python3 -m tests.random_programs.audit --features LIST.

Values and effects are compared with a plain build by clang, slopes with central differences of that
build, and each rule with the interpreter's slopes of its callee.
"""

import argparse
import copy
import ctypes
import sys
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from . import build, worker
from . import syntax as s
from .batch import LEVELS, Case, describe, run
from .blocks import CELLS
from .compare import fault_of_original, mismatch
from .generator import generate
from .options import add_program_options
from .oracle import Point, choose_points

STEP = 1e-6
TOLERANCE = 1e-5


def main() -> int:
    parser = argparse.ArgumentParser(prog="python3 -m tests.random_programs.audit", description=__doc__)
    add_program_options(parser)
    options = parser.parse_args()
    skips, tally, faults = Counter(), Counter(), 0
    programs = [generate(options.first_seed + k, options.features) for k in range(options.count)]
    cases = [Case(program, choose_points(program, skips)) for program in programs]
    with tempfile.TemporaryDirectory(prefix="crout-audit-") as folder:
        for level in LEVELS:
            library, external = load(Path(folder), programs, level)
            for case in cases:
                for message in audit(library, external, case, tally):
                    print(f"FAIL seed {case.program.seed} {level}: {message}")
                    faults += 1
    print(f"{sum(len(case.points) for case in cases)} points, skipped: {dict(skips)}")
    print(f"{faults} faults; over both levels: {dict(tally)}")
    return 1 if faults else 0


def load(folder: Path, programs: list[s.Program], level: str) -> tuple[ctypes.CDLL, ctypes.CDLL | None]:
    stem = f"audit{level}"
    # One external library serves both levels, since the first one loaded supplies the symbols anyway.
    for name, text in (build.sources(stem, programs) | build.sources("audit", programs)).items():
        (folder / name).write_text(text)
    first = build.external_commands("audit", programs) if level == LEVELS[0] else []
    for command in [*first, build.plain_command(stem, level)]:
        run("clang", command, str(folder), seconds=60 + len(programs))
    external = worker.load_external(build.libraries(folder, "audit")["external"])
    return ctypes.CDLL(build.libraries(folder, stem)["original"]), external


def audit(library: ctypes.CDLL, external: ctypes.CDLL | None, case: Case, tally: Counter) -> Iterator[str]:
    kernel = describe(case)
    for point, request in zip(case.points, kernel["points"], strict=True):

        def call(arguments: list, request: dict = request) -> dict:
            return worker.call(library, external, kernel, request | {"arguments": arguments}, "original")

        if message := fault_of_original(point, call(point.arguments)):
            yield message
        probes = block_probes if case.program.marked else kernel_probes
        for probe in probes(library, case.program, point, call):
            yield from compare_slopes(point, probe, tally)
    for rule in case.program.rules:
        yield from audit_rule(library, external, case.program, rule, tally)


# Given a step in one input, a probe returns the outputs, each under the index of its Jacobian entry.
Probe = Callable[[float], dict[int, float]]


def kernel_probes(_: ctypes.CDLL, program: s.Program, point: Point, call: Callable) -> list[Probe]:
    parameters = enumerate(program.kernel.parameters)
    inputs = [(at, k) for at, p in parameters if p.role in ("in", "inout") for k in range(p.length or 1)]

    def probe(column: int, step: float) -> dict[int, float]:
        arguments, (at, k) = copy.deepcopy(point.arguments), inputs[column]
        if isinstance(arguments[at], list):
            arguments[at][k] += step
        else:
            arguments[at] += step
        return {row * len(inputs) + column: y for row, y in enumerate(call(arguments)["outputs"])}

    return [partial(probe, column) for column in range(len(inputs))]


def block_probes(library: ctypes.CDLL, program: s.Program, point: Point, call: Callable) -> list[Probe]:
    loop = next(node for node in program.kernel.body if isinstance(node, s.While))
    width = sum(node.arguments[1] for node in loop.body if isinstance(node, s.Mark) and node.name == "input")
    cells = point.arguments[[p.name for p in program.kernel.parameters].index(CELLS.name)]
    size = len(point.expected["jacobian"]) // cells

    def probe(cell: int, column: int, step: float) -> dict[int, float]:
        ctypes.c_int.in_dll(library, "probe_block").value = cell
        ctypes.c_int.in_dll(library, "probe_column").value = column
        ctypes.c_double.in_dll(library, "probe_step").value = step
        buffer = call(point.arguments)["jacobian"]
        return {k: buffer[k] for k in range(cell * size + column, (cell + 1) * size, width)}

    return [partial(probe, cell, column) for cell in range(cells) for column in range(width)]


def compare_slopes(point: Point, probe: Probe, tally: Counter) -> Iterator[str]:
    below, middle, above = map(probe, (-STEP, 0.0, STEP))
    for k, value in middle.items():
        slope = point.expected["jacobian"][k][0]
        left, right = (value - below[k]) / STEP, (above[k] - value) / STEP
        tolerance = TOLERANCE * max(1, abs(slope), abs(value))
        if abs((left + right) / 2 - slope) <= tolerance:
            tally["slopes agree" if slope else "zeros agree"] += 1
        elif abs(left - right) <= tolerance:
            yield f"jacobian[{k}] is {slope!r} in the oracle, and {right!r} by differences"
        else:
            tally["at a kink or jump"] += 1


def audit_rule(
    library: ctypes.CDLL, external: ctypes.CDLL, program: s.Program, rule: s.Rule, tally: Counter
) -> Iterator[str]:
    alone = s.Program(program.seed, program.table, s.Declare("double", "", None, 0), [], rule.callee)
    owner = external if rule.jacobian.external else library
    case = Case(alone, choose_points(alone, Counter()))
    kernel = describe(case) | {"generated": rule.jacobian.name}
    for point, request in zip(case.points, kernel["points"], strict=True):
        result = worker.call(owner, external, kernel, request, "generated")
        tally["points of rules"] += 1
        for name in ("outputs", "jacobian"):
            if wrong := mismatch(point.expected[name], result[name]):
                yield f"{rule.jacobian.name}: {name}{wrong}"


if __name__ == "__main__":
    sys.exit(main())
