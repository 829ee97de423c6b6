"""Formulas, windows, mirrors, thin boxes, energies and sizes in pictures."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from tests.io.test_quantities import case_in, fields_of, flow
from vofgpu import Fields, load_case, open_result, run
from vofgpu.io.plots.budget import budget_figure
from vofgpu.io.plots.canvas import Finish, render
from vofgpu.io.plots.colours import Spread, choose_scale
from vofgpu.io.plots.pictures import View, field_figure, surface_figure
from vofgpu.io.plots.report import report_figure
from vofgpu.io.plots.sizes import read_drops, sizes_figure
from vofgpu.io.plots.surfaces import Camera


@pytest.fixture
def result(disc):
    Path(disc).write_text(Path(disc).read_text().replace("[parameters]", "[parameters]\nu = 3"))
    return run(load_case(disc, {"time.max_steps": 4, "output.interval": 0.02}), "out", report=False)


def add_columns(folder, **columns):
    table = open_result(folder).series
    table |= {name: formula(table["time"]) for name, formula in columns.items()}
    np.savetxt(
        folder / "series.csv", np.transpose([*table.values()]), delimiter=",", header=",".join(table), comments=""
    )


def add_energies(folder):
    add_columns(
        folder,
        kinetic_energy=lambda t: 5 + 3 * t,
        potential_energy=lambda t: 100 - 10 * t,
        surface_energy=lambda t: 1 + 2 * t,
        dissipated=lambda t: 4.8 * t,
    )


def add_drops(folder):
    """At t = 1, the surroundings, a bubble, and discs of diameters 0.011, 0.012 and 0.025."""
    rows = [(0, 1, 0, 0.5), (1, 0, 0, 1.4), (1, 0, 1, 0.035), (1, 1, 0, 0.011), (1, 1, 1, 0.012), (1, 1, 2, 0.025)]
    lines = [f"{time},{fluid},{drop},{np.pi / 4 * diameter**2},0.5\n" for time, fluid, drop, diameter in rows]
    (folder / "drops.csv").write_text("time,fluid,drop,volume,centroid_x\n" + "".join(lines))
    summary = open_result(folder).summary | {"tables": ["drops.csv"]}
    (folder / "summary.json").write_text(json.dumps(summary))


def test_a_window_shows_its_part_of_a_formula_on_a_scale_of_its_own(result):
    view = View("2*x", zoom={"x": (0.25, 0.5), "y": (1, None)})
    axes = field_figure(result.fields(), result.case.domain, view).axes[0]
    assert (axes.get_xlim(), axes.get_ylim(), axes.get_xlabel(), axes.get_ylabel()) == ((0.25, 0.5), (1, 2), "x", "y")
    image = axes.images[0]
    assert image.get_clim() == pytest.approx((0.5 + 1 / 16, 1 - 1 / 16))
    assert tuple(image.get_array()[0, [0, -1]]) == pytest.approx(image.get_clim())


@pytest.mark.parametrize("title", [None, "", "Rise at {t} s"])
def test_a_picture_for_a_column_has_its_width_its_unit_and_all_its_text_inside(result, title):
    view = View("-1e-3*density*v", zoom={"y": (0, 0.5)}, finish=Finish(100, 3.4, title, "cm"))
    figure = field_figure(result.fields(0), result.case.domain, view)
    assert render(figure).width == pytest.approx(340, abs=1)
    axes, text = figure.axes[0], figure.get_tightbbox()
    assert (axes.get_xlabel(), axes.xaxis.get_major_formatter()(0.4)) == ("x (cm)", "40")
    assert axes.get_title("right") == {None: "-1e-3*density*v, t = 0", "": ""}.get(title, "Rise at 0 s")
    assert (text.min >= 0).all() and (text.max <= figure.get_size_inches()).all()


def test_zero_is_white_on_a_signed_scale_and_a_few_extremes_lie_beyond_it():
    values = np.append(np.linspace(-1, 2, 1000), [500, np.nan])
    scale = choose_scale("vorticity", [Spread.of(values)])
    assert (scale.low, scale.high, scale.beyond) == (pytest.approx(-2, rel=0.01), -scale.low, "max")
    lopsided = choose_scale("vorticity", [Spread.of(values)], (-1, 3))
    assert lopsided.colours(0.25) == pytest.approx(scale.colours(0.5), abs=0.02)
    assert not choose_scale("phase", [Spread.of(np.array([-1e-9, 1]))]).is_signed


def test_the_mirrored_half_repeats_the_field_and_the_interface():
    blocks, case = flow(0, 2, lambda r, y: (r, y), lower=[0, 0], domain__geometry="axisymmetric", boundary__left="axis")
    fields = fields_of(blocks, case)
    fields.interface = [np.array([[0, 0.5], [0.3, 0.6]])]
    axes = field_figure(fields, case.domain, View("u", mesh=False, mirror=True)).axes[0]
    image = np.asarray(axes.images[0].get_array())
    assert (axes.get_xlim(), axes.get_xlabel(), axes.get_ylabel()) == ((-1, 1), "r", "y")
    assert image[0] == pytest.approx(np.abs(np.linspace(-1, 1, image.shape[1])), abs=0.13)
    assert (np.nanmin(axes.lines[0].get_xdata()), np.nanmax(axes.lines[0].get_xdata())) == (-0.3, 0.3)


@pytest.mark.parametrize("long", [0, 1])
def test_a_thin_box_is_stretched_and_says_so_or_is_cut_into_strips_true_to_scale(result, long):
    size = np.roll([40, 1], long)
    snapshot = result.fields().snapshot
    case = case_in([0, 0], size)
    fields = Fields(0, replace(snapshot, points=snapshot.points / [1, 2] * size), [], case)
    stretched, true = (field_figure(fields, case.domain, View("phase", stretch=factor)) for factor in (None, 1))
    for figure in (stretched, true):
        render(figure)
        assert min(figure.axes[0].bbox.size) > 90
    assert "stretched 8×" in (stretched.axes[0].get_ylabel(), stretched.axes[0].get_xlabel())[long]
    assert [axes.viewLim.get_points()[:, long].tolist() for axes in true.axes[:-1]] == [
        [n, n + 8] for n in range(0, 40, 8)
    ]
    assert true.axes[0].get_aspect() == 1


def test_a_window_leaves_out_the_surface_beyond_it(ball):
    result = run(load_case(ball, {"time.max_steps": 1}), "out", report=False)
    everything, half = (
        len(surface_figure(result, 0.0, Camera(zoom=zoom)).axes[0].collections[0].get_paths())
        for zoom in (None, {"x": (None, 0.5)})
    )
    assert half == pytest.approx(everything / 2, rel=0.25)


def test_the_budget_draws_each_change_and_their_sum(result):
    add_energies(result.path)
    (axes,) = budget_figure(open_result("out")).axes
    rates = {line.get_label(): line.get_ydata()[-1] / line.get_xdata()[-1] for line in axes.lines}
    assert rates == pytest.approx({"kinetic": 3, "potential": -10, "surface": 2, "dissipated": 4.8, "sum": -0.2})
    assert axes.get_title("right") == "energy; sum within 2 %"


def test_the_histogram_counts_diameters_and_names_what_it_leaves_out(result):
    add_drops(result.path)
    (axes,) = sizes_figure(read_drops(open_result("out")), result.case.domain, 1.0, None, 2, (0.01, 0.03)).axes
    assert [bar.get_height() for bar in axes.patches] == [2, 1, 0, 0]
    assert axes.get_legend_handles_labels()[1] == ["fluid 1: 3 drawn", "fluid 0: 0 drawn, 1 in bulk, 1 off the scale"]


def test_the_report_makes_room_for_measures_and_names_the_rest(result):
    add_energies(result.path)
    add_drops(result.path)
    add_columns(result.path, **{f"gauge_{number}": np.sin for number in range(40)})
    figure = report_figure(open_result("out"), None, {})
    titles = [axes.get_title("right") for axes in figure.axes]
    assert titles[:12] == ["energy; sum within 2 %", "drops and bubbles, t = 1", *(f"gauge_{n}" for n in range(10))]
    assert figure.texts[-1].get_text().startswith("30 more for vofgpu plot --column: gauge_10, gauge_11")
    boxes = [axes.get_position() for axes in figure.axes]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * len(boxes)


def test_the_command_writes_each_picture_under_a_name_of_its_own(command, result):
    add_energies(result.path)
    add_drops(result.path)
    for words in (["--field", "x/v"], ["--field", "x*v", "--range", "-1e-3", "1e-3"], ["--drops", "--time", "0"]):
        assert command("plot", "out", "--dpi", 30, *words)[0] == 0
    assert len(list(Path("out").glob("x_v-*.png"))) == 2
    assert Image.open("out/drops-000000.png").size == (150, 108)
    assert command("plot", "out", "--energy", "-o", "energy.pdf")[0] == 0
    assert b"/Type3" not in Path("energy.pdf").read_bytes()
    status, _, errors = command("plot", "out", "--field", "u", "--window", "y=:1", "--animate", "--dpi", 30)
    assert (status, "parameter here, 3" in errors, Image.open("out/u-window.gif").n_frames) == (0, True, 3)


def test_a_released_result_of_the_moving_mesh_is_drawn_with_a_formula(command, tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "io/format_1/ale", tmp_path / "ale")
    assert command("plot", folder, "--field", "vorticity", "--no-mesh")[0] == 0
    pixels = np.asarray(Image.open(folder / "vorticity-000001.png"), int)[:, :-130]
    redness = pixels[..., 0] - pixels[..., 2]
    assert (redness > 50).sum() == pytest.approx((redness < -50).sum(), rel=0.5)
    assert (redness > 50).sum() > 500


def test_a_bad_request_for_a_picture_is_refused_and_writes_nothing(command, result):
    for words, cause in [
        (["--field", "curvature"], "output.auxiliary"),
        (["--field", "sqrt(-1 - x)"], "no finite value"),
        (["--field", "(x"], "expected ')'"),
        (["--field", ""], "expected a number"),
        (["--energy"], "output.energies"),
        (["--drops"], "output.drops"),
        (["--drops", "--mirror"], "--mirror is for a field"),
        (["--energy", "--time", "1"], "--energy draws the energy budget"),
        (["--mirror"], "not axisymmetric"),
        (["--window", "x=2:3"], "from 0 to 1 in x"),
        (["--window", "x=0,5:1"], "such as x=0:0.5"),
        (["--window", "x=1:0"], "lower end first"),
        (["--window", "z=0:1"], "no axis z"),
        (["--colours", "virdis"], "did you mean 'viridis'"),
        (["--stretch", "0"], "from 1 to"),
        (["--width", "2"], "no room"),
        (["--energy", "--unit", "mm"], "--unit is for a field"),
    ]:
        status, _, errors = command("plot", "out", *words)
        assert (status, cause in errors) == (2, True), errors
    assert not list(Path("out").glob("*.png"))
