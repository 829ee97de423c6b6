"""The operators and functions of `case.operations`, as one kernel that applies any of them to fields."""

import math
from typing import NamedTuple

from vofgpu.backend.kernel import Cell, Field, Out, helper, kernel

ADD, SUBTRACT, MULTIPLY, DIVIDE, NEGATE, MIN, MAX, ABS, SIGN, MOD, FLOOR, CEIL, RINT = range(13)
IF, LESS, AT_MOST, MORE, AT_LEAST, EQUAL, UNEQUAL, AND, OR, NOT = range(13, 23)
POW, SQRT, CBRT, HYPOT, EXP, LOG, LOG2, LOG10, ERF, ERFC, J0, J1 = range(23, 35)
SIN, COS, TAN, ASIN, ACOS, ATAN, ATAN2, SINH, COSH, TANH, ASINH, ACOSH, ATANH = range(35, 48)
# In the same order.
_NAMES = """
    + - * / negate min max abs sign mod floor ceil rint
    if < <= > >= == != and or not
    pow sqrt cbrt hypot exp log log2 log10 erf erfc j0 j1
    sin cos tan asin acos atan atan2 sinh cosh tanh asinh acosh atanh
"""
CODES = {name: code for code, name in enumerate(_NAMES.split())} | {"^": POW, "ln": LOG}
# Every float from here on is a whole number.
WHOLE_FROM = 2.0**52


@helper
def _floor(a: float) -> float:
    return float(math.floor(a)) if abs(a) < WHOLE_FROM else a


@helper
def _arithmetic(code: int, a: float, b: float) -> float:
    if code in (ADD, SUBTRACT):
        return a + b if code == ADD else a - b
    if code in (MULTIPLY, DIVIDE):
        return a * b if code == MULTIPLY else a / b
    if code in (MIN, MAX):
        return min(a, b) if code == MIN else max(a, b)
    if code in (NEGATE, ABS):
        return -a if code == NEGATE else abs(a)
    if code in (FLOOR, CEIL):
        return _floor(a) if code == FLOOR else -_floor(-a)
    if code == SIGN:
        return 1.0 if a > 0.0 else -1.0 if a < 0.0 else a
    if code == MOD:
        return a - b * _floor(a / b)
    return math.copysign((abs(a) + WHOLE_FROM) - WHOLE_FROM, a) if abs(a) < WHOLE_FROM else a


@helper
def _holds(code: int, a: float, b: float) -> bool:
    if code in (LESS, AT_MOST):
        return a < b if code == LESS else a <= b
    if code in (MORE, AT_LEAST):
        return a > b if code == MORE else a >= b
    if code in (EQUAL, UNEQUAL):
        return a == b if code == EQUAL else a != b
    if code in (AND, OR):
        return (a != 0.0 and b != 0.0) if code == AND else (a != 0.0 or b != 0.0)
    return a == 0.0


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
def _function(code: int, a: float, b: float) -> float:
    if code in (POW, EXP):
        return math.pow(a, b) if code == POW else math.exp(a)
    if code in (SQRT, HYPOT):
        return math.sqrt(a if code == SQRT else a * a + b * b)
    if code == CBRT:
        return math.copysign(math.pow(abs(a), 1.0 / 3.0), a)
    if code in (LOG, LOG2, LOG10):
        return math.log(a) / (1.0 if code == LOG else math.log(2.0) if code == LOG2 else math.log(10.0))
    if code in (ERF, ERFC):
        return math.erf(a) if code == ERF else math.erfc(a)
    return _bessel(code - J0, a)


@helper
def _trigonometry(code: int, a: float, b: float) -> float:
    if code in (SIN, COS, TAN):
        return math.sin(a) if code == SIN else math.cos(a) if code == COS else math.tan(a)
    if code in (ASIN, ACOS, ATAN):
        return math.asin(a) if code == ASIN else math.acos(a) if code == ACOS else math.atan(a)
    if code in (SINH, COSH, TANH):
        return math.sinh(a) if code == SINH else math.cosh(a) if code == COSH else math.tanh(a)
    if code in (ASINH, ACOSH, ATANH):
        return math.asinh(a) if code == ASINH else math.acosh(a) if code == ACOSH else math.atanh(a)
    return math.atan2(a, b)


class Operand(NamedTuple):
    """The field's value if `varies`, else the number."""

    field: Field
    number: float
    varies: int


@helper
def operand_at(operand: Operand, cell: int) -> float:
    return operand.field[cell] if operand.varies else operand.number


@kernel(vector=False)
def apply_operation(cell: Cell, a: Operand, b: Operand, c: Operand, code: int, result: Out[Field]) -> None:
    first, second = operand_at(a, cell), operand_at(b, cell)
    if code < IF:
        result[cell] = _arithmetic(code, first, second)
    elif code == IF:
        result[cell] = second if first != 0.0 else operand_at(c, cell)
    elif code < POW:
        result[cell] = 1.0 if _holds(code, first, second) else 0.0
    elif code < SIN:
        result[cell] = _function(code, first, second)
    else:
        result[cell] = _trigonometry(code, first, second)
