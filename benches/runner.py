"""Drives harness/runner.c. Contenders run in that process, so a crash costs only their entry."""

from array import array
from collections.abc import Sequence
from pathlib import Path

from .catalog import Kernel
from .process import Command, run

ROUNDS = 60
EVALUATE_CPU_SECONDS = 20


class Runner:
    def __init__(self, program: Path, kernel: Kernel, scratch: Path) -> None:
        points = scratch / "points"
        points.write_bytes(array("d", kernel.draw_points()).tobytes())
        self._program = program
        self._problem: Command = [str(kernel.inputs), str(kernel.outputs), points, kernel.symbol]

    def evaluate(self, library: Path) -> Sequence[float]:
        command: Command = [self._program, "evaluate", *self._problem, library]
        return array("d", run(command, cpu_seconds=EVALUATE_CPU_SECONDS))

    def time(self, libraries: Sequence[Path]) -> dict[Path, float]:
        """Nanoseconds a call."""
        printed = run([self._program, "time", *self._problem, str(ROUNDS), *libraries])
        return dict(zip(libraries, map(float, printed.split()), strict=True))
