"""Random smooth formulas, their derivatives, and their text in C."""

import random
from dataclasses import dataclass


@dataclass(frozen=True)
class Formula:
    """`op` is an operator, a function of C, `u` with an input's number, or `number`."""

    op: str
    operands: tuple["Formula", ...] = ()
    value: float = 0.0

    def __add__(self, other: "Formula") -> "Formula":
        return other if self == ZERO else self if other == ZERO else Formula("+", (self, other))

    def __mul__(self, other: "Formula") -> "Formula":
        return ZERO if ZERO in (self, other) else Formula("*", (self, other))

    def __truediv__(self, other: "Formula") -> "Formula":
        return ZERO if self == ZERO else Formula("/", (self, other))

    def derivative(self, column: int) -> "Formula":
        if not self.operands:
            return ONE if self == variable(column) else ZERO
        a, b = self.operands[0], self.operands[-1]
        da, db = a.derivative(column), b.derivative(column)
        if self.op in "+*/":
            rules = {"+": da + db, "*": da * b + a * db, "/": da / b + number(-1) * a * db / (b * b)}
            return rules[self.op]
        outer = {
            "sin": call("cos", a),
            "cos": number(-1) * call("sin", a),
            "exp": self,
            "log": ONE / a,
            "sqrt": number(0.5) / self,
            "atan": ONE / (ONE + a * a),
            "tanh": ONE + number(-1) * self * self,
        }
        return outer[self.op] * da

    def text(self, suffix: str) -> str:
        """`suffix` is `f` for single precision."""
        operands = [operand.text(suffix) for operand in self.operands]
        if not operands:
            return f"({self.value!r}{suffix})" if self.op == "number" else f"U({int(self.value)})"
        return f"({self.op.join(operands)})" if len(operands) == 2 else f"{self.op}{suffix}({operands[0]})"


def number(value: float) -> Formula:
    return Formula("number", value=float(value))


def variable(column: int) -> Formula:
    return Formula("u", value=column)


def call(name: str, operand: Formula) -> Formula:
    return Formula(name, (operand,))


ZERO, ONE = number(0), number(1)


def curve(rng: random.Random, operand: Formula) -> Formula:
    """A function of the operand that is smooth everywhere."""
    scaled = number(round(rng.uniform(0.3, 1.2), 3)) * operand
    positive = ONE + scaled * scaled
    return rng.choice(
        [
            *(call(name, scaled) for name in ("sin", "cos", "atan", "tanh")),
            call("exp", call("sin", scaled)),
            call("log", positive),
            call("sqrt", positive),
            scaled / positive,
            scaled * positive,
        ]
    )


def formula(rng: random.Random, columns: int) -> Formula:
    """It depends on every input, and on each pair of them together."""
    product = ONE
    for column in range(columns):
        product = product * curve(rng, variable(column))
    first, second = (variable(rng.randrange(columns)) for _ in range(2))
    return product + curve(rng, curve(rng, first) + second)
