"""A forest of quadtrees or octrees whose leaves are blocks, 2:1 balanced across sides, edges and corners.

Depth 0 is the coarsest set of whole blocks that tiles the box. Leaves are kept in Morton order, so a tree's
numbering depends on nothing but its leaves, and neighbours in memory are neighbours in space. Places are integer
arrays whose first index is the axis.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]


def place_bits(dimension: int) -> int:
    """That each axis has in a Morton code."""
    return 63 // dimension


@cache
def _spreading(dimension: int) -> list[tuple[int, int]]:
    """Shifts and masks that move bit k of a number to bit k * dimension, by ever shorter runs of bits."""
    bits = range(place_bits(dimension))
    return [
        (run * (dimension - 1), sum(1 << bit // run * run * dimension + bit % run for bit in bits))
        for run in (16, 8, 4, 2, 1)
    ]


def morton(place: Integers) -> Integers:
    for shift, mask in _spreading(len(place)):
        place = (place | place << shift) & mask
    codes: Integers = sum(part << axis for axis, part in enumerate(place))  # type: ignore[assignment]
    return codes


def lattice(counts: Sequence[int]) -> Integers:
    """All places from zero up to the counts, with x changing fastest."""
    return np.indices(tuple(counts)[::-1]).reshape(len(counts), -1)[::-1]


def _distinct(place: Integers) -> tuple[Integers, Integers]:
    codes, first = np.unique(morton(place), return_index=True)
    return codes, place[:, first]


@dataclass(frozen=True)
class Forest:
    """The blocks of depth 0, and how deep the trees on them may grow."""

    blocks: tuple[int, ...]
    periodic: tuple[bool, ...]
    max_depth: int

    @property
    def dimension(self) -> int:
        return len(self.blocks)

    def uniform(self, depth: int) -> Tree:
        place = lattice([count << depth for count in self.blocks])
        return Tree(self, np.full(place.shape[1], depth), place)

    def confine(self, depth: int, place: Integers) -> Integers:
        """Block positions brought into the box: wrapped where it is periodic, else to the nearest block."""
        return np.stack(
            [
                index % (count << depth) if wraps else np.minimum(np.maximum(index, 0), (count << depth) - 1)
                for index, count, wraps in zip(place, self.blocks, self.periodic, strict=True)
            ]
        )


class Tree:
    """The leaves: each has a depth, and a place among the blocks of that depth."""

    def __init__(self, forest: Forest, depth: Integers, place: Integers) -> None:
        self.forest = forest
        codes = morton(place << (forest.max_depth - depth))
        order = np.argsort(codes)
        self._codes, self.depth, self.place = codes[order], depth[order], place[:, order]

    def __len__(self) -> int:
        return len(self.depth)

    def same_as(self, other: Tree) -> bool:
        return np.array_equal(self._codes, other._codes)

    def subset(self, chosen: Any) -> Tree:
        return Tree(self.forest, self.depth[chosen], self.place[:, chosen])

    @cached_property
    def span(self) -> Integers:
        """Each leaf's side, in blocks of the greatest depth."""
        return 1 << (self.forest.max_depth - self.depth)

    def touches(self, side: int) -> Flags:
        """Which leaves lie along a side of the box. Sides are numbered lower x, upper x, lower y and so on."""
        last = (self.forest.blocks[side // 2] << self.depth) - 1
        return np.equal(self.place[side // 2], last * (side % 2))

    def locate(self, place: Integers) -> Integers:
        """The leaves that cover the given blocks of the greatest depth."""
        return np.searchsorted(self._codes, morton(place), side="right") - 1

    def covering(self, other: Tree) -> Integers:
        """The leaves that hold the lowest corner of each of another tree's."""
        return np.searchsorted(self._codes, other._codes, side="right") - 1

    def clipped(self, depth: int) -> Tree:
        """This tree with all that lies deeper merged into blocks of `depth`."""
        excess = np.maximum(self.depth - depth, 0)
        first = ~(self.place & ((1 << excess) - 1)).any(axis=0)
        return Tree(self.forest, (self.depth - excess)[first], (self.place >> excess)[:, first])

    def adapted(self, refine: Flags, coarsen: Flags, min_depth: int = 0) -> Tree:
        """Split the leaves to refine, merge siblings that all agree to coarsen, and restore the balance.

        No place changes by more than one level.
        """
        forest, dimension = self.forest, self.forest.dimension
        wanted = np.clip(self.depth + refine - (coarsen & ~refine), min_depth, forest.max_depth)
        children = lattice((2,) * dimension)[:, None]
        # From the deepest up, the nodes that have children: those above a wanted leaf, and those that
        # the neighbours of a deeper parent lie in. Its diagonal neighbours reach all of these.
        parents: dict[int, Integers] = {}
        place = np.zeros((dimension, 0), np.int64)
        for depth in range(forest.max_depth - 1, min_depth - 1, -1):
            around = forest.confine(depth + 1, (place[..., None] + 2 * children - 1).reshape(dimension, -1))
            chosen = wanted > depth
            above = self.place[:, chosen] >> self.depth[chosen] - depth
            parents[depth], place = _distinct(np.concatenate((around >> 1, above), axis=1))
        leaves = []
        place = lattice([count << min_depth for count in forest.blocks])
        for depth in range(min_depth, forest.max_depth + 1):
            split = np.isin(morton(place), parents.get(depth, ()), assume_unique=True)
            leaves.append(np.vstack((np.full(split.size, depth), place))[:, ~split])
            place = (2 * place[:, split, None] + children).reshape(dimension, -1)
        joined = np.concatenate(leaves, axis=1)
        return Tree(forest, joined[0], joined[1:])
