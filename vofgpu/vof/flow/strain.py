"""The velocity and its derivatives at the cells' centres, and the shear rate, sqrt(2 D:D), there and on the edges.

At a centre a velocity is the mean of two faces', and a derivative across it the mean of the four on the edges around
the cell. An edge has its own shear, and takes the rest of 2 D:D from the four cells around it. Where a solid cuts one
of those, differences miss the wall, and the edge takes the mean of their shear rates.
"""

import math
from typing import NamedTuple

from vofgpu.backend.kernel import Axis, Cell, Field, Out, PerAxis, Single, Steps, Table, Vector, helper, kernel
from vofgpu.backend.layout import AXES, BLOCK, CUT, DIMENSION, REVOLVED, STEP, by_layout
from vofgpu.case import Case
from vofgpu.grid.geometry import Site, fluid_share, holds_fluid, metric_at, pick, turned
from vofgpu.vof.flow.mixture import around_edge
from vofgpu.vof.flow.velocity import Velocity
from vofgpu.vof.sides.borders import Borders
from vofgpu.vof.solids.gradients import missed_gradient

# The two axes whose faces meet in each kind of `Layout.edges`.
SHEARED = by_layout(lambda layout: tuple(layout.turned(kind)[:2] for kind in range(len(layout.edges))))


class Kinematics(NamedTuple):
    """`sides` are those that each block touches. The slip lengths are of the lower and upper side across each axis."""

    velocity: PerAxis[Field]
    sides: Table
    lower_slip: Vector
    upper_slip: Vector


def kinematics_of(case: Case, velocity: Velocity, borders: Borders) -> Kinematics:
    slips = [side.slip_length * (not case.flow.prescribed) for side in case.boundary.sides.values()]
    return Kinematics(velocity.present, borders.blocks, tuple(slips[::2]), tuple(slips[1::2]))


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
def _stretching(cell: int, site: Site, flow: Kinematics, g: tuple[Vector, ...]) -> float:
    """The diagonal's part of 2 D:D."""
    stretching = sum(g[d][d] ** 2 for d in AXES)
    if REVOLVED:
        stretching += (mean_velocity(cell, flow)[0] / centre_of(site)[0]) ** 2
    return 2.0 * stretching


@helper
def shear_rate_at(cell: int, site: Site, flow: Kinematics) -> float:
    g = _gradient(cell, site, flow)
    shearing = sum((g[d][e] + g[e][d]) ** 2 for d in AXES for e in AXES if d < e)
    return math.sqrt(_stretching(cell, site, flow, g) + shearing)


@kernel(reduce=("max",))
def find_centre_rate(
    cell: Cell, site: Site, flow: Kinematics, rate: Out[Field], rests: PerAxis[Out[Single]], beside_walls: Out[Single]
) -> tuple[float]:
    """Each kind of edge gets the `rest` of the shear rate, which is all but its own shear."""
    g = _gradient(cell, site, flow)
    stretching, shears = _stretching(cell, site, flow, g), tuple((g[d][e] + g[e][d]) ** 2 for d, e in SHEARED)
    for kind in range(2 * DIMENSION - 3):
        others = shears[(kind + 1) % 3] + shears[(kind + 2) % 3] if DIMENSION == 3 else 0.0
        rests[kind][cell] = math.sqrt(stretching + others)
    whole = shear_rate_at(cell, site, flow)
    rate[cell] = whole
    if CUT:
        beside_walls[cell] = whole
    return (whole,)


@helper
def _share_on_wall(site: Site, flow: Kinematics, axis: int, spacing: float) -> float:
    """As `_share_of_shear`, for an edge."""
    place, sides = pick(site.place, axis), flow.sides[site.block] >> 2 * axis
    lower = pick(flow.lower_slip, axis) if (place == 0) & (sides & 1 != 0) else 0.0
    upper = pick(flow.upper_slip, axis) if (place == BLOCK) & (sides & 2 != 0) else 0.0
    return spacing / (spacing + 2.0 * (lower + upper))


@kernel()
def find_edge_rate(
    cell: Cell,
    axis: Axis,
    steps: Steps,
    site: Site,
    flow: Kinematics,
    rest: Single,
    beside_walls: Single,
    rate: Out[Field],
) -> None:
    """The velocity is turned to the kernel's axis, and the slip lengths are not."""
    sides, u, v = turned(metric_at(site).sides, axis), flow.velocity[0], flow.velocity[1]
    shear = (u[cell] - u[cell - steps[1]]) / sides[1] + (v[cell] - v[cell - steps[0]]) / sides[0]
    following = axis + 1 if axis + 1 < DIMENSION else 0
    shear *= _share_on_wall(site, flow, axis, sides[0]) * _share_on_wall(site, flow, following, sides[1])
    rate[cell] = math.sqrt(shear * shear + (0.25 * around_edge(rest, cell, steps)) ** 2)
    if CUT:
        metric, around = metric_at(site), (0, -steps[0], -steps[1], -steps[0] - steps[1])
        if min(fluid_share(metric, around[k]) for k in range(4)) < 1.0:
            total = sum(holds_fluid(metric, around[k]) * beside_walls[cell + around[k]] for k in range(4))
            rate[cell] = total / max(sum(holds_fluid(metric, around[k]) for k in range(4)), 1.0)
