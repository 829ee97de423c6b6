"""The one door through which values pass between blocks: halos, seams, and transfers between trees or levels."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vofgpu.backend.base import Array, Backend, Blocks
from vofgpu.backend.kernel import Block, Far, Halo, Lane, Lanes, Out, Real, Single, Table, helper, kernel
from vofgpu.backend.layout import BLOCK, BLOCK_SIZE, CUBE, DIMENSION, ORIGIN, STRIDE, Layout
from vofgpu.grid.links import LinkList, decode, place_count, probes
from vofgpu.grid.patterns import Ghosts, Interior, Place, Rule, pattern
from vofgpu.grid.tree import Tree

# A pattern's header: its first target, their number, its first tap, taps a target, those in the own block,
# and its `Pattern.lines`.
HEADER = 7
HALF = BLOCK // 2
# Entries of a new table, which then seldom has to grow in a plane.
FIRST_ROOM = 2**13


class LinkTables(NamedTuple):
    """Each block's first link. A link is a source block and a pattern."""

    first: Table
    links: Table


class PatternTables(NamedTuple):
    headers: Table
    targets: Table
    sources: Table
    weights: Far[Real]


class _Link(NamedTuple):
    """Where the two blocks start, and where the pattern's targets and taps do."""

    own: int
    other: int
    first: int
    entries: int
    first_tap: int
    own_taps: int


@helper
def _copy_lines(
    link: _Link, lane: int, lanes: int, patterns: PatternTables, source: Real, target: Real, step: int, length: int
) -> None:
    weight, line = patterns.weights[link.first_tap], 0
    while line < link.entries:
        to = link.own + patterns.targets[link.first + line]
        start = link.other + patterns.sources[link.first_tap + line]
        for entry in range(lane, BLOCK, lanes):
            target[to + entry * step] = weight * source[start + entry * step]
        if length > BLOCK and lane == 0:
            target[to + BLOCK * step] = weight * source[start + BLOCK * step]
        line += length


@helper
def _combine_taps(
    link: _Link, lane: int, lanes: int, patterns: PatternTables, source: Real, target: Real, taps: int
) -> None:
    zero = patterns.weights[0]
    for entry in range(lane, link.entries, lanes):
        value = zero
        start = link.first_tap + entry * taps
        for tap in range(taps):
            base = link.own if tap < link.own_taps else link.other
            value += patterns.weights[start + tap] * source[base + patterns.sources[start + tap]]
        target[link.own + patterns.targets[link.first + entry]] = value


@helper
def _follow_links(
    block: int, lane: int, lanes: int, links: LinkTables, patterns: PatternTables, source: Real, target: Real
) -> None:
    headers = patterns.headers
    for index in range(links.first[block], links.first[block + 1]):
        at = links.links[2 * index + 1] * HEADER
        if headers[at + 1] == 0:
            continue
        other = links.links[2 * index] * BLOCK_SIZE
        link = _Link(block * BLOCK_SIZE, other, headers[at], headers[at + 1], headers[at + 2], headers[at + 4])
        taps, step, length = headers[at + 3], headers[at + 5], headers[at + 6]
        # Each common step or number of taps is spelled out, so that the compiler unrolls its loop.
        if step == 1:
            _copy_lines(link, lane, lanes, patterns, source, target, 1, length)
        elif step == STRIDE:
            _copy_lines(link, lane, lanes, patterns, source, target, STRIDE, length)
        elif taps == 1:
            _combine_taps(link, lane, lanes, patterns, source, target, 1)
        elif taps == 2:
            _combine_taps(link, lane, lanes, patterns, source, target, 2)
        elif taps == 3:
            _combine_taps(link, lane, lanes, patterns, source, target, 3)
        else:
            _combine_taps(link, lane, lanes, patterns, source, target, taps)


@kernel(vector=False)
def exchange_edges(
    block: Block, lane: Lane, lanes: Lanes, links: LinkTables, patterns: PatternTables, field: Halo[Real]
) -> None:
    _follow_links(block, lane, lanes, links, patterns, field, field)


@kernel(vector=False)
def transfer_blocks(
    block: Block,
    lane: Lane,
    lanes: Lanes,
    links: LinkTables,
    patterns: PatternTables,
    source: Far[Real],
    target: Out[Real],
) -> None:
    _follow_links(block, lane, lanes, links, patterns, source, target)


@helper
def _row_start(row: int, side: int, shift: int) -> int:
    """Of the rows of a cube with this side, whose numbers are shifted right for a coarser one."""
    return (row % side >> shift) * STRIDE + (row // side >> shift) * STRIDE * STRIDE


@kernel(vector=False)
def restrict(block: Block, lane: Lane, lanes: Lanes, parents: Table, fine: Single, coarse: Out[Far[Single]]) -> None:
    own, start = block * BLOCK_SIZE + ORIGIN, parents[2 * block]
    if parents[2 * block + 1]:
        for row in range(lane, HALF ** (DIMENSION - 1), lanes):
            at = _row_start(row, HALF, 0)
            for column in range(HALF):
                coarse[start + at + column] = sum(fine[own + 2 * (at + column) + child] for child, _ in CUBE)
    else:
        for row in range(lane, BLOCK ** (DIMENSION - 1), lanes):
            at = _row_start(row, BLOCK, 0)
            for column in range(BLOCK):
                coarse[start + at + column] = fine[own + at + column]


@kernel(vector=False)
def prolong(block: Block, lane: Lane, lanes: Lanes, parents: Table, coarse: Far[Single], fine: Out[Single]) -> None:
    own, start = block * BLOCK_SIZE + ORIGIN, parents[2 * block]
    if parents[2 * block + 1]:
        for row in range(lane, BLOCK ** (DIMENSION - 1), lanes):
            to, at = own + _row_start(row, BLOCK, 0), start + _row_start(row, BLOCK, 1)
            for column in range(BLOCK):
                fine[to + column] += coarse[at + (column >> 1)]
    else:
        for row in range(lane, BLOCK ** (DIMENSION - 1), lanes):
            at = _row_start(row, BLOCK, 0)
            for column in range(BLOCK):
                fine[own + at + column] += coarse[start + at + column]


class _Patterns:
    """One rule's patterns on the device, which grow by a few places at a time."""

    def __init__(self, backend: Backend, rule: Rule, dtype: np.dtype) -> None:
        self._rule = rule
        self.tables = PatternTables(
            *(backend.array(FIRST_ROOM, kind) for kind in (np.int32, np.int32, np.int32, dtype))
        )
        # The first tap is a zero, for the kernel to start its sums from.
        self._places, self._targets, self._taps = 0, 0, 1

    def append(self, places: Sequence[Place]) -> None:
        made = [pattern(self._rule, place) for place in places]
        firsts = self._targets + np.cumsum([0, *(one.targets.size for one in made)])
        taps = self._taps + np.cumsum([0, *(one.sources.size for one in made)])
        headers = [
            (first, one.targets.size, tap, one.sources.shape[1], one.own, *one.lines)
            for one, first, tap in zip(made, firsts, taps, strict=False)
        ]
        self.tables.headers.upload(headers, HEADER * self._places)
        if firsts[-1] > self._targets:
            self.tables.targets.upload(np.concatenate([one.targets for one in made]), self._targets)
        if taps[-1] > self._taps:
            self.tables.sources.upload(np.concatenate([one.sources.ravel() for one in made]), self._taps)
            self.tables.weights.upload(np.concatenate([one.weights.ravel() for one in made]), self._taps)
        self._places, self._targets, self._taps = self._places + len(made), int(firsts[-1]), int(taps[-1])


class Catalogue:
    """The patterns on the device: each rule in use, for each place met so far. `ghosts` are fields' own rules."""

    def __init__(self, backend: Backend, layout: Layout) -> None:
        self.backend, self.layout = backend, layout
        self.ghosts: dict[Array, Ghosts] = {}
        self._numbers = np.full(place_count(layout.dimension), -1)
        self._places: list[Place] = []
        self._patterns: dict[tuple[Rule, np.dtype], _Patterns] = {}

    def number(self, codes: np.ndarray) -> np.ndarray:
        unknown = codes[self._numbers[codes] < 0]
        if unknown.size:
            new = np.unique(unknown)
            self._numbers[new] = len(self._places) + np.arange(new.size)
            places = [decode(code, self.layout.dimension) for code in new.tolist()]
            self._places += places
            for patterns in self._patterns.values():
                patterns.append(places)
        return self._numbers[codes]

    def tables(self, rule: Rule, dtype: np.dtype) -> PatternTables:
        if (rule, dtype) not in self._patterns:
            self._patterns[rule, dtype] = _Patterns(self.backend, rule, dtype)
            self._patterns[rule, dtype].append(self._places)
        return self._patterns[rule, dtype].tables


class Exchange:
    """The links of a set of blocks, on the device."""

    def __init__(self, catalogue: Catalogue, blocks: Blocks) -> None:
        self._catalogue, self._blocks, self._whole = catalogue, blocks, blocks.over(catalogue.layout.whole)
        self._tables = LinkTables(*(catalogue.backend.array(1, np.int32) for _ in range(2)))

    def connect(self, links: LinkList, block_count: int) -> None:
        self._tables.first.reserve(self._blocks.capacity + 1)
        self._tables.links.reserve(2 * probes(self._catalogue.layout.dimension).shape[1] * self._blocks.capacity)
        self._tables.first.upload(np.searchsorted(links.target, np.arange(block_count + 1)))
        self._tables.links.upload(np.stack((links.source, self._catalogue.number(links.place)), axis=1))

    def fill(self, field: Array, rule: Rule) -> None:
        exchange_edges(self._whole, self._tables, self._catalogue.tables(rule, field.dtype), field)

    def transfer(self, source: Array, target: Array, rule: Interior) -> None:
        transfer_blocks(self._whole, self._tables, self._catalogue.tables(rule, target.dtype), source, target)


class Descent:
    """Between the cells of a level of multigrid and their parents: sums go down, and constants come up."""

    def __init__(self, catalogue: Catalogue, fine_blocks: Blocks) -> None:
        self._layout, self._whole = catalogue.layout, fine_blocks.over(catalogue.layout.whole)
        # Where each block starts on the coarser level, and whether it is merged there.
        self._parents = catalogue.backend.array(2, np.int32)

    def connect(self, fine: Tree, coarse: Tree) -> None:
        layout, parents = self._layout, coarse.covering(fine)
        merged = fine.depth > coarse.depth[parents]
        start = parents * layout.size + layout.origin + merged * HALF * (layout.steps @ (fine.place % 2))
        self._parents.reserve(2 * self._whole.blocks.capacity)
        self._parents.upload(np.stack((start, merged), axis=1))

    def restrict(self, fine: Array, coarse: Array) -> None:
        restrict(self._whole, self._parents, fine, coarse)

    def prolong(self, coarse: Array, fine: Array) -> None:
        """Add to the fine field."""
        prolong(self._whole, self._parents, coarse, fine)
