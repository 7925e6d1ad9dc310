"""Formats results as Markdown."""

from collections.abc import Iterable, Sequence

from .catalog import POINTS
from .crout import BLOCK, CompileCost
from .functions import BATCH, BATCH_POINTS
from .goals import goals
from .growth import Growth
from .markdown import bullets, table
from .measure import Result, Setup
from .peers import Peer
from .ratios import best_time, block_ratio, counted, fastest_rival, mean_and_minimum, ratio
from .runner import ROUNDS
from .toolchain import cpu_model

ABSENT = "-"
UNABLE = "unable"
FAILED = "failed"


def report(results: Sequence[Result], growths: Sequence[Growth], setup: Setup) -> str:
    sections = {
        f"Nanoseconds for {setup.suite.work}": _times(results, setup),
        "Time of the fastest correct peer over Crout's": _ratios(results, setup),
        **{
            f"Time of {peer.title}, over Crout's": _ratios(results, setup, peer)
            for peer in setup.peers
            if peer.aside
        },
        "Cost of running Crout": _compile_costs(results, setup),
        "Bytes of stack and heap that one call takes at its peak": _memory(growths, setup),
        "Cost of running Crout, by the number of steps": _costs_by_steps(growths, setup),
        "Goals": bullets(goals(results, setup)),
        "Fastest correct variant of each peer": _winners(results, setup),
        "Dropped": bullets([*_failures(results), *_failures(growths)]),
        "Conditions": bullets(_conditions(results, setup)),
    }
    parts = [f"## {title}\n\n{body}" for title, body in sections.items() if body]
    return "\n\n".join([f"# {setup.suite.title}", *parts])


def _times(results: Sequence[Result], setup: Setup) -> str:
    titles = [*(peer.title for peer in setup.peers), *(mode.title for mode in setup.modes)]
    if BLOCK in setup.modes:
        titles += ["Block over kernel", "Floor"]
    rows = []
    for result in results:
        cells = [_time(result.alone), *(_peer_time(result, peer) for peer in setup.peers)]
        cells += [_time(result.crout[m]) if m in result.crout else FAILED for m in setup.modes]
        if BLOCK in setup.modes:
            cells += [_factor(block_ratio(result)), _time(result.floor)]
        rows.append(
            [result.kernel.name, f"{result.kernel.inputs}, {result.kernel.outputs}", *cells]
        )
    return table(["Kernel", "n, m", "Kernel alone", *titles], rows)


def _peer_time(result: Result, peer: Peer) -> str:
    if peer in result.unable:
        return UNABLE
    return _time(best_time(result, peer)) if peer in result.peers else FAILED


def _time(nanoseconds: float | None) -> str:
    return ABSENT if nanoseconds is None else f"{nanoseconds:.1f}"


def _factor(factor: float | None) -> str:
    return ABSENT if factor is None else f"{factor:.2f}x"


def _ratios(results: Sequence[Result], setup: Setup, peer: Peer | None = None) -> str:
    """Against one peer, or else the fastest rival on each kernel."""
    if not any(peer or fastest_rival(result) for result in results):
        return ""
    modes = setup.kernel_modes

    def row(result: Result, note: str = "") -> list[str]:
        against = peer or fastest_rival(result)
        cells = [_factor(ratio(result, mode, against)) for mode in modes]
        return [result.kernel.name + note, against.title if against else ABSENT, *cells]

    inside = counted(results, setup.suite)
    summaries = [mean_and_minimum(inside, mode, peer) for mode in modes]
    rows = [row(result) for result in inside]
    rows.append(["Geometric mean", "", *(_factor(mean) for mean, _ in summaries)])
    rows.append(["Minimum", "", *(_factor(minimum) for _, minimum in summaries)])
    rows += [row(result, " (outside the mean)") for result in results if result not in inside]
    return table(["Kernel", "Peer", *(mode.title for mode in modes)], rows)


def _compile_costs(results: Sequence[Result], setup: Setup) -> str:
    rows = []
    for result in results:
        cells = [_cost(result.compile_costs.get(mode)) for mode in setup.modes]
        rows.append([result.kernel.name, *cells])
    return table(["Kernel", *(mode.title for mode in setup.modes)], rows)


def _cost(cost: CompileCost | None) -> str:
    return f"{cost.seconds:.2f} s, {cost.megabytes:.0f} MB" if cost else ABSENT


def _memory(growths: Sequence[Growth], setup: Setup) -> str:
    titles = [*(peer.title for peer in setup.peers), *(mode.title for mode in setup.modes)]
    rows = [
        [*_size(growth), *(f"{b:,}" if b else ABSENT for b in map(growth.peak_bytes.get, titles))]
        for growth in growths
        if growth.peak_bytes
    ]
    return table(["Kernel", "Steps", *titles], rows) if rows else ""


def _costs_by_steps(growths: Sequence[Growth], setup: Setup) -> str:
    rows = [
        [*_size(growth), *(_cost(growth.compile_costs.get(mode)) for mode in setup.modes)]
        for growth in growths
        if growth.kernel.steps and growth.compile_costs
    ]
    return table(["Kernel", "Steps", *(mode.title for mode in setup.modes)], rows) if rows else ""


def _size(growth: Growth) -> list[str]:
    kernel = growth.kernel
    return [kernel.name, f"{kernel.steps:,}" if kernel.steps else "until converged"]


def _failures(results: Iterable[Result | Growth]) -> Iterable[str]:
    return (failure for result in results for failure in result.failures)


def _winners(results: Sequence[Result], setup: Setup) -> str:
    if not setup.peers:
        return ""
    rows = []
    for result in results:
        winners = [result.best_variant(peer) or ABSENT for peer in setup.peers]
        rows.append([result.kernel.name, *winners])
    return table(["Kernel", *(peer.title for peer in setup.peers)], rows)


def _conditions(results: Sequence[Result], setup: Setup) -> Iterable[str]:
    toolchain = setup.toolchain
    yield f"CPU: {cpu_model()}; code built for {toolchain.resolved_cpu}"
    yield f"Compiler: {toolchain.version}"
    yield f"Flags: `{' '.join(toolchain.flags)}`"
    peers = [f"{p.title} {version}".strip() for p, version in setup.peers.items() if not p.aside]
    yield f"Peers: {', '.join(peers) or 'none'}"
    if setup.suite.function == BATCH:
        yield from _batch_conditions(results)
        yield f"{POINTS} points, best of {ROUNDS} interleaved rounds"
    else:
        yield f"One point a call, {POINTS} points, best of {ROUNDS} interleaved rounds"
    for kernel in (result.kernel for result in results if result.kernel.points != POINTS):
        yield f"{kernel.name} takes {kernel.steps} steps a call, so it has {kernel.points} points"
    if not all(peer.exact for peer in setup.peers):
        yield "Differences are approximate, so no ratio counts them"


def _batch_conditions(results: Sequence[Result]) -> Iterable[str]:
    yield (
        f"Crout and vectorised CasADi have a count and a stride of {BATCH_POINTS}. The other peers "
        "take one point a call, in the same rounds. The first points are repeated to fill the "
        "last batch"
    )
    doubles = max(result.kernel.outputs * (1 + result.kernel.inputs) for result in results)
    yield (
        f"Each call overwrites the last one's results: at most {8 * doubles / 1000:.1f} kB for a "
        f"point, and {8 * doubles * BATCH_POINTS / 1000:.0f} kB for a batch"
    )
