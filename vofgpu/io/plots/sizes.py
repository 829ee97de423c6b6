"""The sizes of the drops and bubbles at one time, as a histogram of the diameters of discs or spheres as large."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter
from numpy.typing import NDArray

from vofgpu.case.physics import Domain
from vofgpu.errors import InputError
from vofgpu.io import folder
from vofgpu.io.plots.canvas import PLAIN, Finish, label, one_panel
from vofgpu.io.plots.curves import Series, add_legend
from vofgpu.io.result import Result

# A body with more than this share of the box is the surroundings or a pool, and would squeeze the rest.
_BULK = 0.25
# Diameters that span more than this ratio get a logarithmic axis.
_WIDE = 10
_FEWEST_BINS, _MOST_BINS = 5, 40
_COLOURS = ("tab:orange", "tab:blue")


def read_drops(result: Result) -> Series:
    table, path = result.drops, result.path / folder.DROPS
    if missing := [column for column in ("time", "fluid", "volume") if column not in table]:
        raise InputError(f"{path}: not a table as vofgpu writes it: it has no column {missing[0]}")
    if not len(table["time"]):
        raise InputError(f"{path} has no rows yet")
    return table


def diameters(volumes: NDArray[Any], domain: Domain) -> NDArray[Any]:
    is_plane = domain.dimension == 2 and not domain.axisymmetric
    return np.asarray(np.sqrt(4 / np.pi * volumes) if is_plane else np.cbrt(6 / np.pi * volumes))


def _edges(sizes: NDArray[Any], bins: int | None, limits: tuple[float, float] | None) -> tuple[NDArray[Any], bool]:
    """Also whether they are in equal ratios."""
    low, high = limits or ((sizes.min(), sizes.max()) if len(sizes) else (0, 1))
    if not limits and high < 1.01 * low:
        low, high = 0.75 * low, 1.25 * high
    bins = bins or min(max(math.ceil(math.sqrt(len(sizes))), _FEWEST_BINS), _MOST_BINS)
    is_wide = bool(high > _WIDE * low > 0)
    return (np.geomspace(low, high, bins + 1) if is_wide else np.linspace(low, high, bins + 1)), is_wide


def draw_sizes(
    axes: Axes,
    table: Series,
    domain: Domain,
    time: float,
    fluids: Sequence[int] = (1, 0),
    bins: int | None = None,
    limits: tuple[float, float] | None = None,
    finish: Finish = PLAIN,
) -> None:
    """The legend counts the bodies that are drawn, and those that are not."""
    now = (table["time"] == time) & (table["volume"] > 0)
    fluid, volumes = table["fluid"][now], table["volume"][now]
    box = math.prod(domain.size) * (np.pi * (domain.lower[0] + domain.upper[0]) if domain.axisymmetric else 1)
    sizes, is_bulk = diameters(volumes, domain), volumes > _BULK * box
    edges, is_wide = _edges(sizes[np.isin(fluid, fluids) & ~is_bulk], bins, limits)
    stacked = np.zeros(len(edges) - 1)
    for number in fluids:
        counts = np.histogram(sizes[(fluid == number) & ~is_bulk], edges)[0]
        bulk = np.count_nonzero(is_bulk[fluid == number])
        others = {"in bulk": bulk, "off the scale": np.count_nonzero(fluid == number) - bulk - counts.sum()}
        text = f"fluid {number}: {counts.sum():,} drawn" + "".join(f", {n:,} {why}" for why, n in others.items() if n)
        style: dict[str, Any] = {"color": _COLOURS[number], "edgecolor": "white", "linewidth": 0.5, "label": text}
        axes.bar(edges[:-1], counts, np.diff(edges), stacked, align="edge", **style)
        stacked = stacked + counts
    label(axes, finish.titled(f"drops and bubbles, t = {time:.4g}", time), finish.named("equivalent diameter"), "count")
    if is_wide:
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 3) if edges[-1] < _WIDE**2 * edges[0] else (1,)))
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())
    finish.count_in_unit(axes.xaxis)
    # With room for the legend.
    axes.set_ylim(0, 1.45 * max(stacked.max(), 1))
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    add_legend(axes, loc="upper right")


def sizes_figure(
    table: Series,
    domain: Domain,
    time: float,
    fluid: int | None,
    bins: int | None,
    limits: tuple[float, float] | None,
    finish: Finish = PLAIN,
) -> Figure:
    figure, axes = one_panel(finish)
    draw_sizes(axes, table, domain, time, (1, 0) if fluid is None else (fluid,), bins, limits, finish)
    return figure
