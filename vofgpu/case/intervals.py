"""Interval arithmetic: for each operation of a formula, bounds on its result from bounds on its arguments.

The bounds are on what the formula computes in floating point, NaN included. Rounding never reverses the order of two
results, so they need no widening, and a plateau at exactly zero is known for one.
"""

from collections.abc import Callable
from functools import reduce
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from vofgpu.case.operations import FUNCTIONS, OPERATORS, Operation


class Interval(NamedTuple):
    """Each value lies from `low` to `high`, or is NaN where `undefined`. The bounds are NaN if all values are."""

    low: Any
    high: Any
    undefined: Any = np.False_

    def holds(self, value: float) -> Any:
        return (self.low <= value) & (value <= self.high)

    @property
    def unbounded(self) -> Any:
        return np.isinf(self.low) | np.isinf(self.high)


Rule = Callable[..., Interval]
_ANYTHING = Interval(-np.inf, np.inf, np.True_)
_NOTHING = Interval(np.nan, np.nan, np.True_)


def _where(condition: Any, then: Interval, otherwise: Interval) -> Interval:
    if not np.any(condition):
        return otherwise
    return Interval(*(np.where(condition, *pair) for pair in zip(then, otherwise, strict=True)))


def _either(one: Interval, other: Interval, use_one: Any, use_other: Any) -> Interval:
    """The least interval that holds those that are in use."""
    low = np.fmin(np.where(use_one, one.low, np.nan), np.where(use_other, other.low, np.nan))
    high = np.fmax(np.where(use_one, one.high, np.nan), np.where(use_other, other.high, np.nan))
    return Interval(low, high, use_one & one.undefined | use_other & other.undefined)


def _strict(rule: Rule) -> Rule:
    """For an operation that gives NaN if an argument is."""

    def apply(*arguments: Interval) -> Interval:
        result = rule(*arguments)
        for argument in arguments:
            if np.any(argument.undefined):
                result = result._replace(undefined=result.undefined | argument.undefined)
                result = _where(np.isnan(argument.low), _NOTHING, result)
        return result

    return apply


def _monotonic(function: Callable[..., Any], least: float = -np.inf, most: float = np.inf, falls: bool = False) -> Rule:
    """A function that is defined from `least` to `most`."""

    def rule(a: Interval) -> Interval:
        ends = function(np.maximum(a.low, least)), function(np.minimum(a.high, most))
        inside = Interval(ends[falls], ends[not falls], a.undefined | (a.low < least) | (a.high > most))
        return _where((a.high < least) | (a.low > most), _NOTHING, inside)

    return rule


def _negate(a: Interval) -> Interval:
    return Interval(-a.high, -a.low, a.undefined)


def _abs(a: Interval) -> Interval:
    return Interval(np.maximum(np.maximum(a.low, -a.high), 0.0), np.maximum(-a.low, a.high), a.undefined)


def _corners(function: Callable[..., Any], a: Interval, b: Interval, singular: Any = np.False_) -> Interval:
    """For a function that is monotonic in each argument while the other is held, unless it is `singular`."""
    values = [function(first, second) for first in a[:2] for second in b[:2]]
    low, high = reduce(np.minimum, values), reduce(np.maximum, values)
    return _where(singular | np.isnan(low), _ANYTHING, Interval(low, high))


@_strict
def _add(a: Interval, b: Interval) -> Interval:
    # Opposite infinities give NaN.
    return _where(np.isnan((a.low + b.high) + (a.high + b.low)), _ANYTHING, Interval(a.low + b.low, a.high + b.high))


@_strict
def _multiply(a: Interval, b: Interval) -> Interval:
    bounds = _corners(np.multiply, a, b)
    if np.any(bounds.unbounded):
        return _where(a.holds(0) & b.unbounded | b.holds(0) & a.unbounded, _ANYTHING, bounds)
    return bounds


@_strict
def _divide(a: Interval, b: Interval) -> Interval:
    return _corners(np.divide, a, b, singular=b.holds(0))


@_strict
def _defined_power(a: Interval, b: Interval) -> Interval:
    size = _corners(np.power, _abs(a), b)
    # With AVX-512, NumPy raises a negative base by other code, which may round otherwise.
    for base, exponent in product(_abs(a)[:2], b[:2]) if np.any(a.low < 0) else ():
        mirrored = np.abs(np.power(-base, exponent))
        size = size._replace(low=np.fmin(size.low, mirrored), high=np.fmax(size.high, mirrored))
    if np.ndim(b.low) == 0 and b.low == b.high and float(b.low).is_integer():
        return size if b.low % 2 == 0 else _corners(np.power, a, b, singular=(b.low < 0) & a.holds(0))
    # A negative base has a power only if the exponent is whole, or if it is itself infinite.
    signed = (np.ceil(b.low) <= b.high) & (a.low <= 0) | (a.low == -np.inf)
    positive = _corners(np.power, Interval(np.maximum(a.low, 0.0), a.high), b)
    positive = _where(a.high < 0, _NOTHING, positive._replace(undefined=positive.undefined | (a.low < 0)))
    return _where(signed, Interval(-size.high, size.high, np.True_), positive)


def _power(a: Interval, b: Interval) -> Interval:
    """NaN^0 and 1^NaN are 1."""
    power, may_be_one = _defined_power(a, b), a.undefined & b.holds(0) | b.undefined & a.holds(1)
    return _either(power, Interval(1.0, 1.0), np.True_, may_be_one) if np.any(may_be_one) else power


def _hypot(a: Interval, b: Interval) -> Interval:
    """With an infinite argument it is infinite, even if the other is NaN."""
    a, b = _abs(a), _abs(b)
    length = Interval(np.hypot(a.low, b.low), np.hypot(a.high, b.high), a.undefined | b.undefined)
    return _where(np.isnan(length.low) & np.isinf(length.high), Interval(np.inf, np.inf, np.True_), length)


@_strict
def _atan2(y: Interval, x: Interval) -> Interval:
    return _where((x.low <= 0) & y.holds(0), Interval(-np.pi, np.pi), _corners(np.arctan2, y, x))


@_strict
def _mod(a: Interval, b: Interval) -> Interval:
    turns = _corners(np.floor_divide, a, b, singular=b.holds(0) | b.unbounded)
    whole = Interval(np.minimum(b.low, 0.0), np.maximum(b.high, 0.0), b.holds(0) | a.unbounded)
    return _where((turns.low == turns.high) & (abs(turns.low) < 2.0**50), _corners(np.mod, a, b), whole)


def _passes(a: Interval, first: float, period: float) -> Any:
    """Whether the interval holds first + n period for a whole n, to within the rounding of that."""
    slack = 1e-15 * (1 + abs(a.low) + abs(a.high))
    return np.ceil((a.low - first) / period - slack) <= (a.high - first) / period + slack


def _wave(function: Callable[..., Any], crest: float) -> Rule:
    @_strict
    def rule(a: Interval) -> Interval:
        ends = function(a.low), function(a.high)
        low = np.where(_passes(a, crest + np.pi, 2 * np.pi) | a.unbounded, -1.0, np.minimum(*ends))
        high = np.where(_passes(a, crest, 2 * np.pi) | a.unbounded, 1.0, np.maximum(*ends))
        return Interval(low, high, a.unbounded)

    return rule


@_strict
def _tan(a: Interval) -> Interval:
    return _where(_passes(a, np.pi / 2, np.pi) | a.unbounded, _ANYTHING, Interval(np.tan(a.low), np.tan(a.high)))


def _bessel(function: Callable[..., Any]) -> Rule:
    """Neither the function nor its second derivative exceeds 1, so it lies within width² / 8 of its chord."""

    @_strict
    def rule(a: Interval) -> Interval:
        ends, bulge = (function(a.low), function(a.high)), (a.high - a.low) ** 2 / 8
        low, high = np.fmax(np.minimum(*ends) - bulge, -1.0), np.fmin(np.maximum(*ends) + bulge, 1.0)
        return Interval(low, high, a.unbounded)

    return rule


def _extreme(function: Callable[..., Any]) -> Rule:
    def rule(*arguments: Interval) -> Interval:
        lows, highs, undefined = zip(*arguments, strict=True)
        return Interval(reduce(function, lows), reduce(function, highs), reduce(np.logical_or, undefined))

    return rule


def _truth(may_hold: Any, may_fail: Any) -> Interval:
    return Interval(1.0 - may_fail, 1.0 * may_hold)


def _may_hold(a: Interval) -> Any:
    """NaN is not 0, and so is true."""
    return a.undefined | (a.low != 0) | (a.high != 0)


def _less(a: Interval, b: Interval) -> Interval:
    return _truth(a.low < b.high, (a.high >= b.low) | a.undefined | b.undefined)


def _at_most(a: Interval, b: Interval) -> Interval:
    return _truth(a.low <= b.high, (a.high > b.low) | a.undefined | b.undefined)


def _equal(a: Interval, b: Interval) -> Interval:
    overlap = (a.low <= b.high) & (b.low <= a.high)
    return _truth(overlap, (a.low != b.high) | (a.high != b.low) | a.undefined | b.undefined)


def _not(a: Interval) -> Interval:
    return _truth(a.holds(0), _may_hold(a))


_OPERATIONS = FUNCTIONS | OPERATORS
_RISING = ("atan", "sinh", "tanh", "asinh", "exp", "cbrt", "sign", "floor", "ceil", "rint", "erf")
_BY_NAME: dict[str, Rule] = {
    **{name: _monotonic(_OPERATIONS[name].apply) for name in _RISING},
    **{name: _monotonic(_OPERATIONS[name].apply, 0) for name in ("log", "ln", "log2", "log10", "sqrt")},
    **{name: _monotonic(_OPERATIONS[name].apply, -1, 1, falls=name == "acos") for name in ("asin", "acos", "atanh")},
    **{name: _bessel(_OPERATIONS[name].apply) for name in ("j0", "j1")},
    "acosh": _monotonic(np.acosh, 1),
    "erfc": _monotonic(_OPERATIONS["erfc"].apply, falls=True),
    "abs": _abs,
    "cosh": lambda a: _monotonic(np.cosh)(_abs(a)),
    "sin": _wave(np.sin, np.pi / 2),
    "cos": _wave(np.cos, 0.0),
    "tan": _tan,
    "atan2": _atan2,
    "pow": _power,
    "mod": _mod,
    "min": _extreme(np.minimum),
    "max": _extreme(np.maximum),
    "hypot": _hypot,
    "if": lambda condition, then, otherwise: _either(then, otherwise, _may_hold(condition), condition.holds(0)),
    "+": _add,
    "-": lambda a, b: _add(a, _negate(b)),
    "*": _multiply,
    "/": _divide,
    "^": _power,
    "<": _less,
    "<=": _at_most,
    ">": lambda a, b: _less(b, a),
    ">=": lambda a, b: _at_most(b, a),
    "==": _equal,
    "!=": lambda a, b: _not(_equal(a, b)),
    "and": lambda a, b: _truth(_may_hold(a) & _may_hold(b), a.holds(0) | b.holds(0)),
    "or": lambda a, b: _truth(_may_hold(a) | _may_hold(b), a.holds(0) & b.holds(0)),
    "not": _not,
    "negate": _negate,
}
RULES: dict[Operation, Rule] = {operation: _BY_NAME[name] for name, operation in _OPERATIONS.items()}
