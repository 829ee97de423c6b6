"""What energies, two forces and five measures add to a step: python tools/measures_cost.py

Two runs of one case, with and without them, take their steps in turn on one thread, and their CPU times are compared.
A run is faster after the other has brought their code into the cache, so they take turns to go first.
"""

import argparse
from statistics import fmean
from time import process_time

import vofgpu

# The case, its finest level, and the steps that are timed.
RUNS = (("rising_bubble", 6, 1000), ("rising_bubble", 8, 400), ("rising_bubble_3d", 6, 20))
WARMING_STEPS = 12


def measures(dimension: int) -> dict[str, object]:
    return {
        "output.energies": True,
        "output.forces": ["bottom", "left"],
        "measure": {
            "enstrophy": {"integral": "vorticity^2/2"},
            "heating": {"integral": "viscosity*shear_rate^2"},
            "front": {"max": "if(phase > 0.5, y, 0)"},
            "suction": {"min": "p"},
            "gauge": {"value": "p", "at": [0.5, 0.1, 0.5][:dimension]},
        },
    }


def seconds(name: str, changes: dict[str, object], steps: int) -> list[float]:
    plain = vofgpu.load_case(name, changes)
    cases = plain, vofgpu.load_case(plain, measures(plain.domain.dimension))
    runs, pairs = [vofgpu.Simulation(case, device="cpu", threads=1, notify=len) for case in cases], []
    for step in range(-WARMING_STEPS, steps):
        compiled, taken = [run.solver.compile_seconds for run in runs], [0.0, 0.0]
        for index in (step % 2, 1 - step % 2):
            start = process_time()
            runs[index].step(max_dt=plain.time.end / (WARMING_STEPS + steps + 1))
            taken[index] = process_time() - start
        if step >= 0 and compiled == [run.solver.compile_seconds for run in runs]:
            pairs.append(taken)
    for run in runs:
        run.close()
    return [fmean(times) for times in zip(*pairs, strict=True)]


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    print("| Case | Level | Method | Step, ms | Added |\n|---|---|---|---|---|")
    for name, level, steps in RUNS:
        for method in ("geometric", "filtered"):
            plain, measured = seconds(name, {"mesh.max_level": level, "interface.method": method}, steps)
            print(f"| `{name}` | {level} | {method} | {1e3 * plain:.2f} | {measured / plain - 1:.1%} |", flush=True)


if __name__ == "__main__":
    main()
