"""What a facet and a wall together cut from a unit cell about the origin, exactly.

Each side of a convex polygon is its own line, clipped by all the others, and its integrals are sums over the triangles
from the origin. In the same way a polyhedron's volume is a sum over the cones on its faces:

    volume = sum over the faces of (distance from the origin) (area) / 3
"""

import math
from typing import NamedTuple

from vofgpu.backend.kernel import Vector, helper
from vofgpu.backend.layout import AXES, DIMENSION, STEP
from vofgpu.grid.geometry import Metric, dot, fluid_share, open_share, turned
from vofgpu.vof.interface.geometric.facets import offset_of

# a x + b y < c
Line = tuple[float, ...]
EVERYWHERE = (0.0, 0.0, 1.0)
# Below this an area is lost in rounding.
NO_AREA = 1e-13
MOST_STEPS, LAST_STEP = 40, 1e-9


class Plane(NamedTuple):
    """What lies where normal . p < offset."""

    normal: Vector
    offset: float


class Polygon(NamedTuple):
    """The integrals of 1, x, y and their products."""

    area: float
    x: float
    y: float
    xx: float
    xy: float
    yy: float


class Piece(NamedTuple):
    """A facet's part in the fluid. Its covariance is the sum of the two spreads' squares."""

    area: float
    middle: Vector
    first_spread: Vector
    second_spread: Vector


@helper
def _line(lines: tuple[Line, ...], number: int) -> Line:
    """The square's four sides come first."""
    if number < 4:
        sign = 1.0 if number & 1 else -1.0
        return (sign, 0.0, 0.5) if number < 2 else (0.0, sign, 0.5)
    return lines[0] if number == 4 else lines[1] if number == 5 else lines[2]


@helper
def _reach(line: Line) -> float:
    return 0.5 * (abs(line[0]) + abs(line[1]))


@helper
def _side(lines: tuple[Line, ...], number: int) -> tuple[float, float, float, float]:
    """Its two ends, anticlockwise, or zeros."""
    a, b, c = _line(lines, number)
    if number >= 4 and abs(c) >= _reach((a, b, c)):
        return 0.0, 0.0, 0.0, 0.0
    foot = c / (a * a + b * b)
    x, y, first, last = a * foot, b * foot, -0.5 if number < 4 else -math.inf, 0.5 if number < 4 else math.inf
    for other in range(4 if number < 4 else 0, 7):
        line = _line(lines, other)
        if other != number and (other < 4 or line[2] < _reach(line)):
            rate, gap = a * line[1] - b * line[0], line[2] - line[0] * x - line[1] * y
            if rate > 0.0:
                last = min(last, gap / rate)
            elif rate < 0.0:
                first = max(first, gap / rate)
            elif gap < 0.0 or (gap == 0.0 and (other < number or a * line[0] + b * line[1] < 0.0)):
                return 0.0, 0.0, 0.0, 0.0
    return (x - b * first, y + a * first, x - b * last, y + a * last) if first < last else (0.0, 0.0, 0.0, 0.0)


@helper
def _polygon(lines: tuple[Line, ...]) -> Polygon:
    """The part of the unit square inside three lines."""
    area = x = y = xx = xy = yy = 0.0
    for number in range(0 if any(lines[k][2] <= -_reach(lines[k]) for k in range(3)) else 7):
        x0, y0, x1, y1 = _side(lines, number)
        part, across, up = 0.5 * (x0 * y1 - y0 * x1), x0 + x1, y0 + y1
        area, x, y = area + part, x + part * across, y + part * up
        xx, yy = xx + part * (across * across - x0 * x1), yy + part * (up * up - y0 * y1)
        xy += part * (across * up + x0 * y0 + x1 * y1)
    return Polygon(max(area, 0.0), x / 3.0, y / 3.0, xx / 6.0, xy / 12.0, yy / 6.0)


@helper
def _steepest(normal: Vector) -> int:
    x, y, z = abs(normal[0]), abs(normal[1]), abs(normal[DIMENSION - 1])
    return 0 if x >= max(y, z) else 1 if y >= z else 2


@helper
def _shadow(plane: Plane, other: Plane) -> tuple[Line, ...]:
    """The lines around a plane's face, seen along its steepest axis."""
    axis = _steepest(plane.normal)
    (c, a, b), (up, first, second) = turned(plane.normal, axis), turned(other.normal, axis)
    if c == 0.0:
        return (0.0, 0.0, -1.0), EVERYWHERE, EVERYWHERE
    a, b, height = a / c, b / c, plane.offset / c
    return (-a, -b, 0.5 - height), (a, b, 0.5 + height), (first - up * a, second - up * b, other.offset - up * height)


@helper
def _on_face(plane: Plane, side: int) -> Line:
    c, a, b = turned(plane.normal, side >> 1)
    return a, b, plane.offset - (0.5 if side & 1 else -0.5) * c


@helper
def volume_under(facet: Plane, wall: Plane, taper: float) -> tuple[float, float]:
    """Inside both planes and weighted by 1 + taper x; and its derivative by the facet's offset."""
    if DIMENSION == 2:
        lines = (*facet.normal, facet.offset), (*wall.normal, wall.offset), EVERYWHERE
        polygon, (x0, y0, x1, y1) = _polygon(lines), _side(lines, 4)
        length = (abs(x1 - x0) + abs(y1 - y0)) / (2.0 * _reach(lines[0]) + 1e-300)
        return polygon.area + taper * polygon.x, length * (1.0 + 0.5 * taper * (x0 + x1))
    volume = area = 0.0
    for face in range(8):
        plane, other = (wall, facet) if face == 6 else (facet, wall)
        if face < 6:
            area = _polygon((_on_face(facet, face), _on_face(wall, face), EVERYWHERE)).area
        elif abs(plane.offset) < 0.5 * sum(abs(plane.normal[d]) for d in AXES):
            area = _polygon(_shadow(plane, other)).area / max(abs(plane.normal[d]) for d in AXES)
        else:
            area = 0.0
        volume += area * (0.5 if face < 6 else plane.offset)
    return max(volume / 3.0, 0.0), area


@helper
def no_plane() -> Plane:
    return Plane(tuple(0.0 for _ in AXES), 1.0)


@helper
def fluid_volume(wall: Plane, taper: float) -> float:
    return volume_under(no_plane(), wall, taper)[0] + 1e-300


@helper
def wall_of(metric: Metric, offset: int) -> Plane:
    """The plane that has a cell's open faces and its fluid."""
    normal = tuple(open_share(metric, d, offset) - open_share(metric, d, offset + STEP[d]) for d in AXES)
    size, share = sum(abs(normal[d]) for d in AXES), fluid_share(metric, offset)
    if share >= 1.0 or size == 0.0:
        return no_plane()
    normal = tuple(normal[d] / size for d in AXES)
    return Plane(normal, offset_of(share, normal, 0.0))


@helper
def next_guess(low: float, high: float, guess: float, surplus: float, slope: float) -> tuple[float, float, float]:
    """Newton's step within a bracket, and the new bracket."""
    low, high = (low, guess) if surplus > 0.0 else (guess, high)
    moved = guess - surplus / slope if slope > 0.0 else math.inf
    return low, high, moved if low <= moved <= high else 0.5 * (low + high)


@helper
def offset_in_fluid(phase: float, normal: Vector, wall: Plane, taper: float) -> float:
    """Of the facet that holds `phase` of the fluid."""
    if wall.offset >= 1.0:
        return offset_of(phase, normal, taper)
    low, high, guess, wanted = -0.5, 0.5, 0.0, 0.0
    for step in range(MOST_STEPS):
        volume, area = volume_under(Plane(normal, guess if step else 1.0), wall, taper)
        if step == 0:
            wanted = phase * volume
            guess = offset_of(min(wanted + 0.5 * (1.0 - volume), 1.0), normal, 0.0)
            continue
        before = guess
        low, high, guess = next_guess(low, high, guess, volume - wanted, area)
        if abs(guess - before) < LAST_STEP:
            break
    return guess


@helper
def piece_of(facet: Plane, wall: Plane, taper: float) -> Piece:
    """One without an area lies at the nearest place in the cell."""
    normal, none = facet.normal, tuple(0.0 for _ in AXES)
    if DIMENSION == 2:
        x0, y0, x1, y1 = _side(((*normal, facet.offset), (*wall.normal, wall.offset), EVERYWHERE), 4)
        length, x, y = math.sqrt((x1 - x0) ** 2 + (y1 - y0) ** 2), 0.5 * (x0 + x1), 0.5 * (y0 + y1)
        if length > NO_AREA:
            spread = (x1 - x0) / math.sqrt(12.0), (y1 - y0) / math.sqrt(12.0)
            outwards = taper * spread[0] / max(1.0 + taper * x, 1e-9)
            return Piece(length, (x + outwards * spread[0], y + outwards * spread[1]), spread, none)
    else:
        polygon, axis = _polygon(_shadow(facet, wall)), _steepest(normal)
        if polygon.area > NO_AREA:
            (c, a, b), back = turned(normal, axis), (3 - axis) % 3
            x, y = polygon.x / polygon.area, polygon.y / polygon.area
            wide = math.sqrt(max(polygon.xx / polygon.area - x * x, 1e-12))
            skew = max(-0.5, min(0.5, (polygon.xy / polygon.area - x * y) / wide))
            deep = math.sqrt(max(polygon.yy / polygon.area - y * y - skew * skew, 0.0))
            return Piece(
                polygon.area * math.sqrt(dot(normal, normal)) / abs(c),
                turned(((facet.offset - a * x - b * y) / c, x, y), back),
                turned((-(a * wide + b * skew) / c, wide, skew), back),
                turned((-b * deep / c, 0.0, deep), back),
            )
    foot = facet.offset / dot(normal, normal)
    return Piece(0.0, tuple(max(-0.5, min(0.5, foot * normal[d])) for d in AXES), none, none)
