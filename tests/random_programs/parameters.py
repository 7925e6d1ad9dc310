"""The passive parameters that all of a program's functions share, and how parameters enter a scope."""

import random

from . import syntax as s
from .scope import OUTSIDE, Region, Scope
from .statements import STRUCT_NAMED

# A run-time length that no code changes, and a passive double.
COUNT, PASSIVE = s.Variable("n"), s.Variable("h")
# Arrays of at least COUNT elements: one that is only read, one for passive values, one that is only written.
SERIES, NOTES, TRACE = s.Variable("series"), s.Variable("notes"), s.Variable("trace")
SPARE_NOTES = 3


def shared_parameters(rng: random.Random, features: frozenset[str]) -> list[s.Parameter]:
    parameters = []
    if features - {"blocks"}:
        parameters.append(s.Parameter("double", PASSIVE.name, None, "param"))
    if "loops" in features:
        # The long count gets past the remainder loops of unrolled and vectorised code.
        counts = (rng.randint(2, 4), 0, rng.choice((9, 12, 17, 21, 35)), 1, *rng.sample(range(2, 9), 4))
        parameters.append(s.Parameter("int", COUNT.name, None, "param", choices=counts))
    if "arrays" in features:
        parameters += [
            s.Parameter("const double *", SERIES.name, None, "param", COUNT),
            s.Parameter("double *", NOTES.name, SPARE_NOTES, "scratch", s.Binary("+", COUNT, SPARE_NOTES)),
            s.Parameter("double *", TRACE.name, None, "scratch", COUNT),
        ]
    for parameter in parameters:
        parameter.forwarded = True
    return parameters


def bind(scope: Scope, parameter: s.Parameter, owners: frozenset[str]) -> None:
    variable, pointee = s.Variable(parameter.name), parameter.type.removesuffix(" *")
    if parameter.forwarded:
        bind_shared(scope, parameter)
    elif parameter.length:
        scope.regions.append(Region(variable, parameter.length, "const" not in parameter.type, owners))
    elif pointee in STRUCT_NAMED:
        place = variable if pointee == parameter.type else s.Element(variable, 0)
        scope.add_record(place, STRUCT_NAMED[pointee], owners)
    else:
        (scope.integers if parameter.type == "int" else scope.reals).append(variable)


def bind_shared(scope: Scope, parameter: s.Parameter) -> None:
    variable = s.Variable(parameter.name)
    if variable == PASSIVE:
        scope.passive_reals.append(variable)
    if variable in (SERIES, NOTES):
        scope.series.append(variable)
    if variable == NOTES:
        scope.passive_regions.append(Region(variable, SPARE_NOTES, True, OUTSIDE))
