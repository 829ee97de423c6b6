"""The filtered method: a phase a few cells wide, steepened for the properties and smoothed for the curvature."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from vofgpu.backend.base import Array, Scalar
from vofgpu.backend.layout import PADDED, RIMMED
from vofgpu.case import Case
from vofgpu.grid.grid import AXES, Grid, Pair, Region
from vofgpu.vof.boundary import ADD, Side
from vofgpu.vof.filtered.advection import quickest_flux
from vofgpu.vof.filtered.curvature import NORMAL_GHOSTS, normal_divergence
from vofgpu.vof.filtered.filtration import filter_flux, filter_phase
from vofgpu.vof.filtered.helmholtz import HelmholtzFilter, narrow, widen
from vofgpu.vof.filtered.sharpening import Sharpening
from vofgpu.vof.interface import Interface


class FilteredInterface(Interface):
    visible = 0.1

    def __init__(self, grid: Grid, case: Case, flux: Pair) -> None:
        super().__init__(grid, case, flux)
        self._settings = settings = case.interface.filtered
        self.region, self.moves = grid, settings.advection.enabled
        self._beta = settings.filtration.beta if settings.filtration.enabled else 0.0
        self._source, *buffers = grid.scratch(np.float32, 0, 1, 2)
        (self._smoothed,) = grid.scratch(np.float32, 3)
        self._smoothing, self._gradient_filter, self._curvature_filter = (
            HelmholtzFilter(grid.band, part.factor if part.enabled else 0.0, buffers, reduction)
            for part, reduction in ((settings.smoothing, 1e-6), (settings.gradient, 1e-3), (settings.curvature, 1e-2))
        )
        self._sharpening = Sharpening(grid, self.phase, settings.sharpening.sharpness)
        self._fill = grid.backend.graph(self.fill_ghosts)
        if settings.sharpening.threshold != "volume":
            self.threshold = float(settings.sharpening.threshold)

    def smooth_initial(self) -> None:
        if self._smoothing.factor > 0:
            self._sharpening.keeping_volume(self._smooth_phase)
            self.fill_ghosts()

    def _smooth_phase(self) -> None:
        narrow(self._grid.band.cells, self.phase, self._source)
        widen(self._grid.band.cells, self._smoothing.apply(self._source), self.phase, 0.0, 1.0)

    def regularise(self, step: int) -> None:
        settings = self._settings.sharpening
        if settings.enabled and step % settings.frequency == 0:
            if settings.threshold == "volume":
                self.threshold = self._sharpening.conserving_threshold()
            self._sharpening.apply(self.threshold)
            self._fill()

    def launch_phase_flux(self, axis: int, dt: Scalar) -> None:
        grid, order = self._grid, float(self._settings.advection.scheme == "quickest")
        quickest_flux(grid.faces[axis], grid.geometry, self.phase, self._flux[axis], self.phase_flux[axis], dt, order)

    def launch_filtration(self, region: Region) -> None:
        filter_phase(region.over(PADDED), self.phase, self.filtered, self._beta)

    def weighted_flux(self) -> tuple[Array, ...]:
        for axis in AXES:
            filter_flux(self._grid.band.faces[axis], self._flux[axis], self.phase_flux[axis], self._beta)
        return self.phase_flux

    def _launch_smoothing(self) -> Array:
        band = self._grid.band
        narrow(band.cells, self.phase, self._source)
        smoothed = self._gradient_filter.apply(self._source)
        band.fill(smoothed, NORMAL_GHOSTS)
        return smoothed

    def launch_curvature(self) -> None:
        grid, band = self._grid, self._grid.band
        normal_divergence(band.cells, grid.geometry, self._launch_smoothing(), self._smoothed)
        for angle in self._angles:
            angle.impose(self._smoothed, ADD, 0)
        widen(band.cells, self._curvature_filter.apply(self._smoothed), self.curvature, -np.inf, np.inf)
        band.fill(self.curvature, NORMAL_GHOSTS)

    def launch_level(self) -> Array:
        return self.phase

    def wall_term(self, side: Side, angle: NDArray[Any]) -> NDArray[Any]:
        """The normal's flux through the wall, which the mirrored phase leaves at zero."""
        return -np.cos(angle) / self._grid.box.finest[side.normal]

    def smoothed_phase(self) -> NDArray[Any]:
        return self._grid.download(self._launch_smoothing(), RIMMED)
