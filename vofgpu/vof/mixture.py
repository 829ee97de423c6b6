"""Density and viscosity from the phase, in float32 and in units of the denser fluid's density.

Both are linear in the phase, but for the viscosity at corners, where the shear stress lives: that may be the
harmonic mean, which is exact for a shear flow along the interface. Viscosities include `Metric.radius`.
"""

from typing import NamedTuple

from numpy import float32

from vofgpu.backend.base import Array
from vofgpu.backend.kernel import Along, Block, Cell, Column, Field, Out, Row, Single, helper, kernel
from vofgpu.backend.layout import CORNERS, RIMMED, STRIDE
from vofgpu.case import Case
from vofgpu.grid.geometry import Geometry, cell_radius, metric_at
from vofgpu.grid.grid import AXES, Grid, Region


class Property(NamedTuple):
    """A value in fluid 0 and in fluid 1."""

    zero: float
    one: float


class Viscosity(NamedTuple):
    centre: Single
    corner: Single


@helper
def mixed(values: Property, phase: float) -> float:
    return values.zero * (1.0 - phase) + values.one * phase


@kernel()
def mix_density(cell: Cell, along: Along, phase: Field, density: Out[Single], pure: Property) -> None:
    density[cell] = mixed(pure, 0.5 * (phase[cell - along] + phase[cell]))


@kernel()
def mix_centre_viscosity(
    cell: Cell,
    block: Block,
    column: Column,
    row: Row,
    geometry: Geometry,
    phase: Field,
    viscosity: Out[Single],
    pure: Property,
) -> None:
    viscosity[cell] = mixed(pure, phase[cell]) * abs(cell_radius(metric_at(geometry, block, column, row)))


@kernel()
def mix_corner_viscosity(
    cell: Cell,
    block: Block,
    column: Column,
    row: Row,
    geometry: Geometry,
    phase: Field,
    viscosity: Out[Single],
    pure: Property,
    harmonic: int,
) -> None:
    mean = 0.25 * ((phase[cell] + phase[cell - 1]) + (phase[cell - STRIDE] + phase[cell - STRIDE - 1]))
    value = pure.zero * pure.one / mixed(pure, 1.0 - mean) if harmonic else mixed(pure, mean)
    viscosity[cell] = value * metric_at(geometry, block, column, row).radius


class Mixture:
    def __init__(self, grid: Grid, case: Case) -> None:
        self._grid = grid
        self.unit = max(fluid.density for fluid in case.fluids)
        self.pure_density = Property(*(fluid.density / self.unit for fluid in case.fluids))
        self.pure_viscosity = Property(*(fluid.viscosity / self.unit for fluid in case.fluids))
        # An inviscid fluid has no harmonic mean with another.
        self._harmonic = case.flow.viscosity_mean != "arithmetic" and min(self.pure_viscosity) > 0
        self.density = grid.pair(float32)
        self.viscosity = Viscosity(*grid.pair(float32))

    def update(self, phase: Array, region: Region) -> None:
        geometry, (centre, corner) = self._grid.geometry, self.viscosity
        for axis in AXES:
            mix_density(region.faces[axis], phase, self.density[axis], self.pure_density)
        mix_centre_viscosity(region.over(RIMMED), geometry, phase, centre, self.pure_viscosity)
        mix_corner_viscosity(
            region.over(CORNERS), geometry, phase, corner, self.pure_viscosity, self._harmonic
        )
