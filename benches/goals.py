"""Holds a suite's results against the project's goals."""

import math
from collections.abc import Iterable, Sequence

from .crout import DEFAULT
from .functions import JACOBIAN
from .measure import Result, Setup
from .ratios import block_ratio, counted, mean_and_minimum

BLOCK_RATIO_GOAL = 1.05
COMPILE_SECONDS_GOALS = {"roe": 2, "hexahedron": 15}
COMPILE_MEGABYTES_GOALS = {"hexahedron": 500}


def goals(results: Sequence[Result], setup: Setup) -> Iterable[str]:
    yield from _ratio_goals(counted(results, setup.suite), setup)
    if setup.suite.function == JACOBIAN:
        yield from _block_and_compile_goals(results)


def _ratio_goals(results: Sequence[Result], setup: Setup) -> Iterable[str]:
    suite = setup.suite
    mean, minimum = mean_and_minimum(results, DEFAULT)
    scope = ", ".join(result.kernel.name for result in results) or "no kernel"
    if suite.mean_goal:
        subject = f"Geometric mean ratio over {scope}"
        features = setup.toolchain.features
        if suite.needs_avx512 and "+avx512f" not in features:
            instead = "with AVX2" if "+avx2" in features else "without it"
            figure = f" ({mean:.2f}x {instead})" if mean else ""
            goal = f"at least {suite.mean_goal}x on AVX-512"
            yield f"{subject}, {goal}: cannot be judged here{figure}"
        else:
            yield _goal(subject, mean, "x", at_least=suite.mean_goal)
    if suite.minimum_goal:
        subject = "Minimum ratio" if suite.mean_goal else f"Minimum ratio over {scope}"
        yield _goal(subject, minimum, "x", at_least=suite.minimum_goal)
    rivals = [peer for peer in suite.peers if peer.rival]
    absent = [p.title for p in rivals if any(p not in {*r.peers, *r.unable} for r in results)]
    if absent and mean:
        yield f"These ratios may be too high: some kernels have no time for {', '.join(absent)}"


def _block_and_compile_goals(results: Sequence[Result]) -> Iterable[str]:
    blocks = [ratio for result in results if (ratio := block_ratio(result))]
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
