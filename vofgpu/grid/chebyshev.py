"""Chebyshev iteration, which needs no inner products and so no meeting of threads but the halo.

    next = now + momentum (now - before) + gain (residual / diagonal)

damps by a known factor every error whose eigenvalue, of the operator over its diagonal, lies in a given range,
and amplifies none below that range (Saad, Iterative Methods for Sparse Linear Systems, section 12.3).
"""

import math


def chebyshev_degree(lowest: float, highest: float, reduction: float) -> int:
    """The number of sweeps that damps errors by `reduction`."""
    if lowest >= highest:
        return 1
    return max(1, math.ceil(math.acosh(1 / reduction) / math.acosh((highest + lowest) / (highest - lowest))))


def chebyshev_weights(lowest: float, highest: float, degree: int) -> list[tuple[float, float]]:
    """The momentum and the gain of each sweep."""
    centre, spread = (highest + lowest) / 2, (highest - lowest) / (highest + lowest)
    weights, factor = [(0.0, 1 / centre)], 2.0
    for _ in range(degree - 1):
        factor = 1 / (1 - factor * spread**2 / 4)
        weights.append((factor - 1, factor / centre))
    return weights


def jacobi_gains(lowest: float, highest: float, degree: int) -> list[float]:
    """Gains with which a few plain Jacobi sweeps make the same polynomial."""
    centre, half = (highest + lowest) / 2, (highest - lowest) / 2
    return [1 / (centre + half * math.cos(math.pi * (k + 0.5) / degree)) for k in range(degree)]


def rooted_weights(root: float, highest: float, reduction: float, most: int) -> list[tuple[float, float]]:
    """The fewest sweeps that damp errors from `root` up by `reduction`, and remove those at `root` entirely."""
    for degree in range(1, most + 1):
        first_root = math.sin(math.pi / (4 * degree)) ** 2
        lowest = (root - first_root * highest) / (1 - first_root)
        if lowest > 0 and chebyshev_degree(lowest, highest, reduction) <= degree:
            return chebyshev_weights(lowest, highest, degree)
    return chebyshev_weights(root, highest, most)
