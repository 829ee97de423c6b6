"""A sweep's table and its plot. Neither holds a timing, so they do not depend on where the runs ran."""

import csv
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vofgpu.case.overrides import read_value
from vofgpu.errors import InputError
from vofgpu.io.files import newest, write_whole
from vofgpu.io.result import Result
from vofgpu.io.spreadsheets import csv_line, csv_rows
from vofgpu.sweep.jobs import Outcome
from vofgpu.sweep.variations import Variation

SWEEP_TABLE = "sweep.csv"
SWEEP_PLOT = "sweep.png"
CONVERGENCE_TABLE = "convergence.csv"

Row = dict[str, Any]

_EXTREMES = {"peak_velocity_y": "velocity_y", "peak_speed": "max_speed"}
_NOT_RESULTS = ("run", "status", "steps", "time", "dt", "cells", "message")


def result_row(variation: Variation, outcome: Outcome, folder: Path) -> Row:
    """The run's values and status; if it completed, the last row of its series and some extremes."""
    row: Row = {"run": variation.name, **variation.values, "status": outcome.status}
    if outcome.status == "completed":
        try:
            result = Result(folder)
            series = result.series
        except InputError as error:
            return row | {"status": "failed", "message": str(error)}
        row["steps"] = result.summary["steps"]
        row |= {column: float(values[-1]) for column, values in series.items() if column != "dt"}
        row["cells"] = int(row["cells"])
        row |= {name: _peak(series[column]) for name, column in _EXTREMES.items()}
        row["least_circularity"] = float(np.fmin.reduce(series["circularity"]))
        if "velocity_z" in series:
            row["peak_velocity_z"] = _peak(series["velocity_z"])
    return row | {"message": outcome.message}


def _peak(values: NDArray[np.float64]) -> float:
    return float(values[np.nan_to_num(np.abs(values)).argmax()])


def quantities(rows: Sequence[Row], keys: Sequence[str]) -> list[str]:
    return [name for name in _columns(rows) if name not in (*keys, *_NOT_RESULTS)]


def _columns(rows: Sequence[Row]) -> list[str]:
    return sorted({name: None for row in rows for name in row}, key=lambda name: name == "message")


def write_table(path: Path, rows: Sequence[Row]) -> None:
    columns = _columns(rows)
    lines = (columns, *([row.get(name, "") for name in columns] for row in rows))
    write_whole(path, "".join(map(csv_line, lines)).encode(), may_lag=True)


def redraw_sweep(folder: Path, columns: Sequence[str] = (), path: Path | None = None) -> Path:
    """The completed runs' curves, and below them their last values against the first varied key."""
    from vofgpu.io.plots.canvas import save
    from vofgpu.io.plots.curves import comparison_figure, telling_columns

    try:
        with newest(folder / SWEEP_TABLE).open(encoding="utf-8-sig", newline="") as file:
            header, *lines = csv_rows(file)
        rows = [dict(zip(header, line, strict=False)) for line in lines]
        rows = [row for row in rows if row["status"] == "completed"]
        results = {row["run"]: Result(folder / row["run"]) for row in rows}
    except (OSError, KeyError, ValueError, csv.Error) as error:
        raise InputError(f"{folder / SWEEP_TABLE}: not a table as vofgpu writes it ({error})") from None
    if not rows:
        raise InputError(f"no run of the sweep in {folder} has completed, so there is nothing to draw")
    first = next(iter(results.values()))
    columns = columns or telling_columns(first.case, first.series)
    figure = comparison_figure(results, columns, spare_rows=1)
    names = list(rows[0])
    spare = [axes for axes in figure.axes if not axes.lines]
    for axes, column in zip(spare, columns, strict=False):
        _draw_last_values(axes, rows, results, names[1 : names.index("status")], column)
    save(figure, path := path or folder / SWEEP_PLOT)
    return path


def _draw_last_values(
    axes: Any, rows: Sequence[Row], results: Mapping[str, Result], keys: Sequence[str], column: str
) -> None:
    from vofgpu.io.plots.canvas import FONT_SIZE, label, literal
    from vofgpu.io.plots.curves import add_legend

    key, *others = keys
    is_numeric = all(type(read_value(row[key])) in (int, float) for row in rows)
    lines: dict[str, list[tuple[Any, float]]] = defaultdict(list)
    for row in rows:
        with suppress(KeyError):
            point = (
                read_value(row[key]) if is_numeric else literal(row[key]),
                results[row["run"]].series[column][-1],
            )
            lines[", ".join(f"{other}={row[other]}" for other in others)].append(point)
    for number, (name, points) in enumerate(lines.items()):
        x, y = zip(*(sorted(points) if is_numeric else points), strict=True)
        axes.plot(x, y, marker="osD^vx+"[number % 7], color="0.25", linewidth=0.8, label=literal(name))
    label(axes, f"{column} at the end")
    axes.set_xlabel(literal(key), fontsize=FONT_SIZE)
    add_legend(axes)
