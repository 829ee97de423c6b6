"""A cell and the small ones that lean on it share one facet, so they must feel one pressure across it.

If they did not, the flow would part them and the pooling join them again, for ever.
"""

from vofgpu.backend.kernel import Vector, helper
from vofgpu.backend.layout import AXES
from vofgpu.grid.geometry import Metric, fluid_share
from vofgpu.vof.interface.geometric.cut.facets import NO_FACET, Facets, facet_at, piece_at, true_normal
from vofgpu.vof.interface.shore.neighbours import SMALL, move_to, offset_by, parent_side
from vofgpu.vof.sides.borders import SIDE_COUNT, outward


@helper
def is_pooled(metric: Metric, move: tuple[int, ...]) -> bool:
    """Whether a cell is this one, or leans on it."""
    distance = sum(abs(move[d]) for d in AXES)
    if distance != 1:
        return distance == 0
    side = parent_side(metric, offset_by(move))
    return side >= 0 and all(move_to(side)[d] == -move[d] for d in AXES)


@helper
def pooled_facet(facets: Facets, cell: int, metric: Metric) -> tuple[Vector, Vector]:
    """The middle and the unit normal of the facets of a cell and of those that lean on it."""
    areas = 0.0
    middle = normal = tuple(0.0 for _ in AXES)
    for side in range(-1, SIDE_COUNT):
        move = move_to(side)
        if facets.offset[cell + offset_by(move)] != NO_FACET and is_pooled(metric, move):
            piece, own = piece_at(facets, cell, metric, move), facet_at(facets, cell + offset_by(move)).normal
            area = piece.area + 1e-12
            middle = tuple(middle[d] + area * (move[d] + piece.middle[d]) for d in AXES)
            normal, areas = tuple(normal[d] + area * own[d] for d in AXES), areas + area
    return tuple(middle[d] / areas for d in AXES), true_normal(normal, metric)


@helper
def leaning_side(facets: Facets, cell: int, metric: Metric) -> int:
    """That of a small cell's parent, if this has a facet. Otherwise -1."""
    side = parent_side(metric, 0)
    return side if side >= 0 and facets.offset[cell + outward(side)] != NO_FACET else -1


@helper
def inherited_side(facets: Facets, cell: int, metric: Metric) -> int:
    """As `leaning_side`, but a parent that is small itself has nothing to give."""
    side = leaning_side(facets, cell, metric)
    return side if side >= 0 and fluid_share(metric, outward(side)) >= SMALL else -1
