"""The filtered method in cut cells. Nothing passes a closed face, and nothing is read inside a solid.

The curvature is the normal's flux out of a cell's fluid, with cos(angle) through the wall. It and the filters divide
by a `bulk` that is never less than the mean of the cell's open shares, so a sliver is no stiffer than a whole cell.
"""

import math

from numpy import float32

from vofgpu.backend.base import Array
from vofgpu.backend.kernel import Along, Axis, Cell, Field, Out, Single, Vector, helper, kernel
from vofgpu.backend.layout import AXES, CUBE, CUT_LAYOUTS, DIMENSION, REVOLVED, STEP
from vofgpu.grid.geometry import (
    Metric,
    Site,
    capacity,
    dot,
    fluid_share,
    metric_at,
    open_share,
    shifted,
    side_aperture,
    whole_capacity,
)
from vofgpu.grid.grid import Grid
from vofgpu.vof.interface.filtered.curvature import FLAT
from vofgpu.vof.interface.filtered.levels import average_five
from vofgpu.vof.interface.shore.neighbours import BESIDE_CUT, is_within, move_to, parent_side
from vofgpu.vof.sides.borders import outward
from vofgpu.vof.solids.wall import wall_area, wall_distance, wall_place

# The steepest slope of a filtered profile, times sqrt(factor). That of a step would be 1/2.
PEAK = 0.4
# Of a sharpened profile, in cells.
WIDTH = 1.5


@helper
def _bulk(metric: Metric) -> float:
    opens = sum(open_share(metric, d, 0) + open_share(metric, d, STEP[d]) for d in AXES)
    return max(max(fluid_share(metric, 0), opens * (0.5 / DIMENSION)), 1e-20)


@kernel(layouts=CUT_LAYOUTS)
def sweep_cut_helmholtz(
    cell: Cell,
    site: Site,
    source: Single,
    now: Single,
    before: Out[Single],
    factor: float,
    momentum: float,
    gain: float,
) -> None:
    centre, metric = now[cell], metric_at(site)
    spread = sum(
        float32(open_share(metric, d, 0)) * (now[cell - STEP[d]] - centre)
        + float32(open_share(metric, d, STEP[d])) * (now[cell + STEP[d]] - centre)
        for d in AXES
    )
    residual = (source[cell] - centre) + float32(factor) * spread / float32(_bulk(metric))
    before[cell] = centre + (float32(momentum) * (centre - before[cell]) + float32(gain) * residual)


@helper
def _corner_normal(phase: Single, cell: int, lowest: int, metric: Metric) -> tuple[Vector, float]:
    """From the open faces that meet at a corner, and their sum. `lowest` is the offset of its first cell."""
    opens = tuple(sum(open_share(metric, d, lowest + at + STEP[d]) for at, place in CUBE if not place[d]) for d in AXES)
    rises = tuple(
        sum(
            open_share(metric, d, lowest + at + STEP[d])
            * (phase[cell + lowest + at + STEP[d]] - phase[cell + lowest + at])
            for at, place in CUBE
            if not place[d]
        )
        * (metric.sides[0] / metric.sides[d])
        / (opens[d] + 1e-300)
        for d in AXES
    )
    scale = 1.0 / math.sqrt(dot(rises, rises) + 0.25 * FLAT)
    return tuple(rises[d] * scale for d in AXES), sum(opens[d] for d in AXES) + 1e-300


@kernel(vector=False, layouts=CUT_LAYOUTS)
def cut_normal_divergence(cell: Cell, site: Site, phase: Single, cosine: Single, curvature: Out[Single]) -> None:
    """In place of `normal_divergence`, along a wall."""
    metric = metric_at(site)
    if fluid_share(metric, 0) == 0.0:
        curvature[cell] = 0.0
    if not is_within(metric, 0, BESIDE_CUT):
        return
    corners = tuple(_corner_normal(phase, cell, at - sum(STEP[d] for d in AXES), metric) for at, _ in CUBE)
    outflow = sum(
        (2 * upper - 1)
        * side_aperture(metric, 2 * d + upper)
        / metric.sides[d]
        * sum(corners[k][1] * corners[k][0][d] for k, (_, place) in enumerate(CUBE) if place[d] == upper)
        / sum(corners[k][1] for k, (_, place) in enumerate(CUBE) if place[d] == upper)
        for d in AXES
        for upper in range(2)
    )
    radius = metric.radius + wall_place(metric, 0)[0] * metric.widening if REVOLVED else 1.0
    outflow += cosine[cell] * wall_area(metric, 0) * radius / math.prod(metric.sides[d] for d in AXES)
    curvature[cell] = -outflow / (_bulk(metric) * whole_capacity(metric))


@kernel(vector=False, layouts=CUT_LAYOUTS)
def pool_by_means(cell: Cell, site: Site, phase: Field, transfer: Out[Field]) -> None:
    """No slip all but stops the fluid in a small cell, so it shares its parent's phase."""
    transfer[cell], metric = 0.0, metric_at(site)
    side = parent_side(metric, 0)
    if side >= 0:
        small, great = capacity(metric), capacity(shifted(metric, move_to(side)))
        transfer[cell] = (phase[cell + outward(side)] - phase[cell]) * small * great / (small + great)


@kernel(layouts=CUT_LAYOUTS)
def average_open_five(cell: Cell, axis: Axis, along: Along, site: Site, phase: Field, mean: Out[Single]) -> None:
    """As `average_five`, with the last cell before a wall in place of those behind it."""
    metric = metric_at(site)
    opens = tuple(open_share(metric, axis, k * along) > 0.0 for k in range(-1, 3))
    below, above = phase[cell - along] if opens[1] else phase[cell], phase[cell + along] if opens[2] else phase[cell]
    lowest = phase[cell - 2 * along] if opens[0] & opens[1] else below
    highest = phase[cell + 2 * along] if opens[2] & opens[3] else above
    mean[cell] = 0.2 * (((lowest + highest) + (below + above)) + phase[cell])


@helper
def middle_beside_wall(phase: Field, cell: int, rise: Vector) -> Vector:
    """In place of `middle_of_profile`, whose columns a wall cuts short. `rise` is the normal of a surface at rest."""
    fall = tuple(phase[cell - STEP[d]] - phase[cell + STEP[d]] for d in AXES)
    size = math.sqrt(dot(rise, rise)) + 1e-300
    # The heavy fluid may hang from the wall.
    upright = max(-1.0, min(1.0, 3.0 + 4.0 * dot(fall, rise) / (size * math.sqrt(dot(fall, fall)) + 1e-300)))
    return tuple(upright * WIDTH * (phase[cell] - 0.5) * rise[d] / size for d in AXES)


def launch_means(grid: Grid, axis: int, phase: Array, mean: Array) -> None:
    """Of five cells along an axis, on the band."""
    if grid.layout.cut:
        average_open_five(grid.band.along[axis], grid.geometry, phase, mean)
    else:
        average_five(grid.band.along[axis], phase, mean)


@kernel(layouts=CUT_LAYOUTS)
def slant_at_walls(
    cell: Cell, site: Site, cosine: Single, now: Single, before: Out[Single], factor: float, gain: float
) -> None:
    """What a sweep of the filter lets in through the wall, so that its levels meet that at the contact angle.

    Without it they would bend to 90°, and a shallow wedge would grow a foot. A filtered step has the slope
    min(phase, 1 - phase) / sqrt(factor) at every level.
    """
    metric = metric_at(site)
    side = sum(metric.sides[d] for d in AXES) / DIMENSION
    lean = cosine[cell] / math.sqrt(factor)
    on_wall = now[cell] + lean * wall_distance(metric, 0) / side * min(now[cell], 1.0 - now[cell])
    slope = lean * max(min(min(on_wall, 1.0 - on_wall), PEAK), 0.0)
    before[cell] += gain * factor * slope * wall_area(metric, 0) / (side ** (DIMENSION - 1) * _bulk(metric))
