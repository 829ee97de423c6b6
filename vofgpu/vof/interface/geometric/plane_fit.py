"""Curvature from the circle that holds as much fluid as the phase does in each of three columns.

This is the height function without its need for columns that run from one pure fluid to the other, and it is exact for
any circle or sphere. Gauss-Newton steps find the circle. Cells are summed by columns because a least-squares fit to
single cells gives the shortest ripples a curvature of the wrong sign, and they grow.

At a contact line one more equation asks the circle to meet the wall at the contact angle. No column enters that wall.
"""

import math
from typing import NamedTuple

from vofgpu.backend.kernel import Field, helper
from vofgpu.backend.layout import STRIDE
from vofgpu.grid.geometry import Metric, whole_capacity
from vofgpu.vof.interface.geometric.arcs import Circle, cut_cell
from vofgpu.vof.interface.geometric.heights import NEARLY_PURE, share_of_other
from vofgpu.vof.interface.geometric.lines import line_normal, line_offset, taper_of
from vofgpu.vof.interface.geometric.walls import inner_normal, nearness_of_contact
from vofgpu.vof.sides.wetting import Angles, cosine_at

# A rise of the phase, against the normal, that ends a column.
TURNING_BACK = 1e-3
# The bits of the three columns' first cells.
FIRST_ROW = 1 + (1 << 5) + (1 << 10)
# The cosine of a contact angle of 40°.
SHALLOW = 0.766
MOST_STEPS = 8
# The step after one this small is lost in the errors of the advection.
LAST_STEP = 1e-3
# No step moves, turns or bends the circle by more, in cells and radians.
LONGEST_STEP = 0.5
# The circle must not fit inside a cell.
SHARPEST_BEND = 1.25
# Keeps a step finite where the cells do not fix the circle.
DAMPING = 1e-9
# Three whole cells in a row know the bend with a weight of 1/6. Below this weight it is unknown.
LEAST_WEIGHT, SOUND_WEIGHT = 1e-5, 0.1


class Equations(NamedTuple):
    """The normal equations for changes of the circle's distance (d), direction (t) and bend (b)."""

    dd: float
    dt: float
    db: float
    tt: float
    tb: float
    bb: float
    d: float
    t: float
    b: float


@helper
def _with_row(sums: Equations, d: float, t: float, b: float, residual: float) -> Equations:
    return Equations(
        sums.dd + d * d,
        sums.dt + d * t,
        sums.db + d * b,
        sums.tt + t * t,
        sums.tb + t * b,
        sums.bb + b * b,
        sums.d + d * residual,
        sums.t + t * residual,
        sums.b + b * residual,
    )


@helper
def _usable_cells(phase: Field, cell: int, axis: int, upwards: bool, walls: int) -> int:
    """A bit for each of three columns of five. A column ends before the phase turns back, at the far side of a film."""
    along, across = (STRIDE, 1) if axis else (1, STRIDE)
    usable = 0
    for column in range(-1, 2):
        if column and walls >> 2 * (1 - axis) + (column > 0) & 1:
            continue
        usable |= 1 << 5 * column + 7
        for upper in range(2):
            step, at = 2 * upper - 1, cell + column * across
            for row in range(0 if walls >> 2 * axis + upper & 1 else 2):
                rise = phase[at + (row + 1) * step * along] - phase[at + row * step * along]
                if (rise if (upper == 1) == upwards else -rise) > TURNING_BACK:
                    break
                usable |= 1 << 5 * column + 7 + (row + 1) * step
    return usable


@helper
def _phase_equations(phase: Field, cell: int, axis: int, usable: int, circle: Circle, metric: Metric) -> Equations:
    sums, aspect = Equations(DAMPING, 0.0, 0.0, DAMPING, 0.0, DAMPING, 0.0, 0.0, 0.0), metric.sides[1] / metric.sides[0]
    distance, bend = circle.distance, circle.bend
    for column in range(-1, 2):
        residual = length = x = y = square = held = count = 0.0
        for row in range(-2, 3):
            if usable >> 5 * column + 7 + row & 1:
                i, j = (column, row) if axis else (row, column)
                taper = taper_of(metric, i)
                cut = cut_cell(circle, float(i), j * aspect, aspect, taper)
                ring = taper_of(metric, 0) / taper if taper != 0.0 and not axis else 1.0
                residual += ring * (phase[cell + i + j * STRIDE] - cut.volume)
                held, count = held + phase[cell + i + j * STRIDE], count + 1.0
                length, square = length + ring * cut.length, square + ring * cut.square
                x, y = x + ring * cut.x, y + ring * cut.y
        if not NEARLY_PURE < held < count - NEARLY_PURE:
            continue
        out, along = circle.x * x + circle.y * y, circle.x * y - circle.y * x
        by_distance, by_bend = length + bend * (out - distance * length), distance * out - 0.5 * square
        sums = _with_row(
            sums, by_distance, (bend * distance - 1.0) * along, by_bend - 0.5 * distance * distance * length, residual
        )
    return sums


@helper
def _with_angle(sums: Equations, circle: Circle, side: int, cosine: float, weight: float, aspect: float) -> Equations:
    """The normal's part away from the wall is the cosine, wherever the circle meets it."""
    inward = -1.0 if side & 1 else 1.0
    away, turning = (inward * circle.y, inward * circle.x) if side >= 2 else (inward * circle.x, -inward * circle.y)
    above_wall = circle.distance * away + 0.5 * (aspect if side >= 2 else 1.0)
    residual = cosine - (away - circle.bend * above_wall)
    # In radians, over the larger of the sines that the angle has and should have.
    weight /= math.sqrt(max(1.0 - cosine * cosine, 1.0 - (cosine - residual) ** 2, 1e-3))
    turning *= 1.0 - circle.bend * circle.distance
    return _with_row(sums, -weight * circle.bend * away, weight * turning, -weight * above_wall, weight * residual)


@helper
def _solved(sums: Equations) -> tuple[float, float, float, float]:
    """The three changes, and the weight with which the bend is known."""
    turn, bend = sums.dt / sums.dd, sums.db / sums.dd
    tt, tb, t = max(sums.tt - turn * sums.dt, DAMPING), sums.tb - turn * sums.db, sums.t - turn * sums.d
    weight = max(sums.bb - bend * sums.db - tb * tb / tt, DAMPING)
    by_bend = (sums.b - bend * sums.d - tb * t / tt) / weight if weight > LEAST_WEIGHT else 0.0
    by_turn = (t - tb * by_bend) / tt
    return sums.d / sums.dd - turn * by_turn - bend * by_bend, by_turn, by_bend, weight


@helper
def _total_curvature(circle: Circle, metric: Metric) -> float:
    if metric.widening == 0.0:
        return circle.bend / metric.sides[0]
    # Where a flat interface crosses the cell's middle, or a steep one comes nearest to it.
    x = circle.distance * circle.x**3
    outward = max(-1.0, min(1.0, circle.x + circle.bend * (x - circle.distance * circle.x)))
    return (circle.bend + outward / max(whole_capacity(metric) / metric.widening + x, 0.25)) / metric.sides[0]


@helper
def _fit_along(
    phase: Field, cell: int, axis: int, circle: Circle, metric: Metric, angles: Angles, walls: int, inside: int
) -> tuple[Circle, float]:
    aspect = metric.sides[1] / metric.sides[0]
    usable = _usable_cells(phase, cell, axis, (circle.y if axis else circle.x) > 0.0, walls) & inside
    for attempt in range(MOST_STEPS):
        sums = _phase_equations(phase, cell, axis, usable, circle, metric)
        for side in range(4):
            if walls >> side & 1:
                cosine = cosine_at(angles, cell, side)
                nearness = nearness_of_contact(phase, cell, side, cosine, metric)
                sums = _with_angle(sums, circle, side, cosine, nearness, aspect)
        move, turn, bend, weight = _solved(sums)
        if attempt > 1 and weight <= LEAST_WEIGHT:
            break
        longest = max(abs(move), abs(turn), abs(bend))
        share = LONGEST_STEP / max(longest, LONGEST_STEP)
        x, y = circle.x - share * turn * circle.y, circle.y + share * turn * circle.x
        size = math.sqrt(x * x + y * y)
        bend = max(-SHARPEST_BEND, min(SHARPEST_BEND, circle.bend + share * bend))
        circle = Circle(x / size, y / size, circle.distance + share * move, bend)
        if longest < LAST_STEP:
            return circle, min(weight / SOUND_WEIGHT, 1.0) if weight > LEAST_WEIGHT else 0.0
    return circle, 0.0


@helper
def circle_curvature(
    phase: Field, cell: int, metric: Metric, angles: Angles, walls: int, near: int
) -> tuple[float, float]:
    """`walls` are the sides with a contact angle that the cell lies on, and `near` those within two rows.

    Returns the curvature, and how far to trust it, from 0 to 1.
    """
    aspect = metric.sides[1] / metric.sides[0]
    a, b = line_normal(phase, cell)
    for side in range(4):
        if walls >> side & 1:
            a, b = inner_normal(phase, cell, side)
    size = math.sqrt(a * a + b * b / (aspect * aspect))
    circle = Circle(a / size, b / (aspect * size), line_offset(phase[cell], a, b) / size, 0.0)
    share, first = share_of_other(a, b), int(abs(b) >= abs(a))
    for side in range(4 if walls else 0):
        # A shallow wedge fits in the columns that stand on the wall. Two directions there would feed its ripples.
        if walls == 1 << side:
            share, first = 0.0, side // 2 if abs(cosine_at(angles, cell, side)) > SHALLOW else first
    total = weights = 0.0
    for attempt in range(2):
        axis = first ^ attempt
        if weights < 1.0:
            inside = ~(FIRST_ROW * (near >> 2 * axis & 1) + (FIRST_ROW << 4) * (near >> 2 * axis + 1 & 1))
            if axis == 0 and whole_capacity(metric) < 2.0 * metric.widening:
                inside &= ~(FIRST_ROW * (1 if whole_capacity(metric) > metric.widening else 3))
            found, trust = _fit_along(phase, cell, axis, circle, metric, angles, walls, inside)
            trust *= 1.0 - weights if attempt else 1.0 - share
            if trust > 0.0:
                circle, total, weights = found, total + trust * _total_curvature(found, metric), weights + trust
    return (total / weights if weights > 0.0 else 0.0), min(weights, 1.0)
