"""Everyday cases in SI units. Each file in `everyday/` gives its right answer at its top."""

from pathlib import Path

import numpy as np
import pytest

from tests.flows import SIDES
from vofgpu.solver import Options
from vofgpu.validation.trial import Trial

PLANAR = {"domain.geometry": "planar", "boundary.left": "slip"}
SWAPPED = {"fluid0": {"density": 998, "viscosity": 1e-3}, "fluid1": {"density": 1.2, "viscosity": 1.8e-5}}


def run(name, keys=(), method="geometric", **watching):
    return Trial(method, Options("cpu", 1)).run(
        Path(__file__).parent / "everyday" / f"{name}.toml", dict(keys), **watching
    )


def late_speed(result):
    time = result.series["time"]
    return result.series["max_speed"][time > 2 / 3 * time[-1]].max()


TANK_ON_ITS_SIDE = SWAPPED | {
    "domain.gravity": [9.81, "A*sin(w*t)"],
    "interface.shape": "0.2531 - x",
    "boundary.left": "outflow",
    "boundary.top": "slip",
}


@pytest.mark.parametrize(("keys", "method"), [({}, "geometric"), (TANK_ON_ITS_SIDE, "geometric"), ({}, "filtered")])
def test_air_does_not_jet_over_a_gentle_wave(keys, method):
    assert 0.02 < run("slosh_air_jet", keys, method).series["max_speed"].max() < 0.05


@pytest.mark.parametrize("speed", [0, 0.05])
def test_a_drop_does_not_propel_itself(speed):
    series = run("drop_self_propels", {"parameters.U": speed, "time.end": 0.02}).series
    assert np.hypot(series["velocity_x"][-1], series["velocity_y"][-1] - speed) < 5e-4 + 0.02 * speed


@pytest.mark.parametrize("height", [4, 4.037])
def test_a_microbubble_rises_as_on_the_moving_mesh(height):
    assert run("microbubble", {"parameters.y0": height}).series["velocity_y"][-1] == pytest.approx(4.9e-3, rel=0.15)


@pytest.mark.parametrize(
    "keys", [{}, PLANAR | {"interface.shape": "r - hypot(x - 7.63*h, y - 8.2*h)"}], ids=["axis", "plane"]
)
@pytest.mark.parametrize("cells", [0.3, 0.5, 1, 1.7, 2.3, 3, 4, 5])
def test_a_speck_stays_at_rest(cells, keys):
    assert late_speed(run("axis_speck", {"parameters.r": f"{cells}*h", **keys})) < 0.01


def test_a_bubble_leaves_no_trail_on_the_axis():
    result = run("axis_trail")
    assert result.series["cells"].max() <= 5632
    assert not result.last["phase"][result.last.positions("phase")[:, 1] < 0.012].any()


@pytest.mark.parametrize("radius", [0.13, 0.17, 0.25, 0.4])
def test_a_viscous_thread_stays_calm(radius):
    assert late_speed(run("viscous_thread", {"parameters.r": radius})) < 1e-3


def test_a_viscous_thread_thinner_than_its_ripple_grows_it_at_rayleighs_rate():
    radius, wavenumber, viscosity = 0.1, 2 * np.pi / 1.125, 10
    rate = (1 - (wavenumber * radius) ** 2) / (6 * viscosity * radius)
    speed = 2 * rate / wavenumber * 0.01 * np.exp(rate * 15)
    assert late_speed(run("viscous_thread", {"parameters.r": radius})) == pytest.approx(speed, rel=0.25)


def test_a_start_out_of_viscous_balance_leaves_no_false_deformation():
    x, y = np.vstack(run("stiff_start").last.interface).T
    angle = 2 * np.arctan2(y, x)
    _, along, across = np.linalg.lstsq(np.c_[1 + 0 * x, np.cos(angle), np.sin(angle)], np.hypot(x, y), rcond=None)[0]
    assert np.hypot(along, across) == pytest.approx(5e-4, rel=0.2)
    assert np.degrees(np.arctan2(across, along)) / 2 == pytest.approx(38, abs=4)


@pytest.mark.parametrize("angle", [10, 15, 22, 30, 143, 165, 170])
def test_a_cap_at_its_contact_angle_stays_at_rest(angle):
    assert late_speed(run("sessile_15", {"parameters.theta": angle})) < 1e-3


@pytest.mark.parametrize(("side", "angle"), [(0, 18), (1, 160), (3, 25)], ids=["left", "right", "top"])
def test_so_does_a_whole_bubble_on_any_wall(side, angle):
    along, away = ("x", "L/2 - y") if side == 3 else ("y", "x" if side == 0 else "L/2 - x")
    keys = SWAPPED | {
        "parameters": {"theta": angle, "a": "theta*pi/180", "L": 4e-3, "Rc": "0.15*L/(1 - cos(a) + 0.7*sin(a))"},
        "domain.upper": ["L", "L/2"] if side == 3 else ["L/2", "L"],
        "interface.shape": f"Rc - hypot({along} - 0.487*L, {away} + Rc*cos(a))",
        "boundary": dict.fromkeys(SIDES, "slip") | {SIDES[side]: {"type": "no-slip", "contact_angle": "theta"}},
        "time.end": 0.03,
    }
    assert late_speed(run("sessile_15", keys)) < 1e-3


DROP_LEAVING_BY_THE_LEFT = {
    "domain": {"lower": [0, 0], "upper": ["8*R", "4*R"]},
    "fluid0": SWAPPED["fluid1"],
    "fluid1": SWAPPED["fluid0"],
    "interface.shape": "R - hypot(x - 2*R, y - 1.93*R)",
    "initial.velocity": ["-U", 0],
    "boundary": {
        "left": "outflow",
        "right": {"type": "inflow", "velocity": ["-U", 0]},
        "bottom": "slip",
        "top": "slip",
    },
}


@pytest.mark.parametrize("keys", [{}, DROP_LEAVING_BY_THE_LEFT], ids=["bubble", "drop"])
def test_an_interface_leaves_with_the_stream(keys):
    result = run("bubble_exit", keys)
    assert result.series["max_speed"].max() < 0.3
    assert result.at([0.02, 0.032], "volume") / result.series["volume"][0] == pytest.approx([0.5, 0], abs=0.05)


def test_still_air_stays_still_in_an_open_chamber():
    assert run("open_chamber").series["max_speed"].max() < 1e-6


@pytest.mark.parametrize("pressure", ["hydrostatic", "9.81*if(y < H, 998, 1.2)*(H - y)"])
@pytest.mark.parametrize("depth", [0.1, 0.1037])
def test_an_open_channel_holds_its_level(depth, pressure):
    keys = {"parameters.H": depth, "interface.shape": "H - y", "boundary.left.phase": "y < H"}
    series = run("open_channel", keys | {"boundary.right.pressure": pressure}).series
    assert series["volume"] == pytest.approx(0.4 * depth, rel=1e-3)
    assert series["max_speed"] == pytest.approx(0.2, rel=0.05)


def test_a_bubble_grows_from_the_rim_of_its_hole_and_leaves_at_about_tates_volume():
    def foot_and_pieces(fields):
        x, y = fields.positions("phase").T
        on_axis = fields["phase"][x == x.min()][np.argsort(y[x == x.min()])] > 0.5
        return fields["phase"][y == y.min()].sum() * 2 * y.min(), np.count_nonzero(np.diff(on_axis))

    result = run("orifice", {"time.end": 0.04}, watch=foot_and_pieces, every=20)
    time, foot, crossings = result.watched.T
    assert foot[time < 0.02] == pytest.approx(0.5e-3, abs=0.15e-3)
    assert crossings[-1] == 3
    assert 23e-9 < result.at(time[crossings == 1][-1], "volume") < 46e-9


def test_the_default_method_keeps_a_wave_at_its_frequency_and_lets_it_decay():
    series = run("default_wave", method="filtered").series
    time, wave = series["time"], np.fft.fft([series[f"height_{probe}"] for probe in range(8)], axis=0)[1]
    assert -np.polyfit(time, np.unwrap(np.angle(wave)), 1)[0] == pytest.approx(36.98, rel=0.03)
    assert 0.9 < np.abs(wave[time > 0.68]).mean() / np.abs(wave[time < 0.17]).mean() < 1


def test_the_default_method_does_not_feed_a_travelling_capillary_wave():
    keys = {"domain.gravity": [0, 0], "parameters.w": "sqrt(0.072*k^3/999.2)", "time.end": 1}
    series = run("default_wave", keys, "filtered").series
    wave = np.abs(np.fft.fft([series[f"height_{probe}"] for probe in range(8)], axis=0)[1])
    assert wave[series["time"] > 0.5].max() < wave[0]


def test_the_default_method_draws_water_up_a_slot_by_jurins_law():
    assert run("default_jurin", method="filtered").series["volume"][-1] == pytest.approx(6.815e-6, rel=0.02)


def test_a_smooth_interface_is_not_sucked_out_either():
    result = run("bubble_exit", method="filtered")
    # Without its Laplace jump the gas would leave at sqrt(4 sigma / (rho R)) = 15 m/s.
    assert result.series["max_speed"].max() < 1
    assert result.at([0.02, 0.032], "volume") / result.series["volume"][0] == pytest.approx([0.5, 0], abs=0.15)
