"""Speed, memory and balance on real ranks of this machine. $MPIEXEC names another launcher."""

import json
import os
import resource
import shlex
import statistics
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import vofgpu
from tools.peer_runs.process import launch
from vofgpu.grid.partition import block_costs, loads

ROUNDS = 3


def _cube(level: int) -> dict[str, Any]:
    return {"domain.upper": [1, 1, 1], "mesh.roots": [1, 1, 1], "mesh.min_level": level, "mesh.max_level": level}


def _run(size: int, name: str, changes: dict[str, Any]) -> dict[str, Any]:
    """What `_rank` finds."""
    launcher = shlex.split(os.environ.get("MPIEXEC", str(Path(sys.executable).with_name("mpiexec"))))
    with tempfile.TemporaryDirectory() as folder:
        command = [*launcher, "-n", str(size), sys.executable, "-m", __name__, name, json.dumps(changes), folder]
        launch(command, Path(__file__).parents[2])
        return dict(json.loads(Path(folder, "found.json").read_text()))


def _rank(name: str, changes: str, folder: str) -> None:
    from mpi4py import MPI

    imbalances, seconds = [], []

    def on_step(simulation: Any) -> None:
        grid = simulation.solver.grid
        shares = loads(block_costs(grid.ownership.whole, grid.whole_band), grid.ownership.starts)
        imbalances.append(shares.max() / shares.mean())
        seconds.append(simulation.working_seconds())

    case, world = vofgpu.load_case(name, json.loads(changes)), MPI.COMM_WORLD
    result = vofgpu.run(case, Path(folder, "run"), device="cpu", threads=1, on_step=on_step, communicator=world)
    peaks = np.zeros(world.size)
    world.Allgather(np.array([resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024.0]), peaks)
    if world.rank == 0:
        # The first step loads kernels and records graphs.
        found = {"step": np.diff(seconds)[1:].mean(), "peaks": peaks.tolist(), "imbalances": imbalances}
        Path(folder, "found.json").write_text(json.dumps(found | {"cells": result.series["cells"].mean()}))


def speed() -> None:
    cases = {
        "uniform": _cube(7),
        "adaptive": {"mesh.min_level": 5, "mesh.max_level": 7},
        "250 root blocks": {"mesh.roots": [5, 10, 5], "mesh.min_level": 4, "mesh.max_level": 4},
    }
    for label, changes in cases.items():
        changes |= {"time.max_steps": 12, "output.fields": False}
        pairs = [[_run(size, "rising_bubble_3d", changes) for size in (1, 2)] for _ in range(ROUNDS)]
        ratios = sorted(one["step"] / two["step"] for one, two in pairs)
        print(
            f"{label}: {pairs[0][0]['cells']:,.0f} cells, {statistics.median(one['step'] for one, _ in pairs):.3f} s a "
            f"step on one rank; two are {statistics.median(ratios):.2f} times as fast "
            f"({ratios[0]:.2f} to {ratios[-1]:.2f})",
            flush=True,
        )


def memory() -> None:
    one, four = (_run(size, "rising_bubble_3d", _cube(8) | {"time.max_steps": 2}) for size in (1, 4))
    shares = ", ".join(f"{peak / one['peaks'][0]:.3f}" for peak in four["peaks"])
    print(f"{one['cells']:,.0f} cells: one process peaks at {one['peaks'][0] / 1e9:.2f} GB; 4 ranks, {shares} of that")


def balance() -> None:
    found = _run(8, "rising_bubble", {"interface.method": "geometric", "mesh.max_level": 8, "output.fields": False})
    over = np.array(found["imbalances"]) - 1
    print(f"{over.size - 1} steps: the heaviest of 8 is {over.mean():.1%} above the mean, at most {over.max():.1%}")


if __name__ == "__main__":
    _rank(*sys.argv[1:])
