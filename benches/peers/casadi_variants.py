"""The variants that CasADi is tried in, for each function."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product

from .. import crout, install, recipes
from ..cache import Recipe
from ..catalog import Kernel
from ..paths import HARNESS
from ..process import Unable
from ..toolchain import Toolchain
from .peer import SCRIPTS, Variants

MODES = ("forward", "reverse")
HEADERS = ("kernel.h", "functions.h", "casadi_call.h")
MOST_DENSE_ENTRIES = 2000
# Their time is quadratic in the length of straight-line code.
SKIP_SLOW_PASSES = ("-fno-slp-vectorize", "-mllvm", "-opt-disable=jump-threading")
VECTORISE = ("-DINLINE", "-fveclib=libmvec")


def jacobian(kernel: Kernel, toolchain: Toolchain, version: str) -> Variants:
    builder = _Builder(kernel, toolchain, version)
    if not kernel.steps:
        return builder.both_ways({mode: ["casadi_c.py", mode] for mode in MODES}, "casadi.c")
    script = ["casadi_steps.py", str(kernel.steps)]
    folds = {f"fold, {mode}": builder.recipe([*script, mode], ["casadi.c"], []) for mode in MODES}
    loop = {"step in a C loop": [*script, "sensitivities"]}
    return folds | builder.both_ways(loop, "casadi_steps.c")


def large_jacobian(kernel: Kernel, toolchain: Toolchain, version: str) -> Variants:
    """Those that clang can build in minutes."""
    builder = _Builder(kernel, toolchain, version)
    variants = {
        f"{mode}, scattered": builder.recipe(
            ["casadi_sparse.py", mode], ["casadi_scattered.c"], ["-DINLINE", *SKIP_SLOW_PASSES]
        )
        for mode in MODES
    }
    if kernel.inputs * kernel.outputs > MOST_DENSE_ENTRIES:
        return variants
    return {**variants, **jacobian(kernel, toolchain, version)}


def sparse(kernel: Kernel, toolchain: Toolchain, version: str) -> Variants:
    scripts = {mode: ["casadi_sparse.py", mode] for mode in MODES}
    return _Builder(kernel, toolchain, version).both_ways(scripts, "casadi_sparse.c")


def batch(kernel: Kernel, toolchain: Toolchain, version: str) -> Variants:
    builder = _Builder(kernel, toolchain, version)
    if kernel.steps:
        scripts = {"step in a C loop": ["casadi_steps.py", str(kernel.steps), "sensitivities"]}
    else:
        scripts = {mode: ["casadi_c.py", mode] for mode in MODES}
    sources = ["casadi_batch_steps.c" if kernel.steps else "casadi_batch.c", "lanes.h"]
    return {name: builder.recipe(script, sources, VECTORISE) for name, script in scripts.items()}


def hessian(kernel: Kernel, toolchain: Toolchain, version: str) -> Variants:
    choices = [("hessian", "whole"), *product(["hessian", *MODES], ["lower", "upper"])]
    scripts = {", ".join(choice): ["casadi_hessian.py", *choice] for choice in choices}
    return _Builder(kernel, toolchain, version).both_ways(scripts, "casadi_hessian.c")


class _Builder:
    """Holds the graph, of one step if the kernel takes many, which all variants start from."""

    def __init__(self, kernel: Kernel, toolchain: Toolchain, version: str) -> None:
        if kernel.converges:
            raise Unable("the graph it is given cannot hold a loop that the data end")
        self._kernel, self._toolchain, self._version = kernel, toolchain, version
        self._graph = crout.dump_graph(replace(kernel, steps=1) if kernel.steps else kernel)

    def recipe(self, script: Sequence[str], sources: Sequence[str], flags: Sequence[str]) -> Recipe:
        """`script` is a generator and its own arguments. The first source includes the rest."""
        kernel, (generator, *choices) = self._kernel, script
        harness = [HARNESS / name for name in (*HEADERS, *sources)]
        files = recipes.in_precision(kernel, recipes.read_files(*harness))
        files |= recipes.read_files(SCRIPTS / "casadi_c.py", SCRIPTS / generator)
        files["graph.txt"] = self._graph
        arguments = ["graph.txt", str(kernel.inputs), *choices, "casadi_generated.c"]
        steps = [f"-DSTEPS={kernel.steps}"] if kernel.steps else []
        flags = [*flags, "-Dcasadi_real=float"] if kernel.single else flags
        commands = [
            [str(install.VENV_PYTHON), generator, *arguments],
            recipes.compile_command(kernel, sources[0], [*self._toolchain.flags, *flags, *steps]),
        ]
        recipe = Recipe(files, commands, f"{self._toolchain} {self._version}")
        # Straight-line code always ends, and CasADi must not lose a kernel for being slow to build.
        return replace(recipe, cpu_seconds=recipes.VARIANT_CPU_SECONDS) if kernel.steps else recipe

    def both_ways(self, scripts: Mapping[str, Sequence[str]], source: str) -> Variants:
        """Each script's code, called and inlined."""
        return {
            name + way: self.recipe(script, [source], flags)
            for name, script in scripts.items()
            for way, flags in [("", []), (", inlined", ["-DINLINE"])]
        }
