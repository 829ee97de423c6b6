"""Where a shape changes sign along straight lines, to round-off."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
# Whether fluid 1 is at the given positions along the lines with the given numbers.
IsInside = Callable[[NDArray[np.intp], Floats], NDArray[np.bool_]]

BISECTIONS = 60


def crossings(is_inside: IsInside, lines: int, ticks: Floats) -> tuple[NDArray[np.bool_], NDArray[np.intp], Floats]:
    """The fluid at each [line, tick], and for each change between two ticks, in order, its line and position."""
    inside = is_inside(np.arange(lines)[:, None], ticks[None, :])
    line, tick = np.nonzero(inside[:, 1:] != inside[:, :-1])
    before, low, high = inside[line, tick], ticks[tick], ticks[tick + 1]
    for _ in range(BISECTIONS if line.size else 0):
        middle = (low + high) / 2
        unchanged = is_inside(line, middle) == before
        low, high = np.where(unchanged, middle, low), np.where(unchanged, high, middle)
    return inside, line, (low + high) / 2
