"""A symmetric V-cycle, in float32, for

    sum over a cell's faces of  conductance (solution - neighbour's solution) = source.

Each level is the whole tree clipped at one depth, so every level covers the box and has the same operator, level
jumps included. Residuals are summed, corrections are constant over a parent, and conductances are averaged.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy import float32

from vofgpu.backend.base import Array
from vofgpu.backend.kernel import Block, Cell, Far, Lane, Lanes, Out, Real, Single, Table, helper, kernel
from vofgpu.backend.layout import BLOCK, BLOCK_SIZE, ORIGIN, STRIDE, WHOLE
from vofgpu.grid.chebyshev import jacobi_gains
from vofgpu.grid.coarsest import Coarsest
from vofgpu.grid.grid import AXES, Coarser, Grid, Layer, Pair
from vofgpu.grid.patterns import Ghosts, Interior, Seams

# The eigenvalues, of the operator over its diagonal, of the errors that a coarser level cannot hold.
ROUGH = (0.4, 2.05)
SWEEPS = 3
HALF = BLOCK // 2


class Conductance(NamedTuple):
    x: Single
    y: Single


@helper
def net_inflow(cell: int, conductance: Conductance, field: Real) -> float:
    centre = field[cell]
    return (conductance.x[cell] * (field[cell - 1] - centre) + conductance.x[cell + 1] * (field[cell + 1] - centre)) + (
        conductance.y[cell] * (field[cell - STRIDE] - centre)
        + conductance.y[cell + STRIDE] * (field[cell + STRIDE] - centre)
    )


@helper
def _diagonal(cell: int, conductance: Conductance) -> float:
    return (conductance.x[cell] + conductance.x[cell + 1]) + (conductance.y[cell] + conductance.y[cell + STRIDE])


@kernel()
def smooth_from_zero(cell: Cell, conductance: Conductance, source: Single, new: Out[Single], gain: float) -> None:
    new[cell] = float32(gain) * source[cell] / _diagonal(cell, conductance)


@kernel()
def smooth(cell: Cell, conductance: Conductance, source: Single, old: Single, new: Out[Single], gain: float) -> None:
    residual = source[cell] + net_inflow(cell, conductance, old)
    new[cell] = old[cell] + float32(gain) * residual / _diagonal(cell, conductance)


@kernel()
def find_residual(
    cell: Cell, conductance: Conductance, source: Single, solution: Single, residual: Out[Single]
) -> None:
    residual[cell] = source[cell] + net_inflow(cell, conductance, solution)


@kernel(vector=False)
def restrict(block: Block, lane: Lane, lanes: Lanes, parents: Table, fine: Single, coarse: Out[Far[Single]]) -> None:
    """`parents` holds where each block starts on the coarser level, and whether it is merged there."""
    own, start = block * BLOCK_SIZE + ORIGIN, parents[2 * block]
    if parents[2 * block + 1]:
        for row in range(lane, HALF, lanes):
            for column in range(HALF):
                cell = own + 2 * (row * STRIDE + column)
                total = (fine[cell] + fine[cell + STRIDE]) + (fine[cell + 1] + fine[cell + STRIDE + 1])
                coarse[start + row * STRIDE + column] = total
    else:
        for row in range(lane, BLOCK, lanes):
            for column in range(BLOCK):
                coarse[start + row * STRIDE + column] = fine[own + row * STRIDE + column]


@kernel(vector=False)
def prolong(block: Block, lane: Lane, lanes: Lanes, parents: Table, coarse: Far[Single], fine: Out[Single]) -> None:
    own, start = block * BLOCK_SIZE + ORIGIN, parents[2 * block]
    if parents[2 * block + 1]:
        for row in range(lane, BLOCK, lanes):
            for column in range(BLOCK):
                fine[own + row * STRIDE + column] += coarse[start + (row >> 1) * STRIDE + (column >> 1)]
    else:
        for row in range(lane, BLOCK, lanes):
            for column in range(BLOCK):
                fine[own + row * STRIDE + column] += coarse[start + row * STRIDE + column]


class _Level:
    def __init__(self, layer: Layer, work: Sequence[Array]) -> None:
        self.layer = layer
        self.conductance = layer.pair(float32)
        self.source, self.solution, self.other = work
        self.parents = layer.field(np.int32, width=2)

    def find_parents(self, coarser: Coarser) -> None:
        tree = self.layer.tree
        merged = tree.depth > coarser.depth
        start = coarser.tree.covering(tree) * BLOCK_SIZE + ORIGIN + merged * HALF * (tree.i % 2 + tree.j % 2 * STRIDE)
        self.parents.upload(np.stack((start, merged), axis=1))


class Multigrid:
    """Set `conductance` and `prepare`; each `cycle` then turns `source` into `solution`.

    The solution is zero on the `fixed` sides, and nothing flows through the others.
    """

    def __init__(self, grid: Grid, fixed: tuple[bool, ...]) -> None:
        self._grid = grid
        self._closed = tuple(not side for side in fixed)
        self.ghosts = Ghosts(signs=tuple(-1 if side else 1 for side in fixed), depth=1, corners=False, jump="flux")
        top = _Level(grid, grid.scratch(float32, 0, 1, 2))
        self._levels = [top, *(_Level(layer, [layer.field(float32) for _ in range(3)]) for layer in grid.coarser)]
        for level, coarser in zip(self._levels, grid.coarser, strict=False):
            level.layer.on_change(partial(level.find_parents, coarser))
        self.conductance: Pair = top.conductance
        self.source: Array = top.source
        self.solution: Array = top.solution
        self._gains = jacobi_gains(*ROUGH, SWEEPS)
        self._coarsest = Coarsest(self._levels[-1].layer, fixed, jacobi_gains(*ROUGH, 2))

    def prepare(self) -> None:
        for index, level in enumerate(self._levels):
            for axis in AXES if index else ():
                finer, from_finer = self._levels[index - 1].conductance[axis], self._grid.coarser[index - 1].from_finer
                from_finer.transfer(finer, level.conductance[axis], Interior(axis, "constant"))
            for axis in AXES:
                level.layer.fill(level.conductance[axis], Seams(axis, self._closed, "constant", unify=True))
        self._coarsest.prepare(self._levels[-1].conductance)

    def cycle(self, index: int = 0) -> None:
        level = self._levels[index]
        if level is self._levels[-1]:
            self._coarsest.solve(level.source, level.solution)
            return
        layer, coarse = level.layer, self._levels[index + 1]
        # There is an odd number of swaps, so the last sweep writes `solution`.
        now, other = level.other, level.solution
        smooth_from_zero(layer.cells, level.conductance, level.source, now, self._gains[0])
        now, other = self._smooth(level, now, other, self._gains[1:])
        layer.fill(now, self.ghosts)
        find_residual(layer.cells, level.conductance, level.source, now, other)
        restrict(layer.over(WHOLE), level.parents, other, coarse.source)
        self.cycle(index + 1)
        prolong(layer.over(WHOLE), level.parents, coarse.solution, now)
        self._smooth(level, now, other, self._gains[::-1])

    def _smooth(self, level: _Level, now: Array, other: Array, gains: list[float]) -> Pair:
        for gain in gains:
            level.layer.fill(now, self.ghosts)
            smooth(level.layer.cells, level.conductance, level.source, now, other, gain)
            now, other = other, now
        return now, other
