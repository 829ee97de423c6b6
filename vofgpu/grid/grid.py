"""A tree's leaves on the device: the fields that live on them, and the extents that kernels run over."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from vofgpu.backend.base import Array, Backend, Blocks
from vofgpu.backend.kernel import Cell, Field, Out, Real, kernel
from vofgpu.backend.layout import BLOCK, BLOCK_SIZE, CELLS, FACES, GHOSTS, STRIDE, Shape
from vofgpu.grid.exchange import Catalogue, Exchange
from vofgpu.grid.geometry import GEOMETRY_WIDTH, Box, Site, cell_radius, metric_at
from vofgpu.grid.links import neighbour_links, overlap_links
from vofgpu.grid.patterns import Interior, Rule
from vofgpu.grid.tree import Flags, Tree

EVERYTHING = Shape(STRIDE, STRIDE, start=-GHOSTS)
AXES = (0, 1)
Pair = tuple[Array, Array]


class Components(NamedTuple):
    """A `Pair`, as a kernel sees it."""

    x: Field
    y: Field


@kernel()
def copy_field(cell: Cell, source: Real, target: Out[Real]) -> None:
    target[cell] = source[cell]


@kernel()
def fill_field(cell: Cell, target: Out[Real], value: float) -> None:
    target[cell] = value


@kernel()
def weight_by_radius(cell: Cell, site: Site, field: Out[Field], inverse: int) -> None:
    radius = cell_radius(metric_at(site))
    value = field[cell] / radius if inverse else field[cell] * radius
    # A full cell must come back exactly full.
    field[cell] = 1.0 if inverse and abs(value - 1.0) < 1e-14 else value


def oriented(pair: Sequence[Any], axis: int) -> tuple[Any, Any]:
    """A pair's members along and across an axis."""
    return pair[axis], pair[1 - axis]


class Carried(NamedTuple):
    """A field that lives through a regrid. A `content` keeps its integral over the volume of revolution."""

    field: Array
    rule: Interior
    content: bool = False


class Region:
    """Blocks that kernels run over, with the links that fill their ghosts."""

    def __init__(self, catalogue: Catalogue, listed: bool = False) -> None:
        self.backend = catalogue.backend
        self.blocks = Blocks(self.backend, listed)
        self.exchange = Exchange(catalogue, self.blocks)
        self.over = self.blocks.over
        self.cells = self.over(CELLS[0])
        self.faces = (self.over(FACES[0]), self.over(FACES[1]))

    def fill(self, field: Array, rule: Rule) -> None:
        self.exchange.fill(field, rule)


class Layer(Region):
    """All the leaves of a tree, and pools of fields that grow with them."""

    def __init__(self, catalogue: Catalogue, box: Box) -> None:
        super().__init__(catalogue)
        self.catalogue, self.box = catalogue, box
        self._pools: list[tuple[Array, int]] = []
        self._listeners: list[Callable[[], None]] = []
        self.geometry = self.field(width=GEOMETRY_WIDTH)

    def field(self, dtype: DTypeLike = np.float64, width: int = BLOCK_SIZE) -> Array:
        array = self.backend.array(self.blocks.capacity * width, dtype)
        self._pools.append((array, width))
        return array

    def pair(self, dtype: DTypeLike = np.float64) -> Pair:
        return self.field(dtype), self.field(dtype)

    def on_change(self, listener: Callable[[], None]) -> None:
        """Call `listener` now, and after each change of the tree."""
        self._listeners.append(listener)
        listener()

    def set_tree(self, tree: Tree) -> None:
        """Change the tree, leaving every field's contents undefined."""
        self.tree = tree
        self.blocks.resize(len(tree))
        for array, width in self._pools:
            array.reserve(self.blocks.capacity * width)
        self.exchange.connect(neighbour_links(tree), len(tree))
        self.geometry.upload(self.box.geometry(tree))
        for listener in self._listeners:
            listener()


class Coarser(Layer):
    """A level of multigrid: another layer's tree, clipped at `depth`, which it follows through every regrid."""

    def __init__(self, finer: Layer, depth: int) -> None:
        super().__init__(finer.catalogue, finer.box)
        self.finer, self.depth = finer, depth
        self.from_finer = Exchange(self.catalogue, self.blocks)
        finer.on_change(self._follow)

    def _follow(self) -> None:
        clipped = self.finer.tree.clipped(self.depth)
        if not self.blocks.size or not clipped.same_as(self.tree):
            self.set_tree(clipped)
        self.from_finer.connect(overlap_links(clipped, self.finer.tree), len(clipped))


class Grid(Layer):
    """The grid of a simulation. `band` is the part of the finest level that lies around the interface."""

    def __init__(self, backend: Backend, box: Box, tree: Tree) -> None:
        super().__init__(Catalogue(backend), box)
        self.band = Region(self.catalogue, listed=True)
        self._transfer = Exchange(self.catalogue, self.blocks)
        self._merging = Blocks(backend, listed=True)
        self._scratch: dict[tuple[str, int], Array] = {}
        self._move = backend.graph(self._move_fields)
        self._weigh = backend.graph(self._weigh_contents)
        self.set_tree(tree)
        self.on_change(self._empty_band)

    @cached_property
    def coarser(self) -> list[Coarser]:
        """The levels of multigrid below this one, down to the blocks of depth 0."""
        layers: list[Coarser] = []
        for depth in reversed(range(self.box.forest.max_depth)):
            layers.append(Coarser(layers[-1] if layers else self, depth))
        return layers

    def scratch(self, dtype: DTypeLike, *numbers: int) -> tuple[Array, ...]:
        """Fields that all stages share, and that hold nothing from one stage to the next."""
        keys = [(np.dtype(dtype).name, number) for number in numbers]
        for key in keys:
            if key not in self._scratch:
                self._scratch[key] = self.field(dtype)
        return tuple(self._scratch[key] for key in keys)

    def _empty_band(self) -> None:
        self.in_band = np.zeros(len(self.tree), bool)
        self.band.blocks.resize(0)

    def set_band(self, members: Flags) -> None:
        self.in_band = members
        self.band.blocks.select(np.flatnonzero(members))
        self.band.exchange.connect(neighbour_links(self.tree, members), len(self.tree))

    def regrid(self, tree: Tree, carried: tuple[Carried, ...]) -> None:
        """Move to a tree that is nowhere more than a level off, with the interiors of the `carried` fields."""
        links = overlap_links(tree, self.tree)
        merged = tree.depth < self.tree.depth[self.tree.covering(tree)]
        self._weigh_merging(links.source[merged[links.target]], carried, inverse=False)
        self.set_tree(tree)
        self._transfer.connect(links, len(tree))
        self._move(carried)
        self._weigh_merging(np.flatnonzero(merged), carried, inverse=True)

    def _weigh_merging(self, blocks: NDArray[Any], carried: tuple[Carried, ...], inverse: bool) -> None:
        if self.box.axisymmetric:
            self._merging.select(blocks)
            self._weigh(carried, inverse)

    def _weigh_contents(self, carried: tuple[Carried, ...], inverse: bool) -> None:
        for field, _, content in carried:
            if content:
                weight_by_radius(self._merging.over(), self.geometry, field, inverse)

    def _move_fields(self, carried: tuple[Carried, ...]) -> None:
        (moved,) = self.scratch(np.float64, 0)
        for field, rule, _ in carried:
            self._transfer.transfer(field, moved, rule)
            copy_field(self.cells if rule.axis is None else self.faces[rule.axis], moved, field)

    def clear(self, field: Array, value: float = 0.0) -> None:
        fill_field(self.over(EVERYTHING), field, value)

    def download(self, field: Array, shape: Shape = CELLS[0]) -> NDArray[Any]:
        """A copy of part of each block, as [block, row, column]."""
        blocks = field.download(len(self.tree) * BLOCK_SIZE).reshape(-1, STRIDE, STRIDE)
        start = GHOSTS + shape.start
        return blocks[:, start : start + shape.height, start : start + shape.width]

    def upload(self, field: Array, values: ArrayLike, shape: Shape = CELLS[0]) -> None:
        """Set part of each block, and clear the rest."""
        blocks = np.zeros((len(self.tree), STRIDE, STRIDE), field.dtype)
        start = GHOSTS + shape.start
        blocks[:, start : start + shape.height, start : start + shape.width] = values
        field.upload(blocks)

    def centres(self, axis: int | None = None) -> tuple[NDArray[Any], NDArray[Any]]:
        """The middle of each cell, or of each face across `axis`."""
        columns, rows = (np.arange(BLOCK + 1) if axis == along else np.arange(BLOCK) + 0.5 for along in AXES)
        return self.box.points(self.tree, columns, rows)
