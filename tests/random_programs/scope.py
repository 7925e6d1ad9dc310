"""What generated code may use at one place in a function."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from . import syntax as s

# The owner of everything that a helper's pointer arguments may overlap.
OUTSIDE = frozenset({"outside"})


@dataclass
class Region:
    """A pointer to at least `length` initialised doubles. Regions with no owner in common are disjoint."""

    pointer: s.Expression
    length: int
    writable: bool
    owners: frozenset[str]


@dataclass
class Scope:
    result: str
    helpers: list[s.Function]
    regions: list[Region]
    reals: list[s.Place] = field(default_factory=list)
    integers: list[s.Place] = field(default_factory=list)
    records: list[s.Record] = field(default_factory=list)
    counters: list[tuple[s.Variable, int]] = field(default_factory=list)
    # Each pointer variable, and the targets known to outlive it.
    pointers: list[tuple[Region, list[Region]]] = field(default_factory=list)
    # Kernel inputs that are never written, hence small enough to convert to int.
    inputs: list[s.Expression] = field(default_factory=list)
    heap: list[s.Variable] = field(default_factory=list)
    # For each jump allowed here, how many allocations survive it.
    jumps: dict[str, int] = field(default_factory=lambda: {"return": 0})
    depth: int = 0
    features: frozenset[str] = frozenset()
    # Only code from `passive()` writes these, so they never hold a value with a slope.
    passive_reals: list[s.Place] = field(default_factory=list)
    passive_integers: list[s.Place] = field(default_factory=list)
    passive_regions: list[Region] = field(default_factory=list)
    # Counters known to be below the run-time length, and the passive arrays that they may index.
    indices: list[s.Variable] = field(default_factory=list)
    series: list[s.Variable] = field(default_factory=list)
    stateful: list[s.Function] = field(default_factory=list)
    ruled: list[s.Function] = field(default_factory=list)
    # Off in functions that are called inside expressions.
    effects: bool = True
    # On where a statement may run many times, so that values neither overflow nor turn chaotic.
    damped: bool = False

    def nested(self, *jumps: str) -> Scope:
        """A scope for an inner block, which is the target of `jumps`."""
        lists = {name: list(value) for name, value in vars(self).items() if isinstance(value, list)}
        targets = self.jumps | dict.fromkeys(jumps, len(self.heap))
        return replace(self, **lists, jumps=targets, depth=self.depth + 1)

    def passive(self) -> Scope:
        """The same place, seen by code that touches nothing active and cannot jump away."""
        hidden = {name: [] for name in ("helpers", "records", "pointers", "inputs", "heap")}
        reals, integers, regions = self.passive_reals, self.passive_integers, self.passive_regions
        return replace(self, **hidden, reals=reals, integers=integers, regions=regions, jumps={})

    def writable(self) -> list[Region]:
        return [region for region in self.regions if region.writable]

    def frees(self, surviving: int) -> list[s.Statement]:
        return [s.Free(pointer) for pointer in self.heap[surviving:]]

    def add_record(self, place: s.Place, struct: s.Struct, owners: frozenset[str]) -> None:
        self.records.append(s.Record(place, struct))
        for member in struct.members:
            part = s.Field(place, struct, member)
            if member.length:
                self.regions.append(Region(s.Decay(part), member.length, True, owners))
            else:
                (self.integers if member.type == "int" else self.reals).append(part)
