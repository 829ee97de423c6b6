"""Small Lethe files, run from the command line."""

import math

import numpy as np
import pytest

from vofgpu import open_result

CONTROL = "simulation control"
QUICK = ("--threads", 1, "--no-report")


@pytest.fixture
def falling_drop(prm, monkeypatch):
    monkeypatch.chdir(prm.folder)
    settings = (
        *prm.sides("slip", "slip", "noslip", "noslip"),
        f"{CONTROL}/time end = 0.08",
        f"{CONTROL}/output frequency = 4",
        f"{CONTROL}/output path = ./résultats 1/",
        "physical properties/fluid 0/density = 400",
        "source term/fluid dynamics/Function expression = 0; -1; 0",
        "post-processing/calculate barycenter = true",
    )
    return lambda *more: prm.write(prm.text(*settings, *more))


def test_lethes_tables_go_beside_our_output_in_lethes_output_path(prm, falling_drop, command):
    assert command(falling_drop(), *QUICK)[0] == 0
    folder = prm.folder / "résultats 1"
    series = open_result(folder).series
    assert series["time"] == pytest.approx(0.01 * np.arange(9))
    assert len(list((folder / "fields").iterdir())) == 3
    barycenter = np.loadtxt(folder / "barycenter_information.dat", skiprows=1, unpack=True)
    columns = ("time", "centroid_x", "centroid_y", "velocity_x", "velocity_y")
    assert barycenter == pytest.approx(np.array([series[name] for name in columns]), rel=1e-11)
    mass = np.genfromtxt(folder / "mass_conservation_information.dat", names=True, deletechars="")
    assert mass["mass_per_length_fluid_1"] == pytest.approx(800 * math.pi * 0.3**2, rel=2e-3)
    assert mass["geometric_surface_fluid_1"] == pytest.approx(math.pi * 0.3**2, rel=0.03)
    # In a closed box, what the drop displaces downwards the other fluid carries up.
    assert mass["momentum-y_fluid_1"][-1] < 0
    assert mass["momentum-y_fluid_0"] / 400 == pytest.approx(-mass["momentum-y_fluid_1"] / 800, rel=1e-3)


def test_the_converted_toml_gives_the_same_curves(prm, falling_drop, command):
    path = falling_drop(f"{CONTROL}/adapt = true", "VOF/interface sharpening/enable = true")
    converted = prm.write(command("show", path)[1], "converted.toml")
    assert command(path, "-o", "lethe", *QUICK)[0] == command(converted, "-o", "ours", *QUICK)[0] == 0
    for table in ("series.csv", "barycenter_information.dat", "mass_conservation_information.dat"):
        assert (prm.folder / "lethe" / table).read_text() == (prm.folder / "ours" / table).read_text()


def test_a_fixed_step_that_is_too_long_is_split_without_more_output(prm, falling_drop, command):
    path = falling_drop(f"{CONTROL}/time step = 0.5", f"{CONTROL}/time end = 1", f"{CONTROL}/output frequency = 1")
    status, output, notices = command(path, "-o", "out", *QUICK)
    assert status == 0 and (output + notices).count("sub-steps") == 1
    times = open_result(prm.folder / "out").series["time"]
    assert len(times) > 3 and {0.5, 1} <= set(times)
    assert len(list((prm.folder / "out" / "fields").iterdir())) == 3
