"""The everyday cases of water and air, in three dimensions and off the grid's lines of symmetry."""

import numpy as np
import pytest

from tests.vof.test_water_and_air import late_speed
from vofgpu.solver import Options
from vofgpu.validation.fluids import AIR, WATER, WATER_TENSION
from vofgpu.validation.trial import Trial

SIDES = ("left", "right", "bottom", "top", "back", "front")
BOX = 4e-3


def run(keys, sides="slip", method="geometric"):
    case = {
        "parameters": {"L": BOX},
        "domain": {"lower": [0, 0, 0], "upper": ["L", "L", "L"]},
        "fluid0": AIR,
        "fluid1": WATER,
        "interface": {"shape": -1, "surface_tension": WATER_TENSION},
        "boundary": dict.fromkeys(SIDES, sides),
        "mesh": {"roots": [1, 1, 1], "min_level": 4, "max_level": 4},
        "time": {"end": 0.03},
    }
    return Trial(method, Options("cpu", 1)).run(case, keys)


def ball(radius):
    return f"{radius} - hypot(x - 0.5037*L, y - 0.4811*L, z - 0.5121*L)"


def mean_velocity(result):
    return np.array([result.series[f"velocity_{axis}"][-1] for axis in "xyz"])


@pytest.mark.parametrize("cells", [0.5, 1.2, 2.3, 3, 4.2, 5])
def test_a_small_drop_stays_at_rest_and_does_not_propel_itself(cells):
    result = run({"interface.shape": ball(cells * BOX / 16), "time.end": 0.05})
    assert late_speed(result) < 0.01
    assert np.linalg.norm(mean_velocity(result)) < 5e-4


@pytest.mark.slow
def test_no_spike_grows_on_the_diagonals_of_a_drop_at_rest():
    assert (
        late_speed(run({"interface.shape": ball("L/4"), "mesh.min_level": 5, "mesh.max_level": 5, "time.end": 0.08}))
        < 1e-3
    )


@pytest.mark.parametrize(("side", "angle"), [(2, 15), (1, 40), (4, 120), (5, 160)])
def test_a_cap_at_its_contact_angle_stays_at_rest_on_any_wall(side, angle):
    turn = np.radians(angle)
    radius = min(0.7 / np.sin(min(turn, np.pi / 2)), 0.7 / (1 - np.cos(turn))) * BOX
    parts = ["x", "y", "z"]
    parts[side // 2] = f"{'L - ' * (side % 2)}{parts[side // 2]} + {radius * np.cos(turn)}"
    wall = {"type": "no-slip", "contact_angle": angle}
    assert (
        late_speed(run({"interface.shape": f"{radius} - hypot({', '.join(parts)})", f"boundary.{SIDES[side]}": wall}))
        < 1e-3
    )


def test_a_drop_falls_freely_in_any_direction():
    gravity = np.array([3, -9, 2])
    keys = {"interface.shape": ball("0.3*L"), "domain.gravity": gravity.tolist(), "time.end": 0.012}
    assert mean_velocity(run(keys, "periodic")) == pytest.approx(0.012 * gravity, rel=2e-3)


@pytest.mark.parametrize("method", ["geometric", "filtered"])
def test_air_does_not_jet_over_a_gentle_wave_along_the_diagonal(method):
    amplitude, k = 0.004, np.pi / 0.5
    keys = {
        "parameters.L": 0.5,
        "domain.gravity": [-9.81, 0, 0],
        "interface.shape": f"0.2531 + {amplitude}*cos({k}*y)*cos({k}*z) - x",
        "mesh.min_level": 5,
        "mesh.max_level": 5,
        "output.height_probes": [[0, 0]],
        "time.end": 0.7,
    }
    series = run(keys, method=method).series
    frequency = np.sqrt(9.81 * 2**0.5 * k * np.tanh(2**0.5 * k * 0.2531))
    wave = (series["height_0"] - 0.2531) / amplitude
    assert wave == pytest.approx(np.cos(frequency * series["time"]), abs=0.15)
    assert series["max_speed"].max() < 2 * amplitude * frequency


@pytest.mark.slow
def test_a_microbubble_rises_as_it_does_about_an_axis():
    shared = {"fluid0": WATER, "fluid1": AIR, "parameters": {"L": 2e-4}, "time.end": 4e-4}
    keys = shared | {
        "domain": {"lower": [0, 0, 0], "upper": ["L", "2*L", "L"], "gravity": [0, -9.81, 0]},
        "interface.shape": "L/4 - hypot(x, y - 1.009*L, z)",
        "mesh": {"roots": [1, 2, 1], "min_level": 4, "max_level": 5},
    }
    # The moving mesh, in the cylinder of the same cross-section.
    ring = {
        "domain": {
            "geometry": "axisymmetric",
            "lower": [0, 0],
            "upper": ["L*sqrt(4/pi)", "2*L"],
            "gravity": [0, -9.81],
        },
        "interface": {"shape": "L/4 - hypot(x, y - 1.009*L)", "surface_tension": WATER_TENSION},
        "boundary": dict.fromkeys(SIDES[:4], "slip") | {"left": "axis"},
    }
    expected = Trial("moving-mesh", Options("cpu", 1)).run(ring, shared).series["velocity_y"][-1]
    assert mean_velocity(run(keys))[1] == pytest.approx(expected, rel=0.15)
