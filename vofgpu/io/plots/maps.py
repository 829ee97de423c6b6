"""Things drawn over the box: a field, the mesh, the interface and streamlines."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, Self

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.tri import Triangulation
from numpy.typing import NDArray

from vofgpu.case.physics import Domain
from vofgpu.io.fields import Fields
from vofgpu.io.plots.canvas import FONT_SIZE, label
from vofgpu.io.sampling import BoxSampler
from vofgpu.io.sections import Plane
from vofgpu.solver import VTK_QUAD

Array = NDArray[Any]

# Beyond this the finest cells are below a pixel, and ordinary lines would run together.
_MANY_CELLS = 40_000
_STREAMLINE_SAMPLES = 80
_COMPONENTS = {"x": 0, "y": 1, "swirl": 2, "z": 2}
_SUBTRIANGLES = [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]]
_CURVED_SIDES = [[0, 3, 1], [1, 4, 2], [2, 5, 0]]


class Window(NamedTuple):
    """The rectangle that is drawn: the box of a plane case, or a section of a three-dimensional one."""

    lower: tuple[float, ...]
    upper: tuple[float, ...]
    size: tuple[float, ...]
    plane: Plane | None

    @classmethod
    def of(cls, domain: Domain, plane: Plane | None) -> Self:
        across, up = plane.shown if plane else (0, 1)
        lower, upper, size = ((values[across], values[up]) for values in (domain.lower, domain.upper, domain.size))
        return cls(lower, upper, size, plane)


def scalar_names(row_shapes: Mapping[str, tuple[int, ...]], dimension: int) -> dict[str, str]:
    """The array that each name is made from. A vector's name stands for its length, and NAME_x for a component."""
    names, components = {"speed": "velocity"}, ("x", "y", "z" if dimension == 3 else "swirl")
    for name, shape in sorted(row_shapes.items()):
        names |= dict.fromkeys([name, *(f"{name}_{end}" for end in components[: shape[0] if shape else 0])], name)
    return names


def scalar(fields: Fields, name: str) -> tuple[Array, bool]:
    """The values of one of `scalar_names`, and whether they belong to cells."""
    name = "velocity" if name == "speed" else name
    if name in list(fields):
        values = fields[name] if fields[name].ndim == 1 else np.hypot.reduce(fields[name], axis=1)
    else:
        name, _, component = name.rpartition("_")
        values = fields[name][:, _COMPONENTS[component]]
    return values, name in fields.snapshot.cell_data


def frame(axes: Axes, window: Window, title: str) -> None:
    axes.set(xlim=(window.lower[0], window.upper[0]), ylim=(window.lower[1], window.upper[1]), aspect="equal")
    label(axes, title)
    if window.plane:
        across, up = ("xyz"[axis] for axis in window.plane.shown)
        axes.set_xlabel(across, fontsize=FONT_SIZE)
        axes.annotate(up, (0, 1), (-4, 8), "axes fraction", "offset points", fontsize=FONT_SIZE, ha="right")


def draw_field(
    axes: Axes, fields: Fields, name: str, window: Window, limits: tuple[float, float] | None = None
) -> None:
    values, on_cells = scalar(fields, name)
    low, high = limits or (values.min(), values.max())
    colours: dict[str, Any] = {
        "cmap": "Blues" if name.endswith("phase") else "viridis",
        "vmin": low,
        "vmax": high,
    }
    if fields.snapshot.cell_type == VTK_QUAD:
        pixels = _lattice(window, _longest_in_pixels(axes, window))
        per_cell = values if on_cells else values[fields.cells].mean(axis=1)
        image = per_cell[BoxSampler(fields.snapshot).locate(pixels.reshape(-1, 2))].reshape(pixels.shape[:2])
        extent = (window.lower[0], window.upper[0], window.lower[1], window.upper[1])
        painted: ScalarMappable = axes.imshow(image, extent=extent, origin="lower", interpolation="nearest", **colours)
    else:
        triangles = Triangulation(
            fields.points[:, 0], fields.points[:, 1], fields.cells[:, _SUBTRIANGLES].reshape(-1, 3)
        )
        if on_cells:
            painted = axes.tripcolor(triangles, facecolors=np.repeat(values, 4), **colours)
        else:
            painted = axes.tripcolor(triangles, values, shading="gouraud", **colours)
    width, height = window.size
    thickness = 0.03 * max(width, height) / width
    bar = axes.figure.colorbar(painted, cax=axes.inset_axes((1 + thickness, 0, thickness, 1)))
    label(bar.ax, "")
    bar.ax.yaxis.get_offset_text().set_horizontalalignment("left")


def _longest_in_pixels(axes: Axes, window: Window) -> int:
    """The box's longer side, once it is fitted into the axes."""
    return math.ceil(max(window.size) * min(np.divide(axes.bbox.size, window.size)))


def draw_lines(axes: Axes, lines: Iterable[Array], **style: Any) -> None:
    """As one artist, which is many times quicker than one for each."""
    gap = np.full((1, 2), np.nan)
    axes.plot(*np.concatenate([gap, *(part for line in lines for part in (line, gap))]).T, **style)


def draw_mesh(axes: Axes, fields: Fields, **style: Any) -> None:
    if fields.snapshot.cell_type == VTK_QUAD:
        sides = np.concatenate([_joined_sides(fields, axis) for axis in (0, 1)])
    else:
        nodes = fields.cells[:, _CURVED_SIDES].reshape(-1, 3)
        sides = fields.points[nodes[np.unique(nodes[:, 1], return_index=True)[1]]]
    broken = np.pad(sides, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan)
    width = 0.25 if len(fields.cells) < _MANY_CELLS else 0.09
    axes.plot(*broken.reshape(-1, 2).T, **{"color": "0.35", "linewidth": width, "snap": False, **style})


def _joined_sides(fields: Fields, axis: int) -> Array:
    """The cells' lower sides along `axis`, with those that continue each other joined into one segment."""
    starts, ends = fields.cells[:, 0], fields.cells[:, (1, 3)[axis]]
    order = np.lexsort((fields.points[starts, axis], fields.points[starts, 1 - axis]))
    starts, ends = starts[order], ends[order]
    apart = starts[1:] != ends[:-1]
    return fields.points[np.column_stack([starts[np.append(True, apart)], ends[np.append(apart, True)]])]


def draw_streamlines(axes: Axes, fields: Fields, window: Window) -> None:
    points = _lattice(window, _STREAMLINE_SAMPLES)
    shown = window.plane.shown if window.plane else (0, 1)
    velocity = np.ma.masked_invalid(fields.sample("velocity", points)[..., shown])
    if not velocity.filled(0).any():
        return
    longest = max(window.size)
    across, up = (max(0.9 * side / longest, 0.3) for side in window.size)
    x, y, u, v = points[0, :, 0], points[:, 0, 1], velocity[..., 0], velocity[..., 1]
    axes.streamplot(x, y, u, v, density=(across, up), color="white", linewidth=0.6, arrowsize=0.6)


def _lattice(window: Window, along_longest: int) -> Array:
    """The centres of equal tiles of the box, of shape (rows, columns, 2)."""
    lines = []
    for start, side in zip(window.lower, window.size, strict=True):
        count = max(round(along_longest * side / max(window.size)), along_longest // 8)
        lines.append(start + side * (np.arange(count) + 0.5) / count)
    return np.stack(np.meshgrid(*lines), axis=-1)
