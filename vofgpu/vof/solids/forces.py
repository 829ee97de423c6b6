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


@kernel(reduce=by_layout(lambda layout: reductions(layout.dimension, 0)), vector=False, layouts=CUT_LAYOUTS)
def measure_solid_force(
    cell: Cell, axis: Axis, steps: Steps, site: Site, terms: Balance, borders: Borders, solid: int, pivot: Vector
) -> tuple[float, ...]:
    """The force along the axis on the halves of a cell's two faces, and its moments along the other axes."""
    metric, force = metric_at(site), 0.0
    sides, share, along = turned(metric.sides, axis), fluid_share(metric, 0), steps[0]
    if wall_owner(metric, 0) == solid:
        left_over, weight, touched = 0.0, 0.0, sides_near(borders, site.block, site.place, 1) & borders.solid
        for upper in range(2):
            face, own = cell + upper * along, beside(metric, axis, upper)
            if open_share(own, axis, 0) == 0.0:
                force += 0.5 * _shear_on(face, axis, steps, own, terms)
                weight -= 0.5 * share
                if share > 0.0:
                    stretching = (terms.velocity[0][cell + along] - terms.velocity[0][cell]) / sides[0]
                    push = whole_aperture(own, axis) * pressure_at(cell, terms.pressure) / terms.pressure.unit
                    force += (2 * upper - 1) * (push - 2.0 * terms.viscosity[0][cell] * stretching) / sides[0]
            elif touched >> (2 * axis + upper) & 1:
                # A face on a side of the box has no equation.
                weight += 0.5 * (1.0 - share)
            else:
                left_over = _left_over(face, axis, steps, own, terms)
                force += 0.5 * (_grip_on(face, axis, along, own, terms) + (1.0 - share) * left_over)
                force += 0.5 * _shear_past_side(face, axis, steps, metric, terms, touched)
        force += weight * left_over
    force *= terms.pressure.unit * math.prod(sides[d] for d in AXES)
    arms = turned(tuple(metric.corner[d] + 0.5 * metric.sides[d] - pivot[d] for d in AXES), axis)
    return force, *(force * arms[d] for d in ACROSS)


class SolidBearer:
    """`terms` has a `Balance` for each axis."""

    def __init__(
        self, solids: Solids, case: Case, name: str, terms: list[Any], interface: Interface, tension: Operand
    ) -> None:
        pivot, self._torques = case.solid[name].pivot or (0.0,) * len(terms), torque_columns(name, case.domain)
        self._solids, self._terms, self._others = solids, terms, (list(case.solid).index(name), pivot)
        self._found = [solids.grid.backend.scalars(len(terms)) for _ in terms]
        self._interface, self._tension = interface, tension
        self._line = solids.grid.backend.scalars(solids.grid.layout.value(LOADS))
        self._forces = force_columns(name, len(terms))

    def launch(self) -> None:
        region, geometry, interface = self._solids.region, self._solids.grid.geometry, self._interface
        for extent, terms, found in zip(region.along, self._terms, self._found, strict=True):
            measure_solid_force(extent, geometry, terms, interface.contours.borders, self._others, into=found)
        if self._tension.number and interface.shore:
            line = interface.filtered, interface.shore.angles.cosine, self._tension
            measure_line_force(region.cells, geometry, line, self._others, into=self._line)

    def forces(self) -> dict[str, float]:
        parts = zip(self._forces, self._found, self._line, strict=False)
        return {column: self._solids.grid.box.revolution * (row[0].value + line.value) for column, row, line in parts}

    def torques(self) -> dict[str, float]:
        moments = [oriented(row, -axis) for axis, row in enumerate(self._found)]
        pairs = [(0, 1)] if len(moments) == 2 else [(1, 2), (2, 0), (0, 1)]
        return {
            column: moments[second][first].value - moments[first][second].value + line.value
            for column, (first, second), line in zip(self._torques, pairs, self._line[len(moments) :], strict=False)
        }
