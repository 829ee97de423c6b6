"""Writing to the terminal, a pipe or a batch log, any of which may go away."""

import sys
from contextlib import suppress
from typing import TextIO

from vofgpu.errors import RunError

_is_silent = False


def keep_silent() -> None:
    """For all ranks of a run but the first."""
    global _is_silent
    _is_silent = True


def say(message: str, stream: TextIO | None = None) -> None:
    """Print at once. A closed pipe or a full log is no reason to lose a run."""
    with suppress(OSError):
        if not _is_silent:
            print(message, file=stream or sys.stdout, flush=True)


def notify(message: str) -> None:
    say(message, sys.stderr)


def answer(text: str) -> None:
    """Print what is a command's whole result, so that losing it is a failure."""
    try:
        print(text, flush=True)
    except BrokenPipeError:
        pass  # The reader has had enough, as with `| head`.
    except OSError as error:
        raise RunError(f"cannot write to standard output: {error.strerror}") from None
