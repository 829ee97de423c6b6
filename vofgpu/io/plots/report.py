"""The one-page report: the interface at several times, the last mesh and flow, and the curves."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from vofgpu.io.fields import Fields
from vofgpu.io.plots import maps
from vofgpu.io.plots.canvas import FONT_SIZE, literal, new_figure
from vofgpu.io.plots.curves import add_legend, draw_column, telling_columns
from vofgpu.io.plots.surfaces import Camera, draw_surface
from vofgpu.io.result import Result
from vofgpu.io.sections import Plane, outline

_MOST_OUTLINES = 7
# Boxes flatter than this are stacked beside the curves; others stand in a row above them.
_FLAT = 0.6

Curve = tuple[NDArray[Any], NDArray[Any]]


def report_figure(
    result: Result, fields: Fields | None, theory: Mapping[str, Curve], plane: Plane | None = None
) -> Figure:
    """A three-dimensional run shows its last surface too, and the rest on `plane`, of which `fields` are a section."""
    case, summary = result.case, result.summary
    window = maps.Window.of(case.domain, plane)
    figure, (*beside, outlines, mesh, flow), panels = _layout(window)
    method = case.interface.method if summary["solver"] == "vof" else "moving mesh"
    # While a run goes on, its summary stands at the last checkpoint.
    times = result.series["time"]
    facts = f"{method}, {len(times) - 1} steps to t = {times[-1]:.4g}, {summary['status']}"
    figure.suptitle(literal(f"{case.description or summary['name']}\n{facts}"), fontsize=FONT_SIZE + 3, y=0.99)
    for axes in beside:
        _draw_last_surface(axes, result)
    _draw_outlines(outlines, result, window)
    if fields is None:
        mesh.remove()
        flow.remove()
    else:
        maps.draw_mesh(mesh, fields)
        maps.draw_lines(mesh, fields.interface, color="crimson", linewidth=1)
        cells = int(np.interp(fields.time, times, result.series["cells"])) if plane else len(fields.cells)
        maps.frame(mesh, window, f"{cells:,} cells, t = {fields.time:.4g}")
        _draw_flow(flow, fields, window, with_streamlines=summary["solver"] == "ale")
    columns = telling_columns(case, result.series)
    for axes, column in zip(panels, columns, strict=False):
        draw_column(axes, {"": result.series}, column, case)
        if column in theory:
            axes.plot(*theory[column], "--", color="darkorange", linewidth=1.2, label="linear theory")
        add_legend(axes)
    for axes in panels[len(columns) :]:
        axes.remove()
    return figure


def _layout(window: maps.Window) -> tuple[Figure, list[Axes], list[Axes]]:
    """Fixed margins: an automatic layout would draw everything twice."""
    count = 4 if window.plane else 3
    if window.size[1] < _FLAT * window.size[0]:
        figure = new_figure(14, 2 + 2 * count)
        rows = {"top": 0.86, "bottom": 0.06, "hspace": 0.35}
        boxes = figure.add_gridspec(count, 1, left=0.05, right=0.42, **rows)
        curves = figure.add_gridspec(3, 2, left=0.53, right=0.99, wspace=0.25, **rows)
    else:
        figure = new_figure(2 + 3 * count, 10)
        boxes = figure.add_gridspec(1, count, left=0.06, right=0.92, top=0.87, bottom=0.51, wspace=0.25)
        curves = figure.add_gridspec(2, 3, left=0.07, right=0.98, top=0.45, bottom=0.05, wspace=0.27, hspace=0.38)
    return figure, [*boxes.subplots(squeeze=False).flat], [*curves.subplots(squeeze=False).flat]


def _draw_last_surface(axes: Axes, result: Result) -> None:
    if result.interfaces:
        time = max(result.interfaces)
        title = f"interface, t = {time:.4g}"
        draw_surface(axes, result.interfaces[time], result.case.domain, Camera(), title, close_up=True)
    else:
        axes.remove()


def _draw_outlines(axes: Axes, result: Result, window: maps.Window) -> None:
    times, plane = list(result.interfaces), window.plane
    count = min(len(times), _MOST_OUTLINES)
    for share in np.linspace(0, 1, count):
        time = times[round(share * (len(times) - 1))]
        colour = colormaps["viridis"](0.9 * (1 - share))
        lines = outline(result.interfaces[time], plane) if plane else result.interfaces[time]
        maps.draw_lines(axes, lines, color=colour, linewidth=1.2, label=f"t = {time:.3g}")
    if (reference := result.case.reference.get("interface")) and reference.points:
        axes.plot(*np.transpose(reference.points), "k.", markersize=3, label=literal(reference.label))
    maps.frame(axes, window, f"interface at {plane}" if plane else "interface")
    if times:
        handles, labels = axes.get_legend_handles_labels()
        place: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0.04, 0.9), "ncols": len(handles)}
        axes.figure.legend(handles, labels, fontsize=FONT_SIZE, frameon=False, columnspacing=1, **place)


def _draw_flow(axes: Axes, fields: Fields, window: maps.Window, with_streamlines: bool) -> None:
    maps.draw_field(axes, fields, "pressure" if with_streamlines else "speed", window)
    if with_streamlines:
        maps.draw_streamlines(axes, fields, window)
    maps.draw_lines(axes, fields.interface, color="crimson", linewidth=1)
    maps.frame(axes, window, "pressure, streamlines" if with_streamlines else "speed")
