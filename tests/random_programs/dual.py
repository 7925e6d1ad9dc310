"""Dual numbers with running bounds on the rounding error of the value and of each slope."""

import math
import sys
from typing import NamedTuple

EPSILON = sys.float_info.epsilon
# The bounds are first order, and libm is not correctly rounded.
SAFETY = 16
# Beyond this, a product may overflow in one order of accumulation and not in another.
HUGE = 1e60


class Skip(Exception):
    """The point has no answer that all correct implementations must share."""


class Dual(NamedTuple):
    """`slopes` maps a column to (slope, magnitude, error).

    The magnitude sums the absolute products along all paths, so the error holds for any pivot order.
    """

    value: float
    error: float
    slopes: dict[int, tuple[float, float, float]]


def constant(value: float) -> Dual:
    return Dual(float(value), 0.0, {})


def variable(value: float, column: int) -> Dual:
    return Dual(value, 0.0, {column: (1.0, 1.0, 0.0)})


def pow_partials(a: float, b: float, y: float) -> tuple[float, float]:
    # The generator pairs a base that may be negative only with a passive whole exponent.
    return b * math.pow(a, b - 1) if b else 0.0, y * math.log(a) if a > 0 else 0.0


# Each function, and its partials in terms of the arguments and the result.
SMOOTH = {
    "/": (lambda a, b: a / b, lambda a, b, y: (1 / b, -y / b)),
    "sqrt": (math.sqrt, lambda a, y: (0.5 / y,)),
    "cbrt": (lambda a: math.copysign(abs(a) ** (1 / 3), a), lambda a, y: (1 / (3 * y * y),)),
    "exp": (math.exp, lambda a, y: (y,)),
    "exp2": (lambda a: 2.0**a, lambda a, y: (y * math.log(2),)),
    "expm1": (math.expm1, lambda a, y: (y + 1,)),
    "log": (math.log, lambda a, y: (1 / a,)),
    "log2": (math.log2, lambda a, y: (1 / (a * math.log(2)),)),
    "log10": (math.log10, lambda a, y: (1 / (a * math.log(10)),)),
    "log1p": (math.log1p, lambda a, y: (1 / (1 + a),)),
    "sin": (math.sin, lambda a, y: (math.cos(a),)),
    "cos": (math.cos, lambda a, y: (-math.sin(a),)),
    "tan": (math.tan, lambda a, y: (1 + y * y,)),
    "asin": (math.asin, lambda a, y: (1 / math.sqrt(1 - a * a),)),
    "acos": (math.acos, lambda a, y: (-1 / math.sqrt(1 - a * a),)),
    "atan": (math.atan, lambda a, y: (1 / (1 + a * a),)),
    "sinh": (math.sinh, lambda a, y: (math.cosh(a),)),
    "cosh": (math.cosh, lambda a, y: (math.sinh(a),)),
    "tanh": (math.tanh, lambda a, y: (1 - y * y,)),
    "asinh": (math.asinh, lambda a, y: (1 / math.hypot(1, a),)),
    "atanh": (math.atanh, lambda a, y: (1 / (1 - a * a),)),
    "erf": (math.erf, lambda a, y: (2 / math.sqrt(math.pi) * math.exp(-a * a),)),
    "pow": (math.pow, pow_partials),
    "hypot": (math.hypot, lambda a, b, y: (a / y, b / y)),
    "atan2": (math.atan2, lambda a, b, y: (b / (a * a + b * b), -a / (a * a + b * b))),
}


def apply(name: str, *arguments: Dual) -> Dual:
    """Applies an arithmetic operator or a libm function."""
    match name, *arguments:
        case "+", a, b:
            return arithmetic(a.value + b.value, (a, 1.0, 0.0), (b, 1.0, 0.0))
        case "-", a, b:
            return arithmetic(a.value - b.value, (a, 1.0, 0.0), (b, -1.0, 0.0))
        case "*", a, b:
            return arithmetic(a.value * b.value, (a, b.value, b.error), (b, a.value, a.error))
        case "fma", a, b, c:
            return apply("+", apply("*", a, b), c)
        case "fabs", a:
            return scaled(a, order(a, constant(0)))
        case "fmax" | "fmin", a, b:
            side = order(a, b) if name == "fmax" else order(b, a)
            if side == 0 and a is not b:
                return chain(a.value, 0.0, ((a, 0.5, 0.0), (b, 0.5, 0.0)))
            return a if side > 0 else b
        case "floor" | "ceil" | "trunc", a:
            return constant(to_integer(a, getattr(math, name)))
    return smooth(name, arguments)


def scaled(a: Dual, sign: int) -> Dual:
    return chain(sign * a.value, 0.0, ((a, sign, 0.0),))


def order(a: Dual, b: Dual) -> int:
    """The sign of `a - b`, provided that rounding cannot change it."""
    margin = SAFETY * (a.error + b.error)
    if not math.isfinite(margin):
        raise Skip("non-finite")
    if a is not b and margin and abs(a.value - b.value) <= margin:
        raise Skip("comparison near a tie")
    return (a.value > b.value) - (a.value < b.value)


def to_integer(a: Dual, rounding=math.trunc) -> int:
    margin = SAFETY * a.error
    if not math.isfinite(margin):
        raise Skip("non-finite")
    if rounding(a.value - margin) != rounding(a.value + margin):
        raise Skip("conversion near an integer")
    return rounding(a.value)


def arithmetic(value: float, left: tuple, right: tuple) -> Dual:
    # Ties between small constants are common, and must not be mistaken for accidents of rounding.
    exact = is_short(left[0]) and is_short(right[0])
    return chain(value, 0.0 if exact else EPSILON * abs(value), (left, right))


def is_short(a: Dual) -> bool:
    return not a.error and abs(a.value) < 1024 and (a.value * 1024).is_integer()


def smooth(name: str, arguments: tuple[Dual, ...]) -> Dual:
    function, partials = SMOOTH[name]
    values = [a.value for a in arguments]
    try:
        value = function(*values)
    except (ArithmeticError, ValueError):
        return Dual(math.nan, math.inf, {})
    rounding = 2 * EPSILON * abs(value)
    point = [*values, value]
    try:
        slopes = partials(*point)
        errors = [0.0] * len(slopes)
        # The partials' own errors come from moving each quantity they are computed from.
        for k, error in enumerate([*(a.error for a in arguments), rounding]):
            moved = list(point)
            if error or k == 0:
                moved[k] += error + EPSILON * abs(point[k])
                errors = [e + abs(p - q) for e, p, q in zip(errors, slopes, partials(*moved), strict=True)]
    except (ArithmeticError, ValueError):
        slopes = errors = [math.inf] * len(arguments)
    return chain(value, rounding, zip(arguments, slopes, errors, strict=True))


def chain(value: float, error: float, terms) -> Dual:
    """The chain rule over (argument, partial, error of the partial). Zero times anything is zero."""
    slopes = {}
    for argument, partial, partial_error in terms:
        if not partial and not partial_error:
            continue
        size = abs(partial)
        if argument.error:
            error += (size + partial_error) * argument.error
        fresh = partial_error + EPSILON * size
        for column, (slope, magnitude, slope_error) in argument.slopes.items():
            s, m, e = slopes.get(column, (0.0, 0.0, 0.0))
            slopes[column] = (
                s + partial * slope,
                m + size * magnitude,
                e + size * slope_error + fresh * magnitude,
            )
    return Dual(value, error if abs(value) < HUGE else math.inf, slopes)
