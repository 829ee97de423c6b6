"""The one door through which values pass between blocks: halos, seams and transfers between trees."""

from typing import NamedTuple

import numpy as np

from vofgpu.backend.base import Array, Backend, Blocks
from vofgpu.backend.kernel import Block, Far, Halo, Lane, Lanes, Out, Real, Table, helper, kernel
from vofgpu.backend.layout import BLOCK_SIZE, WHOLE
from vofgpu.grid.links import PLACE_COUNT, LinkList, decode
from vofgpu.grid.patterns import Interior, Rule, pattern

# A pattern's header: its first target, their number, its first tap, taps a target, and those in the own block.
HEADER = 5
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


@helper
def _follow_links(
    block: int, lane: int, lanes: int, links: LinkTables, patterns: PatternTables, source: Real, target: Real
) -> None:
    own = block * BLOCK_SIZE
    for link in range(links.first[block], links.first[block + 1]):
        other = links.links[2 * link] * BLOCK_SIZE
        header = links.links[2 * link + 1] * HEADER
        first, count = patterns.headers[header], patterns.headers[header + 1]
        first_tap, taps = patterns.headers[header + 2], patterns.headers[header + 3]
        own_taps = patterns.headers[header + 4]
        if count == 0:
            continue
        if taps == 1:
            weight = patterns.weights[first_tap]
            for entry in range(lane, count, lanes):
                value = weight * source[other + patterns.sources[first_tap + entry]]
                target[own + patterns.targets[first + entry]] = value
        else:
            zero = patterns.weights[0]
            for entry in range(lane, count, lanes):
                value = zero
                start = first_tap + entry * taps
                for tap in range(taps):
                    base = own if tap < own_taps else other
                    value += patterns.weights[start + tap] * source[base + patterns.sources[start + tap]]
                target[own + patterns.targets[first + entry]] = value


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
            headers.append((first, made.targets.size, first_tap, made.sources.shape[1], made.own))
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
