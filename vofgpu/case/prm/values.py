"""The kinds of value that a key takes. Each reads text, or raises ValueError with the cause and the fix."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from vofgpu.case.prm.syntax import shorten
from vofgpu.case.typos import hint, nearest

Kind = Callable[[str], Any]

UNSIGNED_NUMBER = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_NUMBER = re.compile(f"[-+]?{UNSIGNED_NUMBER}")
_LARGEST_WHOLE = 2**32  # Lethe's counts are C integers


def guess(word: str, known: Iterable[str]) -> str:
    """A sentence that names the nearest of `known`, or nothing if none is near."""
    return f"Did you mean `{name}`?" if (name := nearest(word, known)) else ""


def text(value: str) -> str:
    return value


def file_name(value: str) -> str:
    """The format has no quoting, so Lethe would take quotes as part of the name; nobody means that."""
    quoted = len(value) > 1 and value[0] == value[-1] and value[0] in "\"'"
    return (value[1:-1] if quoted else value).replace("\\", "/")


def number(value: str) -> float:
    value = value.strip()
    if not value:
        raise ValueError("a number is missing.")
    if not _NUMBER.fullmatch(value):
        raise ValueError(f"`{shorten(value)}` is not a number. {hint(value) or 'Write one like 0.25 or 1e-3.'}")
    if not math.isfinite(float(value)):
        raise ValueError(f"`{shorten(value)}` is too large a number.")
    return float(value)


def positive(value: str) -> float:
    if number(value) <= 0:
        raise ValueError(f"`{shorten(value)}` must be greater than 0.")
    return number(value)


def not_negative(value: str) -> float:
    if number(value) < 0:
        raise ValueError(f"`{shorten(value)}` must not be negative.")
    return number(value)


def whole(value: str) -> int:
    result = number(value)
    if not result.is_integer() or abs(result) > _LARGEST_WHOLE:
        raise ValueError(f"`{shorten(value)}` is not a whole number of at most ten digits.")
    return int(result)


def count(value: str) -> int:
    not_negative(value)
    return whole(value)


def positive_count(value: str) -> int:
    positive(value)
    return whole(value)


def list_of(kind: Kind) -> Kind:
    return lambda value: tuple(kind(item.strip()) for item in value.split(",")) if value else ()


def choice(*options: str, aliases: Mapping[str, Any] | None = None) -> Kind:
    """One of `options` in any letter case. The newest Lethe writes _ for an older space or hyphen."""
    known = {_fold(option): option for option in options}
    known |= {_fold(alias): meaning for alias, meaning in (aliases or {}).items()}

    def read(value: str) -> Any:
        if _fold(value) in known:
            return known[_fold(value)]
        raise ValueError(f"`{shorten(value)}` is not one of: {', '.join(options)}. {guess(value, options)}".strip())

    return read


def _fold(value: str) -> str:
    return re.sub(r"[\s_-]+", "", value).casefold()


flag = choice("true", "false", aliases={"true": True, "false": False, "yes": True, "no": False})
