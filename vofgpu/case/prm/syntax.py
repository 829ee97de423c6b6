"""The syntax of deal.II's parameter files: `subsection NAME`, `end`, `set KEY = VALUE` and `include FILE`."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from vofgpu.case.decoding import MAX_FILE_BYTES, read_text
from vofgpu.errors import InputError

MAX_INCLUDE_DEPTH = 16
MAX_INCLUDES = 256  # depth alone is no bound: each file could include the next many times
MAX_SUBSECTION_DEPTH = 16  # Lethe's deepest is 5
MAX_STATEMENTS = 20_000  # a dump of every key of Lethe's has a few thousand


@dataclass(frozen=True)
class Statement:
    """One `set`, or the opening of a subsection (whose value is None), under the names that the file uses."""

    names: tuple[str, ...]
    value: str | None
    file: str
    line: int

    @property
    def key(self) -> str:
        return "/".join(shorten(name) for name in self.names)

    @property
    def place(self) -> str:
        return f"{self.file}, line {self.line}, `{self.key}`"


@dataclass
class Document:
    """The statements of a file and of all that it includes, in order."""

    statements: list[Statement] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)


def shorten(text: str, limit: int = 70) -> str:
    """The user's text, cut to a length that a message can quote."""
    return text if len(text) <= limit else text[: limit - 3] + "..."


def parse_file(path: Path) -> Document:
    parser = _Parser()
    parser.read(path, (), ())
    return parser.document


class _Parser:
    def __init__(self) -> None:
        self.document = Document()
        self.includes = 0
        self.characters = 0

    def read(self, path: Path, outer: tuple[str, ...], including: tuple[Path, ...]) -> None:
        """Parse one file inside the subsections `outer`, which it may not close."""
        text = read_text(path, has_strings=False)
        self.characters += len(text)
        if self.characters > MAX_FILE_BYTES:
            raise InputError(f"{path}: the included files pass the limit of {MAX_FILE_BYTES:,} bytes in all.")
        opened: list[Statement] = []
        for number, line in self._lines(text, path):
            place = f"{path}, line {number}"
            inside = opened[-1].names if opened else outer
            word, _, rest = line.partition(" ")
            word, rest = word.lower(), rest.strip()
            if word == "subsection" and rest:
                if len(inside) >= MAX_SUBSECTION_DEPTH:
                    raise InputError(
                        f"{place}: subsections nest beyond the limit of {MAX_SUBSECTION_DEPTH}. Is an `end` missing?"
                    )
                opened.append(self._add(Statement((*inside, rest), None, str(path), number)))
            elif word == "set":
                key, equals, value = rest.partition("=")
                if not equals or not key.strip():
                    raise InputError(f"{place}: `{shorten(line)}` should read `set KEY = VALUE`.")
                self._add(Statement((*inside, key.strip()), value.strip(), str(path), number))
            elif word == "end":
                if rest:
                    raise InputError(f"{place}: `{shorten(rest)}` follows `end`. Put it on a line of its own.")
                if not opened:
                    raise InputError(f"{place}: this `end` closes no subsection. Delete it.")
                opened.pop()
            elif word == "include" and rest:
                self._include(rest, place, inside, (*including, path))
            else:
                raise InputError(
                    f"{place}: cannot read `{shorten(line)}`. A line is `set KEY = VALUE`, "
                    "`subsection NAME`, `end`, `include FILE` or a # comment; a last \\ continues it."
                )
        if opened:
            raise InputError(f"{opened[-1].place}: this subsection has no `end`. Add one.")

    def _add(self, statement: Statement) -> Statement:
        if len(self.document.statements) >= MAX_STATEMENTS:
            raise InputError(f"{statement.place}: the file passes the limit of {MAX_STATEMENTS:,} statements.")
        self.document.statements.append(statement)
        return statement

    def _lines(self, text: str, path: Path) -> Iterator[tuple[int, str]]:
        """Each statement and its first line. As in deal.II, lines are joined before comments are removed."""
        pieces: list[str] = []
        for number, line in enumerate([*text.replace("\t", " ").split("\n"), ""], start=1):
            line = line.strip()
            pieces.append(line.removesuffix("\\"))
            if line.endswith("\\"):
                continue
            first = number - len(pieces) + 1
            if line.partition("#")[0] and any("#" in piece for piece in pieces[:-1]):
                self.document.notices.append(
                    f"{path}, line {number} is part of the comment above it, which ends in \\ (as in Lethe)."
                )
            if statement := "".join(pieces).partition("#")[0].strip():
                yield first, statement
            pieces = []

    def _include(self, name: str, place: str, inside: tuple[str, ...], including: tuple[Path, ...]) -> None:
        # Lethe looks in the working directory only, and is nearly always started beside the file.
        candidates = (Path(name), including[-1].parent / name)
        path = next((candidate for candidate in candidates if os.path.exists(candidate)), None)
        if path is None:
            raise InputError(
                f"{place}: the included file `{shorten(name)}` is neither in the working directory nor "
                "beside this file."
            )
        if any(path.samefile(earlier) for earlier in including):
            raise InputError(f"{place}: `{name}` includes itself, directly or through other files.")
        if len(including) > MAX_INCLUDE_DEPTH:
            raise InputError(f"{place}: includes nest beyond the limit of {MAX_INCLUDE_DEPTH}.")
        self.includes += 1
        if self.includes > MAX_INCLUDES:
            raise InputError(f"{place}: the case passes the limit of {MAX_INCLUDES} includes.")
        self.read(path, inside, including)
