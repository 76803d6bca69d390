"""Other ways to write a piece of a closed form, in terms of exp, ln, sin, cos and atan."""

from typing import Any

import sympy
from sympy import atan, cos, exp, pi, sin, sqrt

from crn2pp_numbers._values import extent


def rewritten(piece: Any) -> list[Any]:
    """Expressions equal to a function that has no block of its own; none for any other piece.

    >>> rewritten(sympy.tanh(1))
    [-1 + 2/(exp(-2) + 1), 1 - 2/(1 + exp(2))]
    """
    x = piece.args[0]
    match piece.func:
        case sympy.tan:
            return [sin(x) / cos(x)]
        case sympy.cot:  # sympy makes this of tan(π/2 - x)
            return [cos(x) / sin(x)]
        case sympy.asin if max(map(abs, extent(x))) < 1:
            return [atan(x / sqrt(1 - x**2)), 2 * atan(x / (1 + sqrt(1 - x**2)))]
        case sympy.asin:
            return [2 * atan(x / (1 + sqrt(1 - x**2)))]
        case sympy.acos if extent(x)[0] > -1:
            return [2 * atan(sqrt((1 - x) / (1 + x))), pi / 2 - sympy.asin(x)]
        case sympy.acos:
            return [pi / 2 - sympy.asin(x)]
        case sympy.sinh:
            return [(exp(x) - exp(-x)) / 2]
        case sympy.cosh:
            return [(exp(x) + exp(-x)) / 2]
        case sympy.tanh:
            return [2 / (1 + exp(-2 * x)) - 1, 1 - 2 / (1 + exp(2 * x))]
        case sympy.Pow if piece.exp == 2 and piece.base.func in (sin, cos):
            sign = 1 if piece.base.func is cos else -1
            return [(1 + sign * cos(2 * piece.base.args[0])) / 2]
    return []
