"""Compares a contender's outputs and Jacobians with the reference's."""

import math
from collections.abc import Iterator, Sequence

from .catalog import Kernel
from .process import Failure

EXACT = 1e-10
APPROXIMATE = 1e-3
# An entry that is small through cancellation keeps the rounding error of the large ones, so each
# is also allowed the error of this fraction of the largest beside it.
CANCELLATION = 1e-2


def check(kernel: Kernel, got: Sequence[float], want: Sequence[float], tolerance: float) -> None:
    """Raises Failure at the first wrong number. Each point is its outputs, then its Jacobian."""
    if len(got) != len(want):
        raise Failure(f"gave {len(got)} numbers, not {len(want)}")
    for block in _blocks(kernel, len(want)):
        floor = CANCELLATION * max(abs(want[k]) for k in block)
        for k in block:
            # Written so that NaN or infinity, on either side, fails.
            if not abs(got[k] - want[k]) <= tolerance * (abs(want[k]) + floor) < math.inf:
                raise Failure(f"wrong: {_locate(kernel, k)} is {got[k]!r}, not {want[k]!r}")


def _blocks(kernel: Kernel, length: int) -> Iterator[range]:
    size = kernel.outputs * (1 + kernel.inputs)
    for start in range(0, length, size):
        yield range(start, start + kernel.outputs)
        yield range(start + kernel.outputs, start + size)


def _locate(kernel: Kernel, index: int) -> str:
    point, offset = divmod(index, kernel.outputs * (1 + kernel.inputs))
    if offset < kernel.outputs:
        return f"y[{offset}] at point {point}"
    row, column = divmod(offset - kernel.outputs, kernel.inputs)
    return f"jac[{row}][{column}] at point {point}"
