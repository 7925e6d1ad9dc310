"""Calls compiled kernels in a process of its own, so that a crash ends only this one.

Reads one JSON request from standard input and prints one line of results for each kernel.
"""

import ctypes
import json
import math
import sys

# Each array is followed by these, to catch a write past its end.
FENCE = [-12345.678] * 8


def main() -> None:
    request = json.load(sys.stdin)
    library = ctypes.CDLL(request["library"])
    for kernel in request["kernels"]:
        results = [
            {
                "original": call(library, kernel, point, with_jacobian=False),
                "generated": call(library, kernel, point, with_jacobian=True),
            }
            for point in kernel["points"]
        ]
        print(json.dumps(results), flush=True)


def call(library: ctypes.CDLL, kernel: dict, point: dict, *, with_jacobian: bool) -> dict:
    function = library[kernel["name"] + ("_jacobian" if with_jacobian else "")]
    function.restype = ctypes.c_double if kernel["returns"] else None
    state = (ctypes.c_double * len(point["state"])).in_dll(library, kernel["state"])
    state[:] = point["state"]
    values, roles = point["arguments"], kernel["roles"]
    if with_jacobian:
        values, roles = [*values, [math.nan] * point["entries"]], [*roles, "jacobian"]
    arguments = [to_c(value) for value in values]
    returned = function(*arguments)

    result = {"outputs": [], "state": state[:], "overwritten": []}
    for position, (role, value, argument) in enumerate(zip(roles, values, arguments, strict=True)):
        if not isinstance(value, list):
            continue
        contents, fence = argument[: len(value)], argument[len(value) :]
        if fence != FENCE or (role in ("in", "param") and contents != value):
            result["overwritten"].append(position)
        if role == "jacobian":
            result["jacobian"] = contents
        elif role in ("out", "inout"):
            result["outputs"] += contents
    if kernel["returns"]:
        result["outputs"].append(returned)
    return result


def to_c(value):
    if isinstance(value, list):
        return (ctypes.c_double * (len(value) + len(FENCE)))(*value, *FENCE)
    return ctypes.c_int(value) if isinstance(value, int) else ctypes.c_double(value)


if __name__ == "__main__":
    main()
