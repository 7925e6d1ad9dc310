"""The command line of scripts/bench."""

import argparse
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from .catalog import Kernel, load_kernels
from .chart import chart
from .crout import DEFAULT, Mode
from .examples import EXAMPLE_SUITES, run_examples
from .growth import measure_growth
from .measure import Setup, measure
from .papers import papers_suite
from .paths import RELEASE, WORK
from .peers import INSTALLERS
from .process import Failure, notice
from .ratios import ratio
from .report import report
from .scale import growth_suite, random_suite
from .suites import SELECTIONS, SUITES
from .toolchain import Toolchain, find_toolchain

# These have kernels of their own.
OTHER_SUITES = ["papers", "random", "growth", *EXAMPLE_SUITES]


def main() -> int:
    kernels = load_kernels()
    options = parse_arguments(kernels)
    chosen = [kernels[name] for name in dict.fromkeys(options.kernels or kernels)]
    suites = [SUITES[name] for name in options.suite if name in SUITES]
    toolchain = find_toolchain(options.cpu)
    needed = {peer.tool for suite in suites for peer in suite.peers}
    versions = install_tools(tool for tool in options.peers if tool in needed)
    modes = [Mode(flags) for flags in dict.fromkeys(["", *options.crout_flags])]
    passed = True
    for suite in suites:
        peers = {peer: versions[peer.tool] for peer in suite.peers if peer.tool in versions}
        setup = Setup(suite, toolchain, peers, options.jobs, options.crout.resolve(), modes)
        if members := [kernel for kernel in chosen if suite.name in kernel.suites]:
            passed &= run_suite(members, setup)
    for name in options.suite:
        if name in OTHER_SUITES and not options.kernels:
            passed &= run_other_suite(name, options, toolchain)
    return 0 if passed else 1


def run_other_suite(name: str, options: argparse.Namespace, toolchain: Toolchain) -> bool:
    driver = options.crout.resolve()
    match name:
        case "papers":
            text = papers_suite(driver, toolchain, load_kernels())
        case "growth":
            text = growth_suite(driver, toolchain)
        case "random":
            casadi = install_tools({"casadi"} & set(options.peers)).get("casadi")
            text = random_suite(driver, toolchain, casadi, options.jobs)
        case _:
            return run_examples(name)
    print(text, end="\n\n", flush=True)
    return True


def run_suite(kernels: Sequence[Kernel], setup: Setup) -> bool:
    """Prints the report, and says whether Crout was right on every kernel."""
    results = [measure(kernel, setup) for kernel in kernels]
    growths = [growth for result in results for growth in measure_growth(result, setup)]
    print(report(results, growths, setup), end="\n\n", flush=True)
    ratios = {r.kernel.name: each for r in results if (each := ratio(r, DEFAULT))}
    (WORK / f"{setup.suite.name}.svg").write_text(chart(ratios))
    failed = [(r.kernel, mode) for r in results for mode in setup.modes if mode not in r.crout]
    failed += [(g.kernel, mode) for g in growths for mode in g.failed_modes]
    for kernel, mode in failed:
        notice(f"error: {setup.suite.name}, {kernel.label}, {mode.title}: failed or was wrong")
    return not failed


def parse_arguments(kernels: Mapping[str, Kernel]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="scripts/bench",
        description="Check and time Crout's derivatives beside those of other tools.",
        allow_abbrev=False,
    )
    parser.add_argument(
        "kernels", nargs="*", metavar="KERNEL", help=f"any of {', '.join(kernels)} (default: all)"
    )
    parser.add_argument(
        "--suite",
        type=lambda text: text.split(","),
        default=[*SUITES, *OTHER_SUITES],
        metavar="A,B",
        help=f"any of {', '.join([*SUITES, *OTHER_SUITES])}, or products for jvp and vjp "
        "(default: all)",
    )
    parser.add_argument(
        "--cpu", default="native", metavar="NAME", help="the CPU to compile for (default: native)"
    )
    parser.add_argument(
        "--peers",
        type=lambda text: [] if text == "none" else text.split(","),
        default=list(INSTALLERS),
        metavar="A,B",
        help=f"any of {', '.join(INSTALLERS)}, or none (default: all)",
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
    for kind, given, known in [
        ("kernel", options.kernels, list(kernels)),
        ("suite", options.suite, [*SELECTIONS, *OTHER_SUITES]),
        ("peer", options.peers, list(INSTALLERS)),
    ]:
        for name in given:
            if name not in known:
                parser.error(f"unknown {kind} '{name}'; choose from {', '.join(known)}")
    options.suite = list(
        dict.fromkeys(name for word in options.suite for name in SELECTIONS.get(word, [word]))
    )
    for name in options.kernels:
        if not set(kernels[name].suites) & set(options.suite):
            parser.error(f"{name} runs only in these suites: {', '.join(kernels[name].suites)}")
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


def install_tools(tools: Iterable[str]) -> dict[str, str]:
    versions = {}
    for tool in tools:
        try:
            versions[tool] = INSTALLERS[tool]()
        except Failure as failure:
            notice(f"Skipping {tool}: {failure}")
    return versions


if __name__ == "__main__":
    try:
        sys.exit(main())
    except Failure as failure:
        sys.exit(f"scripts/bench: {failure}")
    except KeyboardInterrupt:
        sys.exit(130)
