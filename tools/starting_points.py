"""Measure the figures of docs/starting.md: python -m tools.starting_points [shapes] [bubble]"""

import sys
import tempfile
from pathlib import Path
from time import process_time

import numpy as np

import vofgpu
from tests import drawings

QUIET = {"device": "cpu", "threads": 1, "notify": lambda message: None}


def set_up(name: str, changes: dict[str, object]) -> tuple[float, float]:
    """The first volume, and the processor time from the case to t = 0."""
    start = process_time()
    with vofgpu.Simulation(vofgpu.load_case(name, changes), **QUIET) as simulation:
        return simulation.row["volume"], process_time() - start


def shapes(folder: Path) -> None:
    ring, ring_volume = drawings.torus(500, 200), 2 * np.pi**2 * 0.25 * 0.1**2
    files = {
        "10000_points.csv": ("rising_bubble", drawings.rows(drawings.ellipse(10_000)).encode(), np.pi * 0.05),
        "200000_binary.stl": ("rising_bubble_3d", drawings.binary_stl(ring), ring_volume),
        "200000_ascii.stl": ("rising_bubble_3d", drawings.ascii_stl(ring).encode(), ring_volume),
    }
    for name, (case, content, exact) in files.items():
        (folder / name).write_bytes(content)
        set_up(case, {})  # Compiles the kernels.
        for solver in ("vof", "ale") if name.endswith("csv") else ("vof",):
            volume, seconds = set_up(case, {"interface.shape": {"file": folder / name}, "solver": solver})
            print(f"{name}, {solver}: volume off by {volume / exact - 1:+.1e}, set up in {seconds:.1f} s")


def bubble(folder: Path) -> None:
    def run(name: str, level: int, end: float, start: str | None = None) -> dict[str, np.ndarray]:
        changes = {"interface.method": method, "mesh.max_level": level, "time.end": end, "output.fields": False}
        case = vofgpu.load_case("rising_bubble", changes | ({"initial.from": folder / start} if start else {}))
        return vofgpu.run(case, folder / name, report=False, overwrite=True, **QUIET).series

    for method in ("geometric", "filtered"):
        straight, coarse = run("straight", 8, 3), run("coarse", 6, 1.5)
        # Down to level 6 and straight up again: the error of the transfers, without that of a coarse run.
        run("half", 8, 1.5)
        run("down", 6, 1e-9, "half")
        runs = {"6, then 8": run("fine", 8, 1.5, "coarse"), "6 throughout": run("on", 6, 3)}
        runs["8, through 6, then 8"] = run("up", 8, 1.5, "down")
        print(f"{method}: volume changed by {runs['6, then 8']['volume'][0] / coarse['volume'][-1] - 1:+.1e}", end=", ")
        print(f"and by {runs['6, then 8']['volume'][-1] / coarse['volume'][-1] - 1:+.1e} at the end")
        for name, series in runs.items():
            found, expected = (
                np.interp([1.5, 3], one["time"] + 3 - one["time"][-1], one["centroid_y"]) for one in (series, straight)
            )
            print("  {}: centroid off by {:+.3%} at t = 1.5 and {:+.3%} at t = 3".format(name, *found / expected - 1))


if __name__ == "__main__":
    for measure in (shapes, bubble):
        if measure.__name__ in sys.argv[1:] or not sys.argv[1:]:
            with tempfile.TemporaryDirectory() as scratch:
                measure(Path(scratch))
