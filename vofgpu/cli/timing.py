"""`vofgpu doctor --time`: what a step costs on each device."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from vofgpu.case import Case, load_case
from vofgpu.controller.simulation import Notify, Simulation

# By dimension, the bubble and the level that give a uniform grid of 524,288 cells.
BUBBLES = {2: ("rising_bubble", 9), 3: ("rising_bubble_3d", 6)}
# The first steps load kernels and record graphs. The rest end at the first of these limits.
WARMING_STEPS, MOST_STEPS, MOST_SECONDS = 3, 200, 5.0
DEVICE_NAMES = {"cpu": "CPU", "cuda": "GPU", "cuda-on-host": "PTX runner on the CPU, no GPU"}


class Timing(NamedTuple):
    device: str
    cells: int
    steps: int
    seconds: float

    def __str__(self) -> str:
        step = self.seconds / self.steps
        rate = f"{self.cells / step / 1e6:.3g} million cell-steps a second"
        return f"{self.cells:,} cells: {step * 1e3:,.1f} ms a step, {rate} ({DEVICE_NAMES[self.device]})"


def timed(case: Case, device: str, notify: Notify) -> Timing:
    """Each step ends by reading its results, so a GPU has finished when the clock is read."""
    with Simulation(case, device=device, notify=notify) as simulation:
        for _ in range(WARMING_STEPS):
            simulation.step()
        start, seconds = simulation.working_seconds(), 0.0
        while seconds < MOST_SECONDS and not simulation.finished:
            simulation.step()
            seconds = simulation.working_seconds() - start
        steps = simulation.steps - WARMING_STEPS
        return Timing(simulation.solver.device, int(simulation.row["cells"]), steps, seconds)


def timings(dimensions: Sequence[int], devices: Sequence[str], notify: Notify) -> Iterator[tuple[str, Timing]]:
    for dimension in dimensions:
        name, level = BUBBLES[dimension]
        grid = {"mesh.min_level": level, "mesh.max_level": level}
        case = load_case(name, grid | {"interface.method": "geometric", "time.max_steps": WARMING_STEPS + MOST_STEPS})
        yield from ((name, timed(case, device, notify)) for device in devices)
