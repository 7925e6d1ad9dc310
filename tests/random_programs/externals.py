"""Random functions for the separately compiled file: those with state, and those with a rule."""

import random

from . import syntax as s
from .expressions import libm

# Each stateful call appends its function's number and all that it received.
CALL_LOG = s.Declare("double", "call_log", None, 4096)
LOGGED = s.Declare("int", "logged", 0)


def random_stateful(rng: random.Random, name: str, number: int) -> s.Function:
    types = rng.choices(
        ["double", "double", "int", "double *", "const double *", "int *"], k=rng.randint(0, 3)
    )
    parameters = [
        s.Parameter(type_name, f"q{k}", rng.randint(1, 2) if "double *" in type_name else None)
        for k, type_name in enumerate(types)
    ]
    logged = s.Variable(LOGGED.name)
    received = [number_in for parameter in parameters for number_in in as_doubles(parameter)]
    body = []
    for value in [100.0 + number, *received]:
        entry = s.Element(s.Decay(s.Variable(CALL_LOG.name)), s.Binary("%", logged, CALL_LOG.length))
        body += [s.Assign(entry, value), s.Assign(logged, 1, "+")]

    phase = s.Binary("%", logged, 11)
    answer = libm("sin", total([s.Unary("(double)", phase), *(s.Binary("*", 0.3, x) for x in received)]))
    answers = {"double": answer, "int": s.Binary("%", phase, 4)}
    for parameter in parameters:
        if parameter.type in ("double *", "int *"):
            cell = s.Element(s.Variable(parameter.name), rng.randrange(parameter.length or 1))
            body.append(s.Assign(cell, answers[parameter.type.removesuffix(" *")]))
    result = rng.choice(("double", "double", "int", "void"))
    return s.Function(result, name, parameters, [*body, s.Jump("return", answers.get(result))], external=True)


def random_rule(rng: random.Random, name: str) -> s.Rule:
    """Each output is `a sin(w . x + shift) + c x[k]`, whose slopes are easy to write down."""
    scalar = rng.random() < 0.4
    result = "double" if scalar else rng.choice(("void", "void", "double", "int"))
    if scalar:
        parameters = [s.Parameter("double", f"q{k}", None, "in") for k in range(rng.randint(1, 3))]
    else:
        parameters = rule_parameters(rng, result)
    inputs, outputs, shifts = (
        [x for p in parameters if p.role in roles for x in as_doubles(p)]
        for roles in (("in", "inout"), ("out", "inout"), ("param",))
    )
    jac = s.Variable("jac")
    angles, values, slopes = [], [], []
    for row in range(len(outputs) + (result == "double")):
        angle, linear = s.Variable(f"t{row}"), rng.randrange(len(inputs))
        a, c = (round(rng.uniform(-limit, limit), 3) for limit in (1.2, 0.5))
        weights = [round(rng.uniform(-1, 1), 3) if rng.random() < 0.8 else 0.0 for _ in inputs]
        terms = [s.Binary("*", w, x) for w, x in zip(weights, inputs, strict=True) if w]
        angles.append(s.Declare("double", angle.name, total([0.25, *terms, *shifts])))
        value = total([s.Binary("*", a, libm("sin", angle)), s.Binary("*", c, inputs[linear])])
        values.append(s.Declare("double", f"y{row}", value))
        for column, w in enumerate(weights):
            wave = s.Binary("*", s.Binary("*", a, libm("cos", angle)), w) if w else 0.0
            slope = s.Binary("+", wave, c) if column == linear else wave
            slopes.append(s.Assign(s.Element(jac, row * len(inputs) + column), slope))

    stores = [s.Assign(place, s.Variable(f"y{row}")) for row, place in enumerate(outputs)]
    returned = {"double": s.Variable(f"y{len(outputs)}"), "int": s.Binary(">", s.Variable("t0"), 0.1)}
    body = [*angles, *values, *stores, s.Jump("return", returned.get(result))]
    callee = s.Function(result, name, parameters, body, external=True)
    # The callee computes the outputs, so that they match bit for bit under `--fp strict`.
    call = s.Call(callee, [s.Variable(parameter.name) for parameter in parameters])
    body = [*angles, *slopes, call if result == "void" else s.Jump("return", call)]
    external = rng.random() < 0.7
    jacobian = s.Function(
        result, f"{name}_rule", [*parameters, s.Parameter("double *", jac.name)], body, external
    )
    return s.Rule(callee, jacobian, external and rng.random() < 0.5, scalar and rng.random() < 0.7)


def rule_parameters(rng: random.Random, result: str) -> list[s.Parameter]:
    inout = rng.random() < 0.3
    candidates = [
        (0.5 if inout else 1, s.Parameter("const double *", "x", rng.randint(1, 3), "in")),
        (0.3, s.Parameter("double", "z", None, "in")),
        (0.4, s.Parameter("double", "c", None, "param")),
        (0.2, s.Parameter("int", "k", None, "param")),
        (0.2, s.Parameter("const double *", "w", rng.randint(1, 2), "param")),
        (inout, s.Parameter("double *", "io", rng.randint(1, 2), "inout")),
        (0.5 if inout or result == "double" else 1, s.Parameter("double *", "y", rng.randint(1, 3), "out")),
    ]
    parameters = [parameter for probability, parameter in candidates if rng.random() < probability]
    rng.shuffle(parameters)
    return parameters


def as_doubles(parameter: s.Parameter) -> list[s.Expression]:
    variable = s.Variable(parameter.name)
    cells = (
        [s.Element(variable, k) for k in range(parameter.length or 1)]
        if "*" in parameter.type
        else [variable]
    )
    return cells if "double" in parameter.type else [s.Unary("(double)", cell) for cell in cells]


def total(terms: list[s.Expression]) -> s.Expression:
    return terms[0] if len(terms) == 1 else s.Binary("+", total(terms[:-1]), terms[-1])
