"""The variants that Enzyme is tried in, for each function."""

from itertools import product

from .. import install, recipes
from ..cache import PRODUCT, Recipe
from ..catalog import Kernel
from ..functions import JACOBIAN, Function
from ..toolchain import CLANG, SHARED_FLAGS, Toolchain
from .peer import SCRIPTS, Variants

# Each choice is a name and a flag, and a variant takes one choice from each list.
MODES = [("forward", ""), ("reverse", "-DREVERSE")]
HINTS = [[("", ""), ("fast-math", "-ffast-math")], [("", ""), ("unrolled", "-DUNROLL")]]


def variants(function: Function, kernel: Kernel, toolchain: Toolchain, version: str) -> Variants:
    if function == JACOBIAN:
        source, headers, axes = "enzyme.cpp", [], [MODES, *HINTS]
    else:
        source, headers, axes = (
            f"enzyme_{function.name}.cpp",
            ["functions.h", "enzyme_call.h"],
            HINTS,
        )
    files = recipes.harness_files(kernel, source, *headers)
    files |= recipes.read_files(SCRIPTS / "enzyme_ll.py")

    def recipe(options: list[str]) -> Recipe:
        flags = [*toolchain.flags, *options]
        arguments = [source, "enzyme.ll", function.symbol(kernel), *flags, *recipes.defines(kernel)]
        commands = [
            [str(install.VENV_PYTHON), "enzyme_ll.py", CLANG, *arguments],
            [CLANG, *flags, *SHARED_FLAGS, "enzyme.ll", "-o", PRODUCT, "-lm"],
        ]
        return Recipe(files, commands, f"{toolchain} {version}", recipes.VARIANT_CPU_SECONDS)

    return {
        ", ".join(name for name, _ in choice if name) or "plain": recipe(
            [flag for _, flag in choice if flag]
        )
        for choice in product(*axes)
    }
