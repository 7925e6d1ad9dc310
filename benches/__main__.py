"""The command line of scripts/bench."""

import argparse
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from .catalog import load_kernels
from .crout import Mode
from .growth import measure_growth
from .measure import Setup, measure
from .paths import RELEASE
from .peers import PEERS, Peer
from .process import Failure, notice
from .report import report
from .toolchain import find_toolchain


def main() -> int:
    kernels = load_kernels()
    options = parse_arguments(list(kernels))
    setup = Setup(
        toolchain=find_toolchain(options.cpu),
        peers=install_peers(PEERS[name] for name in options.peers),
        jobs=options.jobs,
        driver=options.crout.resolve(),
        kernel_modes=[Mode(flags) for flags in dict.fromkeys(["", *options.crout_flags])],
    )
    results = [measure(kernels[name], setup) for name in dict.fromkeys(options.kernels or kernels)]
    growths = [growth for result in results for growth in measure_growth(result, setup)]
    print(report(results, growths, setup))
    failed = [(r.kernel, mode) for r in results for mode in setup.modes if mode not in r.crout]
    failed += [(g.kernel, mode) for g in growths for mode in g.failed_modes]
    for kernel, mode in failed:
        notice(f"error: {kernel.label}, {mode.title}: failed or was wrong")
    return 1 if failed else 0


def parse_arguments(kernels: Sequence[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="scripts/bench",
        description="Check and time Crout's Jacobians beside those of other tools.",
        allow_abbrev=False,
    )
    parser.add_argument(
        "kernels", nargs="*", metavar="KERNEL", help=f"any of {', '.join(kernels)} (default: all)"
    )
    parser.add_argument(
        "--cpu", default="native", metavar="NAME", help="the CPU to compile for (default: native)"
    )
    parser.add_argument(
        "--peers",
        type=lambda text: [] if text == "none" else text.split(","),
        default=list(PEERS),
        metavar="A,B",
        help=f"any of {', '.join(PEERS)}, or none (default: all)",
    )
    parser.add_argument(
        "--jobs", type=int, default=2, metavar="N", help="peers to build at once (default: 2)"
    )
    parser.add_argument(
        "--crout",
        type=Path,
        default=RELEASE / "crout",
        metavar="PATH",
        help="the driver to measure (default: target/release/crout)",
    )
    parser.add_argument(
        "--crout-flags",
        action="append",
        default=[],
        metavar="FLAGS",
        help="add a column for Crout run with these flags; may be repeated",
    )
    options = parser.parse_intermixed_args(list(attach_crout_flags(sys.argv[1:])))
    for kind, given, known in ("kernel", options.kernels, kernels), ("peer", options.peers, PEERS):
        for name in given:
            if name not in known:
                parser.error(f"unknown {kind} '{name}'; choose from {', '.join(known)}")
    if options.jobs < 1:
        parser.error("--jobs must be at least 1")
    if not options.crout.is_file():
        parser.error(f"no driver at {options.crout}")
    return options


def attach_crout_flags(arguments: Iterable[str]) -> Iterator[str]:
    """Left apart, a value such as --pre-eliminate would be read as an option of ours."""
    words = iter(arguments)
    for word in words:
        value = next(words, None) if word == "--crout-flags" else None
        yield word if value is None else f"{word}={value}"


def install_peers(peers: Iterable[Peer]) -> dict[Peer, str]:
    versions = {}
    for peer in peers:
        try:
            versions[peer] = peer.install()
        except Failure as failure:
            notice(f"Skipping {peer.title}: {failure}")
    return versions


if __name__ == "__main__":
    try:
        sys.exit(main())
    except Failure as failure:
        sys.exit(f"scripts/bench: {failure}")
    except KeyboardInterrupt:
        sys.exit(130)
