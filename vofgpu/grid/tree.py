"""A forest of quadtrees whose leaves are blocks, 2:1 balanced across sides and corners.

Depth 0 is the coarsest set of whole blocks that tiles the box. Leaves are kept in Morton order, so a tree's
numbering depends on nothing but its leaves, and neighbours in memory are neighbours in space.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]

_AROUND_X, _AROUND_Y = np.mgrid[-1:2, -1:2].reshape(2, -1)
_CHILD_X, _CHILD_Y = np.array([0, 1, 0, 1]), np.array([0, 0, 1, 1])
_SPREAD = (
    (16, 0x0000FFFF0000FFFF),
    (8, 0x00FF00FF00FF00FF),
    (4, 0x0F0F0F0F0F0F0F0F),
    (2, 0x3333333333333333),
    (1, 0x5555555555555555),
)


def _morton(i: Integers, j: Integers) -> Integers:
    both = np.stack((i, j))
    for shift, mask in _SPREAD:
        both = (both | both << shift) & mask
    return both[0] | both[1] << 1


@dataclass(frozen=True)
class Forest:
    """The blocks of depth 0, and how deep the trees on them may grow."""

    blocks: tuple[int, int]
    periodic: tuple[bool, bool]
    max_depth: int

    def uniform(self, depth: int) -> Tree:
        i, j = np.mgrid[: self.blocks[0] << depth, : self.blocks[1] << depth].reshape(2, -1)
        return Tree(self, np.full(i.size, depth), i, j)

    def confine(self, depth: int, i: Integers, j: Integers) -> tuple[Integers, Integers]:
        """Block positions brought into the box: wrapped where it is periodic, else to the nearest block."""
        x, y = (
            index % (count << depth) if wraps else np.minimum(np.maximum(index, 0), (count << depth) - 1)
            for index, count, wraps in zip((i, j), self.blocks, self.periodic, strict=True)
        )
        return x, y


class Tree:
    """The leaves: each has a depth, and a position (i, j) among the blocks of that depth."""

    def __init__(self, forest: Forest, depth: Integers, i: Integers, j: Integers) -> None:
        self.forest = forest
        codes = _morton(i << (forest.max_depth - depth), j << (forest.max_depth - depth))
        order = np.argsort(codes)
        self._codes, self.depth, self.i, self.j = codes[order], depth[order], i[order], j[order]

    def __len__(self) -> int:
        return len(self.depth)

    @property
    def place(self) -> Integers:
        return np.stack((self.i, self.j))

    def subset(self, chosen: Integers | Flags) -> Tree:
        return Tree(self.forest, self.depth[chosen], self.i[chosen], self.j[chosen])

    def same_as(self, other: Tree) -> bool:
        return np.array_equal(self._codes, other._codes)

    @cached_property
    def span(self) -> Integers:
        """Each leaf's side, in blocks of the greatest depth."""
        return 1 << (self.forest.max_depth - self.depth)

    def locate(self, i: Integers, j: Integers) -> Integers:
        """The leaves that cover the given blocks of the greatest depth."""
        return np.searchsorted(self._codes, _morton(i, j), side="right") - 1

    def covering(self, other: Tree) -> Integers:
        """The leaves that hold the lower left corner of each of another tree's."""
        return np.searchsorted(self._codes, other._codes, side="right") - 1

    def clipped(self, depth: int) -> Tree:
        """This tree with all that lies deeper merged into blocks of `depth`."""
        excess = np.maximum(self.depth - depth, 0)
        first = ((self.i | self.j) & ((1 << excess) - 1)) == 0
        return Tree(self.forest, (self.depth - excess)[first], (self.i >> excess)[first], (self.j >> excess)[first])

    def adapted(self, refine: Flags, coarsen: Flags, min_depth: int = 0) -> Tree:
        """Split the leaves to refine, merge four siblings that all agree to coarsen, and restore the balance.

        No place changes by more than one level.
        """
        forest = self.forest
        wanted = np.clip(self.depth + refine - (coarsen & ~refine), min_depth, forest.max_depth)
        # From the deepest up, the nodes that have children: those above a wanted leaf, and those that
        # the neighbours of a deeper parent lie in.
        parents: dict[int, Integers] = {}
        i = j = np.zeros(0, np.int64)
        for depth in range(forest.max_depth - 1, min_depth - 1, -1):
            i, j = forest.confine(depth + 1, i[:, None] + _AROUND_X, j[:, None] + _AROUND_Y)
            chosen = wanted > depth
            up = self.depth[chosen] - depth
            keys = ((i.ravel() >> 1) << 32 | j.ravel() >> 1, (self.i[chosen] >> up) << 32 | self.j[chosen] >> up)
            parents[depth] = np.unique(np.concatenate(keys))
            i, j = parents[depth] >> 32, parents[depth] & 0xFFFFFFFF
        leaves = []
        i, j = np.mgrid[: forest.blocks[0] << min_depth, : forest.blocks[1] << min_depth].reshape(2, -1)
        for depth in range(min_depth, forest.max_depth + 1):
            split = np.isin(i << 32 | j, parents.get(depth, ()), assume_unique=True)
            leaves.append(np.stack((np.full(i.size, depth), i, j))[:, ~split])
            i, j = (2 * i[split, None] + _CHILD_X).ravel(), (2 * j[split, None] + _CHILD_Y).ravel()
        return Tree(forest, *np.concatenate(leaves, axis=1))
