import errno
import json
import os
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest

from tests import carried_disc
from vofgpu import InputError, RunError, Simulation, load_case, open_result, run
from vofgpu.controller import memory
from vofgpu.controller.plan import make_plan


def test_a_run_writes_a_row_for_every_step_and_fields_at_their_true_times(disc):
    result = run(disc, "out", report=False)
    series, summary = result.series, result.summary
    assert series["time"][[0, -1]].tolist() == [0, 1]
    assert series["dt"][1:] == pytest.approx(np.diff(series["time"]))
    assert series["centroid_y"] == pytest.approx(0.5 + series["time"] ** 2, rel=1e-13)
    assert result.times.tolist() == [series["time"][series["time"] >= due][0] for due in np.arange(5) / 4]
    assert [result.fields(n)["velocity"][0, 1] for n in range(5)] == pytest.approx(2 * result.times)
    assert (summary["status"], summary["solver"], summary["device"]) == ("completed", "vof", "cpu")
    assert (summary["steps"], summary["cell_steps"]) == (len(series["time"]) - 1, series["cells"][1:].sum())
    assert {"version", "format_version", "loop_seconds", "wall_seconds", "stage_seconds"} <= summary.keys()


def test_the_written_case_repeats_the_run(disc):
    run(load_case(disc, {"parameters.a": 0.7}), "first", report=False)
    run("first/case.toml", "second", report=False)
    assert Path("first/series.csv").read_bytes() == Path("second/series.csv").read_bytes()


def test_without_field_files_the_interface_is_still_kept(disc):
    result = run(load_case(disc, {"output.fields": False}), "out", report=False)
    assert not list(Path("out").glob("fields*"))
    assert result.interfaces[1.0][0][:, 1].max() == pytest.approx(1.5 + carried_disc.RADIUS)
    with pytest.raises(InputError, match="no field files"):
        result.mesh(-1)


@pytest.mark.parametrize(("knob", "cause"), [("fail_at", "did not converge"), ("nan_at", "max_speed is nan")])
def test_a_failure_keeps_the_last_good_output(disc, knob, cause):
    with pytest.raises(RunError, match=cause):
        run(load_case(disc, {f"parameters.{knob}": 0.6}), "out", report=False)
    result = open_result("out")
    assert (result.status, cause in result.summary["message"]) == ("failed", True)
    assert np.isfinite(list(result.series.values())).all()
    assert np.isfinite(result.fields(-1)["phase"]).all()
    if knob == "fail_at":
        assert 0.55 < result.times[-1] == result.series["time"][-1] < 0.6


def test_a_signal_during_start_up_stops_at_once_and_leaves_nothing(disc, monkeypatch):
    reached = []

    def compile_for_long(*arguments):
        signal.raise_signal(signal.SIGTERM)
        reached.append("the end of compiling")

    monkeypatch.setattr(carried_disc, "create", compile_for_long)
    with pytest.raises(KeyboardInterrupt, match="nothing was written"):
        run(disc)
    assert (reached, os.listdir()) == ([], [disc])


def test_sub_steps_are_announced_once(disc):
    notices = []
    result = run(load_case(disc, {"time.step": 0.5, "time.adaptive": False}), report=False, notify=notices.append)
    assert len([notice for notice in notices if "sub-steps" in notice]) == 1
    assert 0.5 in result.series["time"]
    assert result.series["dt"].max() <= 0.1 + 1e-12


def test_stepping_by_hand_gives_the_rows_of_a_run(disc):
    with Simulation(disc) as simulation:
        heights = [simulation.row["centroid_y"]]
        while not simulation.finished:
            simulation.step()
            heights.append(simulation.row["centroid_y"])
        with pytest.raises(RunError, match="finished"):
            simulation.step()
    assert os.listdir() == [disc]
    assert heights == run(disc, report=False).series["centroid_y"].tolist()


def test_a_step_by_hand_can_be_shortened_but_not_lengthened(disc):
    simulation = Simulation(disc)
    assert (simulation.step(max_dt=0.004), simulation.step(max_dt=1)) == pytest.approx((0.004, 0.0044))
    assert simulation.sample("velocity", (0.3, 1)) == pytest.approx([0, 2 * 0.0084])


@pytest.mark.parametrize(
    ("overrides", "reason"),
    [
        ({"fluid1.density": 0, "fluid1.viscosity": 0}, "fluid 1 is a void"),
        ({"fluid0.density": 0}, "fluid 0 has no density"),
        ({"domain.geometry": "axisymmetric", "boundary.left": "axis", "initial.velocity": [0, 0, "x"]}, "swirls"),
    ],
)
def test_the_moving_mesh_takes_what_vof_cannot_and_says_why(disc, overrides, reason):
    plan = make_plan(load_case(disc, overrides))
    assert plan.solver == "ale"
    assert reason in plan.notices[0]
    with pytest.raises(InputError, match=reason):
        make_plan(load_case(disc, overrides | {"solver": "vof"}))


def test_a_batch_jobs_memory_limit_counts(tmp_path, monkeypatch):
    (tmp_path / "job/step").mkdir(parents=True)
    (tmp_path / "job/step/memory.max").write_text("max\n")
    (tmp_path / "job/memory.max").write_text("12345\n")
    (tmp_path / "membership").write_text("0::/job/step\n")
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "membership")
    assert memory.available_memory() == 12345


def test_a_full_disk_at_any_write_leaves_output_that_resumes(disc, monkeypatch):
    case = load_case(disc, {"output.checkpoint_seconds": 0, "output.every": 2, "time.max_steps": 3})
    room = [10**6]

    def sync_while_there_is_room(descriptor):
        room[0] -= 1
        if room[0] < 0:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", sync_while_there_is_room)
    straight = run(case, "straight", report=False)
    for writes in range(10**6 - room[0]):
        room[0], folder = writes, Path(f"full-{writes}")
        with pytest.raises(RunError, match="No space left on device"):
            run(case, folder, report=False)
        assert not list(folder.rglob("*.partial"))
        room[0] = 10**6
        resumed = run(case, folder, resume=True, report=False)
        assert (folder / "series.csv").read_bytes() == Path("straight/series.csv").read_bytes()
        assert [resumed.fields(n).time for n in range(len(resumed.times))] == straight.times.tolist()


def test_a_row_that_does_not_fit_is_not_half_written(disc):
    resource = pytest.importorskip("resource")
    limit = 40_000

    def small_files():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))

    words = [*carried_disc.PROGRAM, disc, "-o", "out", "--set", "time.max_step=0.002", "--set", "output.fields=false"]
    ended = subprocess.run(words, preexec_fn=small_files, capture_output=True, text=True)
    assert ended.returncode == 1
    assert ended.stderr.startswith("vofgpu: failed: cannot write out/series.csv: File too large")
    text = Path("out/series.csv").read_text()
    assert text.endswith("\n") and limit - 300 < len(text) < limit
    assert json.loads(Path("out/summary.json").read_text())["status"] == "failed"
