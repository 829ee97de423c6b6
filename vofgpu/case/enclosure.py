"""Bounds on a whole formula over boxes, in any number of variables.

Intervals forget that x is the same number each time that it occurs, so their bounds on x² − 2ax + a² are too wide by
a multiple of the box's width. Sums and products in which a variable recurs are therefore also carried as

    centre + Σ slope (variable − its middle) / (its half width) ± error,

whose excess goes as the square of the width (affine arithmetic; de Figueiredo and Stolfi 2004).
"""

from collections.abc import Mapping
from functools import lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np

from vofgpu.case.drawn.base import Drawn, Shape
from vofgpu.case.expression import PLACE
from vofgpu.case.intervals import RULES, Interval
from vofgpu.case.operations import OPERATORS, Operation
from vofgpu.case.parser import Instruction

# Covers the rounding of an operation, in the formula and in its affine form.
ROUNDING = 8 * np.finfo(float).eps
HIGHEST_POWER = 8
_ARITHMETIC = {OPERATORS[name]: name for name in ("+", "-", "*", "/", "^", "negate")}


class _Affine(NamedTuple):
    centre: Any
    slopes: Mapping[str, Any]
    error: Any

    @property
    def radius(self) -> Any:
        return sum(map(abs, self.slopes.values()), self.error)

    @property
    def size(self) -> Any:
        return abs(self.centre) + self.radius


def _flat(interval: Interval, variable: str | None = None) -> _Affine:
    centre, radius = (interval.low + interval.high) / 2, (interval.high - interval.low) / 2
    error = ROUNDING * (abs(centre) + radius)
    return _Affine(centre, {variable: radius}, error) if variable else _Affine(centre, {}, radius + error)


def _slopes(a: _Affine, a_weight: Any, b: _Affine, b_weight: Any) -> dict[str, Any]:
    return {
        name: a_weight * a.slopes.get(name, 0) + b_weight * b.slopes.get(name, 0) for name in {**a.slopes, **b.slopes}
    }


def _sum(a: _Affine, b: _Affine, sign: int) -> _Affine:
    return _Affine(a.centre + sign * b.centre, _slopes(a, 1, b, sign), a.error + b.error + ROUNDING * (a.size + b.size))


def _product(a: _Affine, b: _Affine) -> _Affine:
    error = abs(a.centre) * b.error + abs(b.centre) * a.error + a.radius * b.radius + ROUNDING * a.size * b.size
    return _Affine(a.centre * b.centre, _slopes(a, b.centre, b, a.centre), error)


def _affine(name: str | None, forms: list[_Affine], last: Interval) -> _Affine | None:
    """The form of an operation's result, if it has one. `last` bounds its last argument."""
    a, b = forms[0], forms[-1]
    if name in ("+", "-"):
        return _sum(a, b, 1 if name == "+" else -1)
    if name == "negate":
        return _sum(_Affine(0.0, {}, 0.0), a, -1)
    if name == "*":
        return _product(a, b)
    if name == "/":
        return _product(a, _flat(RULES[OPERATORS["/"]](Interval(1.0, 1.0), last)))
    if name == "^" and np.ndim(last.low) == 0 and last.low == last.high and last.low in range(1, HIGHEST_POWER + 1):
        return reduce(_product, [a] * int(last.low))
    return None


@lru_cache(maxsize=32)
def _variable_recurs(program: tuple[Instruction, ...]) -> bool:
    """Whether one variable reaches both arguments of some operation by arithmetic alone."""
    stack: list[set[str]] = []
    for step in program:
        if not isinstance(step, tuple):
            stack.append({step} if isinstance(step, str) else set())
            continue
        operation, count = step
        arguments = stack[-count:] if operation in _ARITHMETIC else []
        if len(arguments) == 2 and arguments[0] & arguments[1]:
            return True
        stack[-count:] = [set().union(*arguments)]
    return False


def _apply(operation: Operation, arguments: list[Interval]) -> Interval:
    if all(np.ndim(low) == 0 and low == high and not np.any(undefined) for low, high, undefined in arguments):
        value = np.float64(operation.apply(*(argument.low for argument in arguments)))
        return Interval(value, value, np.isnan(value))
    return RULES[operation](*arguments)


def enclose(formula: Shape, ranges: Mapping[str, Interval]) -> Interval:
    """Bounds on the formula while its variables stay in their ranges, which are arrays. Any other is 0."""
    if isinstance(formula, Drawn):
        place = [ranges.get(name, Interval(0.0, 0.0)) for name in PLACE[: formula.dimension]]
        lower, upper = np.split(np.array(np.broadcast_arrays(*(one[end] for end in (0, 1) for one in place))), 2)
        found = formula.bounds(lower.reshape(len(place), -1), upper.reshape(len(place), -1))
        return Interval(*(part.reshape(lower.shape[1:]) for part in found))
    recurs, zero = _variable_recurs(formula.program), Interval(np.float64(0), np.float64(0))
    bounds: list[Interval] = []
    forms: list[_Affine] = []
    with np.errstate(all="ignore"):
        for step in formula.program:
            if not isinstance(step, tuple):
                name = step if isinstance(step, str) else None
                bounds.append(ranges.get(name, zero) if name else Interval(np.float64(step), np.float64(step)))
                forms += [_flat(bounds[-1], name)] if recurs else []
                continue
            operation, count = step
            result = _apply(operation, bounds[-count:])
            if recurs:
                form = _affine(_ARITHMETIC.get(operation), forms[-count:], bounds[-1])
                if form is not None:
                    low, high = form.centre - form.radius, form.centre + form.radius
                    result = Interval(np.fmax(result.low, low), np.fmin(result.high, high), result.undefined)
                forms[-count:] = [form or _flat(result)]
            bounds[-count:] = [result]
    return Interval(*np.broadcast_arrays(*bounds[0], *(one.low for one in ranges.values()))[:3])
