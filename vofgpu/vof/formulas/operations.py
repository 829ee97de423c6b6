"""The operators and functions of `case.operations`, as a kernel's source spells them."""

import math
from typing import NamedTuple

from vofgpu.backend.kernel import Field, helper

# Every float from here on is a whole number.
WHOLE_FROM = 2.0**52

_IN_MATH = "sqrt exp log erf erfc sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh"
SPELLINGS = {
    **{name: f"math.{name}({{0}})" for name in _IN_MATH.split()},
    **{name: f"{{0}} {name} {{1}}" for name in "+-*/"},
    **{name: f"1.0 if {{0}} {name} {{1}} else 0.0" for name in ("<", "<=", ">", ">=", "==", "!=")},
    **{name: f"1.0 if {{0}} != 0.0 {name} {{1}} != 0.0 else 0.0" for name in ("and", "or")},
    **{name: f"{name}({{0}}, {{1}})" for name in ("min", "max")},
    **dict.fromkeys(("pow", "^"), "math.pow({0}, {1})"),
    "not": "1.0 if {0} == 0.0 else 0.0",
    "if": "{1} if {0} != 0.0 else {2}",
    "negate": "-{0}",
    "abs": "abs({0})",
    "sign": "1.0 if {0} > 0.0 else -1.0 if {0} < 0.0 else {0}",
    "floor": "round_down({0})",
    "ceil": "-round_down(-{0})",
    "rint": "rint({0})",
    "mod": "{0} - {1} * round_down({0} / {1})",
    "hypot": "math.sqrt({0} * {0} + {1} * {1})",
    "cbrt": "math.copysign(math.pow(abs({0}), 1.0 / 3.0), {0})",
    "ln": "math.log({0})",
    "log2": "math.log({0}) / math.log(2.0)",
    "log10": "math.log({0}) / math.log(10.0)",
    "atan2": "math.atan2({0}, {1})",
    "j0": "bessel(0, {0})",
    "j1": "bessel(1, {0})",
}
# Those that call no library, so that vector instructions can compute them.
_INLINE = "+ - * / < <= > >= == != and or not if negate abs sign min max sqrt hypot"
VECTORISED = frozenset(_INLINE.split())


@helper
def round_down(a: float) -> float:
    return float(math.floor(a)) if abs(a) < WHOLE_FROM else a


@helper
def rint(a: float) -> float:
    return math.copysign((abs(a) + WHOLE_FROM) - WHOLE_FROM, a) if abs(a) < WHOLE_FROM else a


@helper
def bessel(order: int, a: float) -> float:
    """Bessel's integral by the midpoint rule, which converges geometrically once it resolves the integrand."""
    points = 24 + int(min(abs(a), 1e5))
    total = 0.0
    for point in range(points):
        angle = math.pi * (point + 0.5) / points
        total += math.cos(order * angle - a * math.sin(angle))
    return total / points


class Operand(NamedTuple):
    """The field's value if `varies`, else the number."""

    field: Field
    number: float
    varies: int


@helper
def operand_at(operand: Operand, cell: int) -> float:
    return operand.field[cell] if operand.varies else operand.number
