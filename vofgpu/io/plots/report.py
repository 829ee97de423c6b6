"""The one-page report: the interface at several times, the last mesh and flow, and the curves."""

import textwrap
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from vofgpu.errors import InputError
from vofgpu.io.fields import Fields
from vofgpu.io.plots import maps
from vofgpu.io.plots.budget import ENERGIES, draw_budget, has_budget
from vofgpu.io.plots.canvas import DOTS_PER_INCH, FONT_SIZE, literal, new_figure
from vofgpu.io.plots.colours import choose_scale
from vofgpu.io.plots.curves import add_legend, asked_columns, draw_column, telling_columns
from vofgpu.io.plots.sizes import draw_sizes, read_drops
from vofgpu.io.plots.solids import draw_solids
from vofgpu.io.plots.surfaces import Camera, draw_surface
from vofgpu.io.plots.window import Window
from vofgpu.io.result import Result
from vofgpu.io.sections import Plane, outline

_MOST_OUTLINES = 7
# Boxes flatter than this are stacked beside the curves; others stand in a row above them.
_FLAT = 0.6
# Further panels go into rows below the page. Columns beyond them are only named.
_MOST_FURTHER, _ROW_INCHES, _FOOT_INCHES = 12, 2.4, 0.4

Curve = tuple[NDArray[Any], NDArray[Any]]
Panel = Callable[[Axes], None]


def report_figure(
    result: Result,
    fields: Fields | None,
    theory: Mapping[str, Curve],
    plane: Plane | None = None,
    dpi: float = DOTS_PER_INCH,
) -> Figure:
    """A three-dimensional run shows its last surface too, and the rest on `plane`, of which `fields` are a section."""
    case, summary = result.case, result.summary
    window, columns = Window.of(case.domain, plane), telling_columns(case, result.series)
    further, left_out = _further_panels(result, columns)
    figure, (*beside, outlines, mesh, flow), panels, below = _layout(window, len(further), bool(left_out), dpi)
    method: str = case.interface.method if summary["solver"] == "vof" else "moving mesh"
    method = "one fluid" if case.has_one_fluid and summary["solver"] == "vof" else method
    # While a run goes on, its summary stands at the last checkpoint.
    times = result.series["time"]
    facts = f"{method}, {len(times) - 1} steps to t = {times[-1]:.4g}, {summary['status']}"
    title = literal(f"{case.description or summary['name']}\n{facts}")
    figure.suptitle(title, fontsize=FONT_SIZE + 3, y=1 - 0.1 / figure.get_figheight())
    for axes in beside:
        _draw_last_surface(axes, result)
    _draw_outlines(outlines, result, window)
    if fields is None:
        mesh.remove()
        flow.remove()
    else:
        maps.draw_mesh(mesh, fields, window)
        maps.draw_lines(mesh, fields.interface, color="crimson", linewidth=1)
        cells = int(np.interp(fields.time, times, result.series["cells"]))
        maps.frame(mesh, window, f"{cells:,} cells, t = {fields.time:.4g}")
        _draw_flow(flow, fields, window, with_streamlines=summary["solver"] == "ale")
    for axes in (outlines,) if fields is None else (outlines, mesh, flow):
        draw_solids(axes, case, window)
    for axes, column in zip(panels, columns, strict=False):
        _draw_curve(axes, result, column, theory.get(column))
    for axes in panels[len(columns) :]:
        axes.remove()
    for axes, draw in zip(below, further, strict=True):
        draw(axes)
    if left_out:
        names = textwrap.shorten(", ".join(left_out), 110, placeholder=" …")
        text = literal(f"{len(left_out)} more for vofgpu plot --column: {names}")
        figure.text(0.02, 0.15 / figure.get_figheight(), text, fontsize=FONT_SIZE)
    return figure


def _further_panels(result: Result, shown: list[str]) -> tuple[list[Panel], list[str]]:
    """What the case asked to measure, and the names of the columns that there is no room for."""
    panels: list[Panel] = []
    if has_budget(result.series):
        panels.append(partial(draw_budget, series=result.series))
        shown = [*shown, *ENERGIES]
    # A run that has counted no drops has its report all the same.
    with suppress(InputError):
        table = read_drops(result)
        panels.append(partial(draw_sizes, table=table, domain=result.case.domain, time=table["time"][-1]))
    columns, room = [name for name in asked_columns(result.series) if name not in shown], _MOST_FURTHER - len(panels)
    return panels + [partial(_draw_curve, result=result, column=name) for name in columns[:room]], columns[room:]


def _draw_curve(axes: Axes, result: Result, column: str, theory: Curve | None = None) -> None:
    draw_column(axes, {"": result.series}, column, result.case)
    if theory:
        axes.plot(*theory, "--", color="darkorange", linewidth=1.2, label="linear theory")
    add_legend(axes)


def _layout(
    window: Window, further: int, has_foot: bool, dpi: float
) -> tuple[Figure, list[Axes], list[Axes], list[Axes]]:
    """The axes of the boxes, the curves and the further panels. An automatic layout would draw everything twice."""
    count, is_flat = 4 if window.plane else 3, window.shape[1] < _FLAT * window.shape[0]
    (width, page), across = ((14, 2 + 2 * count), 4) if is_flat else ((2 + 3 * count, 10), 3)
    down, foot = -(-further // across), _FOOT_INCHES * has_foot
    height = page + down * _ROW_INCHES + foot
    figure = new_figure(width, height, dpi)

    def between(top: float, bottom: float) -> dict[str, Any]:
        """From shares of the page above the further panels."""
        return {"top": 1 - (1 - top) * page / height, "bottom": 1 - (1 - bottom) * page / height}

    if is_flat:
        rows = {**between(0.86, 0.06), "hspace": 0.45}
        boxes = figure.add_gridspec(count, 1, left=0.07, right=0.43, **rows)
        curves = figure.add_gridspec(3, 2, left=0.53, right=0.975, wspace=0.25, **rows)
    else:
        boxes = figure.add_gridspec(1, count, left=0.08, right=0.92, wspace=0.4, **between(0.87, 0.53))
        curves = figure.add_gridspec(2, 3, left=0.07, right=0.98, wspace=0.27, hspace=0.42, **between(0.45, 0.05))
    below = []
    if further:
        top, bottom = (height - page - 0.25) / height, (foot + 0.5) / height
        grid = figure.add_gridspec(
            down, across, left=0.07, right=0.98, top=top, bottom=bottom, wspace=0.27, hspace=0.45
        )
        below = [figure.add_subplot(grid[number]) for number in range(further)]
    return figure, [*boxes.subplots(squeeze=False).flat], [*curves.subplots(squeeze=False).flat], below


def _draw_last_surface(axes: Axes, result: Result) -> None:
    if result.interfaces:
        time = max(result.interfaces)
        title = f"interface, t = {time:.4g}"
        draw_surface(
            axes, result.interfaces[time], result.case.domain, Camera(), title, close_up=True, case=result.case
        )
    else:
        axes.remove()


def _draw_outlines(axes: Axes, result: Result, window: Window) -> None:
    times, plane = [] if result.case.has_one_fluid else list(result.interfaces), window.plane
    count = min(len(times), _MOST_OUTLINES)
    for share in np.linspace(0, 1, count):
        time = times[round(share * (len(times) - 1))]
        colour = colormaps["viridis"](0.9 * (1 - share))
        lines = outline(result.interfaces[time], plane) if plane else result.interfaces[time]
        maps.draw_lines(axes, lines, color=colour, linewidth=1.2, label=f"t = {time:.3g}")
    if (reference := result.case.reference.get("interface")) and reference.points:
        axes.plot(*np.transpose(reference.points), "k.", markersize=3, label=literal(reference.label))
    name = "solids" if result.case.has_one_fluid and result.case.solid else "interface"
    maps.frame(axes, window, f"{name} at {plane}" if plane else name)
    if times:
        handles, labels = axes.get_legend_handles_labels()
        corner = 0.04, 1 - 0.85 * axes.figure.dpi / axes.figure.bbox.height
        place: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": corner, "ncols": len(handles)}
        axes.figure.legend(handles, labels, fontsize=FONT_SIZE, frameon=False, columnspacing=1, **place)


def _draw_flow(axes: Axes, fields: Fields, window: Window, with_streamlines: bool) -> None:
    name = "pressure" if with_streamlines else "speed"
    scalar = maps.Scalar.of(fields, name)
    scale = choose_scale(name, [scalar.spread(window)])
    maps.draw_field(axes, scalar, window, scale)
    maps.draw_bar(maps.beside(axes, window), scale)
    if with_streamlines:
        maps.draw_streamlines(axes, fields, window)
    maps.draw_lines(axes, fields.interface, color="crimson", linewidth=1)
    maps.frame(axes, window, "pressure, streamlines" if with_streamlines else "speed")
