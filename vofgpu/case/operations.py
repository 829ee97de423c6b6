"""All that an expression can compute. Truth is 1 or 0, and any number but 0 is true."""

import math
from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

VARIABLES = ("x", "y", "t")  # of every case; one in three dimensions has z too
CONSTANTS = {"pi": math.pi}


class Operation(NamedTuple):
    apply: Callable[..., Any]
    fewest: int = 1
    most: float = 1


def _binary(function: Callable[..., Any]) -> Operation:
    return Operation(function, 2, 2)


def _truth(test: Callable[..., Any], arguments: int = 2) -> Operation:
    return Operation(lambda *values: test(*values) * 1.0, arguments, arguments)


def _folded(function: Callable[..., Any]) -> Operation:
    return Operation(lambda *values: reduce(function, values), 1, math.inf)


def _special(name: str) -> Operation:
    def apply(value: Any) -> Any:
        from scipy import special

        return getattr(special, name)(value)

    return Operation(apply)


_AS_IN_NUMPY = (
    *("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
    *("exp", "log", "log2", "log10", "sqrt", "cbrt", "abs", "sign", "floor", "ceil", "rint"),
)

FUNCTIONS: dict[str, Operation] = {
    **{name: Operation(getattr(np, name)) for name in _AS_IN_NUMPY},
    **{name: _special(name) for name in ("j0", "j1", "erf", "erfc")},
    "ln": Operation(np.log),
    "atan2": _binary(np.arctan2),
    "pow": _binary(np.power),
    "mod": _binary(np.mod),
    "min": _folded(np.minimum),
    "max": _folded(np.maximum),
    "hypot": _binary(np.hypot),
    "if": Operation(lambda condition, then, otherwise: np.where(condition != 0, then, otherwise), 3, 3),
}

OPERATORS: dict[str, Operation] = {
    "+": _binary(np.add),
    "-": _binary(np.subtract),
    "*": _binary(np.multiply),
    "/": _binary(np.divide),
    "^": _binary(np.power),
    "<": _truth(np.less),
    "<=": _truth(np.less_equal),
    ">": _truth(np.greater),
    ">=": _truth(np.greater_equal),
    "==": _truth(np.equal),
    "!=": _truth(np.not_equal),
    "and": _truth(np.logical_and),
    "or": _truth(np.logical_or),
    "not": _truth(np.logical_not, arguments=1),
    "negate": Operation(np.negative),
}

_NAMES = {id(operation): name for name, operation in (FUNCTIONS | OPERATORS).items()}


def name_of(operation: Operation) -> str:
    return _NAMES[id(operation)]
