"""The command line: python3 -m tests.random_programs --crout PATH --count N."""

import argparse
import itertools
import shutil
import sys
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from .batch import BATCH_SIZE, Failure, run_batch
from .options import add_program_options
from .self_test import self_test

SEEDS_SHOWN = 10


def main() -> int:
    options = parse_arguments()
    self_test()
    seeds = range(options.first_seed, options.first_seed + options.count)
    batches = [list(group) for _, group in itertools.groupby(seeds, lambda seed: seed // BATCH_SIZE)]
    passed, points, failed, unchecked, skips = 0, 0, set(), [], Counter()
    causes = defaultdict(set)
    with ProcessPoolExecutor(options.jobs) as pool:
        for report in pool.map(partial(run_batch, options.crout, options.features), batches):
            passed += report.passed
            points += report.points
            unchecked += report.unchecked
            skips += report.skips
            for failure in report.failures:
                failed.add(failure.seed)
                causes[failure.cause].add(failure.seed)
                show(failure, options.keep)

    print(f"{points} points checked, {skips.total()} skipped")
    for reason, count in skips.most_common():
        print(f"  {count} {reason}")
    if unchecked:
        print(f"{len(unchecked)} compiled but not counted, as every point was skipped: seeds", *unchecked)
    for cause, culprits in sorted(causes.items(), key=lambda item: -len(item[1])):
        print(f"{len(culprits)} failed with: {cause}\n  seeds", *sorted(culprits)[:SEEDS_SHOWN])
    print(f"{passed} passed, {len(failed)} failed")
    return 0 if passed and not failed else 1


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="python3 -m tests.random_programs",
        description="Checks Crout's Jacobians of random C kernels against an interpreter.",
    )
    parser.add_argument("--crout", required=True, metavar="PATH", help="the driver to test")
    add_program_options(parser)
    parser.add_argument("--jobs", type=int, default=1, metavar="J", help="batches at a time (default 1)")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="where to save failing sources and commands")
    options = parser.parse_args()
    if options.count < 1 or options.jobs < 1 or options.first_seed < 0:
        parser.error("--count and --jobs must be positive, and --first-seed not negative")
    driver = shutil.which(options.crout)
    if driver is None:
        parser.error(f"{options.crout} is not an executable")
    options.crout = str(Path(driver).absolute())
    return options


def show(failure: Failure, keep: Path | None) -> None:
    print(f"FAIL seed {failure.seed} {failure.level}:", failure.message.replace("\n", "\n    "), flush=True)
    if keep:
        keep.mkdir(parents=True, exist_ok=True)
        for name, text in failure.files.items():
            (keep / name).write_text(text)


if __name__ == "__main__":
    sys.exit(main())
