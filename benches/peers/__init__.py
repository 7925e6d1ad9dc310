"""The tools Crout is compared with: how each is installed, and the variants it is tried in."""

import sysconfig
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

from .. import crout, install, recipes
from ..cache import PRODUCT, Recipe
from ..catalog import Kernel
from ..check import APPROXIMATE, EXACT
from ..paths import HARNESS
from ..process import Unable
from ..toolchain import CLANG, SHARED_FLAGS, Toolchain

SCRIPTS = Path(__file__).parent

Variants = dict[str, Recipe]


@dataclass(frozen=True)
class Peer:
    title: str
    # Returns the installed version, which `variants` takes as its last argument.
    install: Callable[[], str]
    variants: Callable[[Kernel, Toolchain, str], Variants]
    exact: bool = True

    @property
    def tolerance(self) -> float:
        return EXACT if self.exact else APPROXIMATE


def _casadi(kernel: Kernel, toolchain: Toolchain, version: str) -> Variants:
    if kernel.converges:
        raise Unable("the graph it is given cannot hold a loop that the data end")
    if kernel.steps:
        return _casadi_steps(kernel, toolchain, version)
    files = recipes.read_files(HARNESS / "kernel.h", HARNESS / "casadi.c", SCRIPTS / "casadi_c.py")
    files["graph.txt"] = crout.dump_graph(kernel)
    compile_it = recipes.compile_command(kernel, "casadi.c", [*toolchain.flags, "-DFLATTEN"])

    def recipe(mode: str) -> Recipe:
        arguments = ["graph.txt", str(kernel.inputs), mode, "casadi_generated.c"]
        generate = [str(install.VENV_PYTHON), "casadi_c.py", *arguments]
        return Recipe(files, [generate, compile_it], f"{toolchain} {version}")

    return {mode: recipe(mode) for mode in ("forward", "reverse")}


def _casadi_steps(kernel: Kernel, toolchain: Toolchain, version: str) -> Variants:
    scripts = [SCRIPTS / "casadi_c.py", SCRIPTS / "casadi_steps.py"]
    graph = {"graph.txt": crout.dump_graph(replace(kernel, steps=1))}

    def recipe(mode: str, source: str, flags: list[str]) -> Recipe:
        files = recipes.read_files(HARNESS / "kernel.h", HARNESS / source, *scripts) | graph
        arguments = ["graph.txt", str(kernel.inputs), str(kernel.steps), mode, "casadi_generated.c"]
        commands = [
            [str(install.VENV_PYTHON), "casadi_steps.py", *arguments],
            recipes.compile_command(kernel, source, [*toolchain.flags, *flags]),
        ]
        return Recipe(files, commands, f"{toolchain} {version}", recipes.VARIANT_CPU_SECONDS)

    loop_flags = ["-DFLATTEN", f"-DSTEPS={kernel.steps}"]
    return {
        "fold, forward": recipe("forward", "casadi.c", []),
        "fold, reverse": recipe("reverse", "casadi.c", []),
        "step in a C loop": recipe("sensitivities", "casadi_steps.c", loop_flags),
    }


def _enzyme(kernel: Kernel, toolchain: Toolchain, version: str) -> Variants:
    files = recipes.harness_files(kernel, "enzyme.cpp") | recipes.read_files(
        SCRIPTS / "enzyme_ll.py"
    )

    def recipe(options: list[str]) -> Recipe:
        flags = [*toolchain.flags, *options]
        arguments = ["enzyme.cpp", "enzyme.ll", kernel.symbol, *flags, *recipes.defines(kernel)]
        commands = [
            [str(install.VENV_PYTHON), "enzyme_ll.py", CLANG, *arguments],
            [CLANG, *flags, *SHARED_FLAGS, "enzyme.ll", "-o", PRODUCT, "-lm"],
        ]
        return Recipe(files, commands, f"{toolchain} {version}", recipes.VARIANT_CPU_SECONDS)

    choices = product(
        [("forward", ""), ("reverse", "-DREVERSE")],
        [("", ""), ("fast-math", "-ffast-math")],
        [("", ""), ("unrolled", "-DUNROLL")],
    )
    return {
        ", ".join(name for name, _ in choice if name): recipe([flag for _, flag in choice if flag])
        for choice in choices
    }


def _ceres(kernel: Kernel, toolchain: Toolchain, version: str) -> Variants:
    return _overloaded(kernel, toolchain, version, "ceres.cpp", ["-I/usr/include/eigen3"])


def _sacado(kernel: Kernel, toolchain: Toolchain, version: str) -> Variants:
    mpi = f"-I/usr/include/{sysconfig.get_config_var('MULTIARCH')}/mpi"
    flags = ["-I/usr/include/trilinos", mpi, "-DOMPI_SKIP_MPICXX"]
    flags += ["-ltrilinos_teuchoscore", "-ltrilinos_teuchoscomm"]
    return _overloaded(kernel, toolchain, version, "sacado.cpp", flags)


def _overloaded(
    kernel: Kernel, toolchain: Toolchain, version: str, source: str, flags: list[str]
) -> Variants:
    common = ["-std=c++17", "-DNDEBUG", *flags]
    choices = {
        "plain": [],
        "inlined": ["-DFLATTEN"],
        "inlined, unrolled": ["-DFLATTEN", "-DUNROLL"],
    }
    return {
        name: recipes.contender(
            kernel, toolchain, version, source, [*common, *options], ["overloaded.h"]
        )
        for name, options in choices.items()
    }


def _differences(kernel: Kernel, toolchain: Toolchain, version: str) -> Variants:
    return {
        name: recipes.contender(kernel, toolchain, version, "differences.c", options)
        for name, options in {"plain": [], "unrolled": ["-DUNROLL"]}.items()
    }


def _install_sacado() -> str:
    headers = ["libtrilinos-kokkos-dev", "libtrilinos-teuchos-dev", "libopenmpi-dev"]
    return install.from_debian("libtrilinos-sacado-dev", *headers)


PEERS = {
    "casadi": Peer("CasADi", lambda: install.from_pypi("casadi", "3.8"), _casadi),
    "enzyme": Peer(
        "Enzyme", lambda: install.from_pypi("enzyme-ad", "0.0.16", "--no-deps"), _enzyme
    ),
    "ceres": Peer("Ceres Jet", lambda: install.from_debian("libceres-dev"), _ceres),
    "sacado": Peer("Sacado SFad", _install_sacado, _sacado),
    "differences": Peer("Differences", lambda: "", _differences, exact=False),
}
