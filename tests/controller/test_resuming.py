import shutil
import signal
from pathlib import Path

import pytest

from tests import carried_disc
from tests.kills import assert_same_output, interrupt, kill_at_step
from vofgpu import InputError, RunError, load_case, open_result, run


@pytest.fixture
def straight(disc):
    return run(disc, "straight", report=False)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_the_run_cleanly_and_it_resumes_to_the_same_bits(disc, straight, number):
    handler = signal.getsignal(number)
    stopped = interrupt(disc, "out", steps=10, number=number)
    assert (stopped.status, stopped.summary["steps"]) == ("interrupted", 10)
    assert stopped.times[-1] == stopped.series["time"][10]
    assert signal.getsignal(number) is handler
    assert_same_output(run(disc, "out", resume=True, report=False), straight)


@pytest.mark.parametrize("seconds", [0, 300])
def test_a_kill_loses_neither_the_step_size_nor_a_row(disc, straight, seconds):
    kill_at_step(
        carried_disc.PROGRAM,
        [disc, "--set", "parameters.pause=0.02", "--set", f"output.checkpoint_seconds={seconds}"],
        "out",
        15,
    )
    assert Path("out/.vofgpu.lock").exists()
    assert_same_output(run(disc, "out", resume=True, report=False), straight)


def test_the_checkpoint_alone_is_enough(disc, straight):
    interrupt(disc, "out", steps=20)
    Path("moved").mkdir()
    shutil.copy("out/checkpoint.h5", "moved")
    resumed = run(disc, "moved", resume=True, report=False)
    assert Path("moved/series.csv").read_bytes() == Path("straight/series.csv").read_bytes()
    assert resumed.fields(0).time > resumed.series["time"][20]


def test_a_finished_run_can_be_given_a_later_end_but_not_an_earlier_one(disc, straight):
    rows = Path("straight/series.csv").read_bytes()
    assert run(disc, "straight", resume=True, report=False).times.tolist() == straight.times.tolist()
    assert Path("straight/series.csv").read_bytes() == rows
    longer = run(load_case(disc, {"time.end": 1.1}), "straight", resume=True, report=False)
    assert Path("straight/series.csv").read_bytes().startswith(rows)
    assert (longer.case.time.end, longer.times[-2:].tolist()) == (1.1, [1, 1.1])
    assert longer.series["centroid_y"][-1] == pytest.approx(0.5 + 1.1**2)
    with pytest.raises(InputError, match=r"already at t = 1\.1"):
        run(disc, "straight", resume=True)


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("fluid1.density", 1.5),
        ("parameters.a", 2),
        ("mesh.max_level", 5),
        ("boundary.top.velocity", ["t", 0]),
        ("solver", "ale"),
        ("output.height_probes", [0.5]),
    ],
)
def test_a_change_of_physics_or_grid_is_refused_by_key_and_touches_nothing(disc, key, value):
    interrupt(disc, "out", steps=3)
    before = {path: path.read_bytes() for path in Path("out").rglob("*.*")}
    with pytest.raises(InputError, match=f"changed case: .*{key} is"):
        run(load_case(disc, {key: value}), "out", resume=True)
    assert {path: path.read_bytes() for path in Path("out").rglob("*.*")} == before


def test_a_setting_that_nothing_reads_does_not_hinder_resuming(disc):
    case = load_case(disc, {"lethe.barycenter": "centre", "lethe.exact_pressure": "x"})
    interrupt(case, "out", steps=3)
    assert run(case, "out", resume=True, report=False).status == "completed"


def test_a_failed_run_can_go_on_with_smaller_steps(disc):
    with pytest.raises(RunError, match="step 4"):
        run(load_case(disc, {"parameters.fail_at": 0.04, "output.checkpoint_seconds": 0}), "out", report=False)
    notices = []
    result = run(load_case(disc, {"time.max_step": 0.005}), "out", resume=True, report=False, notify=notices.append)
    assert "From here on, time.max_step is 0.005 but was not set." in notices
    assert result.series["dt"][:4] == pytest.approx([0, 0.01, 0.011, 0.0121])
    assert result.series["dt"][4:].max() < 0.005001


def test_a_damaged_checkpoint_is_named_and_the_one_before_is_used(disc, straight):
    interrupt(disc, "out", steps=10)
    interrupt(disc, "out", steps=25, resume=True)
    Path("out/checkpoint.h5").write_bytes(Path("out/checkpoint.h5").read_bytes()[:-100])
    notices = []
    assert_same_output(run(disc, "out", resume=True, report=False, notify=notices.append), straight)
    assert "out/checkpoint.h5 is damaged" in notices[0]
    assert "after 10 steps" in notices[1]


@pytest.mark.parametrize(("spoil", "cause"), [(Path.unlink, "missing"), (lambda path: path.write_text("?"), "damaged")])
def test_with_no_sound_checkpoint_the_output_is_left_as_it_is(disc, straight, spoil, cause):
    for path in Path("straight").glob("checkpoint*"):
        spoil(path)
    with pytest.raises(InputError, match=f"checkpoint.h5 is {cause}"):
        run(disc, "straight", resume=True)
    assert open_result("straight").series["time"][-1] == 1


def test_resuming_where_nothing_has_run_starts_the_run(disc, straight):
    assert_same_output(run(disc, "out", resume=True, report=False), straight)
