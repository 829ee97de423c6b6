"""Sharpening: push the phase away from a threshold c, with sharpness a (Aliabadi and Tezduyar 2000).

    phase <= c:  c (phase / c)^a            phase > c:  1 - (1 - c) ((1 - phase) / (1 - c))^a

The volume falls as c rises, so Newton's method, kept inside a bracket, finds the c that keeps it.
"""

import math
from collections.abc import Callable

from vofgpu.backend.base import Array
from vofgpu.backend.kernel import Cell, Field, Out, helper, kernel
from vofgpu.grid.geometry import Site, cell_radius, metric_at
from vofgpu.grid.grid import Grid
from vofgpu.vof.interface import return_excess

# Newton's method converges quadratically, so the step after one this small is at round-off.
LAST_STEP = 1e-8
MOST_ITERATIONS = 60


@helper
def _sharpened(phase: float, threshold: float, sharpness: float) -> tuple[float, float]:
    """The new phase, and its derivative by the threshold."""
    if phase <= 0.0 or phase >= 1.0:
        return phase, 0.0
    below = phase <= threshold
    power = math.pow(phase / threshold if below else (1.0 - phase) / (1.0 - threshold), sharpness)
    return (threshold * power if below else 1.0 - (1.0 - threshold) * power), (1.0 - sharpness) * power


@kernel(reduce=("sum", "sum"), vector=False)
def try_sharpening(cell: Cell, site: Site, phase: Field, threshold: float, sharpness: float) -> tuple[float, float]:
    radius = cell_radius(metric_at(site))
    sharpened, slope = _sharpened(phase[cell], threshold, sharpness)
    return (sharpened - phase[cell]) * radius, slope * radius


@kernel(vector=False)
def sharpen(cell: Cell, phase: Out[Field], threshold: float, sharpness: float) -> None:
    phase[cell] = _sharpened(phase[cell], threshold, sharpness)[0]


@kernel(reduce=("sum", "sum"))
def weigh_phase(cell: Cell, site: Site, phase: Field) -> tuple[float, float]:
    content = phase[cell] * cell_radius(metric_at(site))
    return content, content * (1.0 - phase[cell])


class Sharpening:
    def __init__(self, grid: Grid, phase: Array, sharpness: float) -> None:
        backend, band = grid.backend, grid.band
        self._grid, self._phase = grid, phase
        self._threshold, *self._sums = backend.scalars(3)
        self._try = backend.graph(
            lambda: try_sharpening(band.cells, grid.geometry, phase, self._threshold, sharpness, into=self._sums)
        )
        self._apply = backend.graph(lambda: sharpen(band.cells, phase, self._threshold, sharpness))

    def conserving_threshold(self) -> float:
        low, threshold, high = 0.0, 0.5, 1.0
        for _ in range(MOST_ITERATIONS):
            self._threshold.value = threshold
            self._try()
            gain, slope = (scalar.value for scalar in self._sums)
            if slope == 0:
                break
            step = -gain / slope
            if abs(step) < LAST_STEP:
                return threshold + step
            low, high = (threshold, high) if gain > 0 else (low, threshold)
            threshold = threshold + step if low < threshold + step < high else (low + high) / 2
        return threshold

    def apply(self, threshold: float) -> None:
        self._threshold.value = threshold
        self._apply()

    def keeping_volume(self, change: Callable[[], None]) -> None:
        """Change the phase on the band, then return to the mixed cells any volume that this took or added."""
        grid, (volume, room) = self._grid, self._sums
        weigh_phase(grid.band.cells, grid.geometry, self._phase, into=self._sums)
        self._threshold.value = -volume.value
        change()
        weigh_phase(grid.band.cells, grid.geometry, self._phase, into=self._sums)
        return_excess(grid.band.cells, self._phase, volume, self._threshold, 0.0, room)
