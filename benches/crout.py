"""Runs Crout's own tools on a kernel."""

import shlex
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from . import recipes
from .catalog import Kernel
from .functions import Function
from .paths import RELEASE
from .process import Command, Failure, run
from .toolchain import CLANG, FLOAT_FLAGS, SHARED_FLAGS, cpu_flag


@dataclass(frozen=True)
class Mode:
    """One way to run Crout, and so one contender."""

    flags: str = ""
    block: bool = False

    @property
    def title(self) -> str:
        name = "Crout, as a marked block" if self.block else "Crout"
        return f"{name} `{self.flags}`" if self.flags else name


DEFAULT = Mode()
BLOCK = Mode(block=True)


@dataclass(frozen=True)
class CompileCost:
    seconds: float
    # The peak resident size of the largest process, be it the driver or its frontend.
    megabytes: float


def compile_kernel(
    driver: Path, kernel: Kernel, function: Function, cpu: str, mode: Mode, library: Path
) -> CompileCost:
    """Never cached, since what the command costs is one of the results."""
    code = library.with_suffix(".o")
    named = ["kernel.c", "--kernel", kernel.spec, "--generate", function.name]
    what = ["block.c"] if mode.block else named
    # `--cpu` is for generated code alone, and every peer has its source compiled for the processor.
    defines = recipes.defines(kernel) if mode.block else []
    frontend = [cpu_flag(cpu), *FLOAT_FLAGS, *defines]
    options: Command = ["--cpu", cpu, *shlex.split(mode.flags), "-o", code]
    with _directory_of(recipes.harness_files(kernel, "block.c")) as directory:
        cost = _measure([driver, *what, *options, "--", *frontend], directory)
    run([CLANG, *SHARED_FLAGS, code, "-o", library, "-lm"])
    return cost


def compile_bitcode(
    driver: Path, kernel: Kernel, function: Function, cpu: str, library: Path
) -> CompileCost:
    """As compile_kernel, but the frontend's cost is left out and there is no limit to speak of."""
    code = library.with_suffix(".o")
    options: Command = ["--generate", function.name, "--cpu", cpu, "-o", code]
    with _directory_of({"kernel.c": kernel.text}) as directory:
        run([CLANG, "-O2", *FLOAT_FLAGS, "-c", "-emit-llvm", "kernel.c"], directory=directory)
        cost = _measure([driver, "kernel.bc", "--kernel", kernel.spec, *options], directory, 600)
    run([CLANG, *SHARED_FLAGS, code, "-o", library, "-lm"])
    return cost


def dump_graph(kernel: Kernel) -> str:
    tool = RELEASE / "examples" / "dump_graph"
    if not tool.exists():
        raise Failure("target/release/examples/dump_graph is not built")
    with _directory_of({"kernel.c": kernel.text}) as directory:
        return run([tool, "kernel.c", kernel.spec], directory=directory).decode()


@contextmanager
def _directory_of(files: Mapping[str, str]) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as name:
        for file, text in files.items():
            Path(name, file).write_text(text)
        yield Path(name)


def _measure(
    command: Command, directory: Path, limit: int = recipes.VARIANT_CPU_SECONDS
) -> CompileCost:
    """GNU time takes the peak, because a child of this process would start from our own."""
    with tempfile.NamedTemporaryFile("r") as kibibytes:
        timed: Command = ["time", "--format=%M", f"--output={kibibytes.name}", *command]
        start = time.perf_counter()
        run(timed, cpu_seconds=limit, directory=directory)
        seconds = time.perf_counter() - start
        return CompileCost(seconds, int(kibibytes.read()) * 1024 / 1e6)
