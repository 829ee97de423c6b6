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
    def run(name: str, changes: dict[str, object]) -> dict[str, np.ndarray]:
        case = vofgpu.load_case("rising_bubble", {"output.fields": False, **changes})
        return vofgpu.run(case, folder / name, report=False, **QUIET).series

    coarse = run("coarse", {"mesh.max_level": 6, "time.end": 1.5})
    fine = run("fine", {"mesh.max_level": 8, "time.end": 1.5, "initial.from": folder / "coarse"})
    straight = run("straight", {"mesh.max_level": 8})
    print(f"volume changed by {fine['volume'][0] / coarse['volume'][-1] - 1:+.1e} at the start")
    for time, height in ((1.5, fine["centroid_y"][0]), (3, fine["centroid_y"][-1])):
        expected = np.interp(time, straight["time"], straight["centroid_y"])
        print(f"t = {time}: centroid {height:.5f} against {expected:.5f}, off by {height / expected - 1:+.3%}")


if __name__ == "__main__":
    for measure in (shapes, bubble):
        if measure.__name__ in sys.argv[1:] or not sys.argv[1:]:
            with tempfile.TemporaryDirectory() as scratch:
                measure(Path(scratch))
