"""The arguments that several commands share."""

import argparse
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from vofgpu.case import Case


def add_case(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("case", metavar="CASE", help="a built-in name, a .toml file or a Lethe .prm file")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change a key, as in mesh.max_level=7; KEY=unset restores its default",
    )


def add_device_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--device", choices=("auto", "cpu", "cuda"), default="auto", type=str.lower, help="auto takes a usable GPU"
    )
    parser.add_argument("--threads", type=count, metavar="N", help="CPU threads for each run")


def add_run_options(parser: argparse.ArgumentParser) -> None:
    add_device_options(parser)
    earlier = parser.add_mutually_exclusive_group()
    earlier.add_argument("--resume", action="store_true", help="go on from the folder's checkpoint")
    earlier.add_argument("--overwrite", action="store_true", help="replace what an earlier run wrote in the folder")
    parser.add_argument("--no-report", action="store_true", help="leave report.png to a later `vofgpu plot`")
    parser.add_argument("-q", "--quiet", action="store_true", help="print notices and errors only")


def count(text: str) -> int:
    if not (text.isdecimal() and int(text) >= 1):
        raise argparse.ArgumentTypeError(f"expected a whole number, 1 or more, not '{text}'")
    return int(text)


def overrides_from(arguments: argparse.Namespace) -> dict[str, Any]:
    from vofgpu.case.overrides import read_value, split_assignment

    overrides: dict[str, Any] = {}
    for key, text in map(split_assignment, arguments.set):
        overrides.pop(key, None)  # A repeated key takes its last turn, which may follow the unsetting of its table.
        overrides[key] = read_value(text)
    return overrides


def case_from(arguments: argparse.Namespace) -> "Case":
    from vofgpu.case import load_case

    return load_case(arguments.case, overrides_from(arguments))
