"""Writes C for CasADi's sparse Jacobian, and its pattern as casadi_pattern.h.

Usage, in the peers' environment: casadi_sparse.py GRAPH INPUTS forward|reverse OUTPUT
"""

import importlib
import sys
from pathlib import Path

casadi = importlib.import_module("casadi")
casadi_c = importlib.import_module("casadi_c")


def main(graph: str, inputs: str, mode: str, output: str) -> None:
    x = casadi.SX.sym("x", int(inputs))
    y = casadi_c.read_graph(Path(graph).read_text(), x)
    direction = {"allow_forward": mode == "forward", "allow_reverse": mode == "reverse"}
    # CasADi compresses columns, so the transpose comes out as compressed rows.
    transposed = casadi.jacobian(y, x, direction).T
    function = casadi.Function("generated", [x], [casadi.densify(y), transposed], {"cse": True})
    function.generate(output, {"with_header": True})
    arrays = {"ROW_STARTS": transposed.colind(), "COLUMNS": transposed.row()}
    lines = [f"const int32_t {k}[] = {{{', '.join(map(str, v))}}};\n" for k, v in arrays.items()]
    Path("casadi_pattern.h").write_text("".join(lines))


if __name__ == "__main__":
    main(*sys.argv[1:])
