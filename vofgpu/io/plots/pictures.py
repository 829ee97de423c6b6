"""One field with the interface and the mesh, or the surface in its box, at one time or as an animation."""

import io
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from matplotlib.figure import Figure

from vofgpu.case.physics import Domain
from vofgpu.errors import InputError
from vofgpu.io.fields import Fields
from vofgpu.io.files import write_whole
from vofgpu.io.plots import maps
from vofgpu.io.plots.canvas import new_figure, render
from vofgpu.io.plots.surfaces import Camera, draw_surface, projected_size
from vofgpu.io.result import Result, field_file
from vofgpu.io.sections import Plane, section
from vofgpu.io.vtkhdf import open_blocks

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
    plane: Plane | None = None


def stored_fields(result: Result, number: int, plane: Plane | None, *names: str) -> Fields:
    """A field file, or of a three-dimensional one as much as it takes to draw `names` on the plane."""
    if plane is None:
        fields = result.fields(number)
        _arrays_for(names, {name: fields[name].shape[1:] for name in fields}, 2, fields.time)
        return fields
    surface, time = result.interface(number), float(result.times[number])
    with open_blocks(field_file(result, number)) as blocks:
        row_shapes = {name: read(slice(0, 0)).shape[1:] for name, read in blocks.cell_data.items()}
        return section(time, blocks, surface, plane, _arrays_for(names, row_shapes, 3, time))


def _arrays_for(
    names: Iterable[str], row_shapes: Mapping[str, tuple[int, ...]], dimension: int, time: float
) -> set[str]:
    known = maps.scalar_names(row_shapes, dimension)
    try:
        return {known[name] for name in names}
    except KeyError as error:
        raise InputError(f"the run has no field {error} at t = {time:.4g}; it has {', '.join(known)}") from None


def stored_figure(result: Result, number: int, view: View) -> Figure:
    names = (view.field, "speed") if view.streamlines else (view.field,)
    return field_figure(stored_fields(result, number, view.plane, *names), result.case.domain, view)


def field_figure(fields: Fields, domain: Domain, view: View) -> Figure:
    window = maps.Window.of(domain, view.plane)
    width, height = (_LONGEST_INCHES * side / max(window.size) for side in window.size)
    width = max(width, _LEAST_WIDTH_INCHES)
    left, bottom, right, top = _MARGINS
    across, up = left + width + right, bottom + height + top
    figure = new_figure(across, up)
    axes = figure.add_axes((left / across, bottom / up, width / across, height / up))
    maps.draw_field(axes, fields, view.field, window, view.limits)
    if view.mesh:
        maps.draw_mesh(axes, fields, color="black", alpha=0.35)
    if view.streamlines:
        maps.draw_streamlines(axes, fields, window)
    maps.draw_lines(axes, fields.interface, color="crimson", linewidth=1.2)
    where = f", {view.plane}" if view.plane else ""
    maps.frame(axes, window, f"{view.field}{where}, t = {fields.time:.4g}")
    return figure


def surface_figure(result: Result, time: float, camera: Camera) -> Figure:
    size = projected_size(result.case.domain, camera)
    width, height = (max(_LONGEST_INCHES * side / size.max(), _LEAST_WIDTH_INCHES) for side in size)
    up = height + _MARGINS[-1]
    figure = new_figure(width, up)
    axes = figure.add_axes((0.02, 0, 0.96, height / up), anchor="N")
    draw_surface(axes, result.interfaces[time], result.case.domain, camera, f"interface, t = {time:.4g}")
    return figure


def field_frames(result: Result, view: View) -> Iterator[Figure]:
    """One for each field file, all on one colour scale."""
    stored_fields(result, 0, view.plane, view.field)  # Refuses a run without that field before any work is done.
    numbers = range(len(result.times))
    if view.limits is None:
        every = (maps.scalar(stored_fields(result, n, view.plane, view.field), view.field)[0] for n in numbers)
        lows, highs = zip(*((values.min(), values.max()) for values in every), strict=True)
        view = replace(view, limits=(min(lows), max(highs)))
    return (stored_figure(result, number, view) for number in numbers)


def write_animation(figures: Iterable[Figure], path: Path, frames_per_second: float) -> None:
    frames, content = map(render, figures), io.BytesIO()
    next(frames).save(content, "GIF", save_all=True, append_images=frames, duration=1000 / frames_per_second, loop=0)
    write_whole(path, content.getbuffer(), may_lag=True)
