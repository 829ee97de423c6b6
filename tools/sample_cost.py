"""What `Simulation.sample` costs after every step, as a share of the step's processor time on one thread.

python tools/sample_cost.py
"""

from time import process_time

import numpy as np

import vofgpu

RUNS = [
    ("rising_bubble", {"mesh.max_level": 6}, 150),
    ("rising_bubble", {"mesh.max_level": 8}, 100),
    ("rising_bubble_3d", {"mesh.max_level": 5}, 15),
    ("bubble_in_channel", {}, 8),
]
# The field, the number of points, and whether they move.
PROBES = [("pressure", 1, False), ("velocity", 100, False), ("velocity", 1, True), ("vorticity", 1, False)]


def share(case: vofgpu.Case, steps: int, name: str, count: int, moves: bool) -> tuple[float, float]:
    """Also the seconds of a step."""
    shares = np.random.default_rng(0).uniform(0.1, 0.9, (count, case.domain.dimension))
    stepping = sampling = 0.0
    with vofgpu.Simulation(case, device="cpu", threads=1, notify=lambda message: None) as simulation:
        for step in range(-3, steps):
            points = case.domain.lower + (shares + 1e-4 * step * moves) * case.domain.size
            start = process_time()
            simulation.step()
            middle = process_time()
            simulation.sample(name, points)
            if step >= 0:
                stepping, sampling = stepping + middle - start, sampling + process_time() - middle
    return sampling / stepping, stepping / steps


def main() -> None:
    heads = (f"{name} at {count}{', moving' * moves}" for name, count, moves in PROBES)
    print("| Case | Step, ms | " + " | ".join(heads) + " |\n" + "|---" * (2 + len(PROBES)) + "|")
    for name, changes, steps in RUNS:
        shares, seconds = zip(*(share(vofgpu.load_case(name, changes), steps, *probe) for probe in PROBES), strict=True)
        level = "".join(f", level {value}" for value in changes.values())
        print(
            f"| `{name}`{level} | {1e3 * min(seconds):.3g} | " + " | ".join(f"{100 * s:.1f} %" for s in shares) + " |"
        )


if __name__ == "__main__":
    main()
