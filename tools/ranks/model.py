"""A model of one step of the 3D bubble on 1024³ cells, over 8 to 4,096 ranks. Nothing here is a timing of such a run.

The tree, its partition, the levels of multigrid and every parcel's size are the solver's own. The rounds are counted in
a small run, and those of its middle level are repeated for each further one. A step is taken to last

    the heaviest rank's work on each level and on the band
    + for each round: latency + the busiest rank's messages x overhead + its bytes / bandwidth
    + for each collective call: latency x log2(ranks) + the bytes that every rank receives / bandwidth
    + the host's work that every rank repeats

with no credit for the inner blocks that are computed while messages travel.
"""

import math
import tracemalloc
from functools import cache
from time import process_time
from typing import Any, NamedTuple

import numpy as np

from vofgpu import load_case
from vofgpu.grid.links import LinkList, decode, neighbour_links, overlap_links
from vofgpu.grid.marking import Boxes, blocks_touching
from vofgpu.grid.ownership import Ownership
from vofgpu.grid.partition import BAND_COST, LEVEL_COST, block_costs, cut
from vofgpu.grid.patterns import pattern
from vofgpu.grid.tree import Flags, Tree
from vofgpu.vof.interface.shared_contours import _contour_numbers
from vofgpu.vof.setup.planning import TRAVEL, box_of, stencil_reach

from .rounds import Round, Step, count_step

RANKS = (8, 64, 512, 4096)
BLOCK_CELLS = 16**3
# The interface crosses a cell in ten steps or more at this size, where surface tension sets the step.
STEPS_BETWEEN_SURVEYS = 20


class Machine(NamedTuple):
    """Assumed, not measured. Seconds and bytes; `host` is the Python of one round, and `cell` a plain cell's step."""

    name: str
    cell: float
    latency: float
    overhead: float
    bandwidth: float
    host: float


MACHINES = (
    Machine("a core", cell=250e-9, latency=2e-6, overhead=3e-6, bandwidth=0.2e9, host=20e-6),
    Machine("a GPU", cell=4e-9, latency=10e-6, overhead=5e-6, bandwidth=12e9, host=60e-6),
)


class Problem(NamedTuple):
    tree: Tree
    band: Flags
    pieces: int
    # Of each level, and of the band.
    halos: list[LinkList]
    band_halo: LinkList


def _all_links(tree: Tree, members: Flags | None = None) -> LinkList:
    batches = np.array_split(np.arange(len(tree)), len(tree) // 8192 + 1)
    parts = [[column.astype(np.int32) for column in neighbour_links(tree, members, batch)] for batch in batches]
    return LinkList(*map(np.concatenate, zip(*parts, strict=True)))


def _problem() -> Problem:
    levels = {"mesh.min_level": 10, "mesh.max_level": 10}
    case = load_case("rising_bubble_3d", {"domain.upper": [1, 1, 1], "mesh.roots": [1, 1, 1], **levels})
    box = box_of(case)
    tree = box.forest.uniform(box.forest.max_depth)
    corners = np.abs((tree.place[..., None] + [0, 1]) * 16 * box.finest[0] - 0.5)
    nearest, farthest = (np.linalg.norm(side, axis=0) for side in (corners.min(axis=2), corners.max(axis=2)))
    reach, radius = (stencil_reach(case) + TRAVEL) * box.finest[0], case.parameters["radius"]
    band, crossed = ((nearest < radius + margin) & (farthest > radius - margin) for margin in (reach, 0))
    halos = [_all_links(tree.clipped(depth)) for depth in range(box.forest.max_depth, -1, -1)]
    return Problem(tree, band, int(crossed.sum()), halos, _all_links(tree, band))


@cache
def _parcel(rule: Any, code: int) -> int:
    made = pattern(rule, decode(code, 3))
    return np.unique(made.sources[:, made.own :]).size


class Traffic:
    """The links that cross between ranks, counted by pair of ranks and by place."""

    def __init__(self, links: LinkList, targets: Ownership, sources: Ownership) -> None:
        self._size = len(targets.counts)
        to, start = targets.owners(links.target), sources.owners(links.source)
        crosses = to != start
        self._pairs, self._pair = np.unique(to[crosses] * self._size + start[crosses], return_inverse=True)
        self._codes, self._code = np.unique(links.place[crosses], return_inverse=True)

    def of(self, round_: Round) -> np.ndarray:
        """Each rank's messages and bytes, the greater of what it sends and what it receives."""
        sizes = np.array([sum(_parcel(rule, code) for rule in round_.rules) for code in self._codes.tolist()], int)
        sent = np.bincount(self._pair, sizes[self._code] * round_.item_bytes, self._pairs.size)
        ends = np.divmod(self._pairs, self._size)
        return np.max([[np.bincount(end, what, self._size) for what in (sent > 0, sent)] for end in ends], axis=0)


def _rounds(step: Step, levels: int) -> dict[Round, float]:
    last = step.levels - 1
    return {
        round_._replace(level=level): count
        for round_, count in step.rounds.items()
        for level in ([0] if round_.level == 0 else [levels - 1] if round_.level == last else range(1, levels - 1))
    }


def _repeated(problem: Problem) -> tuple[float, float]:
    """What every rank does for the whole tree: its seconds a step on this machine, and its peak in bytes."""
    tree, random = problem.tree, np.random.default_rng(0)
    links = random.integers(problem.pieces, size=(4 * problem.pieces, 2))

    def survey() -> None:
        rows = np.where(problem.band, 1.0, -1.0) * np.ones((7, 1))
        needed = blocks_touching(tree, tree, Boxes(-rows[1:4], rows[4:]), 7.0, tree.forest.max_depth)
        owned = Ownership(tree, cut(block_costs(tree, needed), RANKS[-1]))
        for depth in reversed(range(tree.forest.max_depth)):
            overlap_links((coarse := owned.clipped(depth, BLOCK_CELLS)).whole, owned.whole)
            owned = coarse

    seconds = []
    for work in (survey, lambda: _contour_numbers(problem.pieces, links)):
        work()
        start = process_time()
        work()
        seconds.append(process_time() - start)
    tracemalloc.start()
    tree = tree.subset(slice(None))
    survey()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds[0] / STEPS_BETWEEN_SURVEYS + seconds[1], peak


def _row(problem: Problem, step: Step, size: int, repeated: float) -> str:
    tree, costs = problem.tree, block_costs(problem.tree, problem.band)
    owned = [Ownership(tree, cut(costs, size))]
    for depth in reversed(range(tree.forest.max_depth)):
        owned.append(owned[-1].clipped(depth, BLOCK_CELLS))
    traffic = {("band", 0): Traffic(problem.band_halo, owned[0], owned[0])}
    for level, own in enumerate(owned):
        traffic["halo", level] = Traffic(problem.halos[level], own, own)
        if level:
            traffic["between", level] = Traffic(overlap_links(own.whole, owned[level - 1].whole), own, owned[level - 1])
    rounds = _rounds(step, len(owned))
    counts, sent = np.array([*rounds.values()]), np.array([traffic[one[:2]].of(one) for one in rounds])
    in_band = np.bincount(owned[0].owners(np.flatnonzero(problem.band)), minlength=size)
    work = owned[0].counts.max() + BAND_COST * in_band.max() + LEVEL_COST * sum(own.counts.max() for own in owned[1:])
    # Two numbers for each of about eight sums; a piece's sums, itself and its links; a survey's rows.
    gathered = 8 * (16 * size * step.collectives + (step.piece_numbers + 10) * problem.pieces)
    gathered += 8 * 7 * len(tree) / STEPS_BETWEEN_SURVEYS
    messages, volume = np.tensordot(counts, sent, 1).max(axis=1)
    cells = [f"{size:,}", f"{counts.sum():.0f}", f"{messages:,.0f}", f"{volume / 1e6:,.1f}", f"{gathered / 1e6:.1f}"]
    for machine in MACHINES:
        busiest = (sent[:, 0] * machine.overhead + sent[:, 1] / machine.bandwidth).max(axis=1)
        ideal = costs.sum() / size * BLOCK_CELLS * machine.cell
        losses = {
            "uneven work": work * BLOCK_CELLS * machine.cell - ideal,
            "halos": counts @ (machine.latency + machine.host + busiest),
            "collectives": step.collectives * (machine.latency * math.log2(size) + machine.host)
            + gathered / machine.bandwidth,
            "repeated work": repeated,
        }
        cells.append(f"{ideal / (ideal + sum(losses.values())):.0%} ({max(losses, key=losses.__getitem__)})")
    return f"| {' | '.join(cells)} |"


def main() -> None:
    step, problem = count_step(), _problem()
    seconds, peak = _repeated(problem)
    print(f"{len(problem.tree) * BLOCK_CELLS:,} cells; {problem.band.sum():,} blocks in the band.")
    print(f"{step.collectives:.0f} collective calls a step. Each rank repeats {seconds * 1e3:.1f} ms of work a step,")
    print(f"and holds up to {peak / 1e6:.0f} MB for the whole tree.\n")
    efficiencies = " | ".join(f"Efficiency, {machine.name} a rank (greatest loss)" for machine in MACHINES)
    print(f"| Ranks | Rounds | Messages | MB of halos | MB gathered | {efficiencies} |\n{'|---' * 7}|")
    for size in RANKS:
        print(_row(problem, step, size, seconds), flush=True)
