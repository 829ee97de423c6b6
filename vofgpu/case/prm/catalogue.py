"""Find a statement's key among Lethe's, under whichever of its names the file uses."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from vofgpu.case.prm.fates import Key
from vofgpu.case.prm.keys import KEYS
from vofgpu.case.prm.renamed import ONCE_NUMBERS, RENAMED, SINCE, Era
from vofgpu.case.prm.syntax import Statement, shorten
from vofgpu.case.typos import VERY_ALIKE, nearest
from vofgpu.errors import InputError

_INDEX = re.compile(r"(?<= )[0-9]{1,6}(?=/|$)")
# Lethe's names have several words, of which a user may have only some right.
_HALF_ALIKE = 0.5


class Found(NamedTuple):
    path: str  # under the names of `keys.py`, with the file's indices
    key: Key | None  # None for a subsection
    era: Era


def _flatten(section: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Key | None]]:
    for name, entry in section.items():
        yield prefix + name, entry if isinstance(entry, Key) else None
        if not isinstance(entry, Key):
            yield from _flatten(entry, f"{prefix}{name}/")


_KNOWN = dict(_flatten(KEYS))


def key_at(path: str) -> Key:
    key = _KNOWN[_generic(path)]
    assert key is not None
    return key


def look_up(statement: Statement) -> Found:
    """Raises InputError, with the nearest name, for what Lethe does not have."""
    path, era = "", Era.FIRST
    for depth, name in enumerate(statement.names):
        parent = f"{path}/" if path else ""
        # A / inside a name must not pass for a level of nesting.
        path = parent + " ".join(name.lower().replace("/", "\\").split())
        if _generic(path) in RENAMED:
            new, since = RENAMED[_generic(path)]
            path = new[1:] if new.startswith("/") else parent + new
        else:
            since = SINCE.get(_generic(path), Era.FIRST)
        era = max(era, since)
        is_key = statement.value is not None and depth == len(statement.names) - 1
        if is_key and _generic(path) in ONCE_NUMBERS:
            path += "/function expression"
        if _generic(path) not in _KNOWN:
            if (anything := _KNOWN.get(f"{_generic(parent)}*")) is None:
                raise InputError(f"{statement.place}: {_unknown(name, _generic(parent), is_key)}")
            rest = "".join(f"/{inner}" for inner in statement.names[depth + 1 :])
            return Found(path + rest, None if statement.value is None else anything, era)
        if is_key != (_KNOWN[_generic(path)] is not None):
            form = f"subsection {name}" if is_key else f"set {name} = VALUE"
            raise InputError(f"{statement.place}: this should read `{form}`.")
    return Found(path, _KNOWN[_generic(path)], era)


def _generic(path: str) -> str:
    return _INDEX.sub("N", path)


def _unknown(name: str, parent: str, is_key: bool) -> str:
    """The nearest name beside this one, or else the subsections that do have it."""
    name, cause = shorten(name).lower(), f"unknown {'key' if is_key else 'subsection'}."
    splits = [path.rpartition("/") for path in (*_KNOWN, *RENAMED)]
    siblings = [last for first, slash, last in splits if first + slash == parent]
    homes = [first or "the top of the file" for first, _, last in splits if last == _generic(name)]
    longer = (sibling for sibling in siblings if sibling.endswith(f" {name}"))
    if meant := nearest(name, siblings, VERY_ALIKE if homes else _HALF_ALIKE) or next(longer, None):
        return f"{cause} Did you mean `{meant}`?"
    if homes:
        places = " or ".join(f"`{home}`" for home in homes[:3])
        return f"{cause} It belongs in {places}; is an `end` out of place?"
    return f"{cause} Known here: {shorten(', '.join(siblings), 400)}."
