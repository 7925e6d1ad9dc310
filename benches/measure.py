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
from .paths import WORK
from .peers import Peer
from .process import Failure, Unable, notice
from .runner import Runner
from .toolchain import Toolchain


@dataclass(frozen=True)
class Setup:
    toolchain: Toolchain
    # Each peer that is installed, with its version.
    peers: Mapping[Peer, str]
    jobs: int
    driver: Path
    # The ways to run Crout on the named kernel. The first is the default, which the goals are for.
    kernel_modes: Sequence[Mode]

    @property
    def modes(self) -> Sequence[Mode]:
        return [*self.kernel_modes, BLOCK]


@dataclass
class Result:
    """Times are in nanoseconds a call. A contender that failed has none."""

    kernel: Kernel
    alone: float = 0.0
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
    toolchain = setup.toolchain
    reference = cache.build(f"{kernel.name}: reference", recipes.reference(kernel, toolchain))
    alone = cache.build(f"{kernel.name}: alone", recipes.alone(kernel, toolchain))
    builds = _build_peers(setup, result)

    with tempfile.TemporaryDirectory(dir=WORK) as name:
        scratch = Path(name)
        runner = Runner(toolchain, kernel, scratch)
        want = runner.evaluate(reference)

        peer_libraries: dict[tuple[Peer, str], Path] = {}
        for (peer, variant), build in builds.items():
            with _dropping_on_failure(f"{peer.title} ({variant})", result):
                check(kernel, runner.evaluate(build.result()), want, peer.tolerance)
                peer_libraries[peer, variant] = build.result()

        crout_libraries: dict[Mode, Path] = {}
        for column, mode in enumerate(setup.modes):
            library = scratch / f"crout{column}.so"
            with _dropping_on_failure(mode.title, result):
                cost = compile_kernel(setup.driver, kernel, toolchain.cpu, mode, library)
                check(kernel, runner.evaluate(library), want, EXACT)
                result.compile_costs[mode] = cost
                crout_libraries[mode] = library

        notice(f"Timing {kernel.name}")
        times = runner.time([alone, *crout_libraries.values(), *peer_libraries.values()])

    result.alone = times[alone]
    result.crout = {mode: times[library] for mode, library in crout_libraries.items()}
    for (peer, variant), library in peer_libraries.items():
        result.peers.setdefault(peer, {})[variant] = times[library]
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
                    label = f"{kernel.name}: {peer.title} ({variant})"
                    builds[peer, variant] = pool.submit(cache.build, label, recipe)
            except Failure as failure:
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
