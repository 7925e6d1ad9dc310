"""Runs Crout's own tools on a kernel."""

import shlex
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

from .catalog import Kernel
from .paths import RELEASE
from .process import Command, Failure, run
from .toolchain import CLANG, FLOAT_FLAGS, SHARED_FLAGS


@dataclass(frozen=True)
class CompileCost:
    seconds: float
    # The peak resident size of the largest process, be it the driver or its frontend.
    megabytes: float


def compile_kernel(
    driver: Path, kernel: Kernel, cpu: str, flags: str, library: Path
) -> CompileCost:
    """Never cached, since what the command costs is one of the results."""
    code = library.with_suffix(".o")
    command: Command = [
        driver,
        _write_source(kernel, library.parent),
        "--kernel",
        kernel.spec,
        "--cpu",
        cpu,
    ]
    cost = _measure([*command, *shlex.split(flags), "-o", code, "--", *FLOAT_FLAGS])
    run([CLANG, *SHARED_FLAGS, code, "-o", library, "-lm"])
    return cost


def dump_graph(kernel: Kernel) -> str:
    with tempfile.TemporaryDirectory() as name:
        source = _write_source(kernel, Path(name))
        return run([_tool("examples/dump_graph"), source, kernel.spec]).decode()


def _write_source(kernel: Kernel, directory: Path) -> Path:
    source = directory / kernel.source.name
    source.write_text(kernel.text)
    return source


def _tool(name: str) -> Path:
    if not (RELEASE / name).exists():
        raise Failure(f"target/release/{name} is not built")
    return RELEASE / name


def _measure(command: Command) -> CompileCost:
    """GNU time takes the peak, because a child of this process would start from our own."""
    with tempfile.NamedTemporaryFile("r") as kibibytes:
        start = time.perf_counter()
        run(["time", "--format=%M", f"--output={kibibytes.name}", *command])
        seconds = time.perf_counter() - start
        return CompileCost(seconds, int(kibibytes.read()) * 1024 / 1e6)
