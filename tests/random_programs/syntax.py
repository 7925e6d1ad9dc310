"""The syntax tree of the C subset. Memory is counted in cells: one double, int or pointer each."""

from __future__ import annotations

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Member:
    name: str
    type: str
    length: int | None = None


@dataclass(frozen=True)
class Struct:
    name: str
    members: tuple[Member, ...]

    @property
    def cells(self) -> int:
        return sum(member.length or 1 for member in self.members)

    def offset(self, member: Member) -> int:
        return sum(earlier.length or 1 for earlier in self.members[: self.members.index(member)])


# Calling conventions treat these differently: two float registers, one of each kind, and memory.
STRUCTS = (
    Struct("Pair", (Member("a", "double"), Member("b", "double"))),
    Struct("Tagged", (Member("tag", "int"), Member("a", "double"))),
    Struct("Large", (Member("a", "double"), Member("tag", "int"), Member("v", "double", 3))),
)


@dataclass
class Variable:
    name: str


@dataclass
class Element:
    pointer: Expression
    index: Expression


@dataclass
class Field:
    record: Place
    struct: Struct
    member: Member


@dataclass
class Decay:
    """An array used as a pointer to its first element."""

    array: Place


@dataclass
class Address:
    place: Place


@dataclass
class Record:
    """A whole struct used as a value."""

    place: Place
    struct: Struct


@dataclass
class Unary:
    """Negation, logical not, or a cast such as `(int)`."""

    operator: str
    operand: Expression


@dataclass
class Binary:
    operator: str
    left: Expression
    right: Expression


@dataclass
class Ternary:
    condition: Expression
    then: Expression
    otherwise: Expression


@dataclass
class Libm:
    name: str
    arguments: list[Expression]


@dataclass
class Call:
    function: Function
    arguments: list[Expression]


@dataclass
class Malloc:
    length: int


Place = Variable | Element | Field
Expression = int | float | Place | Decay | Address | Record | Unary | Binary | Ternary | Libm | Call | Malloc


@dataclass
class Declare:
    """A list initialises cell by cell; `None` leaves an array uninitialised."""

    type: str
    name: str
    initial: Expression | list[Expression] | None
    length: int | None = None


@dataclass
class Assign:
    place: Place
    value: Expression
    operator: str = ""


@dataclass
class If:
    condition: Expression
    then: list[Statement]
    otherwise: list[Statement]


@dataclass
class Switch:
    """Cases fall through unless they end in a jump. The label `None` is the default."""

    selector: Expression
    cases: list[tuple[int | None, list[Statement]]]


@dataclass
class Loop:
    """The counter takes the values 0 to `rounds - 1`, whether the keyword is for, while or do."""

    keyword: str
    counter: str
    rounds: int
    body: list[Statement]


@dataclass
class While:
    """A for, while or do loop on any test. Only a for loop has a `step`."""

    keyword: str
    test: Expression
    body: list[Statement]
    step: Assign | None = None


@dataclass
class Jump:
    keyword: str
    value: Expression | None = None


@dataclass
class Copy:
    function: str
    target: Expression
    source: Expression
    length: int


@dataclass
class Clear:
    target: Expression
    length: int


@dataclass
class Free:
    pointer: Expression


@dataclass
class Mark:
    """A call to `crout_begin`, `crout_input`, `crout_output` or `crout_end`."""

    name: str
    arguments: list[Expression]


Statement = Declare | Assign | If | Switch | Loop | While | Jump | Copy | Clear | Free | Call | Mark


@dataclass
class Parameter:
    """`length` is set for a pointer to doubles, and `role` is a kernel argument's word in the spec.

    Two roles are not words: `scratch` is a `param` that is written, and `jacobian` is a block's buffer.
    """

    type: str
    name: str
    length: int | None = None
    role: str = ""
    # The number of elements, where it depends on other arguments. `length` is then a lower bound.
    size: Expression | None = None
    # The values that an integer takes, point after point.
    choices: tuple[int, ...] = ()
    # The arrays that this pointer may point into.
    aliases: tuple[str, ...] = ()
    # Callers pass their own parameter of the same name.
    forwarded: bool = False


@dataclass
class Function:
    result: str
    name: str
    parameters: list[Parameter]
    body: list[Statement]
    # Defined in another file, which the driver does not see.
    external: bool = False


@dataclass
class Rule:
    callee: Function
    jacobian: Function
    # Whether the kernel's file has a prototype for an external `jacobian`.
    declared: bool
    # Whether the flag leaves out the callee's spec.
    plain: bool


@dataclass
class Program:
    seed: int
    table: Declare
    state: Declare
    helpers: list[Function]
    kernel: Function
    features: frozenset[str] = frozenset()
    # The bodyless functions that have state.
    stateful: list[Function] = field(default_factory=list)
    rules: list[Rule] = field(default_factory=list)

    @property
    def marked(self) -> bool:
        """Whether `kernel` holds a marked block, and so needs no spec."""
        return "blocks" in self.features
