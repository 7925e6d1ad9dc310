"""Builds a function that loops over cells and has a marked block in the loop's body."""

import itertools
import random
from dataclasses import replace

from . import syntax as s
from .features import Code
from .loops import UNBOUNDED
from .parameters import bind
from .scope import OUTSIDE, Region, Scope
from .statements import Block

CELLS, SHIFT, CELL, NEIGHBOUR = map(s.Variable, ("cells", "shift", "cell", "neighbour"))
FIELD, RESIDUAL, BLOCKS = map(s.Variable, ("u", "residual", "blocks"))


def marked_function(rng: random.Random, name: str, outer: Scope, shared: list[s.Parameter]) -> s.Function:
    width, height = rng.choice((1, 2, 2, 3, 3, 5)), rng.choice((1, 2, 2, 3))
    parameters = [*cell_parameters(rng, width, height), *shared]
    # No jump may leave the block, so none leaves the loop either.
    scope = replace(outer.nested(), result="double", depth=0, jumps={})
    for parameter in parameters:
        if parameter.forwarded or parameter.aliases:
            bind(scope, parameter, OUTSIDE)
    code = Code(rng, scope, itertools.count())
    body = code.workspace(2) + code.scalar()
    body += code.one_of({"array": 2, "record": 1, "counter": 1, "scalar": 1})

    cell = code.inner()
    cell.scope.depth, cell.scope.damped = 0, True
    rounds, entries = cell_body(cell, width, height)
    rounds += cell.scope.frees(len(scope.heap))
    loop = s.While("for", s.Binary("<", CELL, CELLS), rounds, s.Assign(CELL, 1, "+"))
    scope.jumps = {"return": 0}
    body += [s.Declare("int", CELL.name, 0), loop, *code.jump("return")]
    parameters.append(s.Parameter("double *", BLOCKS.name, None, "jacobian", s.Binary("*", entries, CELLS)))
    rng.shuffle(parameters)
    return s.Function("double", name, parameters, body)


def cell_parameters(rng: random.Random, width: int, height: int) -> list[s.Parameter]:
    parameters = [
        s.Parameter("int", CELLS.name, None, "param", choices=(3, 1, 2, rng.randint(2, 5), 2)),
        s.Parameter("int", SHIFT.name, None, "param", choices=(1, 0, 2, 3)),
        s.Parameter("double *", FIELD.name, width, "scratch", s.Binary("*", width, CELLS)),
        s.Parameter("double *", RESIDUAL.name, height, "scratch", s.Binary("*", height, CELLS)),
    ]
    if rng.random() < 0.5:
        parameters.append(s.Parameter("const double *", "peer", width, "param", aliases=(FIELD.name,)))
    targets, length = (FIELD.name, RESIDUAL.name), rng.randint(1, min(width, height))
    for name in ("left", "right")[: rng.choice((0, 1, 2, 2))]:
        parameters.append(s.Parameter("double *", name, length, "scratch", aliases=targets))
        targets += (name, name)
    return parameters


def cell_body(code: Code, width: int, height: int) -> tuple[Block, int]:
    """One round of the loop, and the number of entries in its Jacobian."""
    scope = code.scope
    body, reads = reach_inputs(code, width)
    scope.regions.append(Region(row(RESIDUAL, height, CELL), height, True, OUTSIDE))
    residual = scope.regions[-1]
    body += code.declare("double", code.rng.choice(reads))
    if code.chance(0.3):
        body += code.statement()
    extra = code.rng.choice((0, 0, 1, 2))
    if extra:
        setup, second = code.local_array(extra)
        body += setup
        # Nothing active may be stored here before the mark.
        scope.regions[-1] = replace(second, writable=False)

    block = code.inner()
    block.scope.depth, block.scope.inputs = 0, reads
    body.append(s.Mark("begin", []))
    body.append(s.Mark("input", [s.Address(element(FIELD, width, CELL, 0)), width]))
    if extra:
        # Crout refuses a block that reads an input before its mark.
        block.scope.regions = [r for r in block.scope.regions if r.pointer != second.pointer]
        body += block.sequence(code.rng.randint(0, 1))
        body.append(s.Mark("input", [second.pointer, extra]))
        block.scope.regions.append(second)
    body += block.scalar() + block.sequence(code.rng.randint(0, 2))
    body += block.featured() + block.sequence(code.rng.randint(0, 1))
    body += [block.relax(place, block.real(1)) for place in carried(code)]
    outputs, rows = mark_outputs(block, residual)
    entries = rows * (width + extra)
    body += outputs + block.scope.frees(len(scope.heap))
    body.append(s.Mark("end", [s.Address(element(BLOCKS, entries, CELL, 0))]))
    # The marks are not braces, so the block's own variables live on.
    body.append(code.store(s.Binary("+", block.scope.reals[-1], code.load())))
    return body, entries


def reach_inputs(code: Code, width: int) -> tuple[Block, list[s.Expression]]:
    """Adds the ways to reach the marked cell, and returns reads of it and of its neighbour."""
    scope, body = code.scope, []
    reads = [element(FIELD, width, CELL, k) for k in range(width)]
    scope.regions.append(Region(row(FIELD, width, CELL), width, code.chance(0.3), OUTSIDE))
    if code.chance(0.5):
        here = code.fresh("p")
        body.append(s.Declare("const double *", here.name, row(FIELD, width, CELL)))
        scope.regions.append(Region(here, width, False, OUTSIDE))
        reads += [s.Element(here, k) for k in range(width)]
    if code.chance(0.6):
        # A shift of 0 makes every cell its own neighbour; a mirror, only one.
        moved = s.Binary("%", s.Binary("+", CELL, SHIFT), CELLS)
        mirrored = s.Binary("-", s.Binary("-", CELLS, 1), CELL)
        body.append(s.Declare("int", NEIGHBOUR.name, code.rng.choice((moved, mirrored))))
        scope.regions.append(Region(row(FIELD, width, NEIGHBOUR), width, code.chance(0.2), OUTSIDE))
        reads += [element(FIELD, width, NEIGHBOUR, k) for k in range(width)]
    if code.chance(0.3):
        scope.counters.append((CELL, UNBOUNDED))
    return body, reads


def carried(code: Code) -> list[s.Place]:
    """Places from before the block for it to update, with each pointer argument that may alias."""
    pointers = [r for r in code.scope.writable() if r.pointer in (s.Variable("left"), s.Variable("right"))]
    stores = [s.Element(region.pointer, code.index(region.length)) for region in pointers]
    return [code.scope.reals[0], *stores]


def mark_outputs(block: Code, residual: Region) -> tuple[Block, int]:
    body, region = block.local_array(residual.length) if block.chance(0.6) else ([], residual)
    cells = [s.Element(region.pointer, k) for k in range(region.length)]
    body += [s.Assign(cell, block.summary(), block.rng.choice(("", "+"))) for cell in cells]
    body.append(s.Mark("output", [region.pointer, region.length]))
    if region is not residual:
        body.append(s.Copy("memcpy", residual.pointer, region.pointer, region.length))
    if block.chance(0.3):
        # An output is the value at its mark, so this must not reach the Jacobian.
        body.append(s.Assign(block.rng.choice(cells), 0.5, "*"))
    if block.chance(0.7):
        return body, region.length
    other = s.Address(block.place(block.scope.regions))
    return [*body, s.Mark("output", [other, 1])], region.length + 1


def row(array: s.Variable, width: int, cell: s.Variable) -> s.Expression:
    return s.Binary("+", array, s.Binary("*", width, cell))


def element(array: s.Variable, width: int, cell: s.Variable, k: int) -> s.Element:
    start = s.Binary("*", width, cell)
    return s.Element(array, s.Binary("+", start, k) if k else start)
