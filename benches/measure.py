"""Builds, checks and times every contender on one kernel."""

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from . import cache, recipes
from .catalog import Kernel
from .check import EXACT, check
from .crout import BLOCK, CompileCost, Mode, compile_kernel
from .functions import BATCH, BATCH_POINTS, JACOBIAN, SPARSE
from .paths import WORK
from .peers import Peer
from .process import Failure, Unable, notice
from .runner import Contender, Runner
from .suites import Suite
from .toolchain import Toolchain


@dataclass(frozen=True)
class Setup:
    suite: Suite
    toolchain: Toolchain
    # Each of the suite's peers that is installed, with its version.
    peers: Mapping[Peer, str]
    jobs: int
    driver: Path
    # The ways to run Crout on the named kernel. The first is the default, which the goals are for.
    kernel_modes: Sequence[Mode]

    @property
    def modes(self) -> Sequence[Mode]:
        return [*self.kernel_modes, BLOCK] if self.suite.function == JACOBIAN else self.kernel_modes


@dataclass
class Result:
    """Times are in nanoseconds a point. A contender that failed has none."""

    kernel: Kernel
    alone: float = 0.0
    floor: float = 0.0
    crout: dict[Mode, float] = field(default_factory=dict)
    compile_costs: dict[Mode, CompileCost] = field(default_factory=dict)
    peers: dict[Peer, dict[str, float]] = field(default_factory=dict)
    unable: set[Peer] = field(default_factory=set)
    failures: list[str] = field(default_factory=list)

    def best_variant(self, peer: Peer) -> str | None:
        times = self.peers.get(peer, {})
        return min(times, key=times.__getitem__, default=None)

    def drop(self, title: str, failure: Failure) -> None:
        self.failures.append(f"{self.kernel.name}, {title}: {failure}")


def measure(kernel: Kernel, setup: Setup) -> Result:
    result = Result(kernel)
    toolchain, function = setup.toolchain, setup.suite.function
    reference = cache.build(f"{kernel.name}: reference", recipes.reference(kernel, toolchain))
    alone = Contender(
        JACOBIAN, cache.build(f"{kernel.name}: alone", recipes.alone(kernel, toolchain))
    )
    floor = Contender(
        JACOBIAN, cache.build(f"{kernel.name}: floor", recipes.floor(kernel, toolchain))
    )
    builds = _build_peers(setup, result)

    with tempfile.TemporaryDirectory(dir=WORK) as name:
        scratch = Path(name)
        runner = Runner(toolchain, kernel, scratch, BATCH_POINTS if function == BATCH else 1)
        # The runner prints a batch, and a sparse Jacobian, as it does a dense one.
        want = runner.evaluate_reference(
            Contender(JACOBIAN if function in (BATCH, SPARSE) else function, reference)
        )

        peers: dict[tuple[Peer, str], Contender] = {}
        for (peer, variant), build in builds.items():
            with _dropping_on_failure(f"{peer.title} ({variant})", result):
                contender = Contender(peer.function, build.result())
                check(kernel, runner.evaluate(contender), want, peer.tolerance, function)
                peers[peer, variant] = contender

        crouts: dict[Mode, Contender] = {}
        for column, mode in enumerate(setup.modes):
            contender = Contender(function, scratch / f"crout{column}.so")
            with _dropping_on_failure(mode.title, result):
                cost = compile_kernel(
                    setup.driver, kernel, function, toolchain.cpu, mode, contender.library
                )
                check(kernel, runner.evaluate(contender), want, EXACT, function)
                result.compile_costs[mode] = cost
                crouts[mode] = contender

        notice(f"Timing {function.symbol(kernel)}")
        times = runner.time([alone, floor, *crouts.values(), *peers.values()])

    result.alone, result.floor = times[alone], times[floor]
    result.crout = {mode: times[contender] for mode, contender in crouts.items()}
    for (peer, variant), contender in peers.items():
        result.peers.setdefault(peer, {})[variant] = times[contender]
    return result


def _build_peers(setup: Setup, result: Result) -> dict[tuple[Peer, str], Future[Path]]:
    """Returns only when every build has ended, so that none runs beside a measurement."""
    kernel = result.kernel
    builds = {}
    pool = ThreadPoolExecutor(setup.jobs)
    try:
        for peer, version in setup.peers.items():
            try:
                for variant, recipe in peer.variants(kernel, setup.toolchain, version).items():
                    label = f"{peer.function.symbol(kernel)}: {peer.title} ({variant})"
                    builds[peer, variant] = pool.submit(cache.build, label, recipe)
            except Failure as failure:
                if failure.args:
                    result.drop(peer.title, failure)
                if isinstance(failure, Unable):
                    result.unable.add(peer)
        wait(builds.values())
    finally:
        # After an interrupt, the queued builds must not start.
        pool.shutdown(cancel_futures=True)
    return builds


@contextmanager
def _dropping_on_failure(title: str, result: Result) -> Iterator[None]:
    try:
        yield
    except Failure as failure:
        result.drop(title, failure)
