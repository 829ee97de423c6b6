"""How many runs a sweep starts at once, on which GPUs, and how it stops them where there are no signals."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from tests.kills import PATIENCE_SECONDS, wait_for_step
from vofgpu import open_result
from vofgpu.backend.cuda.device import RUNNER_VARIABLE
from vofgpu.controller.signals import StopRequest
from vofgpu.sweep import crews, launcher, machine, table
from vofgpu.sweep.jobs import Job, Outcome, Settings, Slot

CORES = 4


@pytest.fixture
def slots(monkeypatch, command, disc):
    """The GPU of each slot in a sweep of five runs, and its notices. Of the GPUs, those with even numbers work."""
    program = "import os, sys; gpu = int(os.environ['CUDA_VISIBLE_DEVICES']); sys.exit('too old' if gpu % 2 else 0)"
    monkeypatch.setattr(machine, "PROBE", (sys.executable, "-c", program))
    monkeypatch.setattr(crews, "usable_cores", lambda: CORES)
    monkeypatch.setattr(table, "redraw_sweep", lambda folder: folder)
    made = []

    class Idle:
        def __init__(self, settings, cores, gpu):
            self.job = None
            made.append(gpu)

        def start(self, job):
            self.job = job

        def poll(self):
            job, self.job = self.job, None
            return job and (job, Outcome("interrupted"))

        def stop(self):
            pass

    monkeypatch.setattr(machine, "Slot", Idle)

    def sweep(visible, *words):
        monkeypatch.setenv("CUDA_VISIBLE_DEVICES", visible)
        errors = command("sweep", disc, "-o", "out", "--vary", "parameters.a=1,2,3,4,5", *words)[2]
        return made, [line for line in errors.splitlines() if "GPU" in line]

    return sweep


def test_only_gpus_that_work_get_a_slot(slots):
    assert slots("0,1,2") == (["0", "2"], ["Not using GPU 1: too old"])


def test_with_no_gpu_that_works_the_cores_are_shared_out(slots):
    assert slots("1") == ([None] * CORES, ["Not using GPU 1: too old"])


def test_a_gpu_does_not_limit_runs_on_the_moving_mesh(slots):
    assert slots("0", "--set", "solver=ale") == ([None] * CORES, [])


def test_the_probe_gives_the_reason_that_a_run_would(monkeypatch):
    monkeypatch.setenv(RUNNER_VARIABLE, "elsewhere")
    assert machine.why_unusable("0", "auto") == f'{RUNNER_VARIABLE} must be "host" or unset, not "elsewhere".'


def test_the_probe_passes_the_runner(monkeypatch):
    monkeypatch.setenv(RUNNER_VARIABLE, "host")
    assert machine.why_unusable("0", "cuda") is None


def test_without_signals_a_run_is_still_stopped_at_a_checkpoint(disc, monkeypatch):
    monkeypatch.setattr(launcher, "IS_POSIX", False)
    monkeypatch.setattr(subprocess.Popen, "terminate", subprocess.Popen.kill)  # As on Windows.
    Path(disc).write_text(Path(disc).read_text().replace("pause = 0", "pause = 0.1"))
    slot = Slot(Settings("cpu", 1, False), 1, None)
    slot.start(job := Job(disc, "out", "run.log"))
    wait_for_step(slot._process, "out", 1)
    slot.stop()
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (ended := slot.poll()) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert (ended, open_result("out").status) == ((job, Outcome("interrupted")), "interrupted")
    assert not Path("run.stop").exists()


def test_without_adoption_a_run_still_sees_that_its_sweep_is_gone(monkeypatch):
    monkeypatch.setattr(launcher, "IS_POSIX", False)
    with subprocess.Popen([sys.executable, "-c", ""]) as gone:
        pass
    for sweep, stops in ((os.getpid(), False), (gone.pid, True)):
        monkeypatch.setenv("VOFGPU_SWEEP_PID", str(sweep))
        with StopRequest() as stop:
            launcher.stop_if_sweep_is_gone()
        assert stop.made == stops


def test_ctrl_break_asks_for_a_stop_where_there_is_such_a_signal(monkeypatch):
    monkeypatch.setattr(signal, "SIGBREAK", signal.SIGWINCH, raising=False)
    with StopRequest() as stop:
        signal.raise_signal(signal.SIGBREAK)
    assert stop.made
