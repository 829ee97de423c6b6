"""The options of `vofgpu plot`, and which picture each belongs to."""

import argparse
import math
import re
from collections.abc import Callable
from pathlib import Path

from vofgpu.cli.arguments import count
from vofgpu.errors import InputError
from vofgpu.io.plots.canvas import UNITS

FRAMES_PER_SECOND = 10
_STILL_FORMATS = (".png", ".pdf", ".svg")
# The options of each picture. One that several take means the first of them.
_PICTURES = {
    "field": (
        *("field", "range", "colours", "mesh", "streamlines", "slice", "mirror"),
        *("window", "stretch", "time", "animate", "fps", "unit", "title", "width"),
    ),
    "surface": ("surface", "view", "window", "stretch", "time", "animate", "fps", "unit", "title", "width"),
    "drops": ("drops", "fluid", "bins", "range", "time", "unit", "title", "width"),
    "energy": ("energy", "title", "width"),
}
_SUBJECTS = {"field": "a field", "surface": "a surface", "drops": "the drops' sizes", "energy": "the energy budget"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    # Before Python 3.14, argparse takes a number such as -1e-3 for an option.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    parser.add_argument("folders", nargs="+", type=Path, metavar="DIR", help="several are drawn on one set of axes")
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="a .png, .pdf, .svg or .gif file")
    parser.add_argument(
        "--dpi", type=_within(30, 600), metavar="N", help="dots an inch (default: 110; 300 in PDF and SVG)"
    )
    parser.add_argument("--column", action="append", default=[], metavar="NAME", help="a column of series.csv")
    parser.add_argument("--energy", action="store_true", default=None, help="the energy budget (needs output.energies)")
    page = parser.add_argument_group("a field, a surface, the drops or the energies, for a page")
    page.add_argument("--width", type=_within(2, 20), metavar="INCHES", help="of the picture; text keeps its size")
    page.add_argument("--title", metavar="TEXT", help="in which {t} is the time; '' leaves the title out")
    page.add_argument("--unit", choices=UNITS, help="of the lengths shown, for a case in metres")
    field = parser.add_argument_group("a field of one run")
    field.add_argument(
        "--field", metavar="FORMULA", help="phase (the default), pressure, speed, vorticity, 'density*u^2', ..."
    )
    moment = field.add_mutually_exclusive_group()
    moment.add_argument("--time", type=_finite, metavar="T", help="use the nearest field file (default: the last)")
    moment.add_argument("--animate", "--gif", action="store_true", default=None, help="a GIF over all field files")
    field.add_argument(
        "--fps", type=count, metavar="N", help=f"frames a second in the GIF (default: {FRAMES_PER_SECOND})"
    )
    field.add_argument(
        "--range", type=_finite, nargs=2, metavar=("LOW", "HIGH"), help="of the colour scale, or of a histogram"
    )
    field.add_argument("--colours", "--cmap", metavar="NAME", help="one of matplotlib's colour maps")
    field.add_argument("--mesh", action=argparse.BooleanOptionalAction, help="draw the mesh (the default)")
    field.add_argument("--streamlines", action="store_true", default=None, help="draw streamlines")
    field.add_argument("--window", type=_window, metavar="x=A:B,y=C:D", help="zoom to this part of the box")
    field.add_argument("--mirror", action="store_true", default=None, help="draw both halves about an axis")
    field.add_argument(
        "--stretch",
        type=_within(1, 1e6),
        metavar="N",
        help="of the shorter side; 1 is true to scale (default: if thin)",
    )
    space = parser.add_argument_group("a run in three dimensions")
    space.add_argument(
        "--slice", type=_slice, metavar="AXIS[=AT]", help="such as z=0.5 (default: through the middle of fluid 1)"
    )
    space.add_argument(
        "--surface", action="store_true", default=None, help="draw the interface in its box, and no field"
    )
    space.add_argument(
        "--view", type=_finite, nargs=2, metavar=("AZIMUTH", "ELEVATION"), help="of the surface, in degrees"
    )
    drops = parser.add_argument_group("drops and bubbles")
    drops.add_argument("--drops", action="store_true", default=None, help="a histogram of sizes (needs output.drops)")
    drops.add_argument("--fluid", type=int, choices=(0, 1), help="count the bodies of one fluid only")
    drops.add_argument("--bins", type=_bins, metavar="N", help="bars in the histogram")


def _finite(text: str) -> float:
    try:
        if math.isfinite(number := float(text)):
            return number
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"expected a number, not '{text}'")


def _within(least: float, most: float) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not least <= (value := _finite(text)) <= most:
            raise argparse.ArgumentTypeError(f"expected a number from {least:,.0f} to {most:,.0f}, not '{text}'")
        return value

    return number


def _bins(text: str) -> int:
    _within(1, 1000)(text)
    return count(text)


def _slice(text: str) -> tuple[int, float | None]:
    name, has_position, position = text.partition("=")
    if (name := name.strip().lower()) not in ("x", "y", "z"):
        raise argparse.ArgumentTypeError(f"expected an axis and perhaps a position, such as z or z=0.5, not '{text}'")
    return "xyz".index(name), _finite(position) if has_position else None


def _window(text: str) -> dict[str, tuple[float | None, float | None]]:
    zoom: dict[str, tuple[float | None, float | None]] = {}
    for part in text.lower().split(","):
        if not (match := re.fullmatch(r"([xyzr])=([^:]*):([^:]*)", part.replace(" ", ""))):
            raise argparse.ArgumentTypeError(f"expected ranges such as x=0:0.5,y=1:2, not '{text}'")
        name, (low, high) = match[1], (_finite(end) if end else None for end in match.groups()[1:])
        if name in zoom or {name, *zoom} >= {"x", "r"}:
            raise argparse.ArgumentTypeError(f"'{text}' gives one axis twice")
        if low is not None and high is not None and low >= high:
            raise argparse.ArgumentTypeError(f"give the lower end first in '{part}'")
        zoom[name] = low, high
    return zoom


def picture_asked(arguments: argparse.Namespace) -> str | None:
    """A key of `_PICTURES`, or None for curves and reports. Refuses any option that the picture would ignore."""
    output = arguments.output
    if arguments.fps or (output and output.suffix.lower() == ".gif"):
        arguments.animate = True
    if output and output.suffix.lower() not in (formats := (".gif",) if arguments.animate else _STILL_FORMATS):
        raise InputError(f"-o {output}: the name must end in {' or '.join(formats)}")
    given = [name for options in _PICTURES.values() for name in options if getattr(arguments, name) is not None]
    if not given:
        return None
    owners = {name: next(kind for kind, options in _PICTURES.items() if name in options) for name in given}
    chooser = max(given, key=lambda name: owners[name] != "field")
    picture = owners[chooser]
    if len(arguments.folders) > 1 or arguments.column:
        raise InputError(f"--{chooser} draws one run at a time, and without --column")
    if stray := [name for name in given if name not in _PICTURES[picture]]:
        raise InputError(
            f"--{stray[0]} is for {_SUBJECTS[owners[stray[0]]]}, and --{chooser} draws {_SUBJECTS[picture]}; "
            "give one or the other"
        )
    if arguments.animate and arguments.time is not None:
        raise InputError("--time picks one moment, but a GIF shows them all")
    if arguments.range and not arguments.range[0] < arguments.range[1]:
        raise InputError("--range: give the lower end first")
    return picture
