"""The command line. A command is a module with `add_arguments(parser)` and `main(arguments) -> int`."""

import argparse
import gc
import importlib
import io
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from vofgpu._version import __version__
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


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see `{self.prog} --help`")


def program() -> NoReturn:
    """`vofgpu` and `python -m vofgpu`."""
    status = main()
    gc.freeze()  # Else Python's last collections walk all of Numba and matplotlib, for nothing.
    sys.exit(status)


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        status = _dispatch(sys.argv[1:] if argv is None else argv)
        sys.stdout.flush()
        return status
    except InputError as error:
        return _end(f"error: {error}", BAD_INPUT)
    except RunError as error:
        return _end(f"failed: {error}", FAILED)
    except MemoryError as error:
        return _end(f"failed: out of memory. {error}", FAILED)
    except KeyboardInterrupt as interruption:
        return _end(f"interrupted {interruption}", INTERRUPTED)
    except BrokenPipeError:
        # The reader has had enough, as with `| head`; keep Python from complaining as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0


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
    return int(module.main(parser.parse_intermixed_args(words)))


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
    print(f"vofgpu: {message.strip()}", file=sys.stderr)
    return status
