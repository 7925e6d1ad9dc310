"""Builds the program for a seed: its globals, its helpers and its kernel."""

import itertools
import random
from dataclasses import replace

from . import syntax as s
from .blocks import marked_function
from .expressions import is_pure
from .externals import random_rule, random_stateful
from .features import Code
from .parameters import bind, shared_parameters
from .scope import OUTSIDE, Region, Scope
from .size import unrolled_size
from .statements import STRUCT_NAMED

FEATURES = ("loops", "calls", "rules", "blocks")
# The global has this many cells, so every function that calls a helper has a region to pass to it.
STATE_LENGTH = 2
# Limits on the unrolled size, and the share of programs held to each.
SIZE_LIMITS = {160: 0.7, 300: 0.26, 1000: 0.04}
# What each feature adds to the limit, or only its smallest forms would be kept.
SIZE_PER_FEATURE = 120


def generate(seed: int, features: frozenset[str] = frozenset()) -> s.Program:
    rng = random.Random(seed)
    limit = rng.choices(list(SIZE_LIMITS), list(SIZE_LIMITS.values()))[0]
    features = choose_features(rng, features)
    limit += SIZE_PER_FEATURE * len(features)
    while True:
        program = candidate(rng, seed, features)
        if unrolled_size(program.kernel) <= limit:
            return program


def choose_features(rng: random.Random, allowed: frozenset[str]) -> frozenset[str]:
    """Some of `allowed`, so that one broken feature does not hide the others.

    Loops may bring `arrays`: the parameters whose length is known only at run time.
    """
    chosen = set()
    while allowed and not chosen:
        chosen = {feature for feature in sorted(allowed) if rng.random() < 0.5}
    # In a block any pointer argument may reach the inputs, so what it points to is not known to be passive.
    doubtful = "blocks" in chosen and chosen & {"calls", "rules"}
    if "loops" in chosen and not doubtful and rng.random() < 0.7:
        chosen.add("arrays")
    return frozenset(chosen)


def candidate(rng: random.Random, seed: int, features: frozenset[str]) -> s.Program:
    entries = [round(rng.uniform(-2, 2), 3) for _ in range(rng.randint(2, 9))]
    table = s.Declare("static const double", f"table{seed}", entries, len(entries))
    state = s.Declare("double", f"state{seed}", None, STATE_LENGTH)
    regions = [
        Region(s.Decay(s.Variable(table.name)), table.length, False, OUTSIDE),
        # A callee with no body could read an active value here, so Crout would refuse.
        Region(s.Decay(s.Variable(state.name)), state.length, not features & {"calls", "rules"}, OUTSIDE),
    ]
    stateful, rules = [], []
    if "calls" in features:
        stateful = [random_stateful(rng, f"opaque{seed}_{k}", k) for k in range(rng.randint(1, 3))]
    if "rules" in features:
        rules = [random_rule(rng, f"ruled{seed}_{k}") for k in range(rng.randint(1, 2))]
    ruled = [rule.callee for rule in rules]
    outer = Scope("void", [], regions, features=features, stateful=stateful, ruled=ruled)
    outer.passive_regions.append(regions[0])
    # As helpers, these are also called inside expressions.
    outer.helpers += [f for f in ruled if is_pure(f) and all(p.role == "in" for p in f.parameters)]

    shared = shared_parameters(rng, features)
    helpers = []
    for number in range(rng.choice((0, 0, 1, 1, 2))):
        helpers.append(helper(rng, f"helper{seed}_{number}", outer, shared))
        outer.helpers.append(helpers[-1])
    build = marked_function if "blocks" in features else kernel
    return s.Program(
        seed, table, state, helpers, build(rng, f"kernel{seed}", outer, shared), features, stateful, rules
    )


def helper(rng: random.Random, name: str, outer: Scope, shared: list[s.Parameter]) -> s.Function:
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
    scope = replace(outer.nested(), result=result)
    if is_pure(function):
        scope.regions = [region for region in scope.regions if not region.writable]
        scope.helpers = [other for other in scope.helpers if is_pure(other)]
        scope.effects = False
    parameters += [parameter for parameter in shared if scope.effects or parameter.role != "scratch"]
    for parameter in parameters:
        bind(scope, parameter, OUTSIDE)
    code = Code(rng, scope, itertools.count())
    body = code.workspace(STATE_LENGTH) + code.sequence(rng.randint(1, 3))
    if scope.features and code.chance(0.5):
        body += code.featured()
    function.body = body + code.assignment() + code.jump("return")
    return function


def kernel(rng: random.Random, name: str, outer: Scope, shared: list[s.Parameter]) -> s.Function:
    result = "double" if rng.random() < 0.35 else "void"
    parameters = kernel_parameters(rng, result)
    for parameter in shared:
        parameters.insert(rng.randint(0, len(parameters)), parameter)
    scope = replace(outer.nested(), result=result, depth=0)
    outputs = [parameter for parameter in parameters if parameter.role == "out"]
    for parameter in parameters:
        variable = s.Variable(parameter.name)
        if parameter.role != "out":
            bind(scope, parameter, frozenset({parameter.name}))
        if parameter.role == "in" and parameter.length:
            scope.inputs += [s.Element(variable, k) for k in range(parameter.length)]

    code = Code(rng, scope, itertools.count())
    body = code.workspace(STATE_LENGTH) + code.scalar()
    # Outputs are set first, so that they can be read and any early return leaves them defined.
    for parameter in outputs:
        body += [s.Assign(cell, code.real(1)) for cell in elements(parameter)]
        bind(scope, parameter, frozenset({parameter.name}))
    if scope.features:
        body += code.sequence(rng.randint(0, 2)) + code.featured() + code.sequence(rng.randint(0, 2))
    else:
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
