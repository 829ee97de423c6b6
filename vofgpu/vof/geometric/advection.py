"""What the lines give the faces: the flux of the phase, and the share of each face that fluid 1 wets."""

from typing import NamedTuple

from vofgpu.backend.kernel import Along, Axis, Cell, Field, Out, helper, kernel
from vofgpu.grid.geometry import Metric, Site, face_radius, metric_at, spacing
from vofgpu.vof.borders import Borders, sides_near
from vofgpu.vof.contours import Membership, rounded
from vofgpu.vof.geometric.lines import crossing_share, is_mixed, normal_of
from vofgpu.vof.geometric.walls import wall_normal
from vofgpu.vof.wetting import Angles, cosine_at

# The width, in cells, of a strip that stands for a face.
THIN = 1e-3


class Walls(NamedTuple):
    borders: Borders
    angles: Angles


@helper
def _donor_share(
    phase: Field, cell: int, axis: int, along: int, site: Site, metric: Metric, walls: Walls, carried: float
) -> float:
    back = int(carried > 0.0)
    donor, column, row = cell - along * back, site.column - back * (1 - axis), site.row - back * axis
    a, b = normal_of(phase, donor)
    if walls.angles.sides:
        # A ghost beyond a side lies on none.
        beyond = sides_near(walls.borders, site.block, column, row, 0) & walls.borders.solid
        sides = 0 if beyond else sides_near(walls.borders, site.block, column, row, 1) & walls.angles.sides
        for side in range(4):
            if sides >> side & 1:
                a, b = wall_normal(phase, donor, side, cosine_at(walls.angles, donor, side), metric)
    return crossing_share(phase[donor], a, b, carried, axis, metric)


@kernel(vector=False)
def line_flux(
    cell: Cell,
    axis: Axis,
    along: Along,
    site: Site,
    phase: Field,
    walls: Walls,
    flux: Field,
    phase_flux: Out[Field],
    dt: float,
) -> None:
    share = phase[cell - along * (flux[cell] > 0.0)]
    if is_mixed(share) and flux[cell] != 0.0:
        share = _donor_share(phase, cell, axis, along, site, metric_at(site), walls, flux[cell] * dt)
    phase_flux[cell] = flux[cell] * share


@kernel(vector=False)
def wet_faces_by_lines(
    cell: Cell, axis: Axis, along: Along, site: Site, members: Membership, walls: Walls, wetted: Out[Field]
) -> None:
    lower, upper = rounded(members, cell - along), rounded(members, cell)
    if is_mixed(lower) and is_mixed(upper):
        metric, total = metric_at(site), 0.0
        carried = THIN * spacing(metric, axis) * face_radius(metric, axis)
        for upwards in range(2 if carried > 0.0 else 0):
            total += _donor_share(members.phase, cell, axis, along, site, metric, walls, carried * (2 * upwards - 1))
        wetted[cell] = 0.5 * total
    else:
        wetted[cell] = upper if is_mixed(lower) else lower if is_mixed(upper) else 0.5 * (lower + upper)
