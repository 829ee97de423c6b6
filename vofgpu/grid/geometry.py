"""Where blocks and cells lie in the box, for the host and for kernels."""

from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vofgpu.backend.kernel import Block, Column, Far, Field, Row, helper
from vofgpu.backend.layout import BLOCK
from vofgpu.grid.tree import Forest, Tree

Floats = NDArray[np.float64]
# One row for each block, which `metric_at` reads.
Geometry = Annotated[Far[Field], "geometry"]
GEOMETRY_WIDTH = 7


class Site(NamedTuple):
    """Where a kernel's cell lies. A launch passes only the geometry; the back end supplies the rest."""

    block: Block
    column: Column
    row: Row
    geometry: Geometry


class Metric(NamedTuple):
    """A cell's sides and lower left corner, and its `size` over the finest cell's.

    `radius`, at the cell's left, weights areas and volumes. In a planar box it is 1; in an axisymmetric one it is
    the distance from the axis over the box's outer radius, and grows by `widening` across the cell.
    """

    dx: float
    dy: float
    radius: float
    widening: float
    x: float
    y: float
    size: float


@helper
def block_metric(geometry: Field, block: int) -> Metric:
    """The metric of a block's first cell."""
    at = block * GEOMETRY_WIDTH
    sides, radii = (geometry[at], geometry[at + 1]), (geometry[at + 2], geometry[at + 3])
    return Metric(sides[0], sides[1], radii[0], radii[1], geometry[at + 4], geometry[at + 5], geometry[at + 6])


@helper
def metric_at(site: Site) -> Metric:
    dx, dy, radius, widening, x, y, size = block_metric(site.geometry, site.block)
    return Metric(dx, dy, radius + site.column * widening, widening, x + site.column * dx, y + site.row * dy, size)


@helper
def spacing(metric: Metric, axis: int) -> float:
    return metric.dy if axis else metric.dx


@helper
def face_radius(metric: Metric, axis: int) -> float:
    return metric.radius + 0.5 * axis * metric.widening


@helper
def cell_radius(metric: Metric) -> float:
    return metric.radius + 0.5 * metric.widening


@helper
def per_radius(value: float, radius: float) -> float:
    """`value / radius`, for a value that vanishes on the axis."""
    return value / radius if radius > 0.0 else 0.0


@dataclass(frozen=True)
class Box:
    """The domain and its blocks. A block of depth 0 has cells of `base_level`."""

    lower: tuple[float, float]
    upper: tuple[float, float]
    forest: Forest
    base_level: int = 0
    min_depth: int = 0
    axisymmetric: bool = False

    @property
    def finest(self) -> tuple[float, float]:
        """The sides of a cell at the greatest depth."""
        dx, dy = (
            (high - low) / (BLOCK * count << self.forest.max_depth)
            for low, high, count in zip(self.lower, self.upper, self.forest.blocks, strict=True)
        )
        return dx, dy

    @property
    def revolution(self) -> float:
        """What turns an area weighted by `Metric.radius` into a volume."""
        return 2 * np.pi * self.upper[0] if self.axisymmetric else 1.0

    def radius(self, x: Floats) -> Floats:
        return x / self.upper[0] if self.axisymmetric else np.ones_like(x)

    def points(self, tree: Tree, columns: ArrayLike, rows: ArrayLike) -> tuple[Floats, Floats]:
        """Positions given in cells from each block's corner, shaped to broadcast as [block, row, column]."""
        dx, dy = self.finest
        x = self.lower[0] + dx * (BLOCK * tree.i[:, None] + np.asarray(columns)) * tree.span[:, None]
        y = self.lower[1] + dy * (BLOCK * tree.j[:, None] + np.asarray(rows)) * tree.span[:, None]
        return x[:, None, :], y[:, :, None]

    def geometry(self, tree: Tree) -> Floats:
        x, y = (corner.ravel() for corner in self.points(tree, [0], [0]))
        dx, dy = (side * tree.span for side in self.finest)
        widening = dx / self.upper[0] if self.axisymmetric else 0 * dx
        return np.stack((dx, dy, self.radius(x), widening, x, y, tree.span), axis=1)
