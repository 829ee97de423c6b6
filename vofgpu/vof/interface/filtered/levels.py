"""Where the middle of the smooth profile lies, for the weight of the fluids.

The limiter skews a moving profile, so that its 1/2 level lags behind its volume, and a restoring force that lags makes
a wave grow. The mean of five cells across the interface passes 1/2 where the volume says. No mean is taken along the
interface, where it would turn short ripples upside down.
"""

from vofgpu.backend.kernel import Along, Cell, Field, Out, PerAxis, Real, Single, Vector, helper, kernel
from vofgpu.backend.layout import AXES, CUT, STEP
from vofgpu.grid.geometry import Metric, open_share

# In cells: the means say nothing about a middle that lies further away.
FURTHEST = 3.0


@kernel()
def average_five(cell: Cell, along: Along, phase: Field, mean: Out[Real]) -> None:
    beside = (phase[cell - 2 * along] + phase[cell + 2 * along]) + (phase[cell - along] + phase[cell + along])
    mean[cell] = 0.2 * (beside + phase[cell])


@helper
def _mean_at(mean: Single, cell: int, metric: Metric, axis: int, along: int, cells: int) -> float:
    """Up to two cells on, but not beyond a wall."""
    if CUT and cells:
        step = along if cells > 0 else -along
        if open_share(metric, axis, max(step, 0)) == 0.0:
            return float(mean[cell])
        if open_share(metric, axis, step + max(step, 0)) == 0.0:
            return float(mean[cell + step])
    return float(mean[cell + cells * along])


@helper
def _crossing(mean: Single, cell: int, metric: Metric, axis: int, along: int) -> tuple[float, float]:
    """How many cells on the mean passes 1/2, and a weight that grows with its slope."""
    slope = _mean_at(mean, cell, metric, axis, along, 1) - _mean_at(mean, cell, metric, axis, along, -1)
    way = 1 if (mean[cell] < 0.5) == (slope > 0.0) else -1
    passed = 1 if (mean[cell] < 0.5) == (_mean_at(mean, cell, metric, axis, along, way) < 0.5) else 0
    near, far = tuple(_mean_at(mean, cell, metric, axis, along, (passed + k) * way) for k in range(2))
    distance = passed + (0.5 - near) / (far - near) if far != near else 0.0
    return way * max(0.0, min(FURTHEST, distance)), slope**4


@helper
def middle_of_profile(means: PerAxis[Single], cell: int, metric: Metric) -> Vector:
    """A point of the interface, in cells from the centre, between those that lie along each axis from the cell."""
    crossings = tuple(_crossing(means[d], cell, metric, d, STEP[d]) for d in AXES)
    total = sum(crossings[d][1] for d in AXES) + 1e-100
    return tuple(crossings[d][0] * crossings[d][1] / total for d in AXES)
