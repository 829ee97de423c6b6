"""Lines of CSV that hold users' text, and that a spreadsheet can open without running any of it.

A spreadsheet takes a cell that starts with =, +, - or @ for a formula, quoted or not. Such text gets an apostrophe
before it, unless it is a number. So does text that only looks as if it had got one, which lets a reader undo it.
"""

import csv
import io
import re
from collections.abc import Iterable, Iterator

_FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r\n])")
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")


def _needs_guard(text: str) -> bool:
    return bool(_FORMULA.match(text)) and not _NUMBER.fullmatch(text)


def csv_line(cells: Iterable[object]) -> str:
    line = io.StringIO()
    # The writer quotes a cell that holds a character of the terminator.
    csv.writer(line, lineterminator="\r\n").writerow(
        f"'{cell}" if isinstance(cell, str) and _needs_guard(cell) else cell for cell in cells
    )
    return line.getvalue().removesuffix("\r\n") + "\n"


def csv_rows(lines: Iterable[str]) -> Iterator[list[str]]:
    """The cells as they were given to `csv_line`. Blank lines are skipped."""
    for row in filter(None, csv.reader(lines)):
        yield [cell[1:] if cell.startswith("'") and _needs_guard(cell[1:]) else cell for cell in row]
