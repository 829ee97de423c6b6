"""Where the middle of the smooth profile lies, for the weight of the fluids.

The limiter skews a moving profile, so that its 1/2 level lags behind its volume, and a restoring force that lags makes
a wave grow. The mean of five cells across the interface passes 1/2 where the volume says. No mean is taken along the
interface, where it would turn short ripples upside down.
"""

from typing import NamedTuple

from vofgpu.backend.kernel import Along, Cell, Field, Out, Single, helper, kernel
from vofgpu.backend.layout import STRIDE

# In cells: the means say nothing about a middle that lies further away.
FURTHEST = 3.0


class Means(NamedTuple):
    x: Single
    y: Single


@kernel()
def average_five(cell: Cell, along: Along, phase: Field, mean: Out[Single]) -> None:
    beside = (phase[cell - 2 * along] + phase[cell + 2 * along]) + (phase[cell - along] + phase[cell + along])
    mean[cell] = 0.2 * (beside + phase[cell])


@helper
def _crossing(mean: Single, cell: int, along: int) -> tuple[float, float]:
    """How many cells on the mean passes 1/2, and a weight that grows with its slope."""
    slope = float(mean[cell + along]) - float(mean[cell - along])
    way = 1 if (mean[cell] < 0.5) == (slope > 0.0) else -1
    passed = 1 if (mean[cell] < 0.5) == (mean[cell + way * along] < 0.5) else 0
    near, far = float(mean[cell + passed * way * along]), float(mean[cell + (passed + 1) * way * along])
    distance = passed + (0.5 - near) / (far - near) if far != near else 0.0
    return way * max(0.0, min(FURTHEST, distance)), slope**4


@helper
def middle_of_profile(means: Means, cell: int) -> tuple[float, float]:
    """A point of the interface, in cells from the centre, between those in the cell's row and in its column."""
    (x, by_x), (y, by_y) = _crossing(means.x, cell, 1), _crossing(means.y, cell, STRIDE)
    total = by_x + by_y + 1e-100
    return x * by_x / total, y * by_y / total
