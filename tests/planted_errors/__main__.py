"""Plants errors in right derivatives, and prints the share that `crout check` catches.

Exits 1 on a false alarm, or if an error is missed that is well above the type's rounding.
"""

import argparse
import random
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from .kernels import GRADED, GROSS, SCALINGS, Case, Family

SIZES = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8)
SMALLEST_CERTAIN = {"double": 1e-7, "float": 1e-2}
Outcome = tuple[Family, Case, str]


def run(crout: str, family: Family, cases: list[Case], rng: random.Random) -> list[Outcome]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "planted.c"
        path.write_text(family.prelude() + "".join(case.source(family, rng) for case in cases))
        options = [*family.options(), "--effort=0", f"--seed={rng.randrange(1 << 30)}"]
        command = [crout, "check", str(path), *(case.spec() for case in cases), *options, "--", "-O0"]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
    verdicts = dict(re.findall(r"^(\w+)[^:\n]*: (ok|MISMATCH|NOT CHECKED);", done.stdout, re.MULTILINE))
    if any(case.symbol() not in verdicts for case in cases):
        sys.exit(f"{family}: some functions have no verdict\n{done.stderr}")
    return [(family, case, verdicts[case.symbol()]) for case in cases]


def table(title: str, outcomes: list[Outcome], label: Callable[[Family, Case], str]) -> None:
    """One row for each label, and a column for each size."""
    columns = {"None (false alarms)": 0.0, "Whole": 1.0} | {f"{size:.0e}": size for size in SIZES}
    print(f"\n| {title} | {' | '.join(columns)} |\n| --- |{' --: |' * len(columns)}")
    for name in dict.fromkeys(label(family, case) for family, case, _ in outcomes):
        cells = []
        for size in columns.values():
            own = [it for family, case, it in outcomes if label(family, case) == name and case.size == size]
            flagged = sum(it == "MISMATCH" if size else it != "ok" for it in own)
            cells.append(f"{flagged}/{len(own)}" if own else "")
        print(f"| {name} | {' | '.join(cells)} |")


def main() -> int:
    parser = argparse.ArgumentParser(prog="python3 -m tests.planted_errors", description=__doc__)
    parser.add_argument("--crout", default="target/release/crout")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--count", type=int, default=0, help="cases for each type and scaling [all]")
    arguments = parser.parse_args()
    rng = random.Random(arguments.seed)
    shapes = [(kind, 0.0) for kind in GRADED + GROSS] + [(kind, 1.0) for kind in GROSS]
    shapes += [(kind, size) for kind in GRADED for size in SIZES]
    outcomes: list[Outcome] = []
    for family in (Family(precision, scaling) for precision in SMALLEST_CERTAIN for scaling in SCALINGS):
        # In `float`, a smaller error changes few of the bits or none.
        own = [it for it in shapes if not (family.suffix and 0 < it[1] < 1e-5)]
        chosen = rng.sample(own, min(arguments.count, len(own))) if arguments.count else own
        outcomes += run(arguments.crout, family, [Case(f"k{i}", *it) for i, it in enumerate(chosen)], rng)
    table("Scaling", outcomes, lambda family, _: f"`{family.precision}`, {family.scaling}")
    for precision in SMALLEST_CERTAIN:
        own_type = [it for it in outcomes if it[0].precision == precision]
        table(f"Error, in `{precision}`", own_type, lambda _, case: case.kind)
    failures = [
        f"{family.precision}, {family.scaling}, {case.kind} of {case.size}: {verdict}"
        for family, case, verdict in outcomes
        if (verdict != "MISMATCH" and case.size >= SMALLEST_CERTAIN[family.precision])
        or (verdict != "ok" and not case.size)
    ]
    print(f"\n{len(outcomes)} cases, {len(failures)} failures", *failures, sep="\n")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
