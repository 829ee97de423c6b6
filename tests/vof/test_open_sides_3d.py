"""Water and air at open sides in three dimensions. Each flow is a uniform stream or rest, so its speed is known."""

import numpy as np
import pytest

import vofgpu
from vofgpu.case.physics import ALL_SIDES
from vofgpu.solver import Options
from vofgpu.validation.trial import Trial

AIR, WATER = {"density": 1.2, "viscosity": 1.8e-5}, {"density": 998, "viscosity": 1e-3}
STILL = {"type": "outflow", "pressure": "hydrostatic"}
G = 9.81


def run(side, shape, sides, end, keys, level=4):
    """In a cube, with water as fluid 1."""
    case = {
        "domain": {"lower": [0, 0, 0], "upper": [side] * 3},
        "fluid0": AIR,
        "fluid1": WATER,
        "interface": {"shape": shape, "surface_tension": 0.072},
        "boundary": dict.fromkeys(ALL_SIDES, "slip") | sides,
        "mesh": {"roots": [1, 1, 1], "min_level": level, "max_level": level},
        "time": {"end": end},
    }
    return Trial("geometric", Options("cpu", 1)).run(vofgpu.load_case(case, keys))


def towards(side, size):
    return (size * (2 * (side % 2) - 1) * np.eye(3)[side // 2]).tolist()


def stream(outlet, speed, **inflow):
    return {ALL_SIDES[outlet ^ 1]: {"type": "inflow", "velocity": towards(outlet, speed), **inflow}}


def leaving(outlet, fluids):
    """A ball of 1 mm, off the middle of a box of 4 mm, whose centre reaches the outlet after 15 ms."""
    centre = [1.93e-3, 2.11e-3, 2.04e-3]
    centre[outlet // 2] = 2.5e-3 if outlet % 2 else 1.5e-3
    shape = "1e-3 - sqrt((x - {})^2 + (y - {})^2 + (z - {})^2)".format(*centre)
    keys = {"fluid0": fluids[0], "fluid1": fluids[1], "initial.velocity": towards(outlet, 0.1)}
    return run(4e-3, shape, stream(outlet, 0.1) | {ALL_SIDES[outlet]: "outflow"}, 0.026, keys, level=5)


def channel(outlet, floor, pressure):
    """Water that fills 0.5185 of a box of 0.2 m and flows at 0.2 m/s."""
    name = "xyz"[floor // 2]
    depth = f"({name} - 0.0963)" if floor % 2 else f"(0.1037 - {name})"
    sides = stream(outlet, 0.2, phase=f"{depth} > 0")
    sides[ALL_SIDES[outlet]] = {"type": "outflow", "pressure": pressure.format(depth)}
    keys = {"domain.gravity": towards(floor, G), "initial.velocity": towards(outlet, 0.2)}
    return run(0.2, depth, sides, 0.5, keys)


@pytest.mark.parametrize(("outlet", "fluids"), [(5, (WATER, AIR)), (0, (AIR, WATER))], ids=["bubble", "drop"])
def test_an_interface_leaves_with_the_stream(outlet, fluids):
    result = leaving(outlet, fluids)
    assert result.series["max_speed"].max() < 0.3
    assert result.at([0.015, 0.026], "volume") / result.series["volume"][0] == pytest.approx([0.5, 0], abs=0.05)


@pytest.mark.parametrize(
    ("outlet", "floor", "pressure"), [(4, 1, "hydrostatic"), (1, 4, "9.81*if({0} > 0, 998, 1.2)*{0}")]
)
def test_an_open_channel_holds_its_level(outlet, floor, pressure):
    series = channel(outlet, floor, pressure).series
    assert series["volume"] == pytest.approx(0.2**2 * 0.1037, rel=1e-3)
    assert series["max_speed"] == pytest.approx(0.2, rel=0.05)


def test_still_air_stays_still_in_a_tilted_chamber_with_four_open_sides():
    sides = dict.fromkeys(("left", "right", "bottom", "front"), STILL)
    assert run(0.04, -1, sides, 0.3, {"domain.gravity": [3, -8, 4.8]}).series["max_speed"].max() < 1e-6


def test_a_pool_that_is_open_all_round_keeps_its_level():
    sides = dict.fromkeys(("left", "right", "bottom", "top", "front"), STILL)
    series = run(0.2, "0.0871 - z", sides, 0.5, {"domain.gravity": [0, 0, -G]}).series
    assert series["volume"] == pytest.approx(0.2**2 * 0.0871, rel=1e-5)
    assert series["max_speed"].max() < 1e-3
