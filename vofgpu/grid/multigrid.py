"""A symmetric V-cycle, in float32, for

    sum over a cell's faces of  conductance (solution - neighbour's solution) = source.

Each level is the whole tree clipped at one depth, so every level covers the box and has the same operator, level
jumps included. Residuals are summed, corrections are constant over a parent, and conductances are averaged.
"""

from collections.abc import Sequence
from typing import Any

from numpy import float32

from vofgpu.backend.base import Array
from vofgpu.backend.kernel import Cell, Out, PerAxis, Real, Single, helper, kernel
from vofgpu.backend.layout import AXES, CUT, STEP
from vofgpu.grid.chebyshev import jacobi_gains
from vofgpu.grid.coarsest import Coarsest
from vofgpu.grid.grid import Arrays, Coarser, Grid, Layer, fill_field
from vofgpu.grid.patterns import Ghosts, Interior, Seams

# The eigenvalues, of the operator over its diagonal, of the errors that a coarser level cannot hold, by dimension.
ROUGH = {2: (0.4, 2.05), 3: (0.27, 2.05)}
SWEEPS = 3
# The diagonal of a cell with no open face, which leaves it alone.
WALLED_IN = 1e30

Conductance = PerAxis[Single]


@helper
def net_inflow(cell: int, k: Conductance, p: Real) -> float:
    centre = p[cell]
    return sum(
        k[d][cell] * (p[cell - STEP[d]] - centre) + k[d][cell + STEP[d]] * (p[cell + STEP[d]] - centre) for d in AXES
    )


@helper
def _diagonal(cell: int, k: Conductance) -> Any:
    total = sum(k[d][cell] + k[d][cell + STEP[d]] for d in AXES)
    if CUT:
        return total if total > float32(0.0) else float32(WALLED_IN)
    return total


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


class _Level:
    def __init__(self, layer: Layer, work: Sequence[Array]) -> None:
        self.layer = layer
        self.conductance = layer.vector(float32)
        self.source, self.solution, self.other = work


class Multigrid:
    """Set `conductance` and `prepare`; each `cycle` then turns `source` into `solution`.

    The solution is zero on the `fixed` sides, and nothing flows through the others. `work` are scratch fields.
    """

    def __init__(self, grid: Grid, fixed: tuple[int, ...]) -> None:
        self._grid, rough = grid, ROUGH[grid.layout.dimension]
        self._closed = tuple(side for side in range(2 * grid.layout.dimension) if side not in fixed)
        self.ghosts = Ghosts(odd=fixed, depth=1, corners=False, jump="flux")
        self.work = grid.scratch(float32, 3)
        top = _Level(grid, self.work)
        # The last level lies on one rank, so a grid that is its own last level needs a gathered copy.
        self._coarser = grid.coarser or ([Coarser(grid, 0)] if grid.ownership.is_shared else [])
        self._levels = [top, *(_Level(layer, [layer.field(float32) for _ in range(3)]) for layer in self._coarser)]
        self.conductance, self.source, self.solution = top.conductance, top.source, top.solution
        self._gains = jacobi_gains(*rough, SWEEPS)
        self._coarsest = (
            Coarsest(self._levels[-1].layer, fixed, jacobi_gains(*rough, 2)) if grid.ranks.is_leader else None
        )

    def prepare(self) -> None:
        # A conductance is an area over a distance.
        axes, power = self._grid.axes, self._grid.layout.dimension - 2
        for index, level in enumerate(self._levels):
            for axis in axes if index else ():
                finer, from_finer = self._levels[index - 1].conductance[axis], self._coarser[index - 1].from_finer
                from_finer.transfer(finer, level.conductance[axis], Interior(axis, "constant", power))
            for axis in axes:
                level.layer.fill(level.conductance[axis], Seams(axis, self._closed, "constant", True, power))
        if self._coarsest:
            self._coarsest.prepare(self._levels[-1].conductance)

    def cycle(self, index: int = 0) -> None:
        level = self._levels[index]
        if level is self._levels[-1]:
            if self._coarsest:
                self._coarsest.solve(level.source, level.solution)
            return
        layer, coarse, descent = level.layer, self._levels[index + 1], self._coarser[index].descent
        if not self._grid.coarser:
            descent.restrict(level.source, coarse.source)
            self.cycle(index + 1)
            fill_field(layer.cells, level.solution, 0.0)
            descent.prolong(coarse.solution, level.solution)
            return
        # There is an odd number of swaps, so the last sweep writes `solution`.
        now, other = level.other, level.solution
        smooth_from_zero(layer.cells, level.conductance, level.source, now, self._gains[0])
        now, other = self._smooth(level, now, other, self._gains[1:])
        layer.fill(now, self.ghosts)
        find_residual(layer.cells, level.conductance, level.source, now, other)
        descent.restrict(other, coarse.source)
        self.cycle(index + 1)
        descent.prolong(coarse.solution, now)
        self._smooth(level, now, other, self._gains[::-1])

    def _smooth(self, level: _Level, now: Array, other: Array, gains: list[float]) -> Arrays:
        for gain in gains:
            level.layer.fill(now, self.ghosts)
            smooth(level.layer.cells, level.conductance, level.source, now, other, gain)
            now, other = other, now
        return now, other
