"""Change the phase's profile without moving volume from one drop to another, or along an interface.

Each cell's gain d is taken back from the mixed cells around it. With w = phase (1 - phase), both as volumes,

    phase -= w H[d / H[w]]

H is a symmetric smoothing, so the sum of what is taken equals the sum of d. H is narrow, as it also reaches across the
gap between two drops. The share H[...] is then evened out by a diffusion that keeps this sum and stops where w does.
"""

from collections.abc import Callable

import numpy as np

from vofgpu.backend.base import Array, Scalar
from vofgpu.backend.kernel import Cell, Field, Out, kernel
from vofgpu.backend.layout import AXES, DIMENSION, STEP
from vofgpu.grid.geometry import Site, capacity, cell_volume, metric_at
from vofgpu.grid.grid import Grid, copy_field
from vofgpu.grid.patterns import Ghosts
from vofgpu.vof.interface.filtered.helmholtz import SWEEP_GHOSTS
from vofgpu.vof.interface.filtered.levels import average_five

# Passes that even out the share along the interface, for each cell of their stencil. They reach about 6 cells.
EVENINGS = 16
# A profile as steep as a step has little room, so that taking back overshoots. A further round takes back the clipping.
ROUNDS = 2


@kernel()
def find_room(cell: Cell, site: Site, phase: Field, room: Out[Field]) -> None:
    room[cell] = phase[cell] * (1.0 - phase[cell]) * capacity(metric_at(site))


@kernel()
def divide_gain(cell: Cell, site: Site, phase: Field, before: Field, room: Out[Field]) -> None:
    gain = (phase[cell] - before[cell]) * capacity(metric_at(site))
    room[cell] = gain / room[cell] if room[cell] > 0.0 else 0.0


@kernel()
def even_out(cell: Cell, room: Field, share: Field, evened: Out[Field]) -> None:
    others = *(cell - STEP[d] for d in AXES), *(cell + STEP[d] for d in AXES)
    gained = sum(min(room[cell], room[others[k]]) * (share[others[k]] - share[cell]) for k in range(2 * DIMENSION))
    evened[cell] = share[cell] + (gained / ((2 * DIMENSION + 1) * room[cell]) if room[cell] > 0.0 else 0.0)


@kernel(reduce=("sum",))
def take_gain_back(cell: Cell, site: Site, share: Field, phase: Out[Field], unclipped: Out[Field]) -> tuple[float]:
    """Returns the magnitude of the volume that had to be clipped."""
    metric = metric_at(site)
    kept = phase[cell] - share[cell] * phase[cell] * (1.0 - phase[cell])
    phase[cell], unclipped[cell] = max(0.0, min(1.0, kept)), kept
    return (abs(phase[cell] - kept) * cell_volume(metric),)


def _launch_blurring(grid: Grid, field: Array, other: Array) -> None:
    """H: the mean of five cells along each axis, there and back, which is a bell of 2 cells' deviation."""
    for axis in (*grid.axes, *grid.axes[::-1]):
        grid.band.fill(field, Ghosts(corners=False, jump="constant"))
        average_five(grid.band.along[axis], field, other)
        field, other = other, field


def _launch_evening(grid: Grid, room: Array, share: Array, other: Array) -> None:
    grid.band.fill(room, SWEEP_GHOSTS)
    for _ in range(EVENINGS * (2 * len(grid.axes) + 1)):
        grid.band.fill(share, SWEEP_GHOSTS)
        even_out(grid.band.cells, room, share, other)
        share, other = other, share


def launch_keeping_volume(grid: Grid, phase: Array, change: Callable[[], None], clipped: Scalar) -> None:
    """`change` launches what alters the phase on the band. The ghosts are left to the caller."""
    cells, (before, share, other) = grid.band.cells, grid.scratch(np.float64, 3)
    copy_field(cells, phase, before)
    change()
    for index in range(ROUNDS):
        find_room(cells, grid.geometry, phase, share)
        _launch_blurring(grid, share, other)
        divide_gain(cells, grid.geometry, phase, before, share)
        _launch_blurring(grid, share, other)
        if index == 0:
            find_room(cells, grid.geometry, phase, before)
            _launch_evening(grid, before, share, other)
        take_gain_back(cells, grid.geometry, share, phase, before, into=[clipped])
