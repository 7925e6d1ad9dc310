"""Random loops whose number of rounds is known only at run time, and very long fixed ones."""

from collections.abc import Callable

from . import syntax as s
from .expressions import libm
from .parameters import COUNT, NOTES, SERIES, TRACE
from .scope import OUTSIDE, Region
from .statements import Block, Statements

# Stands for the rounds of a counter that has no bound, so that indices wrap it.
UNBOUNDED = 2**31

# Writes the statements that give a loop its purpose, from the body's scope and this round's counter.
Core = Callable[[Statements, s.Variable], Block]


class Loops(Statements):
    def loop_kinds(self) -> dict[str, float]:
        scope = self.scope
        if "loops" not in scope.features:
            return {}
        room = self.nesting() * (len(scope.counters) < 2)
        arrays = "arrays" in scope.features
        # In a block such a write could land on anything that is read later, so Crout would refuse.
        writes = arrays and scope.effects and "blocks" not in scope.features
        return {
            "plain_loop": 2.5 * room,
            "carrying_loop": 1.5 * room,
            "iteration": 1.5 * room,
            "ring": room,
            "swap": room,
            "passive_loop": room,
            "reduction": 1.5 * room * arrays,
            "walk": room * arrays,
            "recording_loop": room * writes,
            "scratch": 1.5 * writes,
            "time_steps": 0.5 * (bool(scope.inputs) and not scope.counters and not scope.damped),
            "nested_loop": 3 * (len(scope.counters) == 1 and scope.damped and scope.depth < 3),
        }

    def repeat(
        self, cursor: s.Declare, test: s.Expression, step: s.Assign, core: Core, *, guard: bool
    ) -> Block:
        """A loop in any of C's forms. With `guard`, no round starts unless `test` holds."""
        keyword = self.rng.choice(("for", "for", "while", "do"))
        inner = self.inner("break", "continue")
        inner.scope.damped = True
        current, body = s.Variable(cursor.name), []
        if keyword != "for":
            # The step comes first, or `continue` would skip it.
            current = self.fresh(cursor.name[0])
            body = [s.Declare(cursor.type, current.name, s.Variable(cursor.name)), step]
        body += core(inner, current)
        body += inner.scope.frees(len(self.scope.heap))
        loop = s.While(keyword, test, body, step if keyword == "for" else None)
        return [cursor, s.If(test, [loop], []) if guard and keyword == "do" else loop]

    def counted(self, core: Core, *, indexing: bool = False) -> Block:
        """With `indexing`, the counter stays below the length of the run-time arrays."""
        rng, i = self.rng, self.fresh("i")
        limits = [COUNT, COUNT, COUNT, s.Binary("-", COUNT, 1), *self.scope.indices]
        if not indexing:
            limits += [s.Binary("+", COUNT, rng.randint(1, 2)), s.Binary("+", COUNT, self.condition(0))]
        limit = self.fresh("m")
        setup = [s.Declare("int", limit.name, rng.choice(limits))]
        downwards = self.chance(0.2)
        if downwards:
            start, test, step = s.Binary("-", limit, 1), s.Binary(">=", i, 0), s.Assign(i, 1, "-")
        else:
            start, test = rng.choice((0, 0, 0, 1)), s.Binary("<", i, limit)
            step = s.Assign(i, rng.choice((1, 1, 1, 2)), "+")
        if self.chance(0.15):
            test = s.Binary("&&", test, self.goes_on())

        def body(inner: Statements, counter: s.Variable) -> Block:
            inner.scope.counters.append((counter, UNBOUNDED))
            inner.scope.indices += [counter] * indexing
            return inner.padding() + core(inner, counter) + inner.padding()

        return setup + self.repeat(
            s.Declare("int", i.name, start), test, step, body, guard=indexing or downwards
        )

    def goes_on(self) -> s.Expression:
        polls = [
            f
            for f in self.scope.stateful
            if f.result == "int" and all("*" not in p.type for p in f.parameters)
        ]
        if not (polls and self.scope.effects):
            return self.condition()
        poll = self.rng.choice(polls)
        return s.Call(poll, [self.passive().value(parameter.type) for parameter in poll.parameters])

    def padding(self) -> Block:
        if self.chance(0.15):
            return self.early_exit()
        return self.statement() if self.chance(0.3) else []

    def plain_loop(self) -> Block:
        return self.counted(
            lambda inner, _: inner.sequence(1) + inner.assignment(), indexing=self.chance(0.5)
        )

    def nested_loop(self) -> Block:
        """The same, under a weight that does not fall with depth."""
        return self.plain_loop()

    def passive_loop(self) -> Block:
        passive = self.passive()
        setup, total = passive.scalar(), passive.scope.reals[-1]
        loop = passive.counted(lambda inner, _: [inner.relax(total, inner.real())], indexing=self.chance(0.5))
        return [*setup, *loop, self.store(s.Binary("*", total, self.load()))]

    def carrying_loop(self) -> Block:
        """Each round updates several cells of a local array or struct from one another."""
        if self.chance(0.5):
            setup, region = self.local_array(self.rng.randint(2, 5))
            cells = [s.Element(region.pointer, k) for k in range(region.length)]
        else:
            setup = self.new_record(self.rng.choice(s.STRUCTS))
            record, cells = self.scope.records[-1], []
            for member in record.struct.members:
                part = s.Field(record.place, record.struct, member)
                if member.type == "double":
                    cells += (
                        [s.Element(s.Decay(part), k) for k in range(member.length)]
                        if member.length
                        else [part]
                    )

        def core(inner: Statements, _: s.Variable) -> Block:
            targets = self.rng.sample(cells, min(len(cells), 3))
            return [inner.relax(cell, inner.mixed(self.rng.choice(cells))) for cell in targets]

        return [*setup, *self.counted(core), self.store(s.Binary("+", cells[0], cells[-1]))]

    def mixed(self, value: s.Expression) -> s.Expression:
        return s.Binary(self.rng.choice("+-*"), value, self.real(1))

    def ring(self) -> Block:
        setup, ring = self.local_array(self.rng.choice((2, 3, 3, 4)))

        def slot(index: s.Expression) -> s.Element:
            return s.Element(ring.pointer, s.Binary("%", index, ring.length))

        def core(inner: Statements, i: s.Variable) -> Block:
            previous = slot(s.Binary("+", i, self.rng.randint(1, ring.length - 1)))
            return [inner.relax(slot(i), inner.mixed(previous))]

        return [
            *setup,
            *self.counted(core),
            self.store(s.Binary("-", slot(COUNT), s.Element(ring.pointer, 0))),
        ]

    def swap(self) -> Block:
        length = self.rng.randint(1, 3)
        (first, a), (second, b) = self.local_array(length), self.local_array(length)
        old, new, spare = (self.fresh("p") for _ in range(3))
        pointers = [s.Declare("double *", old.name, a.pointer), s.Declare("double *", new.name, b.pointer)]
        self.scope.regions += [Region(pointer, length, True, a.owners | b.owners) for pointer in (old, new)]

        def core(inner: Statements, _: s.Variable) -> Block:
            body = []
            for k in range(length):
                update = inner.relax(s.Element(old, k), inner.mixed(s.Element(old, (k + 1) % length)))
                body.append(s.Assign(s.Element(new, k), update.value))
            return [*body, s.Declare("double *", spare.name, old), s.Assign(old, new), s.Assign(new, spare)]

        return [
            *first,
            *second,
            *pointers,
            *self.counted(core),
            self.store(s.Element(old, self.index(length))),
        ]

    def accumulate(self, total: s.Place, element: s.Expression) -> s.Assign:
        match self.pick(sum=4, horner=1, extreme=1, product=1):
            case "sum":
                return s.Assign(total, s.Binary("*", element, self.unit(self.real(1))), "+")
            case "horner":
                return s.Assign(total, s.Binary("+", s.Binary("*", total, self.unit(self.load())), element))
            case "extreme":
                return s.Assign(total, libm("fmax", total, s.Binary("*", element, self.unit(self.load()))))
        return s.Assign(total, s.Binary("+", 1.0, s.Binary("*", 0.1, self.unit(self.mixed(element)))), "*")

    def reduction(self) -> Block:
        setup, total = self.declare("double", self.real(0)), self.scope.reals[-1]
        loop = self.counted(lambda inner, i: [inner.accumulate(total, s.Element(SERIES, i))], indexing=True)
        return [*setup, *loop, self.store(total)]

    def walk(self) -> Block:
        setup, total = self.declare("double", self.real(0)), self.scope.reals[-1]
        p = self.fresh("p")

        def core(inner: Statements, here: s.Variable) -> Block:
            inner.scope.passive_regions.append(Region(here, 1, False, OUTSIDE))
            return [*inner.padding(), inner.accumulate(total, s.Element(here, 0)), *inner.padding()]

        test = s.Binary(self.rng.choice(("<", "!=")), p, s.Binary("+", SERIES, COUNT))
        loop = self.repeat(
            s.Declare("const double *", p.name, SERIES), test, s.Assign(p, 1, "+"), core, guard=True
        )
        return [*setup, *loop, self.store(total)]

    def iteration(self) -> Block:
        """Runs until a float passes a test. The body sees only a copy of it, so the end is sure."""
        t, a = self.fresh("t"), self.fresh("u")
        setup = [s.Declare("double", a.name, s.Binary("+", self.unit(self.real(1)), 1.4))]
        newton = s.Binary("*", 0.5, s.Binary("+", t, s.Binary("/", a, t)))
        residual = libm("fabs", s.Binary("-", s.Binary("*", t, t), a))
        fixed_point = s.Binary("*", 0.5, libm("cos", s.Binary("+", t, a)))
        test, step = self.rng.choice(
            [
                (s.Binary(">", residual, self.rng.choice((1e-2, 1e-6))), s.Assign(t, newton)),
                (s.Binary(">", libm("fabs", s.Binary("-", t, fixed_point)), 1e-2), s.Assign(t, fixed_point)),
                (s.Binary(">", t, self.small()), s.Assign(t, 0.7, "*")),
                (s.Binary("<", t, 4.0), s.Assign(t, s.Binary("*", 0.6, a), "+")),
            ]
        )
        tick = []
        if self.chance(0.5):
            rounds = self.fresh("i")
            setup.append(s.Declare("int", rounds.name, 0))
            test, tick = s.Binary("&&", test, s.Binary("<", rounds, COUNT)), [s.Assign(rounds, 1, "+")]

        def core(inner: Statements, current: s.Variable) -> Block:
            if self.chance(0.3):
                return tick
            copy = inner.declare("double", current)
            return [*tick, *copy, *inner.padding(), inner.store(inner.mixed(current))]

        return [
            *setup,
            *self.repeat(s.Declare("double", t.name, a), test, step, core, guard=False),
            self.store(t),
        ]

    def recording_loop(self) -> Block:
        loop = self.counted(lambda inner, _: inner.assignment() + inner.scratch(), indexing=True)
        return [
            *loop,
            self.store(s.Binary("*", s.Element(NOTES, self.rng.choice((0, 1, COUNT))), self.load())),
        ]

    def scratch(self) -> Block:
        """Writes at a run-time index: anything to the trace, or a passive value to the notes."""
        passive, indices = self.passive(), self.scope.indices
        source = self if self.chance(0.5) else passive
        index = (
            self.rng.choice(indices)
            if indices
            else s.Binary("%", s.Binary("&", source.integer(0), 63), COUNT)
        )
        if source is self:
            body = [s.Assign(s.Element(TRACE, index), self.real(1))]
        else:
            written = s.Element(NOTES, s.Binary("+", index, self.rng.randint(0, 2)))
            update = passive.relax(s.Element(NOTES, index), passive.real(1))
            read = s.Element(NOTES, self.rng.choice((index, written.index, 1)))
            body = [s.Assign(written, update.value), self.store(s.Binary("*", read, self.load()))]
        return body if indices else [s.If(s.Binary(">", COUNT, 0), body, [])]

    def time_steps(self) -> Block:
        """Euler's method over a unit of time, which keeps the slopes modest."""
        rounds, i = self.rng.choice((100, 128, 200, 257, 400, 750)), self.fresh("i")
        setup = [node for _ in range(self.rng.randint(1, 2)) for node in self.declare("double", self.real(1))]
        states = self.scope.reals[-len(setup) :]
        inner = self.inner()
        inner.scope.helpers = []
        inner.scope.counters.append((i, rounds))
        rates = [libm("sin", inner.mixed(self.rng.choice(states))) for _ in states]
        body = [
            s.Assign(y, s.Binary("*", 1 / rounds, rate), "+") for y, rate in zip(states, rates, strict=True)
        ]
        if self.chance(0.25):
            body.append(s.If(s.Binary(">", states[0], self.small()), [s.Jump("break")], []))
        loop = s.Loop(self.rng.choice(("for", "while", "do")), i.name, rounds, body)
        return [*setup, loop, *map(self.store, states)]
