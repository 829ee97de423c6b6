"""`vofgpu list`."""

import argparse
import tomllib

from vofgpu.case import builtin_cases
from vofgpu.cli.printing import answer


def add_arguments(parser: argparse.ArgumentParser) -> None:
    pass


def main(arguments: argparse.Namespace) -> int:
    cases = builtin_cases()
    width = max(map(len, cases))
    for name, path in cases.items():
        answer(f"{name:<{width}}  {tomllib.loads(path.read_text(encoding='utf-8'))['description']}")
    return 0
