"""Estimates how much code a program becomes, since LLVM's back end takes most of the test's time."""

from dataclasses import is_dataclass

from . import syntax as s

# Long loops are charged less than they cost, or none would ever be kept.
MOST_ROUNDS_CHARGED = 4


def unrolled_size(node) -> int:
    """Counts tree nodes, with helpers inlined and loops unrolled."""
    match node:
        case list() | tuple():
            return sum(map(unrolled_size, node))
        case s.Loop(rounds=rounds, body=body):
            return min(rounds, MOST_ROUNDS_CHARGED) * unrolled_size(body)
        case s.While(test=test, body=body):
            return unrolled_size([test, body])
        case s.Function(external=True):
            return 0
        case s.Variable() | s.Decay() | s.Struct() | s.Member() | s.Parameter():
            return 0
    return 1 + unrolled_size(list(vars(node).values())) if is_dataclass(node) else 0
