"""Find the step at which surface tension turns unstable, and print it beside the limit that the solver keeps.

    python tools/capillary_scan.py [--dimension 3]

A quarter or an eighth of a slightly rough drop is left at rest. A step counts as unstable if the speed at the end is
more than the greatest speed of a run at a safe step. Steps are in units of sqrt(rho h^3 / (pi sigma)).
Sharpening is off: it jolts the drop whatever the step, which would count as instability.
"""

import argparse
import itertools

import numpy as np

from vofgpu.backend.cpu import CpuBackend
from vofgpu.case import Case, load_case
from vofgpu.errors import RunError
from vofgpu.vof.control.limits import capillary_units
from vofgpu.vof.solver import VofSolver

CELLS = 32
STEPS = 300
MULTIPLES = (1, 1.25, 1.5, 1.75, 2, 2.5, 3, 4, 5, 6, 8, 10, 12, 16, 20, 30, 40)


def drop(dimension: int, method: str, ratio: float, viscous: float) -> Case:
    """`viscous` is mu h / sigma over the inviscid unit; `ratio` is that of densities and of viscosities."""
    unit = np.sqrt(1 / (np.pi * CELLS**3))
    fluids = {
        name: {
            "density": 2 * share / (1 + ratio),
            "viscosity": 2 * share / (1 + ratio) * viscous * unit * CELLS,
        }
        for name, share in (("fluid0", ratio), ("fluid1", 1))
    }
    ripple = "1e-4 * sin(71 * x + 83 * y" + (" + 97 * z)" if dimension == 3 else ")")
    shape = f"0.63 + {ripple} - hypot({', '.join('xyz'[:dimension])})"
    interface = {"shape": shape, "surface_tension": 1, "method": method}
    if method == "filtered":
        interface["filtered"] = {"sharpening": {"enabled": False}}
    return load_case(
        {
            **fluids,
            "domain": {"lower": [0] * dimension, "upper": [1] * dimension},
            "interface": interface,
            "boundary": dict.fromkeys(("left", "right", "bottom", "top", "back", "front")[: 2 * dimension], "slip"),
            "mesh": {"min_level": 5, "max_level": 5},
            "time": {"end": 1},
        }
    )


def speeds(case: Case, dt: float) -> list[float]:
    solver, history = VofSolver(case, CpuBackend(1)), []
    try:
        for step in range(STEPS):
            if solver.step(step * dt, dt) < dt:
                return [np.inf]
            history.append(solver.measure()["max_speed"])
    except RunError:
        return [np.inf]
    return history


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--dimension", type=int, choices=(2, 3), default=2)
    dimension = parser.parse_args().dimension
    print("method     ratio  viscous  limit  stable")
    for method, ratio, viscous in itertools.product(("geometric", "filtered"), (1, 10, 1000), (0.02, 0.3, 1, 2, 5, 20)):
        case = drop(dimension, method, ratio, viscous)
        unit = capillary_units(case, 1 / CELLS)[0]
        limit = VofSolver(case, CpuBackend(1)).step_limits()["capillary"] / unit
        calm = max(speeds(case, max(limit / 2, 0.5) * unit))
        stable = 0.0
        for multiple in (value for value in MULTIPLES if value > 0.7 * limit):
            if not max(speeds(case, multiple * unit)[-STEPS // 5 :]) < calm:
                break
            stable = multiple
        print(f"{method:10} {ratio:5} {viscous:8} {limit:6.2f} {stable:7}", flush=True)


if __name__ == "__main__":
    main()
