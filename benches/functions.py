"""The functions that Crout generates and that every contender imitates."""

from dataclasses import dataclass
from typing import Literal

from .catalog import Kernel

Size = Literal["inputs", "outputs"]

# Both the count and the stride of a batch. It is the least multiple of 8 that is no power of two:
# rows are aligned and spread over the cache's sets, and the results are as small as that allows.
BATCH_POINTS = 24


@dataclass(frozen=True)
class Function:
    # As `--generate` spells it.
    name: str
    suffix: str
    # The name and shape of the derivatives, which the runner always prints dense.
    array: str = "jac"
    axes: tuple[Size, ...] = ("outputs", "inputs")

    def symbol(self, kernel: Kernel) -> str:
        return f"{kernel.name}_{self.suffix}"

    def shape(self, kernel: Kernel) -> list[int]:
        return [kernel.inputs if axis == "inputs" else kernel.outputs for axis in self.axes]


JACOBIAN = Function("jacobian", "jacobian")
SPARSE = Function("sparse", "jacobian_sparse")
BATCH = Function("batch", "jacobian_batch")
JVP = Function("jvp", "jvp", "dy", ("outputs",))
VJP = Function("vjp", "vjp", "xbar", ("inputs",))
HESSIAN = Function("hessian", "hessian", "hess", ("inputs", "inputs"))
