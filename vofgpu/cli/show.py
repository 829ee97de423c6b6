"""`vofgpu show CASE`."""

import argparse
import io
import sys

from vofgpu.case.writer import case_text
from vofgpu.cli import arguments as shared
from vofgpu.cli.printing import answer, notify


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shared.add_case(parser)


def main(arguments: argparse.Namespace) -> int:
    case = shared.case_from(arguments)
    for notice in case.notices:
        notify(notice)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # As TOML must be, whatever the locale.
    answer(case_text(case).rstrip())
    return 0
