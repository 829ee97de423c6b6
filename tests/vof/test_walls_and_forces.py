"""Moving walls, body forces and cells that are not square, against exact solutions."""

import numpy as np
import pytest

from tests.flows import AXISYMMETRIC, SIDES, both_methods, cells, fluids, levels, simulate

TALL_CELLS = {"mesh.roots": [2, 1], **levels(4)}
WIDE_CELLS = {"mesh.roots": [1, 2], **levels(4)}
both_aspects = pytest.mark.parametrize("grid", [TALL_CELLS, WIDE_CELLS], ids=["tall", "wide"])


def wall(u, v=0):
    return {"type": "no-slip", "velocity": [u, v]}


@pytest.mark.parametrize("moving", range(4), ids=SIDES)
def test_a_sliding_wall_drives_couette_flow(moving):
    normal, sides = moving // 2, ["periodic"] * 4
    sides[moving], sides[moving ^ 1] = wall(2) if normal else wall(0, 2), "no-slip"
    positions, velocity = cells(simulate(sides, fluids(1, 1) | levels(4) | {"time.end": 1.5})).reshape(2, 2, -1)
    share = positions[normal] if moving % 2 else 1 - positions[normal]
    assert velocity[1 - normal] == pytest.approx(2 * share, abs=1e-4)
    assert velocity[normal] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(("method", "error"), [("geometric", 1e-3), ("filtered", 0.01)])
def test_two_layers_in_shear_carry_one_stress(method, error):
    keys = fluids(0.1, 1, 0.01, 0.1) | {"interface.shape": "y - 0.5", "flow.viscosity_mean": "harmonic"}
    _, y, u, _ = cells(simulate(["periodic", "periodic", "no-slip", wall(1)], keys, method))
    assert u == pytest.approx(np.interp(y, [0, 0.5, 1], [0, 1 / 11, 1]), abs=error)


def test_an_oscillating_wall_drives_a_stokes_layer_to_second_order():
    def error(rows):
        keys = fluids(2, 2 * np.pi / 64) | levels(4) | {"mesh.roots": [1, rows // 16]}
        keys["time.max_step"] = 0.32 / rows
        keys["initial.velocity"] = ["exp(-8*y)*cos(8*y)", 0]
        sides = ["periodic", "periodic", wall("cos(2*pi*t)"), wall("exp(-8)*cos(2*pi*t - 8)")]
        _, y, u, _ = cells(simulate(sides, keys | {"time.end": 0.6}))
        return np.abs(u - np.exp(-8 * y) * np.cos(1.2 * np.pi - 8 * y)).max()

    coarse, fine = error(64), error(128)
    assert fine < 1e-3
    assert coarse / fine > 3.3


def test_a_wire_pulled_along_a_pipe_drags_a_logarithmic_profile():
    keys = AXISYMMETRIC | fluids(1, 1) | {"domain.lower": [0.25, 0]}
    r, _, _, v = cells(simulate([wall(0, 1), "no-slip", "periodic", "periodic"], keys))
    assert v == pytest.approx(np.log(r) / np.log(0.25), abs=2e-3)


@both_aspects
def test_a_body_force_drives_poiseuille_flow(grid):
    keys = fluids(2, 2) | grid | {"domain.gravity": [8, 0], "time.end": 1.5}
    _, y, u, _ = cells(simulate(["periodic", "periodic", "no-slip", "no-slip"], keys))
    # A wall half-way between two cells shifts the parabola by the square of their height.
    assert u == pytest.approx(4 * y * (1 - y), abs=1.1 * (2 * y.min()) ** 2)


def test_a_body_force_drives_flow_along_a_pipe():
    keys = AXISYMMETRIC | fluids(1, 1) | {"domain.gravity": [0, 4], "time.end": 2}
    r, _, _, v = cells(simulate(["axis", "no-slip", "periodic", "periodic"], keys))
    assert v == pytest.approx(1 - r**2, abs=5e-4)


def test_a_body_force_may_depend_on_place_and_time():
    keys = fluids(3, 0.03) | {"domain.gravity": [0, "sin(2*pi*x)*cos(2*t)"]}
    x, _, _, v = cells(simulate("periodic", keys))
    decay = 0.01 * (2 * np.pi) ** 2
    size = (decay * (np.cos(2) - np.exp(-decay)) + 2 * np.sin(2)) / (decay**2 + 4)
    assert v == pytest.approx(size * np.sin(2 * np.pi * x), abs=5e-4)


@both_methods
def test_both_fluids_fall_alike_in_a_shaken_periodic_box(method):
    keys = {"interface.shape": "0.2 - hypot(x - 0.5, y - 0.5)", "domain.gravity": ["0.5*cos(3*t)", "-0.5*t"]}
    series = simulate("periodic", fluids(1, 0.01, 1000) | keys, method).series
    t = series["time"]
    assert series["velocity_x"] == pytest.approx(np.sin(3 * t) / 6, abs=1e-4)
    assert series["velocity_y"] == pytest.approx(-(t**2) / 4, abs=1e-4)
    assert series["centroid_y"] == pytest.approx(0.5 - t**3 / 12, abs=2e-3)


def test_a_force_with_a_potential_is_taken_up_by_the_pressure():
    run = simulate("no-slip", fluids(2, 0.1) | {"domain.gravity": ["-2*x*y", "-x^2"]})
    x, y, _, _ = cells(run)
    assert run.series["max_speed"].max() < 1e-6
    assert np.ptp(run.last["pressure"] + 2 * x**2 * y) < 1e-4


@both_aspects
def test_taylor_green_vortices_decay_at_their_rate_on_oblong_cells(grid):
    keys = {"initial.velocity": ["sin(pi*x)*cos(pi*y)", "-cos(pi*x)*sin(pi*y)"]}
    x, y, u, v = cells(simulate("slip", fluids(1, 0.05) | grid | keys))
    size = np.exp(-2 * np.pi**2 * 0.05)
    assert u == pytest.approx(size * np.sin(np.pi * x) * np.cos(np.pi * y), abs=2e-3)
    assert v == pytest.approx(-size * np.cos(np.pi * x) * np.sin(np.pi * y), abs=2e-3)


@pytest.mark.parametrize(("method", "error"), [("geometric", 0.005), ("filtered", 0.03)])
@pytest.mark.parametrize("roots", [[2, 1], [1, 2]], ids=["tall", "wide"])
@pytest.mark.parametrize("curvatures", [1, 2], ids=["planar", "spherical"])
def test_a_drop_on_oblong_cells_stays_round_at_laplaces_pressure(method, error, roots, curvatures):
    keys = {"interface.shape": "0.6 - hypot(x, y)", "interface.surface_tension": 1, "time.end": 0.3}
    keys |= fluids(1, 0.2) | {"mesh.roots": roots} | (AXISYMMETRIC if curvatures == 2 else {})
    run = simulate(["axis" if curvatures == 2 else "slip", "slip", "slip", "slip"], keys, method)
    inside, outside = run.last.sample("pressure", [(0.1, 0.1), (0.9, 0.9)])
    assert inside - outside == pytest.approx(curvatures / 0.6, rel=error)
    assert np.hypot(*np.vstack(run.last.interface).T) == pytest.approx(0.6, rel=error)
