"""The one door through which values pass between blocks: halos, seams and transfers between trees."""

from typing import NamedTuple

import numpy as np

from vofgpu.backend.base import Array, Backend, Blocks
from vofgpu.backend.kernel import Block, Far, Halo, Lane, Lanes, Out, Real, Table, helper, kernel
from vofgpu.backend.layout import BLOCK, BLOCK_SIZE, STRIDE, WHOLE
from vofgpu.grid.links import PLACE_COUNT, LinkList, decode
from vofgpu.grid.patterns import Interior, Rule, pattern

# A pattern's header: its first target, their number, its first tap, taps a target, those in the own block,
# and its `Pattern.lines`.
HEADER = 7
# A block has at most twelve links; each is a source block and a pattern.
MOST_LINKS = 12


class LinkTables(NamedTuple):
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


class Catalogue:
    """The patterns on the device: each rule in use, for each place met so far."""

    def __init__(self, backend: Backend) -> None:
        self.backend = backend
        self._numbers = np.full(PLACE_COUNT, -1)
        self._codes: list[int] = []
        self._tables: dict[tuple[Rule, np.dtype], PatternTables] = {}

    def number(self, codes: np.ndarray) -> np.ndarray:
        unknown = codes[self._numbers[codes] < 0]
        if unknown.size:
            new = np.unique(unknown)
            self._numbers[new] = len(self._codes) + np.arange(new.size)
            self._codes += new.tolist()
            for (rule, _), tables in self._tables.items():
                self._upload(rule, tables)
        return self._numbers[codes]

    def tables(self, rule: Rule, dtype: np.dtype) -> PatternTables:
        if (rule, dtype) not in self._tables:
            arrays = (self.backend.array(1, kind) for kind in (np.int32, np.int32, np.int32, dtype))
            self._tables[rule, dtype] = PatternTables(*arrays)
            self._upload(rule, self._tables[rule, dtype])
        return self._tables[rule, dtype]

    def _upload(self, rule: Rule, tables: PatternTables) -> None:
        headers = []
        # The first tap is a zero, for the kernel to start its sums from.
        targets: list[np.ndarray] = [np.zeros(0)]
        sources: list[np.ndarray] = [np.zeros(1)]
        weights: list[np.ndarray] = [np.zeros(1)]
        first, first_tap = 0, 1
        for code in self._codes:
            made = pattern(rule, decode(code))
            headers.append((first, made.targets.size, first_tap, made.sources.shape[1], made.own, *made.lines))
            first, first_tap = first + made.targets.size, first_tap + made.sources.size
            targets.append(made.targets)
            sources.append(made.sources.ravel())
            weights.append(made.weights.ravel())
        tables.headers.upload(headers)
        for table, parts in zip(tables[1:], (targets, sources, weights), strict=True):
            table.upload(np.concatenate(parts))


class Exchange:
    """The links of a set of blocks, on the device."""

    def __init__(self, catalogue: Catalogue, blocks: Blocks) -> None:
        self._catalogue = catalogue
        self._blocks = blocks
        self._tables = LinkTables(*(catalogue.backend.array(1, np.int32) for _ in range(2)))

    def connect(self, links: LinkList, block_count: int) -> None:
        self._tables.first.reserve(self._blocks.capacity + 1)
        self._tables.links.reserve(2 * MOST_LINKS * self._blocks.capacity)
        self._tables.first.upload(np.searchsorted(links.target, np.arange(block_count + 1)))
        self._tables.links.upload(np.stack((links.source, self._catalogue.number(links.place)), axis=1))

    def fill(self, field: Array, rule: Rule) -> None:
        exchange_edges(self._blocks.over(WHOLE), self._tables, self._catalogue.tables(rule, field.dtype), field)

    def transfer(self, source: Array, target: Array, rule: Interior) -> None:
        patterns = self._catalogue.tables(rule, target.dtype)
        transfer_blocks(self._blocks.over(WHOLE), self._tables, patterns, source, target)
