"""Whole runs under mpiexec, and their faults."""

import os
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

from tests.kills import assert_same_output, wait_for_step
from tests.ranks.launching import CHECKOUT, QUICK, VOFGPU, finish, launcher, ranks_in, start
from vofgpu import load_case, open_result, run
from vofgpu.case.writer import case_text
from vofgpu.io.checkpoint import read_checkpoint

pytestmark = pytest.mark.slow

# Water and air in SI units: a bubble leaves by an outlet, while a drop falls through a periodic side.
WATER = {
    "domain.upper": [0.008, 0.016],
    "domain.gravity": [0.7, -9.81],
    "fluid0": {"density": 998, "viscosity": 1e-3},
    "fluid1": {"density": 1.2, "viscosity": 1.8e-5},
    "interface.surface_tension": 0.072,
    "interface.shape": "max(1.3e-3 - hypot(x - 6.6e-3, y - 7.7e-3), 1e-3 - hypot(x - 3.1e-3, y - 15.3e-3))",
    "initial.velocity": [0.4, 0.3],
    "boundary.left": "periodic",
    "boundary.right": "periodic",
    "boundary.bottom": {"type": "inflow", "velocity": [0.4, "0.3 + 10*t"]},
    "boundary.top": "outflow",
    "mesh.min_level": 4,
    "mesh.max_level": 7,
    "mesh.adapt.frequency": 5,
    "time.max_steps": 40,
    "output.interval": 4e-4,
    "output.energies": True,
    "output.drops": True,
    "reference": {},
}
IN_SPACE = WATER | {
    "domain.upper": [0.008, 0.016, 0.008],
    "domain.gravity": [0.7, -9.81, 0.2],
    "interface.shape": "1.2e-3 - hypot(x - 6.9e-3, y - 15.1e-3, z - 2.7e-3)",
    "initial.velocity": [0.4, 0.3, 0],
    "boundary.bottom": {"type": "inflow", "velocity": [0.4, "0.3 + 10*t", 0]},
    "boundary.back": "slip",
    "mesh.max_level": 6,
    "time.max_steps": 12,
    "output.interface_interval": 4e-4,
}
CASES = {
    "filtered": ("rising_bubble", WATER),
    "geometric": ("rising_bubble", WATER | {"interface.method": "geometric"}),
    "3D": ("rising_bubble_3d", IN_SPACE),
}


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    """One process's result, by the case's name."""
    results = {}

    def result(name):
        if name not in results:
            folder = tmp_path_factory.mktemp(name)
            results[name] = run(load_case(*CASES[name]), folder, device="cpu", threads=1, report=False)
        return results[name]

    return result


def again(result, size, folder, *words, **variables):
    return start(size, *VOFGPU, result.path / "case.toml", "-o", folder, *QUICK, *words, **variables)


@pytest.mark.parametrize(
    ("name", "size"), [("filtered", 2), ("filtered", 7), ("geometric", 3), ("geometric", 4), ("3D", 2), ("3D", 7)]
)
def test_several_ranks_write_what_one_does(alone, tmp_path, name, size):
    status, output, _ = finish(again(alone(name), size, tmp_path))
    assert (status, output.count("Reached t"), output.count("100%")) == (0, 1, 1)
    assert open_result(tmp_path).summary["ranks"] == size
    assert_same_output(open_result(tmp_path), alone(name))


@pytest.mark.parametrize("is_aware", "01")
def test_two_ranks_on_the_ptx_runner_agree_with_one_on_the_cpu(alone, tmp_path, is_aware):
    pytest.importorskip("numba_cuda")
    words = "--device", "cuda", "--set", "time.max_steps=6", "--set", "flow.tolerance=1e-7"
    variables = {"VOFGPU_CUDA_RUNNER": "host", "VOFGPU_CUDA_AWARE_MPI": is_aware}
    assert finish(again(alone("geometric"), 2, tmp_path / "ptx", *words, **variables))[0] == 0
    found = open_result(tmp_path / "ptx")
    expected = run(found.case, tmp_path / "cpu", device="cpu", report=False)
    assert found.summary["device"] == "cuda-on-host"
    for column in ("volume", "max_speed", "centroid_x", "centroid_y", "velocity_y", "perimeter"):
        assert found.series[column] == pytest.approx(expected.series[column], rel=1e-5)


@pytest.mark.parametrize("trial", range(int(os.environ.get("KILLS", 2))))
def test_a_run_whose_rank_is_killed_resumes_on_another_number_of_ranks(alone, tmp_path, trial):
    random, expected = np.random.default_rng(trial), alone(("geometric", "filtered")[trial % 2])
    size, later = random.choice([2, 3, 4]), random.choice([1, 2])
    process = again(expected, size, tmp_path, "--set", "output.checkpoint_seconds=0")
    wait_for_step(process, tmp_path, random.integers(1, 25))
    victim = ranks_in(process)[random.integers(size)]
    time.sleep(random.uniform(0, 0.03))
    victim.kill()
    process.communicate(timeout=60)
    killed = open_result(tmp_path)
    assert process.returncode != 0
    assert all(np.isfinite(killed.fields(number)["phase"]).all() for number in range(len(killed.times)))
    assert read_checkpoint(tmp_path / "checkpoint.h5").progress["clock"]["steps"] < 40
    assert finish(again(expected, later + (later == size), tmp_path, "--resume"))[0] == 0
    assert_same_output(open_result(tmp_path), expected)


@pytest.mark.parametrize("name", ["format_1/filtered", "format_1/geometric", "format_2/space"])
def test_a_released_checkpoint_resumes_on_three_ranks_as_on_one(tmp_path, name):
    one, three = (shutil.copytree(CHECKOUT / "tests/io" / name, tmp_path / folder) for folder in "13")
    case = load_case(one / "case.toml", {"time.max_steps": 6})
    expected = run(case, one, resume=True, device="cpu", threads=1, report=False)
    assert finish(again(open_result(three), 3, three, "--resume", "--set", "time.max_steps=6"))[0] == 0
    assert_same_output(open_result(three), expected)


def test_sigterm_on_one_rank_stops_all_at_a_checkpoint(alone, tmp_path):
    process = again(alone("geometric"), 3, tmp_path, "--set", "time.max_steps=4000")
    wait_for_step(process, tmp_path, 3)
    ranks_in(process)[2].send_signal(signal.SIGTERM)
    status, _, (message,) = finish(process)
    assert (status, "--resume" in message) == (130, True)
    assert (
        read_checkpoint(tmp_path / "checkpoint.h5").progress["clock"]["steps"] == open_result(tmp_path).summary["steps"]
    )


@pytest.mark.parametrize(
    ("words", "status", "cause"),
    [
        (["--set", "fluid0.density=-1"], 2, "fluid0.density"),
        (["--frobnicate"], 2, "--frobnicate"),
        (["--set", "fluid1={density=0, viscosity=0}"], 2, "the moving mesh runs on one rank only"),
        (["--set", "flow.tolerance=1e-14", "--set", "flow.max_iterations=1"], 1, "did not converge"),
        (
            ["--set", 'boundary.bottom.velocity=[0, "if(x > 6e-3 && t > 1e-4 && t < 2e-4, sqrt(-1-t), 0.3)"]'],
            1,
            "bottom",
        ),
    ],
)
def test_a_fault_gives_one_message_and_the_usual_status(alone, tmp_path, words, status, cause):
    found, _, (message,) = finish(again(alone("geometric"), 3, tmp_path, *words))
    assert (found, cause in message) == (status, True), message


ON_ONE_RANK = """
import resource, sys
from vofgpu.cli import program
from vofgpu.errors import RunError
from vofgpu.ranks.launcher import launched_rank
from vofgpu.vof.solver import VofSolver

rank, method = int(sys.argv.pop(1)), sys.argv.pop(1)
usual = getattr(VofSolver, method, None)

def failing(self, *arguments):
    if getattr(self, "steps", 0) >= 3 or method == "_start":
        raise RunError("the device has fallen off")
    return usual(self, *arguments)

if launched_rank() == rank and usual:
    setattr(VofSolver, method, failing)
elif launched_rank() == rank:
    from mpi4py import MPI
    resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))
program()
"""


@pytest.mark.parametrize(
    ("rank", "method", "cause"),
    [(1, "_start", "fallen"), (2, "_measure", "fallen"), (0, "_advance_flux", "fallen"), (0, "disk", "cannot write")],
)
def test_a_fault_on_one_rank_stops_all_with_one_message(alone, tmp_path, rank, method, cause):
    case = alone("geometric").path / "case.toml"
    status, _, (message,) = finish(start(3, "-c", ON_ONE_RANK, rank, method, case, "-o", tmp_path, *QUICK))
    assert (status, cause in message) == (1, True), message


@pytest.mark.parametrize("words", [[], ["-o", "shared"]])
def test_a_launcher_that_mpi_does_not_know_is_named(tmp_path, monkeypatch, words):
    monkeypatch.chdir(tmp_path)
    # Each copy hides the launcher from MPI, but for the words by which Slurm tells the number of copies.
    hiding = """
import os
from vofgpu.cli import program
from vofgpu.ranks.launcher import launched_rank
os.environ.update(SLURM_STEP_NUM_TASKS="2", SLURM_PROCID=str(launched_rank()))
for name in [name for name in os.environ if name.startswith(("PMI", "OMPI", "HYDRA", "MPI_LOCAL"))]:
    del os.environ[name]
program()
"""
    status, _, (message,) = finish(start(2, "-c", hiding, "rising_bubble", *words))
    assert (status, "the launcher does not match" in message, os.listdir()) == (2, True, [])


def test_open_mpis_launcher_is_named_before_mpich_aborts(tmp_path, monkeypatch):
    launcher(2)
    asked = [sys.executable, "-c", "from mpi4py import MPI; print(MPI.get_vendor()[0])"]
    if subprocess.check_output(asked, text=True).strip() != "MPICH":
        pytest.skip("mpi4py does not load MPICH")
    monkeypatch.chdir(tmp_path)
    hiding = """
import os
from vofgpu.cli import program
rank = os.environ["PMI_RANK"]
os.environ.update(OMPI_COMM_WORLD_SIZE="2", OMPI_COMM_WORLD_RANK=rank, PMIX_RANK=rank)
for name in [name for name in os.environ if name.startswith(("PMI_", "HYDRA", "MPI_LOCAL"))]:
    del os.environ[name]
program()
"""
    status, _, (message,) = finish(start(2, "-c", hiding, "rising_bubble"))
    assert (status, "the launcher does not match" in message, os.listdir()) == (2, True, [])


def test_a_script_shares_a_run_or_gives_some_ranks_their_own(alone, tmp_path):
    (tmp_path / "case.toml").write_text(case_text(load_case(alone("geometric").case, {"time.max_steps": 3})))
    script = """
import sys, vofgpu
from vofgpu.ranks.launcher import launched_rank
case, options = f"{sys.argv[1]}/case.toml", {"device": "cpu", "threads": 1, "report": False}
assert vofgpu.run(case, f"{sys.argv[1]}/shared", **options).summary["ranks"] == 2
if launched_rank() == 1:
    assert vofgpu.run(case, f"{sys.argv[1]}/own", **options).summary["ranks"] == 1
"""
    assert finish(start(2, "-c", script, tmp_path))[0] == 0
    assert_same_output(open_result(tmp_path / "shared"), open_result(tmp_path / "own"))
    assert sorted(os.listdir(tmp_path)) == ["case.toml", "own", "shared"]
