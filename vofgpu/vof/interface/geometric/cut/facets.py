"""The facets along a solid, which are kept in fields, as they cost more than those of whole cells.

Near a contact line the facet of a cell on the wall lies at the contact angle:

    normal = cos(angle) (the wall's normal) + sin(angle) (the way along the wall from wet to dry)

Elsewhere the cell holds a film, and its facet follows the phase. There is a contact line if the wall nearby touches
both fluids. `contact` passes smoothly from 0 for a film to 1.

Where no angle acts, a surface that is level has level facets. The wall would skew them, and they would lift spray.
"""

import math
from typing import NamedTuple

from vofgpu.backend.kernel import Cell, Field, Out, PerAxis, Single, Vector, helper, kernel
from vofgpu.backend.layout import AXES, CUT_LAYOUTS, STEP
from vofgpu.grid.geometry import Metric, Site, dot, fluid_share, metric_at, open_share
from vofgpu.vof.interface.contours import Membership, is_member
from vofgpu.vof.interface.geometric.cut.polytopes import Piece, Plane, offset_in_fluid, piece_of, wall_of
from vofgpu.vof.interface.geometric.facets import is_mixed, normal_of
from vofgpu.vof.interface.geometric.heights import NEARLY_PURE
from vofgpu.vof.interface.geometric.lines import taper_of
from vofgpu.vof.interface.shore.neighbours import (
    BESIDE_CUT,
    NEARBY,
    is_in_sight,
    is_within,
    longest_side,
    move_to,
    nearby_move,
    offset_by,
    side_share,
)
from vofgpu.vof.sides.borders import SIDE_COUNT
from vofgpu.vof.solids.wall import wall_distance, wall_place, wall_vector

NO_FACET = 1e3
# In cells from the wall: the centres of those that lie on it, and of those whose facets carry the phase.
ON_WALL, CARRYING = 1.0, 1.25
# A wall under less of a fluid than this share of its cell is bare of it. So a film breaks at about a fifth of a cell.
BARE = 0.05
# In cells: the radius over which the wall's normal is averaged.
SMOOTHED = 1.6
# A lesser fall of the phase along the wall shows no way from wet to dry.
LEAST_FALL = 0.05
# In cells: a surface whose height differs by less from one cell to the next is level.
LEVEL = 0.02


class Facets(NamedTuple):
    normal: PerAxis[Field]
    offset: Field
    contact: Single


class _Found(NamedTuple):
    normal: PerAxis[Out[Field]]
    offset: Out[Field]
    contact: Out[Single]


@helper
def ramp(value: float) -> float:
    return max(0.0, min(1.0, value))


@helper
def unit(vector: Vector) -> Vector:
    scale = 1.0 / (math.sqrt(dot(vector, vector)) + 1e-300)
    return tuple(vector[d] * scale for d in AXES)


@helper
def across(vector: Vector, normal: Vector) -> Vector:
    """The part at right angles to a unit normal."""
    along = dot(vector, normal)
    return tuple(vector[d] - along * normal[d] for d in AXES)


@helper
def true_normal(normal: Vector, metric: Metric) -> Vector:
    """The unit normal, from that in a unit cell."""
    return unit(tuple(normal[d] / metric.sides[d] for d in AXES))


@helper
def cell_normal(normal: Vector, metric: Metric) -> Vector:
    size = sum(abs(normal[d]) * metric.sides[d] for d in AXES)
    return tuple(normal[d] * metric.sides[d] / size if size > 0.0 else 1.0 * (d == 0) for d in AXES)


@helper
def facet_at(facets: Facets, cell: int) -> Plane:
    return Plane(tuple(facets.normal[d][cell] for d in AXES), facets.offset[cell])


@helper
def piece_at(facets: Facets, cell: int, metric: Metric, move: tuple[int, ...]) -> Piece:
    offset = offset_by(move)
    return piece_of(facet_at(facets, cell + offset), wall_of(metric, offset), taper_of(metric, move[0]))


@helper
def _holds_wall(metric: Metric, move: tuple[int, ...]) -> bool:
    offset = offset_by(move)
    if not abs(wall_distance(metric, offset)) < longest_side(metric) or fluid_share(metric, offset) == 0.0:
        return False
    is_cut = any(open_share(metric, d, offset + STEP[d]) != open_share(metric, d, offset) for d in AXES)
    return is_cut and is_in_sight(metric, move)


@helper
def smooth_wall_normal(metric: Metric, point: Vector) -> Vector:
    """Into the fluid, at a point near the wall that is given in cells from the centre."""
    total = tuple(0.0 for _ in AXES)
    for number in range(NEARBY):
        move = nearby_move(number)
        if _holds_wall(metric, move):
            place, vector = wall_place(metric, offset_by(move)), wall_vector(metric, offset_by(move))
            square = sum((move[d] + place[d] - 0.5 - point[d]) ** 2 for d in AXES) / SMOOTHED**2
            weight = max(1.0 - square, 0.0) ** 2 + 1e-6 / (1.0 + square)
            total = tuple(total[d] + weight * vector[d] for d in AXES)
    return unit(total)


@helper
def _wall_nearby(phase: Field, cell: int, metric: Metric) -> tuple[float, float, Vector]:
    """The least and the greatest phase on it, and the covariance of the phase with the place along it."""
    least, most, weights, wet = 1.0, 0.0, 1e-300, 0.0
    places = wet_places = tuple(0.0 for _ in AXES)
    for number in range(NEARBY):
        move = nearby_move(number)
        if _holds_wall(metric, move):
            value, vector = phase[cell + offset_by(move)], wall_vector(metric, offset_by(move))
            weight = math.sqrt(dot(vector, vector)) / (2.0 + sum(move[d] * move[d] for d in AXES))
            least, most, weights, wet = min(least, value), max(most, value), weights + weight, wet + weight * value
            places = tuple(places[d] + weight * move[d] for d in AXES)
            wet_places = tuple(wet_places[d] + weight * value * move[d] for d in AXES)
    scale = 1.0 / (weights * longest_side(metric))
    return least, most, tuple((wet_places[d] - wet / weights * places[d]) * metric.sides[d] * scale for d in AXES)


@helper
def _at_contact(phase: Field, cell: int, metric: Metric, seen: Vector, cosine: float) -> tuple[Vector, float]:
    """From the unit normal that is `seen` in the phase."""
    wall = smooth_wall_normal(metric, tuple(0.0 for _ in AXES))
    least, most, wetter = _wall_nearby(phase, cell, metric)
    # The fluid that lies beneath the facet touches the wall, however little of it there is.
    beneath = ramp(0.5 + 2.0 * dot(seen, wall))
    touches = min(max(ramp(1.0 - least / BARE), 1.0 - beneath), max(ramp(1.0 - (1.0 - most) / BARE), beneath))
    drier = across(tuple(seen[d] - 2.0 * wetter[d] for d in AXES), wall)
    contact = touches * ramp(math.sqrt(dot(drier, drier)) / LEAST_FALL) * dot(wall, wall)
    drier, sine = unit(drier), math.sqrt(max(1.0 - cosine * cosine, 1e-6))
    return tuple(contact * (cosine * wall[d] + sine * drier[d]) + (1.0 - contact) * seen[d] for d in AXES), contact


@helper
def _levelness(phase: Field, cell: int, metric: Metric, level: Vector) -> float:
    """1 if facets with this normal lie in one plane in the cell and its mixed neighbours, and 0 if they are far off."""
    own, worst = 0.0, -1.0
    for side in range(-1, SIDE_COUNT):
        move = move_to(side)
        value = phase[cell + offset_by(move)]
        if side < 0 or (side_share(metric, 0, side) > 0.0 and NEARLY_PURE < value < 1.0 - NEARLY_PURE):
            height = offset_in_fluid(value, level, wall_of(metric, offset_by(move)), taper_of(metric, move[0]))
            if side < 0:
                own = height
            else:
                worst = max(worst, abs(height + sum(level[d] * move[d] for d in AXES) - own))
                if worst > 2.0 * LEVEL:
                    break
    return ramp(2.0 - worst / LEVEL) if worst >= 0.0 else 0.0


@kernel(vector=False, layouts=CUT_LAYOUTS)
def find_facets(
    cell: Cell, site: Site, phase: Field, cosine: Single, found: _Found, has_angles: int, rise: Vector, everywhere: int
) -> None:
    """Unless they are wanted `everywhere`, only those that carry the phase. `rise` is a still surface's normal, or 0.

    A pure cell that faces the other fluid has one too, so that an interface along a grid line feels its angle.
    """
    found.offset[cell], found.contact[cell] = NO_FACET, 0.0
    metric, own = metric_at(site), phase[cell]
    may_be_level = dot(rise, rise) > 0.0 and is_within(metric, 0, BESIDE_CUT)
    if fluid_share(metric, 0) == 0.0 or not (everywhere or may_be_level or is_within(metric, 0, CARRYING)):
        return
    if not is_mixed(own):
        if not (everywhere and is_member(Membership(phase, NEARLY_PURE, 1.0), cell, metric)):
            return
        own = max(NEARLY_PURE, min(1.0 - NEARLY_PURE, own))
    normal = normal_of(phase, cell)
    if has_angles and is_within(metric, 0, ON_WALL):
        normal, found.contact[cell] = _at_contact(phase, cell, metric, true_normal(normal, metric), float(cosine[cell]))
        normal = cell_normal(normal, metric)
    elif may_be_level and is_mixed(phase[cell]) and dot(true_normal(normal, metric), rise) > -0.5:
        seen, share = true_normal(normal, metric), _levelness(phase, cell, metric, cell_normal(rise, metric))
        normal = cell_normal(tuple(share * rise[d] + (1.0 - share) * seen[d] for d in AXES), metric)
    for d in AXES:
        found.normal[d][cell] = normal[d]
    found.offset[cell] = offset_in_fluid(own, normal, wall_of(metric, 0), taper_of(metric, 0))
