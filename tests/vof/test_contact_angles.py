"""Interfaces that meet a wall settle into the arcs and caps of theory."""

import numpy as np
import pytest

from tests.flows import AXISYMMETRIC, SIDES, fluids, simulate
from vofgpu.validation.theory import cap_radius

# Near critical damping, so that a drop settles in few steps.
SETTLING = fluids(1, 0.15) | {"interface.surface_tension": 1, "time.end": 3}
DROP = SETTLING | {"interface.shape": "0.45 - hypot(x, y)"}
# One degree changes a cap's height by 1 % at 60°, and by 0.5 % at 120°.
each_method = pytest.mark.parametrize(("method", "error"), [("geometric", 0.01), ("filtered", 0.03)])


def wetted(angle, kind="slip"):
    return {"type": kind, "contact_angle": angle}


def height_over(side, run):
    return np.abs(np.vstack(run.last.interface)[:, side // 2] - side % 2).max()


def cap_height(angle):
    return cap_radius(np.pi * 0.45**2 / 2, angle) * (1 - np.cos(np.radians(angle)))


@each_method
@pytest.mark.parametrize(("side", "angle"), [(0, 60), (1, 135), (2, 120), (3, 50)], ids=SIDES)
def test_a_drop_on_any_wall_settles_into_the_circular_cap(method, error, side, angle):
    sides = ["slip"] * 4
    sides[side] = wetted(angle)
    shape = f"0.45 - hypot(x - {side == 1:d}, y - {side == 3:d})"
    run = simulate(sides, SETTLING | {"interface.shape": shape}, method)
    assert height_over(side, run) == pytest.approx(cap_height(angle), rel=error)
    assert run.volume_drift < 1e-10


@each_method
@pytest.mark.parametrize("angle", [60, 120])
def test_a_drop_on_the_axis_settles_into_the_spherical_cap(method, error, angle):
    run = simulate(["axis", "slip", wetted(angle), "slip"], DROP | AXISYMMETRIC, method)
    cosine = np.cos(np.radians(angle))
    assert height_over(2, run) == pytest.approx(0.45 * np.cbrt(2 * (1 - cosine) / (2 + cosine)), rel=error)


@pytest.mark.parametrize(("method", "error"), [("geometric", 0.01), ("filtered", 0.05)])
@pytest.mark.parametrize("curvatures", [1, 2], ids=["slot", "tube"])
def test_a_meniscus_sucks_with_the_pressure_of_young_and_laplace(method, error, curvatures):
    keys = SETTLING | {"interface.shape": "0.5 - y"} | (AXISYMMETRIC if curvatures == 2 else {})
    run = simulate(["axis" if curvatures == 2 else "slip", wetted(60), "slip", "slip"], keys, method)
    below, above = run.last.sample("pressure", [(0.5, 0.1), (0.5, 0.9)])
    assert above - below == pytest.approx(curvatures * np.cos(np.radians(60)), rel=error)


@each_method
def test_the_angle_holds_on_oblong_cells(method, error):
    keys = {"mesh.roots": [1, 2], "mesh.min_level": 4, "mesh.max_level": 4}
    run = simulate(["slip", "slip", wetted(60), "slip"], DROP | keys, method)
    assert height_over(2, run) == pytest.approx(cap_height(60), rel=2 * error)


@each_method
def test_a_drop_on_a_no_slip_wall_follows_an_angle_that_changes(method, error):
    sides = ["slip", "slip", wetted("if(t < 1, 70, 110)", "no-slip"), "slip"]
    run = simulate(sides, DROP | {"time.end": 7}, method)
    assert run.at(1, "centroid_y") < 0.97 * run.series["centroid_y"][0]
    assert height_over(2, run) == pytest.approx(cap_height(110), rel=error)
