"""The energy budget: how each energy has changed since the start, and their sum, which should not."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from vofgpu.errors import InputError
from vofgpu.io.plots.canvas import PLAIN, Finish, label, one_panel
from vofgpu.io.plots.curves import Series, add_legend
from vofgpu.io.result import Result

ENERGIES = {
    "kinetic_energy": "kinetic",
    "potential_energy": "potential",
    "surface_energy": "surface",
    "dissipated": "dissipated",
}


def has_budget(series: Series) -> bool:
    return all(column in series for column in ENERGIES) and len(series["time"]) > 0


def draw_budget(axes: Axes, series: Series, finish: Finish = PLAIN) -> None:
    """The title compares the sum's greatest change with the greatest of any one energy."""
    changes = np.array([series[column] - series[column][0] for column in ENERGIES])
    total = changes.sum(axis=0)
    for name, change in zip(ENERGIES.values(), changes, strict=True):
        axes.plot(series["time"], change, linewidth=1.3, label=name)
    axes.plot(series["time"], total, "k--", linewidth=1.3, label="sum")
    exchanged = np.abs(changes).max()
    drift = f"; sum within {float(f'{100 * np.abs(total).max() / exchanged:.2g}'):g} %" if exchanged > 0 else ""
    label(axes, finish.titled(f"energy{drift}", series["time"][-1]), "time", "change of energy")
    axes.ticklabel_format(axis="y", scilimits=(-3, 4))
    axes.grid(color="0.92")
    low, high = axes.get_ylim()
    axes.set_ylim(low, high + 0.3 * (high - low))  # With room for the legend.
    add_legend(axes, loc="upper center", ncols=3, columnspacing=0.7, handlelength=1.1, handletextpad=0.4)


def budget_figure(result: Result, finish: Finish = PLAIN) -> Figure:
    if not has_budget(result.series):
        raise InputError(f"the run in {result.path} has recorded no energies; run the case with output.energies = true")
    figure, axes = one_panel(finish)
    draw_budget(axes, result.series, finish)
    return figure
