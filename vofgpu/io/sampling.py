"""Find the cell that holds each point, and interpolate there."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from vofgpu.io.blocks import CORNERS
from vofgpu.solver import VTK_HEXAHEDRON, Snapshot

Array = NDArray[Any]

# A point this far outside a cell, as a share of its size, is on its edge.
_ON_EDGE = 1e-9
# Keeps the temporary arrays of a grid of millions small.
_CELLS_AT_ONCE = 2**16
# In sides from a cell's centre: just across its edge, so inside the neighbour whether that is finer or not.
_INTO_NEIGHBOUR = 0.6


def _blank_outside(values: Array, cells: Array) -> Array:
    values = values.astype(np.float64)
    values[cells < 0] = np.nan
    return values


class BoxSampler:
    """Axis-aligned cells that tile a box and whose sizes differ by powers of two."""

    def __init__(self, snapshot: Snapshot) -> None:
        self.snapshot = snapshot
        self.dimension = 3 if snapshot.cell_type == VTK_HEXAHEDRON else 2
        self.corners = CORNERS[self.dimension]
        points, x = snapshot.points[:, : self.dimension], snapshot.points[:, 0]
        self.origin, self.extent = points.min(axis=0), np.ptp(points, axis=0)
        widths = x[snapshot.cells[:, 2]] - x[snapshot.cells[:, 0]]
        depths = np.rint(np.log2(widths.max() / widths)).astype(np.int8)
        self.levels = []
        for depth in np.flatnonzero(np.bincount(depths)):
            cells = np.flatnonzero(depths == depth)
            counts = np.rint(self.extent / self._boxes(cells[0])[1]).astype(np.int64)
            parts = np.array_split(cells, len(cells) // _CELLS_AT_ONCE + 1)
            shares = ((self._boxes(part)[0] - self.origin) / self.extent for part in parts)
            keys = np.concatenate([self._keys(part, counts) for part in shares])
            order = np.argsort(keys)
            self.levels.append((counts, keys[order], cells[order]))

    def _boxes(self, cells: Array) -> tuple[Array, Array]:
        """The centres and sizes of these cells."""
        points = self.snapshot.points[:, : self.dimension]
        lower, upper = (points[self.snapshot.cells[cells, corner]] for corner in (0, self.corners.sum(axis=1).argmax()))
        return (lower + upper) / 2, upper - lower

    @staticmethod
    def _keys(shares: Array, counts: Array) -> Array:
        indices = np.clip((shares * counts).astype(np.int64), 0, counts - 1)
        return indices @ np.cumprod([1, *counts[:-1]])

    def locate(self, points: Array) -> Array:
        """The cell of each point, or -1."""
        shares = (points - self.origin) / self.extent
        found = np.full(len(points), -1)
        open_points = np.flatnonzero((np.abs(shares - 0.5) <= 0.5 + _ON_EDGE).all(axis=1))
        for counts, keys, cells in self.levels:
            wanted = self._keys(shares[open_points], counts)
            places = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
            hit = keys[places] == wanted
            found[open_points[hit]] = cells[places[hit]]
            open_points = open_points[~hit]
        return found

    def sample(self, name: str, points: Array) -> Array:
        cells = self.locate(points)
        centres, sizes = self._boxes(cells)
        offsets = np.where(cells[:, None] < 0, 0, (points - centres) / sizes)
        if name in self.snapshot.point_data:
            weights = (0.5 + (2 * self.corners - 1) * offsets[:, None, :]).prod(axis=2)
            values = np.einsum("pc,pc...->p...", weights, self.snapshot.point_data[name][self.snapshot.cells[cells]])
        elif (data := self.snapshot.cell_data[name]).dtype.kind == "f":
            values = self._linear(data.reshape(len(data), -1), cells, offsets).reshape(-1, *data.shape[1:])
        else:
            values = data[cells]
        return _blank_outside(values, cells)

    def _linear(self, data: Array, cells: Array, offsets: Array) -> Array:
        """The least-squares plane through the face neighbours, kept within their range in the interior."""
        centres, sizes = self._boxes(cells[:, None])
        directions = np.kron(np.eye(self.dimension), [[-1], [1]])
        beyond = centres + _INTO_NEIGHBOUR * sizes * directions
        neighbours = self.locate(beyond.reshape(-1, self.dimension)).reshape(-1, len(directions))
        interior = (neighbours >= 0).all(axis=1, keepdims=True)
        neighbours = np.where(neighbours < 0, cells[:, None], neighbours)
        rises = data[neighbours] - data[cells, None]
        slopes = np.linalg.pinv((self._boxes(neighbours)[0] - centres) / sizes) @ rises
        change = np.einsum("pd,pdk->pk", offsets, slopes)
        bounded = np.clip(change, np.minimum(rises.min(axis=1), 0), np.maximum(rises.max(axis=1), 0))
        return data[cells] + np.where(interior, bounded, change)


class TriangleSampler:
    """Six-node triangles with curved sides, in VTK's order: the corners, then the sides 01, 12 and 20."""

    # Triangles tried in each round, by the nearness of their centres: most points are found in the first.
    _CANDIDATES = (1, 6, 48, 400)
    # Newton's method converges quadratically, so after a correction this small the error is about 1e-8.
    _NEWTON_STEPS, _LAST_CORRECTION = 5, 1e-4

    def __init__(self, snapshot: Snapshot) -> None:
        from scipy.spatial import KDTree

        self.snapshot = snapshot
        self.nodes = snapshot.points[snapshot.cells, :2]
        self.tree = KDTree(self.nodes.mean(axis=1))
        lower, upper = self.nodes.min(axis=1), self.nodes.max(axis=1)
        # A curved side bulges beyond its nodes by at most an eighth of their span.
        self.lower, self.upper = lower - (upper - lower) / 8, upper + (upper - lower) / 8

    def sample(self, name: str, points: Array) -> Array:
        cells, local = self._locate(points)
        if name in self.snapshot.cell_data:
            return _blank_outside(self.snapshot.cell_data[name][cells], cells)
        nodal = self.snapshot.point_data[name][self.snapshot.cells[cells]]
        return _blank_outside(np.einsum("pn,pn...->p...", _shape_functions(local), nodal), cells)

    def _locate(self, points: Array) -> tuple[Array, Array]:
        found, local = np.full(len(points), -1), np.zeros((len(points), 2))
        for count in self._CANDIDATES:
            open_points = np.flatnonzero((found < 0) & np.isfinite(points).all(axis=1))
            nearest = self.tree.query(points[open_points], k=range(1, min(count, len(self.nodes)) + 1))[1]
            trial, cells = np.repeat(open_points, nearest.shape[1]), nearest.ravel()
            near = ((self.lower[cells] <= points[trial]) & (points[trial] <= self.upper[cells])).all(axis=1)
            trial, cells = trial[near], cells[near]
            coordinates, inside = self._invert(self.nodes[cells] - points[trial, None])
            found[trial[inside]], local[trial[inside]] = cells[inside], coordinates[inside]
        return found, local

    def _invert(self, nodes: Array) -> tuple[Array, Array]:
        """Local coordinates of the origin in each triangle, by Newton's method, and if it is inside."""

        def position(local: Array) -> Array:
            return np.einsum("pn,pnd->dp", _shape_functions(local), nodes)

        local = np.full((len(nodes), 2), 1 / 3)
        with np.errstate(all="ignore"):
            for _ in range(self._NEWTON_STEPS):
                # Central differences are exact for a quadratic map.
                (a, c), (b, d) = (position(local + half) - position(local - half) for half in np.eye(2) / 2)
                x, y = position(local)
                correction = np.column_stack([d * x - b * y, a * y - c * x]) / (a * d - b * c)[:, None]
                local -= correction
        converged = np.abs(correction).max(axis=1) < self._LAST_CORRECTION
        return local, converged & (local.min(axis=1) >= -_ON_EDGE) & (local.sum(axis=1) <= 1 + _ON_EDGE)


def _shape_functions(local: Array) -> Array:
    corners = np.column_stack([1 - local.sum(axis=1), local])
    return np.hstack([corners * (2 * corners - 1), 4 * corners * np.roll(corners, -1, axis=1)])
