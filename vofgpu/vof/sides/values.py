"""Values that the sides prescribe. The host evaluates them along each side, and a kernel puts them in place."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from vofgpu.backend.base import Array, Blocks, Extent
from vofgpu.backend.kernel import Block, Far, Field, Lane, Lanes, Out, Real, helper, kernel
from vofgpu.backend.layout import BLOCK, BLOCK_SIZE, GHOSTS, ORIGIN, STRIDE, WHOLE
from vofgpu.case import Expression
from vofgpu.errors import RunError
from vofgpu.grid.geometry import Floats
from vofgpu.grid.grid import Grid

# SET_KNOWN passes over negative values.
SET, ADD, SET_KNOWN = range(3)
# Points on each face over which a value is averaged, so that a narrow inlet lets in the right amount.
FACE_SAMPLES = 16

Profile = Callable[[Floats, Floats, float], Any]


class Line(NamedTuple):
    """A row or column of each block along a side, ghosts included, and a value for each of its entries."""

    values: Far[Field]
    first: int
    tangent: int


@helper
def entry_of(line: Line, block: int, entry: int) -> tuple[int, float]:
    return block * BLOCK_SIZE + line.first + entry * line.tangent, line.values[block * STRIDE + entry]


@kernel(vector=False)
def impose_on_side(block: Block, lane: Lane, lanes: Lanes, line: Line, field: Out[Real], how: int) -> None:
    for entry in range(lane, STRIDE, lanes):
        cell, value = entry_of(line, block, entry)
        old = field[cell]
        # Storing the value first rounds it to the field's own precision.
        field[cell] = value
        if how == ADD:
            field[cell] = old + field[cell]
        elif how == SET_KNOWN and value < 0.0:
            field[cell] = old


class Side:
    """The blocks along one side of the box."""

    def __init__(self, grid: Grid, index: int) -> None:
        self.grid, self.index, self.normal, self.is_upper = grid, index, index // 2, index % 2 == 1
        self.name = ("left", "right", "bottom", "top")[index]
        self.blocks = Blocks(grid.backend, listed=True)
        grid.on_change(self._find_blocks)

    def _find_blocks(self) -> None:
        tree = self.grid.tree
        last = (tree.forest.blocks[self.normal] << tree.depth) - 1
        self.members = np.flatnonzero((tree.i, tree.j)[self.normal] == last * self.is_upper)
        self.blocks.select(self.members)


class SideValues:
    """A profile along a side: averaged over each face, or, `at_corners`, taken where faces meet."""

    def __init__(self, side: Side, profile: Profile, varies: bool, at_corners: bool = False) -> None:
        self.side, self._profile, self._varies, self._time = side, profile, varies, 0.0
        within = np.zeros(1) if at_corners else (np.arange(FACE_SAMPLES) + 0.5) / FACE_SAMPLES
        self._ticks = (np.arange(-GHOSTS, STRIDE - GHOSTS)[:, None] + within).ravel()
        self._values = side.grid.field(width=STRIDE)
        side.grid.on_change(self._locate)

    def _locate(self) -> None:
        side, box = self.side, self.side.grid.box
        edge, tangent = [BLOCK * side.is_upper], 1 - side.normal
        points = box.points(side.grid.tree, *((self._ticks, edge) if side.normal else (edge, self._ticks)))
        x, y = (part[side.members].reshape(len(side.members), -1) for part in points)
        along, low, high = (x, y)[tangent], box.lower[tangent], box.upper[tangent]
        along = low + (along - low) % (high - low) if box.forest.periodic[tangent] else np.clip(along, low, high)
        self._points = np.broadcast_arrays(*((along, y) if side.normal else (x, along)))
        self._evaluate()

    def _evaluate(self) -> None:
        side = self.side
        sampled = self._profile(self._points[0], self._points[1], self._time)
        if not np.isfinite(sampled).all():
            raise RunError(f"A value of boundary.{side.name} is not finite at t = {self._time:.6g}.")
        rows = np.zeros((len(side.grid.tree), STRIDE))
        rows[side.members] = sampled.reshape(len(side.members), STRIDE, -1).mean(axis=2)
        self._values.upload(rows)

    def set_time(self, time: float) -> None:
        if self._varies and time != self._time:
            self._time = time
            self._evaluate()

    def line(self, layer: int, on_faces: bool = False) -> tuple[Extent, Line]:
        """Layer 0 is the last inside the box (or the side's own faces), and 1 the first of ghosts."""
        side = self.side
        normal, tangent = (STRIDE, 1) if side.normal else (1, STRIDE)
        position = BLOCK - (not on_faces) + layer if side.is_upper else -layer
        return side.blocks.over(WHOLE), Line(self._values, ORIGIN + position * normal - GHOSTS * tangent, tangent)

    def impose(self, field: Array, how: int, layer: int, on_faces: bool = False) -> None:
        impose_on_side(*self.line(layer, on_faces), field, how)


def inlet_phase(side: Side, phase: Expression, speed: Expression, has_wall: bool) -> SideValues:
    """The share of fluid 1 in what enters by each face: the phase, weighted by the flux.

    If the side `has_wall` where nothing flows, the share there is -1.
    """

    def profile(x: Floats, y: Floats, time: float) -> Floats:
        weights = np.abs(speed(x, y, time) * side.grid.box.radius(x)).reshape(-1, FACE_SAMPLES)
        mean = weights.mean(axis=1, keepdims=True)
        weights = np.divide(weights, mean, out=np.ones_like(weights), where=mean > 0)
        values = np.clip(phase(x, y, time), 0, 1).reshape(weights.shape)
        # Rounding in the weights must not make a pure fluid mixed.
        shares = np.where(np.ptp(values, axis=1, keepdims=True) == 0, values, values * weights)
        return np.where(has_wall & (mean == 0), -1.0, shares)

    return SideValues(side, profile, phase.uses("t") or speed.uses("t"))
