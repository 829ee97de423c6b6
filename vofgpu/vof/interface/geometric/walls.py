"""The facets in the cells along a wall that is not met at 90°, where mirrored ghosts would give the wrong normal.

Near a contact line a cell's facet lies at the contact angle. Elsewhere the cell holds a film, and its facet follows the
film's thickness. Which it is shows in how much of the wall the cell and its neighbours would wet at that angle.

Vectors here are turned to the wall: their first part points away from it, and the others lie along it.
"""

import math
from itertools import product

from vofgpu.backend.kernel import Field, Vector, helper
from vofgpu.backend.layout import ACROSS, AXES, DIMENSION, STEP, by_layout
from vofgpu.grid.geometry import Metric, turned
from vofgpu.vof.interface.geometric.facets import is_mixed, offset_of, wetted_floor
from vofgpu.vof.sides.borders import outward

# From this nearness on, a facet lies wholly at the contact angle. A film's slope is too flat, and would run ahead.
NEAR = 0.2
# The cells of a row along the wall, as moves along each of its axes.
_PATCH = by_layout(lambda layout: tuple(product((0,), *[(-1, 0, 1)] * (layout.dimension - 1))))


@helper
def _fall_along(phase: Field, cell: int, inward: int, step: int) -> float:
    return (phase[cell - step] - phase[cell + step]) + (phase[cell + inward - step] - phase[cell + inward + step])


@helper
def _falls(phase: Field, cell: int, side: int) -> Vector:
    """How the phase of the first two rows falls away from the wall, over three cells, and along it."""
    steps, inward = turned(STEP, side // 2), -outward(side)
    patch = tuple(cell + sum(move[d] * steps[d] for d in ACROSS) for move in _PATCH)
    away = sum(phase[patch[k]] - phase[patch[k] + inward] for k in range(3 ** (DIMENSION - 1))) / 3 ** (DIMENSION - 2)
    return away, *(0.5 * _fall_along(phase, cell, inward, steps[d]) for d in ACROSS)


@helper
def _scaled(vector: Vector) -> Vector:
    size = sum(abs(vector[d]) for d in AXES)
    return tuple(vector[d] / size for d in AXES) if size > 1e-12 else tuple(1.0 * (d == 1) for d in AXES)


@helper
def _contact_normal(falls: Vector, cosine: float, side: int, metric: Metric) -> Vector:
    """In a unit cell."""
    sides = turned(metric.sides, side // 2)
    slope = math.sqrt(sum((falls[d] / sides[d]) ** 2 for d in ACROSS))
    sine = math.sqrt(max(1.0 - cosine * cosine, 1e-6))
    if not slope > 0.0:
        return _scaled((cosine * sides[0], *(sine * sides[d] * (d == 1) for d in ACROSS)))
    return _scaled((cosine * sides[0], *(sine * falls[d] / slope for d in ACROSS)))


@helper
def _wetted_share(phase: float, normal: Vector) -> float:
    return wetted_floor(normal, offset_of(phase, normal, 0.0)) if is_mixed(phase) else phase


@helper
def nearness_of_contact(phase: Field, cell: int, side: int, cosine: float, metric: Metric) -> float:
    """1 where the cell and its neighbours along the wall run from wet to dry, and 0 where they are alike."""
    normal, steps = _contact_normal(_falls(phase, cell, side), cosine, side, metric), turned(STEP, side // 2)
    least = most = _wetted_share(phase[cell], normal)
    for d in ACROSS:
        lower, upper = _wetted_share(phase[cell - steps[d]], normal), _wetted_share(phase[cell + steps[d]], normal)
        least, most = min(least, min(lower, upper)), max(most, max(lower, upper))
    return most - least


@helper
def _turned_back(vector: Vector, side: int) -> Vector:
    unit = _scaled(vector)
    return turned((-unit[0] if side & 1 else unit[0], *(unit[d] for d in ACROSS)), (DIMENSION - side // 2) % DIMENSION)


@helper
def inner_normal(phase: Field, cell: int, side: int) -> Vector:
    """A rough normal that owes nothing to the ghosts or to the contact angle."""
    falls = _falls(phase, cell, side)
    return _turned_back((max(-1.0, min(1.0, falls[0])), *(falls[d] for d in ACROSS)), side)


@helper
def bend_to_angle(phase: Field, cell: int, side: int, cosine: float, metric: Metric) -> float:
    """The curvature that would turn the interface to the contact angle within one cell."""
    falls, sides = _falls(phase, cell, side), turned(metric.sides, side // 2)
    along = math.sqrt(sum((falls[d] / sides[d]) ** 2 for d in ACROSS))
    away = max(-1.0, min(1.0, falls[0])) / sides[0]
    return (math.acos(cosine) - math.atan2(along, away)) / min(sides[d] for d in AXES)


@helper
def wall_normal(phase: Field, cell: int, side: int, cosine: float, metric: Metric) -> Vector:
    """As `normal_of`, for a cell on the side."""
    falls = _falls(phase, cell, side)
    contact = min(1.0, nearness_of_contact(phase, cell, side, cosine, metric) / NEAR)
    normal = _contact_normal(falls, cosine, side, metric)
    film = (1.0 - contact) / (1.0 + sum(abs(falls[d]) for d in ACROSS))
    away = contact * normal[0] + math.copysign(film, falls[0])
    return _turned_back((away, *(contact * normal[d] + film * falls[d] for d in ACROSS)), side)
