"""Random expressions. None has a side effect, so C's unspecified order of evaluation cannot matter."""

import random

from . import syntax as s
from .scope import Region, Scope

TOTAL_FUNCTIONS = ("sin", "cos", "tanh", "atan", "asinh", "erf")
POSITIVE_FUNCTIONS = ("sqrt", "sqrt", "cbrt", "log", "log2", "log10", "log1p")
UNIT_FUNCTIONS = ("exp", "exp", "exp2", "expm1", "tan", "asin", "acos", "atanh", "sinh", "cosh")


def libm(name: str, *arguments: s.Expression) -> s.Libm:
    return s.Libm(name, list(arguments))


class Expressions:
    def __init__(self, rng: random.Random, scope: Scope):
        self.rng = rng
        self.scope = scope

    def chance(self, probability: float) -> bool:
        return self.rng.random() < probability

    def pick(self, **weights: float) -> str:
        return self.rng.choices(list(weights), list(weights.values()))[0]

    def literal(self) -> float:
        if self.chance(0.25):
            return self.rng.choice((0.0, 1.0, -1.0, 2.0, 0.5))
        return round(self.rng.uniform(-1.5, 1.5), 3)

    def real(self, depth: int = 2) -> s.Expression:
        if depth <= 0 or self.chance(0.15):
            return self.literal() if self.chance(0.1) else self.load()
        rng, depth = self.rng, depth - 1
        pure = [f for f in self.scope.helpers if is_pure(f)]
        match self.pick(arithmetic=12, smooth=5, kink=2.5, ternary=1.5, integer=0.7, call=bool(pure)):
            case "arithmetic":
                return s.Binary(rng.choice("++-**"), self.real(depth), self.real(depth))
            case "smooth":
                return self.smooth(self.real(depth))
            case "kink":
                return self.kink(self.real(depth))
            case "ternary":
                return s.Ternary(self.condition(depth), self.real(depth), self.real(depth))
            case "integer":
                return s.Binary(rng.choice("+*"), self.real(depth), s.Unary("(double)", self.integer(depth)))
        helper = rng.choice(pure)
        return s.Call(helper, [self.argument(parameter, depth) for parameter in helper.parameters])

    def argument(self, parameter: s.Parameter, depth: int) -> s.Expression:
        return s.Variable(parameter.name) if parameter.forwarded else self.value(parameter.type, depth)

    def smooth(self, a: s.Expression) -> s.Expression:
        rng = self.rng
        match self.pick(total=4, positive=2, unit=2, divide=3, negate=1, power=1.5, several=1):
            case "total":
                return libm(rng.choice(TOTAL_FUNCTIONS), a)
            case "positive":
                return libm(rng.choice(POSITIVE_FUNCTIONS), self.positive(a))
            case "unit":
                return libm(rng.choice(UNIT_FUNCTIONS), self.unit(a))
            case "divide":
                return s.Binary("/", a, self.positive(self.load()) if self.chance(0.8) else self.small())
            case "negate":
                return s.Unary("-", a)
            case "power":
                whole = s.Unary("(double)", s.Binary("&", self.integer(0), 3))
                base, exponent = rng.choice(
                    [
                        (a, rng.choice((2.0, 3.0, whole))),
                        (self.positive(a), rng.choice((0.5, -1.0, -0.5, 1.5, self.unit(self.load())))),
                        (rng.choice((2.0, 10.0, 0.7)), self.unit(a)),
                    ]
                )
                return libm("pow", base, exponent)
        if self.chance(0.3):
            return libm("fma", a, self.load(), self.load())
        return libm(rng.choice(("hypot", "atan2")), a, self.positive(self.load()))

    def kink(self, a: s.Expression) -> s.Expression:
        match self.pick(fabs=3, extreme=5, step=1, root=0.7):
            case "fabs":
                return libm("fabs", a)
            case "extreme":
                return libm(self.rng.choice(("fmin", "fmax")), *self.rng.sample([a, self.real(0)], 2))
            case "step":
                return libm(self.rng.choice(("floor", "ceil", "trunc")), s.Binary("+", a, 0.3183))
        # An infinite slope meets a zero one whenever `a` is negative.
        return libm("sqrt", libm("fmax", a, 0.0))

    def small(self) -> float:
        return round(self.rng.uniform(0.3, 1.7), 4)

    def positive(self, a: s.Expression) -> s.Expression:
        return s.Binary("+", s.Binary("*", a, a) if self.chance(0.6) else libm("fabs", a), self.small())

    def unit(self, a: s.Expression) -> s.Expression:
        return s.Binary("*", 0.9, libm(self.rng.choice(("sin", "cos", "tanh")), a))

    def load(self) -> s.Expression:
        if self.scope.inputs and self.chance(0.3):
            return self.rng.choice(self.scope.inputs)
        if self.scope.passive_reals and self.chance(0.15):
            return self.passive_load()
        return self.place(self.scope.regions)

    def passive_load(self) -> s.Expression:
        scope = self.scope
        if scope.indices and scope.series and self.chance(0.6):
            return s.Element(self.rng.choice(scope.series), self.rng.choice(scope.indices))
        return Expressions(self.rng, scope.passive()).place(scope.passive_regions)

    def place(self, regions: list[Region]) -> s.Place:
        if self.scope.reals and (not regions or self.chance(0.45)):
            return self.rng.choice(self.scope.reals)
        region = self.rng.choice(regions)
        return s.Element(region.pointer, self.index(region.length))

    def index(self, length: int) -> s.Expression:
        """An integer from 0 to `length - 1`."""
        if length > 1 and self.scope.counters and self.chance(0.5):
            counter, rounds = self.rng.choice(self.scope.counters)
            if rounds > length:
                return s.Binary("%", counter, length)
            return counter if self.chance(0.7) else s.Binary("-", length - 1, counter)
        if length == 1 or self.chance(0.87):
            return self.rng.randrange(length)
        k = self.integer(0)
        match self.pick(clamp=2, mask=1, remainder=1):
            case "clamp":
                capped = s.Ternary(s.Binary("<", k, length), k, length - 1)
                return s.Ternary(s.Binary("<", k, 0), 0, capped)
            case "mask":
                return s.Binary("&", k, length - 1)
        return s.Binary("%", s.Binary("&", k, 63), length)

    def integer(self, depth: int = 1) -> s.Expression:
        rng, scope = self.rng, self.scope
        if depth > 0 and self.chance(0.6):
            match self.pick(arithmetic=3, scale=1, flag=2, conversion=1):
                case "arithmetic":
                    return s.Binary(rng.choice("+-&^"), self.integer(depth - 1), self.integer(depth - 1))
                case "scale":
                    return s.Binary(rng.choice("*%"), self.integer(depth - 1), rng.randint(2, 3))
                case "flag":
                    return self.condition(depth - 1)
            shifted = s.Binary("+", self.real(depth), 0.3183)
            return s.Unary("(int)", libm("fmin", libm("fmax", shifted, -3.5), 5.5))
        variables = scope.integers + scope.passive_integers + [counter for counter, _ in scope.counters]
        match self.pick(variable=4 * bool(variables), input=2 * bool(scope.inputs), literal=0.5):
            case "variable":
                return rng.choice(variables)
            case "input":
                return s.Unary("(int)", s.Binary("*", rng.choice(scope.inputs), rng.choice((1.5, 2.0, 3.0))))
        return rng.randint(-1, 3)

    def condition(self, depth: int = 1) -> s.Expression:
        rng = self.rng
        match self.pick(real=6, integer=2, logical=2 * (depth > 0), negation=0.5 * (depth > 0)):
            case "real":
                left, right = self.real(depth), self.real(0)
                if left == right or self.chance(0.4):
                    right = self.literal()
                return s.Binary(rng.choice(("<", ">", "<=", ">=")), left, right)
            case "integer":
                return s.Binary(rng.choice(("<", ">", "==", "!=")), self.integer(depth), rng.randint(0, 2))
            case "logical":
                operator = rng.choice(("&&", "||"))
                return s.Binary(operator, self.condition(depth - self.chance(0.7)), self.condition(depth - 1))
        return s.Unary("!", self.condition(depth - 1))

    def pointer(self, regions: list[Region], length: int) -> Region:
        """A pointer to `length` doubles inside one of `regions`, perhaps chosen at run time."""
        fitting = [region for region in regions if region.length >= length]
        a, b = (self.window(self.rng.choice(fitting), length) for _ in range(2))
        if self.chance(0.65):
            return a
        choice = s.Ternary(self.condition(0), a.pointer, b.pointer)
        return Region(choice, length, a.writable and b.writable, a.owners | b.owners)

    def window(self, region: Region, length: int) -> Region:
        start = self.index(region.length - length + 1)
        pointer = region.pointer if start == 0 else s.Binary("+", region.pointer, start)
        return Region(pointer, length, region.writable, region.owners)

    def records(self, type_name: str) -> list[s.Record]:
        return [record for record in self.scope.records if record.struct.name == type_name]

    def value(self, type_name: str, depth: int = 1) -> s.Expression:
        if type_name == "double":
            return self.real(depth)
        if type_name == "int":
            # Stored integers stay small, so that no loop can make one overflow.
            return s.Binary("%", self.integer(depth), 7)
        a, b = self.rng.choices(self.records(type_name), k=2)
        return s.Ternary(self.condition(0), a, b) if a != b and self.chance(0.4) else a


def is_pure(helper: s.Function) -> bool:
    """Helpers that take and return only scalars are generated without access to the mutable global."""
    scalars = all(p.forwarded or p.type in ("double", "int") for p in helper.parameters)
    return helper.result == "double" and scalars
