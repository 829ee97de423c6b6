"""`vofgpu plot DIR...`."""

import argparse
import re
import zlib
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from vofgpu.case.parser import names_in
from vofgpu.cli.plot_options import FRAMES_PER_SECOND, add_arguments, picture_asked
from vofgpu.cli.printing import notify, say
from vofgpu.controller.report import write_report
from vofgpu.errors import InputError
from vofgpu.io.files import writing
from vofgpu.io.plots.budget import budget_figure
from vofgpu.io.plots.canvas import DOTS_PER_INCH, PRINTED_DOTS_PER_INCH, Finish, save
from vofgpu.io.plots.curves import comparison_figure
from vofgpu.io.plots.pictures import View, field_frames, stored_figure, surface_figure, write_animation
from vofgpu.io.plots.planes import choose_plane
from vofgpu.io.plots.sizes import read_drops, sizes_figure
from vofgpu.io.plots.surfaces import Camera
from vofgpu.io.quantities import VARIABLES
from vofgpu.io.result import Result
from vofgpu.sweep.table import SWEEP_TABLE, redraw_sweep

__all__ = ["add_arguments", "main"]

_LONGEST_STEM = 40


def main(arguments: argparse.Namespace) -> int:
    first, output = arguments.folders[0], arguments.output
    if picture := picture_asked(arguments):
        result = Result(first)
        if (picture == "surface" or arguments.slice) and result.case.domain.dimension == 2:
            raise InputError(f"--slice, --surface and --view are for three dimensions, and the run in {first} has two")
        draw = {"field": _draw_field, "surface": _draw_surface, "drops": _draw_sizes, "energy": _draw_budget}[picture]
        path = draw(result, arguments)
    elif len(arguments.folders) == 1 and (first / SWEEP_TABLE).exists():
        if arguments.dpi:
            raise InputError("--dpi is not for the picture of a sweep; for print, give -o a name that ends in .pdf")
        path = redraw_sweep(first, arguments.column, output and _with_folder(output))
    elif len(arguments.folders) > 1 or arguments.column:
        figure = comparison_figure({str(path): Result(path) for path in arguments.folders}, arguments.column)
        path = _save(figure, arguments, Path("comparison.png") if len(arguments.folders) > 1 else first / "curves.png")
    else:
        path = write_report(Result(first), path=output and _with_folder(output), dpi=_dpi(arguments))
    say(f"Wrote {path}")
    return 0


def _with_folder(path: Path) -> Path:
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
    return path


def _dpi(arguments: argparse.Namespace) -> float:
    is_printed = arguments.output and arguments.output.suffix.lower() in (".pdf", ".svg")
    return arguments.dpi or (PRINTED_DOTS_PER_INCH if is_printed else DOTS_PER_INCH)


def _finish(arguments: argparse.Namespace) -> Finish:
    return Finish(_dpi(arguments), arguments.width, arguments.title, arguments.unit)


def _save(figure: Figure, arguments: argparse.Namespace, default: Path) -> Path:
    figure.set_dpi(_dpi(arguments))
    save(figure, path := _with_folder(arguments.output or default))
    return path


def _animate(figures: Iterable[Figure], arguments: argparse.Namespace, default: Path) -> Path:
    write_animation(figures, path := _with_folder(arguments.output or default), arguments.fps or FRAMES_PER_SECOND)
    return path


def _nearest(times: Sequence[float], time: float | None) -> int:
    return len(times) - 1 if time is None or not times else int(np.abs(np.subtract(times, time)).argmin())


def _stem(field: str) -> str:
    """A formula's words, and a checksum that tells u*v from u/v."""
    if re.fullmatch(rf"\w{{1,{_LONGEST_STEM}}}", field):
        return field
    words = "_".join(re.findall(r"\w+", field))[:_LONGEST_STEM]
    return f"{words}-{zlib.crc32(field.encode(errors='replace')) % 16**6:06x}"


def _draw_field(result: Result, arguments: argparse.Namespace) -> Path:
    field = "phase" if arguments.field is None else arguments.field.strip()
    times, plane = result.times.tolist(), None
    name, number = _stem(field), _nearest(times, arguments.time)
    if field not in ("phase", "speed"):
        for hidden in sorted(names_in(field) & {*VARIABLES, "speed"} & result.case.parameters.keys()):
            notify(f"'{hidden}' is the case's parameter here, {result.case.parameters[hidden]:g}, and not the field.")
    if result.case.domain.dimension == 3:
        time = times[number] if times and not arguments.animate else None
        plane = choose_plane(result, time, *(arguments.slice or ()))
        if arguments.slice:
            name += f"-{plane}".replace(" ", "")
    name += "-window" * bool(arguments.window)
    view = View(
        field,
        mesh=arguments.mesh is not False,
        streamlines=bool(arguments.streamlines),
        limits=arguments.range,
        plane=plane,
        zoom=arguments.window,
        mirror=bool(arguments.mirror),
        stretch=arguments.stretch,
        colours=arguments.colours,
        finish=_finish(arguments),
    )
    if arguments.animate:
        return _animate(field_frames(result, view), arguments, result.path / f"{name}.gif")
    return _save(stored_figure(result, number, view), arguments, result.path / f"{name}-{number:06d}.png")


def _draw_surface(result: Result, arguments: argparse.Namespace) -> Path:
    camera = Camera(*(arguments.view or ()))._replace(zoom=arguments.window, stretch=arguments.stretch)
    times, name = list(result.interfaces), "surface" + "-window" * bool(arguments.window)
    if not times:
        raise InputError(f"{result.path} has no files of the interface")
    if arguments.animate:
        figures = (surface_figure(result, time, camera, _finish(arguments)) for time in times)
        return _animate(figures, arguments, result.path / f"{name}.gif")
    number = _nearest(times, arguments.time)
    figure = surface_figure(result, times[number], camera, _finish(arguments))
    return _save(figure, arguments, result.path / f"{name}-{number:06d}.png")


def _draw_sizes(result: Result, arguments: argparse.Namespace) -> Path:
    table = read_drops(result)
    times = np.unique(table["time"]).tolist()
    number = _nearest(times, arguments.time)
    figure = sizes_figure(
        table, result.case.domain, times[number], arguments.fluid, arguments.bins, arguments.range, _finish(arguments)
    )
    return _save(figure, arguments, result.path / f"drops-{number:06d}.png")


def _draw_budget(result: Result, arguments: argparse.Namespace) -> Path:
    return _save(budget_figure(result, _finish(arguments)), arguments, result.path / "energy.png")
