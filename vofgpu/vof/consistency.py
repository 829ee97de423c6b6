"""The GPU against the CPU: each kernel alone and whole runs, on the `scenarios`.

A new kernel needs a scenario that reaches it; until it has one, `check_kernels` lists it as unchecked.
"""

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vofgpu.backend.base import Backend
from vofgpu.backend.cpu import CpuBackend
from vofgpu.backend.cuda.backend import CudaBackend
from vofgpu.backend.cuda.comparison import Agreement, compare
from vofgpu.backend.cuda.cooperative import REPLACEMENTS
from vofgpu.backend.cuda.device import Device
from vofgpu.backend.cuda.samples import Recorder, Sample
from vofgpu.backend.kernel import REGISTRY
from vofgpu.errors import RunError
from vofgpu.ranks import ALONE, Ranks
from vofgpu.ranks.threads import on_threads
from vofgpu.vof.scenarios import SCENARIOS
from vofgpu.vof.solver import VofSolver

Notify = Callable[[str], None]

STEPS = 4
STEP = 0.002
RUN_TOLERANCE = 1e-5


@dataclass(frozen=True)
class KernelCheck:
    """`unchecked` holds the name and the dimension of each kernel that no scenario launched."""

    agreements: list[Agreement]
    unchecked: list[tuple[str, int]]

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


def scenarios_in(dimension: int, solids: bool = False) -> list[str]:
    return [name for name, one in SCENARIOS.items() if (one.dimension, one.has_solids) == (dimension, solids)]


def kernels_in(dimension: int, solids: bool = False) -> set[str]:
    """With `solids`, those that only a case with solids launches."""
    cuts = {
        name: [one.cut for one in kernel.layouts if one.dimension == dimension] for name, kernel in REGISTRY.items()
    }
    one_source = (name for name, flags in cuts.items() if flags and all(flags) == solids)
    return {*one_source, *(item.function for item in REPLACEMENTS if dimension in item.threads and not solids)}


def start(scenario: str, backend: Backend) -> VofSolver:
    return VofSolver(SCENARIOS[scenario].case(), backend)


def advance(solver: VofSolver, steps: range = range(STEPS)) -> dict[str, NDArray[Any]]:
    """The series over some steps, and the fields after them."""
    rows = []
    for step in steps:
        solver.step(step * STEP, STEP)
        rows.append(solver.measure())
    return {column: np.array([row[column] for row in rows]) for column in rows[0]} | {**solver.snapshot().cell_data}


def _samples(scenario: str, notify: Notify, ranks: Ranks = ALONE) -> list[Sample]:
    with closing(Recorder(notify, ranks)) as recorder:
        # Samples of the start alone would hold fields and scalars that are still zero.
        solver = start(scenario, recorder)
        advance(solver, range(STEPS // 2))
        early, recorder.samples = recorder.samples, {}
        advance(solver, range(STEPS // 2, STEPS))
        return list((early | recorder.samples).values())


def _all_samples(notify: Notify, dimension: int, solids: bool) -> Iterator[list[Sample]]:
    """Of each scenario, and then of the kernels that the first one launches only on two ranks."""
    seen = set()
    for scenario in scenarios_in(dimension, solids):
        yield (samples := _samples(scenario, notify))
        seen |= {sample.name for sample in samples}
    for scenario in scenarios_in(dimension, solids)[:1]:
        samples, _ = on_threads(2, partial(_samples, scenario, notify))
        yield [sample for sample in samples if sample.name not in seen]


def check_kernels(device: Device, notify: Notify, dimension: int, solids: bool = False) -> KernelCheck:
    agreements: dict[tuple[str, str], Agreement] = {}
    for samples in _all_samples(notify, dimension, solids):
        with closing(CpuBackend(1, notify)) as cpu, closing(CudaBackend(device, notify)) as gpu:
            for found in compare(samples, cpu, gpu):
                known = agreements.setdefault((found.name, found.precision), found)
                if found.error > known.error:
                    agreements[found.name, found.precision] = found
    unchecked = [(name, dimension) for name in kernels_in(dimension, solids) - {name for name, _ in agreements}]
    return KernelCheck([agreements[key] for key in sorted(agreements)], sorted(unchecked))


def check_run(scenario: str, backend: Backend, notify: Notify = lambda message: None) -> RunCheck:
    found = advance(start(scenario, backend))
    with closing(CpuBackend(1, notify)) as cpu:
        expected = advance(start(scenario, cpu))
    errors = {name: _difference(values, found[name]) for name, values in expected.items()}
    worst = max(errors, key=lambda name: errors[name])
    return RunCheck(scenario, worst, errors[worst])


def check_runs(device: Device, notify: Notify, dimension: int, solids: bool = False) -> Iterator[RunCheck]:
    for scenario in scenarios_in(dimension, solids):
        with closing(CudaBackend(device, notify)) as gpu:
            yield check_run(scenario, gpu, notify)


def trial(backend: Backend, dimension: int = 2) -> None:
    """The short check before the first run of a dimension on a GPU."""
    result = check_run(scenarios_in(dimension)[0], backend)
    if not result.passed:
        raise RunError(f"after {STEPS} steps, {result.quantity} differs by {result.error:.1e} of its size")


def _difference(expected: NDArray[Any], found: NDArray[Any]) -> float:
    if expected.shape != found.shape or not np.array_equal(np.isnan(expected), np.isnan(found)):
        return np.inf
    error = np.nanmax(np.abs(found - expected), initial=0.0)
    return float(error / max(np.nanmax(np.abs(expected), initial=0.0), np.finfo(float).tiny))
