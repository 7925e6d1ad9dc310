"""Compiles a batch of programs in one driver call for each -O level, and checks the results."""

import itertools
import json
import platform
import random
import re
import shlex
import subprocess
import sys
import tempfile
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

from . import build
from .compare import fault
from .externals import CALL_LOG
from .generator import generate
from .oracle import Point, choose_points
from .syntax import Program

BATCH_SIZE = 25
LEVELS = ("-O0", "-O3")
TIMEOUT_SECONDS = 120
# Short, since finding the kernel that hangs takes several tries.
WORKER_SECONDS = 20
WORKER = Path(__file__).with_name("worker.py")


@dataclass
class Case:
    program: Program
    points: list[Point]


@dataclass
class Failure:
    seed: int
    level: str
    message: str
    # The sources that reproduce it, by name. The commands and the message are in comments.
    files: dict[str, str]

    @property
    def cause(self) -> str:
        """The message without what varies between programs: places, generated names and numbers."""
        text = self.message.splitlines()[0]
        if error := re.search(r"(?:internal )?error: .*", self.message):
            text = error[0]
        text = re.sub(r"`[a-z]+\d\w*`", "`...`", text)
        return re.sub(r"\[.*| has \d+ numbers.*", "", text) if not error else re.sub(r"\d+", "N", text)


@dataclass
class Report:
    passed: int = 0
    points: int = 0
    unchecked: list[int] = field(default_factory=list)
    skips: Counter = field(default_factory=Counter)
    failures: list[Failure] = field(default_factory=list)


class ProcessFailed(Exception):
    """The driver or the worker refused, crashed or hung."""


def run_batch(crout: str, features: frozenset[str], seeds: list[int]) -> Report:
    report = Report()
    programs = [generate(seed, features) for seed in seeds]
    cases = [Case(program, choose_points(program, report.skips)) for program in programs]
    for level, marked in itertools.product(LEVELS, (False, True)):
        if group := [case for case in cases if case.program.marked == marked]:
            report.failures += check(crout, group, options_for(seeds[0]), level)
    failed = {failure.seed for failure in report.failures}
    report.unchecked = [c.program.seed for c in cases if not c.points and c.program.seed not in failed]
    report.passed = len(cases) - len(failed) - len(report.unchecked)
    report.points = sum(len(case.points) for case in cases)
    return report


def options_for(seed: int) -> list[str]:
    """Depends only on the seed's batch, so that a seed run alone gets the same options."""
    rng = random.Random(f"options {seed // BATCH_SIZE}")
    order = rng.choice(("forward", "reverse", "markowitz", "vlr", "search", "search", "search"))
    options = ["--order", order, "--style", rng.choice(("lu", "ge"))]
    options += ["--fp", rng.choice(("default", "default", "strict"))]
    if order == "search":
        options += ["--effort", "0"]
    elif rng.random() < 0.3:
        options.append("--pre-eliminate")
    if platform.machine().lower() in ("x86_64", "amd64"):
        options += ["--cpu", rng.choice(("x86-64", "native"))]
    return options


def check(crout: str, cases: list[Case], options: list[str], level: str) -> list[Failure]:
    def failure(culprits: list[Case], message: str, details: tuple[str, ...] = ()) -> Failure:
        programs = [case.program for case in culprits]
        stem = f"{programs[0].seed}{level}"
        commands = [
            shlex.join(command) for command in build.commands("crout", stem, programs, options, level)
        ]
        files = build.sources(stem, programs)
        comments = "".join(f"// {line}\n" for line in [*commands, *message.splitlines(), *details])
        files[f"{stem}.c"] = comments + files[f"{stem}.c"]
        return Failure(programs[0].seed, level, message, files)

    try:
        results = compile_and_call(crout, cases, options, level)
    except ProcessFailed as error:
        if len(cases) == 1:
            return [failure(cases, str(error), tuple(map(location, cases[0].points)))]
        middle = len(cases) // 2
        halves = check(crout, cases[:middle], options, level) + check(crout, cases[middle:], options, level)
        return halves or [failure(cases, f"only in a batch of {len(cases)}: {error}")]

    failures = []
    for case, answers in zip(cases, results, strict=True):
        # A marked function's original is another build, which may round differently.
        strict = "strict" in options and not case.program.marked
        for point, answer in zip(case.points, answers, strict=True):
            if message := fault(point, answer, strict=strict):
                details = side_by_side(point, answer["generated"])
                failures.append(failure([case], f"{message}\n{location(point)}", details))
                break
    return failures


def location(point: Point) -> str:
    return f"at {point.arguments}, global {point.state}"


def side_by_side(point: Point, actual: dict) -> tuple[str, ...]:
    lines = []
    for name, expected in point.expected.items():
        if expected or actual[name]:
            lines += [
                f"{name} expected {[value for value, _ in expected]}",
                f"{name} actual   {actual[name]}",
            ]
    return tuple(lines)


def compile_and_call(crout: str, cases: list[Case], options: list[str], level: str) -> list[list[dict]]:
    programs = [case.program for case in cases]
    with tempfile.TemporaryDirectory(prefix="crout-random-") as folder:
        for name, text in build.sources("batch", programs).items():
            Path(folder, name).write_text(text)
        for command in build.commands(crout, "batch", programs, options, level):
            run("the driver" if command[0] == crout else "clang", command, folder)
        request = build.libraries(Path(folder), "batch") | {"kernels": [describe(case) for case in cases]}
        worker = [sys.executable, "-I", "-S", str(WORKER)]
        output = run("the worker", worker, folder, json.dumps(request), WORKER_SECONDS)
    return [json.loads(line) for line in output.splitlines()]


def describe(case: Case) -> dict:
    kernel = case.program.kernel
    return {
        "original": kernel.name,
        "generated": kernel.name if case.program.marked else f"{kernel.name}_jacobian",
        "returns": kernel.result == "double",
        "names": [parameter.name for parameter in kernel.parameters],
        "roles": [parameter.role for parameter in kernel.parameters],
        "state": case.program.state.name,
        "log": CALL_LOG.length,
        "points": [
            {"arguments": point.arguments, "state": point.state, "entries": len(point.expected["jacobian"])}
            for point in case.points
        ],
    }


def run(name: str, command: list[str], folder: str, text: str = "", seconds: int = TIMEOUT_SECONDS) -> str:
    try:
        process = subprocess.run(
            command,
            cwd=folder,
            input=text,
            capture_output=True,
            text=True,
            timeout=seconds,
            check=False,
        )
    except subprocess.TimeoutExpired as error:
        raise ProcessFailed(f"{name} took more than {seconds} s") from error
    if status := process.returncode:
        ending = f"died of signal {-status}" if status < 0 else f"exited with {status}"
        raise ProcessFailed(f"{name} {ending}: {process.stderr.strip()[:1000]}")
    return process.stdout
