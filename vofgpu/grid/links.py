"""Which blocks each block takes values from, and how they lie: its neighbours, or its place in another tree."""

from functools import cache
from typing import NamedTuple

import numpy as np

from vofgpu.grid.patterns import Place, Span
from vofgpu.grid.tree import Flags, Integers, Tree

# Twelve points around a block, in half blocks from its corner: two beside each side, one at each corner.
_PROBES = np.array([[-1, -1, 2, 2, 0, 1, 0, 1, -1, 2, -1, 2], [0, 1, 0, 1, -1, -1, 2, 2, -1, -1, 2, 2]])[:, None, :]
_SIDES = _PROBES >> 1
_IS_SECOND = (_PROBES == 1).any(axis=0)

# A place as one number: its relation, and each axis's side, mirror and offset.
_RANGES = (3, 3, 2, 5, 3, 2, 5)
PLACE_COUNT = int(np.prod(_RANGES))


class LinkList(NamedTuple):
    """Links in order of their target block."""

    target: Integers
    source: Integers
    place: Integers


def _encode(relation: Integers, side: Integers, mirrored: Flags, offset: Integers) -> Integers:
    spans = ((side + 1) * 2 + mirrored) * 5 + offset + 2
    return ((relation + 1) * 30 + spans[0]) * 30 + spans[1]


@cache
def decode(code: int) -> Place:
    relation, *spans = (int(digit) for digit in np.unravel_index(code, _RANGES))
    x, y = (Span(side - 1, bool(mirrored), offset - 2) for side, mirrored, offset in (spans[:3], spans[3:]))
    return Place(relation - 1, x, y)


def neighbour_links(tree: Tree, members: Flags | None = None) -> LinkList:
    """The links that fill ghosts. Given `members`, all at the greatest depth, other blocks count as boundary."""
    forest = tree.forest
    targets = np.arange(len(tree)) if members is None else np.flatnonzero(members)
    span = tree.span[targets, None]
    origin = np.stack((tree.i[targets], tree.j[targets]))[..., None] * span
    size = (np.array(forest.blocks) << forest.max_depth)[:, None, None]
    probe = origin + (_PROBES * span >> 1)
    mirrored = ((probe < 0) | (probe >= size)) & ~np.array(forest.periodic)[:, None, None]
    probe = np.where(mirrored, np.clip(probe, 0, size - 1), probe)
    wrapped = probe % size
    source = tree.locate(wrapped[0], wrapped[1])
    if members is not None:
        cut = ~members[source]
        mirrored |= cut & (_SIDES != 0)
        source = np.where(cut, targets[:, None], source)
        probe = np.where(cut, wrapped, probe)
    source_span = tree.span[source]
    relation = np.sign(span - source_span)
    source_origin = np.stack((tree.i[source], tree.j[source])) * source_span + probe - wrapped
    offset = (source_origin - origin) // np.minimum(span, source_span)
    keep = ~_IS_SECOND | (relation > 0)
    target = np.broadcast_to(targets[:, None], source.shape)
    return LinkList(target[keep], source[keep], _encode(relation, _SIDES, mirrored, offset)[keep])


def overlap_links(new: Tree, old: Tree) -> LinkList:
    """The links that fill the blocks of `new` from those of `old`, which is nowhere more than a level off."""
    first = old.covering(new)
    counts = np.where(old.depth[first] > new.depth, 4, 1)
    target = np.repeat(np.arange(len(new)), counts)
    # Siblings are consecutive in Morton order.
    source = first[target] + np.arange(target.size) - (np.cumsum(counts) - counts)[target]
    span, source_span = new.span[target], old.span[source]
    distance = np.stack((old.i[source], old.j[source])) * source_span - np.stack((new.i[target], new.j[target])) * span
    offset = distance // np.minimum(span, source_span)
    place = _encode(np.sign(span - source_span), 0 * offset, np.zeros(offset.shape, bool), offset)
    return LinkList(target, source, place)
