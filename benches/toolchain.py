"""The one compiler, and the flags, that every contender is built with."""

import platform
import re
from dataclasses import dataclass
from pathlib import Path

from .paths import HARNESS
from .process import run

CLANG = "clang-22"
CLANGXX = "clang++-22"
FLOAT_FLAGS = ("-fno-math-errno", "-ffp-contract=fast")
# Calls inside a library go straight to its own functions, as they would in a program.
SHARED_FLAGS = ("-shared", "-fPIC", "-fno-semantic-interposition", "-Wl,-Bsymbolic", "-Wl,-z,defs")


@dataclass(frozen=True)
class Toolchain:
    cpu: str
    flags: tuple[str, ...]
    version: str
    # What `native` stands for here: the CPU's name and its features.
    resolved_cpu: str
    features: tuple[str, ...]


def cpu_flag(cpu: str) -> str:
    return f"-march={cpu}" if platform.machine() == "x86_64" else f"-mcpu={cpu}"


def find_toolchain(cpu: str) -> Toolchain:
    flags = ("-O3", cpu_flag(cpu), *FLOAT_FLAGS)
    version = run([CLANG, "--version"]).decode().splitlines()[0]
    # A function's attributes record what the driver made of the flags.
    module = run([CLANG, *flags, "-S", "-emit-llvm", "-o-", HARNESS / "runner.c"]).decode()
    [resolved_cpu] = set(re.findall(r'"target-cpu"="([^"]*)"', module))
    [features] = set(re.findall(r'"target-features"="([^"]*)"', module))
    return Toolchain(cpu, flags, version, resolved_cpu, tuple(features.split(",")))


def cpu_model() -> str:
    named = re.search(r"^model name\s*: (.*)$", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    return named[1] if named else platform.machine()
