"""The size of the 1/2 contour of a level, and what it encloses, in the square or cube of cell centres about a corner.

A square is cut by marching round it. A cube's faces are cut in that way, and each of their segments is joined to the
mean of the crossings. Positions are in cells from the corner.
"""

import math
from typing import NamedTuple

from vofgpu.backend.kernel import Cell, Field, Vector, helper, kernel
from vofgpu.backend.layout import AXES, BLOCK, CUBE, CUT, DIMENSION, STEP, STRIDE
from vofgpu.grid.geometry import Metric, Site, dot, edge_aperture, metric_at, turned
from vofgpu.vof.measures.clipping import fluid_parts


class Square(NamedTuple):
    """The area inside the contour, and up to two segments, each from where the contour leaves the square's edge."""

    area: float
    x0: float
    y0: float
    x1: float
    y1: float
    x2: float
    y2: float
    x3: float
    y3: float


@helper
def _with_segment(cut: Square, x0: float, y0: float, x1: float, y1: float) -> Square:
    return Square(cut.area + 0.5 * (x0 * y1 - y0 * x1), x0, y0, x1, y1, cut.x0, cut.y0, cut.x1, cut.y1)


@helper
def _cut_square(level: Field, lowest: int, right: int, up: int) -> Square:
    cut = Square(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    area = entry_x = entry_y = exit_x = exit_y = 0.0
    has_left = entered_first = False
    x, y, value = -0.5, -0.5, level[lowest] - 0.5
    for edge in range(4):
        next_x, next_y = (0.5 if edge < 2 else -0.5), (0.5 if 0 < edge < 3 else -0.5)
        following = level[lowest + right * (edge < 2) + up * (0 < edge < 3)] - 0.5
        if value > 0.0 and following > 0.0:
            area += 0.25
        elif value > 0.0 or following > 0.0:
            share = value / (value - following)
            cross_x, cross_y = x + share * (next_x - x), y + share * (next_y - y)
            area += 0.25 * (share if value > 0.0 else 1.0 - share)
            if value > 0.0:
                exit_x, exit_y, has_left = cross_x, cross_y, True
            elif has_left:
                cut = _with_segment(cut, exit_x, exit_y, cross_x, cross_y)
            else:
                entry_x, entry_y, entered_first = cross_x, cross_y, True
        x, y, value = next_x, next_y, following
    if entered_first:
        cut = _with_segment(cut, exit_x, exit_y, entry_x, entry_y)
    return Square(cut.area + area, *(cut[k] for k in range(1, 9)))


@helper
def _chord(metric: Metric, x0: float, y0: float, x1: float, y1: float) -> float:
    wide, tall = (x1 - x0) * metric.sides[0], (y1 - y0) * metric.sides[1]
    return math.sqrt(wide * wide + tall * tall) * abs(metric.radius + 0.5 * (x0 + x1) * metric.widening)


@helper
def _in_square(level: Field, lowest: int, metric: Metric) -> tuple[float, float]:
    cut = _cut_square(level, lowest, 1, STRIDE)
    return _chord(metric, cut.x0, cut.y0, cut.x1, cut.y1) + _chord(metric, cut.x2, cut.y2, cut.x3, cut.y3), cut.area


@helper
def _crossing(level: Field, lowest: int, edge: int) -> tuple[float, Vector]:
    """1 and its place if the contour crosses one of the cube's twelve edges, or else zeros."""
    steps, x, y = turned(STEP, edge // 4), edge & 1, edge >> 1 & 1
    start = lowest + x * steps[1] + y * steps[2]
    first, second = level[start] - 0.5, level[start + steps[0]] - 0.5
    if (first > 0.0) == (second > 0.0):
        return 0.0, (0.0, 0.0, 0.0)
    return 1.0, turned((first / (first - second) - 0.5, x - 0.5, y - 0.5), (3 - edge // 4) % 3)


@helper
def _triangle(apex: Vector, depth: float, ends: tuple[float, ...], sides: Vector) -> tuple[float, float]:
    """The area of a triangle on a segment in the face at `depth`, and the volume of its cone from the corner."""
    p, q = (depth - apex[0], ends[0] - apex[1], ends[1] - apex[2]), (0.0, ends[2] - ends[0], ends[3] - ends[1])
    normal = tuple(p[(d + 1) % 3] * q[(d + 2) % 3] - p[(d + 2) % 3] * q[(d + 1) % 3] for d in AXES)
    area = 0.5 * math.sqrt(sum((normal[d] * sides[(d + 1) % 3] * sides[(d + 2) % 3]) ** 2 for d in AXES))
    return area, -depth * dot(normal, apex) * (1.0 / 3.0)


@helper
def _in_cube(level: Field, lowest: int, metric: Metric) -> tuple[float, float]:
    count, total = 0.0, tuple(0.0 for _ in AXES)
    for edge in range(12):
        found, point = _crossing(level, lowest, edge)
        count, total = count + found, tuple(total[d] + point[d] for d in AXES)
    if count == 0.0:
        return 0.0, 1.0 if level[lowest] > 0.5 else 0.0
    area = volume = 0.0
    for face in range(6):
        steps, sides = turned(STEP, face // 2), turned(metric.sides, face // 2)
        apex = turned(tuple(total[d] / count for d in AXES), face // 2)
        cut = _cut_square(level, lowest + (face & 1) * steps[0], steps[1], steps[2])
        first = _triangle(apex, (face & 1) - 0.5, (cut.x0, cut.y0, cut.x1, cut.y1), sides)
        second = _triangle(apex, (face & 1) - 0.5, (cut.x2, cut.y2, cut.x3, cut.y3), sides)
        area, volume = area + first[0] + second[0], volume + cut.area * (1.0 / 6.0) + first[1] + second[1]
    return area, volume


@kernel(reduce=("sum", "sum"), vector=False)
def measure_contour(cell: Cell, site: Site, level: Field, phase: Field) -> tuple[float, float]:
    """The contour's size, and the volume inside it less the phase's."""
    lowest = cell - sum(STEP[d] for d in AXES)
    mean = sum(phase[lowest + at] for at, _ in CUBE) * 0.5**DIMENSION
    if mean == 0.0 or mean == 1.0:
        return 0.0, 0.0
    metric = metric_at(site)
    size, inside = 0.0, sum(1.0 if level[lowest + at] > 0.5 else 0.0 for at, _ in CUBE) * 0.5**DIMENSION
    if 0.0 < inside < 1.0:
        size, inside = (_in_square if DIMENSION == 2 else _in_cube)(level, lowest, metric)
    if CUT:
        seen, share = fluid_parts(level, cell, metric)
        size, inside, mean = size * seen, inside * share, mean * share
    # Blocks share the corners on their sides.
    part = math.prod(0.5 if site.place[d] % BLOCK == 0 else 1.0 for d in AXES)
    return part * size, part * (inside - mean) * math.prod(metric.sides[d] for d in AXES) * edge_aperture(metric)
