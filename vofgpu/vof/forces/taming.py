"""Give a contour no more curvature than its cells can resolve.

A drop of a few cells holds its oval mode and little else. The ripples that are left feed on the errors of their own
curvature, so that is drawn most of the way towards

    curvature = mean + a cos 2 alpha + b sin 2 alpha,      alpha the direction of the normal

A speck keeps the mean alone, which pressure balances exactly. A cell that has no curvature takes the mean around it.
So do the cells beside an outlet, where nothing sets the interface's angle.
"""

import math
from typing import NamedTuple

from vofgpu.backend.base import Array
from vofgpu.backend.kernel import Block, Far, Field, Lane, Lanes, Out, helper, kernel, large_helper
from vofgpu.backend.layout import STRIDE
from vofgpu.grid.geometry import Geometry, Metric, block_metric, cell_radius
from vofgpu.grid.grid import Grid
from vofgpu.vof.interface.contours import PIECES, SUMS, Contours, Membership, Pieces, place_of, rounded, span_of
from vofgpu.vof.sides.borders import BOTTOM, LEFT, RIGHT, TOP, Borders, sides_near, spans_box

NO_CURVATURE = 1e300
LENGTH, FACING_X, FACING_Y, WEIGHT, CURVATURE, COSINE, SINE, COSINES, SINES, BY_COSINE, BY_SINE = range(11)
# Radii in cells, between which a contour gains its oval mode, and then all the others.
SPECK, OVAL = 1.5, 2.0
SMALL, RESOLVED = 4.5, 5.5
# The share of their curvature that a small drop's other modes keep. With none, its corners would never round off.
RIPPLES = 0.25
# The rows beside an outlet whose stencils read its mirrored ghosts.
OUTLET_ROWS = 2


class Surface(NamedTuple):
    members: Membership
    pieces: Pieces
    borders: Borders


@large_helper
def direction_of(members: Membership, cell: int, metric: Metric) -> tuple[float, float]:
    """The unit normal into fluid 1."""
    rising = rounded(members, cell + 1 + STRIDE) - rounded(members, cell - 1 - STRIDE)
    falling = rounded(members, cell + 1 - STRIDE) - rounded(members, cell - 1 + STRIDE)
    x = (rising + falling) + 2.0 * (rounded(members, cell + 1) - rounded(members, cell - 1))
    y = (rising - falling) + 2.0 * (rounded(members, cell + STRIDE) - rounded(members, cell - STRIDE))
    y *= metric.dx / metric.dy
    size = math.sqrt(x * x + y * y)
    return (x / size, y / size) if size > 0.0 else (0.0, 0.0)


@helper
def _length(members: Membership, cell: int) -> float:
    """In cells. A face between two mixed cells counts half for each."""
    own, x, y = rounded(members, cell), 0.0, 0.0
    for upper in range(2):
        beside, above = rounded(members, cell + 2 * upper - 1), rounded(members, cell + (2 * upper - 1) * STRIDE)
        x += abs(beside - own) * (1.0 if 0.0 < own < 1.0 and not 0.0 < beside < 1.0 else 0.5)
        y += abs(above - own) * (1.0 if 0.0 < own < 1.0 and not 0.0 < above < 1.0 else 0.5)
    return math.sqrt(x * x + y * y)


@kernel(vector=False)
def gather_modes(
    block: Block,
    lane: Lane,
    lanes: Lanes,
    geometry: Geometry,
    surface: Surface,
    curvature: Out[Field],
    sums: Out[Far[Field]],
) -> None:
    metric = block_metric(geometry, block)
    for piece in range(block * PIECES + lane, (block + 1) * PIECES, lanes):
        start, end = span_of(surface.pieces, piece)
        at = piece * SUMS
        for entry in range(BY_SINE + 1):
            sums[at + entry] = 0.0
        for member in range(start, end):
            cell = surface.pieces.cells[member]
            column, row = place_of(cell)
            length = _length(surface.members, cell)
            x, y = direction_of(surface.members, cell, metric)
            sums[at + LENGTH] += length
            sums[at + FACING_X] += length * x
            sums[at + FACING_Y] += length * y
            if sides_near(surface.borders, block, column, row, OUTLET_ROWS) & surface.borders.outlets:
                curvature[cell] = NO_CURVATURE
            if curvature[cell] != NO_CURVATURE:
                weight = length * (cell_radius(metric) + column * metric.widening)
                cosine, sine = x * x - y * y, 2.0 * x * y
                sums[at + WEIGHT] += weight
                sums[at + CURVATURE] += weight * curvature[cell]
                sums[at + COSINE] += weight * cosine
                sums[at + SINE] += weight * sine
                sums[at + COSINES] += weight * cosine * cosine
                sums[at + SINES] += weight * sine * sine
                sums[at + BY_COSINE] += weight * cosine * curvature[cell]
                sums[at + BY_SINE] += weight * sine * curvature[cell]
        for member in range(start, end if sums[at + WEIGHT] > 0.0 else start):
            if curvature[surface.pieces.cells[member]] == NO_CURVATURE:
                curvature[surface.pieces.cells[member]] = sums[at + CURVATURE] / sums[at + WEIGHT]


@helper
def _ramp(value: float, start: float, end: float) -> float:
    return max(0.0, min(1.0, (value - start) / (end - start)))


@helper
def is_layer(sides: int, facing: float, size: float) -> bool:
    """Whether a contour runs from one side to the opposite one, and not round a drop that lies across them.

    `facing` is the magnitude of the integral of its normal.
    """
    return spans_box(sides) and facing > 0.5 * size


@helper
def _amplitude(sums: Field, at: int, mode: int) -> tuple[float, float]:
    """Of the cosine (0) or the sine (1), and that mode's own mean."""
    weight = max(sums[at + WEIGHT], 1e-100)
    mean = sums[at + COSINE + mode] / weight
    spread = max(sums[at + COSINES + mode] - weight * mean * mean, 0.05 * weight)
    return (sums[at + BY_COSINE + mode] - mean * sums[at + CURVATURE]) / spread, mean


@kernel(vector=False)
def tame_curvature(
    block: Block,
    lane: Lane,
    lanes: Lanes,
    geometry: Geometry,
    surface: Surface,
    sums: Far[Field],
    curvature: Out[Field],
    wetted: int,
) -> None:
    """A contour on one of the `wetted` sides needs all its modes to find its contact angle."""
    metric = block_metric(geometry, block)
    for piece in range(block * PIECES + lane, (block + 1) * PIECES, lanes):
        start, end = span_of(surface.pieces, piece)
        if start == end:
            continue
        root = surface.pieces.roots[piece]
        at, sides = root * SUMS, surface.pieces.sides[root] & surface.borders.solid
        images = (2 if sides & (LEFT + RIGHT) else 1) * (2 if sides & (BOTTOM + TOP) else 1)
        facing = math.sqrt(sums[at + FACING_X] ** 2 + sums[at + FACING_Y] ** 2)
        spans = is_layer(surface.pieces.sides[root], facing, sums[at + LENGTH])
        radius = RESOLVED if spans else sums[at + LENGTH] * images / (2.0 * math.pi)
        oval = _ramp(radius, SPECK, OVAL)
        others = oval if sides & wetted else max(RIPPLES * oval, _ramp(radius, SMALL, RESOLVED))
        mean = sums[at + CURVATURE] / max(sums[at + WEIGHT], 1e-100)
        (by_cosine, cosine), (by_sine, sine) = _amplitude(sums, at, 0), _amplitude(sums, at, 1)
        by_sine = by_sine if images == 1 else 0.0
        for member in range(start, end):
            cell = surface.pieces.cells[member]
            if curvature[cell] == NO_CURVATURE:
                curvature[cell] = mean
            if others < 1.0:
                x, y = direction_of(surface.members, cell, metric)
                tame = mean + oval * (by_cosine * (x * x - y * y - cosine) + by_sine * (2.0 * x * y - sine))
                curvature[cell] = tame + others * (curvature[cell] - tame)


def launch_taming(grid: Grid, contours: Contours, wetted: int, curvature: Array) -> None:
    """Afterwards every cell of a contour has a curvature. Its ghosts are left to the caller."""
    surface = contours.members, contours.pieces, contours.borders
    gather_modes(contours.blocks, grid.geometry, surface, curvature, contours.sums)
    contours.fold(BY_SINE + 1)
    tame_curvature(contours.blocks, grid.geometry, surface, contours.sums, curvature, wetted)
