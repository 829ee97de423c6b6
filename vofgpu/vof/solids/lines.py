"""What an interface does where it ends on a solid, whose normal n points into the fluid:

    force = sigma ∮ (cos(angle) m + sin(angle) n) dl,        energy = -sigma ∫ cos(angle) phase dS

Here m lies in the wall and points into fluid 1, so m dl is the phase's gradient along the wall times dS. The cut cells'
own pieces of wall are too uneven for that gradient. It is taken in a layer of fluid beside the wall instead.
"""

import math

from vofgpu.backend.kernel import Cell, Field, Single, Vector, helper, kernel, reductions
from vofgpu.backend.layout import AROUND, AXES, CUT_LAYOUTS, DIMENSION, STEP, by_layout
from vofgpu.grid.geometry import Site, dot, holds_fluid, metric_at, whole_capacity
from vofgpu.vof.formulas.operations import Operand, operand_at
from vofgpu.vof.solids.wall import wall_area, wall_distance, wall_owner, wall_place

# In cells from the wall: where the layer's weight begins to rise over one cell, and where it has fallen again.
NEAREST, FURTHEST = -0.5, 2.0
# The force's parts, and then the torque's.
LOADS = by_layout(lambda layout: 3 * layout.dimension - 3)


@helper
def _smooth_rise(phase: Field, cell: int, axis: int) -> float:
    """Over one cell, by Youngs' weights."""
    return 0.5 ** (2 * DIMENSION - 1) * sum(
        (place[0] if axis == 0 else place[1] if axis == 1 else place[DIMENSION - 1])
        * math.prod(2 - abs(place[d]) for d in AXES)
        * phase[cell + at]
        for at, place in AROUND
    )


@kernel(reduce=by_layout(lambda layout: reductions(layout.value(LOADS), 0)), vector=False, layouts=CUT_LAYOUTS)
def measure_line_force(
    cell: Cell, site: Site, phase: Field, cosine: Single, tension: Operand, solid: int, pivot: Vector
) -> tuple[float, ...]:
    metric = metric_at(site)
    sides, distance, unit = metric.sides, wall_distance(metric, 0), min(metric.sides[d] for d in AXES)
    weight = min(distance / unit - NEAREST, FURTHEST - distance / unit, 1.0) / (FURTHEST - NEAREST - 1.0)
    if weight <= 0.0 or wall_owner(metric, 0) != solid:
        return tuple(0.0 for _ in range(LOADS))
    away = tuple((wall_distance(metric, STEP[d]) - wall_distance(metric, -STEP[d])) / sides[d] for d in AXES)
    normal = tuple(away[d] / math.sqrt(dot(away, away) + 1e-100) for d in AXES)
    rise = tuple(_smooth_rise(phase, cell, d) / sides[d] for d in AXES)
    along = tuple(rise[d] - normal[d] * dot(rise, normal) for d in AXES)
    lift = math.sqrt(max(1.0 - cosine[cell] * cosine[cell], 0.0) * dot(along, along))
    pull = operand_at(tension, cell)
    size = pull * weight / unit * math.prod(sides[d] for d in AXES) * whole_capacity(metric) * holds_fluid(metric, 0)
    force = tuple(size * (cosine[cell] * along[d] + lift * normal[d]) for d in AXES)
    arm = tuple(metric.corner[d] + 0.5 * sides[d] - distance * normal[d] - pivot[d] for d in AXES)
    if DIMENSION == 2:
        return force[0], force[1], arm[0] * force[1] - arm[1] * force[0]
    return (
        *(force[d] for d in AXES),
        *(arm[(d + 1) % 3] * force[(d + 2) % 3] - arm[(d + 2) % 3] * force[(d + 1) % 3] for d in AXES),
    )


@kernel(reduce=("sum",), vector=False, layouts=CUT_LAYOUTS)
def measure_wetted_wall(cell: Cell, site: Site, phase: Field, cosine: Single, tension: Operand) -> tuple[float]:
    metric = metric_at(site)
    radius = metric.radius + wall_place(metric, 0)[0] * metric.widening
    return (operand_at(tension, cell) * cosine[cell] * phase[cell] * wall_area(metric, 0) * radius,)
