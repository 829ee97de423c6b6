"""The command line. A command is a module with `add_arguments(parser)` and `main(arguments) -> int`."""

import argparse
import gc
import importlib
import io
import os
import sys
import time
from collections.abc import Sequence
from typing import NoReturn

from vofgpu._version import __version__
from vofgpu.cli.printing import keep_silent, notify
from vofgpu.errors import InputError, RunError

# A command's module has its name, and is imported only when that command is given.
COMMANDS = {
    "list": "name the built-in cases",
    "show": "print a case as commented TOML, ready to edit",
    "check": "validate a case without running it",
    "plot": "redraw the report; draw or animate a field; compare runs",
    "validate": "run the benchmarks and print measured against reference",
    "doctor": "list versions and devices, and check the GPU against the CPU",
    "sweep": "run every combination of some values",
}

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130
# Imports make many lasting objects, and Python's default pace of collection adds a tenth to a short run.
OBJECTS_BETWEEN_COLLECTIONS = 100_000
# A launcher may end all ranks once one has ended badly. These seconds are for the first to say why.
_TIME_TO_SPEAK = 2.0


class _UsageError(InputError):
    pass


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise _UsageError(f"{message}; see `{self.prog} --help`")


def program() -> NoReturn:
    """`vofgpu` and `python -m vofgpu`."""
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    try:
        sys.exit(main())
    finally:
        _drop_unwritable_text()
        gc.freeze()  # Else Python's last collections walk all of Numba and matplotlib, for nothing.


def _drop_unwritable_text() -> None:
    """After `| head` or with a full log, Python would complain as it exits and replace our status with 120."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        return _dispatch(sys.argv[1:] if argv is None else argv)
    except InputError as error:
        _leave_it_to_the_first_rank(error)
        return _end(f"error: {error}", BAD_INPUT)
    except RunError as error:
        return _end(f"failed: {error}", FAILED)
    except MemoryError as error:
        return _end(f"failed: out of memory. {error}", FAILED)
    except KeyboardInterrupt as interruption:
        return _end(f"interrupted {interruption}", INTERRUPTED)


def _leave_it_to_the_first_rank(error: InputError) -> None:
    """Faults that all of a launcher's copies have before they can meet."""
    from vofgpu.ranks.launcher import is_launched_directly, launched_rank
    from vofgpu.ranks.opening import LauncherError

    if launched_rank() and (
        isinstance(error, LauncherError) or (isinstance(error, _UsageError) and is_launched_directly())
    ):
        keep_silent()
        time.sleep(_TIME_TO_SPEAK)


def _dispatch(words: Sequence[str]) -> int:
    if words and words[0] in COMMANDS:
        command, *words = words
        parser = _Parser(prog=f"vofgpu {command}", description=COMMANDS[command], allow_abbrev=False)
    else:
        command, parser = "run", _run_parser()
    module = importlib.import_module(f"{__name__}.{command}")
    module.add_arguments(parser)
    if command == "run" and not words:
        parser.print_help(sys.stderr)
        return BAD_INPUT
    arguments, spare = parser.parse_known_intermixed_args(words)
    if spare:
        parser.error(_why_spare(spare, arguments.case if command == "run" else None))
    return int(module.main(arguments))


def _why_spare(spare: Sequence[str], case: str | None) -> str:
    """`case` is the word that was taken for the case to run, which may have been meant as a command."""
    from vofgpu.case.typos import VERY_ALIKE, nearest

    if case == "run":
        return f"running needs no command: write `vofgpu {spare[0]}`"
    if case and (command := nearest(case, COMMANDS, VERY_ALIKE)):
        return f"did you mean the command `vofgpu {command}`? It comes before any option"
    cause = f"unrecognized arguments: {' '.join(spare)}"
    if "=" in spare[0] and not spare[0].startswith("-"):
        return f"{cause}; each KEY=VALUE needs a --set of its own, and has no spaces"
    return cause


def _run_parser() -> _Parser:
    commands = "\n".join(f"  {name:<10}{summary}" for name, summary in COMMANDS.items())
    parser = _Parser(
        prog="vofgpu",
        description="Run a two-phase flow case. Try: vofgpu rising_bubble",
        epilog=f"other commands (vofgpu COMMAND --help):\n{commands}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"vofgpu {__version__}")
    return parser


def _end(message: str, status: int) -> int:
    notify(f"vofgpu: {message.strip()}")
    return status
