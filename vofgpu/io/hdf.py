"""HDF5 files written straight to disk, a piece at a time.

HDF5 cannot close a file after a write has failed, and may crash at exit. So it is never told: the fault is kept,
and raised as an ordinary OSError between two of its calls.
"""

import math
import os
import zlib
from collections.abc import Iterable, Iterator
from io import FileIO
from itertools import chain
from typing import Any, Self

import h5py
import numpy as np
from numpy.typing import NDArray

from vofgpu.io.files import write_all

Array = NDArray[Any]

# Three columns of this many doubles fit in the 1 MB chunk cache that readers have by default.
_MOST_ROWS_IN_CHUNK = 2**15
_BYTES_AT_ONCE = 2**22


class _ForgivingFile:
    """From its first fault on, it keeps what it is given in memory, where HDF5 can read it back while closing."""

    def __init__(self, file: FileIO) -> None:
        self._file, self._position = file, 0
        self._unwritten: list[tuple[int, bytes]] = []
        self.fault: OSError | None = None

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset if whence == os.SEEK_SET else self._file.seek(offset, whence)
        return self._position

    def tell(self) -> int:
        return self._position

    def write(self, content: Any) -> int:
        content = memoryview(content)
        if not self.fault:
            try:
                self._file.seek(self._position)
                write_all(self._file, content)
            except OSError as error:
                self.fault = error.with_traceback(None)
        if self.fault:
            self._unwritten.append((self._position, bytes(content)))
        self._position += len(content)
        return len(content)

    def read(self, size: int) -> bytes:
        start = self._file.seek(self._position)
        content = bytearray(self._file.read(size).ljust(size, b"\0"))
        for position, kept in self._unwritten:
            first, last = max(position, start), min(position + len(kept), start + size)
            if first < last:
                content[first - start : last - start] = kept[first - position : last - position]
        self._position += size
        return bytes(content)

    def truncate(self, size: int) -> None:
        try:
            self._file.truncate(size)
        except OSError as error:
            self.fault = self.fault or error

    def flush(self) -> None:
        """Nothing is buffered."""


class HdfWriter:
    def __init__(self, file: FileIO, user_block: int | None = None) -> None:
        self._file = _ForgivingFile(file)
        self.root = h5py.File(self._file, "w", userblock_size=user_block)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self.root.close()
        if kind is None:
            self._check()

    def _check(self) -> None:
        if self._file.fault:
            raise self._file.fault

    def store(self, name: str, values: Array) -> None:
        """Uncompressed. In slabs, since h5py would copy the whole of an array that is not contiguous."""
        if values.nbytes <= _BYTES_AT_ONCE:
            self.root[name] = values
        else:
            dataset = self.root.create_dataset(name, values.shape, values.dtype)
            rows = max(_BYTES_AT_ONCE // values[0].nbytes, 1)
            for start in range(0, len(values), rows):
                dataset[start : start + rows] = values[start : start + rows]
                self._check()
        self._check()

    def compress(self, name: str, count: int, pieces: Iterable[Array], strategy: int = zlib.Z_DEFAULT_STRATEGY) -> None:
        """Store `count` rows as HDF5's shuffle and gzip filters would, but by columns and with a choice of strategy."""
        pieces = iter(pieces)
        first = next(pieces)
        if count == 0:
            return self.store(name, first)
        rows = math.ceil(count / math.ceil(count / _MOST_ROWS_IN_CHUNK))
        shape, chunks = (count, *first.shape[1:]), (rows, 1)[: first.ndim]
        dataset = self.root.create_dataset(name, shape, first.dtype, chunks=chunks, shuffle=True, compression=1)
        for number, chunk in enumerate(_in_chunks(chain([first], pieces), rows, first)):
            for column, values in enumerate(chunk):
                deflate = zlib.compressobj(level=1, strategy=strategy)
                packed = deflate.compress(values.view(np.uint8).reshape(rows, -1).T.tobytes()) + deflate.flush()
                dataset.id.write_direct_chunk((number * rows, column)[: first.ndim], packed)
            self._check()


def _in_chunks(pieces: Iterable[Array], rows: int, like: Array) -> Iterator[Array]:
    """The same values as [column, row], in one buffer that is refilled. The last is padded with zeros."""
    chunk, filled = np.empty((math.prod(like.shape[1:]), rows), like.dtype), 0
    for piece in pieces:
        rest = piece.reshape(-1, len(chunk))
        while len(rest):
            taken, rest = rest[: rows - filled], rest[rows - filled :]
            chunk[:, filled : filled + len(taken)] = taken.T
            filled = (filled + len(taken)) % rows
            if filled == 0:
                yield chunk
    if filled:
        chunk[:, filled:] = 0
        yield chunk
