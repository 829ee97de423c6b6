"""Ways in which an interface is lost without a word."""

import numpy as np
import pytest

import vofgpu
from tests.flows import both_methods, fluids, levels, simulate
from vofgpu.validation.measures import cell_volumes

DISC = "0.15 - hypot(x - 0.25, y - 0.25)"


@both_methods
def test_the_fine_cells_follow_the_interface_however_seldom_a_regrid_is_asked_for(method):
    def coarsest_on_the_interface(fields):
        mixed = np.abs(fields["phase"] - 0.5) < (0.5 if method == "geometric" else 0.4)
        return fields["level"][mixed].min(), fields["level"].min()

    keys = {"interface.shape": DISC, "flow.velocity": [1, 1], "mesh.adapt.frequency": 50, "time.end": 0.5}
    run = simulate("periodic", keys | levels(4, 7), method, coarsest_on_the_interface)
    _, on_interface, anywhere = run.watched.T
    assert (on_interface == 7).all()
    assert (anywhere < 7).all()
    assert run.volume_drift < 1e-10
    assert [run.series[f"centroid_{axis}"][-1] for axis in "xy"] == pytest.approx([0.75, 0.75], abs=1e-3)
    assert run.last.sample("level", [0.1, 0.1]) < 7


def test_a_small_drop_keeps_its_own_volume_beside_a_large_one():
    shape = "max(20/64 - hypot(x - 0.35, y - 0.35), 3/64 - hypot(x - 0.85, y - 0.85))"
    last = simulate("periodic", {"interface.shape": shape, "flow.velocity": [2, 1]} | levels(6)).last
    content = last["phase"] * cell_volumes(last) * 64**2
    is_small = np.hypot(*(last.positions("phase") - 0.85).T) < 6 / 64
    assert [content[is_small].sum(), content[~is_small].sum()] == pytest.approx([9 * np.pi, 400 * np.pi], 1e-6)
    assert last["phase"][is_small].max() == 1


@both_methods
def test_a_fixed_step_that_is_far_too_long_is_split_and_said_once(method, command, tmp_path):
    keys = {"time.step": 0.5, "time.adaptive": "false", "time.end": 1.5, "mesh.max_level": 3}
    words = [word for key, value in keys.items() for word in ("--set", f"{key}={value}")]
    words += ["--set", f"interface.method={method}", "--device", "cpu", "--threads", 1, "--no-report"]
    status, _, errors = command("dam_break", "-o", tmp_path, *words)
    assert (status, errors.count("sub-steps")) == (0, 1)
    series = vofgpu.open_result(tmp_path).series
    assert all(np.isfinite(column).all() for column in series.values())
    assert {0.5, 1.0, 1.5} <= set(series["time"])
    assert series["volume"] == pytest.approx(3.5 * 7, rel=1e-6)
    # No faster than free fall, and no more kinetic energy than the fall has freed.
    fall = series["centroid_y"][0] - series["centroid_y"][-1]
    assert 0.1 < fall < 1.5**2 / 2
    assert np.hypot(series["velocity_x"][-1], series["velocity_y"][-1]) < np.sqrt(2 * fall)


@both_methods
@pytest.mark.parametrize(
    "flow",
    [
        {"flow.velocity": ["pi*(0.5 - y)", "pi*(x - 0.5)"]},
        {"flow.stream_function": "-pi/2*((x - 0.5)^2 + (y - 0.5)^2)"},
    ],
    ids=["velocity", "stream function"],
)
def test_a_prescribed_rotation_needs_no_fluids(method, flow):
    keys = {"interface.shape": "0.1 - hypot(x - 0.65, y - 0.5)", "time.end": 0.5}
    run = simulate("slip", keys | flow | levels(6), method)
    assert run.case.fluid0 is None
    turn = np.pi * run.series["time"]
    assert run.series["centroid_x"] == pytest.approx(0.5 + 0.15 * np.cos(turn), abs=0.1 / 64)
    assert run.series["centroid_y"] == pytest.approx(0.5 + 0.15 * np.sin(turn), abs=0.1 / 64)
    assert run.volume_drift < 1e-6


def test_the_gas_in_a_bubble_in_syrup_moves_no_faster_than_its_surface():
    """In Stokes flow a free surface moves at sigma / (2 mu) times the slope of its ripples, here well under 1."""
    keys = fluids(1, 5, 1e-3, 5e-4) | {"interface.surface_tension": 1, "time.end": 2.5}
    run = simulate("slip", keys | {"interface.shape": "0.2 - hypot(x - 0.45, 1.4*(y - 0.55))"})
    assert run.series["max_speed"][run.series["time"] > 1].max() < 1 / (2 * 5)
    assert run.series["circularity"][-1] > run.series["circularity"][0]
