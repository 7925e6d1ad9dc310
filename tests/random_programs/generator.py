"""Builds the program for a seed: its globals, its helpers and its kernel."""

import itertools
import random

from . import syntax as s
from .expressions import is_pure
from .scope import OUTSIDE, Region, Scope
from .size import unrolled_size
from .statements import STRUCT_NAMED, Statements

# The global has this many cells, so every function that calls a helper has a region to pass to it.
STATE_LENGTH = 2
# Limits on the unrolled size, and the share of programs held to each.
SIZE_LIMITS = {160: 0.7, 300: 0.26, 1000: 0.04}


def generate(seed: int) -> s.Program:
    rng = random.Random(seed)
    limit = rng.choices(list(SIZE_LIMITS), list(SIZE_LIMITS.values()))[0]
    while True:
        program = candidate(rng, seed)
        if unrolled_size(program.kernel) <= limit:
            return program


def candidate(rng: random.Random, seed: int) -> s.Program:
    entries = [round(rng.uniform(-2, 2), 3) for _ in range(rng.randint(2, 9))]
    table = s.Declare("static const double", f"table{seed}", entries, len(entries))
    state = s.Declare("double", f"state{seed}", None, STATE_LENGTH)
    regions = [
        Region(s.Decay(s.Variable(table.name)), table.length, False, OUTSIDE),
        Region(s.Decay(s.Variable(state.name)), state.length, True, OUTSIDE),
    ]
    helpers = []
    for number in range(rng.choice((0, 0, 1, 1, 2))):
        helpers.append(helper(rng, f"helper{seed}_{number}", regions, helpers))
    return s.Program(seed, table, state, helpers, kernel(rng, f"kernel{seed}", regions, helpers))


def helper(rng: random.Random, name: str, regions: list[Region], helpers: list[s.Function]) -> s.Function:
    scalars = ["double", "int"]
    others = ["double *", "double *", "const double *", *STRUCT_NAMED, f"{rng.choice(s.STRUCTS).name} *"]
    if rng.random() < 0.25:
        result, types = "double", rng.choices(scalars, k=rng.randint(0, 2))
    else:
        result = rng.choice(["void", "double", "double", *STRUCT_NAMED])
        types = rng.choices(scalars + others, k=rng.randint(1, 3))
    parameters = [
        s.Parameter(type_name, f"q{k}", rng.randint(1, STATE_LENGTH) if "double *" in type_name else None)
        for k, type_name in enumerate(["double", *types])
    ]
    function = s.Function(result, name, parameters, [])
    if is_pure(function):
        regions = [region for region in regions if not region.writable]
        helpers = [other for other in helpers if is_pure(other)]
    scope = Scope(result, list(helpers), list(regions), depth=1)
    for parameter in parameters:
        bind(scope, parameter, OUTSIDE)
    code = Statements(rng, scope, itertools.count())
    function.body = code.sequence(rng.randint(1, 3)) + code.assignment() + code.jump("return")
    return function


def kernel(rng: random.Random, name: str, regions: list[Region], helpers: list[s.Function]) -> s.Function:
    result = "double" if rng.random() < 0.35 else "void"
    parameters = kernel_parameters(rng, result)
    scope = Scope(result, list(helpers), list(regions))
    outputs = [parameter for parameter in parameters if parameter.role == "out"]
    for parameter in parameters:
        variable = s.Variable(parameter.name)
        if parameter.role != "out":
            bind(scope, parameter, frozenset({parameter.name}))
        if parameter.role == "in" and parameter.length:
            scope.inputs += [s.Element(variable, k) for k in range(parameter.length)]

    code = Statements(rng, scope, itertools.count())
    body = code.scalar()
    # Outputs are set first, so that they can be read and any early return leaves them defined.
    for parameter in outputs:
        body += [s.Assign(cell, code.real(1)) for cell in elements(parameter)]
        bind(scope, parameter, frozenset({parameter.name}))
    body += code.sequence(rng.randint(3, 7))
    for parameter in parameters:
        if parameter.role in ("out", "inout"):
            body += [s.Assign(cell, code.summary(), "+") for cell in elements(parameter)[:2]]
    return s.Function(result, name, parameters, body + code.jump("return"))


def kernel_parameters(rng: random.Random, result: str) -> list[s.Parameter]:
    inout = rng.random() < 0.3
    needs_output = result == "void" and not inout
    candidates = [
        (1, s.Parameter("const double *", "x", rng.choice((1, 2, 3, 3, 4, 5, 9)), "in")),
        (0.3, s.Parameter("double", "z", None, "in")),
        (0.4, s.Parameter("double", "c", None, "param")),
        (0.5, s.Parameter("int", "k", None, "param")),
        (0.3, s.Parameter("const double *", "w", rng.randint(1, 4), "param")),
        (inout, s.Parameter("double *", "io", rng.randint(1, 3), "inout")),
        (1 if needs_output else 0.5, s.Parameter("double *", "y", rng.choice((1, 2, 2, 3, 5)), "out")),
    ]
    parameters = [parameter for probability, parameter in candidates if rng.random() < probability]
    rng.shuffle(parameters)
    return parameters


def elements(parameter: s.Parameter) -> list[s.Element]:
    return [s.Element(s.Variable(parameter.name), k) for k in range(parameter.length)]


def bind(scope: Scope, parameter: s.Parameter, owners: frozenset[str]) -> None:
    variable, pointee = s.Variable(parameter.name), parameter.type.removesuffix(" *")
    if parameter.length:
        scope.regions.append(Region(variable, parameter.length, "const" not in parameter.type, owners))
    elif pointee in STRUCT_NAMED:
        place = variable if pointee == parameter.type else s.Element(variable, 0)
        scope.add_record(place, STRUCT_NAMED[pointee], owners)
    else:
        (scope.integers if parameter.type == "int" else scope.reals).append(variable)
