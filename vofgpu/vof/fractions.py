"""The share of each cell's volume in which a shape is positive.

Cells near a change of sign are divided, and each cut part is integrated as a height over the direction in which the
shape changes less: Gauss's rule between the points where the interface leaves the part, bisection for the heights.
Only signs are used, so a shape may have jumps and plateaus.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vofgpu.backend.layout import BLOCK
from vofgpu.case import Expression
from vofgpu.grid.geometry import Box, Floats
from vofgpu.grid.tree import Tree

PARTS = 4
BISECTIONS = 36
# Blocks sampled at a time, which bounds the memory.
BATCH = 1024
# Corners are moved this far inside, so that an interface along cell sides leaves both cells pure.
INSET = 1e-9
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
    for halving in range(2, BISECTIONS + 2):
        position += (((shape(*(origin + position * span)) > 0) == before) - 0.5) * 0.5 ** (halving - 1)
    shares = np.ones(crosses.shape)
    shares[crosses] = position
    return at_start, shares


def _cut_fractions(shape: Expression, parts: _Parts, taper: Floats) -> Floats:
    edges = np.array([[INSET], [1 - INSET]])
    _, exits = _crossing(shape, parts.point(0.0, edges), parts.point(1.0, edges))
    breaks = np.pad(np.sort(exits, axis=0), ((1, 1), (0, 0)), constant_values=(0, 1))
    widths = np.diff(breaks, axis=0)
    interval, owner = np.nonzero(widths)
    strips, widths = _Parts(*(column[owner] for column in parts)), widths[interval, owner]
    bases = breaks[interval, owner] + widths * (0.5 + 0.5 * _NODES[:, None])
    at_bottom, heights = _crossing(shape, strips.point(bases, 0.0), strips.point(bases, 1.0))
    lengths, middles = np.where(at_bottom, heights, 1 - heights), (heights + ~at_bottom) / 2
    volumes = lengths * (1 + taper[owner] * (np.where(strips.upright, bases, middles) - 0.5))
    return np.bincount(owner, (_WEIGHTS / 2) @ volumes * widths, taper.size).astype(float)


def _divided_fractions(box: Box, shape: Expression, x: Floats, y: Floats, dx: Floats, dy: Floats) -> Floats:
    row, column = np.mgrid[:PARTS, :PARTS].reshape(2, -1, 1) / PARTS
    x, y, dx, dy = (part.ravel() for part in np.broadcast_arrays(x + dx * column, y + dy * row, dx / PARTS, dy / PARTS))
    ends = (INSET, 1 - INSET)
    (lower_left, lower_right), (upper_left, upper_right) = corners = np.array(
        [[shape(x + dx * across, y + dy * up) for across in ends] for up in ends]
    )
    fractions = (corners > 0).mean(axis=(0, 1))
    cut = (fractions > 0) & (fractions < 1)
    upright = abs(upper_left + upper_right - lower_left - lower_right) >= abs(
        lower_right + upper_right - lower_left - upper_left
    )
    radius = box.radius(x + dx / 2)
    taper = (box.radius(x + dx) - box.radius(x)) / radius
    fractions[cut] = _cut_fractions(shape, _Parts(*(part[cut] for part in (x, y, dx, dy, upright))), taper[cut])
    return np.average(fractions.reshape(PARTS**2, -1), axis=0, weights=radius.reshape(PARTS**2, -1))


def _block_fractions(box: Box, tree: Tree, shape: Expression) -> Floats:
    ticks = np.arange(2 * BLOCK + 1) / 2
    x, y = box.points(tree, ticks, ticks)
    values = shape(x, y)
    windows = [values[:, j : j + 2 * BLOCK : 2, i : i + 2 * BLOCK : 2] for j in range(3) for i in range(3)]
    low, high = np.minimum.reduce(windows), np.maximum.reduce(windows)
    fractions = (windows[4] > 0).astype(float)
    # The interface may graze a cell between its samples.
    slack = (high - low) / 8
    block, row, column = np.nonzero((low - slack <= 0) & (high + slack > 0))
    dx, dy = (side * tree.span[block].astype(float) for side in box.finest)
    fractions[block, row, column] = _divided_fractions(
        box, shape, x[block, 0, 2 * column], y[block, 2 * row, 0], dx, dy
    )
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
