"""What the harness needs to know of a tool that Crout is compared with."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from ..cache import Recipe
from ..catalog import Kernel
from ..check import APPROXIMATE, EXACT
from ..functions import JACOBIAN, Function
from ..toolchain import Toolchain

SCRIPTS = Path(__file__).parent

Variants = dict[str, Recipe]


@dataclass(frozen=True)
class Peer:
    """One tool's way to compute one function."""

    title: str
    # As `--peers` spells it.
    tool: str
    # Takes the tool's installed version as its last argument.
    variants: Callable[[Kernel, Toolchain, str], Variants]
    function: Function = JACOBIAN
    exact: bool = True
    # Compared with Crout by itself, outside the goals.
    aside: bool = False

    @property
    def tolerance(self) -> float:
        return EXACT if self.exact else APPROXIMATE

    @property
    def rival(self) -> bool:
        return self.exact and not self.aside
