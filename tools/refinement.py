"""The figures of docs/refinement.md: python -m tools.refinement [vortex] [wake] [moving]"""

import sys
import time
from typing import Any, NamedTuple

import numpy as np

import vofgpu
from vofgpu.grid.tree import Tree
from vofgpu.io.fields import Fields

TOLERANCE = "mesh.adapt.velocity_tolerance"
CORE, VISCOSITY, SWIRL, START, STREAM = 0.04, 1e-4, 0.5, (0.3, 0.43), (1.0, 0.3)
_BELL = f"{SWIRL / CORE} * exp((1 - (hypot(x - {START[0]}, y - {START[1]}) / {CORE})^2) / 2)"
_FLUID = {"density": 1, "viscosity": VISCOSITY}
# Taylor's vortex, carried by a stream: an exact solution of the Navier-Stokes equations.
VORTEX = {
    "domain": {"lower": [0, 0], "upper": [1, 1]},
    "fluid0": _FLUID,
    "fluid1": _FLUID,
    "interface": {"shape": -1, "method": "geometric"},
    "initial": {"velocity": [f"{STREAM[0]} - (y - {START[1]}) * {_BELL}", f"{STREAM[1]} + (x - {START[0]}) * {_BELL}"]},
    "boundary": dict.fromkeys(("left", "right", "bottom", "top"), "periodic"),
    "mesh": {"min_level": 5, "max_level": 9},
    "time": {"end": 0.4},
}
WAKE = {
    "domain": {"lower": [0, 0], "upper": [0.04, 0.08], "gravity": [0, -9.81]},
    "fluid0": {"density": 998, "viscosity": 1e-3},
    "fluid1": {"density": 1.2, "viscosity": 1.8e-5},
    "interface": {"shape": "0.002 - hypot(x - 0.0173, y - 0.0091)", "surface_tension": 0.072, "method": "geometric"},
    "boundary": {"left": "no-slip", "right": "no-slip", "bottom": "no-slip", "top": "slip"},
    "mesh": {"min_level": 5, "max_level": 8},
    "time": {"end": 0.3},
}


class Outcome(NamedTuple):
    """`changes` counts the splits and merges, and `undone` those that reverse one of the survey before."""

    fields: Fields
    mean_cells: int
    changes: int
    undone: int
    seconds: float
    regrid_share: float

    def __str__(self) -> str:
        return (
            f"{self.mean_cells:,} cells, {self.changes} changes, {self.undone} undone, {self.seconds:.1f} s, "
            f"{self.regrid_share:.0%} of it on the grid"
        )


def _split_blocks(tree: Tree) -> set[tuple[int, ...]]:
    leaves = zip(tree.depth, tree.place.T, strict=True)
    return {(depth - up, *(place >> up)) for depth, place in leaves for up in range(1, depth + 1)}


def run(source: dict[str, Any], keys: dict[str, Any]) -> Outcome:
    case = vofgpu.load_case(source, keys)
    with vofgpu.Simulation(case, device="cpu", threads=1) as simulation:
        solver: Any = simulation.solver
        tree, changed_at, changes, undone, seconds = solver.grid.tree, {}, 0, 0, 0.0
        while not simulation.finished:
            start = time.process_time()
            simulation.step()
            seconds += time.process_time() - start
            for block in () if solver.grid.tree is tree else _split_blocks(solver.grid.tree) ^ _split_blocks(tree):
                changes += 1
                undone += simulation.steps - changed_at.get(block, -np.inf) <= case.mesh.adapt.frequency
                changed_at[block] = simulation.steps
            tree = solver.grid.tree
        stages, cells = solver.stage_seconds, simulation.clock.cell_steps // simulation.steps
        share = stages.get("regrid", 0) / sum(stages.values())
        return Outcome(simulation.fields(), cells, changes, undone, seconds, share)


def vortex_error(fields: Fields) -> float:
    """The greatest distance from the exact velocity."""
    x, y = (fields.positions("velocity")[:, :2] - START - np.multiply(STREAM, fields.time)).T
    squared_core = CORE**2 + 2 * VISCOSITY * fields.time
    turning = SWIRL * CORE**3 / squared_core**2 * np.exp((1 - (x**2 + y**2) / squared_core) / 2)
    u, v = (fields["velocity"][:, :2] - STREAM).T
    return float(np.hypot(u + y * turning, v - x * turning).max())


def main(names: list[str]) -> None:
    uniform = [{"mesh.min_level": level, "mesh.max_level": level} for level in (7, 8, 9)]
    for keys in [*({TOLERANCE: value} for value in (3e-2, 1e-2, 3e-3, 1e-3)), *uniform] * ("vortex" in names):
        outcome = run(VORTEX, keys)
        print(f"vortex, {keys}: error {vortex_error(outcome.fields):.2g}, {outcome}")
    for keys in [{TOLERANCE: 3e-3}, {TOLERANCE: 5e-4}, {"mesh.adapt.variables": ["phase", "velocity"]}] * (
        "wake" in names
    ):
        print(f"wake, {keys}: {run(WAKE, keys)}")
    for height in ["0.04", "0.01 + 0.2 * t"] * ("moving" in names):
        keys = {"mesh.refine": f"if(hypot(x - 0.033, y - ({height})) < 0.002, 8, 0)"}
        print(f"wake, {keys}: {run(WAKE, keys)}")


if __name__ == "__main__":
    main(sys.argv[1:] or ["vortex", "wake", "moving"])
