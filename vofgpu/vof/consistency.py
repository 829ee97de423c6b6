"""The GPU against the CPU: small runs that between them launch every kernel.

A new kernel needs a scenario that reaches it; until it has one, `check_kernels` lists it as unchecked.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vofgpu.backend.base import Backend
from vofgpu.backend.cpu import CpuBackend
from vofgpu.backend.cuda.backend import CudaBackend
from vofgpu.backend.cuda.comparison import Agreement, compare
from vofgpu.backend.cuda.cooperative import REPLACEMENTS
from vofgpu.backend.cuda.device import Device
from vofgpu.backend.cuda.samples import Recorder
from vofgpu.backend.kernel import REGISTRY
from vofgpu.case import load_case
from vofgpu.errors import RunError
from vofgpu.vof.solver import VofSolver

Notify = Callable[[str], None]

STEPS = 4
STEP = 0.002
RUN_TOLERANCE = 1e-5

# A bubble off centre, so that no result is zero by symmetry, on three levels that change at once.
_BUBBLE: dict[str, Any] = {
    "interface.shape": "0.17 - hypot(x - 0.3, 0.8 * (y - 0.42))",
    "initial.velocity": ["sin(pi * x) * cos(pi * y)", "-cos(pi * x) * sin(pi * y)"],
    "interface.filtered.sharpening.frequency": 2,
    "mesh.min_level": 4,
    "mesh.max_level": 6,
    "mesh.adapt.variables": ["phase", "velocity"],
    "mesh.adapt.refine_fraction": 0.3,
    "mesh.adapt.frequency": 2,
    "mesh.adapt.initial_passes": 0,
    "output.height_probes": [0.3],
    # Tight enough that one iteration more or less, decided by rounding, stays within RUN_TOLERANCE.
    "flow.tolerance": 1e-7,
    "flow.viscous_tolerance": 1e-4,
}
_OPEN_PIPE: dict[str, Any] = {
    "domain.geometry": "axisymmetric",
    "domain.gravity": [0, "-1 - 0.1 * y * sin(1 + t)"],
    "interface.shape": "max(0.2 - hypot(x, y - 0.42), 0.15 - hypot(x - 1, y - 0.3))",
    "domain.upper": [1, 3],
    "mesh.roots": [1, 3],
    # Eddies at the outlet draw fluid back in, and attract cells.
    "initial.velocity": [0, "1 - x^2 + y * cos(7 * x)"],
    "mesh.adapt.refine_fraction": 0.99,
    "boundary.left": "axis",
    "boundary.right": {"type": "no-slip", "contact_angle": 60, "slip_length": 0.01},
    "boundary.bottom": {"type": "inflow", "velocity": [0, "(1 - x^2) * (1 + t)"]},
    "boundary.top": {"type": "outflow", "pressure": "1 + x"},
    "flow.momentum": "consistent",
}
# The same with lines, and with a third bubble that crosses the outlet.
_LEAVING: dict[str, Any] = {
    "interface.method": "geometric",
    "interface.shape": f"max({_OPEN_PIPE['interface.shape']}, 0.1 - hypot(x, y - 2.95))",
}
# Blocks that were just split are merged again.
_CHURNING: dict[str, Any] = {
    "mesh.adapt.frequency": 1,
    "mesh.adapt.refine_fraction": 0.5,
    "mesh.adapt.coarsen_fraction": 0.5,
}
# A formula of both place and time is evaluated on the device, so this reaches the maths library there.
_FUNCTIONS = "sqrt cbrt exp log sin cos tan asin acos atan sinh cosh tanh asinh atanh erf erfc j0 j1"
_RIPPLE = " + ".join(f"{name}(0.1 + 0.3 * y + t)" for name in _FUNCTIONS.split())
_CARRIED: dict[str, Any] = {
    "boundary.left": "periodic",
    "boundary.right": "periodic",
    "initial.velocity": [0, 0],
    "flow.stream_function": f"y + 0.01 * sin(2 * pi * x) * sin(pi * y)^2 * ({_RIPPLE} + (y + t)^1.5)",
}
# The first step would cross more than half a cell, so it is taken again.
_RUSHED: dict[str, Any] = {"initial.velocity": ["6 * sin(pi * x) * cos(pi * y)", "-6 * cos(pi * x) * sin(pi * y)"]}
# Viscous enough for multigrid cycles, of which the default tolerance always takes two. The viscous solve is in float32
# and leaves about 1e-7 viscosity speed / h in the pressure, whatever the tolerances. So a viscous scenario is driven
# from rest by a force: a vortex that dies within a few steps leaves its rounding beside very little pressure.
_SYRUP: dict[str, Any] = {
    "fluid1.viscosity": 6000,
    "fluid0.viscosity": 6000,
    "flow.viscous_tolerance": 0.1,
    "initial.velocity": [0, 0],
    "domain.gravity": ["-50 * y^2", -100],
}
SCENARIOS: Mapping[str, Mapping[str, Any]] = {
    "filtered bubble": _BUBBLE,
    "filtered pipe": _BUBBLE | _OPEN_PIPE,
    "geometric pipe": _BUBBLE | _OPEN_PIPE | _CHURNING | _LEAVING,
    "prescribed flow": _BUBBLE | _CARRIED,
    "retried step": _BUBBLE | _RUSHED | _CHURNING,
    "syrup": _BUBBLE | _SYRUP | _CHURNING,
}


@dataclass(frozen=True)
class KernelCheck:
    agreements: list[Agreement]
    unchecked: list[str]

    @property
    def passed(self) -> bool:
        return not self.unchecked and all(agreement.passed for agreement in self.agreements)


@dataclass(frozen=True)
class RunCheck:
    """The quantity in which two runs differ most, and by what share of its largest value."""

    name: str
    quantity: str
    error: float

    @property
    def passed(self) -> bool:
        return self.error <= RUN_TOLERANCE


def start(scenario: str, backend: Backend) -> VofSolver:
    return VofSolver(load_case("rising_bubble", SCENARIOS[scenario]), backend)


def advance(solver: VofSolver, steps: range = range(STEPS)) -> dict[str, NDArray[Any]]:
    """The series over some steps, and the fields after them."""
    rows = []
    for step in steps:
        solver.step(step * STEP, STEP)
        rows.append(solver.measure())
    return {column: np.array([row[column] for row in rows]) for column in rows[0]} | {**solver.snapshot().cell_data}


def check_kernels(device: Device, notify: Notify) -> KernelCheck:
    agreements: dict[tuple[str, str], Agreement] = {}
    for scenario in SCENARIOS:
        with (
            closing(Recorder(notify)) as recorder,
            closing(CpuBackend(1, notify)) as cpu,
            closing(CudaBackend(device, notify)) as gpu,
        ):
            # Samples of the start alone would hold fields and scalars that are still zero.
            solver = start(scenario, recorder)
            advance(solver, range(STEPS // 2))
            early, recorder.samples = recorder.samples, {}
            advance(solver, range(STEPS // 2, STEPS))
            for found in compare((early | recorder.samples).values(), cpu, gpu):
                known = agreements.setdefault((found.name, found.precision), found)
                if found.error > known.error:
                    agreements[found.name, found.precision] = found
    expected = {*REGISTRY, *(replacement.function for replacement in REPLACEMENTS)}
    unchecked = expected - {name for name, _ in agreements}
    return KernelCheck([agreements[key] for key in sorted(agreements)], sorted(unchecked))


def check_run(scenario: str, backend: Backend, notify: Notify = lambda message: None) -> RunCheck:
    found = advance(start(scenario, backend))
    with closing(CpuBackend(1, notify)) as cpu:
        expected = advance(start(scenario, cpu))
    errors = {name: _difference(values, found[name]) for name, values in expected.items()}
    worst = max(errors, key=lambda name: errors[name])
    return RunCheck(scenario, worst, errors[worst])


def check_runs(device: Device, notify: Notify) -> Iterator[RunCheck]:
    for scenario in SCENARIOS:
        with closing(CudaBackend(device, notify)) as gpu:
            yield check_run(scenario, gpu, notify)


def trial(backend: Backend) -> None:
    """The short check before the first run on a GPU."""
    result = check_run(next(iter(SCENARIOS)), backend)
    if not result.passed:
        raise RunError(f"after {STEPS} steps, {result.quantity} differs by {result.error:.1e} of its size")


def _difference(expected: NDArray[Any], found: NDArray[Any]) -> float:
    if expected.shape != found.shape or not np.array_equal(np.isnan(expected), np.isnan(found)):
        return np.inf
    error = np.nanmax(np.abs(found - expected), initial=0.0)
    return float(error / max(np.nanmax(np.abs(expected), initial=0.0), np.finfo(float).tiny))
