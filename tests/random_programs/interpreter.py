"""Runs a syntax tree on dual numbers, and raises if it meets undefined behaviour."""

import operator
from dataclasses import dataclass, field
from typing import NamedTuple

from . import dual
from . import syntax as s
from .dual import Dual, Skip
from .marks import Marks

# Of all while loops together, since nested ones can take long here.
MOST_ROUNDS = 1500
# Leaves room for the integer arithmetic that follows a conversion.
LARGEST_CONVERSION = 2**20

COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
INTEGER_OPERATORS = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "&": operator.and_,
    "^": operator.xor,
    "%": lambda a, b: a % b if a >= 0 else -(-a % b),
}


class UndefinedBehaviour(Exception):
    """A fault of the generator, not of Crout."""


class Pointer(NamedTuple):
    cells: list
    offset: int = 0

    def moved(self, distance: int) -> "Pointer":
        return Pointer(self.cells, self.offset + distance)

    def span(self, length: int) -> slice:
        if not 0 <= self.offset <= len(self.cells) - length:
            raise UndefinedBehaviour("access out of bounds or after free")
        return slice(self.offset, self.offset + length)

    def read(self, length: int) -> list:
        values = self.cells[self.span(length)]
        if None in values:
            raise UndefinedBehaviour("read of uninitialised memory")
        return values

    def write(self, values: list) -> None:
        self.cells[self.span(len(values))] = values


def cells_of(value) -> list:
    return value if isinstance(value, list) else [value]


@dataclass
class Machine:
    """What all the frames of one run share."""

    globals: dict[str, list]
    marks: Marks = field(default_factory=Marks)
    rounds: int = 0


class Frame:
    """One function's variables. Names are unique in a program, so blocks need no scopes."""

    def __init__(self, machine: Machine):
        self.machine = machine
        self.variables = dict(machine.globals)
        self.result = None

    def call(self, function: s.Function, arguments: list):
        if function.external:
            check_contract(function, arguments)
        callee = Frame(self.machine)
        for parameter, argument in zip(function.parameters, arguments, strict=True):
            callee.variables[parameter.name] = cells_of(argument)
        callee.run(function.body)
        return callee.result

    def run(self, body: list[s.Statement]) -> str | None:
        """Returns the keyword of the jump that left the block, if one did."""
        for node in body:
            if jump := self.execute(node):
                return jump
        return None

    def execute(self, node: s.Statement) -> str | None:
        match node:
            case s.Assign(place, value, ""):
                self.locate(place).write(cells_of(self.evaluate(value)))
            case s.Assign(place, value, symbol):
                self.locate(place).write([self.binary(symbol, place, value)])
            case s.Declare(_, name, None, length):
                self.variables[name] = [None] * length
            case s.Declare(_, name, list(cells)):
                self.variables[name] = [self.evaluate(cell) for cell in cells]
            case s.Declare(_, name, initial):
                self.variables[name] = cells_of(self.evaluate(initial))
            case s.If(condition, then, otherwise):
                return self.run(then if self.evaluate(condition) else otherwise)
            case s.Switch():
                return self.switch(node)
            case s.Loop():
                return self.loop(node)
            case s.While():
                return self.repeat(node)
            case s.Mark(name, arguments):
                getattr(self.machine.marks, name)(*map(self.evaluate, arguments))
            case s.Jump(keyword, value):
                self.result = None if value is None else self.evaluate(value)
                return keyword
            case s.Copy():
                self.copy(node)
            case s.Clear(target, length):
                self.evaluate(target).write([dual.constant(0)] * length)
            case s.Free(pointer):
                self.evaluate(pointer).cells.clear()
            case _:
                self.evaluate(node)
        return None

    def switch(self, node: s.Switch) -> str | None:
        labels = [label for label, _ in node.cases]
        selector = self.evaluate(node.selector)
        label = selector if selector in labels else None
        if label not in labels:
            return None
        jump = self.run([each for _, body in node.cases[labels.index(label) :] for each in body])
        return None if jump == "break" else jump

    def loop(self, node: s.Loop) -> str | None:
        for count in range(node.rounds):
            self.variables[node.counter] = [count]
            jump = self.run(node.body)
            if jump == "return":
                return jump
            if jump == "break":
                break
        return None

    def repeat(self, node: s.While) -> str | None:
        again = node.keyword == "do" or self.evaluate(node.test)
        while again:
            self.machine.rounds += 1
            if self.machine.rounds > MOST_ROUNDS:
                raise Skip("too many rounds")
            jump = self.run(node.body)
            if jump in ("return", "break"):
                return jump if jump == "return" else None
            if node.step:
                self.execute(node.step)
            again = self.evaluate(node.test)
        return None

    def copy(self, node: s.Copy) -> None:
        target, source = self.evaluate(node.target), self.evaluate(node.source)
        overlap = target.cells is source.cells and abs(target.offset - source.offset) < node.length
        if overlap and node.function == "memcpy":
            raise UndefinedBehaviour("memcpy between overlapping ranges")
        target.write(source.read(node.length))

    def locate(self, place: s.Place) -> Pointer:
        match place:
            case s.Variable(name):
                return Pointer(self.variables[name])
            case s.Element(pointer, index):
                return self.evaluate(pointer).moved(self.evaluate(index))
            case s.Field(record, struct, member):
                return self.locate(record).moved(struct.offset(member))
        raise TypeError(place)

    def evaluate(self, node: s.Expression):
        match node:
            case s.Variable() | s.Element() | s.Field():
                return self.locate(node).read(1)[0]
            case s.Binary(symbol, left, right):
                return self.binary(symbol, left, right)
            case int():
                return node
            case float():
                return dual.constant(node)
            case s.Decay(place) | s.Address(place):
                return self.locate(place)
            case s.Libm(name, arguments):
                return dual.apply(name, *map(self.evaluate, arguments))
            case s.Unary("-", operand):
                return dual.scaled(self.evaluate(operand), -1)
            case s.Unary("!", operand):
                return int(not self.evaluate(operand))
            case s.Unary("(double)", operand):
                return dual.constant(self.evaluate(operand))
            case s.Unary("(int)", operand):
                return converted(self.evaluate(operand))
            case s.Ternary(condition, then, otherwise):
                return self.evaluate(then if self.evaluate(condition) else otherwise)
            case s.Record(place, struct):
                return self.locate(place).read(struct.cells)
            case s.Call(function, arguments):
                return self.call(function, [self.evaluate(argument) for argument in arguments])
            case s.Malloc(length):
                return Pointer([None] * length)
        raise TypeError(node)

    def binary(self, symbol: str, left: s.Expression, right: s.Expression):
        a = self.evaluate(left)
        if symbol == "&&":
            return int(bool(a and self.evaluate(right)))
        if symbol == "||":
            return int(bool(a or self.evaluate(right)))
        b = self.evaluate(right)
        if symbol in COMPARISONS:
            if isinstance(a, Pointer):
                a, b = a.offset, b.offset
            return int(COMPARISONS[symbol](dual.order(a, b) if isinstance(a, Dual) else a - b, 0))
        if isinstance(a, Dual):
            return dual.apply(symbol, a, b)
        if isinstance(a, Pointer):
            return a.moved(b)
        return checked(INTEGER_OPERATORS[symbol](a, b))


def check_contract(function: s.Function, arguments: list) -> None:
    """Crout may rightly refuse a bodyless call that overlaps its arguments or has no rule for a slope."""
    reached = set()
    for parameter, argument in zip(function.parameters, arguments, strict=True):
        values = [argument]
        if isinstance(argument, Pointer):
            span = argument.span(parameter.length or 1)
            values = argument.cells[span]
            places = {(id(argument.cells), k) for k in range(span.start, span.stop)}
            if parameter.role and places & reached:
                raise UndefinedBehaviour(f"overlapping arguments to {function.name}")
            reached |= places
        if parameter.role in ("", "param") and any(isinstance(x, Dual) and x.slopes for x in values):
            raise UndefinedBehaviour(f"an active value reaches {function.name}")


def converted(value: Dual) -> int:
    integer = dual.to_integer(value)
    # A block may overwrite its inputs, so the generator cannot rule this out.
    if abs(integer) > LARGEST_CONVERSION:
        raise Skip("conversion of a large number")
    return integer


def checked(integer: int) -> int:
    if not -(2**31) <= integer < 2**31:
        raise UndefinedBehaviour("integer overflow")
    return integer
