"""Change the phase's profile without moving volume from one drop to another, or along an interface.

Each cell's gain d is taken back from the mixed cells around it. With w = phase (1 - phase), both as volumes,

    phase -= w H[d / H[w]]

H is a symmetric smoothing, so the sum of what is taken equals the sum of d.
"""

from collections.abc import Callable

import numpy as np

from vofgpu.backend.base import Array, Scalar
from vofgpu.backend.kernel import Cell, Field, Out, helper, kernel
from vofgpu.backend.layout import STRIDE
from vofgpu.grid.geometry import Site, cell_radius, metric_at
from vofgpu.grid.grid import Grid, copy_field
from vofgpu.vof.interface import RIM

# H is this many binomial passes, an even number: a bell of 2.8 cells' deviation, which spans the profile.
PASSES = 16


@helper
def _across(field: Field, cell: int) -> float:
    return (field[cell - 1] + field[cell + 1]) + 2.0 * field[cell]


@kernel()
def blur(cell: Cell, source: Field, target: Out[Field]) -> None:
    beside = _across(source, cell - STRIDE) + _across(source, cell + STRIDE)
    target[cell] = (beside + 2.0 * _across(source, cell)) * (1.0 / 16.0)


@kernel()
def find_room(cell: Cell, site: Site, phase: Field, room: Out[Field]) -> None:
    room[cell] = phase[cell] * (1.0 - phase[cell]) * cell_radius(metric_at(site))


@kernel()
def divide_gain(cell: Cell, site: Site, phase: Field, before: Field, room: Out[Field]) -> None:
    gain = (phase[cell] - before[cell]) * cell_radius(metric_at(site))
    room[cell] = gain / room[cell] if room[cell] > 0.0 else 0.0


@kernel(reduce=("sum",))
def take_gain_back(cell: Cell, site: Site, share: Field, phase: Out[Field]) -> tuple[float]:
    """Returns the magnitude of the volume that had to be clipped."""
    metric = metric_at(site)
    kept = phase[cell] - share[cell] * phase[cell] * (1.0 - phase[cell])
    phase[cell] = max(0.0, min(1.0, kept))
    return (abs(phase[cell] - kept) * metric.dx * metric.dy * cell_radius(metric),)


def _launch_blurring(grid: Grid, field: Array, other: Array) -> None:
    for _ in range(PASSES):
        grid.band.fill(field, RIM)
        blur(grid.band.cells, field, other)
        field, other = other, field


def launch_keeping_volume(grid: Grid, phase: Array, change: Callable[[], None], clipped: Scalar) -> None:
    """`change` launches what alters the phase on the band. The ghosts are left to the caller."""
    cells, (before, share, other) = grid.band.cells, grid.scratch(np.float64, 0, 1, 2)
    copy_field(cells, phase, before)
    change()
    find_room(cells, grid.geometry, phase, share)
    _launch_blurring(grid, share, other)
    divide_gain(cells, grid.geometry, phase, before, share)
    _launch_blurring(grid, share, other)
    take_gain_back(cells, grid.geometry, share, phase, into=[clipped])
