"""How the harness sources are compiled around a kernel."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from .cache import PRODUCT, Recipe
from .catalog import Kernel
from .paths import HARNESS
from .toolchain import CLANG, CLANGXX, SHARED_FLAGS, Toolchain

# Some variants take many minutes to build, or never finish.
VARIANT_CPU_SECONDS = 60


def program(source: str, toolchain: Toolchain) -> Recipe:
    """Contenders see the program's own malloc, and no lazy binding runs on their stack."""
    command = [CLANG, "-O2", "-rdynamic", "-Wl,-z,now", source, "-o", PRODUCT, "-ldl", "-lm"]
    files = read_files(*(HARNESS / name for name in (source, "contender.h", "calls.h")))
    return Recipe(files, [command], toolchain.version)


def reference(kernel: Kernel, toolchain: Toolchain) -> Recipe:
    """Built without the contenders' flags, so that it cannot share a fault they cause."""
    command = compile_command(kernel, "reference.cpp", ["-O1", "-std=c++20", "-ffp-contract=off"])
    files = harness_files(replace(kernel, single=False), "reference.cpp", "dual.h", "functions.h")
    files["kernel.c"] = re.sub(r"\bfloat\b", "double", kernel.text)
    return Recipe(files, [command], toolchain.version)


def alone(kernel: Kernel, toolchain: Toolchain) -> Recipe:
    return contender(kernel, toolchain, "", "alone.c", [])


def floor(kernel: Kernel, toolchain: Toolchain) -> Recipe:
    return contender(kernel, toolchain, "", "floor.c", [])


def contender(
    kernel: Kernel,
    toolchain: Toolchain,
    version: str,
    source: str,
    flags: Sequence[str],
    headers: Sequence[str] = (),
) -> Recipe:
    command = compile_command(kernel, source, [*toolchain.flags, *flags])
    files = harness_files(kernel, source, *headers)
    return Recipe(files, [command], f"{toolchain} {version}", VARIANT_CPU_SECONDS)


def compile_command(kernel: Kernel, source: str, flags: Sequence[str]) -> list[str]:
    compiler = CLANGXX if source.endswith(".cpp") else CLANG
    return [compiler, *SHARED_FLAGS, *defines(kernel), source, *flags, "-o", PRODUCT, "-lm"]


def defines(kernel: Kernel) -> list[str]:
    return [f"-DKERNEL={kernel.name}", f"-DINPUTS={kernel.inputs}", f"-DOUTPUTS={kernel.outputs}"]


def harness_files(kernel: Kernel, *sources: str) -> dict[str, str]:
    files = read_files(*(HARNESS / name for name in ("kernel.h", "include_kernel.h", *sources)))
    return in_precision(kernel, files) | {"kernel.c": kernel.text}


def in_precision(kernel: Kernel, files: Mapping[str, str]) -> dict[str, str]:
    """The harness is written for `double`."""
    number = "float" if kernel.single else "double"
    return {name: re.sub(r"\bdouble\b", number, text) for name, text in files.items()}


def read_files(*paths: Path) -> dict[str, str]:
    return {path.name: path.read_text() for path in paths}
