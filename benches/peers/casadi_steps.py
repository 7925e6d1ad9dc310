"""Repeats the graph of one step in CasADi, and writes C for the Jacobian of the whole run.

Usage, in the peers' environment: casadi_steps.py GRAPH INPUTS STEPS MODE OUTPUT

The modes `forward` and `reverse` differentiate a `fold` of the step. `sensitivities` writes one
step of the state and its Jacobian, for casadi_steps.c to repeat.
"""

import importlib
import sys
from pathlib import Path
from typing import Any

casadi = importlib.import_module("casadi")
casadi_c = importlib.import_module("casadi_c")
Function = Any


def main(graph: str, inputs: str, steps: str, mode: str, output: str) -> None:
    x = casadi.SX.sym("x", int(inputs))
    after = casadi_c.read_graph(Path(graph).read_text(), x)
    state, parameters = x[: after.numel()], x[after.numel() :]
    step = casadi.Function("step", [state, parameters], [after], {"cse": True})
    function = sensitivities(step) if mode == "sensitivities" else folded(step, int(steps), mode)
    generator = casadi.CodeGenerator(output, {"with_header": True})
    generator.add(function)
    generator.generate()


def folded(step: Function, steps: int, mode: str) -> Function:
    states = step.numel_in(0)
    x = casadi.MX.sym("x", step.numel_in())
    y = step.fold(steps)(x[:states], casadi.repmat(x[states:], 1, steps))
    direction = {"allow_forward": mode == "forward", "allow_reverse": mode == "reverse"}
    # CasADi stores columns, so the transpose comes out row-major.
    return casadi.Function(
        "generated", [x], [y, casadi.densify(casadi.jacobian(y, x, direction).T)]
    )


def sensitivities(step: Function) -> Function:
    state, parameters = step.sx_in()
    x, after = casadi.vertcat(state, parameters), step(state, parameters)
    transposed = casadi.SX.sym("transposed", x.numel(), state.numel())
    seeds = casadi.vertcat(transposed.T, casadi.SX.eye(x.numel())[state.numel() :, :])
    results = [casadi.densify(after), casadi.densify(casadi.jtimes(after, x, seeds).T)]
    return casadi.Function("generated", [state, transposed, parameters], results, {"cse": True})


if __name__ == "__main__":
    main(*sys.argv[1:])
