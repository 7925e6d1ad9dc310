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
    external = load_external(request["external"])
    libraries = {version: ctypes.CDLL(request[version]) for version in ("original", "generated")}
    for kernel in request["kernels"]:
        results = [
            {
                version: call(library, external, kernel, point, version)
                for version, library in libraries.items()
            }
            for point in kernel["points"]
        ]
        print(json.dumps(results), flush=True)


def load_external(path: str | None) -> ctypes.CDLL | None:
    """Loaded first and globally, so that it supplies the functions that the kernels only declare."""
    return ctypes.CDLL(path, ctypes.RTLD_GLOBAL) if path else None


def call(library: ctypes.CDLL, external: ctypes.CDLL | None, kernel: dict, point: dict, version: str) -> dict:
    function = library[kernel[version]]
    function.restype = ctypes.c_double if kernel["returns"] else None
    state = (ctypes.c_double * len(point["state"])).in_dll(library, kernel["state"]) if point["state"] else []
    state[:] = point["state"]
    logged = ctypes.c_int.in_dll(external, "logged") if external else ctypes.c_int()
    logged.value = 0
    values, roles = point["arguments"], kernel["roles"]
    if version == "generated" and "jacobian" not in roles:
        values, roles = [*values, [math.nan] * point["entries"]], [*roles, "jacobian"]
    arguments = [None if isinstance(value, dict) else to_c(value) for value in values]
    for position, value in enumerate(values):
        if isinstance(value, dict):
            target = arguments[kernel["names"].index(value["into"])]
            arguments[position] = ctypes.byref(target, value["offset"] * ctypes.sizeof(ctypes.c_double))
    returned = function(*arguments)

    result = {"calls": [], "outputs": [], "state": state[:], "stored": [], "overwritten": []}
    if external:
        result["calls"] = (ctypes.c_double * kernel["log"]).in_dll(external, "call_log")[: logged.value]
    for position, (role, value, argument) in enumerate(zip(roles, values, arguments, strict=True)):
        if not isinstance(value, list):
            continue
        contents, fence = argument[: len(value)], argument[len(value) :]
        if fence != FENCE or (role in ("in", "param") and contents != value):
            result["overwritten"].append(position)
        if role == "jacobian":
            result["jacobian"] = contents
        elif role == "scratch":
            result["stored"] += contents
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
