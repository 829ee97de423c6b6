"""What holds to the last bit in three dimensions: threads, restarts, scratch fields and declared accesses."""

import numpy as np
import pytest

from tests.flows import both_methods, box, bubble, fluids, levels, poison, rows
from vofgpu.backend import cpu
from vofgpu.backend.checked import CheckedBackend
from vofgpu.backend.cpu import CpuBackend
from vofgpu.vof.solver import VofSolver

STEPS = 10


def carried_drop(method):
    """A dense drop that leaves its fine blocks within a few steps, across a periodic side."""
    keys = {
        **fluids(1, 1e-3, 100, 1e-2),
        "mesh": {"roots": [1, 1, 4], "min_level": 4, "max_level": 5, "adapt": {"frequency": 3}},
        "domain.upper": [1, 1, 4],
        "domain.gravity": [0.3, -1, 0],
        "initial.velocity": [0, 0, 2],
        "interface": {"shape": "0.2 - hypot(x - 0.47, y - 0.52, z - 3.55)", "surface_tension": 0.1, "method": method},
        "interface.filtered.sharpening.frequency": 4,
        "time.step": 1,
    }
    return box(("slip", "slip", "slip", "slip", "periodic", "periodic"), keys, dimension=3)


@both_methods
def test_neither_threads_nor_stale_scratch_fields_change_a_bit_and_the_volume_holds(method):
    one, three = (
        rows(carried_drop(method), CpuBackend(1), STEPS),
        rows(carried_drop(method), CpuBackend(3), STEPS, poison),
    )
    assert np.array_equal(one, three)
    assert len(set(one[:, 0])) > 1
    assert one[:, 2] == pytest.approx(one[0, 2], rel=1e-12)


@both_methods
def test_a_restart_is_bit_for_bit_through_a_regrid(method):
    def advance(solver, steps):
        for _ in range(steps):
            solver.step(solver.time, min(solver.step_limits().values()))
        return dict(solver.state())

    case = carried_drop(method)
    solver = VofSolver(case, CpuBackend(1))
    saved = advance(solver, 2)
    straight, resumed = advance(solver, STEPS - 2), advance(VofSolver(case, CpuBackend(1), saved), STEPS - 2)
    assert not np.array_equal(saved["blocks"], straight["blocks"])
    assert [name for name in straight if not np.array_equal(straight[name], resumed[name])] == []


@both_methods
def test_a_plane_run_asks_for_no_kernel_of_three_dimensions(method, monkeypatch):
    dimensions, address = set(), cpu.kernel_address

    def noted(kernel, precision, shape, on_miss):
        dimensions.update((kernel.layout.dimension, len(shape.sizes)))
        return address(kernel, precision, shape, on_miss)

    monkeypatch.setattr(cpu, "kernel_address", noted)
    rows(bubble(method), CpuBackend(1), 11)
    assert dimensions == {2}


@pytest.mark.parametrize("method", ["geometric", pytest.param("filtered", marks=pytest.mark.slow)])
def test_every_access_of_a_step_is_declared_and_within_its_array(method):
    keys = {
        **fluids(1, 0.01, 100, 0.1),
        **levels(4),
        "interface": {"shape": "0.4 - hypot(x - 0.8, y, z - 0.4)", "surface_tension": 1, "method": method},
        "domain.gravity": [0, -1, 0],
    }
    inflow = {"type": "inflow", "velocity": [0, "1 + t", 0], "phase": "hypot(x - 0.8, z - 0.4) < 0.4"}
    sides = ("no-slip", {"type": "slip", "contact_angle": 60}, inflow, "outflow", "periodic", "periodic")
    case = box(sides, keys, dimension=3)

    def stepped(backend, state=None):
        solver = VofSolver(case, backend, state)
        solver.step(solver.time, 1e-3)
        return solver

    # The start's solves go to round-off, which would take the interpreter far longer than a step does.
    state = dict(stepped(CpuBackend(1)).state())
    checked, compiled = (stepped(backend, state).measure() for backend in (CheckedBackend(), CpuBackend(1)))
    assert checked == pytest.approx(compiled, rel=1e-4, abs=1e-8)
