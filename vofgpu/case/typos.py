"""Guess what the user meant to type, for the messages of both file formats."""

import difflib
import re
from collections.abc import Iterable, Sequence

# difflib takes a time that grows with the square of a word's length, and no known name is longer.
_LONGEST_WORD = 80
# How alike two words must be, from 0 to 1, for one to be offered for the other.
ALIKE, VERY_ALIKE = 0.6, 0.8

_ENDS_IN_WHOLE_NUMBER = re.compile(r"(?<![\w.])(?<![\d.][eE][-+])\d+$")
_HINTS = (
    (re.compile("[“”‘’„«»]"), 'It has curly quotes: use straight ones (").'),
    (re.compile("[–—]"), "It has a dash where a minus sign (-) may be meant."),
    (re.compile(r'"[^"]*\\[^"]*"'), "A backslash inside double quotes is an escape: write a path with /."),
    (re.compile(r"\d,\d"), "If that is a decimal comma, write a decimal point (0.5, not 0,5)."),
)


def nearest(word: str, known: Iterable[str], likeness: float = ALIKE) -> str | None:
    """The most like `word` among `known`, in any letter case, if one is like enough."""
    by_lower_case = {name.lower(): name for name in known}
    matches = difflib.get_close_matches(word[:_LONGEST_WORD].lower(), by_lower_case, n=1, cutoff=likeness)
    return by_lower_case[matches[0]] if matches else None


def suggestion(word: str, known: Iterable[str]) -> str:
    """The tail of a message that names the nearest of `known`, or nothing if none is near."""
    return f"; did you mean '{name}'?" if (name := nearest(word, known)) else ""


def hint(line: str) -> str:
    """A sentence naming the habit of typing that may have made `line` unreadable, or ""."""
    line = line.partition("#")[0][:1000]
    return next((sentence for pattern, sentence in _HINTS if pattern.search(line)), "")


def hides_decimal_comma(text: str, commas: Sequence[int]) -> bool:
    """Whether a call whose commas stand at these places in `text` may have one inside a number.

    A function of any number of arguments would take `max(x, 0,5)` without complaint. The sign is a comma that
    lies tight between digits, beside another that has a space after it.
    """
    return any(text[at + 1 : at + 2].isspace() for at in commas) and any(
        text[at + 1 : at + 2].isdigit() and _ENDS_IN_WHOLE_NUMBER.search(text, max(0, at - 20), at) for at in commas
    )
