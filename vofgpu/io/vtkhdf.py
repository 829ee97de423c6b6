"""One static VTKHDF UnstructuredGrid (version 1.0) per output time, and the JSON index over them.

This is the layout that both ParaView 5.11 and pyvista read. Files are built in memory, so that a full
disk is an ordinary error from one write and never HDF5's half-closed file.
"""

import io
import json
import math
import zlib
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np
from numpy.typing import NDArray

from vofgpu.errors import InputError
from vofgpu.io.fields import Fields, in_three_dimensions
from vofgpu.io.files import FORMAT_VERSION, newest, write_whole
from vofgpu.solver import Snapshot

# Three columns of this many doubles fit in the 1 MB chunk cache that readers have by default.
_MOST_ROWS_IN_CHUNK = 2**15


class Entry(NamedTuple):
    """One line of the index."""

    name: str
    time: float


def write_fields(path: Path, fields: Fields) -> None:
    image = io.BytesIO()
    with h5py.File(image, "w") as file:
        _write_grid(file.create_group("VTKHDF"), fields.snapshot)
        # VTK's reader looks at its own group only.
        own = file.create_group("vofgpu")
        own.attrs.update(format_version=FORMAT_VERSION, time=fields.time)
        own["interface_points"] = np.concatenate([np.empty((0, 2)), *fields.interface])
        own["interface_sizes"] = np.array([len(line) for line in fields.interface], np.int64)
        own.attrs["planar_vectors"] = json.dumps([name for name in fields if fields[name].shape[1:] == (2,)])
    write_whole(path, image.getbuffer())


def _write_grid(grid: h5py.Group, snapshot: Snapshot) -> None:
    count, corners = snapshot.cells.shape
    index_type = np.int32 if snapshot.cells.size < 2**31 else np.int64
    grid.attrs["Version"] = (1, 0)
    grid.attrs["Type"] = np.bytes_("UnstructuredGrid")
    grid["NumberOfPoints"] = [len(snapshot.points)]
    grid["NumberOfCells"] = [count]
    grid["NumberOfConnectivityIds"] = [snapshot.cells.size]
    _store(grid, "Points", snapshot.points)
    _store(grid, "Connectivity", snapshot.cells.ravel().astype(index_type, copy=False))
    _store(grid, "Offsets", np.arange(count + 1, dtype=index_type) * corners)
    _store(grid, "Types", np.full(count, snapshot.cell_type, np.uint8))
    for group_name, arrays in (("CellData", snapshot.cell_data), ("PointData", snapshot.point_data)):
        group = grid.create_group(group_name)
        for name, values in arrays.items():
            # A flow has runs of equal bytes but no repeats worth a search: as small, in half the time.
            _store(group, name, values, zlib.Z_RLE)


def _store(group: h5py.Group, name: str, values: NDArray[Any], strategy: int = zlib.Z_DEFAULT_STRATEGY) -> None:
    """As HDF5's shuffle and gzip filters would, but a column at a time and with a choice of strategy."""
    values = in_three_dimensions(values)
    rows = math.ceil(len(values) / math.ceil(len(values) / _MOST_ROWS_IN_CHUNK))
    chunks = (rows, 1)[: values.ndim]
    dataset = group.create_dataset(name, values.shape, values.dtype, chunks=chunks, shuffle=True, compression=1)
    for number, column in enumerate(values.reshape(len(values), -1).T):
        for start in range(0, len(values), rows):
            chunk = np.zeros(rows, values.dtype)
            chunk[: len(values) - start] = column[start : start + rows]
            deflate = zlib.compressobj(level=1, strategy=strategy)
            packed = deflate.compress(chunk.view(np.uint8).reshape(rows, -1).T.tobytes()) + deflate.flush()
            dataset.id.write_direct_chunk((start, number)[: values.ndim], packed)


def read_fields(path: Path) -> Fields:
    try:
        with h5py.File(path, "r", locking=False) as file:
            grid, own = file["VTKHDF"], file["vofgpu"]
            planar = json.loads(own.attrs["planar_vectors"])
            cell_data, point_data = (
                {name: array[()][:, :2] if name in planar else array[()] for name, array in grid[group].items()}
                for group in ("CellData", "PointData")
            )
            cells = grid["Connectivity"][()].reshape(grid["NumberOfCells"][0], -1)
            snapshot = Snapshot(grid["Points"][()][:, :2], cells, int(grid["Types"][0]), cell_data, point_data)
            lines = np.split(own["interface_points"][()], np.cumsum(own["interface_sizes"][()]))[:-1]
            return Fields(float(own.attrs["time"]), snapshot, lines)
    except (OSError, KeyError, ValueError) as error:
        raise InputError(f"{path}: missing or damaged ({error})") from None


def write_index(path: Path, entries: list[Entry]) -> None:
    index = {"file-series-version": "1.0", "files": [entry._asdict() for entry in entries]}
    write_whole(path, json.dumps(index, indent=1).encode(), may_lag=True)


def read_index(path: Path) -> list[Entry]:
    try:
        return [Entry(entry["name"], entry["time"]) for entry in json.loads(newest(path).read_bytes())["files"]]
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path}: damaged ({error})") from None
