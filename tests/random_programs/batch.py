"""Compiles a batch of programs in one driver call for each -O level, and checks the results."""

import json
import platform
import random
import shlex
import subprocess
import sys
import tempfile
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

from . import printer
from .compare import fault
from .generator import generate
from .oracle import Point, choose_points
from .syntax import Program

BATCH_SIZE = 25
LEVELS = ("-O0", "-O3")
TIMEOUT_SECONDS = 120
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
    # The programs that reproduce it, with the command and the message in comments.
    source: str


@dataclass
class Report:
    passed: int = 0
    points: int = 0
    unchecked: list[int] = field(default_factory=list)
    skips: Counter = field(default_factory=Counter)
    failures: list[Failure] = field(default_factory=list)


class ProcessFailed(Exception):
    """The driver or the worker refused, crashed or hung."""


def run_batch(crout: str, seeds: list[int]) -> Report:
    report = Report()
    cases = [Case(program, choose_points(program, report.skips)) for program in map(generate, seeds)]
    for level in LEVELS:
        report.failures += check(crout, cases, options_for(seeds[0]), level)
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
    def failure(culprits: list[Case], message: str) -> Failure:
        seed = culprits[0].program.seed
        command = shlex.join(["crout", *driver_arguments(f"{seed}{level}", culprits, options, level)])
        comments = "".join(f"// {line}\n" for line in [command, *message.splitlines()])
        return Failure(seed, level, message, comments + printer.source([case.program for case in culprits]))

    try:
        results = compile_and_call(crout, cases, options, level)
    except ProcessFailed as error:
        if len(cases) == 1:
            return [failure(cases, str(error))]
        middle = len(cases) // 2
        halves = check(crout, cases[:middle], options, level) + check(crout, cases[middle:], options, level)
        return halves or [failure(cases, f"only in a batch of {len(cases)}: {error}")]

    failures = []
    for case, answers in zip(cases, results, strict=True):
        for point, answer in zip(case.points, answers, strict=True):
            if message := fault(point, answer, strict="strict" in options):
                failures.append(failure([case], f"{message}\nat {point.arguments}, global {point.state}"))
                break
    return failures


def driver_arguments(stem: str, cases: list[Case], options: list[str], level: str) -> list[str]:
    specs = [word for case in cases for word in ("--kernel", printer.spec(case.program.kernel))]
    return [f"{stem}.c", *specs, *options, "-o", f"{stem}.so", "--", level, "-w"]


def compile_and_call(crout: str, cases: list[Case], options: list[str], level: str) -> list[list[dict]]:
    with tempfile.TemporaryDirectory(prefix="crout-random-") as folder:
        Path(folder, "batch.c").write_text(printer.source([case.program for case in cases]))
        run("the driver", [crout, *driver_arguments("batch", cases, options, level)], folder)
        request = {"library": str(Path(folder, "batch.so")), "kernels": [describe(case) for case in cases]}
        output = run("the worker", [sys.executable, "-I", "-S", str(WORKER)], folder, json.dumps(request))
    return [json.loads(line) for line in output.splitlines()]


def describe(case: Case) -> dict:
    kernel = case.program.kernel
    return {
        "name": kernel.name,
        "returns": kernel.result != "void",
        "roles": [parameter.role for parameter in kernel.parameters],
        "state": case.program.state.name,
        "points": [
            {"arguments": point.arguments, "state": point.state, "entries": len(point.expected["jacobian"])}
            for point in case.points
        ],
    }


def run(name: str, command: list[str], folder: str, text: str = "") -> str:
    try:
        process = subprocess.run(
            command,
            cwd=folder,
            input=text,
            capture_output=True,
            text=True,
            timeout=TIMEOUT_SECONDS,
            check=False,
        )
    except subprocess.TimeoutExpired as error:
        raise ProcessFailed(f"{name} took more than {TIMEOUT_SECONDS} s") from error
    if status := process.returncode:
        ending = f"died of signal {-status}" if status < 0 else f"exited with {status}"
        raise ProcessFailed(f"{name} {ending}: {process.stderr.strip()[:1000]}")
    return process.stdout
