"""Runs contenders in the harness's own programs, so that a crash costs only their entry."""

from array import array
from collections.abc import Sequence
from pathlib import Path

from . import cache, recipes
from .catalog import Kernel
from .process import Command, run
from .toolchain import Toolchain

ROUNDS = 60
EVALUATE_CPU_SECONDS = 20


class Runner:
    def __init__(self, toolchain: Toolchain, kernel: Kernel, scratch: Path) -> None:
        points = scratch / "points"
        points.write_bytes(array("d", kernel.draw_points()).tobytes())
        self._program = cache.build("the runner", recipes.program("runner.c", toolchain))
        self._meter = cache.build("the memory meter", recipes.program("meter.c", toolchain))
        self._problem: Command = [str(kernel.inputs), str(kernel.outputs), points, kernel.symbol]

    def evaluate(self, library: Path) -> Sequence[float]:
        command: Command = [self._program, "evaluate", *self._problem, library]
        return array("d", run(command, cpu_seconds=EVALUATE_CPU_SECONDS))

    def time(self, libraries: Sequence[Path]) -> dict[Path, float]:
        """Nanoseconds a call."""
        printed = run([self._program, "time", *self._problem, str(ROUNDS), *libraries])
        return dict(zip(libraries, map(float, printed.split()), strict=True))

    def peak_bytes(self, library: Path) -> int:
        """Stack plus heap, in the call that takes the most."""
        return int(run([self._meter, *self._problem, library], cpu_seconds=EVALUATE_CPU_SECONDS))
