"""What a property that is a formula adds to a step: `python tools/laws_cost.py`. Times are the process's own."""

import time

import vofgpu

GRID = {"mesh.min_level": 7, "mesh.max_level": 7, "interface.method": "geometric"}
LAWS = {
    "constants": {},
    "surface tension": {"interface.surface_tension": "24.5 - y"},
    "Bingham, plug 2 times thicker": {"fluid0.viscosity": "5 + 5/max(shear_rate, 1)"},
    "Carreau": {"fluid0.viscosity": "1 + 9*(1 + shear_rate^2)^-0.25"},
    "Bingham, plug 1e6 times thicker": {"fluid0.viscosity": "5 + 5/max(shear_rate, 1e-6)"},
}
WARM_UP, STEPS, REPEATS = 20, 60, 3


def seconds(changes: dict[str, str]) -> float:
    with vofgpu.Simulation(vofgpu.load_case("rising_bubble", GRID | changes), device="cpu", threads=1) as simulation:
        for _ in range(WARM_UP):
            simulation.step()
        start = time.process_time()
        for _ in range(STEPS):
            simulation.step()
        return time.process_time() - start


if __name__ == "__main__":
    times = {name: min(seconds(changes) for _ in range(REPEATS)) for name, changes in LAWS.items()}
    for name, taken in times.items():
        print(f"{name:32} {taken / times['constants']:.2f}")
