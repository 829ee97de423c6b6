"""`vofgpu plot DIR...`."""

import argparse
import math
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from vofgpu.cli.arguments import count
from vofgpu.cli.printing import say
from vofgpu.controller.report import write_report
from vofgpu.errors import InputError
from vofgpu.io.files import writing
from vofgpu.io.plots.canvas import save
from vofgpu.io.plots.curves import comparison_figure
from vofgpu.io.plots.pictures import View, field_frames, stored_figure, surface_figure, write_animation
from vofgpu.io.plots.planes import choose_plane
from vofgpu.io.plots.surfaces import Camera
from vofgpu.io.result import Result
from vofgpu.sweep.table import SWEEP_TABLE, redraw_sweep

_STILL_FORMATS = (".png", ".pdf", ".svg")
_FRAMES_PER_SECOND = 10
_OF_A_FIELD = ("field", "range", "mesh", "streamlines", "slice")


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
    space = parser.add_argument_group("a run in three dimensions")
    space.add_argument(
        "--slice", type=_slice, metavar="AXIS[=AT]", help="such as z=0.5 (default: through the middle of fluid 1)"
    )
    space.add_argument("--surface", action="store_true", help="draw the interface in its box, and no field")
    space.add_argument(
        "--view", type=_finite, nargs=2, metavar=("AZIMUTH", "ELEVATION"), help="of the surface, in degrees"
    )


def _finite(text: str) -> float:
    try:
        if math.isfinite(number := float(text)):
            return number
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"expected a number, not '{text}'")


def _slice(text: str) -> tuple[int, float | None]:
    name, has_position, position = text.partition("=")
    if (name := name.strip().lower()) not in ("x", "y", "z"):
        raise argparse.ArgumentTypeError(f"expected an axis and perhaps a position, such as z or z=0.5, not '{text}'")
    return "xyz".index(name), _finite(position) if has_position else None


def main(arguments: argparse.Namespace) -> int:
    first, output = arguments.folders[0], arguments.output
    animate = arguments.animate or arguments.fps or (output is not None and output.suffix.lower() == ".gif")
    of_field = [name for name in _OF_A_FIELD if getattr(arguments, name) is not None]
    wants_surface = arguments.surface or arguments.view
    wants_curves = len(arguments.folders) > 1 or arguments.column
    if output and output.suffix.lower() not in (formats := (".gif",) if animate else _STILL_FORMATS):
        raise InputError(f"-o {output}: the name must end in {' or '.join(formats)}")
    if animate or of_field or wants_surface or arguments.time is not None:
        if wants_curves:
            raise InputError("a field or a surface is drawn for one run at a time, and without --column")
        if animate and arguments.time is not None:
            raise InputError("--time picks one moment, but a GIF shows them all")
        if wants_surface and of_field:
            raise InputError(
                f"--{of_field[0]} is for a field, and --surface and --view draw none; give one or the other"
            )
        result = Result(first)
        if (wants_surface or arguments.slice) and result.case.domain.dimension == 2:
            raise InputError(f"--slice, --surface and --view are for three dimensions, and the run in {first} has two")
        path = (_draw_surface if wants_surface else _draw_field)(result, arguments, bool(animate))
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


def _nearest(times: Sequence[float], time: float | None) -> int:
    return len(times) - 1 if time is None or not times else int(np.abs(np.subtract(times, time)).argmin())


def _draw_field(result: Result, arguments: argparse.Namespace, animate: bool) -> Path:
    if arguments.range and not arguments.range[0] < arguments.range[1]:
        raise InputError("--range: give the lower end first")
    field, times, plane = arguments.field or "phase", result.times.tolist(), None
    name, number = field, _nearest(times, arguments.time)
    if result.case.domain.dimension == 3:
        plane = choose_plane(result, times[number] if times and not animate else None, *(arguments.slice or ()))
        if arguments.slice:
            name += f"-{plane}".replace(" ", "")
    view = View(field, arguments.mesh is not False, bool(arguments.streamlines), arguments.range, plane)
    if animate:
        return _animate(field_frames(result, view), arguments, result.path / f"{name}.gif")
    path = arguments.output or result.path / f"{name}-{number:06d}.png"
    save(stored_figure(result, number, view), _with_folder(path))
    return path


def _draw_surface(result: Result, arguments: argparse.Namespace, animate: bool) -> Path:
    camera, times = Camera(*(arguments.view or ())), list(result.interfaces)
    if not times:
        raise InputError(f"{result.path} has no files of the interface")
    if animate:
        figures = (surface_figure(result, time, camera) for time in times)
        return _animate(figures, arguments, result.path / "surface.gif")
    number = _nearest(times, arguments.time)
    path = arguments.output or result.path / f"surface-{number:06d}.png"
    save(surface_figure(result, times[number], camera), _with_folder(path))
    return path


def _animate(figures: Iterable[Figure], arguments: argparse.Namespace, default: Path) -> Path:
    path = arguments.output or default
    write_animation(figures, _with_folder(path), arguments.fps or _FRAMES_PER_SECOND)
    return path


def _draw_curves(folders: list[Path], columns: list[str], output: Path | None) -> Path:
    results = {str(path): Result(path) for path in folders}
    path = output or (Path("comparison.png") if len(folders) > 1 else folders[0] / "curves.png")
    save(comparison_figure(results, columns), _with_folder(path))
    return path
