"""`vofgpu plot DIR...`."""

import argparse
import math
from pathlib import Path

import numpy as np

from vofgpu.cli.arguments import count
from vofgpu.cli.printing import say
from vofgpu.controller.report import write_report
from vofgpu.errors import InputError
from vofgpu.io.files import writing
from vofgpu.io.plots.canvas import save
from vofgpu.io.plots.curves import comparison_figure
from vofgpu.io.plots.pictures import View, field_figure, write_animation
from vofgpu.io.result import Result
from vofgpu.sweep.table import SWEEP_TABLE, redraw_sweep

_STILL_FORMATS = (".png", ".pdf", ".svg")
_FRAMES_PER_SECOND = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folders", nargs="+", type=Path, metavar="DIR", help="several are drawn on one set of axes")
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="a .png, .pdf, .svg or .gif file")
    parser.add_argument("--column", action="append", default=[], metavar="NAME", help="a column of series.csv")
    field = parser.add_argument_group("a field of one run")
    field.add_argument("--field", metavar="NAME", help="phase (the default), pressure, speed, velocity_x, ...")
    moment = field.add_mutually_exclusive_group()
    moment.add_argument("--time", type=_finite, metavar="T", help="use the nearest field file (default: the last)")
    moment.add_argument("--animate", "--gif", action="store_true", help="a GIF over all field files")
    field.add_argument(
        "--fps", type=count, metavar="N", help=f"frames a second in the GIF (default: {_FRAMES_PER_SECOND})"
    )
    field.add_argument("--range", type=_finite, nargs=2, metavar=("LOW", "HIGH"), help="of the colour scale")
    field.add_argument("--mesh", action=argparse.BooleanOptionalAction, help="draw the mesh (the default)")
    field.add_argument("--streamlines", action="store_true", default=None, help="draw streamlines")


def _finite(text: str) -> float:
    try:
        if math.isfinite(number := float(text)):
            return number
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"expected a number, not '{text}'")


def main(arguments: argparse.Namespace) -> int:
    first, output = arguments.folders[0], arguments.output
    animate = arguments.animate or arguments.fps or (output is not None and output.suffix.lower() == ".gif")
    of_field = (arguments.field, arguments.time, arguments.range, arguments.mesh, arguments.streamlines)
    wants_curves = len(arguments.folders) > 1 or arguments.column
    if output and output.suffix.lower() not in (formats := (".gif",) if animate else _STILL_FORMATS):
        raise InputError(f"-o {output}: the name must end in {' or '.join(formats)}")
    if animate or any(option is not None for option in of_field):
        if wants_curves:
            raise InputError("a field is drawn for one run at a time, and without --column")
        path = _draw_field(Result(first), arguments, bool(animate))
    elif len(arguments.folders) == 1 and (first / SWEEP_TABLE).exists():
        path = redraw_sweep(first, arguments.column, output and _with_folder(output))
    elif wants_curves:
        path = _draw_curves(arguments.folders, arguments.column, output)
    else:
        path = write_report(Result(first), path=output and _with_folder(output))
    say(f"Wrote {path}")
    return 0


def _with_folder(path: Path) -> Path:
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
    return path


def _draw_field(result: Result, arguments: argparse.Namespace, animate: bool) -> Path:
    if arguments.range and not arguments.range[0] < arguments.range[1]:
        raise InputError("--range: give the lower end first")
    if animate and arguments.time is not None:
        raise InputError("--time picks one moment, but a GIF shows them all")
    name = arguments.field or "phase"
    view = View(name, arguments.mesh is not False, bool(arguments.streamlines), arguments.range)
    number = len(result.times) - 1
    if arguments.time is not None and number > 0:
        number = int(np.abs(result.times - arguments.time).argmin())
    if animate:
        path = arguments.output or result.path / f"{name}.gif"
        write_animation(result, view, _with_folder(path), arguments.fps or _FRAMES_PER_SECOND)
    else:
        path = arguments.output or result.path / f"{name}-{number:06d}.png"
        save(field_figure(result.fields(number), result.case.domain, view), _with_folder(path))
    return path


def _draw_curves(folders: list[Path], columns: list[str], output: Path | None) -> Path:
    results = {str(path): Result(path) for path in folders}
    path = output or (Path("comparison.png") if len(folders) > 1 else folders[0] / "curves.png")
    save(comparison_figure(results, columns), _with_folder(path))
    return path
