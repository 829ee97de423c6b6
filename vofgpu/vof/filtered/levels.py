"""Where the middle of the smooth profile lies, for the weight of the fluids.

The limiter skews a moving profile, so that its 1/2 level lags behind its volume. A restoring force that lags makes a
wave grow. The mean over five by five cells passes 1/2 where the volume says.
"""

import math

from vofgpu.backend.kernel import Cell, Field, Out, helper, kernel
from vofgpu.backend.layout import STRIDE

# In cells: the mean says nothing about a middle that lies further away.
FURTHEST = 3.0


@kernel()
def average_widely(cell: Cell, phase: Field, mean: Out[Field]) -> None:
    total = 0.0
    for j in range(-2, 3):
        for i in range(-2, 3):
            total += phase[cell + i + j * STRIDE]
    mean[cell] = total * (1.0 / 25.0)


@helper
def middle_of_profile(mean: Field, cell: int) -> tuple[float, float]:
    """In cells from the centre."""
    x, y = 0.5 * (mean[cell + 1] - mean[cell - 1]), 0.5 * (mean[cell + STRIDE] - mean[cell - STRIDE])
    size = math.sqrt(x * x + y * y) + 1e-100
    distance = max(-FURTHEST, min(FURTHEST, (0.5 - mean[cell]) / size))
    return distance * x / size, distance * y / size
