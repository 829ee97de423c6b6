"""The GPU against the CPU, kernel by kernel and over whole runs.

These use a real device where there is one, and the PTX runner otherwise.
"""

import json
from contextlib import closing

import numpy as np
import pytest

import vofgpu
from tools.gpu_traffic import count_steps
from tools.kernel_report import registered_kernels
from vofgpu.backend.cpu import CpuBackend
from vofgpu.backend.cuda import first_run
from vofgpu.backend.cuda.backend import CudaBackend
from vofgpu.backend.cuda.comparison import relative_difference
from vofgpu.backend.cuda.cooperative import REPLACEMENTS
from vofgpu.backend.cuda.device import RUNNER_VARIABLE, host_runner
from vofgpu.backend.cuda.toolchain import Toolchain
from vofgpu.errors import InputError
from vofgpu.vof import consistency

NAMES = [kernel.name for kernel in registered_kernels()] + [item.function for item in REPLACEMENTS]
LEVELS_5_TO_7 = {"mesh.min_level": 5, "mesh.max_level": 7}


@pytest.fixture(scope="module")
def kernel_check(best_device):
    return consistency.check_kernels(best_device(), print)


@pytest.fixture
def runner(monkeypatch):
    monkeypatch.setenv(RUNNER_VARIABLE, "host")


@pytest.fixture
def fusing(monkeypatch):
    monkeypatch.setenv("VOFGPU_CUDA_RUNNER_ROUNDING", "fused")
    device = host_runner()
    assert device.cupy.machine.fuse
    return device


@pytest.fixture
def wrong_smoother(monkeypatch):
    """One sign wrong in the CUDA C of the Helmholtz sweep."""
    compile_source = Toolchain.source_ptx

    def faulty(self, source, name):
        return compile_source(self, source.replace("(source[cell] - centre)", "(centre - source[cell])"), name)

    monkeypatch.setattr(Toolchain, "source_ptx", faulty)


@pytest.mark.parametrize("name", NAMES)
def test_a_kernel_agrees_with_the_cpu_on_random_fields(kernel_check, name):
    agreements = [item for item in kernel_check.agreements if item.name == name]
    assert agreements, f"no scenario of vofgpu/vof/consistency.py launches {name}"
    for item in agreements:
        assert item.error <= {"float64": 1e-12, "float32": 1e-5, "int32": 0}[item.precision]


@pytest.mark.parametrize("scenario", consistency.SCENARIOS)
def test_a_scenario_regrids_on_several_levels(scenario):
    with closing(CpuBackend(1)) as cpu:
        solver = consistency.start(scenario, cpu)
        first = solver.grid.tree
        results = consistency.advance(solver)
    assert not solver.grid.tree.same_as(first)
    assert len(np.unique(results["level"])) > 1


@pytest.mark.parametrize("scenario", consistency.SCENARIOS)
def test_a_short_run_agrees_with_the_cpu(backend, scenario):
    assert consistency.check_run(scenario, backend).error <= 1e-5


@pytest.mark.parametrize("scenario", consistency.SCENARIOS)
def test_fused_multiply_adds_leave_a_run_a_margin_of_ten(fusing, scenario):
    with closing(CudaBackend(fusing)) as backend:
        assert consistency.check_run(scenario, backend).error <= 1e-6


@pytest.mark.slow
def test_fused_multiply_adds_leave_each_kernel_a_margin_of_ten(fusing):
    check = consistency.check_kernels(fusing, print)
    assert check.passed
    limits = {"float64": 1e-13, "float32": 1e-6, "int32": 0}
    assert [item for item in check.agreements if item.error > limits[item.precision]] == []


@pytest.mark.parametrize("scenario", consistency.SCENARIOS)
def test_reversing_threads_and_blocks_changes_no_bit(scenario):
    results = []
    for reverse in (False, True):
        device = host_runner()
        device.cupy.machine.reverse = reverse
        with closing(CudaBackend(device)) as backend:
            run = consistency.advance(consistency.start(scenario, backend))
        results.append({name: values.tobytes() for name, values in run.items()})
    assert results[0] == results[1]


def test_a_long_box_whose_coarsest_levels_outgrow_shared_memory_agrees(backend, monkeypatch):
    long_box = {"domain.upper": [1, 11], "mesh.roots": [1, 11], "mesh.min_level": 4, "mesh.max_level": 4}
    monkeypatch.setitem(consistency.SCENARIOS, "long", consistency.SCENARIOS["filtered bubble"] | long_box)
    assert consistency.check_run("long", backend).error <= 1e-5


def test_a_difference_is_measured_against_what_was_written():
    before, expected = np.array([1e9, 0, 0]), np.array([1e9, 2, 4])
    assert relative_difference(before, expected, np.array([1e9, 2, 5])) == 0.25
    assert relative_difference(before, expected, np.array([1e9, 2, np.nan])) == np.inf
    assert relative_difference(before, before, before) is None


def test_doctor_names_a_wrong_kernel(runner, wrong_smoother, command, monkeypatch):
    monkeypatch.setattr(consistency, "SCENARIOS", {"bubble": consistency.SCENARIOS["filtered bubble"]})
    status, output, _ = command("doctor")
    assert status == 1
    assert [line.split()[0] for line in output.splitlines() if "DIFFERS" in line] == [
        "helmholtz_tile",
        "bubble",
    ]
    assert "NOT CHECKED" in output


def test_doctor_passes_a_sound_device(runner, kernel_check, command, monkeypatch):
    monkeypatch.setattr(consistency, "check_kernels", lambda device, notify: kernel_check)
    monkeypatch.setattr(consistency, "SCENARIOS", {"carried": consistency.SCENARIOS["prescribed flow"]})
    status, output, _ = command("doctor")
    assert status == 0
    assert "PTX runner on the host, sm_75" in output
    assert "numba-cuda" in output
    assert output.endswith("agrees with the CPU.\n")


def test_a_first_run_on_a_wrong_device_is_refused(runner, wrong_smoother, monkeypatch):
    monkeypatch.setattr(first_run, "cached", lambda name, check: check())
    with pytest.raises(InputError, match=r"failed its check against the CPU: after 4 steps, \w+ differs"):
        vofgpu.Simulation(vofgpu.load_case("rising_bubble", LEVELS_5_TO_7), device="cuda")


def assert_little_traffic(steps):
    assert max(step.launches for step in steps) <= 60
    assert max(step.synchronisations for step in steps) <= 10
    assert not any(step.field_transfers for step in steps)


def test_a_step_of_the_default_case_asks_little_of_the_host(runner):
    # Sharpening and a survey of the grid both fall on the third step.
    often = {"interface.filtered.sharpening.frequency": 3, "mesh.adapt.frequency": 2}
    with vofgpu.Simulation(vofgpu.load_case("rising_bubble", often), device="cuda") as simulation:
        assert_little_traffic(list(count_steps(simulation, 3)))


def series(folder, device, end):
    case = vofgpu.load_case("rising_bubble", LEVELS_5_TO_7 | {"time.end": end})
    result = vofgpu.run(case, output=folder, device=device, threads=1, report=False)
    return {name: np.asarray(result.series[name]) for name in result.series}


def curve_errors(expected, found):
    """Each over the curve's peak; the sideways velocity, which is zero by symmetry, over the rise's."""
    peaks = {name: np.abs(values).max() for name, values in expected.items()}
    peaks["velocity_x"] = peaks["velocity_y"]
    return {name: np.abs(found[name] - values).max() / peaks[name] for name, values in expected.items()}


@pytest.mark.parametrize("end", [0.01, pytest.param(3, marks=pytest.mark.slow)])
def test_the_rising_bubble_follows_the_cpu_in_either_order(best_device, tmp_path, monkeypatch, end):
    if best_device().kind == "cuda-on-host":
        monkeypatch.setenv(RUNNER_VARIABLE, "host")
    expected, found = series(tmp_path / "cpu", "cpu", end), series(tmp_path / "gpu", "cuda", end)
    errors = curve_errors(expected, found)
    print(len(found["time"]) - 1, "steps:", errors)
    assert max(errors.values()) <= 1e-5
    assert json.loads((tmp_path / "gpu/summary.json").read_text())["device"] == best_device().kind
    # A real GPU has no reverse order; there this shows that a run repeats.
    monkeypatch.setenv("VOFGPU_CUDA_RUNNER_ORDER", "reverse")
    series(tmp_path / "again", "cuda", end)
    assert (tmp_path / "again/series.csv").read_bytes() == (tmp_path / "gpu/series.csv").read_bytes()
