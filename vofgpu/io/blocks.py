"""Blocks of cells as an unstructured mesh, made a few blocks at a time.

Points that blocks share are merged, or contours would crack there. Only a block's rim can be shared, so only the
rims' points are kept in memory. They are numbered first, in order of position, and each block's inner points follow.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from vofgpu.solver import VTK_HEXAHEDRON, VTK_QUAD, BlockFields, BlockReader, Snapshot

Array = NDArray[Any]

_SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]
# A cell's corners in VTK's order, by dimension.
CORNERS = {2: np.array(_SQUARE), 3: np.array([(x, y, z) for z in (0, 1) for x, y in _SQUARE])}
_CELLS_AT_ONCE = 2**16


class Pieces(NamedTuple):
    """A `Snapshot` whose arrays come as runs of rows, to be read once."""

    point_count: int
    cell_count: int
    cell_type: int
    points: Iterable[Array]
    cells: Iterable[Array]
    cell_data: Mapping[str, Iterable[Array]]
    point_data: Mapping[str, Iterable[Array]]


def in_pieces(fields: Snapshot | BlockFields) -> Pieces:
    if isinstance(fields, Snapshot):
        cell_data, point_data = (
            {name: [values] for name, values in data.items()} for data in (fields.cell_data, fields.point_data)
        )
        counts = len(fields.points), len(fields.cells)
        return Pieces(*counts, fields.cell_type, [fields.points], [fields.cells], cell_data, point_data)
    mesh = _Mesh(fields)
    return Pieces(
        mesh.point_count,
        len(fields.spans) * fields.side**mesh.dimension,
        VTK_QUAD if mesh.dimension == 2 else VTK_HEXAHEDRON,
        mesh.points(),
        map(mesh.cells, batches(fields)),
        {name: map(read, batches(fields)) for name, read in fields.cell_data.items()},
        {name: mesh.point_values(read) for name, read in fields.corner_data.items()},
    )


def whole(fields: BlockFields) -> Snapshot:
    pieces = in_pieces(fields)
    return Snapshot(
        _gathered(pieces.points, pieces.point_count),
        _gathered(pieces.cells, pieces.cell_count),
        pieces.cell_type,
        {name: _gathered(values, pieces.cell_count) for name, values in pieces.cell_data.items()},
        {name: _gathered(values, pieces.point_count) for name, values in pieces.point_data.items()},
    )


def _gathered(pieces: Iterable[Array], count: int) -> Array:
    start = 0
    for piece in pieces:
        if start == 0:
            values = np.empty((count, *piece.shape[1:]), piece.dtype)
        values[start : start + len(piece)] = piece
        start += len(piece)
    return values


def copied(fields: BlockFields) -> BlockFields:
    """Fields that stay as they are while the solver goes on."""
    count = len(fields.spans)
    cell_data, corner_data = (
        {name: reader_of(np.array(read(slice(0, count))), count) for name, read in data.items()}
        for data in (fields.cell_data, fields.corner_data)
    )
    return replace(fields, cell_data=cell_data, corner_data=corner_data)


def reader_of(values: Any, blocks: int) -> BlockReader:
    """For an array or a dataset that has equally many rows for each block."""
    rows = len(values) // blocks
    return lambda part: values[part.start * rows : part.stop * rows]


def batches(fields: BlockFields, wanted: Array | None = None) -> Iterator[slice]:
    """Short runs of consecutive blocks: all of them, or those that are flagged as `wanted`."""
    most = max(_CELLS_AT_ONCE // fields.side ** len(fields.lower), 1)
    flags = np.ones(len(fields.spans), bool) if wanted is None else wanted
    for first, last in np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2).tolist():
        yield from (slice(start, min(start + most, last)) for start in range(first, last, most))


class _Mesh:
    """A point's key packs its rank along each axis, which fits 64 bits however deep the tree is."""

    def __init__(self, fields: BlockFields) -> None:
        self._fields, self.dimension = fields, len(fields.lower)
        ticks = fields.origins.T[:, :, None] + fields.spans[:, None] * np.arange(fields.side + 1)
        self._ticks = [np.unique(along) for along in ticks]
        self._strides = np.cumprod([1, *map(len, self._ticks[:-1])])
        self._key_parts = [
            stride * np.searchsorted(used, along)
            for stride, used, along in zip(self._strides, self._ticks, ticks, strict=True)
        ]
        # Where each of a block's points lies in it, as [axis, point].
        self._local = np.indices((fields.side + 1,) * self.dimension).reshape(self.dimension, -1)[::-1]
        on_rim = (self._local % fields.side == 0).any(axis=0)
        self._rim, self._inner = np.flatnonzero(on_rim), np.flatnonzero(~on_rim)
        steps = (fields.side + 1) ** np.arange(self.dimension)
        first_corners = np.flatnonzero((self._local < fields.side).all(axis=0))
        self._corners = first_corners[:, None] + CORNERS[self.dimension] @ steps
        self._shared = self._distinct_rim_keys()
        self.point_count = len(self._shared) + len(fields.spans) * len(self._inner)

    def _keys(self, blocks: slice, points: Array) -> Array:
        parts = zip(self._key_parts, self._local, strict=True)
        return np.asarray(sum(along[blocks][:, local[points]] for along, local in parts))

    def _distinct_rim_keys(self) -> Array:
        """In place, where np.unique would hold several copies."""
        pieces = (self._keys(blocks, self._rim) for blocks in batches(self._fields))
        keys = _gathered(pieces, len(self._fields.spans)).ravel()
        keys.sort()
        return keys[np.append(True, keys[1:] != keys[:-1])]

    def _rim_numbers(self, blocks: slice) -> Array:
        return np.searchsorted(self._shared, self._keys(blocks, self._rim))

    def points(self) -> Iterator[Array]:
        fields = self._fields
        for start in range(0, len(self._shared), _CELLS_AT_ONCE):
            keys = self._shared[start : start + _CELLS_AT_ONCE]
            ticks = [used[keys // stride % len(used)] for used, stride in zip(self._ticks, self._strides, strict=True)]
            yield np.column_stack(ticks) * fields.finest + fields.lower
        inner = self._local[:, self._inner].T
        for blocks in batches(fields):
            places = fields.origins[blocks, None] + fields.spans[blocks, None, None] * inner
            yield places.reshape(-1, self.dimension) * fields.finest + fields.lower

    def cells(self, blocks: slice) -> Array:
        count, inner = blocks.stop - blocks.start, len(self._inner)
        numbers = np.empty((count, self._local.shape[1]), np.int32 if self.point_count < 2**31 else np.int64)
        numbers[:, self._rim] = self._rim_numbers(blocks)
        numbers[:, self._inner] = len(self._shared) + blocks.start * inner + np.arange(count * inner).reshape(count, -1)
        return numbers.take(self._corners, axis=1).reshape(-1, 2**self.dimension)

    def point_values(self, read: BlockReader) -> Iterator[Array]:
        shared = np.empty(len(self._shared))
        for blocks in batches(self._fields):
            shared[self._rim_numbers(blocks)] = read(blocks).reshape(-1, self._local.shape[1])[:, self._rim]
        yield shared
        for blocks in batches(self._fields):
            yield read(blocks).reshape(-1, self._local.shape[1])[:, self._inner].ravel()
