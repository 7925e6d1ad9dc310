"""Random statements. Each method returns some, and adds what they declare to the scope."""

import random
from collections.abc import Iterator

from . import syntax as s
from .expressions import Expressions, libm
from .scope import OUTSIDE, Region, Scope

MAX_DEPTH = 3
STRUCT_NAMED = {struct.name: struct for struct in s.STRUCTS}

Block = list[s.Statement]


class Statements(Expressions):
    def __init__(self, rng: random.Random, scope: Scope, numbers: Iterator[int]):
        super().__init__(rng, scope)
        self.numbers = numbers

    def fresh(self, prefix: str) -> s.Variable:
        return s.Variable(f"{prefix}{next(self.numbers)}")

    def inner(self, *jumps: str) -> "Statements":
        return type(self)(self.rng, self.scope.nested(*jumps), self.numbers)

    def passive(self) -> "Statements":
        return type(self)(self.rng, self.scope.passive(), self.numbers)

    def sequence(self, count: int) -> Block:
        return [node for _ in range(count) for node in self.statement()]

    def block(self, ending: str | None = None) -> Block:
        """The whole body of an inner scope, which frees what it allocates."""
        surviving = len(self.scope.heap)
        body = self.sequence(self.rng.randint(0 if ending else 1, 2))
        if ending != "return" or self.chance(0.5):
            body += self.assignment()
        return body + (self.jump(ending) if ending else self.scope.frees(surviving))

    def statement(self) -> Block:
        return self.one_of(self.kinds())

    def one_of(self, kinds: dict[str, float]) -> Block:
        return getattr(self, self.pick(**kinds))()

    def nesting(self) -> float:
        return 0.5**self.scope.depth * (self.scope.depth < MAX_DEPTH)

    def kinds(self) -> dict[str, float]:
        """The methods that may write a statement here, with their weights."""
        scope, nesting = self.scope, self.nesting()
        memory = bool(scope.writable())
        may_exit = bool(scope.jumps) and scope.depth <= MAX_DEPTH
        return {
            "assignment": 5,
            "scalar": 2,
            "counter": 2,
            "array": 1.2,
            "record": 1.2,
            "alias": 2,
            "retarget": 2 * bool(scope.pointers),
            "bulk": 1.5 * memory,
            "call": 3 * bool(scope.helpers) * memory,
            "singular": 1.2,
            "branch": 3 * nesting,
            "switch": 0.8 * nesting,
            "loop": 2 * nesting * (len(scope.counters) < 2),
            "long_loop": 0.5 * (scope.depth == 0 and bool(scope.inputs)),
            "early_exit": (4 if "continue" in scope.jumps else 0.6) * may_exit,
        }

    def store(self, value: s.Expression) -> s.Assign:
        if self.scope.damped and self.chance(0.7):
            return self.relax(self.place(self.scope.writable()), value)
        operator = self.rng.choice(("", "", "+", "+", "-", "*"))
        return s.Assign(self.place(self.scope.writable()), value, operator)

    def relax(self, place: s.Place, value: s.Expression) -> s.Assign:
        """A store that stays bounded however often it runs."""
        push = s.Binary("*", 0.4, libm(self.rng.choice(("sin", "tanh", "atan")), value))
        return s.Assign(place, s.Binary("+", s.Binary("*", self.rng.choice((0.5, -0.6, 0.9)), place), push))

    def assignment(self) -> Block:
        return [self.store(self.real())]

    def declare(self, type_name: str, initial: s.Expression | list[s.Expression]) -> Block:
        variable = self.fresh({"double": "v", "int": "n"}.get(type_name, "s"))
        if type_name in STRUCT_NAMED:
            self.scope.add_record(variable, STRUCT_NAMED[type_name], frozenset({variable.name}))
        else:
            (self.scope.integers if type_name == "int" else self.scope.reals).append(variable)
        return [s.Declare(type_name, variable.name, initial)]

    def scalar(self) -> Block:
        return self.declare("double", self.real())

    def counter(self) -> Block:
        if not self.scope.integers or self.chance(0.2):
            return self.declare("int", self.rng.choice((0, self.value("int"))))
        target = self.rng.choice(self.scope.integers)
        value, operator = self.rng.choice([(1, "+"), (1, "^"), (1, ""), (self.value("int"), "")])
        update = s.Assign(target, value, operator)
        return [s.If(self.condition(), [update], []) if self.chance(0.6) else update]

    def array(self) -> Block:
        variable, length = self.fresh("a"), self.rng.randint(2, 5)
        cells = [self.real(1) for _ in range(length)]
        if self.chance(0.6):
            self.own(s.Decay(variable), variable, length)
            return [s.Declare("double", variable.name, cells, length)]
        self.own(variable, variable, length)
        self.scope.heap.append(variable)
        fill = [s.Assign(s.Element(variable, k), cell) for k, cell in enumerate(cells)]
        if self.chance(0.3):
            fill = [s.Clear(variable, length), self.rng.choice(fill)]
        return [s.Declare("double *", variable.name, s.Malloc(length)), *fill]

    def local_array(self, length: int) -> tuple[Block, Region]:
        variable = self.fresh("a")
        cells = [self.real(1) for _ in range(length)]
        self.own(s.Decay(variable), variable, length)
        return [s.Declare("double", variable.name, cells, length)], self.scope.regions[-1]

    def workspace(self, length: int) -> Block:
        """A local array to write to, where calls make the global read-only."""
        return self.local_array(length)[0] if self.scope.features & {"calls", "rules"} else []

    def own(self, pointer: s.Expression, owner: s.Variable, length: int) -> None:
        self.scope.regions.append(Region(pointer, length, True, frozenset({owner.name})))

    def record(self) -> Block:
        if not self.scope.records or self.chance(0.3):
            return self.new_record(self.rng.choice(s.STRUCTS))
        target = self.rng.choice(self.scope.records)
        value = self.value(target.struct.name)
        return self.declare(target.struct.name, value) if value == target else [s.Assign(target.place, value)]

    def new_record(self, struct: s.Struct) -> Block:
        cells = [self.value(member.type) for member in struct.members for _ in range(member.length or 1)]
        return self.declare(struct.name, cells)

    def need_record(self, type_name: str) -> Block:
        struct = STRUCT_NAMED.get(type_name)
        return self.new_record(struct) if struct and not self.records(type_name) else []

    def alias(self) -> Block:
        scope, variable = self.scope, self.fresh("p")
        targets = scope.writable() if self.chance(0.6) else list(scope.regions)
        # A scalar may be reached through a helper's arguments, so it shares their owner.
        targets += [Region(s.Address(place), 1, True, OUTSIDE) for place in scope.reals[-2:]]
        length = self.rng.randint(1, min(3, self.rng.choice(targets).length))
        targets = [target for target in targets if target.length >= length]
        initial = self.pointer(targets, length)
        writable = all(target.writable for target in targets)
        owners = frozenset().union(*(target.owners for target in targets))
        region = Region(variable, length, writable, owners)
        scope.regions.append(region)
        scope.pointers.append((region, targets))
        declaration = s.Declare("double *" if writable else "const double *", variable.name, initial.pointer)
        element = s.Element(variable, self.index(length))
        return [declaration, s.Assign(element, self.real(1), "+") if writable else self.store(element)]

    def retarget(self) -> Block:
        region, targets = self.rng.choice(self.scope.pointers)
        update = s.Assign(region.pointer, self.pointer(targets, region.length).pointer)
        return [s.If(self.condition(), [update], []) if self.chance(0.5) else update]

    def bulk(self) -> Block:
        length = self.rng.randint(1, min(4, self.rng.choice(self.scope.writable()).length))
        target = self.pointer(self.scope.writable(), length)
        if self.chance(0.3):
            return [s.Clear(target.pointer, length)]
        source = self.pointer(self.scope.regions, length)
        function = "memmove" if target.owners & source.owners else "memcpy"
        return [s.Copy(function, target.pointer, source.pointer, length)]

    def call(self) -> Block:
        helper = self.rng.choice(self.scope.helpers)
        setup, arguments = [], []
        for parameter in helper.parameters:
            type_name = parameter.type.removesuffix(" *")
            setup += self.need_record(type_name)
            if parameter.forwarded:
                arguments.append(s.Variable(parameter.name))
            elif parameter.length:
                regions = self.scope.regions if "const" in type_name else self.scope.writable()
                arguments.append(self.pointer(regions, parameter.length).pointer)
            elif type_name != parameter.type:
                arguments.append(s.Address(self.rng.choice(self.records(type_name)).place))
            else:
                arguments.append(self.value(type_name))
        call = s.Call(helper, arguments)
        if helper.result == "void":
            return [*setup, call]
        return [*setup, *self.declare(helper.result, call), self.store(self.scope.reals[-1])]

    def singular(self) -> Block:
        """A value that is NaN or infinite exactly where a test keeps it from being used."""
        u, t = self.fresh("u"), self.fresh("t")
        safe, risky = self.rng.choice(
            [
                (s.Binary(">", u, 0.0), libm("sqrt", u)),
                (s.Binary(">", u, 0.01), libm("log", u)),
                (s.Binary(">", u, 0.01), libm("pow", u, 1.5)),
                (s.Binary(">", u, 0.1), s.Binary("/", self.load(), libm("fmax", u, 0.0))),
                (s.Binary("<", libm("fabs", u), 0.95), libm("acos", u)),
                (s.Binary("<", u, 0.0), libm("exp", s.Binary("*", s.Binary("+", u, libm("fabs", u)), 900.0))),
                (s.Binary("<", u, 0.0), libm("exp", s.Ternary(s.Binary("<", u, 0.0), u, 1000.0))),
            ]
        )
        setup = [s.Declare("double", u.name, self.real(1))]
        if self.chance(0.7):
            setup.append(s.Declare("double", t.name, s.Binary("*", risky, self.load())))
            risky = t
        use = s.Binary(self.rng.choice("+*"), risky, self.real(0))
        if self.chance(0.5):
            return [*setup, s.If(safe, [self.store(use)], [])]
        return [*setup, self.store(s.Ternary(safe, use, self.real(1)))]

    def branch(self) -> Block:
        return [
            s.If(self.condition(), self.inner().block(), self.inner().block() if self.chance(0.5) else [])
        ]

    def switch(self) -> Block:
        labels = self.rng.sample([None, -1, 0, 1, 2, 3], self.rng.randint(2, 4))
        cases = [
            (label, self.inner("break").block("break" if self.chance(0.75) else None)) for label in labels
        ]
        return [s.Switch(self.integer(), cases)]

    def loop(self) -> Block:
        counter, rounds = self.fresh("i"), self.rng.randint(1, 5)
        inner = self.inner("break", "continue")
        inner.scope.counters.append((counter, rounds))
        return [s.Loop(self.rng.choice(("for", "for", "while", "do")), counter.name, rounds, inner.block())]

    def long_loop(self) -> Block:
        """A map and a reduction, long and plain enough for the vectorisers."""
        array, i, j = self.fresh("a"), self.fresh("i"), self.fresh("i")
        length = self.rng.choice((8, 8, 11, 12, 16, 16, 19, 33, 67))
        ramp = s.Binary("*", s.Unary("(double)", i), round(self.small() / length, 5))
        term = s.Binary("*", s.Binary("-", ramp, self.rng.choice(self.scope.inputs)), self.load())
        term = self.rng.choice(
            [
                term,
                libm("fabs", term),
                libm("fmax", term, self.literal()),
                s.Binary("/", ramp, self.positive(term)),
                s.Ternary(s.Binary(">", term, 0.0), term, s.Binary("*", ramp, term)),
            ]
        )
        total = self.declare("double", 0.0)
        self.own(s.Decay(array), array, length)
        here, mirrored = (s.Element(s.Decay(array), k) for k in (j, s.Binary("-", length - 1, j)))
        addend = s.Binary("*", here, self.rng.choice((1 / 16, s.Binary("*", mirrored, 1 / 64))))
        return [
            s.Declare("double", array.name, None, length),
            s.Loop("for", i.name, length, [s.Assign(s.Element(s.Decay(array), i), term)]),
            *total,
            s.Loop("for", j.name, length, [s.Assign(self.scope.reals[-1], addend, "+")]),
            self.store(self.scope.reals[-1]),
        ]

    def early_exit(self) -> Block:
        keywords = list(self.scope.jumps)
        keyword = self.rng.choices(keywords, [1 if each == "return" else 3 for each in keywords])[0]
        return [s.If(self.condition(), self.inner().block(keyword), [])]

    def jump(self, keyword: str) -> Block:
        frees, result = self.scope.frees(self.scope.jumps[keyword]), self.scope.result
        if keyword != "return" or result == "void":
            return [*frees, s.Jump(keyword)]
        setup, variable = self.need_record(result), self.fresh("r")
        value = self.summary() if result == "double" else self.value(result)
        if not frees:
            return [*setup, s.Jump(keyword, value)]
        saved = variable if result == "double" else s.Record(variable, STRUCT_NAMED[result])
        return [*setup, s.Declare(result, variable.name, value), *frees, s.Jump(keyword, saved)]

    def summary(self) -> s.Expression:
        """Reads several variables, so that little of the code before it is dead."""
        total = self.real(1)
        for _ in range(3):
            total = s.Binary(self.rng.choice("+-"), total, self.place(self.scope.writable()))
        return total
