"""Rebuilds a graph printed by dump_graph in CasADi's SX, and writes C for its dense Jacobian.

Usage, in the peers' environment: casadi_c.py GRAPH INPUTS forward|reverse OUTPUT
"""

import importlib
import operator
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

# Imported by name because it exists only in the peers' environment, out of a type checker's sight.
casadi = importlib.import_module("casadi")
Expression = Any

LIBM = """sqrt fabs exp expm1 log log1p log10 erf hypot fmin fmax fmod remainder copysign floor ceil
    sin cos tan asin acos atan atan2 sinh cosh tanh asinh acosh atanh"""
CONDITIONS: dict[str, Callable[..., Expression]] = {
    "lt": operator.lt,
    "le": operator.le,
    "eq": operator.eq,
    "and": casadi.logic_and,
}
OPERATIONS: dict[str, Callable[..., Expression]] = {
    "add": operator.add,
    "mul": operator.mul,
    "div": operator.truediv,
    "pow": operator.pow,
    "muladd": lambda a, b, c: a * b + c,
    "select": casadi.if_else,
    **CONDITIONS,
    **{name: getattr(casadi, name) for name in LIBM.split()},
}


def main(graph: str, inputs: str, mode: str, output: str) -> None:
    x = casadi.SX.sym("x", int(inputs))
    y = read_graph(Path(graph).read_text(), x)
    direction = {"allow_forward": mode == "forward", "allow_reverse": mode == "reverse"}
    # CasADi stores columns, so the transpose comes out row-major.
    results = [casadi.densify(y), casadi.densify(casadi.jacobian(y, x, direction).T)]
    function = casadi.Function("generated", [x], results, {"cse": True})
    generator = casadi.CodeGenerator(output, {"with_header": True})
    generator.add(function)
    generator.generate()


def read_graph(text: str, x: Expression) -> Expression:
    # Holds `%7` and `-%7` for each node, since what the minus means depends on the node.
    values: dict[str, Expression] = {}
    outputs: dict[int, Expression] = {}
    for line in filter(str.strip, text.splitlines()):
        match line.split():
            case ["output", index, argument]:
                outputs[int(index)] = values[argument]
                continue
            case [node, "=", "input" as operation, index]:
                value = x[int(index)]
            case [node, "=", "const" as operation, number]:
                value = casadi.SX(float(number))
            case [node, "=", operation, *arguments] if operation in OPERATIONS:
                value = OPERATIONS[operation](*(values[argument] for argument in arguments))
            case _:
                sys.exit(f"error: unknown operation in `{line}`")
        values[node] = value
        values[f"-{node}"] = casadi.logic_not(value) if operation in CONDITIONS else -value
    return casadi.vertcat(*(outputs[index] for index in range(len(outputs))))


if __name__ == "__main__":
    main(*sys.argv[1:])
