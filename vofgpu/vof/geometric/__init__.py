"""The geometric method: a line in each mixed cell, and curvature from heights. All its work is on the band."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from vofgpu.backend.base import Array, Scalar
from vofgpu.backend.layout import CELLS, PADDED, RIMMED
from vofgpu.case import Case
from vofgpu.grid.grid import AXES, Grid, Pair, Region, copy_field
from vofgpu.grid.patterns import Ghosts
from vofgpu.vof.boundary import ADD_TO_MAGNITUDE, Side
from vofgpu.vof.geometric.fallback import complete_curvature
from vofgpu.vof.geometric.heights import (
    STEEPEST_CONTACT,
    find_heights,
    height_curvature,
    height_ghosts,
    lengthen_columns,
    sum_columns,
)
from vofgpu.vof.geometric.lines import distance_to_lines, line_flux
from vofgpu.vof.interface import Interface
from vofgpu.vof.sides import PHASE_GHOSTS

_RIM = Ghosts(depth=1, jump="constant")


class GeometricInterface(Interface):
    visible = 0.0

    def __init__(self, grid: Grid, case: Case, flux: Pair) -> None:
        super().__init__(grid, case, flux)
        self.region = grid.band
        self._uses_heights = case.interface.geometric.curvature == "heights"

    def launch_phase_flux(self, axis: int, dt: Scalar) -> None:
        grid = self._grid
        line_flux(grid.band.faces[axis], grid.geometry, self.phase, self._flux[axis], self.phase_flux[axis], dt)

    def launch_filtration(self, region: Region) -> None:
        copy_field(region.over(PADDED), self.phase, self.filtered)

    def launch_curvature(self) -> None:
        grid, band = self._grid, self._grid.band
        *heights, first = grid.scratch(np.float64, 0, 1, 2)
        for axis in AXES:
            find_heights(band.over(CELLS[axis]), grid.geometry, self.phase, heights[axis])
        for axis in sorted({1 - angle.side.normal for angle in self._angles}):
            sum_columns(band.over(CELLS[axis]), self.phase, first)
            band.fill(first, PHASE_GHOSTS)
            lengthen_columns(band.over(CELLS[axis]), grid.geometry, self.phase, first, heights[axis])
        for axis in AXES:
            band.fill(heights[axis], height_ghosts(axis))
        for angle in self._angles:
            angle.impose(heights[1 - angle.side.normal], ADD_TO_MAGNITUDE, 1)
        height_curvature(band.cells, grid.geometry, self.phase, tuple(heights), first, self._uses_heights)
        band.fill(first, _RIM)
        complete_curvature(band.cells, grid.geometry, self.phase, first, self.curvature)
        band.fill(self.curvature, _RIM)

    def launch_level(self) -> Array:
        (level,) = self._grid.scratch(np.float64, 0)
        distance_to_lines(self._grid.band.cells, self._grid.geometry, self.phase, level)
        self._grid.band.fill(level, _RIM)
        return level

    def wall_term(self, side: Side, angle: NDArray[Any]) -> NDArray[Any]:
        """How many cells further fluid 1 reaches in the row beyond the wall."""
        sides = self._grid.box.finest
        reach = np.tan(np.pi / 2 - angle) * sides[side.normal] / sides[1 - side.normal]
        return np.clip(reach, -STEEPEST_CONTACT, STEEPEST_CONTACT)

    def smoothed_phase(self) -> NDArray[Any]:
        return self._grid.download(self.phase, RIMMED)
