"""Count 1,000 drops of known sizes in a periodic box, and time the census beside a step as the grid grows.

    python tools/drop_census.py [--dimension 3] [--levels 9 10 11] [--formula]

The drops lie on a lattice that is shifted off the grid, so that those of its first planes cross the periodic sides.
Their fractions come from the area that a disc shares with a rectangle, so any error in a volume is the census's. With
--formula they are sampled from `interface.shape`, as a user's are, which takes far longer than counting them.
"""

import argparse
import math
import time
from collections.abc import Callable
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np

import vofgpu
from vofgpu.backend.cpu import CpuBackend
from vofgpu.vof.solver import VofSolver

LATTICES = {2: (40, 25), 3: (10, 10, 10)}
LEVELS = {2: (9, 10, 11), 3: (7,)}
# In the lattice's smallest spacing.
LEAST_RADIUS, MOST_RADIUS = 0.2, 0.36
SHIFTS = (0.0031, 0.0077, -0.0052)
# A difference of areas leaves less than this in a pure cell.
ROUND_OFF = 1e-11
SIDES = ("left", "right", "bottom", "top", "back", "front")


class Errors(NamedTuple):
    """The greatest of any drop. Volumes are relative, and the centroid is in cells."""

    count: int
    fractions: float
    exact: float
    centroid: float


def radius(number: Any, lattice: tuple[int, ...]) -> Any:
    return (LEAST_RADIUS + (MOST_RADIUS - LEAST_RADIUS) * number / math.prod(lattice)) / max(lattice)


def areas(x: Any, y: Any, r: float) -> Any:
    """What the disc about the origin shares with each rectangle between these ticks, as [y, x]."""

    def height(at: Any) -> Any:
        return np.sqrt(np.maximum(r * r - at * at, 0))

    def under_arc(at: Any) -> Any:
        return (at * height(at) + r * r * np.arctan2(at, height(at))) / 2

    right, top = np.minimum(abs(x), r), np.minimum(abs(y), r)[:, None]
    flat = np.minimum(right, height(top))
    from_origin = np.outer(np.sign(y), np.sign(x)) * (flat * top + under_arc(right) - under_arc(flat))
    return np.diff(np.diff(from_origin, axis=0), axis=1)


def volumes(x: Any, y: Any, z: Any, r: float) -> Any:
    """The same for a ball. Gauss's rule is exact for the sum over each slab."""
    z, (nodes, weights) = np.clip(z, -r, r), np.polynomial.legendre.leggauss(4)
    halves = np.diff(z) / 2
    radii = np.sqrt(np.maximum(r * r - (z[:-1, None] + np.outer(halves, 1 + nodes)) ** 2, 0))
    return np.einsum("z,n,znyx->zyx", halves, weights, [[areas(x, y, one) for one in slab] for slab in radii])


def exact_fractions(lattice: tuple[int, ...], level: int) -> Any:
    """As [(z,) y, x]."""
    cells = 2**level
    image = np.zeros([cells] * len(lattice))
    for number, place in enumerate(np.ndindex(lattice)):
        r, centre = cells * radius(number, lattice), cells * (np.divide(place, lattice) + SHIFTS[: len(lattice)])
        ticks = [np.arange(math.floor(at - r), math.ceil(at + r) + 1) for at in centre]
        shared = (areas if len(lattice) == 2 else volumes)(*map(np.subtract, ticks, centre), r)
        image[np.ix_(*(along[:-1] % cells for along in ticks[::-1]))] += shared
    return np.where(abs(image - np.rint(image)) < ROUND_OFF, np.rint(image), image)


def formula_of(lattice: tuple[int, ...]) -> str:
    nearest = [f"floor({n} * ({x} - {shift}) + 0.5)" for x, n, shift in zip("xyz", lattice, SHIFTS, strict=False)]
    offsets = [f"{x} - {shift} - {at} / {n}" for x, at, n, shift in zip("xyz", nearest, lattice, SHIFTS, strict=False)]
    number = " + ".join(
        f"{math.prod(lattice[axis + 1 :])} * ({at} - {n} * floor(({at} + 0.5) / {n}))"
        for axis, (at, n) in enumerate(zip(nearest, lattice, strict=True))
    )
    least, growth = radius(0, lattice), radius(1, lattice) - radius(0, lattice)
    return f"{least} + {growth} * ({number}) - hypot({', '.join(offsets)})"


def case_of(dimension: int, level: int, shape: str) -> vofgpu.Case:
    return vofgpu.load_case(
        {
            "domain": {"lower": [0] * dimension, "upper": [1] * dimension},
            "fluid0": {"density": 1, "viscosity": 0.001},
            "fluid1": {"density": 10, "viscosity": 0.01},
            "interface": {"shape": shape, "method": "geometric", "surface_tension": 0.01},
            "initial": {"velocity": [1, 0.4, 0.3][:dimension]},
            "boundary": dict.fromkeys(SIDES[: 2 * dimension], "periodic"),
            "mesh": {"roots": [1] * dimension, "min_level": level, "max_level": level},
            "time": {"end": 1},
            "output": {"drops": True},
        }
    )


def solver_of(lattice: tuple[int, ...], level: int, by_formula: bool = False) -> VofSolver:
    case = case_of(len(lattice), level, formula_of(lattice) if by_formula else "-1")
    if by_formula:
        return VofSolver(case, CpuBackend(1))
    with closing(VofSolver(case, CpuBackend(1))) as empty:
        state, cell = dict(empty.state()), tuple((x * 2**level).astype(int) for x in empty.grid.points()[::-1])
    state |= {"phase": exact_fractions(lattice, level)[cell], "band": np.ones_like(state["band"])}
    return VofSolver(case, CpuBackend(1), state)


def errors_of(solver: VofSolver, lattice: tuple[int, ...]) -> Errors:
    """At t = 0, beside the fractions that lie nearest to each point of the lattice, and beside the round drop."""
    grid, dimension, total = solver.grid, len(lattice), math.prod(lattice)
    counts, shifts = np.array(lattice), np.array(SHIFTS[:dimension])

    def number_at(point: Any) -> Any:
        place = [np.rint(n * (x - shift)).astype(int) for x, n, shift in zip(point, counts, shifts, strict=True)]
        return np.ravel_multi_index(np.broadcast_arrays(*place), lattice, mode="wrap").ravel()

    phase = grid.download(solver.phase.phase).ravel()
    summed = np.bincount(number_at(grid.points()), phase) / phase.size
    rows = solver.drops()
    volume, centroid = rows[rows[:, 0] == 1, 2], rows[rows[:, 0] == 1, 3 : 3 + dimension]
    number = number_at(centroid.T)
    exact = math.pi * (4 / 3 if dimension == 3 else 1) * radius(np.arange(total), lattice) ** dimension
    offset = (centroid - shifts - np.transpose(np.unravel_index(number, lattice)) / counts + 0.5) % 1 - 0.5
    found = (abs(volume / expected[number] - 1).max() for expected in (summed, exact))
    return Errors(len(volume), *found, abs(offset).max() / grid.box.finest[0])


def least_seconds(work: Callable[[], object]) -> float:
    times = []
    for _ in range(4):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def report(solver: VofSolver, lattice: tuple[int, ...]) -> None:
    (count, *errors), cells = errors_of(solver, lattice), solver.measure()["cells"]
    step = least_seconds(lambda: solver.step(solver.time, min(solver.step_limits().values())))
    census = least_seconds(solver._drops._take_censuses)
    costs = (f"{1e9 * seconds / cells:.0f} ns a cell" for seconds in (census, step))
    print(cells, count, *(f"{error:.1e}" for error in errors), *costs, sep=", ", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--dimension", type=int, choices=LATTICES, default=2)
    parser.add_argument("--formula", action="store_true")
    parser.add_argument("--levels", type=int, nargs="+")
    arguments = parser.parse_args()
    lattice = LATTICES[arguments.dimension]
    print("cells, drops, error beside the fractions, beside the round drop, of the centroid in cells, census, step")
    for level in arguments.levels or LEVELS[arguments.dimension]:
        with closing(solver_of(lattice, level, arguments.formula)) as solver:
            report(solver, lattice)


if __name__ == "__main__":
    main()
