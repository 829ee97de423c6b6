"""The force and the torque of the fluid on a solid, as the momentum equation itself has them.

Summed over the open faces, the stresses between two of them cancel. What remains passes into the solid:

    force = stresses on the closed faces + grip + sum of (open - fluid's share) rho (a - g)

The last term makes up for treating open faces as whole. There rho (a - g) is what the stresses leave over. No
gradient is taken at the wall, so the force is as accurate as the flow around it. `lines.py` adds the contact lines.
"""

import math
from typing import Any, NamedTuple

from vofgpu.backend.kernel import Axis, Cell, Field, PerAxis, Single, Steps, Vector, helper, kernel, reductions
from vofgpu.backend.layout import ACROSS, AXES, CUT_LAYOUTS, DIMENSION, by_layout
from vofgpu.case import Case
from vofgpu.case.measures import force_columns
from vofgpu.case.solids import torque_columns
from vofgpu.grid.geometry import (
    Metric,
    Site,
    beside,
    fluid_share,
    metric_at,
    open_share,
    spacing,
    turned,
    whole_aperture,
)
from vofgpu.grid.grid import oriented
from vofgpu.vof.flow.viscous.sweeps import edge_shear, stress_divergence
from vofgpu.vof.formulas.operations import Operand
from vofgpu.vof.interface.base import Interface
from vofgpu.vof.measures.variables import Pressure, pressure_at
from vofgpu.vof.sides.borders import Borders, sides_near
from vofgpu.vof.solids.bodies import Solids
from vofgpu.vof.solids.lines import LOADS, measure_line_force
from vofgpu.vof.solids.wall import wall_grip, wall_owner, wall_speed


class Balance(NamedTuple):
    """The terms of the momentum equation along one axis, and turned to it. All are in the pressure's unit."""

    velocity: PerAxis[Field]
    viscosity: PerAxis[Single]
    jump: Field
    pressure: Pressure


@helper
def _grip_on(face: int, axis: int, along: int, metric: Metric, terms: Balance) -> float:
    mu = 0.5 * (terms.viscosity[0][face] + terms.viscosity[0][face - along])
    return mu * wall_grip(metric, axis) * (terms.velocity[0][face] - wall_speed(metric, axis, 0))


@helper
def _left_over(face: int, axis: int, steps: tuple[int, ...], metric: Metric, terms: Balance) -> float:
    """rho (a - g) on an open face."""
    sides, p = turned(metric.sides, axis), terms.pressure.field
    stress = stress_divergence(face, steps, terms.velocity, terms.viscosity, tuple(1.0 / sides[d] for d in AXES))
    push = whole_aperture(metric, axis) * (terms.jump[face] - (p[face] - p[face - steps[0]])) / sides[0]
    return stress + push - _grip_on(face, axis, steps[0], metric, terms)


@helper
def _shear_on(face: int, axis: int, steps: tuple[int, ...], metric: Metric, terms: Balance) -> float:
    """On a closed face, by those of its edges that lie beside an open one."""
    total, u, sides = 0.0, terms.velocity, turned(metric.sides, axis)
    for d in ACROSS:
        for upper in range(2):
            edge, way, other = upper * steps[d], 2 * upper - 1, (axis + d) % DIMENSION
            around = open_share(metric, other, edge) + open_share(metric, other, edge - steps[0])
            if around + open_share(metric, axis, way * steps[d]) > 0.0:
                mu = terms.viscosity[d]
                shear = edge_shear(face + edge, steps[0], steps[d], u[0], u[d], mu, 1.0 / sides[0], 1.0 / sides[d])
                total += way * shear / sides[d]
    return total


@helper
def _shear_past_side(face: int, axis: int, steps: tuple[int, ...], metric: Metric, terms: Balance, sides: int) -> float:
    """What a face's shear on these `sides` of the box gives to a solid that covers them by less than a cell."""
    total, u, lengths = 0.0, terms.velocity, turned(metric.sides, axis)
    for d in ACROSS:
        for upper in range(2):
            edge, other = upper * steps[d], (axis + d) % DIMENSION
            if sides >> (2 * other + upper) & 1:
                mu, per_along, per_across = terms.viscosity[d], 1.0 / lengths[0], 1.0 / lengths[d]
                shear = edge_shear(face + edge, steps[0], steps[d], u[0], u[d], mu, per_along, per_across)
                total += (1 - 2 * upper) * shear * per_across * (1.0 - open_share(metric, other, edge))
    return total


@helper
def _with_moments(per_volume: float, axis: int, metric: Metric, pivot: Vector) -> tuple[float, ...]:
    """A cell's force along the axis, and its moments along the other axes."""
    force = per_volume * math.prod(metric.sides[d] for d in AXES)
    arms = turned(tuple(metric.corner[d] + 0.5 * metric.sides[d] - pivot[d] for d in AXES), axis)
    return force, *(force * arms[d] for d in ACROSS)


@kernel(reduce=by_layout(lambda layout: reductions(layout.dimension, 0)), vector=False, layouts=CUT_LAYOUTS)
def measure_solid_stress(
    cell: Cell, axis: Axis, steps: Steps, site: Site, terms: Balance, borders: Borders, solid: int, pivot: Vector
) -> tuple[float, ...]:
    """What passes into the solid by the halves of a cell's two faces."""
    metric, force, along = metric_at(site), 0.0, steps[0]
    if wall_owner(metric, 0) == solid:
        side, touched = spacing(metric, axis), sides_near(borders, site.block, site.place, 1) & borders.solid
        for upper in range(2):
            face, own = cell + upper * along, beside(metric, axis, upper)
            if open_share(own, axis, 0) == 0.0:
                force += 0.5 * _shear_on(face, axis, steps, own, terms)
                if fluid_share(metric, 0) > 0.0:
                    stretching = (terms.velocity[0][cell + along] - terms.velocity[0][cell]) / side
                    push = whole_aperture(own, axis) * pressure_at(cell, terms.pressure) / terms.pressure.unit
                    force += (2 * upper - 1) * (push - 2.0 * terms.viscosity[0][cell] * stretching) / side
            elif not touched >> (2 * axis + upper) & 1:
                force += 0.5 * _shear_past_side(face, axis, steps, metric, terms, touched)
    return _with_moments(force * terms.pressure.unit, axis, metric, pivot)


@kernel(reduce=by_layout(lambda layout: reductions(layout.dimension, 0)), vector=False, layouts=CUT_LAYOUTS)
def measure_solid_grip(
    cell: Cell, axis: Axis, steps: Steps, site: Site, terms: Balance, borders: Borders, solid: int, pivot: Vector
) -> tuple[float, ...]:
    """The other two terms. A face that is closed, or on a side of the box, takes what the cell's other one leaves."""
    metric, force, along = metric_at(site), 0.0, steps[0]
    if wall_owner(metric, 0) == solid:
        share, touched = fluid_share(metric, 0), sides_near(borders, site.block, site.place, 1) & borders.solid
        left_over, weight = 0.0, 0.0
        for upper in range(2):
            face, own = cell + upper * along, beside(metric, axis, upper)
            if open_share(own, axis, 0) == 0.0:
                weight -= 0.5 * share
            elif touched >> (2 * axis + upper) & 1:
                weight += 0.5 * (1.0 - share)
            else:
                left_over = _left_over(face, axis, steps, own, terms)
                force += 0.5 * (_grip_on(face, axis, along, own, terms) + (1.0 - share) * left_over)
        force += weight * left_over
    return _with_moments(force * terms.pressure.unit, axis, metric, pivot)


class SolidBearer:
    """`terms` has a `Balance` for each axis."""

    def __init__(
        self, solids: Solids, case: Case, name: str, terms: list[Any], interface: Interface, tension: Operand
    ) -> None:
        pivot, self._torques = case.solid[name].pivot or (0.0,) * len(terms), torque_columns(name, case.domain)
        self._solids, self._terms, self._others = solids, terms, (list(case.solid).index(name), pivot)
        self._found = [solids.grid.backend.scalars(2 * len(terms)) for _ in terms]
        self._interface, self._tension = interface, tension
        self._line = solids.grid.backend.scalars(solids.grid.layout.value(LOADS))
        self._forces = force_columns(name, len(terms))

    def launch(self) -> None:
        region, geometry, interface = self._solids.region, self._solids.grid.geometry, self._interface
        for extent, terms, found in zip(region.along, self._terms, self._found, strict=True):
            arguments, count = (geometry, terms, interface.contours.borders, self._others), len(self._terms)
            measure_solid_stress(extent, arguments, into=found[:count])
            measure_solid_grip(extent, arguments, into=found[count:])
        if self._tension.number and interface.shore:
            line = interface.filtered, interface.shore.angles.cosine, self._tension
            measure_line_force(region.cells, geometry, line, self._others, into=self._line)

    def _moments(self, axis: int) -> tuple[float, ...]:
        """Of the force along an axis, by the arm along each axis. In that axis's own place is the force itself."""
        found, count = self._found[axis], len(self._terms)
        return oriented([found[d].value + found[count + d].value for d in range(count)], -axis)

    def forces(self) -> dict[str, float]:
        revolution = self._solids.grid.box.revolution
        return {name: revolution * (self._moments(d)[d] + self._line[d].value) for d, name in enumerate(self._forces)}

    def torques(self) -> dict[str, float]:
        moments = [self._moments(axis) for axis in range(len(self._terms))]
        pairs = [(0, 1)] if len(moments) == 2 else [(1, 2), (2, 0), (0, 1)]
        return {
            column: moments[second][first] - moments[first][second] + line.value
            for column, (first, second), line in zip(self._torques, pairs, self._line[len(moments) :], strict=False)
        }
