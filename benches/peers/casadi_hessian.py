"""Writes C for CasADi's dense Hessian of a weighted sum of the outputs.

Usage, in the peers' environment: casadi_hessian.py GRAPH INPUTS METHOD whole|lower|upper OUTPUT

The method `hessian` uses symmetry to save sweeps. `forward` and `reverse` take the plain Jacobian
of the gradient. `lower` and `upper` compute that triangle, and store each entry twice.
"""

import importlib
import sys
from pathlib import Path

casadi = importlib.import_module("casadi")
casadi_c = importlib.import_module("casadi_c")


def main(graph: str, inputs: str, method: str, part: str, output: str) -> None:
    x = casadi.SX.sym("x", int(inputs))
    y = casadi_c.read_graph(Path(graph).read_text(), x)
    weights = casadi.SX.sym("weights", y.numel())
    total = casadi.dot(weights, y)
    if method == "hessian":
        hessian, _ = casadi.hessian(total, x)
    else:
        direction = {"allow_forward": method == "forward", "allow_reverse": method == "reverse"}
        hessian = casadi.jacobian(casadi.gradient(total, x), x, direction)
    if part != "whole":
        hessian = casadi.tril2symm(casadi.tril(hessian if part == "lower" else hessian.T))
    results = [casadi.densify(y), casadi.densify(hessian)]
    function = casadi.Function("generated", [x, weights], results, {"cse": True})
    function.generate(output, {"with_header": True})


if __name__ == "__main__":
    main(*sys.argv[1:])
