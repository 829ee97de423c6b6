"""What the facets give the faces: the flux of the phase, and the share of each face that fluid 1 wets."""

from typing import NamedTuple

from vofgpu.backend.kernel import Along, Axis, Block, Cell, Field, Lane, Lanes, Out, helper, kernel
from vofgpu.backend.layout import AXES, BLOCK, STEP
from vofgpu.grid.geometry import Geometry, Metric, Site, aperture, metric_at, pick, place_of, site_of, spacing
from vofgpu.vof.interface.contours import Membership, Pieces, members_of, rounded
from vofgpu.vof.interface.geometric.facets import crossing_share, is_mixed, normal_of
from vofgpu.vof.interface.geometric.walls import wall_normal
from vofgpu.vof.sides.borders import SIDE_COUNT, Borders, sides_near
from vofgpu.vof.sides.wetting import Angles, cosine_at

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
    donor, place = cell - along * back, tuple(site.place[d] - back * (d == axis) for d in AXES)
    normal = normal_of(phase, donor)
    if walls.angles.sides:
        # A ghost beyond a side lies on none.
        beyond = sides_near(walls.borders, site.block, place, 0) & walls.borders.solid
        sides = 0 if beyond else sides_near(walls.borders, site.block, place, 1) & walls.angles.sides
        for side in range(SIDE_COUNT):
            if sides >> side & 1:
                normal = wall_normal(phase, donor, side, cosine_at(walls.angles, donor, side), metric)
    return crossing_share(phase[donor], normal, carried, axis, metric)


@kernel(vector=False)
def facet_flux(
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
def wet_faces_by_facets(
    block: Block,
    lane: Lane,
    lanes: Lanes,
    geometry: Geometry,
    members: Membership,
    pieces: Pieces,
    walls: Walls,
    wetted: Out[Field],
    axis: int,
) -> None:
    """On the faces of the contours' cells. A pure cell decides for its face, and two mixed ones share it."""
    first, last = members_of(pieces, block)
    along = pick(STEP, axis)
    for member in range(first + lane, last, lanes):
        is_last = pick(place_of(pieces.cells[member]), axis) == BLOCK - 1
        for is_upper in range(2):
            face = pieces.cells[member] + is_upper * along
            lower, upper = rounded(members, face - along), rounded(members, face)
            if not (is_mixed(lower) and is_mixed(upper)):
                wetted[face] = upper if is_mixed(lower) else lower if is_mixed(upper) else 0.5 * (lower + upper)
            elif not is_upper or is_last:
                site = site_of(face, geometry)
                metric, total = metric_at(site), 0.0
                thin = THIN * spacing(metric, axis) * aperture(metric, axis)
                for way in range(-1, 2 if thin > 0.0 else -1, 2):
                    total += _donor_share(members.phase, face, axis, along, site, metric, walls, way * thin)
                wetted[face] = 0.5 * total
