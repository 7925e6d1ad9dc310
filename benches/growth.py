"""Measures what should not grow with a loop's trip count: memory in a call, and compile time."""

import tempfile
from dataclasses import dataclass, field, replace
from pathlib import Path

from . import cache, recipes
from .catalog import Kernel
from .check import EXACT, check
from .crout import CompileCost, Mode, compile_kernel
from .functions import JACOBIAN
from .measure import Result, Setup
from .paths import WORK
from .process import Failure, notice
from .runner import Contender, Runner

STEP_COUNTS = (100, 100_000)


@dataclass
class Growth:
    """One kernel at one number of steps. A contender that failed has no entry."""

    kernel: Kernel
    # By the contender's title.
    peak_bytes: dict[str, int] = field(default_factory=dict)
    compile_costs: dict[Mode, CompileCost] = field(default_factory=dict)
    failed_modes: list[Mode] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)

    def drop(self, title: str, failure: Failure) -> None:
        self.failures.append(f"{self.kernel.label}, {title}: {failure}")


def measure_growth(timed: Result, setup: Setup) -> list[Growth]:
    """Takes each contender that was timed, in its fastest variant."""
    kernel = timed.kernel
    if not kernel.loops or setup.suite.function != JACOBIAN:
        return []
    counts = sorted({kernel.steps, *STEP_COUNTS}) if kernel.steps else [None]
    return [_measure(replace(kernel, steps=steps), timed, setup) for steps in counts]


def _measure(kernel: Kernel, timed: Result, setup: Setup) -> Growth:
    notice(f"Measuring the memory of {kernel.label}")
    growth = Growth(kernel)
    toolchain = setup.toolchain
    reference = cache.build(f"{kernel.label}: reference", recipes.reference(kernel, toolchain))

    with tempfile.TemporaryDirectory(dir=WORK) as name:
        scratch = Path(name)
        runner = Runner(toolchain, kernel, scratch)
        want = runner.evaluate(Contender(JACOBIAN, reference))

        for peer, version in setup.peers.items():
            if not (variant := timed.best_variant(peer)):
                continue
            title = f"{peer.title} ({variant})"
            try:
                recipe = peer.variants(kernel, toolchain, version)[variant]
                library = cache.build(f"{kernel.label}: {title}", recipe)
                check(kernel, runner.evaluate(Contender(JACOBIAN, library)), want, peer.tolerance)
                growth.peak_bytes[peer.title] = runner.peak_bytes(Contender(JACOBIAN, library))
            except Failure as failure:
                growth.drop(title, failure)

        library = scratch / "crout.so"
        for mode in timed.crout:
            try:
                cost = compile_kernel(setup.driver, kernel, JACOBIAN, toolchain.cpu, mode, library)
                check(kernel, runner.evaluate(Contender(JACOBIAN, library)), want, EXACT)
                growth.peak_bytes[mode.title] = runner.peak_bytes(Contender(JACOBIAN, library))
                growth.compile_costs[mode] = cost
            except Failure as failure:
                growth.drop(mode.title, failure)
                growth.failed_modes.append(mode)
    return growth
