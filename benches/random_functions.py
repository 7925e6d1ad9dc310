"""Random straight-line functions like those of Pryce and Tadjouddine, with exact Jacobians."""

import operator
import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from .catalog import Kernel

OPERATORS: dict[str, Callable[[float, float], float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
}
# Points lie this close to the nominal one, where every value is of modest size.
SPREAD = 1e-3


@dataclass(frozen=True)
class RandomFunction:
    name: str
    nominal: Sequence[float]
    # Each is an operator and two earlier values. The inputs are the first values.
    statements: Sequence[tuple[str, int, int]]
    outputs: Sequence[int]

    @property
    def kernel(self) -> Kernel:
        inputs = len(self.nominal)

        def name(value: int) -> str:
            return f"x[{value}]" if value < inputs else f"v{value}"

        lines = [f"void {self.name}(const double *x, double *y) {{"]
        stores = {value: f" y[{row}] =" for row, value in enumerate(self.outputs)}
        for value, (sign, a, b) in enumerate(self.statements, inputs):
            lines.append(f"double v{value} ={stores.get(value, '')} {name(a)} {sign} {name(b)};")
        box = tuple((value - SPREAD, value + SPREAD) for value in self.nominal)
        source = "\n".join([*lines, "}\n"])
        return Kernel(self.name, inputs, len(self.outputs), (box,), generated=source)

    def differentiate(self, point: Sequence[float]) -> list[tuple[float, dict[int, float]]]:
        """Each output with its slopes by column, by sparse dual numbers."""
        duals = [(value, {column: 1.0}) for column, value in enumerate(point)]
        for sign, first, second in self.statements:
            (a, by_a), (b, by_b) = duals[first], duals[second]
            left, right = {"+": (1, 1), "-": (1, -1), "*": (b, a), "/": (1 / b, -a / b / b)}[sign]
            slopes = {j: left * by_a.get(j, 0) + right * by_b.get(j, 0) for j in by_a | by_b}
            duals.append((OPERATORS[sign](a, b), slopes))
        return [duals[value] for value in self.outputs]


class _Builder:
    def __init__(self, name: str, inputs: int) -> None:
        self.name, self.random = name, random.Random(name)
        self.nominal = [self.random.uniform(0.5, 2) for _ in range(inputs)]
        self.values = list(self.nominal)
        self.statements: list[tuple[str, int, int]] = []
        self.outputs: list[int] = []

    def add(self, inputs: Sequence[int], intermediates: int, outputs: int, reach: float) -> None:
        """One operand is a value that nothing uses yet, so none is dead. The other comes from the
        first `reach` of all that precede it: the less that is, the sparser the Jacobian."""
        known, unused = list(inputs), list(inputs)
        while len(unused) < outputs:
            unused.append(self.random.choice(inputs))
        for left in range(intermediates + outputs, 0, -1):
            first = unused.pop(self.random.randrange(len(unused)))
            others = unused if len(unused) >= outputs else known
            span = len(others) if others is unused else max(len(inputs), int(reach * len(known)))
            second = others[self.random.randrange(span)]
            if others is unused:
                unused.remove(second)
            while second == first:
                second = self.random.choice(inputs)
            value = self._combine(first, second)
            known.append(value)
            if left <= outputs:
                self.outputs.append(value)
                outputs = min(outputs, left - 1)
            else:
                unused.append(value)

    def _combine(self, first: int, second: int) -> int:
        a, b = self.values[first], self.values[second]
        results = {sign: apply(a, b) for sign, apply in OPERATORS.items()}
        fit = [sign for sign, result in results.items() if 0.4 < abs(result) < 3]
        # As in real kernels, a division is the exception.
        signs = [sign for sign in fit if sign != "/"] or ["/"]
        sign = self.random.choice(signs)
        self.statements.append((sign, first, second))
        self.values.append(results[sign])
        return len(self.values) - 1

    def finish(self) -> RandomFunction:
        return RandomFunction(self.name, self.nominal, self.statements, self.outputs)


def scattered(name: str, size: tuple[int, int, int], reach: float = 0.7) -> RandomFunction:
    """`size` is the paper's (n, m, p): inputs, outputs and intermediate values."""
    inputs, outputs, intermediates = size
    builder = _Builder(name, inputs)
    builder.add(range(inputs), intermediates, outputs, reach)
    return builder.finish()


def banded(operations: int) -> RandomFunction:
    """Cells of 200 operations, each with four outputs from its own four inputs and the next's."""
    cells = operations // 200
    builder = _Builder(f"banded_{operations}", 4 * cells + 4)
    for cell in range(cells):
        builder.add(range(4 * cell, 4 * cell + 8), 196, 4, 1)
    return builder.finish()
