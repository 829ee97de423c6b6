"""How well each block resolves the velocity, from its second differences.

The Kelly-type indicator sums their squares, and only ranks the blocks. The error has the units of a speed:

    error = Σ h² |∂²u/∂x²| / 8 over the axes, at its greatest over a block's faces and the components.

It bounds how far the velocity between the faces lies from linear interpolation, and falls fourfold with each level.
"""

from typing import NamedTuple

from vofgpu.backend.kernel import Cell, Field, PerAxis, Vector, helper, kernel
from vofgpu.backend.layout import AXES, STEP
from vofgpu.case import Case
from vofgpu.grid.geometry import Metric, Site, metric_at, pick


class Smooth(NamedTuple):
    """The box within which the ghosts continue the velocity smoothly, `across` the sides and `along` them."""

    across_lower: Vector
    across_upper: Vector
    along_lower: Vector
    along_upper: Vector


def smooth_within(case: Case) -> Smooth:
    """A mirror image that is not the flow's own has a kink, which would draw the finest cells to the whole side."""
    domain, across, along = case.domain, [], []
    for index, side in enumerate(case.boundary.sides.values()):
        axis, is_upper = divmod(index, 2)
        at = (domain.lower, domain.upper)[is_upper][axis]
        beyond = at + (2 * is_upper - 1) * domain.size[axis]
        is_kinked = case.flow.prescribed or side.type == "outflow" or side.slip_length > 0
        across.append(beyond if side.type == "periodic" else at)
        along.append(at if is_kinked and side.type != "periodic" else beyond)
    return Smooth(tuple(across[::2]), tuple(across[1::2]), tuple(along[::2]), tuple(along[1::2]))


@helper
def _jump(field: Field, cell: int, step: int) -> float:
    return (field[cell - step] + field[cell + step]) - 2.0 * field[cell]


@helper
def squared_jumps(field: Field, cell: int) -> float:
    return sum(_jump(field, cell, STEP[d]) ** 2 for d in AXES)


@helper
def _is_clear(metric: Metric, axis: int, share: float, lower: Vector, upper: Vector) -> bool:
    """Whether a point at this share of the cell's side has both its neighbours within the bounds."""
    side = pick(metric.sides, axis)
    at = pick(metric.corner, axis) + share * side
    return min(at - pick(lower, axis), pick(upper, axis) - at) > 0.75 * side


@helper
def _face_error(field: Field, cell: int, axis: int, upper: int, metric: Metric, smooth: Smooth) -> float:
    face, error = cell + upper * pick(STEP, axis), 0.0
    for d in AXES:
        if d == axis:
            counts = _is_clear(metric, d, 1.0 * upper, smooth.across_lower, smooth.across_upper)
        else:
            counts = _is_clear(metric, d, 0.5, smooth.along_lower, smooth.along_upper)
        error += abs(_jump(field, face, STEP[d])) if counts else 0.0
    return 0.125 * error


@kernel(reduce=("sum", "max"))
def survey_velocity(cell: Cell, velocity: PerAxis[Field]) -> tuple[float, float]:
    """Each cell counts half of the faces on either side, so that a mirrored block has the same indicator."""
    lower = sum(squared_jumps(velocity[d], cell) for d in AXES)
    upper = sum(squared_jumps(velocity[d], cell + STEP[d]) for d in AXES)
    return 0.5 * (lower + upper), max(abs(velocity[d][cell]) for d in AXES)


@kernel(reduce=("max",))
def survey_velocity_error(cell: Cell, site: Site, velocity: PerAxis[Field], smooth: Smooth) -> tuple[float]:
    metric = metric_at(site)
    lower = max(_face_error(velocity[d], cell, d, 0, metric, smooth) for d in AXES)
    return (max(lower, max(_face_error(velocity[d], cell, d, 1, metric, smooth) for d in AXES)),)
