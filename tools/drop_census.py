"""Count 1,000 drops of known sizes in a periodic box, and time the census beside a step as the grid grows.

    python tools/drop_census.py [--dimension 3] [--method filtered] [--levels 8 9 10]

The drops lie on a lattice that is shifted off the grid, so that those of its first planes cross the periodic sides.
"""

import argparse
import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import vofgpu

LATTICES = {2: (40, 25), 3: (10, 10, 10)}
LEVELS = {2: (9, 10), 3: (7,)}
# In the lattice's smallest spacing.
LEAST_RADIUS, MOST_RADIUS = 0.2, 0.36
SHIFTS = (0.0031, 0.0077, -0.0052)
SIDES = ("left", "right", "bottom", "top", "back", "front")


class Errors(NamedTuple):
    """The greatest of any drop. Volumes are relative, and the centroid is in cells."""

    count: int
    fractions: float
    exact: float
    centroid: float


def radius(number: Any, lattice: tuple[int, ...]) -> Any:
    return (LEAST_RADIUS + (MOST_RADIUS - LEAST_RADIUS) * number / math.prod(lattice)) / max(lattice)


def case_of(lattice: tuple[int, ...], level: int, method: str) -> vofgpu.Case:
    dimension = len(lattice)
    nearest = [f"floor({n} * ({x} - {shift}) + 0.5)" for x, n, shift in zip("xyz", lattice, SHIFTS, strict=False)]
    offsets = [f"{x} - {shift} - {at} / {n}" for x, at, n, shift in zip("xyz", nearest, lattice, SHIFTS, strict=False)]
    number = " + ".join(
        f"{math.prod(lattice[axis + 1 :])} * ({at} - {n} * floor(({at} + 0.5) / {n}))"
        for axis, (at, n) in enumerate(zip(nearest, lattice, strict=True))
    )
    least, growth = radius(0, lattice), radius(1, lattice) - radius(0, lattice)
    shape = f"{least} + {growth} * ({number}) - hypot({', '.join(offsets)})"
    return vofgpu.load_case(
        {
            "domain": {"lower": [0] * dimension, "upper": [1] * dimension},
            "fluid0": {"density": 1, "viscosity": 0.001},
            "fluid1": {"density": 10, "viscosity": 0.01},
            "interface": {"shape": shape, "method": method, "surface_tension": 0.01},
            "initial": {"velocity": [1, 0.4, 0.3][:dimension]},
            "boundary": dict.fromkeys(SIDES[: 2 * dimension], "periodic"),
            "mesh": {"roots": [1] * dimension, "min_level": level, "max_level": level},
            "time": {"end": 1},
            "output": {"drops": True},
        }
    )


def errors_of(simulation: vofgpu.Simulation, lattice: tuple[int, ...]) -> Errors:
    """At t = 0, beside the fractions that lie nearest to each point of the lattice, and beside the round drop."""
    grid, dimension, total = simulation.solver.grid, len(lattice), math.prod(lattice)
    counts, shifts = np.array(lattice), np.array(SHIFTS[:dimension])

    def number_at(point: Any) -> Any:
        place = [np.rint(n * (x - shift)).astype(int) for x, n, shift in zip(point, counts, shifts, strict=True)]
        return np.ravel_multi_index(np.broadcast_arrays(*place), lattice, mode="wrap").ravel()

    phase = grid.download(simulation.solver.phase.phase).ravel()
    summed = np.bincount(number_at(grid.points()), phase) / phase.size
    rows = simulation.solver.drops()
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--dimension", type=int, choices=LATTICES, default=2)
    parser.add_argument("--method", choices=("geometric", "filtered"), default="geometric")
    parser.add_argument("--levels", type=int, nargs="+")
    arguments = parser.parse_args()
    lattice = LATTICES[arguments.dimension]
    print("cells, drops, error beside the fractions, beside the round drop, of the centroid in cells, census, step")
    for level in arguments.levels or LEVELS[arguments.dimension]:
        case = case_of(lattice, level, arguments.method)
        with vofgpu.Simulation(case, device="cpu", threads=1, notify=lambda message: None) as simulation:
            count, *errors = errors_of(simulation, lattice)
            cells, step = simulation.row["cells"], least_seconds(simulation.step)
            census = least_seconds(simulation.solver._drops._take_censuses)
            costs = (f"{1e9 * seconds / cells:.0f} ns a cell" for seconds in (census, step))
            print(cells, count, *(f"{error:.1e}" for error in errors), *costs, sep=", ", flush=True)


if __name__ == "__main__":
    main()
