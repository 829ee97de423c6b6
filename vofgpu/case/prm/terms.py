"""Pieces of a formula in our own syntax, and how muParser's operators and functions combine them.

A term may also carry `inside`, a continuous formula that is positive just where the term exceeds 1/2.
For the initial phase `if(x < 3 & y < 7, 1, 0)` that is `min(3 - x, 7 - y)`, from which the solvers place the
interface far more exactly than they can by sampling a step.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum

from vofgpu.case.parser import MAX_LENGTH


class Rank(IntEnum):
    """How tightly a term's outermost operator binds, in both syntaxes."""

    CONDITIONAL = 0
    OR = 1
    AND = 2
    COMPARISON = 3
    SUM = 4
    PRODUCT = 5
    SIGN = 6
    POWER = 7
    ATOM = 8


@dataclass(frozen=True)
class Term:
    text: str
    rank: Rank = Rank.ATOM
    literal: float | None = None  # the value, where the term is a plain number
    is_truth: bool = False  # only ever 0 or 1
    has_plateaus: bool = False  # may be constant over an area, where "<" and "<=" differ
    varies: bool = False  # in space
    inside: str | None = None

    def __post_init__(self) -> None:
        if max(len(self.text), len(self.inside or "")) > MAX_LENGTH:
            raise ValueError(f"written out, the expression passes the limit of {MAX_LENGTH:,} characters.")

    def at_least(self, rank: int) -> str:
        """The text, in brackets if it binds less tightly than `rank`."""
        return self.text if self.rank >= rank else f"({self.text})"


def _built(text: str, rank: Rank, parts: Sequence[Term], has_plateaus: bool = False) -> Term:
    has_plateaus = has_plateaus or any(part.has_plateaus for part in parts)
    return Term(text, rank, has_plateaus=has_plateaus, varies=any(part.varies for part in parts))


def negated(term: Term) -> Term:
    literal = None if term.literal is None else -term.literal
    return replace(_built(f"-{term.at_least(Rank.POWER)}", Rank.SIGN, [term]), literal=literal)


def arithmetic(left: Term, symbol: str, right: Term) -> Term:
    if symbol == "^":
        text = f"{left.at_least(Rank.ATOM)}^{right.at_least(Rank.ATOM)}"
        return _built(text, Rank.POWER, [left, right])
    rank, symbol = (Rank.SUM, f" {symbol} ") if symbol in "+-" else (Rank.PRODUCT, symbol)
    return _built(left.at_least(rank) + symbol + right.at_least(rank + 1), rank, [left, right])


def comparison(left: Term, symbol: str, right: Term) -> Term:
    text = f"{left.at_least(Rank.SUM)} {symbol} {right.at_least(Rank.SUM)}"
    inside = None
    if symbol[0] in "<>" and (left.varies or right.varies) and not (left.has_plateaus or right.has_plateaus):
        larger, smaller = (right, left) if symbol[0] == "<" else (left, right)
        inside = arithmetic(larger, "-", smaller).text
    return replace(_built(text, Rank.COMPARISON, [left, right], True), is_truth=True, inside=inside)


def logic(left: Term, symbol: str, right: Term) -> Term:
    """muParser's && and || ask whether a value is 0; deal.II's & and | round it first."""
    if len(symbol) == 1:
        left, right = _rounded_test(left), _rounded_test(right)
    word, rank, fold = ("and", Rank.AND, "min") if symbol[0] == "&" else ("or", Rank.OR, "max")
    inside = None
    if left.is_truth and right.is_truth and left.inside and right.inside:
        # Extend a chain instead of nesting it, so that a union of many drops stays shallow.
        first = left.inside[4:-1] if left.rank == rank else left.inside
        inside = f"{fold}({first}, {right.inside})"
    text = f"{left.at_least(rank)} {word} {right.at_least(rank + 1)}"
    return replace(_built(text, rank, [left, right], True), is_truth=True, inside=inside)


def conditional(test: Term, then: Term, otherwise: Term) -> Term:
    text = f"if({test.text}, {then.text}, {otherwise.text})"
    inside = _inside_of_conditional(test.inside, then, otherwise) if test.is_truth and test.inside else None
    is_truth = all(branch.is_truth or branch.literal in (0, 1) for branch in (then, otherwise))
    return replace(_built(text, Rank.ATOM, [test, then, otherwise], True), is_truth=is_truth, inside=inside)


def _inside_of_conditional(test: str, then: Term, otherwise: Term) -> str | None:
    holds, fails = test, f"-({test})"
    for fixed, other, here, there in ((then, otherwise, holds, fails), (otherwise, then, fails, holds)):
        if fixed.literal is None:
            continue
        is_fluid_1 = fixed.literal > 0.5
        if other.literal is not None and (other.literal > 0.5) != is_fluid_1:
            return here if is_fluid_1 else there
        if other.inside:
            return f"max({here}, {other.inside})" if is_fluid_1 else f"min({there}, {other.inside})"
    return None


def _rounded_test(term: Term) -> Term:
    return term if term.is_truth else comparison(_call("abs", term), ">=", _HALF)


def _call(name: str, *arguments: Term) -> Term:
    text = f"{name}({', '.join(argument.text for argument in arguments)})"
    return _built(text, Rank.ATOM, arguments, name in ("min", "max", "sign", "floor", "ceil"))


def _sum(*terms: Term) -> Term:
    return _built(" + ".join(term.at_least(Rank.PRODUCT) for term in terms), Rank.SUM, terms)


def _round_half_up(term: Term) -> Term:
    return _call("floor", arithmetic(term, "+", _HALF))


def _same(name: str) -> Callable[..., Term]:
    return lambda *arguments: _call(name, *arguments)


def _reciprocal(name: str) -> Callable[..., Term]:
    return lambda term: arithmetic(Term("1"), "/", _call(name, term))


_HALF = Term("0.5", literal=0.5)
_SAME_IN_BOTH = (
    *("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
    *("exp", "log", "log2", "log10", "sqrt", "abs", "sign", "floor", "ceil", "erf", "erfc"),
)

# The number of arguments (None: one or more) and what builds the term.
FUNCTIONS: dict[str, tuple[int | None, Callable[..., Term]]] = {
    **{name: (1, _same(name)) for name in _SAME_IN_BOTH},
    "ln": (1, _same("log")),
    "atan2": (2, _same("atan2")),
    "min": (None, _same("min")),
    "max": (None, _same("max")),
    "sum": (None, _sum),
    "avg": (None, lambda *terms: arithmetic(_sum(*terms), "/", Term(str(len(terms))))),
    "cot": (1, _reciprocal("tan")),
    "csc": (1, _reciprocal("sin")),
    "sec": (1, _reciprocal("cos")),
    "pow": (2, lambda base, exponent: arithmetic(base, "^", exponent)),
    "rint": (1, _round_half_up),
    "int": (1, lambda term: arithmetic(_call("sign", term), "*", _round_half_up(_call("abs", term)))),
    "if": (3, lambda test, then, otherwise: conditional(_rounded_test(test), then, otherwise)),
}
