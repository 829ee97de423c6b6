import pytest

from vofgpu import load_case

TANK = {
    "domain": {"lower": [0, 0], "upper": [1, 1]},
    "fluid0": {"density": 1.2, "viscosity": 1.8e-5},
    "fluid1": {"density": 998, "viscosity": 1e-3},
    "interface": {"shape": "0.4 - y"},
    "boundary": dict.fromkeys(("left", "right", "bottom", "top"), "slip"),
    "time": {"end": 1},
}
ROCK = {"solid.rock.shape": "0.2 - hypot(x - 0.5, y - 0.3)"}


@pytest.mark.parametrize(
    ("changes", "method"),
    [
        ({}, "filtered"),
        ({"parameters.sigma": 0.07, "interface.surface_tension": "2*sigma"}, "filtered"),
        (ROCK, "geometric"),
        ({"interface.surface_tension": "0.07 - 0.01*x"}, "geometric"),
        (ROCK | {"interface.method": "filtered"}, "filtered"),
        (ROCK | {"interface.filtered.sharpening.frequency": 5}, "filtered"),
    ],
)
def test_only_solids_and_a_varying_tension_change_the_default_method(changes, method):
    assert load_case(TANK, changes).interface.method == method
