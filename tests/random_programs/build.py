"""The files and commands that turn programs into shared libraries."""

import os
from collections.abc import Iterator
from dataclasses import is_dataclass
from pathlib import Path

from . import printer
from . import syntax as s

CLANG = os.environ.get("CROUT_CLANG", "clang-22")
STUBS = Path(__file__).with_name("stubs")


def sources(stem: str, programs: list[s.Program]) -> dict[str, str]:
    files = {f"{stem}.c": printer.source(programs), f"{stem}-external.c": printer.external_source(programs)}
    return {name: text for name, text in files.items() if text}


def commands(
    crout: str, stem: str, programs: list[s.Program], options: list[str], level: str
) -> list[list[str]]:
    """The driver's command, then those for what must be built without it."""
    flags = [word for program in programs for word in driver_flags(program)]
    driver = [crout, f"{stem}.c", *flags, *options, "-o", f"{stem}.so", "--", level, "-w"]
    # The driver rewrites a marked function in place, so the original needs a build of its own.
    plain = [plain_command(stem, level)] * any(program.marked for program in programs)
    return [driver, *plain, *external_commands(stem, programs)]


def plain_command(stem: str, level: str) -> list[str]:
    return clang(f"{stem}.c", f"{stem}-plain.so", level, f"-I{STUBS}")


def external_commands(stem: str, programs: list[s.Program]) -> list[list[str]]:
    return [clang(f"{stem}-external.c", f"{stem}-external.so", "-O0")] * any(map(printer.bodyless, programs))


def clang(source: str, library: str, *flags: str) -> list[str]:
    return [CLANG, *flags, "-w", "-shared", "-fPIC", source, "-o", library, "-lm"]


def libraries(folder: Path, stem: str) -> dict[str, str | None]:
    generated, plain, external = (folder / f"{stem}{suffix}.so" for suffix in ("", "-plain", "-external"))
    return {
        "generated": str(generated),
        "original": str(plain if plain.exists() else generated),
        "external": str(external) if external.exists() else None,
    }


def driver_flags(program: s.Program) -> list[str]:
    flags = [] if program.marked else ["--kernel", printer.spec(program.kernel)]
    called = set(callees(program.kernel)) if program.rules else set()
    for rule in program.rules:
        if rule.callee.name in called:
            flags += ["--rule", printer.rule_flag(rule)]
    return flags


def callees(node) -> Iterator[str]:
    if isinstance(node, s.Call):
        yield node.function.name
    if is_dataclass(node):
        yield from callees(list(vars(node).values()))
    elif isinstance(node, list | tuple):
        for child in node:
            yield from callees(child)
