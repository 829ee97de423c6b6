"""For each stage of the VOF step on one CPU thread: its share of the time, its bytes a cell, and its bandwidth.

    python tools/roofline.py [CASE] [KEY=VALUE ...]

Bytes are those of the fields that each pass over the blocks touches, a written field counting twice, with one rim of
ghosts. They are compared with the bandwidth of a triad over arrays far larger than the caches, and of one over
three fields of the case's own grid, which may stay in the last cache.
"""

import sys
import time
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from vofgpu.backend.base import Array, Blocks, Launch
from vofgpu.backend.cpu import CpuBackend
from vofgpu.backend.cpu.program import group_launches
from vofgpu.backend.kernel import Cell, Field, Out, kernel
from vofgpu.backend.layout import BLOCK, STRIDE, Layout
from vofgpu.case import load_case
from vofgpu.case.overrides import read_value, split_assignment
from vofgpu.vof.solver import VofSolver

WARM_UP, STEPS = 150, 150
# In each of the triad's arrays.
MEMORY_VALUES = 26_000_000


@kernel()
def triad(cell: Cell, first: Field, second: Field, result: Out[Field]) -> None:
    result[cell] = first[cell] + 3.0 * second[cell]


def bandwidth(layout: Layout, block_count: int) -> float:
    backend = CpuBackend(1)
    blocks = Blocks(backend)
    blocks.resize(block_count)
    arrays = [backend.table(np.ones(block_count * layout.size), float) for _ in range(3)]
    run, seconds = backend.graph(lambda: triad(blocks.over(layout.everything), *arrays)), []
    for _ in range(max(6, 6 * MEMORY_VALUES // (block_count * layout.size))):
        start = time.perf_counter()
        run()
        seconds.append(time.perf_counter() - start)
    return 4 * 8 * block_count * layout.size / float(np.median(seconds))


def bytes_a_block(group: list[Launch]) -> int:
    layout = group[0].extent.shape.layout
    passes: dict[Array, int] = {}
    for launch in group:
        for parameter, argument in zip(launch.kernel.parameters, launch.arguments, strict=True):
            is_table = parameter.reads_far and not parameter.writes
            if isinstance(argument, Array) and not is_table and argument.size % layout.size == 0:
                passes[argument] = max(passes.get(argument, 0), 1 + parameter.writes)
    touched = STRIDE * (BLOCK + 1) ** (layout.dimension - 1)
    return touched * sum(array.dtype.itemsize * count for array, count in passes.items())


class CountingBackend(CpuBackend):
    """Adds up the bytes of what it runs, in `moved`."""

    moved = 0

    def prepare(self, launches: Sequence[Launch]) -> Callable[[], None]:
        run, sizes = super().prepare(launches), Counter[Blocks]()
        for group in group_launches(launches):
            sizes[group[0].extent.blocks] += bytes_a_block(group)

        def counted() -> None:
            self.moved += sum(blocks.size * size for blocks, size in sizes.items())
            run()

        return counted


def profile(solver: VofSolver, backend: CountingBackend) -> tuple[Counter, Counter, float]:
    """Seconds and bytes of each stage, and cell-steps."""
    moved, now, cell_steps = Counter[str](), 0.0, 0.0

    class Tally(dict):
        """Stands in for the stopwatch's totals, which are written as each stage ends."""

        def __missing__(self, stage: str) -> float:
            return 0.0

        def __setitem__(self, stage: str, seconds: float) -> None:
            moved[stage], backend.moved = moved[stage] + backend.moved, 0
            super().__setitem__(stage, seconds)

    for step in range(WARM_UP + STEPS):
        if step == WARM_UP:
            solver.watch.seconds, backend.moved, cell_steps = Tally(), 0, 0.0
        now += solver.step(now, min(solver.step_limits().values()))
        cell_steps += solver.measure()["cells"]
    return Counter(solver.stage_seconds), moved, cell_steps


def main() -> None:
    name, *settings = sys.argv[1:] or ["rising_bubble"]
    backend = CountingBackend(1)
    solver = VofSolver(
        load_case(name, {key: read_value(text) for key, text in map(split_assignment, settings)}), backend
    )
    seconds, moved, cell_steps = profile(solver, backend)
    layout = solver.grid.layout
    peaks = [bandwidth(layout, count) for count in (MEMORY_VALUES // layout.size, len(solver.grid.tree))]
    print(f"Triad: {peaks[0] / 1e9:.1f} GB/s from memory, {peaks[1] / 1e9:.1f} GB/s on this grid\n")
    print("| Stage | Share of the step | ns a cell | Bytes a cell | Of memory's bandwidth | Of that on this grid |")
    print("|---" * 6 + "|")
    stages = [(stage, spent, moved[stage]) for stage, spent in seconds.most_common()]
    for stage, spent, size in [*stages, ("all", seconds.total(), moved.total())]:
        costs = f"{spent / seconds.total():.0%} | {1e9 * spent / cell_steps:.0f} | {size / cell_steps:.0f}"
        print(f"| {stage} | {costs} | {size / spent / peaks[0]:.2f} | {size / spent / peaks[1]:.2f} |")


if __name__ == "__main__":
    main()
