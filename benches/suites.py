"""The suites: which function each times, beside which peers, and towards what goals."""

from dataclasses import dataclass

from . import functions, peers
from .functions import Function
from .peers import Peer


@dataclass(frozen=True)
class Suite:
    function: Function
    title: str
    # What one time is for.
    work: str
    peers: tuple[Peer, ...]
    # For the time of the fastest rival over Crout's, among the kernels.
    mean_goal: float | None = None
    minimum_goal: float | None = None
    # The mean's goal is only for a CPU that has it.
    needs_avx512: bool = False
    counts_looping_kernels: bool = True

    @property
    def name(self) -> str:
        return self.function.name


SUITES = {
    suite.name: suite
    for suite in [
        Suite(
            functions.JACOBIAN,
            "Dense Jacobians",
            "the outputs and the dense Jacobian",
            peers.FOR_JACOBIAN,
            mean_goal=2.0,
            minimum_goal=1.2,
        ),
        Suite(
            functions.BATCH,
            "Batches",
            "the outputs and the dense Jacobian of each point",
            peers.FOR_BATCH,
            mean_goal=3.5,
            needs_avx512=True,
            counts_looping_kernels=False,
        ),
        Suite(
            functions.SPARSE,
            "Sparse Jacobians",
            "the outputs and the Jacobian's nonzeros",
            peers.FOR_SPARSE,
            minimum_goal=1.3,
        ),
        Suite(
            functions.JVP,
            "Jacobian-vector products",
            "the outputs and one forward product",
            peers.FOR_JVP,
            minimum_goal=1.0,
        ),
        Suite(
            functions.VJP,
            "Vector-Jacobian products",
            "the outputs and one reverse product",
            peers.FOR_VJP,
            minimum_goal=1.0,
        ),
        Suite(
            functions.HESSIAN,
            "Hessians",
            "the outputs and the dense Hessian of their weighted sum",
            peers.FOR_HESSIAN,
            minimum_goal=1.5,
        ),
    ]
}
# What `--suite` takes.
SELECTIONS = {name: [name] for name in SUITES} | {"products": ["jvp", "vjp"]}
