"""The height of the topmost interface above given points of the bottom; the bottom's own where there is none."""

import numpy as np

from vofgpu.backend.base import Array
from vofgpu.backend.kernel import Block, Field, Single, helper, kernel
from vofgpu.backend.layout import BLOCK, BLOCK_SIZE, CELLS, ORIGIN, STRIDE, WHOLE
from vofgpu.case import Case
from vofgpu.grid.geometry import Geometry, block_metric
from vofgpu.grid.grid import Grid
from vofgpu.vof.interface.base import RIM
from vofgpu.vof.interface.filtered.levels import average_five

NOWHERE = -1e300
# The mean of five cells changes by 1/5 from one cell to the next if they hold a whole profile, and less in a film.
WHOLE_PROFILE = 0.15


@helper
def _at_offset(phase: Field, cell: int, offset: float) -> float:
    """The parabola whose averages are three cells of a row, `offset` cells from the middle one's centre."""
    slope, bend = 0.5 * (phase[cell + 1] - phase[cell - 1]), phase[cell + 1] + phase[cell - 1] - 2.0 * phase[cell]
    return phase[cell] + offset * slope + 0.5 * bend * (offset * offset - 1.0 / 12.0)


@kernel(reduce=("max",), vector=False)
def probe_height(block: Block, geometry: Geometry, phase: Field, mean: Single, x: float, is_sharp: int) -> tuple[float]:
    """The 1/2 level finds the interface, and the volume around it places it. `mean` is of a smooth phase."""
    metric = block_metric(geometry, block)
    position = (x - metric.x) / metric.dx
    height = NOWHERE
    if -1e-6 <= position <= BLOCK + 1e-6:
        column = min(max(int(position), 0), BLOCK - 1)
        offset = position - column - 0.5
        for row in range(BLOCK):
            cell = block * BLOCK_SIZE + ORIGIN + row * STRIDE + column
            below, above = _at_offset(phase, cell - STRIDE, offset), _at_offset(phase, cell, offset)
            if (below > 0.5) != (above > 0.5):
                rise = (below - 0.5) / (below - above) - 0.5
                if is_sharp:
                    held = (
                        below
                        + above
                        + _at_offset(phase, cell - 2 * STRIDE, offset)
                        + _at_offset(phase, cell + STRIDE, offset)
                    )
                    rise = max(-0.5, min(0.5, held - 2.0 if below > 0.5 else 2.0 - held))
                else:
                    lower, upper = _at_offset(mean, cell - STRIDE, offset), _at_offset(mean, cell, offset)
                    if (lower - upper) * (below - above) > 0.0 and abs(lower - upper) > WHOLE_PROFILE:
                        rise = max(-1.0, min(1.0, (lower - 0.5) / (lower - upper) - 0.5))
                height = metric.y + (row + rise) * metric.dy
    return (height,)


class HeightProbes:
    def __init__(self, grid: Grid, case: Case) -> None:
        self._grid, self._is_sharp = grid, case.interface.method == "geometric"
        self._probes = [(x, grid.backend.scalar()) for x in case.output.height_probes]

    def launch(self, phase: Array) -> None:
        grid = self._grid
        (mean,) = grid.scratch(np.float32, 0)
        if self._probes and not self._is_sharp:
            average_five(grid.band.over(CELLS[1]), phase, mean)
            grid.band.fill(mean, RIM)
        for x, height in self._probes:
            probe_height(grid.band.over(WHOLE), grid.geometry, phase, mean, x, self._is_sharp, into=[height])

    def columns(self) -> dict[str, float]:
        heights = (height.value for _, height in self._probes)
        return {f"height_{index}": max(value, self._grid.box.lower[1]) for index, value in enumerate(heights)}
