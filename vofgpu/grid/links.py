"""Which blocks each block takes values from, and how they lie: its neighbours, or its place in another tree."""

from functools import cache
from typing import NamedTuple

import numpy as np

from vofgpu.grid.patterns import Place, Span
from vofgpu.grid.tree import Flags, Integers, Tree, lattice

# A place as one number: its relation, and each axis's side, mirror and offset.
_RELATIONS, _SPAN_RANGES = 3, (3, 2, 5)
_SPANS = int(np.prod(_SPAN_RANGES))


class LinkList(NamedTuple):
    """Links in order of their target block."""

    target: Integers
    source: Integers
    place: Integers


def place_count(dimension: int) -> int:
    return int(_RELATIONS * _SPANS**dimension)


@cache
def probes(dimension: int) -> Integers:
    """A point in each of the most blocks that can touch a block, in half blocks from its corner."""
    points = lattice((4,) * dimension) - 1
    return points[:, (points >> 1).any(axis=0)]


def _encode(relation: Integers, side: Integers, mirrored: Flags, offset: Integers) -> Integers:
    code = relation + 1
    for span in ((side + 1) * 2 + mirrored) * 5 + offset + 2:
        code = code * _SPANS + span
    return code


@cache
def decode(code: int, dimension: int) -> Place:
    relation, *digits = (int(digit) for digit in np.unravel_index(code, (_RELATIONS, *_SPAN_RANGES * dimension)))
    spans = zip(digits[::3], digits[1::3], digits[2::3], strict=True)
    return Place(relation - 1, tuple(Span(side - 1, bool(mirrored), offset - 2) for side, mirrored, offset in spans))


def neighbour_links(tree: Tree, members: Flags | None = None, targets: Integers | None = None) -> LinkList:
    """The links that fill the ghosts of the `targets`, or of all blocks.

    Given `members`, all at the greatest depth, only those are filled, and other blocks count as boundary.
    """
    forest, points = tree.forest, probes(tree.forest.dimension)[:, None, :]
    targets = np.arange(len(tree)) if targets is None else targets
    targets = targets if members is None else targets[members[targets]]
    span, sides = tree.span[targets, None], points >> 1
    origin = tree.place[:, targets, None] * span
    size = (np.array(forest.blocks) << forest.max_depth)[:, None, None]
    probe = origin + (points * span >> 1)
    mirrored = ((probe < 0) | (probe >= size)) & ~np.array(forest.periodic)[:, None, None]
    probe = np.where(mirrored, np.clip(probe, 0, size - 1), probe)
    wrapped = probe % size
    source = tree.locate(wrapped)
    if members is not None:
        cut = ~members[source]
        mirrored |= cut & (sides != 0)
        source = np.where(cut, targets[:, None], source)
        probe = np.where(cut, wrapped, probe)
    source_span = tree.span[source]
    relation = np.sign(span - source_span)
    source_origin = tree.place[:, source] * source_span + probe - wrapped
    offset = (source_origin - origin) // np.minimum(span, source_span)
    # The points in a side's upper half find nothing new, unless the blocks there are finer.
    keep = ~(points == 1).any(axis=0) | (relation > 0)
    target = np.broadcast_to(targets[:, None], source.shape)
    return LinkList(target[keep], source[keep], _encode(relation, sides, mirrored, offset)[keep])


def overlap_links(new: Tree, old: Tree) -> LinkList:
    """The links that fill the blocks of `new` from those of `old`, which is nowhere more than a level off."""
    first = old.covering(new)
    counts = np.where(old.depth[first] > new.depth, 2**new.forest.dimension, 1)
    target = np.repeat(np.arange(len(new)), counts)
    # Siblings are consecutive in Morton order.
    source = first[target] + np.arange(target.size) - (np.cumsum(counts) - counts)[target]
    span, source_span = new.span[target], old.span[source]
    offset = (old.place[:, source] * source_span - new.place[:, target] * span) // np.minimum(span, source_span)
    place = _encode(np.sign(span - source_span), 0 * offset, np.zeros(offset.shape, bool), offset)
    return LinkList(target, source, place)
