"""Runs contenders in the harness's own programs, so that a crash costs only their entry."""

import math
from array import array
from collections.abc import Sequence
from itertools import cycle, islice
from pathlib import Path
from typing import NamedTuple

from . import cache, recipes
from .catalog import Kernel
from .functions import Function
from .process import Command, run
from .toolchain import Toolchain

ROUNDS = 60
EVALUATE_CPU_SECONDS = 20


class Contender(NamedTuple):
    function: Function
    library: Path


class Runner:
    def __init__(self, toolchain: Toolchain, kernel: Kernel, scratch: Path, batch: int = 1) -> None:
        """The first points are repeated to fill the last batch."""
        count = math.ceil(kernel.points / batch) * batch
        files = {scratch / "points": kernel.draw_points(), scratch / "seeds": kernel.draw_seeds()}
        for file, numbers in files.items():
            filled = islice(cycle(numbers), len(numbers) // kernel.points * count)
            file.write_bytes(array("d", filled).tobytes())
        self._program = cache.build("the runner", recipes.program("runner.c", toolchain))
        self._meter = cache.build("the memory meter", recipes.program("meter.c", toolchain))
        sizes = map(str, (kernel.inputs, kernel.outputs, batch))
        self._kernel, self._wide_problem = kernel, [kernel.name, *sizes, *map(str, files)]
        self._problem = list(self._wide_problem)
        if kernel.single:
            # The runner only moves bytes, so floats fill the first half of each of its arrays.
            points, size = kernel.draw_points(), kernel.inputs
            rows = (points[at : at + size] + [0.0] * size for at in range(0, len(points), size))
            (scratch / "floats").write_bytes(b"".join(array("f", row).tobytes() for row in rows))
            self._problem[-2] = str(scratch / "floats")

    def evaluate(self, contender: Contender) -> Sequence[float]:
        if not self._kernel.single:
            return self.evaluate_reference(contender)
        floats = array("f", self._evaluate(self._problem, contender))
        outputs, entries = self._kernel.outputs, self._kernel.outputs * self._kernel.inputs
        numbers: list[float] = []
        for at in range(0, len(floats), 2 * (outputs + entries)):
            numbers += floats[at : at + outputs] + floats[at + 2 * outputs :][:entries]
        return numbers

    def evaluate_reference(self, contender: Contender) -> Sequence[float]:
        """In double precision, whatever the kernel's is."""
        return array("d", self._evaluate(self._wide_problem, contender))

    def _evaluate(self, problem: Command, contender: Contender) -> bytes:
        command: Command = [
            self._program,
            "evaluate",
            *problem,
            contender.function.suffix,
            contender.library,
        ]
        return run(command, cpu_seconds=EVALUATE_CPU_SECONDS)

    def time(self, contenders: Sequence[Contender]) -> dict[Contender, float]:
        """Nanoseconds a point."""
        printed = run([self._program, "time", str(ROUNDS), *self._arguments(*contenders)])
        return dict(zip(contenders, map(float, printed.split()), strict=True))

    def peak_bytes(self, contender: Contender) -> int:
        """Stack plus heap, in the call that takes the most."""
        command: Command = [self._meter, *self._arguments(contender)]
        return int(run(command, cpu_seconds=EVALUATE_CPU_SECONDS))

    def _arguments(self, *contenders: Contender) -> Command:
        arguments: list[str | Path] = list(self._problem)
        for function, library in contenders:
            arguments += [function.suffix, library]
        return arguments
