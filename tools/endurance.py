"""Does a long run stay flat? Prints memory and time per step for each tenth of a run, output included.

python tools/endurance.py rising_bubble --set mesh.max_level=6 --set time.max_step=0.001
"""

import argparse
import tempfile
from time import process_time

import psutil

import vofgpu
from vofgpu.cli import arguments as shared

PARTS = 10


class Watch:
    """CPU time counts the writer's thread too, and does not count waiting for a busy machine."""

    def __init__(self) -> None:
        self.part, self.seconds, self.steps, self.cell_steps = 0, 0.0, 0, 0

    def __call__(self, simulation: vofgpu.Simulation) -> None:
        if simulation.time < self.part / PARTS * simulation.case.time.end:
            return
        steps, cell_steps = simulation.steps - self.steps, simulation.clock.cell_steps - self.cell_steps
        if steps:
            seconds, megabytes = process_time() - self.seconds, psutil.Process().memory_info().rss / 1e6
            print(
                f"{self.part:5} {simulation.steps:7} {cell_steps // steps:8} {megabytes:8.1f} "
                f"{1e3 * seconds / steps:10.2f} {1e6 * seconds / cell_steps:15.3f}"
            )
        self.part += 1
        self.seconds, self.steps, self.cell_steps = (process_time(), simulation.steps, simulation.clock.cell_steps)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    shared.add_case(parser)
    case = shared.case_from(parser.parse_args())
    print("tenth   steps    cells   RSS/MB  ms a step  µs a cell-step")
    with tempfile.TemporaryDirectory() as folder:
        vofgpu.run(case, folder, device="cpu", threads=1, report=False, on_step=Watch())


if __name__ == "__main__":
    main()
