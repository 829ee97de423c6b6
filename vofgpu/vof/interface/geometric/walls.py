"""The lines in the cells along a wall that is not met at 90°, where mirrored ghosts would give the wrong normal.

Near a contact line a cell's line lies at the contact angle. Elsewhere the cell holds a film, and its line follows the
film's thickness. Which it is shows in how much of the wall the cell and its two neighbours would wet at that angle.
"""

import math

from vofgpu.backend.kernel import Field, helper, large_helper
from vofgpu.grid.geometry import Metric, spacing
from vofgpu.vof.interface.geometric.lines import is_mixed, offset_of
from vofgpu.vof.sides.borders import outward

# From this nearness on, a line lies wholly at the contact angle. A film's slope is too flat there, and would run ahead.
NEAR = 0.2


@helper
def _contact_normal(cosine: float, side: int, metric: Metric) -> tuple[float, float]:
    """Along the wall and away from it, in a unit cell."""
    along = math.sqrt(max(1.0 - cosine * cosine, 1e-6)) * spacing(metric, 1 - side // 2)
    away = cosine * spacing(metric, side // 2)
    return along / (along + abs(away)), away / (along + abs(away))


@helper
def _wetted_share(phase: float, along: float, away: float) -> float:
    return max(0.0, min(1.0, 0.5 + (offset_of(phase, along, away) + 0.5 * away) / along)) if is_mixed(phase) else phase


@large_helper
def nearness_of_contact(phase: Field, cell: int, side: int, cosine: float, metric: Metric) -> float:
    """1 where three cells along the wall run from wet to dry, and 0 where they are alike."""
    along, away = _contact_normal(cosine, side, metric)
    step = abs(outward(3 - side))
    lower, upper = _wetted_share(phase[cell - step], along, away), _wetted_share(phase[cell + step], along, away)
    own = _wetted_share(phase[cell], along, away)
    return max(lower, own, upper) - min(lower, own, upper)


@helper
def _falls(phase: Field, cell: int, side: int) -> tuple[float, float]:
    """How the phase of two rows of three cells falls along the wall, and away from it."""
    step, inward = abs(outward(3 - side)), -outward(side)
    along = (phase[cell - step] - phase[cell + step]) + (phase[cell + inward - step] - phase[cell + inward + step])
    beside = (phase[cell - step] - phase[cell + inward - step]) + (phase[cell + step] - phase[cell + inward + step])
    return 0.5 * along, beside + (phase[cell] - phase[cell + inward])


@helper
def _turned(along: float, away: float, side: int) -> tuple[float, float]:
    size = abs(along) + abs(away)
    along, away = (along / size, away / size) if size > 1e-12 else (1.0, 0.0)
    away = -away if side & 1 else away
    return (along, away) if side >= 2 else (away, along)


@helper
def inner_normal(phase: Field, cell: int, side: int) -> tuple[float, float]:
    """A rough normal that owes nothing to the ghosts or to the contact angle."""
    along, away = _falls(phase, cell, side)
    return _turned(along, max(-1.0, min(1.0, away)), side)


@helper
def bend_to_angle(phase: Field, cell: int, side: int, cosine: float, metric: Metric) -> float:
    """The curvature that would turn the interface to the contact angle within one cell."""
    along, away = _falls(phase, cell, side)
    along = abs(along) * spacing(metric, side // 2)
    away = max(-1.0, min(1.0, away)) * spacing(metric, 1 - side // 2)
    return (math.acos(cosine) - math.atan2(along, away)) / min(metric.dx, metric.dy)


@large_helper
def wall_normal(phase: Field, cell: int, side: int, cosine: float, metric: Metric) -> tuple[float, float]:
    """As `normal_of`, for a cell on the side."""
    slope, thinning = _falls(phase, cell, side)
    contact = min(1.0, nearness_of_contact(phase, cell, side, cosine, metric) / NEAR)
    along, away = _contact_normal(cosine, side, metric)
    film = (1.0 - contact) / (1.0 + abs(slope))
    along = contact * math.copysign(along, slope) + film * slope
    return _turned(along, contact * away + math.copysign(film, thinning), side)
