"""Density and viscosity from the phase, in float32 and in units of the denser fluid's density.

Density is linear in the phase. A layered mixture has the harmonic mean viscosity for shear along its layers, and
the arithmetic mean for stretching. Corners hold the grid's shear stress and centres its normal stresses, and the two
swap roles as the interface turns from an axis to a diagonal; "auto" weights the means accordingly. "harmonic" uses
that mean at all corners, and "arithmetic" uses the other everywhere. Viscosities include `Metric.radius`.
"""

from typing import NamedTuple

from numpy import float32

from vofgpu.backend.base import Array
from vofgpu.backend.kernel import Along, Cell, Field, Out, Single, helper, kernel
from vofgpu.backend.layout import BLOCK, CORNERS, RIMMED, STRIDE
from vofgpu.case import Case
from vofgpu.grid.geometry import Site, block_metric, cell_radius, metric_at, spacing
from vofgpu.grid.grid import AXES, Grid, Region
from vofgpu.vof.sides.borders import Borders

# In a harmonic mean an inviscid fluid counts for this much of the other, or any trace of it would cancel that.
INVISCID = 1e-3


class Property(NamedTuple):
    """A value in fluid 0 and in fluid 1."""

    zero: float
    one: float


class Mean(NamedTuple):
    """How much of the harmonic mean corners take, and how far that follows the interface's direction."""

    harmonic: float
    oriented: float


class Viscosity(NamedTuple):
    centre: Single
    corner: Single


@helper
def mixed(values: Property, phase: float) -> float:
    return values.zero * (1.0 - phase) + values.one * phase


@kernel()
def mix_density(cell: Cell, along: Along, phase: Field, density: Out[Single], pure: Property) -> None:
    density[cell] = mixed(pure, 0.5 * (phase[cell - along] + phase[cell]))


@helper
def _blended(pure: Property, phase: float, harmonic: float) -> float:
    arithmetic = mixed(pure, phase)
    least = INVISCID * max(pure.zero, pure.one)
    zero, one = (pure.zero if pure.zero > 0.0 else least), (pure.one if pure.one > 0.0 else least)
    layered = zero * one / (zero * phase + one * (1.0 - phase) + 1e-300)
    return arithmetic + harmonic * (min(layered, arithmetic) - arithmetic)


@helper
def _obliqueness(x: float, y: float) -> float:
    """sin^2 of twice the angle of (x, y): 0 along the axes, 1 along the diagonals."""
    sine = 2.0 * x * y / (x * x + y * y + 1e-100)
    return sine * sine


@kernel()
def mix_centre_viscosity(
    cell: Cell, site: Site, phase: Field, viscosity: Out[Single], pure: Property, mean: Mean
) -> None:
    metric = metric_at(site)
    x, y = phase[cell + 1] - phase[cell - 1], phase[cell + STRIDE] - phase[cell - STRIDE]
    harmonic = mean.oriented * _obliqueness(x, y * (metric.dx / metric.dy))
    viscosity[cell] = _blended(pure, phase[cell], harmonic) * abs(cell_radius(metric))


@kernel()
def mix_corner_viscosity(
    cell: Cell, site: Site, phase: Field, viscosity: Out[Single], pure: Property, mean: Mean
) -> None:
    metric = metric_at(site)
    upper_right, lower_left = phase[cell], phase[cell - STRIDE - 1]
    lower_right, upper_left = phase[cell - STRIDE], phase[cell - 1]
    rising, falling = upper_right - lower_left, lower_right - upper_left
    oblique = _obliqueness(rising + falling, (rising - falling) * (metric.dx / metric.dy))
    average = 0.25 * ((upper_right + lower_left) + (lower_right + upper_left))
    viscosity[cell] = _blended(pure, average, mean.harmonic - mean.oriented * oblique) * metric.radius


@kernel(vector=False)
def let_slip(cell: Cell, site: Site, borders: Borders, viscosity: Out[Single], side: int, slip_length: float) -> None:
    """Navier's condition: the shear on a wall is that of a wall which lies `slip_length` further away."""
    if borders.blocks[site.block] >> side & 1 and (site.row if side >= 2 else site.column) == BLOCK * (side & 1):
        gap = float32(0.5) * float32(spacing(block_metric(site.geometry, site.block), side // 2))
        viscosity[cell] *= gap / (gap + float32(slip_length))


MEANS = {"arithmetic": Mean(0.0, 0.0), "harmonic": Mean(1.0, 0.0), "auto": Mean(1.0, 1.0)}


class Mixture:
    def __init__(self, grid: Grid, case: Case, borders: Borders) -> None:
        self._grid, self._borders = grid, borders
        self._slip_lengths = [side.slip_length for side in case.boundary.sides.values()]
        self.unit = max(fluid.density for fluid in case.fluids)
        self.pure_density = Property(*(fluid.density / self.unit for fluid in case.fluids))
        self.pure_viscosity = Property(*(fluid.viscosity / self.unit for fluid in case.fluids))
        self._mean = MEANS[case.flow.viscosity_mean]
        self.density = grid.pair(float32)
        self.viscosity = Viscosity(*grid.pair(float32))

    def update(self, phase: Array, region: Region) -> None:
        geometry, (centre, corner) = self._grid.geometry, self.viscosity
        for axis in AXES:
            mix_density(region.faces[axis], phase, self.density[axis], self.pure_density)
        mix_centre_viscosity(region.over(RIMMED), geometry, phase, centre, self.pure_viscosity, self._mean)
        mix_corner_viscosity(region.over(CORNERS), geometry, phase, corner, self.pure_viscosity, self._mean)
        for side, length in enumerate(self._slip_lengths):
            if length:
                let_slip(region.over(CORNERS), geometry, self._borders, corner, side, length)
