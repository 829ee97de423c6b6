"""Text to a postfix program, by precedence climbing. Nothing here reaches Python's own parser.

From loosest to tightest: or, and, not, comparisons, + -, * /, unary minus, ^ (to the right).
"""

import math
import re
from collections import ChainMap
from collections.abc import Collection, Mapping
from itertools import pairwise
from typing import NamedTuple, NoReturn

from vofgpu.case.operations import CONSTANTS, FUNCTIONS, OPERATORS, VARIABLES, Operation
from vofgpu.case.typos import hides_decimal_comma, suggestion
from vofgpu.errors import InputError

MAX_LENGTH = 100_000
MAX_NESTING = 200
THREE_DIMENSIONS = "a case in three dimensions, with three entries in domain.lower and domain.upper"

# A number is pushed, a variable is pushed by name, and an operation takes so many values off the stack.
Instruction = float | str | tuple[Operation, int]

_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<name>[^\W\d]\w*)"
    r"|(?P<symbol>\*\*|<=|>=|==|!=|&&|\|\||\S)"
)
_SPELLINGS = {"**": "^", "&&": "and", "&": "and", "||": "or", "|": "or", "!": "not", "−": "-"}
_HINTS = {",": "; decimals take a point, not a comma", "=": "; compare with =="}
_NOT, _COMPARISON, _SIGN = 3, 4, 7
_BINDING = {"or": 1, "and": 2, "+": 5, "-": 5, "*": 6, "/": 6, "^": 8} | dict.fromkeys(
    ("<", "<=", ">", ">=", "==", "!="), _COMPARISON
)
RESERVED_NAMES = frozenset({*VARIABLES, *CONSTANTS, "and", "or", "not", "if"})


class NamedValue(float):
    """A number that a name stood for, and so may differ from one run to the next."""


class _Token(NamedTuple):
    kind: str
    text: str
    column: int


def names_in(text: str) -> set[str]:
    """The names that `text` reads, functions aside."""
    tokens = _tokenize(text)
    return {token.text for token, following in pairwise(tokens) if token.kind == "name" and following.text != "("}


def parse(
    text: str, parameters: Mapping[str, float], dimension: int = 3, variables: Collection[str] = ()
) -> tuple[Instruction, ...]:
    """`variables` are known beside place and time, unless a parameter has the same name."""
    return _Parser(text, parameters, dimension, variables).whole()


def _tokenize(text: str) -> list[_Token]:
    if len(text) > MAX_LENGTH:
        raise InputError(f"the expression has {len(text):,} characters; the limit is {MAX_LENGTH:,}")
    tokens = [
        _Token(match.lastgroup or "", _SPELLINGS.get(match[0], match[0]), match.start() + 1)
        for match in _TOKEN.finditer(text)
    ]
    return [*tokens, _Token("end", "", len(text) + 1)]


class _Parser:
    def __init__(self, text: str, parameters: Mapping[str, float], dimension: int, variables: Collection[str]) -> None:
        self.text, self.dimension = text, dimension
        further = ("z", *variables) if dimension == 3 else variables
        self.variables = (*VARIABLES, *(name for name in further if name not in parameters))
        self.values = ChainMap(CONSTANTS, parameters)  # type: ignore[arg-type]
        self.tokens = _tokenize(text)[::-1]
        self.program: list[Instruction] = []

    def whole(self) -> tuple[Instruction, ...]:
        self.expression(0, 0)
        if self.tokens[-1].kind != "end":
            self.unexpected("an operator")
        return tuple(self.program)

    def expression(self, binding: int, depth: int) -> None:
        if depth > MAX_NESTING:
            self.fail(self.tokens[-1], f"nesting deeper than the limit of {MAX_NESTING}")
        self.operand(depth)
        compared = False
        while (strength := _BINDING.get(self.tokens[-1].text, 0)) > binding:
            operator = self.tokens.pop()
            if strength == _COMPARISON and compared:
                self.fail(operator, "comparisons do not chain; write a < b and b < c")
            compared = strength == _COMPARISON
            self.expression(_SIGN if operator.text == "^" else strength, depth + 1)
            self.program.append((OPERATORS[operator.text], 2))

    def operand(self, depth: int) -> None:
        token = self.tokens[-1]
        if token.kind == "number":
            self.program.append(float(self.tokens.pop().text))
        elif self.take("("):
            self.expression(0, depth + 1)
            self.expect(")")
        elif self.take("+"):
            self.expression(_SIGN, depth + 1)
        elif self.take("-"):
            self.expression(_SIGN, depth + 1)
            self.program.append((OPERATORS["negate"], 1))
        elif self.take("not"):
            self.expression(_NOT, depth + 1)
            self.program.append((OPERATORS["not"], 1))
        elif token.kind != "name" or token.text in _BINDING:
            self.unexpected("a number, a name or '('")
        elif self.tokens[-2].text == "(":
            self.call(depth)
        else:
            self.name(self.tokens.pop())

    def call(self, depth: int) -> None:
        name = self.tokens.pop()
        if name.text not in FUNCTIONS:
            if name.text in self.values or name.text in self.variables:
                self.fail(name, f"'{name.text}' is not a function; write {name.text}*(...) for a product")
            self.fail(name, f"unknown function '{name.text}'{suggestion(name.text, FUNCTIONS)}")
        self.expect("(")
        self.expression(0, depth + 1)
        commas = []
        while self.tokens[-1].text == ",":
            commas.append(self.tokens.pop().column - 1)
            self.expression(0, depth + 1)
        self.expect(")")
        function, count = FUNCTIONS[name.text], len(commas) + 1
        is_length = name.text == "hypot" and count == self.dimension == 3
        if (is_length or function.most == math.inf) and hides_decimal_comma(self.text, commas):
            self.fail(name, f"{name.text} may have a decimal comma; write a point, or a space after the comma")
        if is_length:
            self.program += [(function, 2)] * 2
            return
        if not function.fewest <= count <= function.most:
            or_three = " or 3" * (name.text == "hypot" and self.dimension == 3)
            wanted = f"{function.fewest}{or_three} argument{'s' * (function.fewest > 1)}"
            hint = _HINTS[","] if count > function.most else ""
            self.fail(name, f"{name.text} takes {wanted}, not {count}{hint}")
        self.program.append((function, count))

    def name(self, token: _Token) -> None:
        if token.text in self.variables:
            self.program.append(token.text)
        elif token.text in self.values:
            self.program.append(NamedValue(self.values[token.text]))
        elif token.text in FUNCTIONS:
            self.fail(token, f"'{token.text}' is a function; write {token.text}(...)")
        elif token.text == "z":
            self.fail(token, f"'z' needs {THREE_DIMENSIONS}, or a value under [parameters]")
        else:
            nearest = suggestion(token.text, [*self.values, *self.variables])
            self.fail(token, f"unknown name '{token.text}'{nearest or '; define it under [parameters]'}")

    def take(self, text: str) -> bool:
        found = self.tokens[-1].text == text
        if found:
            self.tokens.pop()
        return found

    def expect(self, text: str) -> None:
        if not self.take(text):
            self.unexpected(f"'{text}'")

    def unexpected(self, wanted: str) -> NoReturn:
        token = self.tokens[-1]
        found = "the end" if token.kind == "end" else repr(token.text[:20])
        self.fail(token, f"expected {wanted} but found {found}{_HINTS.get(token.text, '')}")

    def fail(self, token: _Token, cause: str) -> NoReturn:
        start, stop = max(0, token.column - 50), token.column + 30
        excerpt = "…" * (start > 0) + " ".join(self.text[start:stop].split()) + "…" * (stop < len(self.text))
        raise InputError(f'in "{excerpt}" at character {token.column}: {cause}')
