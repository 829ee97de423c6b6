"""Curvature from height functions (Cummins, Francois and Kothe 2005; Popinet 2009).

A cell has a height along an axis if the five cells around it run from one pure fluid to the other. The height is
stored as

    orientation (BIAS + distance from the cell's centre to the interface, positive inside fluid 1)

with orientation 1 where fluid 1 lies below, and is 0 where there is none. A column borrows a height from up to two
cells away, so the stencil is nine cells long on two layers of ghosts.

Differences of three heights give a circle. The same differences of that circle's own heights show their error, which is
taken off, so a drop at rest has one curvature to fourth order wherever it lies on the grid.
"""

import math

from vofgpu.backend.kernel import Along, Axis, Cell, Field, Out, helper, kernel, large_helper
from vofgpu.backend.layout import STRIDE
from vofgpu.grid.geometry import Metric, Site, cell_radius, metric_at, spacing
from vofgpu.grid.grid import Components
from vofgpu.grid.patterns import Ghosts
from vofgpu.vof.forces.taming import NO_CURVATURE

BIAS = 32.0
NO_HEIGHT = 1e3
# A column may end in a cell this far from pure.
NEARLY_PURE = 1e-6
# From this slope to the diagonal, the other direction's curvature is blended in. A sudden switch between the two
# feeds short capillary waves, which grow where there is no viscosity.
BLENDED_SLOPE = 0.5
# The sine of the steepest slope that a circle may reach within the three columns.
STEEPEST = 0.98
# The greatest curvature, times the cell's side, for which a few passes find the circle. Each gains about two digits.
SHARPEST, MOST_PASSES, LAST_CORRECTION = 0.15, 4, 2e-5
# Columns along a wall hold the interface if it moves this many cells, at most, from the first row to the second.
FLATTEST_CONTACT = 1.65
# Gauss's rule of three points, over a column's width.
GAUSS_POINT, GAUSS_WEIGHT = math.sqrt(0.15), 5 / 18


def height_ghosts(axis: int) -> Ghosts:
    """A mirror across the columns reverses their orientation."""
    return Ghosts(signs=(1, 1, -1, -1) if axis else (-1, -1, 1, 1), jump="constant")


@helper
def _stored(total: float, moment: float, half: float, orientation: float, axis: int, metric: Metric) -> float:
    """From the sum of the phase over a column 2 `half` cells long, and its moment about the middle."""
    distance = total - half
    if axis == 0 and metric.widening > 0.0:
        # The radius of the cylinder that holds as much as the column's rings.
        centre = cell_radius(metric) / metric.widening
        squares = half * half + 2.0 * orientation * (centre * distance + moment)
        distance = orientation * squares / (centre + math.sqrt(max(centre * centre + squares, 0.0)))
    return orientation * (BIAS + distance)


@helper
def _sum_of_five(phase: Field, cell: int, along: int) -> float:
    return (
        (phase[cell - 2 * along] + phase[cell + 2 * along]) + (phase[cell - along] + phase[cell + along]) + phase[cell]
    )


@kernel()
def find_heights(cell: Cell, axis: Axis, along: Along, site: Site, phase: Field, height: Out[Field]) -> None:
    low, high = phase[cell - 2 * along], phase[cell + 2 * along]
    moment = 2.0 * (high - low) + (phase[cell + along] - phase[cell - along])
    metric = metric_at(site)
    stored = _stored(_sum_of_five(phase, cell, along), moment, 2.5, 1.0 if low > high else -1.0, axis, metric)
    height[cell] = stored if abs(low - high) > 1.0 - NEARLY_PURE else 0.0


@kernel()
def sum_columns(cell: Cell, along: Along, phase: Field, sums: Out[Field]) -> None:
    sums[cell] = _sum_of_five(phase, cell, along)


@kernel(vector=False)
def lengthen_columns(
    cell: Cell, axis: Axis, along: Along, site: Site, phase: Field, sums: Field, height: Out[Field]
) -> None:
    """Try seven and nine cells where five gave no height, as along a wall that is met at a shallow angle.

    The cells beyond the ghosts follow from the differences of the neighbours' `sums`.
    """
    total, low, high = sums[cell], phase[cell - 2 * along], phase[cell + 2 * along]
    moment = 2.0 * (high - low) + (phase[cell + along] - phase[cell - along])
    for reach in range(1, 3):
        far, near, dropped = reach * along, (reach - 1) * along, (3 - reach) * along
        low = sums[cell - far] - sums[cell - near] + phase[cell + dropped]
        high = sums[cell + far] - sums[cell + near] + phase[cell - dropped]
        total, moment = total + (low + high), moment + (2 + reach) * (high - low)
        if height[cell] == 0.0 and abs(low - high) > 1.0 - NEARLY_PURE:
            metric = metric_at(site)
            height[cell] = _stored(total, moment, 2.5 + reach, 1.0 if low > high else -1.0, axis, metric)


@large_helper
def _column_height(height: Field, cell: int, along: int, orientation: int) -> float:
    """How far out of fluid 1 the interface lies from the cell's centre, by the nearest height in its column."""
    nearest = NO_HEIGHT
    found = NO_HEIGHT
    for step in range(-2, 3):
        stored = orientation * height[cell + step * orientation * along]
        if stored > 0.0 and abs(step) < nearest:
            nearest, found = abs(step), stored - BIAS + step
    return found


@helper
def _sine(slope: float) -> float:
    return slope / math.sqrt(1.0 + slope * slope)


@large_helper
def _circle_height(sine: float, bend: float, middle: float, radius: float, axis: int) -> float:
    """The height of a circle through the origin, in the column about `middle`, all in widths of a column.

    `radius` is the origin's distance from the axis, or 0 in a plane. It is negative where fluid 1 lies further out.
    """
    cosine, total, weights = math.sqrt(1.0 - sine * sine), 0.0, 0.0
    for point in range(-1, 2):
        across = middle + point * GAUSS_POINT
        there = sine - bend * across
        height = across * (sine + there) / (cosine + math.sqrt(1.0 - there * there))
        weight = GAUSS_WEIGHT if point else 1.0 - 2.0 * GAUSS_WEIGHT
        if radius != 0.0 and axis:
            weight *= radius + across
        elif radius != 0.0:
            height += 0.5 * height * height / radius
        total, weights = total + weight * height, weights + weight
    height = total / weights
    if radius != 0.0 and not axis:
        return 2.0 * height / (1.0 + math.sqrt(max(1.0 + 2.0 * height / radius, 0.0)))
    return height


@large_helper
def _curvature_along(
    height: Field, cell: int, axis: int, orientation: int, metric: Metric, wall: int, cosine: float
) -> float:
    """`wall` is -1 or 1 if a wall, met at an angle of this `cosine`, takes the place of the lower or upper column."""
    along, across = (STRIDE, 1) if axis else (1, STRIDE)
    middle = _column_height(height, cell, along, orientation)
    lower = middle if wall < 0 else _column_height(height, cell - across, along, orientation)
    upper = middle if wall > 0 else _column_height(height, cell + across, along, orientation)
    if max(lower, middle, upper) == NO_HEIGHT:
        return NO_CURVATURE
    wide = spacing(metric, 1 - axis)
    tall = spacing(metric, axis) / wide
    if wall and abs(upper - lower) * tall > FLATTEST_CONTACT:
        return NO_CURVATURE
    # The change in the sine of the slope sums, along the interface, to the change in its direction.
    before = -cosine if wall < 0 else _sine((middle - lower) * tall)
    after = cosine if wall > 0 else _sine((upper - middle) * tall)
    radius = 0.0
    if metric.widening > 0.0:
        radius = cell_radius(metric) / metric.widening
        radius = radius if axis else orientation * tall * max(radius + orientation * middle, 0.5)
    left, right, centre = before, after, 0.0
    for _ in range(MOST_PASSES):
        sine, bend = 0.5 * (left + right), left - right
        reach = max(abs(left + bend * (wall >= 0)), abs(right - bend * (wall <= 0)))
        if wall and reach > STEEPEST:
            # Far from its angle a contact line is no circle, and the plain differences drive it there.
            break
        if not wall and (reach > STEEPEST or abs(bend) > SHARPEST):
            return NO_CURVATURE
        origin = radius - (0.0 if axis or radius == 0.0 else centre)
        centre, to_left, to_right = _circle_height(sine, bend, 0.0, origin, axis), 0.0, 0.0
        if wall >= 0:
            to_left = before - _sine(centre - _circle_height(sine, bend, -1.0, origin, axis))
        if wall <= 0:
            to_right = after - _sine(_circle_height(sine, bend, 1.0, origin, axis) - centre)
        left, right = left + to_left, right + to_right
        if abs(to_left) + abs(to_right) < LAST_CORRECTION:
            break
    sine, bend = 0.5 * (left + right), left - right
    if radius != 0.0:
        bend += -sine / radius if axis else math.sqrt(max(1.0 - sine * sine, 0.0)) / (radius - centre)
    return bend / wide


@helper
def wall_curvature(phase: Field, cell: int, heights: Components, metric: Metric, side: int, cosine: float) -> float:
    """From the columns along a side (Afkhami and Bussmann 2008)."""
    axis, wall = 1 - side // 2, 1 if side & 1 else -1
    along, inward = (STRIDE, -wall) if axis else (1, -wall * STRIDE)
    fall = phase[cell - along] - phase[cell + along] + phase[cell + inward - along] - phase[cell + inward + along]
    return _curvature_along(heights.y if axis else heights.x, cell, axis, 1 if fall > 0.0 else -1, metric, wall, cosine)


@helper
def share_of_other(x: float, y: float) -> float:
    """That the columns along the lesser part of a normal have in the curvature."""
    slope = min(abs(x), abs(y)) / max(abs(x), abs(y), NEARLY_PURE)
    return 0.5 * max(0.0, slope - BLENDED_SLOPE) / (1.0 - BLENDED_SLOPE)


@helper
def height_curvature(phase: Field, cell: int, heights: Components, metric: Metric) -> float:
    rising = phase[cell - 1 - STRIDE] - phase[cell + 1 + STRIDE]
    falling = phase[cell - 1 + STRIDE] - phase[cell + 1 - STRIDE]
    x = (rising + falling) + 2.0 * (phase[cell - 1] - phase[cell + 1])
    y = (rising - falling) + 2.0 * (phase[cell - STRIDE] - phase[cell + STRIDE])
    by_x = _curvature_along(heights.x, cell, 0, 1 if x > 0.0 else -1, metric, 0, 0.0)
    by_y = _curvature_along(heights.y, cell, 1, 1 if y > 0.0 else -1, metric, 0, 0.0)
    best, other = (by_x, by_y) if abs(x) > abs(y) else (by_y, by_x)
    if best == NO_CURVATURE:
        best = other
    elif other != NO_CURVATURE:
        best += share_of_other(x, y) * (other - best)
    return best
