"""muParser's expressions, with deal.II's additions, translated into our own syntax.

From loosest to tightest: ?:, || and |, && and &, comparisons, + -, * /, a sign, ^ (to the right).
"""

import re
from collections import deque
from collections.abc import Mapping
from typing import NoReturn

from vofgpu.case.prm import terms
from vofgpu.case.prm.syntax import shorten
from vofgpu.case.prm.terms import FUNCTIONS, Rank, Term
from vofgpu.case.prm.values import UNSIGNED_NUMBER, guess, number
from vofgpu.case.typos import hides_decimal_comma, hint

MAX_LENGTH = 20_000  # muParser's own limit
MAX_NESTING = 100

NAME = r"[A-Za-z_][A-Za-z0-9_]*"
PREDEFINED = {"pi": Term("pi"), "Pi": Term("pi"), "_pi": Term("pi"), "_e": Term("exp(1)")}

_TOKEN = re.compile(rf"(?P<number>{UNSIGNED_NUMBER})|(?P<name>{NAME})|(?P<symbol>[<>=!]=|&&|\|\||\S)")
_OPERATORS = {
    **dict.fromkeys(("||", "|"), (Rank.OR, terms.logic)),
    **dict.fromkeys(("&&", "&"), (Rank.AND, terms.logic)),
    **dict.fromkeys(("<", "<=", ">", ">=", "==", "!="), (Rank.COMPARISON, terms.comparison)),
    **dict.fromkeys("+-", (Rank.SUM, terms.arithmetic)),
    **dict.fromkeys("*/", (Rank.PRODUCT, terms.arithmetic)),
    "^": (Rank.POWER, terms.arithmetic),
}


def translate(text: str, names: Mapping[str, Term]) -> Term:
    """One component of a `Function expression`, given its variables and constants. Raises ValueError."""
    if len(text) > MAX_LENGTH:
        raise ValueError(f"the expression has {len(text):,} characters; the limit is {MAX_LENGTH:,}.")
    parser = _Parser(text, {**names, **PREDEFINED})
    term = parser.expression(Rank.CONDITIONAL, 0)
    parser.expect("", "an operator")
    return term


class _Parser:
    def __init__(self, text: str, names: Mapping[str, Term]) -> None:
        self.text = text
        self.names = names
        self.tokens = deque(_TOKEN.finditer(text))

    def expression(self, rank: int, depth: int) -> Term:
        """Read on for as long as the operators bind at least as tightly as `rank`."""
        if depth > MAX_NESTING:
            raise ValueError(f"the expression nests beyond the limit of {MAX_NESTING}.")
        left = self.operand(depth)
        while (symbol := self.peek()) in _OPERATORS and _OPERATORS[symbol][0] >= rank:
            self.tokens.popleft()
            own, combine = _OPERATORS[symbol]
            left = combine(left, symbol, self.expression(own if symbol == "^" else own + 1, depth + 1))
        if rank == Rank.CONDITIONAL and self.take("?"):
            then = self.expression(rank, depth + 1)
            self.expect(":", "the `:` of `?`")
            return terms.conditional(left, then, self.expression(rank, depth + 1))
        return left

    def operand(self, depth: int) -> Term:
        if self.take("("):
            term = self.expression(Rank.CONDITIONAL, depth + 1)
            self.expect(")", "`)`")
            return term
        if self.take("-"):
            return terms.negated(self.expression(Rank.SIGN, depth + 1))
        if self.take("+"):
            return self.expression(Rank.SIGN, depth + 1)
        if not self.tokens or self.tokens[0].lastgroup == "symbol":
            self.unexpected("a number, a name or `(`")
        token = self.tokens.popleft()
        if token.lastgroup == "number":
            return Term(token[0], literal=number(token[0]))
        if self.take("("):
            return self.call(token[0], depth)
        if token[0] not in self.names:
            fix = guess(token[0], self.names) or "Define it in `Function constants`."
            if token[0] == "z" and not any(term.text == "z" for term in self.names.values()):
                fix = "Define it in `Function constants`, or for a case in three dimensions `set dimension = 3`."
            raise ValueError(f"`{shorten(token[0])}` is not a variable or a constant. {fix}")
        return self.names[token[0]]

    def call(self, name: str, depth: int) -> Term:
        if name in ("rand", "rand_seed"):
            raise ValueError(f"vofgpu has no `{name}`, as every run must repeat. Use a sum of sines instead.")
        if name not in FUNCTIONS:
            fix = f"Write `{name}*(...)` for a product." if name in self.names else guess(name, FUNCTIONS)
            raise ValueError(f"`{shorten(name)}` is not a function. {fix}".strip())
        arguments, commas = [self.expression(Rank.CONDITIONAL, depth + 1)], []
        while self.peek() == ",":
            commas.append(self.tokens.popleft().start())
            arguments.append(self.expression(Rank.CONDITIONAL, depth + 1))
        self.expect(")", "`)`")
        wanted, build = FUNCTIONS[name]
        if wanted not in (None, len(arguments)):
            cause = f"`{name}` takes {wanted} argument{'s' * (wanted != 1)}, not {len(arguments)}."
            raise ValueError(f"{cause} {hint(self.text)}".strip())
        if wanted is None and hides_decimal_comma(self.text, commas):
            raise ValueError(f"`{name}` may have a decimal comma. Write a point, or a space after the comma.")
        return build(*arguments)

    def peek(self) -> str:
        return self.tokens[0][0] if self.tokens else ""

    def take(self, symbol: str) -> bool:
        found = self.peek() == symbol
        if found and self.tokens:
            self.tokens.popleft()
        return found

    def expect(self, symbol: str, wanted: str) -> None:
        if not self.take(symbol):
            self.unexpected(wanted)

    def unexpected(self, wanted: str) -> NoReturn:
        at = self.tokens[0].start() if self.tokens else len(self.text)
        found = f"`{shorten(self.peek(), 20)}`" if self.tokens else "the end"
        near = self.text[max(0, at - 30) : at + 20].strip()
        where = f" in `{near}`" if near else ""
        fix = "Compare with ==." if self.peek() == "=" else hint(self.text[max(0, at - 1) : at + 2])
        raise ValueError(f"expected {wanted} but found {found}{where}. {fix}".strip())
