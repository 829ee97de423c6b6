"""`vofgpu show CASE`."""

import argparse
import io
import sys

from vofgpu.case.writer import case_text
from vofgpu.cli import arguments as shared


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shared.add_case(parser)


def main(arguments: argparse.Namespace) -> int:
    case = shared.case_from(arguments)
    for notice in case.notices:
        shared.notify(notice)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # As TOML must be, whatever the locale.
    print(case_text(case), end="")
    return 0
