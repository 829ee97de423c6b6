"""Make each contour's curvature obey what surface tension obeys as a whole.

The surface force on a contour sums to the pull at its ends: nothing if it is closed, and sigma cos(angle) at each wall
that it meets. Errors of curvature leave a net force, which propels a drop or pins a bubble to the grid. So

    curvature -= lambda . normal

with the one vector lambda that cancels it. A direction in which a side can push back is left alone. So is a layer that
spans a periodic box: there the correction would shift a wave's force along it, and a force that lags feeds the wave.
"""

from vofgpu.backend.base import Array
from vofgpu.backend.kernel import Block, Far, Field, Lane, Lanes, Out, helper, kernel
from vofgpu.backend.layout import STRIDE
from vofgpu.grid.geometry import Geometry, block_metric, cell_radius
from vofgpu.grid.grid import Components, Grid
from vofgpu.vof.forces.taming import Surface, direction_of, is_layer
from vofgpu.vof.interface.contours import PIECES, SUMS, Contours, place_of, rounded, span_of
from vofgpu.vof.sides.borders import BOTTOM, LEFT, RIGHT, TOP, outward, sides_near
from vofgpu.vof.sides.wetting import Angles, cosine_at

FORCE_X, FORCE_Y, XX, XY, YX, YY, FACING_X, FACING_Y = range(8)
# A direction that holds less than this share of a contour's normals is hardly corrected.
FAINT = 1e-3


@helper
def _own_difference(own: float, wetted: Field, cell: int, along: int, sides: int, lower: int) -> float:
    """The difference of the phase across a cell, from face to face, on which its curvature acts."""
    return (own if sides & lower << 1 else wetted[cell + along]) - (own if sides & lower else wetted[cell])


@kernel(vector=False)
def gather_tension(
    block: Block,
    lane: Lane,
    lanes: Lanes,
    geometry: Geometry,
    surface: Surface,
    angles: Angles,
    wetted: Components,
    curvature: Field,
    sums: Out[Far[Field]],
) -> None:
    """Forces are over sigma, less the pull of the walls. XY is what a curvature equal to normal y adds to force x."""
    metric, members = block_metric(geometry, block), surface.members
    for piece in range(block * PIECES + lane, (block + 1) * PIECES, lanes):
        force_x = force_y = xx = xy = yx = yy = facing_x = facing_y = 0.0
        start, end = span_of(surface.pieces, piece)
        for member in range(start, end):
            cell = surface.pieces.cells[member]
            column, row = place_of(cell)
            sides = sides_near(surface.borders, block, column, row, 1) & surface.borders.solid
            radius = cell_radius(metric) + column * metric.widening
            x = _own_difference(rounded(members, cell), wetted.x, cell, 1, sides, LEFT)
            y = _own_difference(rounded(members, cell), wetted.y, cell, STRIDE, sides, BOTTOM)
            for side in range(4 if sides & angles.sides else 0):
                if sides >> side & 1 and side >= 2:
                    force_x += cosine_at(angles, cell, side) * x
                elif sides >> side & 1:
                    force_y += cosine_at(angles, cell, side) * y * (radius + 0.5 * outward(side) * metric.widening)
            x, y = x * metric.dy, y * metric.dx * radius
            normal_x, normal_y = direction_of(members, cell, metric)
            facing_x, facing_y = facing_x + x, facing_y + y
            force_x, force_y = force_x + curvature[cell] * x, force_y + curvature[cell] * y
            xx, xy, yx, yy = xx + x * normal_x, xy + x * normal_y, yx + y * normal_x, yy + y * normal_y
        at = piece * SUMS
        sums[at + FORCE_X], sums[at + FORCE_Y] = force_x, force_y
        sums[at + FACING_X], sums[at + FACING_Y] = facing_x, facing_y
        sums[at + XX], sums[at + XY], sums[at + YX], sums[at + YY] = xx, xy, yx, yy


@helper
def _multiplier(sums: Field, at: int, free_x: bool, free_y: bool) -> tuple[float, float]:
    trace = (abs(sums[at + XX]) if free_x else 0.0) + abs(sums[at + YY])
    xx, yy = max(sums[at + XX], FAINT * trace), max(sums[at + YY], FAINT * trace)
    if not trace > 0.0:
        return 0.0, 0.0
    if not (free_x and free_y):
        return (sums[at + FORCE_X] / xx if free_x else 0.0), (sums[at + FORCE_Y] / yy if free_y else 0.0)
    xy, yx = sums[at + XY], sums[at + YX]
    determinant = max(xx * yy - xy * yx, FAINT * trace * trace)
    x, y = sums[at + FORCE_X], sums[at + FORCE_Y]
    return (yy * x - xy * y) / determinant, (xx * y - yx * x) / determinant


@kernel(vector=False)
def balance_tension(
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
        at, sides = root * SUMS, surface.pieces.sides[root] & borders.solid
        facing = abs(sums[at + FACING_X]) + abs(sums[at + FACING_Y])
        if is_layer(surface.pieces.sides[root] & ~borders.solid, facing, sums[at + XX] + sums[at + YY]):
            continue
        mirrors_x, mirrors_y = sides & (LEFT + RIGHT) != 0, sides & (BOTTOM + TOP) != 0
        free_x = not (mirrors_x or metric.widening > 0.0 or sides & borders.outlets)
        x, y = _multiplier(sums, at, free_x, not (mirrors_y or sides & borders.outlets))
        for member in range(start, end):
            cell = surface.pieces.cells[member]
            normal_x, normal_y = direction_of(surface.members, cell, metric)
            curvature[cell] -= x * normal_x + y * normal_y


def launch_balance(grid: Grid, contours: Contours, angles: Angles, wetted: tuple[Array, ...], curvature: Array) -> None:
    """Correct the curvature of the contours' cells. Its ghosts are left to the caller."""
    surface = contours.members, contours.pieces, contours.borders
    gather_tension(contours.blocks, grid.geometry, surface, angles, wetted, curvature, contours.sums)
    contours.fold(FACING_Y + 1)
    balance_tension(contours.blocks, grid.geometry, surface, contours.sums, curvature)
