"""One field with the interface and the mesh, at one time or as an animation."""

import io
from dataclasses import dataclass, replace
from pathlib import Path

from matplotlib.figure import Figure

from vofgpu.case.physics import Domain
from vofgpu.errors import InputError
from vofgpu.io.fields import Fields
from vofgpu.io.files import write_whole
from vofgpu.io.plots import maps
from vofgpu.io.plots.canvas import new_figure, render
from vofgpu.io.result import Result

_LONGEST_INCHES = 7
# Left, bottom, right (the colour bar) and top, in inches.
_MARGINS = (0.65, 0.4, 1.15, 0.4)
_LEAST_WIDTH_INCHES = 2


@dataclass(frozen=True)
class View:
    field: str
    mesh: bool = True
    streamlines: bool = False
    limits: tuple[float, float] | None = None


def field_figure(fields: Fields, domain: Domain, view: View) -> Figure:
    _check_name(fields, view.field)
    width, height = (_LONGEST_INCHES * side / max(domain.size) for side in domain.size)
    width = max(width, _LEAST_WIDTH_INCHES)
    left, bottom, right, top = _MARGINS
    across, up = left + width + right, bottom + height + top
    figure = new_figure(across, up)
    axes = figure.add_axes((left / across, bottom / up, width / across, height / up))
    maps.draw_field(axes, fields, view.field, domain, view.limits)
    if view.mesh:
        maps.draw_mesh(axes, fields, color="black", alpha=0.35)
    if view.streamlines:
        maps.draw_streamlines(axes, fields, domain)
    maps.draw_lines(axes, fields.interface, color="crimson", linewidth=1.2)
    maps.frame(axes, domain, f"{view.field}, t = {fields.time:.4g}")
    return figure


def write_animation(result: Result, view: View, path: Path, frames_per_second: float) -> None:
    """A GIF with a frame for each field file, all on one colour scale."""
    _check_name(result.fields(0), view.field)
    numbers = range(len(result.times))
    if view.limits is None:
        every = (maps.scalar(result.fields(number), view.field)[0] for number in numbers)
        lows, highs = zip(*((values.min(), values.max()) for values in every), strict=True)
        view = replace(view, limits=(min(lows), max(highs)))
    frames = (render(field_figure(result.fields(number), result.case.domain, view)) for number in numbers)
    content = io.BytesIO()
    next(frames).save(content, "GIF", save_all=True, append_images=frames, duration=1000 / frames_per_second, loop=0)
    write_whole(path, content.getbuffer(), may_lag=True)


def _check_name(fields: Fields, name: str) -> None:
    if name not in (names := maps.scalar_names(fields)):
        raise InputError(f"the run has no field '{name}' at t = {fields.time:.4g}; it has {', '.join(names)}")
