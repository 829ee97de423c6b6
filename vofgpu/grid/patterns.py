"""How one block's values follow from another's: which entries, from which, with what weights.

A `Place` says how two blocks lie, and a `Rule` what is to be done for one kind of field. Together they give a
pattern, the product of one small interpolation along x and one along y. Values count as averages over their
cell or face, so averaging onto a coarser block is exact and interpolation onto a finer one is conservative.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from vofgpu.backend.layout import BLOCK, ORIGIN, STRIDE

COARSER, SAME, FINER = -1, 0, 1


class Span(NamedTuple):
    """How a source block lies along one axis.

    `side` is the part of the target that it fills: the lower ghosts (-1), the interior (0) or the upper
    ghosts (1). `mirrored` ghosts lie beyond a boundary. `offset` is the source's origin from the target's, in
    blocks of the finer of the two.
    """

    side: int
    mirrored: bool
    offset: int


class Place(NamedTuple):
    relation: int
    x: Span
    y: Span


@dataclass(frozen=True)
class Ghosts:
    """Fill `depth` layers of ghosts. `signs` mirror the field at the left, right, bottom and top.

    At a level jump, "smooth" interpolates to third order and "constant" to first. "flux" gives both sides the
    same gradient across the jump, which keeps the Laplacian symmetric and conservative, and its solutions
    second order (Losasso, Fedkiw and Osher 2006).
    """

    axis: int | None = None  # the faces that the field lives on; None for cells
    signs: tuple[int, ...] = (1, 1, 1, 1)
    depth: int = 2
    corners: bool = True
    jump: Literal["smooth", "constant", "flux"] = "smooth"


@dataclass(frozen=True)
class Seams:
    """Settle the faces on a block's edge, which two blocks both hold.

    At a level jump the coarse face is the unknown and the two fine ones follow it ("smooth", "constant"), or
    are cleared ("zero"); "gather" instead gives the coarse face the mean of the fine ones. Faces on a `closed`
    side are cleared. `unify` makes blocks of one level agree to the last bit.
    """

    axis: int
    closed: tuple[bool, ...] = (False,) * 4
    jump: Literal["smooth", "constant", "zero", "gather"] = "smooth"
    unify: bool = False


@dataclass(frozen=True)
class Interior:
    """Fill a block from the blocks that cover the same area in another tree."""

    axis: int | None = None
    jump: Literal["smooth", "constant"] = "smooth"


Rule = Ghosts | Seams | Interior


@dataclass(frozen=True, eq=False)
class Pattern:
    """Row k of `sources` and `weights` makes target k. The first `own` columns read the target's own block."""

    targets: NDArray[np.int64]
    sources: NDArray[np.int64]
    weights: NDArray[np.float64]
    own: int = 0

    @cached_property
    def lines(self) -> tuple[int, int]:
        """For a plain copy of whole rows or columns, the step along one and its length; otherwise zeros."""
        length = BLOCK + (self.targets.size % BLOCK > 0)
        if self.sources.shape[1] == 1 and self.targets.size % length == 0 and np.ptp(self.weights) == 0:
            steps = np.diff(np.append(self.targets, self.sources).reshape(-1, length))
            if np.ptp(steps) == 0 and steps[0, 0] in (1, STRIDE):
                return int(steps[0, 0]), length
        return 0, 0


_NOTHING = Pattern(np.zeros(0, np.int64), np.zeros((0, 0), np.int64), np.zeros((0, 0)))


def _from_coarser(fine: int, staggered: bool, smooth: bool) -> dict[int, float]:
    """Weights for a fine cell or face. The stencil stays inside the coarse block, so ghosts fill in any order."""
    coarse, odd = divmod(fine, 2)
    if staggered and odd:
        if not smooth:
            return {coarse: 0.5, coarse + 1: 0.5}
        if coarse == 0:
            return {0: 3 / 8, 1: 6 / 8, 2: -1 / 8}
        if coarse == BLOCK - 1:
            return {BLOCK: 3 / 8, BLOCK - 1: 6 / 8, BLOCK - 2: -1 / 8}
        return {coarse - 1: -1 / 16, coarse: 9 / 16, coarse + 1: 9 / 16, coarse + 2: -1 / 16}
    if staggered or not smooth:
        return {coarse: 1.0}
    # A quarter of the parabola's slope at the coarse cell, towards the fine one.
    centre = min(max(coarse, 1), BLOCK - 2)
    shift, quarter = coarse - centre, 0.25 if odd else -0.25
    slope = {centre - 1: shift - 0.5, centre: -2.0 * shift, centre + 1: shift + 0.5}
    return {index: quarter * weight + (index == coarse) for index, weight in slope.items()}


@cache
def _line(targets: range, staggered: bool, relation: int, span: Span, smooth: bool) -> Pattern:
    rows: dict[int, dict[int, float]] = {}
    for target in targets:
        at = target
        if span.mirrored:
            at = (0 if span.side < 0 else 2 * BLOCK) - target - (not staggered)
        if relation == SAME:
            rows[target] = {at - BLOCK * span.offset: 1.0}
        elif relation == COARSER:
            rows[target] = _from_coarser(at - BLOCK * span.offset, staggered, smooth)
        else:
            fine = 2 * at - BLOCK * span.offset
            # The face in the middle belongs to the upper of two finer blocks.
            if 0 <= fine < BLOCK or (staggered and fine == BLOCK and span.offset != 0):
                rows[target] = {fine: 1.0} if staggered else {fine: 0.5, fine + 1: 0.5}
    width = max(map(len, rows.values()))
    padded = np.array([[*row.items(), *[(min(row), 0.0)] * (width - len(row))] for row in rows.values()])
    return Pattern(np.array(list(rows)), padded[..., 0].astype(np.int64), padded[..., 1])


def _product(x: Pattern, y: Pattern, factor: float = 1.0) -> Pattern:
    targets = ORIGIN + x.targets + STRIDE * y.targets[:, None]
    sources = ORIGIN + x.sources[None, :, None, :] + STRIDE * y.sources[:, None, :, None]
    weights = factor * x.weights[None, :, None, :] * y.weights[:, None, :, None]
    if x.targets.size < y.targets.size:
        # The longer side runs fastest, so that a strip is a few long lines.
        targets, sources, weights = targets.T, sources.swapaxes(0, 1), weights.swapaxes(0, 1)
    return Pattern(targets.ravel(), sources.reshape(targets.size, -1), weights.reshape(targets.size, -1))


def _region(place: Place, staggered_axis: int | None, depth: int, smooth: bool, factor: float = 1.0) -> Pattern:
    lines = []
    for axis, span in enumerate((place.x, place.y)):
        end = BLOCK + (axis == staggered_axis)
        targets = (range(-depth, 0), range(end), range(end, end + depth))[span.side + 1]
        lines.append(_line(targets, axis == staggered_axis, place.relation, span, smooth))
    return _product(lines[0], lines[1], factor)


def _side_index(axis: int, span: Span) -> int:
    return 2 * axis + (span.side > 0)


def _flux_ghosts(place: Place) -> Pattern:
    """With fine cells a, b beside the coarse cell c, the gradient is ((a + b)/2 - c) / (3h/2) for all three."""
    outer = _region(place, None, 1, smooth=False)
    inner = outer.targets - place.x.side - STRIDE * place.y.side
    if place.relation == COARSER:
        partner = inner.reshape(-1, 2)[:, ::-1].ravel()
        sources, weights, own = (inner, partner, outer.sources[:, 0]), [2 / 3, -1 / 3, 2 / 3], 2
    else:
        # Of the four fine cells under the ghost, the two that touch the jump.
        touching = {(-1, 0): (1, 3), (1, 0): (0, 2), (0, -1): (2, 3), (0, 1): (0, 1)}[place.x.side, place.y.side]
        sources = (inner, outer.sources[:, touching[0]], outer.sources[:, touching[1]])
        weights, own = [-1 / 3, 2 / 3, 2 / 3], 1
    return Pattern(outer.targets, np.stack(sources, axis=1), np.tile(weights, (inner.size, 1)), own)


def _ghosts(rule: Ghosts, place: Place) -> Pattern:
    if place.x.side and place.y.side and not rule.corners:
        return _NOTHING
    if rule.jump == "flux" and place.relation != SAME:
        return _flux_ghosts(place)
    factor = 1
    for axis, span in enumerate((place.x, place.y)):
        factor *= rule.signs[_side_index(axis, span)] if span.mirrored else 1
    return _region(place, rule.axis, rule.depth, rule.jump == "smooth", factor)


def _seams(rule: Seams, place: Place) -> Pattern:
    normal, tangent = (place.y, place.x) if rule.axis else (place.x, place.y)
    if not normal.side or tangent.side:
        return _NOTHING
    if normal.mirrored:
        acts = rule.closed[_side_index(rule.axis, normal)]
    elif place.relation == SAME:
        acts = rule.unify and normal.side > 0
    else:
        acts = (place.relation == FINER) == (rule.jump == "gather")
    if not acts:
        return _NOTHING
    face = BLOCK if normal.side > 0 else 0
    across = Pattern(np.array([face]), np.array([[BLOCK - face]]), np.ones((1, 1)))
    along = _line(range(BLOCK), False, place.relation, tangent, rule.jump == "smooth")
    made = _product(along, across) if rule.axis else _product(across, along)
    if normal.mirrored or (rule.jump == "zero" and place.relation != SAME):
        return Pattern(made.targets, made.sources[:, :0], made.weights[:, :0])
    return made


@cache
def pattern(rule: Rule, place: Place) -> Pattern:
    if isinstance(rule, Interior) != (place.x.side == place.y.side == 0):
        return _NOTHING
    if isinstance(rule, Interior):
        return _region(place, rule.axis, 0, rule.jump == "smooth")
    return _ghosts(rule, place) if isinstance(rule, Ghosts) else _seams(rule, place)
