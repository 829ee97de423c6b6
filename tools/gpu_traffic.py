"""Count what each time step asks of the GPU, by running it on the PTX runner.

    python -m tools.gpu_traffic [CASE] [--set KEY=VALUE]... [--steps N]

A graph is one launch. A field is a floating array with a value for each cell of the grid.
"""

import argparse
import os
from collections.abc import Iterator
from dataclasses import dataclass, fields

from tools.ptx_runner import Counts
from vofgpu import Simulation, load_case
from vofgpu.backend.cuda.device import RUNNER_VARIABLE
from vofgpu.case.overrides import read_value, split_assignment


@dataclass(frozen=True)
class Traffic:
    launches: int
    synchronisations: int
    field_transfers: int
    small_copies: int
    kernels: int
    graph_captures: int
    cells: int


def count_steps(simulation: Simulation, steps: int) -> Iterator[Traffic]:
    machine = simulation.solver.backend.gpu.cupy.machine
    while simulation.steps < steps and not simulation.finished:
        machine.counts = counts = Counts()
        simulation.step()
        cells = int(simulation.row["cells"])
        copies = counts.uploads + counts.downloads
        # Half the cells, so that a field of the band or of the grid before a regrid counts too.
        large = sum(dtype.startswith("float") and size >= cells / 2 for dtype, size in copies)
        small = len(copies) - large + counts.device_copies
        yield Traffic(counts.launches, counts.synchronisations, large, small, counts.kernels, counts.captures, cells)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("case", nargs="?", default="rising_bubble")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    parser.add_argument("--steps", type=int, default=110)
    arguments = parser.parse_args()
    os.environ[RUNNER_VARIABLE] = "host"
    case = load_case(arguments.case, {key: read_value(text) for key, text in map(split_assignment, arguments.set)})
    with Simulation(case, device="cuda") as simulation:
        steps = list(count_steps(simulation, arguments.steps))
    print(f"{len(steps)} steps to t = {simulation.time:.3g}\n{'':<18}{'mean':>9}{'most':>8}  in step")
    for field in fields(Traffic):
        values = [getattr(step, field.name) for step in steps]
        most = max(values)
        name, mean = field.name.replace("_", " "), sum(values) / len(values)
        print(f"{name:<18}{mean:>9.1f}{most:>8}  {values.index(most) + 1}")


if __name__ == "__main__":
    main()
