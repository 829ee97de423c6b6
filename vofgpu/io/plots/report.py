"""The one-page report: the interface at several times, the last mesh and flow, and the curves."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from vofgpu.case.physics import Domain
from vofgpu.io.fields import Fields
from vofgpu.io.plots import maps
from vofgpu.io.plots.canvas import FONT_SIZE, literal, new_figure
from vofgpu.io.plots.curves import add_legend, draw_column, telling_columns
from vofgpu.io.result import Result

_MOST_OUTLINES = 7
# Boxes flatter than this are stacked beside the curves; others stand in a row above them.
_FLAT = 0.6

Curve = tuple[NDArray[Any], NDArray[Any]]


def report_figure(result: Result, fields: Fields | None, theory: Mapping[str, Curve]) -> Figure:
    case, summary = result.case, result.summary
    figure, (outlines, mesh, flow), panels = _layout(case.domain)
    method = case.interface.method if summary["solver"] == "vof" else "moving mesh"
    # While a run goes on, its summary stands at the last checkpoint.
    times = result.series["time"]
    facts = f"{method}, {len(times) - 1} steps to t = {times[-1]:.4g}, {summary['status']}"
    figure.suptitle(literal(f"{case.description or summary['name']}\n{facts}"), fontsize=FONT_SIZE + 3, y=0.99)
    _draw_outlines(outlines, result)
    if fields is None:
        mesh.remove()
        flow.remove()
    else:
        maps.draw_mesh(mesh, fields)
        maps.draw_lines(mesh, fields.interface, color="crimson", linewidth=1)
        maps.frame(mesh, case.domain, f"{len(fields.cells):,} cells, t = {fields.time:.4g}")
        _draw_flow(flow, fields, case.domain, with_streamlines=summary["solver"] == "ale")
    columns = telling_columns(case, result.series)
    for axes, column in zip(panels, columns, strict=False):
        draw_column(axes, {"": result.series}, column, case)
        if column in theory:
            axes.plot(*theory[column], "--", color="darkorange", linewidth=1.2, label="linear theory")
        add_legend(axes)
    for axes in panels[len(columns) :]:
        axes.remove()
    return figure


def _layout(domain: Domain) -> tuple[Figure, list[Axes], list[Axes]]:
    """Fixed margins: an automatic layout would draw everything twice."""
    if domain.size[1] < _FLAT * domain.size[0]:
        figure = new_figure(14, 8)
        rows = {"top": 0.86, "bottom": 0.06, "hspace": 0.35}
        boxes = figure.add_gridspec(3, 1, left=0.05, right=0.42, **rows)
        curves = figure.add_gridspec(3, 2, left=0.53, right=0.99, wspace=0.25, **rows)
    else:
        figure = new_figure(11, 10)
        boxes = figure.add_gridspec(1, 3, left=0.06, right=0.92, top=0.87, bottom=0.51, wspace=0.25)
        curves = figure.add_gridspec(2, 3, left=0.07, right=0.98, top=0.45, bottom=0.05, wspace=0.27, hspace=0.38)
    return figure, [*boxes.subplots(squeeze=False).flat], [*curves.subplots(squeeze=False).flat]


def _draw_outlines(axes: Axes, result: Result) -> None:
    times = list(result.interfaces)
    count = min(len(times), _MOST_OUTLINES)
    for share in np.linspace(0, 1, count):
        time = times[round(share * (len(times) - 1))]
        colour = colormaps["viridis"](0.9 * (1 - share))
        maps.draw_lines(axes, result.interfaces[time], color=colour, linewidth=1.2, label=f"t = {time:.3g}")
    if (reference := result.case.reference.get("interface")) and reference.points:
        axes.plot(*np.transpose(reference.points), "k.", markersize=3, label=literal(reference.label))
    maps.frame(axes, result.case.domain, "interface")
    if times:
        lines, labels = axes.get_legend_handles_labels()
        place: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0.04, 0.9), "ncols": len(lines)}
        axes.figure.legend(lines, labels, fontsize=FONT_SIZE, frameon=False, columnspacing=1, **place)


def _draw_flow(axes: Axes, fields: Fields, domain: Domain, with_streamlines: bool) -> None:
    maps.draw_field(axes, fields, "pressure" if with_streamlines else "speed", domain)
    if with_streamlines:
        maps.draw_streamlines(axes, fields, domain)
    maps.draw_lines(axes, fields.interface, color="crimson", linewidth=1)
    maps.frame(axes, domain, "pressure, streamlines" if with_streamlines else "speed")
