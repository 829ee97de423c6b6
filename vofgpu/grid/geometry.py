"""Where blocks and cells lie in the box, and how much of each cell and face the fluid has, for host and kernels."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy import float32
from numpy.typing import ArrayLike, NDArray

from vofgpu.backend.kernel import Block, Far, Field, PerAxis, Place, Vector, helper
from vofgpu.backend.layout import AXES, BLOCK, BLOCK_SIZE, DIMENSION, GHOSTS, STEP, STRIDE, WEIGHTED, Layout, by_layout
from vofgpu.grid.tree import Forest, Tree

Floats = NDArray[np.float64]
# One row for each block, which `block_metric` reads.
Geometry = Annotated[Far[Field], "geometry"]
GEOMETRY_WIDTH = by_layout(lambda layout: 2 * layout.dimension + 3)


class Site(NamedTuple):
    """Where a kernel's cell lies. A launch passes only the geometry; the back end supplies the rest."""

    block: Block
    place: Place
    geometry: Geometry


class Metric(NamedTuple):
    """A cell's sides and lowest corner, and its `size`, the ratio of its side to the finest cell's.

    `capacity` weights its volume and `aperture` the area of a face. Both are 1, and compiled away, unless the layout is
    weighted. About an axis they are the `radius` over the box's outer one, which grows by `widening` across the cell.
    """

    sides: Vector
    corner: Vector
    size: float
    radius: float
    widening: float


@helper
def pick(values: tuple[Any, ...], axis: int) -> Any:
    """`values[axis]`, for an axis that may be known only when the kernel runs."""
    return values[0] if axis == 0 else values[1] if DIMENSION == 2 or axis == 1 else values[DIMENSION - 1]


@helper
def turned(values: tuple[Any, ...], axis: int) -> tuple[Any, ...]:
    """In the order of `Steps`."""
    return tuple(pick(values, axis + turn - DIMENSION * (axis + turn >= DIMENSION)) for turn in AXES)


@helper
def dot(first: Vector, second: Vector) -> float:
    return sum(first[d] * second[d] for d in AXES)


@helper
def place_of(cell: int) -> tuple[int, ...]:
    """In its block."""
    within = cell % BLOCK_SIZE
    return tuple(within // STEP[d] % STRIDE - GHOSTS for d in AXES)


@helper
def site_of(cell: int, geometry: Field) -> Site:
    return Site(cell // BLOCK_SIZE, place_of(cell), geometry)


@helper
def block_metric(geometry: Field, block: int) -> Metric:
    """The metric of a block's first cell."""
    at = block * GEOMETRY_WIDTH
    sides, corner = tuple(geometry[at + d] for d in AXES), tuple(geometry[at + DIMENSION + d] for d in AXES)
    at += 2 * DIMENSION
    return Metric(
        sides, corner, geometry[at], geometry[at + 1] if WEIGHTED else 1.0, geometry[at + 2] if WEIGHTED else 0.0
    )


@helper
def metric_at(site: Site) -> Metric:
    sides, corner, size, radius, widening = block_metric(site.geometry, site.block)
    corner = tuple(corner[d] + site.place[d] * sides[d] for d in AXES)
    return Metric(sides, corner, size, radius + site.place[0] * widening if WEIGHTED else 1.0, widening)


@helper
def spacing(metric: Metric, axis: int) -> float:
    return pick(metric.sides, axis)


@helper
def face_area(metric: Metric, axis: int) -> float:
    """Without its aperture."""
    sides = turned(metric.sides, axis)
    return math.prod(sides[d] for d in AXES if d)


@helper
def aperture(metric: Metric, axis: int) -> float:
    """Of the cell's lower face."""
    return (metric.radius + 0.5 * metric.widening if axis else metric.radius) if WEIGHTED else 1.0


@helper
def side_aperture(metric: Metric, side: int) -> float:
    """Of any of the cell's faces, numbered as the box's sides are."""
    return (metric.radius + (side if side < 2 else 0.5) * metric.widening) if WEIGHTED else 1.0


@helper
def edge_aperture(metric: Metric) -> float:
    """Where the cell's lower faces meet."""
    return metric.radius


@helper
def capacity(metric: Metric) -> float:
    return metric.radius + 0.5 * metric.widening if WEIGHTED else 1.0


@helper
def donor_capacity(metric: Metric, axis: int, forward: bool) -> float:
    """Of the cell that a flux through the lower face comes from."""
    return abs(capacity(metric) - (metric.widening if forward and axis == 0 else 0.0)) if WEIGHTED else 1.0


@helper
def cell_volume(metric: Metric) -> float:
    return math.prod(metric.sides[d] for d in AXES) * capacity(metric)


@helper
def outflow_of(cell: int, flux: PerAxis[Field], metric: Metric) -> float:
    """The volume that leaves a cell in unit time. A flux includes its face's aperture."""
    return sum((flux[d][cell + STEP[d]] - flux[d][cell]) * face_area(metric, d) for d in AXES)


@helper
def per_aperture(value: float, share: float) -> float:
    """`value / share`, for a value that vanishes where a face is closed."""
    return (value / share if share > 0.0 else 0.0) if WEIGHTED else value


@helper
def single_weight(site: Site, across: float32) -> float32:
    """In float32, the aperture or capacity at this share of the cell's width from its left."""
    if not WEIGHTED:
        return float32(1.0)
    metric = block_metric(site.geometry, site.block)
    return float32(metric.radius) + (float32(site.place[0]) + across) * float32(metric.widening)


@helper
def single_sides(site: Site) -> tuple[float32, ...]:
    metric = block_metric(site.geometry, site.block)
    return tuple(float32(metric.sides[d]) for d in AXES)


@dataclass(frozen=True)
class Box:
    """The domain and its blocks. A block of depth 0 has cells of `base_level`."""

    lower: tuple[float, ...]
    upper: tuple[float, ...]
    forest: Forest
    base_level: int = 0
    min_depth: int = 0
    axisymmetric: bool = False

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.forest.dimension, self.axisymmetric)

    @cached_property
    def finest(self) -> tuple[float, ...]:
        """The sides of a cell at the greatest depth."""
        return tuple(
            (high - low) / (BLOCK * count << self.forest.max_depth)
            for low, high, count in zip(self.lower, self.upper, self.forest.blocks, strict=True)
        )

    @property
    def revolution(self) -> float:
        """What turns a `cell_volume` into a true one."""
        return 2 * np.pi * self.upper[0] if self.axisymmetric else 1.0

    def radius(self, x: Floats) -> Floats:
        return x / self.upper[0] if self.axisymmetric else np.ones_like(x)

    def points(self, tree: Tree, *ticks: ArrayLike) -> tuple[Floats, ...]:
        """Positions given for each axis in cells from each block's corner, to broadcast as [block, (z,) y, x]."""
        points = []
        for axis, (along, low, side) in enumerate(zip(ticks, self.lower, self.finest, strict=True)):
            line = low + side * (BLOCK * tree.place[axis, :, None] + np.asarray(along)) * tree.span[:, None]
            points.append(np.expand_dims(line, [len(ticks) - other for other in range(len(ticks)) if other != axis]))
        return tuple(points)

    def geometry(self, tree: Tree) -> Floats:
        corner = [part.ravel() for part in self.points(tree, *[[0]] * self.forest.dimension)]
        sides = [side * tree.span for side in self.finest]
        widening = sides[0] / self.upper[0] if self.axisymmetric else 0 * sides[0]
        return np.stack((*sides, *corner, tree.span, self.radius(corner[0]), widening), axis=1)
