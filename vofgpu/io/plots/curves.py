"""Columns of the series against time, for one run or several."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from vofgpu.case import Case
from vofgpu.errors import InputError
from vofgpu.io.plots.canvas import FONT_SIZE, label, literal, new_figure
from vofgpu.io.result import Result

PANELS = 6
_FORMULA_POINTS = 400
_MOST_IN_LEGEND = 16
# A volume that changes by less than this share is meant to be constant, and its drift is what to show.
_DRIFT = 1e-3
# A centroid that travels less than this share of the box is held by symmetry, and its curve is round-off.
_AT_REST = 1e-7
_USUAL = re.compile(
    r"time|dt|cells|max_speed|volume|(centroid|velocity)_[xyz]|perimeter|circularity|height_\d+"
    r"|bubble_pressure(_\d+)?|adaptations|regenerations"
)

Series = Mapping[str, NDArray[Any]]


def telling_columns(case: Case, series: Series) -> list[str]:
    """The columns most worth a panel, best first."""
    travel = {axis: np.ptp(np.nan_to_num(series[f"centroid_{axis}"])) for axis in "yxz"[: case.domain.dimension]}
    axis = "y" if case.domain.axisymmetric else max(travel, key=lambda name: travel[name])
    heights = [column for column in series if column.startswith("height_")]
    motion = [f"centroid_{axis}", f"velocity_{axis}"]
    if case.domain.dimension == 3 and travel[axis] < _AT_REST * max(case.domain.size):
        motion = ["perimeter"]
    wanted = [*heights[:2], *case.reference, *motion, "bubble_pressure"]
    wanted += ["perimeter" if heights else "circularity", "volume", "max_speed", "dt", "cells"]
    if case.has_one_fluid and not series["volume"].any():
        wanted = [*case.reference, *asked_columns(series)[: PANELS - 1], "max_speed", "dt", "cells"]
    return [name for name in dict.fromkeys(wanted) if name in series and np.isfinite(series[name]).any()][:PANELS]


def asked_columns(series: Series) -> list[str]:
    """Those that a run has only because its case asks for them, such as forces and measures."""
    return [name for name, values in series.items() if not _USUAL.fullmatch(name) and np.isfinite(values).any()]


def draw_column(axes: Axes, runs: Mapping[str, Series], column: str, case: Case) -> None:
    """One line for each run, and the case's reference values."""
    runs = {name: series for name, series in runs.items() if column in series}
    as_drift = column == "volume" and column not in case.reference and all(map(_keeps_volume, runs.values()))
    for number, (name, series) in enumerate(runs.items()):
        rows = slice(1 if column == "dt" else 0, None)
        values = series[column] / series[column][0] - 1 if as_drift else series[column]
        dashes = ("-", "--", ":", "-.")[number // 10 % 4]
        axes.plot(series["time"][rows], values[rows], dashes, linewidth=1.3, label=literal(name))
    if reference := case.reference.get(column):
        style: dict[str, Any] = {"color": "black", "label": literal(reference.label)}
        reached = max(series["time"][-1] for series in runs.values())
        if reference.formula is not None:
            times = np.linspace(0, reached, _FORMULA_POINTS)
            axes.plot(times, reference.formula(t=times), "--", linewidth=1, **style)
        # Points after the end of a shortened case would squeeze its curve into a corner.
        if points := [point for point in reference.points if point[0] <= max(reached, case.time.end)]:
            axes.plot(*np.transpose(points), "o", markersize=4, fillstyle="none", **style)
    label(axes, "relative change of volume" if as_drift else column, "time")
    axes.ticklabel_format(axis="y", scilimits=(-4, 5))
    axes.grid(color="0.92")


def _keeps_volume(series: Series) -> bool:
    return bool(np.ptp(series["volume"]) < _DRIFT * series["volume"][0])


def add_legend(axes: Axes, **style: Any) -> None:
    if 0 < len(axes.get_legend_handles_labels()[1]) <= _MOST_IN_LEGEND:
        axes.legend(fontsize=FONT_SIZE, framealpha=0.8, facecolor="0.95", **style)


def comparison_figure(results: Mapping[str, Result], columns: Sequence[str] = (), spare_rows: int = 0) -> Figure:
    """Several runs on one set of axes, with `spare_rows` of empty panels below."""
    first = next(iter(results.values()))
    columns = columns or telling_columns(first.case, first.series)
    known = list({column: None for result in results.values() for column in result.series})
    if unknown := [column for column in columns if column not in known]:
        raise InputError(f"the series has no column '{unknown[0]}'; it has {', '.join(known)}")
    across = min(len(columns), 3)
    down = -(-len(columns) // across)
    figure = new_figure(max(4.2 * across, 6), 3.2 * (down + spare_rows) + 0.8)
    figure.set_layout_engine("constrained")
    panels = figure.subplots(down + spare_rows, across, squeeze=False).ravel()
    for axes, column in zip(panels, columns, strict=False):
        draw_column(axes, {name: result.series for name, result in results.items()}, column, first.case)
    for axes in panels[len(columns) : down * across]:
        axes.remove()
    entries = {line.get_label(): line for axes in figure.axes for line in axes.lines}
    if len(entries) <= 2 * _MOST_IN_LEGEND:
        legend = entries.values(), map(str, entries)
        figure.legend(*map(list, legend), loc="outside upper center", ncols=across, fontsize=FONT_SIZE, frameon=False)
    return figure
