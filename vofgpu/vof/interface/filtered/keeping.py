"""Change the phase's profile without moving volume from one drop to another, or along an interface.

Each cell's gain d is taken back from the mixed cells around it. With w = phase (1 - phase), both as volumes,

    phase -= w H[d / H[w]]

H is a symmetric smoothing, so the sum of what is taken equals the sum of d. H is narrow, as it also reaches across the
gap between two drops. The share H[...] is then evened out by a diffusion that keeps this sum and stops where w does.
"""

from collections.abc import Callable

import numpy as np

from vofgpu.backend.base import Array, Scalar
from vofgpu.backend.kernel import Cell, Field, Out, helper, kernel
from vofgpu.backend.layout import STRIDE
from vofgpu.grid.geometry import Site, cell_radius, metric_at
from vofgpu.grid.grid import Grid, copy_field
from vofgpu.vof.interface.base import RIM
from vofgpu.vof.sides.borders import outward
from vofgpu.vof.sides.rules import PHASE_GHOSTS

# H is this many means of 5 x 5 cells, an even number: a bell of 2 cells' deviation, which spans the profile.
PASSES = 2
# Passes that even out the share along the interface, an even number. They reach about 6 cells.
EVENINGS = 80
# A profile as steep as a step has little room, so that taking back overshoots. A further round takes back the clipping.
ROUNDS = 2


@helper
def _across(field: Field, cell: int) -> float:
    return (field[cell - 2] + field[cell + 2]) + (field[cell - 1] + field[cell + 1]) + field[cell]


@kernel()
def blur(cell: Cell, source: Field, target: Out[Field]) -> None:
    beside = _across(source, cell - STRIDE) + _across(source, cell + STRIDE)
    beyond = _across(source, cell - 2 * STRIDE) + _across(source, cell + 2 * STRIDE)
    target[cell] = (beyond + beside + _across(source, cell)) * (1.0 / 25.0)


@kernel()
def find_room(cell: Cell, site: Site, phase: Field, room: Out[Field]) -> None:
    room[cell] = phase[cell] * (1.0 - phase[cell]) * cell_radius(metric_at(site))


@kernel()
def divide_gain(cell: Cell, site: Site, phase: Field, before: Field, room: Out[Field]) -> None:
    gain = (phase[cell] - before[cell]) * cell_radius(metric_at(site))
    room[cell] = gain / room[cell] if room[cell] > 0.0 else 0.0


@kernel()
def even_out(cell: Cell, room: Field, share: Field, evened: Out[Field]) -> None:
    gained = 0.0
    for side in range(4):
        other = cell + outward(side)
        gained += min(room[cell], room[other]) * (share[other] - share[cell])
    evened[cell] = share[cell] + (0.2 * gained / room[cell] if room[cell] > 0.0 else 0.0)


@kernel(reduce=("sum",))
def take_gain_back(cell: Cell, site: Site, share: Field, phase: Out[Field], unclipped: Out[Field]) -> tuple[float]:
    """Returns the magnitude of the volume that had to be clipped."""
    metric = metric_at(site)
    kept = phase[cell] - share[cell] * phase[cell] * (1.0 - phase[cell])
    phase[cell], unclipped[cell] = max(0.0, min(1.0, kept)), kept
    return (abs(phase[cell] - kept) * metric.dx * metric.dy * cell_radius(metric),)


def _launch_blurring(grid: Grid, field: Array, other: Array) -> None:
    for _ in range(PASSES):
        grid.band.fill(field, PHASE_GHOSTS)
        blur(grid.band.cells, field, other)
        field, other = other, field


def _launch_evening(grid: Grid, room: Array, share: Array, other: Array) -> None:
    grid.band.fill(room, RIM)
    for _ in range(EVENINGS):
        grid.band.fill(share, RIM)
        even_out(grid.band.cells, room, share, other)
        share, other = other, share


def launch_keeping_volume(grid: Grid, phase: Array, change: Callable[[], None], clipped: Scalar) -> None:
    """`change` launches what alters the phase on the band. The ghosts are left to the caller."""
    cells, (before, share, other) = grid.band.cells, grid.scratch(np.float64, 0, 1, 2)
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
