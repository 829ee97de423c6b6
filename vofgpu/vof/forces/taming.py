"""Give a contour no more curvature than its cells can resolve.

A drop of a few cells holds its oval modes and little else. The ripples that are left feed on the errors of their own
curvature, so that is drawn most of the way towards

    curvature = mean + normal . A normal,      A symmetric and without trace

A speck keeps the mean alone, which pressure balances exactly. A cell that has no curvature takes the mean around it.
So do the cells beside an outlet, where nothing sets the interface's angle.
"""

import math
from typing import NamedTuple

from vofgpu.backend.base import Array
from vofgpu.backend.kernel import Block, Far, Field, Lane, Lanes, Out, Vector, helper, kernel
from vofgpu.backend.layout import AROUND, AXES, DIMENSION, STEP, by_layout
from vofgpu.grid.geometry import Geometry, Metric, block_metric, capacity, dot, metric_at, site_of
from vofgpu.grid.grid import Grid
from vofgpu.vof.interface.contours import PIECES, SUMS, Contours, Membership, Pieces, rounded, span_of
from vofgpu.vof.sides.borders import ON_SOLID, Borders, sides_across, sides_near, spans_box

NO_CURVATURE = 1e300
# For each oval mode, the sides whose mirror rules it out.
_ODD_SIDES = by_layout(lambda layout: (0, 0b1111) if layout.dimension == 2 else (0, 0b1111, 0b110011, 0b111100, 0))
MODES = by_layout(lambda layout: tuple(range(len(layout.value(_ODD_SIDES)))))
# The sums over a contour. The normal has one for each axis, and each mode has three.
SIZE, WEIGHT, CURVATURE, FACING = range(4)
MODE = by_layout(lambda layout: FACING + layout.dimension)
MEAN, SQUARE, OVERLAP = range(3)
WIDTH = by_layout(lambda layout: layout.value(MODE) + 3 * len(layout.value(MODES)))
# Radii in cells, between which a contour gains its oval modes, and then all the others. In space the curvature is
# sound only from a greater size on.
SPECK = by_layout(lambda layout: 1.5 if layout.dimension == 2 else 3.1)
OVAL = by_layout(lambda layout: 2.0 if layout.dimension == 2 else 3.4)
SMALL, RESOLVED = 4.5, 5.5
# The share of their curvature that a small drop's other modes keep. With none, its corners would never round off.
RIPPLES = 0.25


class Surface(NamedTuple):
    members: Membership
    pieces: Pieces
    borders: Borders


@helper
def direction_of(members: Membership, cell: int, metric: Metric) -> Vector:
    """The unit normal into fluid 1, by Youngs' differences."""
    phase = tuple(rounded(members, cell + offset) for offset, _ in AROUND)
    rises = tuple(
        sum(
            (phase[k + 2 * 3**d] - phase[k]) * 0.5 ** sum(abs(place[e]) for e in AXES if e != d)
            for k, (_, place) in enumerate(AROUND)
            if place[d] < 0
        )
        / metric.sides[d]
        for d in AXES
    )
    size = math.sqrt(dot(rises, rises))
    return tuple(rises[d] / size if size > 0.0 else 0.0 for d in AXES)


@helper
def _oval_modes(n: Vector) -> tuple[float, ...]:
    """They are orthogonal and of one size, on a circle or a sphere and on its mirrored parts."""
    if DIMENSION == 2:
        return n[0] * n[0] - n[1] * n[1], 2.0 * n[0] * n[1]
    x, y, z = n
    return x * x - y * y, 2.0 * x * y, 2.0 * x * z, 2.0 * y * z, (2.0 * z * z - x * x - y * y) / math.sqrt(3.0)


@helper
def _share_of_step(own: float, other: float) -> float:
    return abs(other - own) * (1.0 if 0.0 < own < 1.0 and not 0.0 < other < 1.0 else 0.5)


@helper
def _size(members: Membership, cell: int) -> float:
    """The length or area of the interface, in cells. A face between two mixed cells counts half for each."""
    own = rounded(members, cell)
    steps = tuple(sum(_share_of_step(own, rounded(members, cell + way * STEP[d])) for way in (-1, 1)) for d in AXES)
    return math.sqrt(dot(steps, steps))


@kernel(vector=False)
def gather_modes(
    block: Block,
    lane: Lane,
    lanes: Lanes,
    geometry: Geometry,
    surface: Surface,
    curvature: Out[Field],
    sums: Out[Far[Field]],
    outlet_rows: int,
) -> None:
    metric = block_metric(geometry, block)
    for piece in range(block * PIECES + lane, (block + 1) * PIECES, lanes):
        start, end = span_of(surface.pieces, piece)
        at = piece * SUMS
        for entry in range(WIDTH):
            sums[at + entry] = 0.0
        for member in range(start, end):
            cell = surface.pieces.cells[member]
            size, normal, site = (
                _size(surface.members, cell),
                direction_of(surface.members, cell, metric),
                site_of(cell, geometry),
            )
            sums[at + SIZE] += size
            for d in AXES:
                sums[at + FACING + d] += size * normal[d]
            if sides_near(surface.borders, block, site.place, outlet_rows) & surface.borders.outlets:
                curvature[cell] = NO_CURVATURE
            if curvature[cell] != NO_CURVATURE:
                weight, modes = size * capacity(metric_at(site)), _oval_modes(normal)
                sums[at + WEIGHT] += weight
                sums[at + CURVATURE] += weight * curvature[cell]
                for m in MODES:
                    sums[at + MODE + 3 * m + MEAN] += weight * modes[m]
                    sums[at + MODE + 3 * m + SQUARE] += weight * modes[m] * modes[m]
                    sums[at + MODE + 3 * m + OVERLAP] += weight * modes[m] * curvature[cell]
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
    """And the mode's own mean."""
    weight, own = max(sums[at + WEIGHT], 1e-100), at + MODE + 3 * mode
    mean = sums[own + MEAN] / weight
    spread = max(sums[own + SQUARE] - weight * mean * mean, 0.05 * weight)
    return (sums[own + OVERLAP] - mean * sums[at + CURVATURE]) / spread, mean


@helper
def _radius(size: float) -> float:
    return size / (2.0 * math.pi) if DIMENSION == 2 else math.sqrt(size / (4.0 * math.pi))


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
    """A contour on a solid or on one of the `wetted` sides needs all its modes to find its contact angle."""
    metric = block_metric(geometry, block)
    for piece in range(block * PIECES + lane, (block + 1) * PIECES, lanes):
        start, end = span_of(surface.pieces, piece)
        if start == end:
            continue
        root = surface.pieces.roots[piece]
        at, sides = root * SUMS, surface.pieces.sides[root] & surface.borders.solid
        on_solid = surface.pieces.sides[root] & ON_SOLID
        images = math.prod(2 if sides_across(sides, d) else 1 for d in AXES) * (2 if on_solid else 1)
        facing = math.sqrt(sum(sums[at + FACING + d] ** 2 for d in AXES))
        spans = is_layer(surface.pieces.sides[root], facing, sums[at + SIZE])
        radius = RESOLVED if spans else _radius(sums[at + SIZE] * images)
        oval = _ramp(radius, SPECK, OVAL)
        others = oval if sides & wetted or on_solid else max(RIPPLES * oval, _ramp(radius, SMALL, RESOLVED))
        mean = sums[at + CURVATURE] / max(sums[at + WEIGHT], 1e-100)
        found = tuple(_amplitude(sums, at, m) for m in MODES)
        amplitudes = tuple(0.0 if sides & _ODD_SIDES[m] else found[m][0] for m in MODES)
        for member in range(start, end):
            cell = surface.pieces.cells[member]
            if curvature[cell] == NO_CURVATURE:
                curvature[cell] = mean
            if others < 1.0:
                modes = _oval_modes(direction_of(surface.members, cell, metric))
                tame = mean + oval * sum(amplitudes[m] * (modes[m] - found[m][1]) for m in MODES)
                curvature[cell] = tame + others * (curvature[cell] - tame)


def launch_taming(grid: Grid, contours: Contours, wetted: int, outlet_rows: int, curvature: Array) -> None:
    """Afterwards every cell of a contour has a curvature. Its ghosts are left to the caller."""
    surface = contours.members, contours.pieces, contours.borders
    gather_modes(contours.blocks, grid.geometry, surface, curvature, contours.sums, outlet_rows)
    contours.fold(WIDTH)
    tame_curvature(contours.blocks, grid.geometry, surface, contours.sums, curvature, wetted)
