import csv
import math
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

from tests import carried_disc
from tests.kills import PATIENCE_SECONDS, wait_for_step
from vofgpu import InputError, load_case, open_result
from vofgpu.case.writer import case_text
from vofgpu.sweep import machine, table
from vofgpu.sweep.convergence import convergence_rows, extrapolate
from vofgpu.sweep.crews import LocalCrew
from vofgpu.sweep.jobs import Settings
from vofgpu.sweep.variations import split_values, variations

MPIEXEC = shutil.which("mpiexec", path=os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()]))


def rows_of(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def no_plot(monkeypatch):
    monkeypatch.setattr(table, "redraw_sweep", lambda folder: folder)


def test_values_are_split_at_commas_outside_brackets_and_quotes():
    assert split_values('1, [0, -1],max(a,b), "p,q",{type="slip"}') == [
        "1",
        "[0, -1]",
        "max(a,b)",
        '"p,q"',
        '{type="slip"}',
    ]


def test_every_combination_has_a_folder_name_of_its_own():
    names = [run.name for run in variations(["parameters.Ca=1,2", "interface.shape=x/y,x*y,../..", "a=" + "b" * 300])]
    assert len(set(names)) == 6
    assert all(len(name) < 200 and "/" not in name for name in names)
    for bad in (["a=1,1"], ["a=1,"], ["a"], ["a=1", "a=2"]):
        with pytest.raises(InputError):
            variations(bad)


def test_richardson_finds_the_order_and_the_limit_or_declines():
    assert extrapolate(*(7 - 3 * h**1.5 for h in (1, 1 / 4, 1 / 16)), ratio=4) == pytest.approx((1.5, 7))
    for values in ((1, 2, 1.5), (1, 2, 4), (1, 1, 1), (1, math.nan, 2)):
        assert extrapolate(*values, ratio=2) is None


@pytest.mark.parametrize("quantity", ["velocity_x", "centroid_x"])
@pytest.mark.parametrize(("size", "order"), [(1e-11, ""), (1e-4, pytest.approx(2))])
def test_what_symmetry_makes_zero_has_no_order(quantity, size, order):
    common = {"status": "completed", "peak_speed": 0.2, "volume": 0.2, "perimeter": 1.6}
    rows = [common | {"mesh.max_level": str(level), quantity: size * (1 + 4.0**-level)} for level in (1, 2, 3)]
    (row,) = convergence_rows(rows, ["mesh.max_level"], [quantity])
    assert row["observed_order"] == order


def on_two_ranks(*words):
    pytest.importorskip("mpi4py")
    if not MPIEXEC:
        pytest.skip("mpiexec is not installed")
    return subprocess.run([MPIEXEC, "-n", "2", *carried_disc.PROGRAM, *words], timeout=PATIENCE_SECONDS).returncode


def test_two_ranks_share_a_sweep_and_go_on_after_a_failure(disc):
    assert on_two_ranks("sweep", disc, "--vary", "parameters.fail_at=9,0.5,8", "--no-report", "-o", "out") == 1
    rows = rows_of("out/sweep.csv")
    assert [row["status"] for row in rows] == ["completed", "failed", "completed"]
    assert "did not converge" in rows[1]["message"]
    assert Path("out/sweep.png").exists()


@pytest.mark.slow
def test_six_runs_with_one_failure_give_the_same_table_locally_and_on_two_ranks(command, disc):
    knobs = 'n = 4\nfail_at = "if(n == 3 and a == 1, 0.5, 9)"'
    Path(disc).write_text(carried_disc.CASE.replace("fail_at = 1e9", knobs))
    words = ["sweep", disc, "--vary", "parameters.n=2,3,4", "--vary", "parameters.a=0.5,1", "--no-report"]
    assert (on_two_ranks(*words, "-o", "ranks"), command(*words, "-o", "local")[0]) == (1, 1)
    assert Path("ranks/sweep.csv").read_text() == Path("local/sweep.csv").read_text()
    rows = rows_of("ranks/sweep.csv")
    assert rows.pop(3)["status"] == "failed"
    assert [float(row["centroid_y"]) for row in rows] == pytest.approx([1, 1.5, 1, 1, 1.5])


def test_a_sweep_over_levels_reports_the_order_and_resume_does_only_what_is_new(command, disc, no_plot):
    words = ["sweep", disc, "-o", "out", "--no-report", "--vary"]
    assert command(*words, "mesh.max_level=2,3")[0] == 0
    assert "already holds a sweep" in command(*words, "mesh.max_level=2,3,4")[2]
    written = Path("out/mesh.max_level=2/summary.json").stat().st_mtime_ns
    status, printed, _ = command(*words, "mesh.max_level=2,3,4", "--resume")
    assert (status, Path("out/mesh.max_level=2/summary.json").stat().st_mtime_ns) == (0, written)
    assert "1 of 3 runs to do" in printed and "observed order 2.00" in printed
    (perimeter,) = [row for row in rows_of("out/convergence.csv") if row["quantity"] == "perimeter"]
    assert float(perimeter["extrapolated"]) == pytest.approx(2 * math.pi * carried_disc.RADIUS)


def test_a_crash_or_a_bad_value_fails_alone_and_overwrite_spares_the_users_files(command, disc, no_plot):
    words = ["sweep", disc, "-o", "out", "--no-report", "--vary"]
    assert command(*words, "parameters.kill_at=0.1,1/0,9")[0] == 1
    killed, refused, completed = rows_of("out/sweep.csv")
    assert "signal 9" in killed["message"]
    assert "finite" in refused["message"]
    assert completed["status"] == "completed"
    Path("out/kill_at=9/notes.txt").write_text("mine")
    assert command(*words, "time.end=0.1", "--overwrite")[0] == 0
    assert os.listdir("out/kill_at=9") == ["notes.txt"]
    assert not Path("out/kill_at=0.1").exists()


def test_a_misspelt_key_refuses_the_whole_sweep(command, disc):
    status, _, errors = command("sweep", disc, "-o", "out", "--vary", "mesh.max_levl=2,3")
    assert (status, "did you mean 'max_level'" in errors, os.listdir()) == (2, True, [disc])


def test_a_signal_stops_the_sweep_at_checkpoints(disc):
    words = ["sweep", disc, "-o", "out", "--no-report", "--jobs", "1", "--vary", "parameters.pause=0.1,0.2"]
    with subprocess.Popen([*carried_disc.PROGRAM, *words]) as process:
        wait_for_step(process, "out/pause=0.1", 1)
        process.terminate()
    assert process.returncode == 130
    assert [row["status"] for row in rows_of("out/sweep.csv")] == ["interrupted", "pending"]


def test_a_run_does_not_outlive_its_killed_sweep(disc):
    words = ["sweep", disc, "-o", "out", "--no-report", "--vary", "parameters.pause=0.1"]
    with subprocess.Popen([*carried_disc.PROGRAM, *words]) as process:
        wait_for_step(process, "out/pause=0.1", 1)
        process.kill()
    deadline = time.monotonic() + PATIENCE_SECONDS
    while open_result("out/pause=0.1").status == "running" and time.monotonic() < deadline:
        time.sleep(0.05)
    assert open_result("out/pause=0.1").status == "interrupted"


def test_each_slot_has_its_own_gpu(monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "2,5")
    slots = LocalCrew(Settings("auto", None, True), None).workers(jobs=9)
    assert [slot._environment["CUDA_VISIBLE_DEVICES"] for slot in slots] == ["2", "5"]
    assert machine.visible_gpus("cpu") == []


def test_a_value_that_a_spreadsheet_would_run_is_written_as_text_and_drawn_as_typed(command, disc, monkeypatch):
    drawn = []
    monkeypatch.setattr(table, "_draw_last_values", lambda axes, rows, *rest: drawn.extend(rows))
    assert command("sweep", disc, "-o", "out", "--no-report", "--vary", "output.directory==1+1,-a")[0] == 0
    assert [row["output.directory"] for row in rows_of("out/sweep.csv")] == ["'=1+1", "'-a"]
    assert {row["output.directory"] for row in drawn} == {"=1+1", "-a"}


def test_a_sweep_can_unset_a_key(command, disc, no_plot):
    Path(disc).write_text(case_text(load_case(disc, {"time.max_steps": 2})))
    assert command("sweep", disc, "-o", "out", "--no-report", "--vary", "time.max_steps=3,unset")[0] == 0
    short, whole = rows_of("out/sweep.csv")
    assert (short["steps"], whole["time.max_steps"], whole["time"]) == ("3", "unset", "1.0")
