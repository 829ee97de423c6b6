from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from vofgpu import load_case, open_result, run
from vofgpu.io.plots.curves import comparison_figure
from vofgpu.io.plots.pictures import View, field_figure
from vofgpu.io.plots.report import report_figure


@pytest.fixture
def result(disc):
    reference = {"centroid_y": {"label": "$exact^", "formula": "0.5 + a*t^2"}}
    changes = {"output.interval": 0.5, "reference": reference, "description": r"Costs $5 or \frac$"}
    return run(load_case(disc, changes), "out", report=False)


def test_the_report_shows_outlines_mesh_and_curves_beside_their_reference(result):
    panels = {axes.get_title("right"): axes for axes in report_figure(result, result.fields(), {}).axes}
    assert len(panels["interface"].lines) == 7
    assert "416 cells, t = 1" in panels
    computed, exact = (line.get_xydata() for line in panels["centroid_y"].lines)
    assert np.interp(computed[:, 0], *exact.T) == pytest.approx(computed[:, 1], abs=1e-5)


def test_the_report_of_a_run_that_is_still_going_says_how_far_it_has_come(disc):
    titles = []

    def look(simulation):
        if simulation.steps == 2:
            titles.append(report_figure(open_result("out"), None, {}).get_suptitle())

    run(disc, "out", report=False, on_step=look)
    assert titles == ["disc\nfiltered, 2 steps to t = 0.021, running"]


def test_reference_points_after_the_end_are_not_drawn(disc):
    case = load_case(disc, {"time.end": 0.5, "reference.centroid_y.points": [[0.5, 0.75], [1, 1.5]]})
    (axes,) = comparison_figure({"out": run(case, "out", report=False)}, ["centroid_y"]).axes
    assert axes.lines[1].get_xydata().tolist() == [[0.5, 0.75]]


def test_a_field_is_painted_where_it_is_and_every_cell_side_is_drawn(result):
    axes = field_figure(result.fields(), result.case.domain, View("pressure")).axes[0]
    image = axes.images[0].get_array()
    assert (image[0, -1], image[-1, 0]) == pytest.approx((3 * 15 / 16 - 1 / 16, 3 / 32 - 63 / 32))
    length = np.nansum(np.hypot(*np.diff(axes.lines[0].get_xydata(), axis=0).T))
    assert length == pytest.approx((4 + 24) * 1 + 8 * 0.5 + 16 * 1.5)


def test_plot_writes_the_report_a_picture_and_an_animation(command, result):
    for words in (
        [],
        ["--field", "velocity_y", "--time", "0.4", "--streamlines"],
        ["--animate", "--no-mesh"],
    ):
        assert command("plot", "out", *words)[0] == 0
    for name in ("report.png", "velocity_y-000001.png"):
        assert len(Image.open(Path("out", name)).getcolors(10**6)) > 100
    assert Image.open("out/phase.gif").n_frames == 3


def test_several_runs_share_one_set_of_axes(command, disc, result):
    slower = run(load_case(disc, {"parameters.a": 0.5}), "slower", report=False)
    (axes,) = comparison_figure({"out": result, "slower": slower}, ["velocity_y"]).axes
    assert [line.get_ydata()[-1] for line in axes.lines] == [2, 1]
    assert command("plot", "out", "slower", "--column", "dt", "-o", "new/both.svg")[0] == 0
    assert "<svg" in Path("new/both.svg").read_text()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["nowhere"], "holds no run"),
        (["out", "--field", "entropy"], "it has speed, level, phase"),
        (["out", "--column", "height"], "it has time, dt"),
        (["out", "-o", "x.doc"], "must end in .png"),
        (["out", "out", "--field", "phase"], "one run at a time"),
    ],
)
def test_a_bad_request_for_a_plot_is_refused(command, result, words, cause):
    status, _, errors = command("plot", *words)
    assert (status, cause in errors) == (2, True)
