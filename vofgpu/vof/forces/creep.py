"""Keep a drop from creeping along a solid.

A contour that ends on a solid feels a net force wherever the wall or its angle varies, so `tension` must leave it
alone. But the contact angles are wrong by a tenth of a degree, which in time would set a drop of water moving. So a
force along the wall that is no greater than such errors is cancelled,

    curvature -= lambda . normal

and one of twice that size is left whole. It is a hysteresis of about half a degree.
"""

import math

from vofgpu.backend.base import Array
from vofgpu.backend.kernel import Block, Far, Field, Lane, Lanes, Out, PerAxis, Vector, helper, kernel
from vofgpu.backend.layout import AXES, CUT_LAYOUTS, DIMENSION, REVOLVED, STEP, by_layout
from vofgpu.grid.geometry import (
    Geometry,
    Metric,
    block_metric,
    dot,
    face_area,
    metric_at,
    side_aperture,
    site_of,
    whole_capacity,
)
from vofgpu.grid.grid import Arrays, Grid
from vofgpu.vof.forces.taming import Surface, direction_of
from vofgpu.vof.interface.contours import PIECES, SUMS, Contours, rounded, span_of
from vofgpu.vof.sides.borders import ON_SOLID, sides_across, sides_near

# The sums over a contour: its size with and without the radius, its curvature, two vectors, and a matrix row by row.
SIZE, PLAIN_SIZE, CURVATURE, FORCE = range(4)
FACING = by_layout(lambda layout: FORCE + layout.dimension)
MATRIX = by_layout(lambda layout: FORCE + 2 * layout.dimension)
WIDTH = by_layout(lambda layout: FORCE + (2 + layout.dimension) * layout.dimension)
# The force that counts as an error, over sigma; in space, over the root of the contour's area too.
SLACK = 0.015
# A share of the contour's size. One that faces no way by more, as a bridge between two walls, may creep any way.
FAINT = 0.02


@helper
def _area(own: float, wetted: Field, cell: int, axis: int, step: int, metric: Metric, sides: int) -> float:
    """On which a cell's curvature acts along an axis."""
    upper = 0.0 if sides & 2 else side_aperture(metric, 2 * axis + 1)
    lower = 0.0 if sides & 1 else side_aperture(metric, 2 * axis)
    return (upper * (wetted[cell + step] - own) + lower * (own - wetted[cell])) * face_area(metric, axis)


@kernel(vector=False, layouts=CUT_LAYOUTS)
def gather_creep(
    block: Block,
    lane: Lane,
    lanes: Lanes,
    geometry: Geometry,
    surface: Surface,
    wetted: PerAxis[Field],
    curvature: Field,
    sums: Out[Far[Field]],
) -> None:
    for piece in range(block * PIECES + lane, (block + 1) * PIECES, lanes):
        (start, end), at = span_of(surface.pieces, piece), piece * SUMS
        for entry in range(WIDTH):
            sums[at + entry] = 0.0
        for member in range(start, end):
            cell = surface.pieces.cells[member]
            site, own = site_of(cell, geometry), rounded(surface.members, cell)
            metric, sides = metric_at(site), sides_near(surface.borders, block, site.place, 1) & surface.borders.solid
            normal = direction_of(surface.members, cell, metric)
            areas = tuple(_area(own, wetted[d], cell, d, STEP[d], metric, sides_across(sides, d)) for d in AXES)
            size = math.sqrt(dot(areas, areas))
            sums[at + SIZE] += size
            sums[at + PLAIN_SIZE] += size / whole_capacity(metric)
            sums[at + CURVATURE] += size * curvature[cell]
            for d in AXES:
                sums[at + FORCE + d] += areas[d] * curvature[cell]
                sums[at + FACING + d] += areas[d]
                for e in AXES:
                    sums[at + MATRIX + DIMENSION * d + e] += areas[d] * normal[e]


@helper
def _multiplier(sums: Field, at: int, held: int) -> Vector:
    """Along no axis that a `held` side lies across, and not the way that the contour faces, where the wall pushes."""
    size, free = sums[at + SIZE], tuple(0.0 if sides_across(held, d) else 1.0 for d in AXES)
    facing = tuple(free[d] * sums[at + FACING + d] for d in AXES)
    force = tuple(free[d] * sums[at + FORCE + d] - sums[at + CURVATURE] / size * facing[d] for d in AXES)
    pushed = dot(force, facing) / max(dot(facing, facing), (FAINT * size) ** 2)
    whole, force = dot(force, force), tuple(force[d] - pushed * facing[d] for d in AXES)
    # Where only one axis is free, nothing but rounding is left.
    force = tuple(force[d] if dot(force, force) > 1e-24 * whole else 0.0 for d in AXES)
    square = dot(force, force) + 1e-300
    response = sum(force[d] * sums[at + MATRIX + DIMENSION * d + e] * force[e] for d in AXES for e in AXES) / square
    response = max(response, FAINT * FAINT * size)
    # An error of the angle pulls a flat contour less than it does a hemisphere.
    steepness = min(1.0, math.sqrt(DIMENSION * response / size))
    slack = SLACK * steepness * (math.sqrt(size) if DIMENSION == 3 else size / sums[at + PLAIN_SIZE])
    share = max(0.0, min(1.0, 2.0 - math.sqrt(square) / slack)) / response
    return tuple(share * force[d] for d in AXES)


@kernel(vector=False, layouts=CUT_LAYOUTS)
def stop_creep(
    block: Block,
    lane: Lane,
    lanes: Lanes,
    geometry: Geometry,
    surface: Surface,
    sums: Far[Field],
    curvature: Out[Field],
) -> None:
    metric, borders = block_metric(geometry, block), surface.borders
    for piece in range(block * PIECES + lane, (block + 1) * PIECES, lanes):
        start, end = span_of(surface.pieces, piece)
        if start == end:
            continue
        root = surface.pieces.roots[piece]
        sides = surface.pieces.sides[root]
        if sides & ON_SOLID and not sides & borders.outlets and sums[root * SUMS + SIZE] > 0.0:
            multiplier = _multiplier(sums, root * SUMS, (sides & borders.solid) | REVOLVED)
            for member in range(start, end):
                cell = surface.pieces.cells[member]
                curvature[cell] -= dot(multiplier, direction_of(surface.members, cell, metric))


def launch_stopping(grid: Grid, contours: Contours, wetted: Arrays, curvature: Array) -> None:
    """Correct the curvature of the contours' cells. Its ghosts are left to the caller."""
    surface = contours.members, contours.pieces, contours.borders
    gather_creep(contours.blocks, grid.geometry, surface, wetted, curvature, contours.sums)
    contours.fold(WIDTH)
    stop_creep(contours.blocks, grid.geometry, surface, contours.sums, curvature)
