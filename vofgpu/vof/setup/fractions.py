"""The share of each cell's volume in which a shape is positive.

Interval arithmetic finds the cells that are cut, and these are divided. A part with one gentle arc is integrated as a
height over the direction in which the shape changes less: Gauss's rule between the points where the interface leaves
the part, bisection for the heights. Any other part is halved until it is such a one, or pure, or too small to matter.
Only signs are used, so a shape may have jumps and plateaus.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vofgpu.backend.layout import BLOCK
from vofgpu.case import Expression
from vofgpu.case.search import Boxes
from vofgpu.case.shapes import HALVINGS, CutCells, cut_cells, find_other_sign, may_be_cut
from vofgpu.grid.geometry import Box, Floats
from vofgpu.grid.tree import Flags, Tree

AXES = ("x", "y")
FIRST_HALVINGS = 2
BISECTIONS = 36
# Blocks sampled at a time, and the parts that may be halved at a time, which bound the memory.
BATCH, MOST_PARTS = 1024, 2**17
# Corners are moved this far inside, so that an interface along cell sides leaves both cells pure.
INSET = 1e-9
# An arc is gentle if its mean height is within this share of its width from its middle one: it turns by about 15°.
GENTLE = 0.01
# The rest of a part is searched up to this share of its side from the arc.
CLEARANCE = 0.02
# A part is too small to matter below this share of the scarcer fluid in its cell.
NEGLIGIBLE = 1e-4
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)


class _Parts(NamedTuple):
    """Rectangles from (x, y), in which heights run along y where `upright`, and else along x."""

    x: Floats
    y: Floats
    dx: Floats
    dy: Floats
    upright: np.ndarray

    def point(self, base: Floats | float, height: Floats | float) -> tuple[Floats, Floats]:
        across, up = np.where(self.upright, base, height), np.where(self.upright, height, base)
        return self.x + self.dx * across, self.y + self.dy * up


def _crossing(shape: Expression, start: Sequence[Floats], end: Sequence[Floats]) -> tuple[np.ndarray, Floats]:
    """Whether each segment starts inside the shape, and the share of it after which that changes, or 1 if never."""
    origin, span = np.array(start), np.subtract(end, start)
    at_start = shape(*(origin + INSET * span)) > 0
    crosses = (shape(*(origin + (1 - INSET) * span)) > 0) != at_start
    origin, span, before = origin[:, crosses].copy(), span[:, crosses].copy(), at_start[crosses]
    position = np.full(before.size, 0.5)
    for halving in range(2, BISECTIONS + 2 if before.size else 0):
        position += (((shape(*(origin + position * span)) > 0) == before) - 0.5) * 0.5 ** (halving - 1)
    shares = np.ones(crosses.shape)
    shares[crosses] = position
    return at_start, shares


def _hides_more(shape: Expression, strips: _Parts, ends: Floats, at_bottom: Flags, heights: Floats) -> Flags:
    """Whether a strip holds more of the interface than its heights show, below or above them."""
    left, right = ends + CLEARANCE * (ends[::-1] - ends)
    clearance = CLEARANCE + np.ptp(heights, axis=0) / 2
    bottoms = np.stack((np.full_like(left, INSET), heights.max(axis=0) + clearance))
    tops = np.stack((heights.min(axis=0) - clearance, np.full_like(left, 1 - INSET)))
    above, strip = np.nonzero(bottoms < tops)
    lower, upper = (np.array(strips.point(*corner))[:, above, strip] for corner in ((left, bottoms), (right, tops)))
    found = find_other_sign(shape, Boxes.between(AXES, lower, upper), at_bottom[1, strip] != above)
    return np.bincount(strip, found.any, left.size) > 0


def _arc_fractions(shape: Expression, parts: _Parts, taper: Floats) -> tuple[Floats, Flags]:
    """The fractions of parts whose corners differ, and which of them are doubtful."""
    edges = np.array([[INSET], [1 - INSET]])
    _, exits = _crossing(shape, parts.point(0.0, edges), parts.point(1.0, edges))
    breaks = np.pad(np.sort(exits, axis=0), ((1, 1), (0, 0)), constant_values=(0, 1))
    interval, owner = np.nonzero(np.diff(breaks, axis=0))
    strips, ends = _Parts(*(column[owner] for column in parts)), breaks[[interval, interval + 1], owner]
    widths = ends[1] - ends[0]
    bases = ends[0] + widths * (0.5 + 0.5 * _NODES[:, None])
    at_bottom, heights = _crossing(shape, strips.point(bases, 0.0), strips.point(bases, 1.0))
    lengths, middles = np.where(at_bottom, heights, 1 - heights), (heights + ~at_bottom) / 2
    volumes = lengths * (1 + taper[owner] * (np.where(strips.upright, bases, middles) - 0.5))
    bent = abs((_WEIGHTS / 2) @ lengths - lengths[1]) > GENTLE * widths + INSET
    # A sliver between two exits that are one but for rounding says nothing.
    doubtful = (bent | _hides_more(shape, strips, ends, at_bottom, heights)) & (widths > INSET)
    fractions = np.bincount(owner, (_WEIGHTS / 2) @ volumes * widths, taper.size).astype(float)
    return fractions, np.bincount(owner, doubtful, taper.size) > 0


def _part_fractions(box: Box, shape: Expression, parts: Boxes) -> tuple[Floats, Flags]:
    """The best that each part's corners and heights tell, and whether it may be wrong."""
    inner = parts._replace(lower=parts.at(INSET), upper=parts.at(1 - INSET))
    corners = inner.corner_values(shape)
    fractions = (corners > 0).mean(axis=0)
    cut = (fractions > 0) & (fractions < 1)
    doubtful = may_be_cut(inner.bounds(shape))
    lower_left, upper_left, lower_right, upper_right = corners[:, cut]
    with np.errstate(invalid="ignore"):
        rise = abs(upper_left + upper_right - lower_left - lower_right)
        upright = rise >= abs(lower_right + upper_right - lower_left - upper_left)
    (x, y), (dx, dy) = parts.lower[:, cut], (parts.upper - parts.lower)[:, cut]
    taper = (box.radius(x + dx) - box.radius(x)) / box.radius(x + dx / 2)
    fractions[cut], doubtful[cut] = _arc_fractions(shape, _Parts(x, y, dx, dy, upright), taper)
    return fractions, doubtful


def _volumes(box: Box, parts: Boxes) -> Floats:
    return (parts.upper - parts.lower).prod(axis=0) * box.radius(parts.at(0.5)[0])


def _divided_fractions(box: Box, shape: Expression, cells: Boxes) -> Floats:
    parts, count, whole = cells, cells.owner.size, _volumes(box, cells)
    for _ in range(FIRST_HALVINGS):
        parts = parts.halved(shape)
    settled = np.zeros(count)
    for halving in range(HALVINGS + 1):
        fractions, doubtful = _part_fractions(box, shape, parts)
        shares = _volumes(box, parts) / whole[parts.owner]
        best = settled + np.bincount(parts.owner, shares * fractions, count)
        doubtful &= shares > NEGLIGIBLE * np.minimum(best, 1 - best)[parts.owner]
        if halving == HALVINGS or not 0 < doubtful.sum() <= MOST_PARTS:
            break
        settled += np.bincount(parts.owner, shares * fractions * ~doubtful, count)
        parts = parts.subset(doubtful).halved(shape)
    return best


def _position(box: Box, tree: Tree, block: np.ndarray, place: np.ndarray) -> Floats:
    """Points, as [axis, point], that lie so many cells from the corners of these blocks."""
    cells = (BLOCK * np.stack((tree.i[block], tree.j[block])) + place) * tree.span[block]
    return np.array(box.lower)[:, None] + np.array(box.finest)[:, None] * cells


def cells_cut_by(shape: Expression, box: Box, tree: Tree, inset: float = 0.0) -> CutCells:
    """The cells that hold some of the interface, or with no `inset` also those that it only touches."""
    halvings = HALVINGS + int(tree.span.max()).bit_length() - 1
    return cut_cells(shape, AXES, lambda *at: _position(box, tree, *at), len(tree), BLOCK, inset, halvings)


def _block_fractions(box: Box, tree: Tree, shape: Expression) -> Floats:
    middles = np.arange(BLOCK) + 0.5
    fractions = (shape(*box.points(tree, middles, middles)) > 0).astype(float)
    block, index, *_ = cells_cut_by(shape, box, tree, INSET)
    cells = Boxes.between(AXES, *(_position(box, tree, block, index + corner) for corner in (0, 1)))
    fractions[block, index[1], index[0]] = _divided_fractions(box, shape, cells)
    return np.where(fractions > 1 - 1e-12, 1.0, np.where(fractions < 1e-12, 0.0, fractions))


def volume_fractions(box: Box, tree: Tree, shape: Expression, earlier: tuple[Tree, Floats] | None = None) -> Floats:
    """As [block, row, column]. Blocks that an `earlier` tree has too keep the fractions found for it."""
    fractions, new = np.empty((len(tree), BLOCK, BLOCK)), np.arange(len(tree))
    if earlier:
        same = earlier[0].covering(tree)
        fractions, new = earlier[1][same], np.flatnonzero(earlier[0].depth[same] != tree.depth)
    for start in range(0, new.size, BATCH):
        batch = new[start : start + BATCH]
        part = Tree(tree.forest, tree.depth[batch], tree.i[batch], tree.j[batch])
        fractions[batch] = _block_fractions(box, part, shape)
    return fractions
