"""The initial velocity on faces."""

import numpy as np

from vofgpu.case import Case
from vofgpu.grid.geometry import Floats
from vofgpu.grid.grid import Grid

# Points each way at which the momentum around a face is sampled.
SAMPLES = 32


def initial_flux(grid: Grid, case: Case, axis: int, mixed: np.ndarray | None = None) -> Floats:
    """The case's formula at each face or, on the `mixed` faces, its mean over the face's two cells, weighted by mass.

    A drop that is given a speed inside its own outline then has that speed wherever it has mass.
    """
    formula = case.initial.velocity[axis]
    x, y = np.broadcast_arrays(*grid.centres(axis))
    velocity = formula(x, y)
    if mixed is not None and formula.constant is None:
        offsets = (np.mgrid[:SAMPLES, :SAMPLES].reshape(2, -1) + 0.5) / SAMPLES - 0.5
        offsets[axis] *= 2
        box = grid.box
        around = [
            np.clip(middle[mixed, None] + side * offset, low, high)
            for middle, side, offset, low, high in zip((x, y), box.finest, offsets, box.lower, box.upper, strict=True)
        ]
        density = np.where(case.interface.shape(*around) > 0, case.fluids[1].density, case.fluids[0].density)
        velocity[mixed] = np.average(formula(*around), axis=1, weights=density)
    return grid.box.radius(x) * velocity
