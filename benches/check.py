"""Compares a contender's outputs and derivatives with the reference's."""

import math
from collections.abc import Iterator, Sequence
from itertools import product

from .catalog import Kernel
from .functions import JACOBIAN, Function
from .process import Failure

EXACT = 1e-10
SINGLE = 1e-4
APPROXIMATE = 1e-3
# An entry that is small through cancellation keeps the rounding error of the large ones, so each
# is also allowed the error of this fraction of the largest beside it.
CANCELLATION = 1e-2


def check(
    kernel: Kernel,
    got: Sequence[float],
    want: Sequence[float],
    tolerance: float,
    function: Function = JACOBIAN,
) -> None:
    """Raises Failure at the first wrong number. Each point is its outputs, then derivatives."""
    if len(got) != len(want):
        raise Failure(f"gave {len(got)} numbers, not {len(want)}")
    tolerance = max(tolerance, SINGLE) if kernel.single else tolerance
    size = kernel.outputs + math.prod(function.shape(kernel))
    for block in _blocks(kernel, size, len(want)):
        floor = CANCELLATION * max(abs(want[k]) for k in block)
        for k in block:
            # Written so that NaN or infinity, on either side, fails.
            if not abs(got[k] - want[k]) <= tolerance * (abs(want[k]) + floor) < math.inf:
                point, offset = divmod(k, size)
                entry = _name_entry(kernel, function, offset)
                raise Failure(f"wrong: {entry} at point {point} is {got[k]!r}, not {want[k]!r}")


def _blocks(kernel: Kernel, size: int, length: int) -> Iterator[range]:
    for start in range(0, length, size):
        yield range(start, start + kernel.outputs)
        yield range(start + kernel.outputs, start + size)


def _name_entry(kernel: Kernel, function: Function, offset: int) -> str:
    if offset < kernel.outputs:
        return f"y[{offset}]"
    indices = list(product(*map(range, function.shape(kernel))))[offset - kernel.outputs]
    return function.array + "".join(f"[{index}]" for index in indices)
