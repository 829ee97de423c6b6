"""Curvature near a solid, from the quadric that passes through the facets and meets the wall at the contact angle.

With z along the cell's own normal, and x and y across it, the quadric is

    f = z - a0 - a1 x - a2 y + (b1 (x^2 + q z^2) + b2 (y^2 + q z^2)) / 2 + b3 x y = 0,      q = 1 / (dimension - 1)

which holds every circle and sphere. It has the volume of a facet if the mean of f over that facet is zero (Jibben,
Carlson and Francois 2019). Each facet nearby gives this equation, weighted by its area and a bell of its distance. Each
facet on the wall gives one more: where it reaches the wall, f does not change in the direction of the contact angle.
No value is needed inside the solid, and no direction of the grid is preferred.

Such a fit hardly sees the shortest ripples, so the height of the cell's own facet above it adds to the curvature.
"""

import math
from typing import NamedTuple

from vofgpu.backend.aside import set_aside, taken_back
from vofgpu.backend.kernel import Block, Cell, Field, Lane, Lanes, Out, PerAxis, Single, Vector, helper, kernel
from vofgpu.backend.layout import AXES, CUT_LAYOUTS, DIMENSION, REVOLVED
from vofgpu.grid.geometry import Geometry, Metric, Site, dot, metric_at, site_of, whole_capacity
from vofgpu.vof.forces.taming import NO_CURVATURE
from vofgpu.vof.interface.contours import Pieces, members_of
from vofgpu.vof.interface.geometric.advection import Walls
from vofgpu.vof.interface.geometric.curvature import LEAST_TRUST, is_fitted_to_solid
from vofgpu.vof.interface.geometric.cut.facets import (
    NO_FACET,
    Facets,
    across,
    facet_at,
    piece_at,
    ramp,
    smooth_wall_normal,
    true_normal,
    unit,
)
from vofgpu.vof.interface.geometric.cut.polytopes import Piece
from vofgpu.vof.interface.geometric.cut.pools import inherited_side, is_pooled, leaning_side, pooled_facet
from vofgpu.vof.interface.geometric.normal_equations import AT, PAIRS, swept, with_row
from vofgpu.vof.interface.geometric.quadrics import UNKNOWNS
from vofgpu.vof.interface.shore.neighbours import (
    NEARBY,
    is_in_sight,
    longest_side,
    nearby_move,
    offset_by,
)
from vofgpu.vof.sides.borders import outward, sides_near
from vofgpu.vof.solids.wall import wall_distance

# Lengths are in the cell's longest side. A lever leads from a facet's middle to the wall, and is at most this long.
SHORTEST_LEVER, LONGEST_LEVER = 1e-3, 3.0
# Of the contact angle, where a whole facet has 1. In space as many facets more lie along the contact line.
ANGLE_WEIGHT = 4.0
# The curvature that a facet adds by lying a whole cell above the quadric. Heights give the shortest ripple 4.
STIFFNESS = 2.0
# Where the facets leave the quadric open, it is flat, and else as round as a sphere.
FLATNESS, ROUNDNESS = 1e-5, 1e-3
# A curvature is trusted in full if its facet has this area, and if the bends are known with this weight.
SOUND_AREA, SOUND_WEIGHT = 0.3, 0.05


class Frame(NamedTuple):
    """`origin` is in cells from the centre. The axes take a vector from cells to x, y and z."""

    origin: Vector
    x: Vector
    y: Vector
    z: Vector


@helper
def _heading(wall: Vector, normal: Vector, cosine: float) -> Vector:
    """Along the interface and away from the contact line."""
    drier, sine = unit(across(normal, wall)), math.sqrt(max(1.0 - cosine * cosine, 1e-6))
    return tuple(sine * wall[d] - cosine * drier[d] for d in AXES)


@kernel(vector=False, layouts=CUT_LAYOUTS)
def find_levers(cell: Cell, site: Site, facets: Facets, cosine: Single, levers: PerAxis[Out[Field]]) -> None:
    """In cells. A lever lies at the contact angle to the wall at its own end."""
    if facets.contact[cell] == 0.0:
        return
    metric = metric_at(site)
    middle = piece_at(facets, cell, metric, tuple(0 for _ in AXES)).middle
    normal, lever = true_normal(facet_at(facets, cell).normal, metric), tuple(0.0 for _ in AXES)
    longest, length = longest_side(metric), 0.0
    for attempt in range(2):
        wall = smooth_wall_normal(metric, tuple(middle[d] + lever[d] for d in AXES))
        heading = _heading(wall, normal, float(cosine[cell]))
        if attempt == 0:
            height = wall_distance(metric, 0) + sum(wall[d] * middle[d] * metric.sides[d] for d in AXES)
            length = max(SHORTEST_LEVER * longest, min(LONGEST_LEVER * longest, height / max(dot(heading, wall), 1e-3)))
        lever = tuple(-length * heading[d] / metric.sides[d] for d in AXES)
    for d in AXES:
        levers[d][cell] = lever[d]


@helper
def _frame(origin: Vector, normal: Vector, metric: Metric) -> Frame:
    if DIMENSION == 2:
        x, y = tuple((2 * d - 1) * normal[1 - d] for d in AXES), tuple(0.0 for _ in AXES)
    else:
        x = unit(across((0.0, 1.0, 0.0) if abs(normal[0]) > 0.7 else (1.0, 0.0, 0.0), normal))
        y = tuple(normal[(d + 1) % 3] * x[(d + 2) % 3] - normal[(d + 2) % 3] * x[(d + 1) % 3] for d in AXES)
    scales = tuple(metric.sides[d] / longest_side(metric) for d in AXES)
    return Frame(
        origin,
        tuple(x[d] * scales[d] for d in AXES),
        tuple(y[d] * scales[d] for d in AXES),
        tuple(normal[d] * scales[d] for d in AXES),
    )


@helper
def _in_frame(frame: Frame, vector: Vector) -> tuple[float, ...]:
    return dot(frame.x, vector), dot(frame.y, vector), dot(frame.z, vector)


@helper
def _square(p: tuple[float, ...]) -> float:
    return p[0] * p[0] + p[1] * p[1] + p[2] * p[2]


@helper
def _bends(p: tuple[float, ...], r: tuple[float, ...]) -> tuple[float, ...]:
    """What b1, b2 and b3 multiply in the quadric's bilinear form."""
    depth = p[2] * r[2] / (DIMENSION - 1)
    return p[0] * r[0] + depth, p[1] * r[1] + depth if DIMENSION == 3 else 0.0, p[0] * r[1] + p[1] * r[0]


@helper
def _facet_row(frame: Frame, p: tuple[float, ...], piece: Piece) -> tuple[float, ...]:
    first, second = _in_frame(frame, piece.first_spread), _in_frame(frame, piece.second_spread)
    parts = _bends(p, p), _bends(first, first), _bends(second, second)
    return 1.0, p[0], p[1], *(-0.5 * (parts[0][k] + parts[1][k] + parts[2][k]) for k in range(3)), p[2]


@helper
def _angle_row(p: tuple[float, ...], lever: tuple[float, ...]) -> tuple[float, ...]:
    bends = _bends(p, lever)
    return 0.0, lever[0], lever[1], -bends[0], -bends[1], -bends[2], lever[2]


@helper
def _lever_at(frame: Frame, levers: PerAxis[Field], cell: int) -> tuple[float, ...]:
    return _in_frame(frame, tuple(levers[d][cell] for d in AXES))


@helper
def _claim(phase: float, lever: tuple[float, ...]) -> float:
    """How well a facet knows the contact line, beside the others."""
    return (math.sqrt(phase * (1.0 - phase)) + 1e-3) * math.exp(-_square(lever))


@helper
def _kinship(facets: Facets, cell: int, site: Site, walls: Walls, move: tuple[int, ...]) -> float:
    """0 for a cell without a facet of the same sheet, as on the far side of a film or of a solid."""
    other = cell + offset_by(move)
    if facets.offset[other] == NO_FACET:
        return 0.0
    metric, place = metric_at(site), tuple(site.place[d] + move[d] for d in AXES)
    if sides_near(walls.borders, site.block, place, 0) & walls.angles.sides or not is_in_sight(metric, move):
        return 0.0
    return ramp(0.5 + dot(unit(facet_at(facets, cell).normal), unit(facet_at(facets, other).normal)))


@helper
def _curvature(found: tuple[float, ...], frame: Frame, metric: Metric) -> tuple[float, float]:
    """Where the gradient at the origin leads to the quadric; and the gradient's length there."""
    a0, a1, a2, b1, b2, b3 = found
    depth = (b1 + b2) / (DIMENSION - 1)
    reach = a0 / (1.0 + a1 * a1 + a2 * a2)
    x, y, z = -a1 - reach * (b1 * a1 + b3 * a2), -a2 - reach * (b3 * a1 + b2 * a2), 1.0 + reach * depth
    square = max(x * x + y * y + z * z, 1e-2)
    along = (b1 * x * x + 2.0 * b3 * x * y + b2 * y * y + depth * z * z) / square
    length = math.sqrt(square)
    curvature = (b1 + b2 + depth - along) / length
    if REVOLVED:
        scale = metric.sides[0] / longest_side(metric)
        radius = max(whole_capacity(metric) / metric.widening + frame.origin[0], 0.25) * scale
        curvature += (x * frame.x[0] + z * frame.z[0]) / (scale * length * radius)
    return curvature, length


@helper
def _fitted(
    phase: Field, cell: int, site: Site, walls: Walls, facets: Facets, levers: PerAxis[Field]
) -> tuple[float, float]:
    """The curvature, and how far to trust it."""
    metric = metric_at(site)
    origin, normal = pooled_facet(facets, cell, metric)
    frame = _frame(origin, normal, metric)
    claims = 1e-300
    for number in range(NEARBY):
        move = nearby_move(number)
        other = cell + offset_by(move)
        if facets.contact[other] > 0.0:
            claims += _kinship(facets, cell, site, walls, move) * _claim(phase[other], _lever_at(frame, levers, other))
    roundness = math.sqrt(ROUNDNESS)
    sums = tuple((ROUNDNESS if i == 5 else FLATNESS if 0 < i < UNKNOWNS else 1e-12) * (i == j) for i, j in PAIRS)
    kept = set_aside(with_row(sums, (0.0, 0.0, 0.0, roundness * (DIMENSION - 2), -roundness, 0.0, 0.0)))
    own = (0.0,) * (UNKNOWNS + 1)
    for number in range(NEARBY):
        move = nearby_move(number)
        other, kinship = cell + offset_by(move), _kinship(facets, cell, site, walls, move)
        if kinship == 0.0:
            continue
        piece = piece_at(facets, cell, metric, move)
        p = _in_frame(frame, tuple(move[d] + piece.middle[d] - frame.origin[d] for d in AXES))
        row, weight = _facet_row(frame, p, piece), piece.area
        if is_pooled(metric, move):
            own = tuple(own[k] + piece.area * row[k] for k in range(UNKNOWNS + 1))
        for is_angle in range(2 if facets.contact[other] > 0.0 else 1):
            if is_angle:
                lever = _lever_at(frame, levers, other)
                p = p[0] + lever[0], p[1] + lever[1], p[2] + lever[2]
                row, weight = _angle_row(p, lever), _claim(phase[other], lever) / (claims * _square(lever) + 1e-300)
                weight *= ANGLE_WEIGHT ** (DIMENSION - 1) * facets.contact[other]
            root = math.sqrt(weight * kinship) * math.exp(-0.25 * _square(p))
            kept = set_aside(with_row(taken_back(kept), tuple(root * row[k] for k in range(UNKNOWNS + 1))))
    sums = taken_back(kept)
    for _ in range(UNKNOWNS):
        sums = swept(sums)
    found = tuple(sums[AT[k][UNKNOWNS]] for k in range(UNKNOWNS))
    curvature, slope = _curvature(found, frame, metric)
    height = (own[UNKNOWNS] - sum(own[k] * found[k] for k in range(UNKNOWNS))) / (own[0] * slope + 1e-300)
    weight = -1.0 / (sums[AT[3][3]] + (2.0 * sums[AT[3][4]] + sums[AT[4][4]] if DIMENSION == 3 else 0.0))
    return (curvature + STIFFNESS * height) / longest_side(metric), ramp(own[0] / SOUND_AREA) * ramp(
        weight / SOUND_WEIGHT
    )


@kernel(vector=False, layouts=CUT_LAYOUTS)
def fit_to_solids(
    block: Block,
    lane: Lane,
    lanes: Lanes,
    geometry: Geometry,
    phase: Field,
    pieces: Pieces,
    walls: Walls,
    facets: Facets,
    levers: PerAxis[Field],
    estimate: Out[Field],
    trust: Out[Field],
) -> None:
    first, last = members_of(pieces, block)
    for member in range(first + lane, last, lanes):
        cell = pieces.cells[member]
        site = site_of(cell, geometry)
        if is_fitted_to_solid(site, walls):
            value = share = 0.0
            if facets.offset[cell] != NO_FACET and leaning_side(facets, cell, metric_at(site)) < 0:
                value, share = _fitted(phase, cell, site, walls, facets, levers)
            estimate[cell], trust[cell] = value, max(share, LEAST_TRUST)


@kernel(vector=False, layouts=CUT_LAYOUTS)
def inherit_curvature(cell: Cell, site: Site, facets: Facets, curvature: Out[Field]) -> None:
    """A small cell shares one facet with its parent, and so one curvature."""
    if facets.offset[cell] != NO_FACET:
        side = inherited_side(facets, cell, metric_at(site))
        if side >= 0 and curvature[cell] != NO_CURVATURE and curvature[cell + outward(side)] != NO_CURVATURE:
            curvature[cell] = curvature[cell + outward(side)]
