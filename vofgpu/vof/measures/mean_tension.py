"""The mean of a surface tension that varies, over the interface: ∫ sigma |grad phase| dV / ∫ |grad phase| dV."""

import math

from vofgpu.backend.base import Array
from vofgpu.backend.kernel import Cell, Field, kernel
from vofgpu.backend.layout import AXES, STEP
from vofgpu.grid.geometry import Site, cell_volume, metric_at
from vofgpu.grid.grid import Grid


@kernel(reduce=("sum", "sum"))
def measure_tension(cell: Cell, site: Site, phase: Field, tension: Field) -> tuple[float, float]:
    metric = metric_at(site)
    squared = sum(((phase[cell + STEP[d]] - phase[cell - STEP[d]]) / metric.sides[d]) ** 2 for d in AXES)
    area = math.sqrt(squared) * cell_volume(metric)
    return tension[cell] * area, area


class MeanTension:
    def __init__(self, grid: Grid, phase: Array, tension: Array) -> None:
        self._grid, self._fields, self._sums = grid, (phase, tension), grid.backend.scalars(2)

    def launch(self) -> None:
        measure_tension(self._grid.band.cells, self._grid.geometry, self._fields, into=self._sums)

    def value(self) -> float:
        energy, area = (part.value for part in self._sums)
        return energy / area if area > 0 else 0.0
