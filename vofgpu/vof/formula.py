"""A case's formula as a field on the device.

The host evaluates what depends on time alone, each step, and what depends on place alone, at each regrid. Only the
operations that join the two run as kernels, so no field crosses to the device in the time loop.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from vofgpu.backend.base import Array, Scalar
from vofgpu.backend.kernel import Cell, Field, Out, helper, kernel
from vofgpu.backend.layout import BLOCK, Shape
from vofgpu.case import Expression
from vofgpu.case.operations import FUNCTIONS, OPERATORS
from vofgpu.grid.grid import Grid

_ARITHMETIC = ("+", "-", "*", "/", "min", "max", "<", "<=", ">", ">=", "==", "!=", "and", "or", "not", "negate", "abs")
_OTHERS = (
    *("if", "^", "pow", "hypot", "atan2", "mod", "sign", "floor", "ceil", "rint", "sqrt", "cbrt", "exp", "log", "ln"),
    *("log2", "log10", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
    *("erf", "erfc", "j0", "j1"),
)
CODES = {name: code for code, name in enumerate((*_ARITHMETIC, *_OTHERS))}
FIRST_OTHER = len(_ARITHMETIC)
_NAMES = {id(operation): name for name, operation in (FUNCTIONS | OPERATORS).items()}
_FOLDED = ("min", "max", "hypot")


@helper
def _arithmetic(code: int, a: float, b: float) -> float:
    if code < 6:
        pair = (a + b, a - b) if code < 2 else (a * b, a / b) if code < 4 else (min(a, b), max(a, b))
        return pair[1] if code & 1 else pair[0]
    if code < 12:
        order = (a < b, a <= b) if code < 8 else (a > b, a >= b) if code < 10 else (a == b, a != b)
        return 1.0 if (order[1] if code & 1 else order[0]) else 0.0
    if code < 15:
        truth = (a != 0.0 and b != 0.0) if code == 12 else (a != 0.0 or b != 0.0) if code == 13 else a == 0.0
        return 1.0 if truth else 0.0
    return -a if code == 15 else abs(a)


@helper
def _bessel(order: int, a: float) -> float:
    """Bessel's integral by the midpoint rule, which converges geometrically once it resolves the integrand."""
    points = 24 + int(min(abs(a), 1e5))
    total = 0.0
    for point in range(points):
        angle = math.pi * (point + 0.5) / points
        total += math.cos(order * angle - a * math.sin(angle))
    return total / points


@helper
def _floor(a: float) -> float:
    return float(math.floor(a)) if abs(a) < 2.0**52 else a


@helper
def _other(code: int, a: float, b: float, c: float) -> float:
    # In the order of _OTHERS.
    if code == 0:
        return b if a != 0.0 else c
    if code <= 2:
        return math.pow(a, b)
    if code == 3:
        return math.sqrt(a * a + b * b)
    if code == 4:
        return math.atan2(a, b)
    if code == 5:
        return a - b * _floor(a / b)
    if code == 6:
        return 1.0 if a > 0.0 else -1.0 if a < 0.0 else a
    if code <= 8:
        return _floor(a) if code == 7 else -_floor(-a)
    if code == 9:
        return math.copysign((abs(a) + 2.0**52) - 2.0**52, a) if abs(a) < 2.0**52 else a
    if code <= 11:
        return math.sqrt(a) if code == 10 else math.copysign(math.pow(abs(a), 1.0 / 3.0), a)
    if code == 12:
        return math.exp(a)
    if code <= 16:
        return math.log(a) / (1.0 if code < 15 else math.log(2.0) if code == 15 else math.log(10.0))
    if code <= 19:
        return math.sin(a) if code == 17 else math.cos(a) if code == 18 else math.tan(a)
    if code <= 22:
        return math.asin(a) if code == 20 else math.acos(a) if code == 21 else math.atan(a)
    if code <= 25:
        return math.sinh(a) if code == 23 else math.cosh(a) if code == 24 else math.tanh(a)
    if code <= 28:
        return math.asinh(a) if code == 26 else math.acosh(a) if code == 27 else math.atanh(a)
    if code <= 30:
        return math.erf(a) if code == 29 else math.erfc(a)
    return _bessel(code - 31, a)


class Operand(NamedTuple):
    """The field's value if `varies`, else the number."""

    field: Field
    number: float
    varies: int


@helper
def _read(operand: Operand, cell: int) -> float:
    return operand.field[cell] if operand.varies else operand.number


@kernel(vector=False)
def apply_operation(cell: Cell, a: Operand, b: Operand, c: Operand, code: int, result: Out[Field]) -> None:
    if code < FIRST_OTHER:
        result[cell] = _arithmetic(code, _read(a, cell), _read(b, cell))
    else:
        result[cell] = _other(code - FIRST_OTHER, _read(a, cell), _read(b, cell), _read(c, cell))


Program = tuple[Any, ...]


def _uses(program: Program, *variables: str) -> bool:
    return any(isinstance(step, str) and step in variables for step in program)


class DeviceFormula:
    """`values` holds the formula on the faces or corners of `shape`, once `launch` has run."""

    def __init__(self, grid: Grid, formula: Expression, shape: Shape) -> None:
        self._grid, self._shape = grid, shape
        self._of_place: list[tuple[Program, Array]] = []
        self._of_time: list[tuple[Program, Scalar]] = []
        self._operations: list[tuple[int, list[Array | Scalar], Array]] = []
        stack: list[Program | Array] = []
        for step in formula.program:
            if not isinstance(step, tuple):
                stack.append((step,))
                continue
            arguments = stack[-step[1] :]
            joined = tuple(part for argument in arguments if isinstance(argument, tuple) for part in argument)
            on_host = all(isinstance(argument, tuple) for argument in arguments)
            if on_host and not (_uses(joined, "t") and _uses(joined, "x", "y")):
                stack[-step[1] :] = [(*joined, step)]
            else:
                stack[-step[1] :] = [self._join(_NAMES[id(step[0])], [self._operand(a) for a in arguments])]
        result = self._operand(stack[0])
        self.values = result if isinstance(result, Array) else self._join("max", [result, result])
        grid.on_change(self._sample)

    def _operand(self, part: Program | Array) -> Array | Scalar:
        if isinstance(part, Array):
            return part
        if _uses(part, "x", "y"):
            self._of_place.append((part, self._grid.field()))
            return self._of_place[-1][1]
        self._of_time.append((part, self._grid.backend.scalar()))
        return self._of_time[-1][1]

    def _join(self, name: str, operands: list[Array | Scalar]) -> Array:
        if name in _FOLDED and len(operands) != 2:
            first = self._join(name, operands[:-1]) if len(operands) > 2 else operands[0]
            operands = [first, operands[-1]]
        self._operations.append((CODES[name], operands, self._grid.field()))
        return self._operations[-1][2]

    def _sample(self) -> None:
        grid, shape = self._grid, self._shape
        ticks = (np.arange(count) + (0.5 if count == BLOCK else 0.0) for count in (shape.width, shape.height))
        points = grid.box.points(grid.tree, *ticks)
        for program, field in self._of_place:
            grid.upload(field, Expression.evaluate(program, *points), shape)

    def set_time(self, time: float) -> None:
        for program, scalar in self._of_time:
            scalar.value = float(Expression.evaluate(program, t=time))

    def launch(self) -> None:
        grid = self._grid
        for code, operands, result in self._operations:
            padded = (*operands, operands[0], operands[0])[:3]
            arguments = [(part, 0.0, 1) if isinstance(part, Array) else (grid.geometry, part, 0) for part in padded]
            apply_operation(grid.over(self._shape), *arguments, code, result)
