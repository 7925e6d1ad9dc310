"""Shows that the comparison rejects wrong answers. Run `python3 -m unittest benches.test_check`."""

import math
import unittest

from .catalog import Kernel
from .check import APPROXIMATE, EXACT, check
from .functions import HESSIAN, VJP
from .process import Failure

KERNEL = Kernel("sample", inputs=2, outputs=2, boxes=())
# Two points, each two outputs and then four entries.
RIGHT = [1.0, -2.0, 3.0, 0.0, -5.0, 6.0, 0.0, 0.0, 7.0, 8.0, 0.0, -9.0]


def replaced(index: int, value: float) -> list[float]:
    return [*RIGHT[:index], value, *RIGHT[index + 1 :]]


class CheckTest(unittest.TestCase):
    def test_accepts_rounding(self) -> None:
        check(KERNEL, [value * (1 + 1e-14) for value in RIGHT], RIGHT, EXACT)

    def test_rejects_any_one_wrong_number(self) -> None:
        for index, right in enumerate(RIGHT):
            for wrong in right + 1e-8, right - 1e-8, math.nan, math.inf:
                with self.subTest(index=index, wrong=wrong), self.assertRaises(Failure):
                    check(KERNEL, replaced(index, wrong), RIGHT, EXACT)

    def test_rejects_a_reference_that_is_not_finite(self) -> None:
        for broken in math.nan, math.inf:
            with self.subTest(broken=broken), self.assertRaises(Failure):
                check(KERNEL, RIGHT, replaced(4, broken), APPROXIMATE)

    def test_rejects_missing_points(self) -> None:
        with self.assertRaises(Failure):
            check(KERNEL, RIGHT[:6], RIGHT, EXACT)

    def test_names_the_wrong_entry(self) -> None:
        with self.assertRaisesRegex(Failure, r"jac\[1\]\[0\] at point 1"):
            check(KERNEL, replaced(10, 1.0), RIGHT, APPROXIMATE)

    def test_names_entries_by_the_shape_of_the_function(self) -> None:
        kernel = Kernel("energy", inputs=2, outputs=1, boxes=())
        for function, size, name in (VJP, 3, r"xbar\[1\]"), (HESSIAN, 5, r"hess\[1\]\[1\]"):
            right = [1.0] * (2 * size)
            with self.subTest(name), self.assertRaisesRegex(Failure, f"{name} at point 1"):
                check(kernel, [*right[:-1], 2.0], right, EXACT, function)
