from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from vofgpu import Surface, load_case, run
from vofgpu.io.plots.canvas import new_figure, render
from vofgpu.io.plots.curves import telling_columns
from vofgpu.io.plots.pictures import View, stored_figure
from vofgpu.io.plots.planes import choose_plane
from vofgpu.io.plots.report import report_figure
from vofgpu.io.plots.surfaces import Camera, draw_surface


@pytest.fixture
def result(ball):
    return run(load_case(ball, {"output.interval": 0.5, "output.interface_interval": 0.3}), "out", report=False)


@pytest.mark.parametrize(
    ("gravity", "expected"),
    [([0, 0, 0], (2, 0.4, (0, 1))), ([0, 0, -1], (1, 1.5, (0, 2))), ([-1, 0, 0], (2, 0.4, (1, 0)))],
)
def test_the_default_slice_is_upright_and_passes_through_fluid_1(ball, gravity, expected):
    result = run(load_case(ball, {"domain.gravity": gravity, "output.fields": False}), "out", report=False)
    axis, position, shown = choose_plane(result, 1.0)
    assert (axis, round(position, 9), shown) == expected


def test_a_slice_shows_the_field_on_its_plane_and_the_circle_that_it_cuts(result):
    plane = choose_plane(result, None, 0, 0.6)
    axes = stored_figure(result, -1, View("pressure", mesh=False, plane=plane)).axes[0]
    # The pressure is 3 x - y + 2 z, and z runs across.
    assert axes.images[0].get_array()[-1, -1] == pytest.approx(3 * 19 / 32 - 63 / 32 + 2 * 31 / 32)
    radii = np.hypot(*(axes.lines[0].get_xydata() - [0.4, 1.5]).T)
    assert radii[np.isfinite(radii)] == pytest.approx(np.sqrt(0.2**2 - 0.1**2), abs=6e-3)


@pytest.mark.parametrize("azimuth", [0, 180])
@pytest.mark.parametrize("outwards", [True, False])
def test_the_nearer_of_two_sheets_is_seen_and_is_blue_from_fluid_0(ball, azimuth, outwards):
    points = np.array([[0, 0, 0.8], [1, 0, 0.8], [0.5, 2, 0.8], [0.5, 2, 0.2], [1, 0, 0.2], [0, 0, 0.2]])
    surface = Surface(points, np.arange(6).reshape(2, 3)[:, :: 1 if outwards else -1])
    figure = new_figure(2, 2)
    draw_surface(figure.add_axes((0, 0, 1, 1)), surface, load_case(ball).domain, Camera(azimuth, 0), "")
    red, _, blue = render(figure).getpixel((110, 130))
    assert (blue > red + 30, red > blue + 30) == (outwards, not outwards)


def test_the_report_shows_the_surface_and_its_outlines_on_the_plane(result):
    figure = report_figure(result, None, {}, choose_plane(result, 1.0))
    panels = {axes.get_title("right"): axes for axes in figure.axes}
    assert len(panels["interface, t = 1"].collections) == 1
    tops = [np.nanmax(line.get_ydata()) for line in panels["interface at z = 0.4"].lines]
    assert tops == pytest.approx([0.7 + time**2 for time in result.interfaces], abs=0.01)


def test_the_curves_follow_the_axis_of_travel_unless_there_is_none(result):
    series = result.series | {"centroid_y": np.full_like(result.series["time"], 0.5)}
    assert telling_columns(result.case, series)[0] == "perimeter"
    assert telling_columns(result.case, series | {"centroid_z": series["time"]})[:2] == ["centroid_z", "velocity_z"]


def test_the_report_from_the_solver_without_field_files_is_that_from_the_files(ball, command):
    case = load_case(ball, {"time.max_steps": 2})
    run(load_case(case, {"output.fields": False}), "without")
    command("plot", run(case, "with", report=False).path)
    assert Path("without/report.png").read_bytes() == Path("with/report.png").read_bytes()


def test_plot_draws_and_animates_slices_and_the_surface(command, result):
    stills = {
        "report.png": [],
        "velocity_z-x=0.5-000001.png": ["--field", "velocity_z", "--slice", "x", "--time", "0.4", "--streamlines"],
        "surface-000001.png": ["--surface", "--time", "0.3", "--view", "-60", "10"],
    }
    for name, words in stills.items():
        assert command("plot", "out", *words)[0] == 0
        assert len(Image.open(Path("out", name)).getcolors(10**6)) > 100
    assert command("plot", "out", "--animate")[0] == command("plot", "out", "--surface", "--fps", 5)[0] == 0
    assert (Image.open("out/phase.gif").n_frames, Image.open("out/surface.gif").n_frames) == (3, 5)


def test_a_bad_request_for_a_slice_or_a_surface_is_refused(command, result, disc):
    run(load_case(disc, {"time.max_steps": 1}), "flat", report=False)
    for words, cause in [
        (["out", "--slice", "z=1.5"], "from 0 to 1 in z"),
        (["out", "--slice", "w=0.5"], "such as z or z=0.5"),
        (["out", "--slice", "z=0,5"], "expected a number"),
        (["out", "--field", "velocity_swirl"], "velocity_y, velocity_z"),
        (["out", "--surface", "--no-mesh"], "--mesh is for a field"),
        (["out", "--surface", "--column", "dt"], "without --column"),
        (["flat", "--slice", "z"], "has two"),
        (["flat", "--view", "0", "0"], "has two"),
    ]:
        status, _, errors = command("plot", *words)
        assert (status, cause in errors) == (2, True)
