"""The connected parts of the interface, so that each drop or bubble can keep its own balance of force and volume.

A *contour* is a set of interface cells that touch by a side, an edge or a corner. Each block fills its own *pieces*
of them, the pieces are linked from block to block, and one thread joins them (Hoshen and Kopelman 1976). A sum over a
contour is gathered piece by piece, and then folded into its first piece, the *root*.
"""

from typing import NamedTuple

import numpy as np

from vofgpu.backend.base import Array, Extent
from vofgpu.backend.kernel import Block, Cell, Far, Field, Lane, Out, Table, helper, kernel
from vofgpu.backend.layout import AROUND, AXES, BLOCK, BLOCK_SIZE, CUT, DIMENSION, ORIGIN, STEP, by_layout
from vofgpu.grid.geometry import Geometry, Metric, Site, fluid_share, metric_at, open_share, place_of, site_of
from vofgpu.grid.grid import Grid
from vofgpu.vof.interface.shore.neighbours import is_within
from vofgpu.vof.sides.borders import ON_SOLID, Borders, sides_near
from vofgpu.vof.sides.rules import RIM

# In one block. Any more count as part of the last.
PIECES = by_layout(lambda layout: 4**layout.dimension)
# Pairs of pieces that touch across one block's surface. In a plane, a new pair takes at least one of the 68 ghosts.
LINKS = by_layout(lambda layout: 72 if layout.dimension == 2 else 512)
# Numbers that can be summed over each piece.
SUMS = by_layout(lambda layout: 12 if layout.dimension == 2 else 24)
_CELLS = by_layout(lambda layout: layout.block_cells)


class Membership(NamedTuple):
    """A phase within `purity` of 0 or 1 counts as pure. A pure cell is a member if a neighbour differs by `step`."""

    phase: Field
    purity: float
    step: float


class Pieces(NamedTuple):
    """Piece p of a block is number block * PIECES + p. It holds `cells` from the end of piece p - 1 to its own."""

    cells: Table
    ends: Table
    roots: Table
    sides: Table


class _Found(NamedTuple):
    cells: Out[Table]
    ends: Out[Table]
    sides: Out[Table]


class Band(NamedTuple):
    """The band's blocks, for the kernels that run once."""

    count: Table
    blocks: Table


class Roots(NamedTuple):
    band: Band
    pieces: Pieces
    sums: Array


@helper
def round_phase(phase: float, purity: float) -> float:
    return 0.0 if phase <= purity else 1.0 if phase >= 1.0 - purity else phase


@helper
def rounded(members: Membership, cell: int) -> float:
    return round_phase(members.phase[cell], members.purity)


@helper
def _beyond(phase: Field, cell: int, metric: Metric, axis: int, step: int) -> float:
    """The neighbour's phase, or the cell's own behind a closed face."""
    return phase[cell + step] if not CUT or open_share(metric, axis, max(step, 0)) > 0.0 else phase[cell]


@helper
def is_member(members: Membership, cell: int, metric: Metric) -> bool:
    own, phase = rounded(members, cell), members.phase
    around = tuple(_beyond(phase, cell, metric, d, way * STEP[d]) for d in AXES for way in (-1, 1))
    least, most = min(around[k] for k in range(2 * DIMENSION)), max(around[k] for k in range(2 * DIMENSION))
    steepest = max(own - round_phase(least, members.purity), round_phase(most, members.purity) - own)
    return ((own * (1.0 - own) > 0.0) | (steepest >= members.step)) & (fluid_share(metric, 0) > 0.0)


@helper
def span_of(pieces: Pieces, piece: int) -> tuple[int, int]:
    """Where the piece's cells start and end in `pieces.cells`."""
    first = piece // PIECES * _CELLS
    return first + (pieces.ends[piece - 1] if piece % PIECES else 0), first + pieces.ends[piece]


@helper
def members_of(pieces: Pieces, block: int) -> tuple[int, int]:
    """As `span_of`, for all of a block's pieces."""
    return block * _CELLS, block * _CELLS + pieces.ends[(block + 1) * PIECES - 1]


@helper
def is_used(pieces: Pieces, piece: int) -> bool:
    start, end = span_of(pieces, piece)
    return start < end


@helper
def neighbour_offset(number: int) -> int:
    """As in AROUND, for a loop that is too long to be written out."""
    return sum((number // 3**d % 3 - 1) * STEP[d] for d in AXES)


@kernel()
def mark_members(cell: Cell, site: Site, members: Membership, label: Out[Field]) -> None:
    label[cell] = -1.0 if is_member(members, cell, metric_at(site)) else 0.0


@kernel(vector=False)
def fill_pieces(
    block: Block, lane: Lane, geometry: Geometry, borders: Borders, label: Out[Field], found: _Found, earlier: float
) -> None:
    """Give each marked cell the number of its piece, plus one. The ranks before this one have `earlier` pieces."""
    if lane:
        return
    cells, ends, sides = found
    first, piece, listed, visited = block * _CELLS, block * PIECES, 0, 0
    for unused in range(piece, piece + PIECES):
        sides[unused] = 0
    for seed in range(_CELLS):
        cell = block * BLOCK_SIZE + ORIGIN + sum(seed // BLOCK**d % BLOCK * STEP[d] for d in AXES)
        if label[cell] >= 0.0:
            continue
        label[cell], cells[first + listed] = earlier + piece + 1, cell
        listed += 1
        while visited < listed:
            cell = cells[first + visited]
            visited += 1
            place = place_of(cell)
            sides[piece] |= sides_near(borders, block, place, 1)
            if CUT and is_within(metric_at(site_of(cell, geometry)), 0, 1.0):
                sides[piece] |= ON_SOLID
            for offset, move in AROUND:
                if label[cell + offset] < 0.0 and all(0 <= place[d] + move[d] < BLOCK for d in AXES):
                    label[cell + offset], cells[first + listed] = earlier + piece + 1, cell + offset
                    listed += 1
        ends[piece] = listed
        piece = min(piece + 1, (block + 1) * PIECES - 1)
    for unused in range(piece, (block + 1) * PIECES):
        ends[unused] = listed


@helper
def _note_link(links: Table, at: int, piece: int, other: int) -> None:
    count = links[at]
    for link in range(count):
        if links[at + 1 + 2 * link] == piece and links[at + 2 + 2 * link] == other:
            return
    if count < LINKS:
        links[at], links[at + 1 + 2 * count], links[at + 2 + 2 * count] = count + 1, piece, other


@kernel(vector=False)
def link_pieces(block: Block, lane: Lane, label: Field, pieces: Pieces, links: Out[Table], earlier: float) -> None:
    if lane:
        return
    at = block * (1 + 2 * LINKS)
    links[at] = 0
    for piece in range(block * PIECES, (block + 1) * PIECES):
        start, end = span_of(pieces, piece)
        for member in range(start, end):
            cell = pieces.cells[member]
            place = place_of(cell)
            if any(place[d] == 0 or place[d] == BLOCK - 1 for d in AXES):
                for number in range(3**DIMENSION):
                    other = label[cell + neighbour_offset(number)] - 1.0
                    if 0.0 <= other < earlier + piece:
                        _note_link(links, at, piece, int(other - earlier))


@helper
def _root(roots: Table, piece: int) -> int:
    while roots[piece] != piece:
        roots[piece] = roots[roots[piece]]
        piece = roots[piece]
    return piece


@kernel(vector=False)
def join_pieces(band: Band, links: Table, roots: Out[Table], sides: Out[Table]) -> None:
    for index in range(band.count[0] * PIECES):
        piece = band.blocks[index // PIECES] * PIECES + index % PIECES
        roots[piece] = piece
    for index in range(band.count[0]):
        at = band.blocks[index] * (1 + 2 * LINKS)
        for link in range(links[at]):
            one, other = _root(roots, links[at + 1 + 2 * link]), _root(roots, links[at + 2 + 2 * link])
            roots[max(one, other)] = min(one, other)
            sides[min(one, other)] |= sides[max(one, other)]
    for index in range(band.count[0] * PIECES):
        piece = band.blocks[index // PIECES] * PIECES + index % PIECES
        roots[piece] = _root(roots, piece)


@kernel(vector=False)
def fold_sums(band: Band, pieces: Pieces, sums: Out[Far[Field]], width: int) -> None:
    for index in range(band.count[0] * PIECES):
        piece = band.blocks[index // PIECES] * PIECES + index % PIECES
        root = pieces.roots[piece]
        if root != piece:
            for entry in range(width):
                sums[root * SUMS + entry] += sums[piece * SUMS + entry]


class Contours:
    """`launch` finds the contours of `members.phase` on the band. `sums` holds nothing from one stage to the next."""

    def __init__(self, grid: Grid, borders: Borders, members: Membership) -> None:
        self._grid, self.borders, self.members = grid, borders, members
        cells = grid.field(np.int32, _CELLS)
        self.pieces = Pieces(cells, *(grid.field(np.int32, PIECES) for _ in range(3)))
        self._links = grid.field(np.int32, 1 + 2 * grid.layout.value(LINKS))
        self.sums: Array = grid.field(width=grid.layout.value(PIECES) * grid.layout.value(SUMS))
        self.band = Band(grid.band.blocks.count, grid.band.blocks.indices)
        self.blocks: Extent = grid.band.whole
        # Every contour in the box, for a kernel that runs once over them all.
        self.everywhere = Roots(self.band, self.pieces, self.sums)
        self._earlier = grid.backend.scalar()

    def launch(self) -> None:
        band, geometry, pieces = self._grid.band, self._grid.geometry, self.pieces
        (label,) = self._grid.scratch(np.float64, 1)
        mark_members(band.cells, geometry, self.members, label)
        fill_pieces(self.blocks, geometry, self.borders, label, pieces.cells, pieces.ends, pieces.sides, self._earlier)
        band.fill(label, RIM)
        link_pieces(self.blocks, label, pieces, self._links, self._earlier)
        self._join()

    def _join(self) -> None:
        join_pieces(self._grid.once, self.band, self._links, self.pieces.roots, self.pieces.sides)

    def fold(self, width: int) -> None:
        """Add the first `width` sums of each piece to those of its root."""
        fold_sums(self._grid.once, self.band, self.pieces, self.sums, self._grid.layout.value(width))

    def spread(self, width: int) -> None:
        """Call after a kernel has changed the sums `everywhere`."""
