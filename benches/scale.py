"""Large kernels: their speed beside differences and CasADi, and what compiling them costs."""

import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from . import cache, recipes
from .check import APPROXIMATE, EXACT, check
from .crout import DEFAULT, compile_bitcode, compile_kernel
from .functions import JACOBIAN, SPARSE
from .markdown import table
from .paths import WORK
from .peers import casadi_variants
from .process import Failure, notice
from .random_functions import RandomFunction, banded, scattered
from .runner import Contender, Runner
from .toolchain import Toolchain

# The paper's sizes, each with the reach that gives about its number of nonzeros.
NAMED = {
    "rc1": ((300, 300, 1450), 0.7),
    "rc2": ((255, 122, 2650), 0.43),
    "rc3": ((222, 300, 3250), 0.62),
}
SERIES = (1, 2, 5, 10, 15, 20)
OPERATIONS = (1000, 3000, 10_000, 30_000, 100_000)


def _expected(function: RandomFunction) -> list[float]:
    points, inputs = function.kernel.draw_points(), len(function.nominal)
    numbers = []
    for start in range(0, len(points), inputs):
        rows = function.differentiate(points[start : start + inputs])
        numbers += [value for value, _ in rows]
        numbers += [slopes.get(column, 0.0) for _, slopes in rows for column in range(inputs)]
    return numbers


def random_suite(driver: Path, toolchain: Toolchain, casadi: str | None, jobs: int) -> str:
    functions = [scattered(name, *shape) for name, shape in NAMED.items()]
    functions += [scattered(f"series_{i}", (15 * i + 1, 15 * i + 6, 113 * i)) for i in SERIES]
    header = ["Function", "n, m, p", "Nonzeros", "Floor", "Differences", "CasADi", "Crout"]
    header += ["Against differences", "Against CasADi", "To compile"]
    rows = [_time(function, driver, toolchain, casadi, jobs) for function in functions]
    return f"# Random functions\n\nMicroseconds for a dense Jacobian.\n\n{table(header, rows)}"


def _time(
    function: RandomFunction, driver: Path, toolchain: Toolchain, casadi: str | None, jobs: int
) -> Sequence[str]:
    kernel, want = function.kernel, _expected(function)
    builds = {"differences": recipes.contender(kernel, toolchain, "", "differences.c", [])}
    variants = casadi_variants.large_jacobian(kernel, toolchain, casadi) if casadi else {}
    builds |= variants
    with ThreadPoolExecutor(jobs) as pool:
        built = {
            title: pool.submit(cache.build, f"{kernel.name}: {title}", recipe)
            for title, recipe in builds.items()
        }
    with tempfile.TemporaryDirectory(dir=WORK) as name:
        runner = Runner(toolchain, kernel, Path(name))
        own = Contender(JACOBIAN, Path(name, "crout.so"))
        cost = compile_kernel(driver, kernel, JACOBIAN, toolchain.cpu, DEFAULT, own.library)
        check(kernel, runner.evaluate(own), want, EXACT)
        floor = Contender(
            JACOBIAN, cache.build(f"{kernel.name}: floor", recipes.floor(kernel, toolchain))
        )
        contenders = {"crout": own, "floor": floor}
        for title, build in built.items():
            try:
                peer = Contender(JACOBIAN, build.result())
                check(
                    kernel,
                    runner.evaluate(peer),
                    want,
                    APPROXIMATE if title == "differences" else EXACT,
                )
                contenders[title] = peer
            except Failure as failure:
                notice(f"Dropping {title} on {kernel.name}: {failure}")
        measured = runner.time(list(contenders.values()))
    times = {title: measured[contender] / 1000 for title, contender in contenders.items()}
    peers = [
        times.get("differences"),
        min((times[title] for title in variants if title in times), default=None),
    ]
    nonzeros = sum(len(slopes) for _, slopes in function.differentiate(function.nominal))
    return [
        kernel.name,
        f"{kernel.inputs}, {kernel.outputs}, {len(function.statements) - kernel.outputs}",
        f"{nonzeros:,}",
        *(f"{time:.2f}" if time else "-" for time in [times["floor"], *peers, times["crout"]]),
        *(f"{time / times['crout']:.1f}x" if time else "-" for time in peers),
        f"{cost.seconds:.1f} s",
    ]


def growth_suite(driver: Path, toolchain: Toolchain) -> str:
    rows = []
    for operations in OPERATIONS:
        function = banded(operations)
        kernel = function.kernel
        notice(f"Compiling {operations:,} operations")
        with tempfile.TemporaryDirectory(dir=WORK) as name:
            runner = Runner(toolchain, kernel, Path(name))
            own = Contender(SPARSE, Path(name, "crout.so"))
            cost = compile_bitcode(driver, kernel, SPARSE, toolchain.cpu, own.library)
            check(kernel, runner.evaluate(own), _expected(function), EXACT)
            each = runner.time([own])[own] / operations
        rows.append(
            [
                f"{operations:,}",
                f"{cost.seconds:.1f} s",
                f"{cost.megabytes:.0f} MB",
                f"{each:.2f} ns",
            ]
        )
    header = ["Operations", "To compile", "Peak memory", "A call, for each operation"]
    return f"# Growth with the kernel's size\n\n{table(header, rows)}"
