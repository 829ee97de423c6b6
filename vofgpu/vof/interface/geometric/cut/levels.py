"""Where the interface lies along a solid: for its outline, and for the weight of the fluids."""

from vofgpu.backend.kernel import Cell, Field, Out, Vector, helper, kernel
from vofgpu.backend.layout import AXES, CUT_LAYOUTS, DIMENSION
from vofgpu.grid.geometry import Metric, Site, dot, fluid_share, metric_at
from vofgpu.vof.interface.contours import neighbour_offset
from vofgpu.vof.interface.geometric.cut.facets import (
    NO_FACET,
    Facets,
    cell_normal,
    facet_at,
    ramp,
    true_normal,
    unit,
)
from vofgpu.vof.interface.geometric.cut.polytopes import offset_in_fluid, wall_of
from vofgpu.vof.interface.geometric.cut.pools import pooled_facet
from vofgpu.vof.interface.geometric.facets import is_mixed
from vofgpu.vof.interface.geometric.lines import taper_of
from vofgpu.vof.interface.shore.neighbours import longest_side
from vofgpu.vof.solids.wall import wall_distance


@kernel(vector=False, layouts=CUT_LAYOUTS)
def distance_to_cut_facets(cell: Cell, site: Site, phase: Field, facets: Facets, level: Out[Field]) -> None:
    """In place of `distance_to_facets` along a wall. It continues the interface one cell into the solid."""
    metric = metric_at(site)
    if not abs(wall_distance(metric, 0)) < 2.0 * longest_side(metric):
        return
    own, share, total, weights = phase[cell], fluid_share(metric, 0), 0.0, 0.0
    for number in range(3**DIMENSION):
        offset, move = neighbour_offset(number), tuple(float(number // 3**d % 3 - 1) for d in AXES)
        if facets.offset[cell + offset] != NO_FACET and is_mixed(phase[cell + offset]):
            facet, mixed = facet_at(facets, cell + offset), phase[cell + offset] * (1.0 - phase[cell + offset])
            weight = mixed * fluid_share(metric, offset) * 0.05 ** dot(move, move)
            distance = (facet.offset + dot(facet.normal, move)) / dot(facet.normal, unit(facet.normal))
            total, weights = total + weight * distance, weights + weight
    level[cell] = own
    if weights > 0.0:
        distance = total / weights
        if share == 1.0:
            distance = max(distance, 0.5) if own >= 1.0 else min(distance, -0.5) if own <= 0.0 else distance
        level[cell] = 0.5 + distance


@helper
def middle_at_wall(phase: float, facets: Facets, cell: int, metric: Metric, rise: Vector) -> Vector:
    """A point of the interface, in cells from the centre. `rise` is the normal that it has at rest.

    A wall skews the normals beside it, which would stir a still surface. So unless an angle holds it, or the heavy
    fluid hangs from the wall, the interface counts as level within the cell.
    """
    middle = pooled_facet(facets, cell, metric)[0]
    level = (1.0 - facets.contact[cell]) * ramp(
        3.0 + 4.0 * dot(true_normal(facet_at(facets, cell).normal, metric), unit(rise))
    )
    if level > 0.0 and dot(rise, rise) > 0.0:
        normal, wall, taper = cell_normal(rise, metric), wall_of(metric, 0), taper_of(metric, 0)
        offset = offset_in_fluid(phase, normal, wall, taper)
        shift = level * (offset - dot(normal, middle)) / dot(normal, normal)
        middle = tuple(middle[d] + shift * normal[d] for d in AXES)
    return middle
