"""What to say when a compiler or a library fails. A first line stands alone, as `--device auto` prints no more."""

import re

from vofgpu.errors import RunError

_COLOUR = re.compile(r"\x1b\[[\d;]*m")
_DIAGNOSIS = re.compile(r"\b(error|fatal)\s*:", re.IGNORECASE)
# Numba wraps a helper's error in one of its own for each caller.
_WRAPPER = re.compile(r"raised a specific error:\s*\w+:")


class CompileError(RunError):
    """A kernel cannot be turned into PTX or machine code with the installed compilers."""


def gist(report: str) -> str:
    """In one line: the first error of a compiler's log, or else how the innermost report begins."""
    report = _WRAPPER.split(report)[-1]
    lines = [" ".join(line.split()) for line in _COLOUR.sub("", report).splitlines() if line.strip()]
    return next(filter(_DIAGNOSIS.search, lines), " ".join(lines[:2]))


def describe(error: BaseException) -> str:
    """Our own errors are worded for the user already; those of others are cut to their gist."""
    return str(error) if isinstance(error, RunError) else f"{type(error).__name__}: {gist(str(error))}"
