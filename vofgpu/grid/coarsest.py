"""The levels of multigrid below the blocks of depth 0, as one V-cycle in one launch.

The cells of all these levels are numbered in one list, finest first, with a last cell that stays zero and stands
for whatever is absent: a neighbour beyond the boundary, or the missing children where a side is odd.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32

from vofgpu.backend.base import Array
from vofgpu.backend.kernel import Far, Out, Single, Table, helper, kernel
from vofgpu.backend.layout import BLOCK, BLOCK_SIZE, ORIGIN, STRIDE
from vofgpu.grid.grid import Layer, Pair


class Ladder(NamedTuple):
    """`starts` holds each level's first cell, then the zero cell. The rest have four entries a cell, but two."""

    starts: Table
    neighbours: Table
    children: Table
    # What a face's conductance counts for in its parent's.
    shares: Far[Single]
    # One entry a cell: its parent, and, for the finest level, where it lies in the blocks.
    parents: Table
    homes: Table


class Work(NamedTuple):
    source: Out[Far[Single]]
    solution: Out[Far[Single]]
    other: Out[Far[Single]]


@kernel(vector=False)
def prepare_coarsest(
    ladder: Ladder,
    levels: int,
    factors: Far[Single],
    x_faces: Far[Single],
    y_faces: Far[Single],
    conductance: Out[Far[Single]],
    inverse: Out[Far[Single]],
) -> None:
    for cell in range(ladder.starts[1]):
        home, at = ladder.homes[cell], 4 * cell
        conductance[at] = factors[at] * x_faces[home]
        conductance[at + 1] = factors[at + 1] * x_faces[home + 1]
        conductance[at + 2] = factors[at + 2] * y_faces[home]
        conductance[at + 3] = factors[at + 3] * y_faces[home + STRIDE]
    for face in range(4 * ladder.starts[1], 4 * ladder.starts[levels]):
        total = float32(0.0)
        for child in range(4):
            part = 4 * ladder.children[(face & ~3) + child] + (face & 3)
            total += ladder.shares[part] * conductance[part]
        conductance[face] = total
    for cell in range(ladder.starts[levels]):
        at = 4 * cell
        diagonal = conductance[at] + conductance[at + 1] + conductance[at + 2] + conductance[at + 3]
        inverse[cell] = float32(1.0) / diagonal if diagonal > float32(0.0) else float32(0.0)


@helper
def _imbalance(cell: int, neighbours: Table, conductance: Single, source: Single, solution: Single) -> float:
    total = source[cell]
    for face in range(4 * cell, 4 * cell + 4):
        total += conductance[face] * (solution[neighbours[face]] - solution[cell])
    return total


@helper
def _relax(
    level: int,
    ladder: Ladder,
    conductance: Single,
    inverse: Single,
    source: Single,
    old: Single,
    new: Single,
    gain: float32,
) -> None:
    for cell in range(ladder.starts[level], ladder.starts[level + 1]):
        new[cell] = old[cell] + gain * inverse[cell] * _imbalance(cell, ladder.neighbours, conductance, source, old)


@kernel(vector=False)
def solve_coarsest(
    ladder: Ladder,
    levels: int,
    conductance: Far[Single],
    inverse: Far[Single],
    work: Work,
    gains: Far[Single],
    source: Far[Single],
    solution: Out[Far[Single]],
) -> None:
    for cell in range(ladder.starts[1]):
        work.source[cell] = source[ladder.homes[cell]]
    for level in range(levels):
        for cell in range(ladder.starts[level], ladder.starts[level + 1]):
            work.other[cell] = gains[0] * inverse[cell] * work.source[cell]
        _relax(level, ladder, conductance, inverse, work.source, work.other, work.solution, gains[1])
        if level + 1 < levels:
            for cell in range(ladder.starts[level + 1], ladder.starts[level + 2]):
                total = float32(0.0)
                for child in range(4 * cell, 4 * cell + 4):
                    total += _imbalance(
                        ladder.children[child], ladder.neighbours, conductance, work.source, work.solution
                    )
                work.source[cell] = total
    for rung in range(levels - 1):
        level = levels - 2 - rung
        for cell in range(ladder.starts[level], ladder.starts[level + 1]):
            work.solution[cell] += work.solution[ladder.parents[cell]]
        _relax(level, ladder, conductance, inverse, work.source, work.solution, work.other, gains[1])
        _relax(level, ladder, conductance, inverse, work.source, work.other, work.solution, gains[0])
    for cell in range(ladder.starts[1]):
        solution[ladder.homes[cell]] = work.solution[cell]


def _neighbours(numbers: np.ndarray, periodic: tuple[bool, bool], absent: int) -> np.ndarray:
    padded = numbers
    for width, wraps in zip((((0, 0), (1, 1)), ((1, 1), (0, 0))), periodic, strict=True):
        padded = np.pad(padded, width, "wrap") if wraps else np.pad(padded, width, constant_values=absent)
    return np.stack((padded[1:-1, :-2], padded[1:-1, 2:], padded[:-2, 1:-1], padded[2:, 1:-1]), -1).reshape(-1, 4)


class Coarsest:
    """Approximately solves on a layer of depth 0. The solution is zero on the `fixed` sides."""

    def __init__(self, layer: Layer, fixed: tuple[bool, ...], gains: list[float]) -> None:
        backend, tree, forest = layer.backend, layer.tree, layer.tree.forest
        shapes = [(BLOCK * forest.blocks[1], BLOCK * forest.blocks[0])]
        while shapes[-1] != (1, 1):
            shapes.append(((shapes[-1][0] + 1) // 2, (shapes[-1][1] + 1) // 2))
        starts = np.cumsum([0, *(rows * columns for rows, columns in shapes)])
        zero = int(starts[-1])
        neighbours, children = np.full((2, zero + 1, 4), zero)
        parents, shares = np.full(zero + 1, zero), np.zeros((zero + 1, 4))
        for level, (rows, columns) in enumerate(shapes):
            numbers = np.arange(starts[level], starts[level + 1])
            neighbours[numbers] = _neighbours(numbers.reshape(rows, columns), forest.periodic, zero)
            if level + 1 < len(shapes):
                row, column = np.divmod(numbers - starts[level], columns)
                parents[numbers] = starts[level + 1] + row // 2 * shapes[level + 1][1] + column // 2
                children[parents[numbers], row % 2 * 2 + column % 2] = numbers
                # A parent is twice as long as its children, along each axis that can still be halved.
                halved = np.repeat([0.5 if columns > 1 else 1.0, 0.5 if rows > 1 else 1.0], 2)
                shares[numbers] = halved * (parents[neighbours[numbers]] != parents[numbers, None])
        row, column = np.divmod(np.arange(starts[1]), shapes[0][1])
        block = tree.locate(column // BLOCK << forest.max_depth, row // BLOCK << forest.max_depth)
        homes = block * BLOCK_SIZE + ORIGIN + row % BLOCK * STRIDE + column % BLOCK
        # A fixed value lies half a cell away.
        factors = np.where(neighbours[: starts[1]] == zero, 2.0 * np.array(fixed), 1.0)

        table = backend.table
        self._once, self._levels = backend.once, len(shapes)
        self._ladder = Ladder(
            table(starts), table(neighbours), table(children), table(shares, float32), table(parents), table(homes)
        )
        self._factors, self._gains = table(factors, float32), table(gains, float32)
        self._operator = backend.array(4 * (zero + 1), float32), backend.array(zero + 1, float32)
        self._work = Work(*(backend.array(zero + 1, float32) for _ in range(3)))

    def prepare(self, conductance: Pair) -> None:
        prepare_coarsest(self._once, self._ladder, self._levels, self._factors, conductance, self._operator)

    def solve(self, source: Array, solution: Array) -> None:
        solve_coarsest(
            self._once, self._ladder, self._levels, self._operator, self._work, self._gains, source, solution
        )
