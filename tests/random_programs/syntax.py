"""The syntax tree of the C subset. Memory is counted in cells: one double, int or pointer each."""

from __future__ import annotations

from dataclasses import dataclass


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


Statement = Declare | Assign | If | Switch | Loop | Jump | Copy | Clear | Free | Call


@dataclass
class Parameter:
    """`length` is set for a pointer to doubles, and `role` is a kernel argument's word in the spec."""

    type: str
    name: str
    length: int | None = None
    role: str = ""


@dataclass
class Function:
    result: str
    name: str
    parameters: list[Parameter]
    body: list[Statement]


@dataclass
class Program:
    seed: int
    table: Declare
    state: Declare
    helpers: list[Function]
    kernel: Function
