"""One field with the interface and the mesh, or the surface in its box, at one time or as an animation."""

import io
import math
import textwrap
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from vofgpu.case import Case
from vofgpu.case.physics import Domain
from vofgpu.errors import InputError
from vofgpu.io.fields import Fields
from vofgpu.io.files import write_whole
from vofgpu.io.plots import maps
from vofgpu.io.plots.canvas import PLAIN, Finish, new_figure, render
from vofgpu.io.plots.colours import Scale, choose_scale
from vofgpu.io.plots.solids import draw_solids
from vofgpu.io.plots.surfaces import Camera, draw_surface, projected_size
from vofgpu.io.plots.window import THIN, Window, Zoom
from vofgpu.io.result import Result, field_file
from vofgpu.io.sections import Plane, section
from vofgpu.io.vtkhdf import open_blocks

_LONGEST_INCHES = 7
# In inches. The colour bar stands in the right margin. Lengths in a fitting unit have shorter numbers.
_LEFT, _LEFT_WITH_UNIT, _BOTTOM, _RIGHT, _TOP = 0.9, 0.65, 0.5, 0.75, 0.3
# The tallest that a picture of a given width gets, as a multiple of it, and the least room for the box in it.
_TALLEST, _NARROWEST_INCHES = 3, 0.4
# Between strips that stand and strips that lie, for their numbers.
_GAP_INCHES = (0.75, 0.35)
_MOST_STRIPS = 8
_LEAST_WIDTH_INCHES = 2
_TITLE_LETTERS, _LETTER_INCHES, _LINE_INCHES, _LONGEST_TIME = 70, 0.078, 0.17, 1.234e-5


@dataclass(frozen=True)
class View:
    """`field` is a name or a formula."""

    field: str
    mesh: bool = True
    streamlines: bool = False
    limits: tuple[float, float] | None = None
    plane: Plane | None = None
    zoom: Zoom | None = None
    mirror: bool = False
    stretch: float | None = None
    colours: str | None = None
    finish: Finish = PLAIN

    def window(self, domain: Domain) -> Window:
        return Window.of(domain, self.plane, self.zoom, self.mirror, self.stretch)


def stored_fields(result: Result, number: int, plane: Plane | None, *names: str) -> Fields:
    """A field file, or of a three-dimensional one as much as it takes to draw `names` on the plane."""
    if plane is None:
        return result.fields(number)
    surface, time = result.interface(number), float(result.times[number])
    with open_blocks(field_file(result, number)) as blocks:
        arrays = {"velocity" if name == "speed" else name for name in names}
        return section(time, blocks, surface, plane, arrays, result.case)


def stored_figure(result: Result, number: int, view: View, scale: Scale | None = None) -> Figure:
    names = (view.field, "speed") if view.streamlines else (view.field,)
    return field_figure(stored_fields(result, number, view.plane, *names), result.case.domain, view, scale, result.case)


def field_figure(
    fields: Fields, domain: Domain, view: View, scale: Scale | None = None, case: Case | None = None
) -> Figure:
    """The `case` gives the solids."""
    window, scalar = view.window(domain), maps.Scalar.of(fields, view.field)
    scale = scale or _scale([scalar], window, view)
    finish, where = view.finish, ""
    if plane := view.plane:
        where = f", {'xyz'[plane.axis]} = {finish.length(plane.position, 4)} {finish.symbol}".rstrip()
    letters = int((finish.width - _RIGHT - 0.2) / _LETTER_INCHES) if finish.width else _TITLE_LETTERS
    # Frames of an animation must have one size, so the room is that for the longest time.
    title, longest = (
        _wrapped(finish.titled(f"{view.field}{where}, t = {time:.4g}", time), letters)
        for time in (fields.time, _LONGEST_TIME)
    )
    # A box that is still thin as drawn is cut into strips.
    strips = window.strips(min(math.ceil(1 / (THIN * window.shape.min()) - 1e-6), _MOST_STRIPS))
    figure, panels, bar = _layout(strips, longest, finish)
    for axes, strip in zip(panels, strips, strict=True):
        maps.draw_field(axes, scalar, strip, scale)
        if view.mesh:
            maps.draw_mesh(axes, fields, strip, color="black", alpha=0.35)
        if view.streamlines:
            maps.draw_streamlines(axes, fields, strip, "0.25" if scale.is_signed else "white")
        maps.draw_lines(axes, fields.interface, strip, color="black" if scale.is_signed else "crimson", linewidth=1.2)
        draw_solids(axes, case, strip)
        is_lying = strip.shape[0] > strip.shape[1]
        has_title = axes is panels[0 if is_lying else -1]
        maps.frame(axes, strip, title if has_title else "", finish)
        if axes is not panels[-1 if is_lying else 0]:
            (axes.xaxis if is_lying else axes.yaxis).label.set_visible(False)
    maps.draw_bar(bar, scale)
    if scalar.values.dtype.kind == "i":
        bar.locator_params(axis="y", integer=True, min_n_ticks=1)
    return figure


def _wrapped(title: str, letters: int) -> str:
    """No line ends at an equals sign."""
    tied = title.replace(" = ", "\N{NBSP}=\N{NBSP}")
    return textwrap.fill(tied, letters, max_lines=4, placeholder=" …").replace("\N{NBSP}", " ")


def _scale(scalars: Iterable[maps.Scalar], window: Window, view: View) -> Scale:
    spreads = [scalar.spread(window) for scalar in scalars]
    if not any(spreads):
        raise InputError(f"'{view.field}' has no finite value in the picture")
    return choose_scale(view.field, spreads, view.limits, view.colours)


def _layout(strips: list[Window], title: str, finish: Finish) -> tuple[Figure, list[Axes], Axes]:
    """Strips that lie are read downwards, and those that stand to the right. The last axes are the colour bar's."""
    shape, count, left = strips[0].shape, len(strips), _LEFT_WITH_UNIT if finish.unit else _LEFT
    is_lying, longest = bool(shape[0] > shape[1]), float(_LONGEST_INCHES)
    # Clear of the last number under each strip.
    gap = maps.BAR_INCHES * (2.5 if is_lying and count > 1 else 1)
    if finish.width:
        abreast = 1 if is_lying else count
        room = finish.width - left - gap - _RIGHT - _GAP_INCHES[0] * (abreast - 1)
        if room < _NARROWEST_INCHES * abreast:
            raise InputError(f"--width {finish.width:g} leaves no room between the labels; give more inches")
        longest = min(room / abreast / shape[0], _TALLEST * finish.width)
    size = longest * shape
    step = np.array([0, -size[1] - _GAP_INCHES[1]] if is_lying else [size[0] + _GAP_INCHES[0], 0])
    width, height = size + np.abs(step) * (len(strips) - 1)
    lines = title.split("\n")
    left = max(
        left, (finish.width - gap - _RIGHT if finish.width else 0.2 + _LETTER_INCHES * max(map(len, lines))) - width
    )
    whole = np.array([left + width + gap + _RIGHT, _BOTTOM + height + _TOP + _LINE_INCHES * (len(lines) - 1)])
    figure, first = new_figure(whole[0], whole[1], finish.dpi), np.array([left, _BOTTOM + height - size[1]])
    panels = [figure.add_axes((*(first + n * step) / whole, *size / whole)) for n in range(len(strips))]
    bar = (left + width + gap, _BOTTOM, maps.BAR_INCHES, height) / np.tile(whole, 2)
    return figure, panels, figure.add_axes(bar)


def surface_figure(result: Result, time: float, camera: Camera, finish: Finish = PLAIN) -> Figure:
    size = projected_size(result.case.domain, camera)
    width, height = (max(_LONGEST_INCHES * side / size.max(), _LEAST_WIDTH_INCHES) for side in size)
    if finish.width:
        width, height = finish.width, height * finish.width / width
    up = height + _TOP
    figure = new_figure(width, up, finish.dpi)
    axes = figure.add_axes((0.02, 0, 0.96, height / up), anchor="N")
    title = finish.titled(f"interface, t = {time:.4g}", time)
    draw_surface(axes, result.interfaces[time], result.case.domain, camera, title, finish=finish, case=result.case)
    return figure


def field_frames(result: Result, view: View) -> Iterator[Figure]:
    """One for each field file, all on one colour scale."""
    field_file(result, 0)  # Refuses a run without any.
    numbers = range(len(result.times))
    scalars = (maps.Scalar.of(stored_fields(result, n, view.plane, view.field), view.field) for n in numbers)
    scale = _scale(scalars, view.window(result.case.domain), view)
    return (stored_figure(result, number, view, scale) for number in numbers)


def write_animation(figures: Iterable[Figure], path: Path, frames_per_second: float) -> None:
    frames, content = map(render, figures), io.BytesIO()
    next(frames).save(content, "GIF", save_all=True, append_images=frames, duration=1000 / frames_per_second, loop=0)
    write_whole(path, content.getbuffer(), may_lag=True)
