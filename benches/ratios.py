"""The ratios of times that the reports and the goals are made of."""

import statistics
from collections.abc import Sequence

from .crout import BLOCK, DEFAULT, Mode
from .measure import Result
from .peers import Peer
from .suites import Suite


def best_time(result: Result, peer: Peer) -> float | None:
    return min(result.peers.get(peer, {}).values(), default=None)


def fastest_rival(result: Result) -> Peer | None:
    rivals = [peer for peer in result.peers if peer.rival]
    return min(rivals, key=lambda peer: min(result.peers[peer].values()), default=None)


def ratio(result: Result, mode: Mode, peer: Peer | None = None) -> float | None:
    """The peer's time, or else the fastest rival's, over Crout's."""
    peer = peer or fastest_rival(result)
    time = best_time(result, peer) if peer else None
    return time / result.crout[mode] if time and mode in result.crout else None


def block_ratio(result: Result) -> float | None:
    block, kernel = result.crout.get(BLOCK), result.crout.get(DEFAULT)
    return block / kernel if block and kernel else None


def counted(results: Sequence[Result], suite: Suite) -> list[Result]:
    return [result for result in results if suite.counts_looping_kernels or not result.kernel.loops]


def mean_and_minimum(
    results: Sequence[Result], mode: Mode, peer: Peer | None = None
) -> tuple[float, float] | tuple[None, None]:
    """Neither unless every kernel has a ratio: leaving out a failure would flatter the rest."""
    ratios = [each for result in results if (each := ratio(result, mode, peer))]
    if not ratios or len(ratios) < len(results):
        return None, None
    return statistics.geometric_mean(ratios), min(ratios)
