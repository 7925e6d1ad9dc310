"""The options that choose the programs, shared by the test and the audit."""

import argparse

from .generator import FEATURES


def add_program_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--count", type=int, default=100, metavar="N", help="programs to run (default 100)")
    parser.add_argument("--first-seed", type=int, default=0, metavar="S", help="the first seed (default 0)")
    parser.add_argument(
        "--features",
        type=parse_features,
        default="none",
        metavar="LIST",
        help=f"some of {','.join(FEATURES)}, or none (the default); each program uses at least one of them",
    )


def parse_features(text: str) -> frozenset[str]:
    features = frozenset(text.split(",")) - {"none", ""}
    if unknown := features - set(FEATURES):
        raise argparse.ArgumentTypeError(f"{min(unknown)} is not one of {', '.join(FEATURES)}")
    return features
