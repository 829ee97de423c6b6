"""The height of the topmost interface above given points of the bottom; the bottom's own where there is none."""

import math

import numpy as np

from vofgpu.backend.base import Array
from vofgpu.backend.kernel import Axis, Block, Field, Real, Single, Steps, Vector, helper, kernel
from vofgpu.backend.layout import ACROSS, AROUND, AXES, BLOCK, BLOCK_SIZE, CUT, ORIGIN
from vofgpu.case import Case
from vofgpu.grid.geometry import (
    Geometry,
    Metric,
    block_metric,
    fluid_share,
    metric_at,
    open_share,
    pick,
    site_of,
    spacing,
    turned,
)
from vofgpu.grid.grid import Grid
from vofgpu.vof.interface.filtered.cut import launch_means
from vofgpu.vof.sides.rules import RIM

NOWHERE = -1e300
# The mean of five cells changes by 1/5 from one cell to the next if they hold a whole profile, and less in a film.
WHOLE_PROFILE = 0.15


@helper
def _parabola(offset: float) -> tuple[float, float, float]:
    """The weights that give the parabola whose averages are three cells, `offset` from the middle one's centre."""
    bend = 0.5 * (offset * offset - 1.0 / 12.0)
    return bend - 0.5 * offset, 1.0 - 2.0 * bend, bend + 0.5 * offset


@helper
def _at_offset(phase: Real, cell: int, steps: tuple[int, ...], offsets: Vector) -> float:
    weights = tuple(_parabola(offsets[d]) for d in AXES)
    return sum(
        math.prod(weights[d][place[d] + 1] for d in ACROSS) * phase[cell + sum(place[d] * steps[d] for d in ACROSS)]
        for _, place in AROUND
        if not place[0]
    )


@helper
def _in_solid(phase: Field, cell: int, steps: tuple[int, ...], offsets: Vector, metric: Metric, under: float) -> float:
    """What the four cells about a face gain if a solid counts as the fluid `under` the face, or as that above it."""
    gained = 0.0
    for row in range(-2, 2):
        missing = (under if row < 0 else 1.0 - under) - _at_offset(phase, cell + row * steps[0], steps, offsets)
        gained += missing * (1.0 - fluid_share(metric, row * steps[0]))
    return gained


@kernel(reduce=("max",), vector=False)
def probe_height(
    block: Block, axis: Axis, steps: Steps, geometry: Geometry, phase: Field, mean: Single, point: Vector, is_sharp: int
) -> tuple[float]:
    """The 1/2 level finds the interface, and the volume around it places it. `mean` is of a smooth phase."""
    metric = block_metric(geometry, block)
    position = turned(tuple((point[d] - metric.corner[d]) / metric.sides[d] for d in AXES), axis)
    height, up = NOWHERE, steps[0]
    if all(-1e-6 <= position[d] <= BLOCK + 1e-6 for d in ACROSS):
        place = tuple(min(max(int(position[d]), 0), BLOCK - 1) for d in AXES)
        offsets = tuple(position[d] - place[d] - 0.5 for d in AXES)
        for row in range(BLOCK):
            cell = block * BLOCK_SIZE + ORIGIN + row * up + sum(place[d] * steps[d] for d in ACROSS)
            below, above = _at_offset(phase, cell - up, steps, offsets), _at_offset(phase, cell, steps, offsets)
            here = metric_at(site_of(cell, geometry)) if CUT else metric
            if (below > 0.5) != (above > 0.5) and open_share(here, axis, 0) > 0.0:
                rise = (below - 0.5) / (below - above) - 0.5
                if is_sharp:
                    held = below + above + sum(_at_offset(phase, cell + k * up, steps, offsets) for k in (-2, 1))
                    if CUT:
                        held += _in_solid(phase, cell, steps, offsets, here, 1.0 if below > 0.5 else 0.0)
                    rise = max(-0.5, min(0.5, held - 2.0 if below > 0.5 else 2.0 - held))
                else:
                    lower, upper = _at_offset(mean, cell - up, steps, offsets), _at_offset(mean, cell, steps, offsets)
                    if (lower - upper) * (below - above) > 0.0 and abs(lower - upper) > WHOLE_PROFILE:
                        rise = max(-1.0, min(1.0, (lower - 0.5) / (lower - upper) - 0.5))
                height = pick(metric.corner, axis) + (row + rise) * spacing(metric, axis)
    return (height,)


class HeightProbes:
    def __init__(self, grid: Grid, case: Case) -> None:
        self._grid, self._is_sharp = grid, case.interface.method == "geometric"
        self._axis = axis = case.vertical_axis
        self._probes = [
            ((*across[:axis], grid.box.lower[axis], *across[axis:]), grid.backend.scalar())
            for across in case.probe_points
        ]

    def launch(self, phase: Array) -> None:
        grid, columns = self._grid, self._grid.band.over(self._grid.layout.whole._replace(axis=self._axis))
        (mean,) = grid.scratch(np.float32, 1)
        if self._probes and not self._is_sharp:
            launch_means(grid, self._axis, phase, mean)
            grid.band.fill(mean, RIM)
        for point, height in self._probes:
            probe_height(columns, grid.geometry, phase, mean, point, self._is_sharp, into=[height])

    def columns(self) -> dict[str, float]:
        heights = (max(height.value, self._grid.box.lower[self._axis]) for _, height in self._probes)
        return {f"height_{index}": height for index, height in enumerate(heights)}
