"""Random calls to functions that have no body in the kernel's file."""

from . import syntax as s
from .statements import Block, Statements


class Calls(Statements):
    def stateful_kinds(self) -> dict[str, float]:
        if not (self.scope.stateful and self.scope.effects):
            return {}
        return {"stateful_call": 3, "guarded_call": 1.5, "passive_update": 1}

    def rule_kinds(self) -> dict[str, float]:
        return {"ruled_call": 4} if self.scope.ruled else {}

    def passive_update(self) -> Block:
        return self.passive().one_of({"assignment": 2, "scalar": 1, "counter": 1})

    def guarded_call(self) -> Block:
        return [s.If(self.condition(), self.inner().stateful_call(), [])]

    def stateful_call(self) -> Block:
        function = self.rng.choice(self.scope.stateful)
        setup, arguments, written = [], [], []
        for parameter in function.parameters:
            declarations, argument = self.passive_argument(parameter)
            setup += declarations
            arguments.append(argument)
            if parameter.type == "double *":
                written.append(s.Element(argument, self.rng.randrange(parameter.length)))
            elif parameter.type == "int *":
                written.append(s.Unary("(double)", argument.place))
        return setup + self.use(s.Call(function, arguments), written, self.passive())

    def passive_argument(self, parameter: s.Parameter) -> tuple[Block, s.Expression]:
        passive = self.passive()
        if "*" not in parameter.type:
            # An integer has no slope, even if an input decided it.
            source = self if parameter.type == "int" and self.chance(0.15) else passive
            return [], source.value(parameter.type)
        if parameter.type == "int *":
            setup = passive.declare("int", passive.value("int"))
            return setup, s.Address(passive.scope.integers[-1])
        if parameter.length == 1 and self.chance(0.6):
            setup = passive.scalar() if self.chance(0.5) else []
            return setup, s.Address(passive.scope.reals[-1])
        local = [
            r
            for r in passive.scope.writable()
            if isinstance(r.pointer, s.Decay) and r.length >= parameter.length
        ]
        if local and self.chance(0.6):
            return [], passive.window(self.rng.choice(local), parameter.length).pointer
        setup, region = passive.local_array(parameter.length + self.rng.randint(0, 1))
        return setup, passive.window(region, parameter.length).pointer

    def ruled_call(self) -> Block:
        function = self.rng.choice(self.scope.ruled)
        setup, arguments, written, taken = [], [], [], frozenset()
        for parameter in function.parameters:
            if parameter.role == "param":
                declarations, argument = self.rule_parameter(parameter)
            elif parameter.length:
                declarations, argument, owners = self.array_argument(parameter, taken)
                taken |= owners
            else:
                declarations, argument = [], self.real(1)
            setup += declarations
            arguments.append(argument)
            if parameter.role in ("out", "inout"):
                written.append(s.Element(argument, self.rng.randrange(parameter.length)))
        return setup + self.use(s.Call(function, arguments), written, self)

    def rule_parameter(self, parameter: s.Parameter) -> tuple[Block, s.Expression]:
        if not parameter.length:
            return self.passive_argument(parameter)
        # No scope learns of this array, so no other argument can overlap it.
        array, cells = self.fresh("a"), [self.passive().real(1) for _ in range(parameter.length)]
        return [s.Declare("double", array.name, cells, parameter.length)], s.Decay(array)

    def array_argument(
        self, parameter: s.Parameter, taken: frozenset
    ) -> tuple[Block, s.Expression, frozenset]:
        """A rule's arguments must not overlap, so this one shares no owner with `taken`."""
        regions = self.scope.regions if parameter.role == "in" else self.scope.writable()
        free = [r for r in regions if r.length >= parameter.length and not r.owners & taken]
        if free and self.chance(0.6):
            region = self.pointer(free, parameter.length)
            return [], region.pointer, region.owners
        if parameter.role == "out":
            array = self.fresh("a")
            return [s.Declare("double", array.name, None, parameter.length)], s.Decay(array), frozenset()
        setup, region = self.local_array(parameter.length)
        return setup, region.pointer, region.owners

    def use(self, call: s.Call, written: list[s.Expression], owner: Statements) -> Block:
        """Makes the call, and lets what it returned and wrote reach the outputs."""
        result, body = call.function.result, [call]
        if result != "void" and self.chance(0.9):
            body = owner.declare(result, call)
            variable = s.Variable(body[0].name)
            written = [*written, variable if result == "double" else s.Unary("(double)", variable)]
        return body + [self.store(s.Binary("*", value, self.load())) for value in written]
