"""Which way is up in a picture of a three-dimensional run, and where it is cut."""

import math

import numpy as np

from vofgpu.case.physics import Domain
from vofgpu.errors import InputError
from vofgpu.io.result import Result
from vofgpu.io.sections import Plane

# Of a chosen position, counted from the size of the box: round-off must not show in a title or pick the cells.
_DIGITS = 4


def upright_axis(domain: Domain) -> int:
    """That of gravity in the middle of the box at the start, or y if there is none."""
    middle = dict(zip("xyz", np.add(domain.lower, domain.upper) / 2, strict=True))
    pull = np.nan_to_num([abs(float(component(**middle, t=0.0))) for component in domain.gravity])
    return max((1, 2, 0), key=lambda axis: pull[axis])


def choose_plane(result: Result, time: float | None, axis: int | None = None, position: float | None = None) -> Plane:
    """By default an upright plane through the centroid of fluid 1 at `time`, or through its mean over the run."""
    domain = result.case.domain
    up = upright_axis(domain)
    if axis is None:
        axis = 1 if up == 2 else 2
    name, low, high = "xyz"[axis], domain.lower[axis], domain.upper[axis]
    if position is None:
        times, centroids = result.series["time"], result.series[f"centroid_{name}"]
        known = np.isfinite(centroids) & (result.series["volume"] > 0)
        if not known.any():
            position = (low + high) / 2
        else:
            centroid = centroids[known].mean() if time is None else np.interp(time, times[known], centroids[known])
            # The centroid follows a drop through periodic sides.
            wrapped = low + float(centroid - low) % (high - low)
            rounded = round(wrapped, _DIGITS - math.ceil(math.log10(high - low))) + 0.0
            position = min(max(rounded, low), high)
    elif not low <= position <= high:
        raise InputError(f"--slice {name}={position:g}: the box reaches from {low:g} to {high:g} in {name}")
    across, upwards = sorted(set(range(3)) - {axis}, key=lambda other: (other == up, other))
    return Plane(axis, position, (across, upwards))
