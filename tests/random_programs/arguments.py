"""Random arguments, as the worker receives them: numbers, lists, and pointers into other lists."""

import math
import random

from . import syntax as s
from .interpreter import Frame, Machine


def random_arguments(rng: random.Random, parameters: list[s.Parameter], attempt: int) -> list:
    counts = {p.name: [p.choices[attempt % len(p.choices)]] for p in parameters if p.choices}
    sizes = Frame(Machine(counts))
    arguments = {}
    for p in parameters:
        length = p.length if p.size is None else sizes.evaluate(p.size)
        arguments[p.name] = counts[p.name][0] if p.choices else random_argument(rng, p, length)
    for p in parameters:
        if p.aliases and rng.random() < 0.6:
            arguments[p.name] = random_alias(rng, p, arguments)
    # A target may have become a pointer itself.
    for p in parameters:
        while is_alias(alias := arguments[p.name]) and is_alias(target := arguments[alias["into"]]):
            arguments[p.name] = {"into": target["into"], "offset": target["offset"] + alias["offset"]}
    return list(arguments.values())


def random_argument(rng: random.Random, parameter: s.Parameter, length: int | None):
    if parameter.type == "int":
        return rng.randint(-2, 5)
    if length is None:
        return rng.uniform(-2, 2)
    return [math.nan if parameter.role in ("out", "jacobian") else rng.uniform(-2, 2) for _ in range(length)]


def random_alias(rng: random.Random, parameter: s.Parameter, arguments: dict) -> dict:
    name = rng.choice(parameter.aliases)
    room = 0 if is_alias(arguments[name]) else len(arguments[name]) - parameter.length
    # Mostly a whole cell, and sometimes astride two.
    return {
        "into": name,
        "offset": rng.randrange(0, room + 1, rng.choice((parameter.length, parameter.length, 1))),
    }


def is_alias(argument) -> bool:
    return isinstance(argument, dict)
