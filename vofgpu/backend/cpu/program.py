"""Recorded launches as a table of 64-bit words that the native executor walks.

Consecutive launches over the same blocks form a group when no block needs another's result. A group runs all
its kernels over a few blocks at a time, while these are in cache, and threads meet only between groups.

    program   group count, then the address of each group
    group     address of the block count, blocks in a chunk, launch count, then the address of each launch
    launch    function, result count, which results are maxima (a bit each), address of the result scalars
              (or 0), and then the words that `loops` describes
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vofgpu.backend.base import Array, Launch, Scalar
from vofgpu.backend.launches import Window

# Cells in a chunk: enough for the prefetcher to get going, and few enough to stay in cache through a group's kernels.
CHUNK_CELLS = 2048

GROUP_BLOCKS, GROUP_CHUNK, GROUP_SIZE, GROUP_LAUNCHES = range(4)
LAUNCH_FUNCTION, LAUNCH_RESULTS, LAUNCH_MAXIMA, LAUNCH_SCALARS, LAUNCH_WORDS = range(5)

# The state that threads share. Each word that they contend for has two cache lines to itself.
LINE = 16
TEAM_THREADS, TEAM_YIELD, TEAM_STOP = range(3)
TEAM_GROUP, TEAM_DONE, TEAM_TICKETS = LINE, 2 * LINE, 3 * LINE


def group_launches(launches: Sequence[Launch]) -> list[list[Launch]]:
    groups: list[list[Launch]] = []
    window = None
    for launch in launches:
        if not (window and window.admits(launch)):
            groups.append([])
            (window := Window(launch.extent.blocks)).admits(launch)
        groups[-1].append(launch)
    return groups


class Program:
    def __init__(self, groups: Sequence[list[Launch]], pool: NDArray[Any], function: Callable[[Launch], int]) -> None:
        self._pool = pool.ctypes.data
        self._function = function
        # The table holds bare addresses, so this keeps what they point to alive.
        self._referenced: list[NDArray[Any]] = []
        self._addresses: dict[Array, int] = {}
        self.address = self._table([len(groups), *map(self._group, groups)])

    def _keep(self, values: NDArray[Any]) -> int:
        self._referenced.append(values)
        return int(values.__array_interface__["data"][0])

    def _table(self, words: list[int]) -> int:
        return self._keep(np.array(words, np.int64))

    def _word(self, argument: Array | Scalar | int | None) -> int:
        if isinstance(argument, Array):
            if argument not in self._addresses:
                self._addresses[argument] = self._keep(argument.storage)
            return self._addresses[argument]
        if isinstance(argument, Scalar):
            return self._pool + 8 * argument.slot
        return argument or 0

    def _group(self, launches: list[Launch]) -> int:
        count = self._word(launches[0].extent.blocks.count)
        chunk = max(CHUNK_CELLS // launches[0].kernel.layout.block_cells, 1)
        return self._table([count, chunk, len(launches), *map(self._launch, launches)])

    def _launch(self, launch: Launch) -> int:
        reduce, blocks = launch.kernel.reduce, launch.extent.blocks
        scalars = rows = 0
        if isinstance(launch.into, Array):
            if launch.into.size < blocks.capacity * len(reduce):
                raise IndexError(f"{launch.kernel.name}: too little room for the results of each block")
            rows = self._word(launch.into)
        elif launch.into:
            scalars, rows = self._word(launch.into[0]), self._keep(np.zeros(blocks.capacity * len(reduce)))
        maxima = sum(1 << index for index, how in enumerate(reduce) if how == "max")
        header = [self._function(launch), len(reduce), maxima, scalars, self._word(blocks.indices), rows]
        return self._table([*header, *map(self._word, launch.arguments)])
