"""Differentiates a source file with the Enzyme inside the enzyme-ad wheel, and writes LLVM 22 IR.

Usage, in the peers' environment: enzyme_ll.py CLANG SOURCE OUTPUT SYMBOL [CLANG FLAGS]...
"""

import importlib
import importlib.util
import re
import shlex
import struct
import subprocess
import sys
from pathlib import Path
from types import ModuleType

FLAGS_WITH_A_VALUE = {
    "-target-cpu",
    "-tune-cpu",
    "-target-feature",
    "-resource-dir",
    "-internal-isystem",
    "-internal-externc-isystem",
    "-D",
    "-I",
}
CODE_GENERATION_FLAG = re.compile(
    r"-f(math-errno|fast-math|fp-contract|finite-math|unsafe-math|no-signed-zeros|reciprocal-math"
    r"|approx-func|gnuc-version)|-m(enable-no-|reassociate|prefer-vector)"
)

# The wheel wraps a function of ours in an entry point of its own, so it is given an empty one.
WRAPPER = """
#include <math.h>
#define restrict __restrict
extern "C" {{
#include "{source}"
}}
__attribute__((used)) static void *keep = (void *){symbol};
template <class... T> void nothing(T &...) {{}}
"""

# Strings are matched only so that nothing inside one is taken for a number.
STRING_OR_FLOAT = re.compile(
    r'"[^"\n]*"|(?<=[ (])(?:f0x(?:[0-9A-F]{16}|[0-9A-F]{8})|[+-](?:inf|qnan))\b'
)
NON_FINITE = {"+inf": "7FF0", "-inf": "FFF0", "+qnan": "7FF8", "-qnan": "FFF8"}
# What the wheel's newer LLVM prints and LLVM 22 does not read, with its replacement.
NEWER_SYNTAX = [
    (r"= ([su]itofp)(?: (?:fast|nnan|ninf|nsz|arcp|contract|afn|reassoc))+", r"= \1"),
    (r", target_mem: none", ""),
    (r"^target triple = .*$", ""),
    (r"^!llvm.errno.tbaa = .*$", ""),
    (r"^(!\d+ = distinct !\{!\d+), i1 false", r"\1"),
]


def main(clang: str, source: str, output: str, symbol: str, *flags: str) -> None:
    wheel = load_wheel()
    text = WRAPPER.format(source=Path(source).resolve(), symbol=symbol)
    shapes = [("double", [1])]
    arguments = frontend_flags(clang, source, flags)
    language = wheel.Language.CPP
    wheel.compile_to_llvm(output, text, "nothing", shapes, shapes, arguments, language, False, "")
    module = Path(output).read_text()
    Path(output).write_text(to_llvm_22(export_only(symbol, module)))


def load_wheel() -> ModuleType:
    """Imports the extension without its package, which would need JAX."""
    package = importlib.util.find_spec("enzyme_ad")
    if package is None or not package.submodule_search_locations:
        sys.exit("error: enzyme-ad is not installed")
    sys.path.insert(0, str(Path(package.submodule_search_locations[0]) / "jax"))
    return importlib.import_module("enzyme_call")


def frontend_flags(clang: str, source: str, flags: tuple[str, ...]) -> list[str]:
    """The wheel takes -cc1 flags, so clang's driver works out the target, float and path ones."""
    dry_run = [clang, "-###", *flags, "-c", "-x", "c++", source]
    printed = subprocess.run(dry_run, capture_output=True, text=True, check=True).stderr
    words = iter(shlex.split(printed.splitlines()[-1]))
    kept = ["-funroll-loops"]
    for word in words:
        if word in FLAGS_WITH_A_VALUE:
            value = next(words)
            # Absent features need no mention, and the two LLVMs may not name the same ones.
            if not (word == "-target-feature" and value.startswith("-")):
                kept += [word, value]
        elif CODE_GENERATION_FLAG.match(word):
            kept.append(word)
    return kept


def export_only(symbol: str, module: str) -> str:
    module = re.sub(rf"^define internal (.*@{symbol}\()", r"define \1", module, flags=re.MULTILINE)
    return re.sub(r"^define (.*@entry\()", r"define internal \1", module, flags=re.MULTILINE)


def to_llvm_22(module: str) -> str:
    module = STRING_OR_FLOAT.sub(lambda match: older_literal(match[0]), module)
    for pattern, replacement in NEWER_SYNTAX:
        module = re.sub(pattern, replacement, module, flags=re.MULTILINE)
    return module


def older_literal(text: str) -> str:
    """LLVM 22 spells a float of either width as the bits of a double."""
    if text.startswith('"'):
        return text
    if text in NON_FINITE:
        return f"0x{NON_FINITE[text]:0<16}"
    bits = bytes.fromhex(text.removeprefix("f0x"))
    if len(bits) == struct.calcsize("f"):
        bits = struct.pack(">d", *struct.unpack(">f", bits))
    return f"0x{bits.hex()}"


if __name__ == "__main__":
    main(*sys.argv[1:])
