"""The tools Crout is compared with: how each is installed, and the variants it is tried in."""

import sysconfig
from collections.abc import Callable
from functools import partial

from .. import install, recipes
from ..cache import Recipe
from ..catalog import Kernel
from ..functions import BATCH, HESSIAN, JACOBIAN, JVP, SPARSE, VJP, Function
from ..paths import BENCHES
from ..process import Unable
from ..toolchain import Toolchain
from . import casadi_variants, enzyme_variants
from .peer import Peer as Peer
from .peer import Variants


def _enzyme(function: Function) -> Peer:
    return Peer("Enzyme", "enzyme", partial(enzyme_variants.variants, function), function)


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
    if kernel.single:
        raise Unable("their step is for double precision")
    return {
        name: recipes.contender(kernel, toolchain, version, "differences.c", options)
        for name, options in {"plain": [], "unrolled": ["-DUNROLL"]}.items()
    }


def _by_hand(kernel: Kernel, toolchain: Toolchain, version: str) -> Variants:
    source = BENCHES / "hand" / f"{kernel.name}.c"
    if not source.exists():
        raise Unable
    files = recipes.harness_files(kernel) | recipes.read_files(source)

    def recipe(flags: list[str]) -> Recipe:
        command = recipes.compile_command(kernel, source.name, [*toolchain.flags, *flags])
        return Recipe(files, [command], f"{toolchain} {version}")

    return {"plain": recipe([]), "fast-math": recipe(["-ffast-math"])}


def _install_sacado() -> str:
    headers = ["libtrilinos-kokkos-dev", "libtrilinos-teuchos-dev", "libopenmpi-dev"]
    return install.from_debian("libtrilinos-sacado-dev", *headers)


# Each returns the version installed.
INSTALLERS: dict[str, Callable[[], str]] = {
    "casadi": lambda: install.from_pypi("casadi", "3.8"),
    "enzyme": lambda: install.from_pypi("enzyme-ad", "0.0.16", "--no-deps"),
    "ceres": lambda: install.from_debian("libceres-dev"),
    "sacado": _install_sacado,
    "hand": lambda: "",
    "differences": lambda: "",
}

_EXACT = (
    Peer("CasADi", "casadi", casadi_variants.jacobian),
    _enzyme(JACOBIAN),
    Peer("Ceres Jet", "ceres", _ceres),
    Peer("Sacado SFad", "sacado", _sacado),
)
FOR_JACOBIAN = (
    *_EXACT,
    Peer("Hand-derived", "hand", _by_hand),
    Peer("Differences", "differences", _differences, exact=False),
)
FOR_BATCH = (
    *_EXACT,
    Peer("CasADi, vectorised", "casadi", casadi_variants.batch, BATCH, aside=True),
)
FOR_SPARSE = (Peer("CasADi", "casadi", casadi_variants.sparse, SPARSE),)
FOR_JVP = (_enzyme(JVP),)
FOR_VJP = (_enzyme(VJP),)
FOR_HESSIAN = (Peer("CasADi", "casadi", casadi_variants.hessian, HESSIAN), _enzyme(HESSIAN))
