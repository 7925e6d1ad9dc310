"""Formats results as Markdown, and holds them against the project's goals."""

import math
import statistics
from collections.abc import Iterable, Sequence

from .catalog import POINTS
from .crout import BLOCK, DEFAULT, CompileCost, Mode
from .growth import Growth
from .markdown import bullets, table
from .measure import Result, Setup
from .peers import PEERS, Peer
from .runner import ROUNDS
from .toolchain import cpu_model

MEAN_RATIO_GOAL = 1.4
MINIMUM_RATIO_GOAL = 0.95
BLOCK_RATIO_GOAL = 1.05
COMPILE_SECONDS_GOALS = {"roe": 2, "hexahedron": 15}
COMPILE_MEGABYTES_GOALS = {"hexahedron": 500}

ABSENT = "-"
UNABLE = "unable"
FAILED = "failed"


def report(results: Sequence[Result], growths: Sequence[Growth], setup: Setup) -> str:
    sections = {
        "Nanoseconds for the outputs and the dense Jacobian": _times(results, setup),
        "Time of the fastest correct peer over Crout's": _ratios(results, setup),
        "Cost of running Crout": _compile_costs(results, setup),
        "Bytes of stack and heap that one call takes at its peak": _memory(growths, setup),
        "Cost of running Crout, by the number of steps": _costs_by_steps(growths, setup),
        "Goals": bullets(_goals(results)),
        "Fastest correct variant of each peer": _winners(results, setup),
        "Dropped": bullets([*_failures(results), *_failures(growths)]),
        "Conditions": bullets(_conditions(results, setup)),
    }
    return "\n\n".join(f"## {title}\n\n{body}" for title, body in sections.items() if body)


def _times(results: Sequence[Result], setup: Setup) -> str:
    titles = [*(peer.title for peer in setup.peers), *(mode.title for mode in setup.modes)]
    rows = []
    for result in results:
        cells = [_time(result.alone)]
        cells += [
            UNABLE if p in result.unable else _time(_best_time(result, p)) for p in setup.peers
        ]
        cells += [_time(result.crout[m]) if m in result.crout else FAILED for m in setup.modes]
        cells.append(_factor(_block_ratio(result)))
        rows.append(
            [result.kernel.name, f"{result.kernel.inputs}, {result.kernel.outputs}", *cells]
        )
    return table(["Kernel", "n, m", "Kernel alone", *titles, "Block over kernel"], rows)


def _time(nanoseconds: float | None) -> str:
    return ABSENT if nanoseconds is None else f"{nanoseconds:.1f}"


def _factor(ratio: float | None) -> str:
    return ABSENT if ratio is None else f"{ratio:.2f}x"


def _ratios(results: Sequence[Result], setup: Setup) -> str:
    rivals = [_rival(result) for result in results]
    if not any(rivals):
        return ""
    labels = [
        [result.kernel.name, rival.title if rival else ABSENT]
        for result, rival in zip(results, rivals, strict=True)
    ]
    labels += [["Geometric mean", ""], ["Minimum", ""]]
    columns = []
    for mode in setup.kernel_modes:
        ratios = [_ratio(result, mode) for result in results]
        ratios += _mean_and_minimum(results, mode) or (None, None)
        columns.append([_factor(ratio) for ratio in ratios])
    rows = [[*label, *cells] for label, *cells in zip(labels, *columns, strict=True)]
    return table(["Kernel", "Peer", *(mode.title for mode in setup.kernel_modes)], rows)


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


def _goals(results: Sequence[Result]) -> Iterable[str]:
    mean, minimum = _mean_and_minimum(results, DEFAULT) or (None, None)
    scope = ", ".join(result.kernel.name for result in results)
    yield _goal(f"Geometric mean ratio over {scope}", mean, "x", at_least=MEAN_RATIO_GOAL)
    yield _goal("Minimum ratio", minimum, "x", at_least=MINIMUM_RATIO_GOAL)
    exact = [peer for peer in PEERS.values() if peer.exact]
    absent = [p.title for p in exact if any(p not in {*r.peers, *r.unable} for r in results)]
    if absent and mean:
        yield f"These ratios may be too high: some kernels have no time for {', '.join(absent)}"
    blocks = [ratio for result in results if (ratio := _block_ratio(result))]
    worst = max(blocks) if len(blocks) == len(results) else None
    yield _goal("Largest time of a block over its kernel's", worst, "x", at_most=BLOCK_RATIO_GOAL)
    for result in results:
        name, cost = result.kernel.name, result.compile_costs.get(DEFAULT)
        seconds, megabytes = (cost.seconds, cost.megabytes) if cost else (None, None)
        if limit := COMPILE_SECONDS_GOALS.get(name):
            yield _goal(f"Time to compile {name}", seconds, " s", at_most=limit)
        if limit := COMPILE_MEGABYTES_GOALS.get(name):
            yield _goal(f"Memory to compile {name}", megabytes, " MB", at_most=limit)


def _goal(
    subject: str, value: float | None, unit: str, at_least: float = 0, at_most: float = math.inf
) -> str:
    goal = f"at least {at_least}{unit}" if at_least else f"at most {at_most}{unit}"
    if value is None:
        return f"{subject}, {goal}: not measured"
    verdict = "met" if at_least <= value <= at_most else "NOT met"
    return f"{subject}, {goal}: {verdict} ({value:.2f}{unit})"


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
    peers = [f"{peer.title} {version}".strip() for peer, version in setup.peers.items()]
    yield f"Peers: {', '.join(peers) or 'none'}"
    yield f"One point a call, {POINTS} points, best of {ROUNDS} interleaved rounds"
    for kernel in (result.kernel for result in results if result.kernel.points != POINTS):
        yield f"{kernel.name} takes {kernel.steps} steps a call, so it has {kernel.points} points"
    yield "Differences are approximate, so no ratio counts them"


def _best_time(result: Result, peer: Peer) -> float | None:
    return min(result.peers.get(peer, {}).values(), default=None)


def _rival(result: Result) -> Peer | None:
    exact = [peer for peer in result.peers if peer.exact]
    return min(exact, key=lambda peer: min(result.peers[peer].values()), default=None)


def _ratio(result: Result, mode: Mode) -> float | None:
    rival = _rival(result)
    if rival is None or mode not in result.crout:
        return None
    return min(result.peers[rival].values()) / result.crout[mode]


def _block_ratio(result: Result) -> float | None:
    block, kernel = result.crout.get(BLOCK), result.crout.get(DEFAULT)
    return block / kernel if block and kernel else None


def _mean_and_minimum(results: Sequence[Result], mode: Mode) -> tuple[float, float] | None:
    """None unless every kernel has a ratio: leaving out a failure would flatter the rest."""
    ratios = [ratio for result in results if (ratio := _ratio(result, mode))]
    if len(ratios) < len(results):
        return None
    return statistics.geometric_mean(ratios), min(ratios)
