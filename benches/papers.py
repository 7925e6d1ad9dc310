"""Tables 4.2, 4.3 and 4.5 of Pryce and Tadjouddine (2008), measured here."""

import re
import shlex
import subprocess
import tempfile
from collections.abc import Mapping
from pathlib import Path

from . import cache, recipes
from .catalog import Kernel
from .check import EXACT, check
from .crout import Mode, compile_kernel
from .functions import JACOBIAN
from .markdown import table
from .paths import WORK
from .process import notice
from .runner import Contender, Runner
from .toolchain import Toolchain

ORDERS = {
    f"{prefix}{title}": f"--order {order}{flag}"
    for prefix, flag in [("", ""), ("P-", " --pre-eliminate")]
    for title, order in [("F", "forward"), ("R", "reverse"), ("Mark", "markowitz"), ("VLR", "vlr")]
}
METHODS = {
    **{
        f"{title}, {style.upper()}": f"{flags} --style {style}"
        for style in ("lu", "ge")
        for title, flags in ORDERS.items()
    },
    "P-VLR, LU, no constants": f"{ORDERS['P-VLR']} --no-constants",
    "P-VLR, LU, no aliases": f"{ORDERS['P-VLR']} --no-aliases",
    "P-VLR, LU, neither": f"{ORDERS['P-VLR']} --no-constants --no-aliases",
    "Search": "",
}
# W(f')/W(f), and CPU(f')/CPU(f) on their AMD with G95, at statement level. They have no
# Gaussian Mark or VLR without pre-elimination, and for Pleiades only the best LU order.
PUBLISHED = {
    "roe": {
        "F, LU": (4.25, 7.30),
        "R, LU": (3.66, 6.13),
        "Mark, LU": (3.56, 6.28),
        "VLR, LU": (3.43, 5.80),
        "P-F, LU": (3.78, 6.49),
        "P-R, LU": (3.44, 5.79),
        "P-Mark, LU": (3.54, 6.24),
        "P-VLR, LU": (3.36, 5.34),
        "F, GE": (8.89, 45.19),
        "R, GE": (7.32, 42.27),
        "P-F, GE": (7.85, 6.77),
        "P-R, GE": (6.78, 5.78),
        "P-Mark, GE": (7.35, 6.44),
        "P-VLR, GE": (6.60, 5.92),
    },
    "channel": {
        "F, LU": (1.72, 2.47),
        "R, LU": (1.72, 2.45),
        "Mark, LU": (1.72, 2.45),
        "VLR, LU": (1.72, 2.48),
        "P-F, LU": (1.72, 2.46),
        "P-R, LU": (1.72, 2.44),
        "P-Mark, LU": (1.72, 2.45),
        "P-VLR, LU": (1.72, 2.45),
        "F, GE": (3.49, 2.76),
        "R, GE": (2.25, 2.70),
        "P-F, GE": (2.25, 2.67),
        "P-R, GE": (2.25, 2.65),
        "P-Mark, GE": (2.25, 2.65),
        "P-VLR, GE": (2.25, 2.65),
    },
    "pleiades": {"P-Mark, LU": (2.83, 2.23)},
}


def papers_suite(driver: Path, toolchain: Toolchain, kernels: Mapping[str, Kernel]) -> str:
    header, rows = ["Method"], [[method] for method in METHODS]
    for name, published in PUBLISHED.items():
        notice(f"Measuring {name} in every order")
        header += [f"{name}: W", "CPU"]
        for row, measured in zip(rows, _ratios(driver, toolchain, kernels[name]), strict=True):
            theirs = [f" ({ratio:.2f})" for ratio in published.get(row[0], ())] or ["", ""]
            row += [f"{ours:.2f}{other}" for ours, other in zip(measured, theirs, strict=True)]
    caption = "W(f')/W(f) and CPU(f')/CPU(f), with the published figures in brackets."
    return f"# The paper's tables\n\n{caption}\n\n{table(header, rows)}"


def _ratios(driver: Path, toolchain: Toolchain, kernel: Kernel) -> list[tuple[float, float]]:
    reference = cache.build(f"{kernel.name}: reference", recipes.reference(kernel, toolchain))
    builds = [
        recipes.contender(kernel, toolchain, "", "alone.c", flags)
        for flags in ([], ["-DUNROLL"], ["-DUNROLL", "-ffast-math"])
    ]
    alone = [Contender(JACOBIAN, cache.build(f"{kernel.name}: alone", build)) for build in builds]
    with tempfile.TemporaryDirectory(dir=WORK) as name:
        runner = Runner(toolchain, kernel, Path(name))
        want = runner.evaluate(Contender(JACOBIAN, reference))
        own = {
            flags: Contender(JACOBIAN, Path(name, f"{number}.so"))
            for number, flags in enumerate(METHODS.values())
        }
        for flags, contender in own.items():
            compile_kernel(driver, kernel, JACOBIAN, toolchain.cpu, Mode(flags), contender.library)
            check(kernel, runner.evaluate(contender), want, EXACT)
        times = runner.time([*alone, *own.values()])
    best = min(times[contender] for contender in alone)
    return [(_work(driver, toolchain, kernel, flags), times[own[flags]] / best) for flags in own]


def _work(driver: Path, toolchain: Toolchain, kernel: Kernel, flags: str) -> float:
    command = [str(driver), str(kernel.source), "--kernel", kernel.spec, "--cpu", toolchain.cpu]
    done = subprocess.run(
        [*command, "--stats", *shlex.split(flags)], capture_output=True, check=True
    )
    return float(re.findall(r"W\(f'\)/W\(f\): (\S+)", done.stderr.decode())[0])
