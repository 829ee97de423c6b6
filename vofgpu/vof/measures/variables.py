"""The variables of a formula of the fields, at a cell's centre and in the case's own units.

A velocity is the mean of two faces', and a derivative across it the mean of the four on the edges around the cell.
The pressure is that of the field files.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from vofgpu.backend.kernel import Field, PerAxis, Single, Table, Vector, helper
from vofgpu.backend.layout import AXES, BLOCK, CUT, DIMENSION, REVOLVED, STEP
from vofgpu.case import Case
from vofgpu.case.expression import PLACE
from vofgpu.case.variables import FIELD_VARIABLES
from vofgpu.grid.geometry import Site, metric_at, whole_capacity
from vofgpu.grid.grid import Grid
from vofgpu.vof.flow.dynamics import NavierStokes
from vofgpu.vof.flow.mixture import Property, mixed
from vofgpu.vof.flow.projection import integrate_pressure
from vofgpu.vof.flow.velocity import Velocity
from vofgpu.vof.formulas.sweeps import Reading, Source
from vofgpu.vof.interface.base import Interface
from vofgpu.vof.sides.rules import open_sides
from vofgpu.vof.solids.gradients import missed_gradient


class Kinematics(NamedTuple):
    """`sides` are those that each block touches. The slip lengths are of the lower and upper side across each axis."""

    velocity: PerAxis[Field]
    sides: Table
    lower_slip: Vector
    upper_slip: Vector


class Pressure(NamedTuple):
    """Its datum is `total` over the fluid's volume: the box's, whose inverse is `per_volume`, less what solids fill."""

    field: Field
    total: float
    filled: float
    per_volume: float
    unit: float


class Densities(NamedTuple):
    filtered: Field
    pure: Property


class Viscosities(NamedTuple):
    centre: Single
    unit: float


@helper
def centre_of(site: Site) -> Vector:
    metric = metric_at(site)
    return tuple(metric.corner[d] + 0.5 * metric.sides[d] for d in AXES)


@helper
def mean_velocity(cell: int, flow: Kinematics) -> tuple[float, ...]:
    """Three parts, in any layout."""
    return (
        *(
            0.5 * (flow.velocity[d][cell] + flow.velocity[d][cell + STEP[d]]) if d < DIMENSION else 0.0
            for d in (0, 1, 2)
        ),
    )


@helper
def _share_of_shear(site: Site, flow: Kinematics, side: int, place: int, length: float, spacing: float) -> float:
    """Ghosts beyond a wall are those of no slip. With a slip length, the true shear is this share of theirs."""
    slipping = spacing / (spacing + 2.0 * length) if flow.sides[site.block] >> side & 1 else 1.0
    return slipping if place == (BLOCK - 1) * (side & 1) else 1.0


@helper
def _across(part: Field, cell: int, along: int, step: int, lower: float, upper: float) -> float:
    below, own = part[cell - step] + part[cell - step + along], part[cell] + part[cell + along]
    return 0.25 * (lower * (own - below) + upper * (part[cell + step] + part[cell + step + along] - own))


@helper
def _gradient(cell: int, site: Site, flow: Kinematics) -> tuple[Vector, ...]:
    """Entry [d][e] is the derivative of part d along axis e."""
    sides, u = metric_at(site).sides, flow.velocity
    lower = tuple(_share_of_shear(site, flow, 2 * e, site.place[e], flow.lower_slip[e], sides[e]) for e in AXES)
    upper = tuple(_share_of_shear(site, flow, 2 * e + 1, site.place[e], flow.upper_slip[e], sides[e]) for e in AXES)
    plain = tuple(
        tuple(
            (u[d][cell + STEP[d]] - u[d][cell] if d == e else _across(u[d], cell, STEP[d], STEP[e], lower[e], upper[e]))
            * (1.0 / sides[e])
            for e in AXES
        )
        for d in AXES
    )
    if CUT:
        missed = tuple(missed_gradient(u[d], cell, metric_at(site), d) for d in AXES)
        return tuple(tuple(plain[d][e] + missed[d][e] for e in AXES) for d in AXES)
    return plain


@helper
def vorticity_at(cell: int, site: Site, flow: Kinematics) -> float:
    g = _gradient(cell, site, flow)
    if DIMENSION == 2:
        return g[1][0] - g[0][1]
    return math.sqrt(sum((g[d][e] - g[e][d]) ** 2 for d in AXES for e in AXES if d < e))


@helper
def shear_rate_at(cell: int, site: Site, flow: Kinematics) -> float:
    g = _gradient(cell, site, flow)
    stretching = sum(g[d][d] ** 2 for d in AXES)
    if REVOLVED:
        stretching += (mean_velocity(cell, flow)[0] / centre_of(site)[0]) ** 2
    return math.sqrt(2.0 * stretching + sum((g[d][e] + g[e][d]) ** 2 for d in AXES for e in AXES if d < e))


@helper
def pressure_at(cell: int, pressure: Pressure) -> float:
    per_volume = pressure.per_volume / (1.0 - pressure.filled * pressure.per_volume) if CUT else pressure.per_volume
    return pressure.unit * (pressure.field[cell] - pressure.total * per_volume)


@helper
def density_at(cell: int, densities: Densities) -> float:
    return mixed(densities.pure, densities.filtered[cell])


@helper
def viscosity_at(cell: int, site: Site, viscosities: Viscosities) -> float:
    return viscosities.unit * viscosities.centre[cell] / whole_capacity(metric_at(site))


class Variables:
    """`dynamics` is None in a prescribed flow. Launch `launch_datum` before any kernel that reads the pressure."""

    def __init__(
        self, grid: Grid, case: Case, interface: Interface, velocity: Velocity, dynamics: NavierStokes | None
    ) -> None:
        self._grid, self._is_closed = grid, not open_sides(case)
        slips = [side.slip_length * bool(dynamics) for side in case.boundary.sides.values()]
        kinematics = velocity.present, interface.contours.borders.blocks, tuple(slips[::2]), tuple(slips[1::2])
        flow = Source("flow", Kinematics, kinematics)
        self._derived = {
            **{
                f"velocity_{name}": Reading(f"mean_velocity(cell, flow)[{axis}]", mean_velocity, flow)
                for axis, name in enumerate(PLACE)
            },
            "vorticity": Reading("vorticity_at(cell, site, flow)", vorticity_at, flow),
            "shear_rate": Reading("shear_rate_at(cell, site, flow)", shear_rate_at, flow),
        }
        if dynamics:
            mixture, (self._total, self._filled) = dynamics.mixture, grid.backend.scalars(2)
            per_volume = float(1 / np.prod(case.domain.size))
            self.pressure = dynamics.projection.pressure, self._total, self._filled, per_volume, mixture.unit
            pressure = Source("pressure", Pressure, self.pressure)
            densities = Source("densities", Densities, (interface.filtered, *(one.density for one in case.fluids)))
            viscosities = Source("viscosities", Viscosities, (mixture.viscosity.centre, mixture.unit))
            self._derived |= {
                "pressure": Reading("pressure_at(cell, pressure)", pressure_at, pressure),
                "density": Reading("density_at(cell, densities)", density_at, densities),
                "viscosity": Reading("viscosity_at(cell, site, viscosities)", viscosity_at, viscosities),
            }

    def _reading(self, quantity: str) -> Reading:
        if quantity in self._derived:
            return self._derived[quantity]
        return Reading(f"{quantity}[cell]", None, Source(quantity, Field, self._grid.named.carried[quantity].field))

    def readings(self, names: Iterable[str]) -> dict[str, Reading]:
        """Of these variables of the fields, and of the coordinates."""
        place = {name: Reading(f"centre_of(site)[{axis}]", centre_of) for axis, name in enumerate(PLACE)}
        return place | {name: self._reading(FIELD_VARIABLES[name].quantity) for name in names}

    def launch_datum(self) -> None:
        if self._is_closed:
            integrate_pressure(
                self._grid.cells, self._grid.geometry, self.pressure[0], into=[self._total, self._filled]
            )
