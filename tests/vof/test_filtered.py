"""Each part of the filtered method against its formula."""

import numpy as np
import pytest

from tests.flows import box, fluids, levels
from vofgpu.backend.cpu import CpuBackend
from vofgpu.vof.solver import VofSolver

RADIUS = 0.25


def drop(**settings):
    keys = {f"interface.filtered.{name.replace('__', '.')}": value for name, value in settings.items()}
    shape = {"interface.shape": f"{RADIUS} - hypot(x - 0.503, y - 0.49)", "interface.surface_tension": 1}
    return VofSolver(
        box("slip", {**fluids(1, 1), **levels(7), **shape, "output.auxiliary": True, **keys}), CpuBackend(1)
    )


def layer(**keys):
    return VofSolver(box("slip", {**fluids(1, 1), **levels(6), "interface.shape": "0.5 - y", **keys}), CpuBackend(1))


def smoothed_step(cells_above, factor):
    """The discrete Helmholtz filter of a step: each cell away from it, the phase changes by a constant ratio."""
    ratio = (1 + 2 * factor - np.sqrt(1 + 4 * factor)) / (2 * factor)
    tail = ratio ** (np.abs(cells_above) + 0.5) / (1 + ratio)
    return np.where(cells_above > 0, tail, 1 - tail)


@pytest.mark.parametrize("beta", [0.1, 10, 100])
def test_the_filtered_phase_is_the_rescaled_tanh(beta):
    data = drop(filtration__beta=beta).snapshot().cell_data
    expected = 0.5 + np.tanh(beta * (data["phase"] - 0.5)) / (2 * np.tanh(beta / 2))
    assert data["filtered_phase"] == pytest.approx(expected, abs=1e-12)


def test_filtration_and_smoothing_can_be_switched_off():
    data = drop(filtration__enabled=False, smoothing__enabled=False).snapshot().cell_data
    assert np.array_equal(data["filtered_phase"], data["phase"])
    # A circle crosses two cells for each grid line that it crosses twice.
    assert ((data["phase"] > 0) & (data["phase"] < 1)).sum() == pytest.approx(8 * RADIUS * 128, abs=4)


@pytest.mark.parametrize("factor", [0.5, 1, 2])
def test_initial_smoothing_solves_the_helmholtz_equation(factor):
    solver = layer(**{"interface.filtered.smoothing.factor": factor})
    expected = smoothed_step(64 * (solver.grid.points()[1] - 0.5), factor)
    assert np.abs(solver.grid.download(solver.phase.phase) - expected).max() < 2e-5


def test_the_gradient_is_that_of_the_helmholtz_filtered_phase():
    solver = layer(**{"interface.filtered.smoothing.enabled": False, "output.auxiliary": True})
    above = 64 * (solver.grid.points()[1] - 0.5) + np.zeros(16)
    expected = (smoothed_step(above + 1, 4) - smoothed_step(above - 1, 4)) / 2
    assert np.abs(solver.snapshot().cell_data["phase_gradient"][:, 1] / 64 - expected.ravel()).max() < 1e-3


def test_the_filters_smooth_the_curvature_towards_that_of_the_disc():
    def error(**settings):
        data = drop(**settings).snapshot().cell_data
        return np.abs(data["curvature"][np.abs(data["phase"] - 0.5) < 0.2] * RADIUS - 1).max()

    assert error() < 0.1
    assert error(gradient__enabled=False) > 1.5 * error()
    assert error(curvature__enabled=False) > 1.5 * error()


@pytest.mark.parametrize("threshold", [0.5, 0.3])
def test_sharpening_applies_its_map_when_it_is_due(threshold):
    solver = drop(sharpening__threshold=threshold, sharpening__frequency=7)
    phase = solver.grid.download(solver.phase.phase)
    solver.phase.regularise(13)
    assert np.array_equal(solver.grid.download(solver.phase.phase), phase)
    solver.phase.regularise(14)
    c = threshold
    expected = np.where(phase <= c, c**-0.5 * phase**1.5, 1 - (1 - c) ** -0.5 * (1 - phase) ** 1.5)
    assert solver.grid.download(solver.phase.phase) == pytest.approx(expected, abs=1e-14)


@pytest.mark.parametrize("geometry", ["planar", "axisymmetric"])
def test_sharpening_by_volume_steepens_each_drop_and_keeps_its_own_volume(geometry):
    shape = "max(3/64 - hypot(x, y - 0.153), 0.25 - hypot(x, y - 0.68))"
    keys = {**fluids(1, 1), **levels(6), "interface.shape": shape, "domain.geometry": geometry}
    solver = VofSolver(box(["slip" if geometry == "planar" else "axis", *["slip"] * 3], keys), CpuBackend(1))
    x, y = solver.grid.points()

    def volumes_and_width():
        phase = solver.grid.download(solver.phase.phase)
        content = phase * solver.grid.box.radius(x)
        return [(content * (y < 0.32)).sum(), content.sum()], (phase * (1 - phase)).sum()

    before, width = volumes_and_width()
    for _ in range(5):
        solver.phase.regularise(50)
    after, narrower = volumes_and_width()
    assert after[0] == pytest.approx(before[0], rel=5e-3)
    assert after[1] == pytest.approx(before[1], rel=1e-12)
    assert narrower < 0.5 * width


def test_advection_is_bounded_and_spreads_far_less_than_upwinding():
    def spread(scheme):
        keys = {
            "flow.velocity": [1, 0.5],
            "interface.shape": "0.2 - hypot(x - 0.5, y - 0.5)",
            "interface.filtered": {"advection": {"scheme": scheme}, "sharpening": {"enabled": False}},
        }
        solver = VofSolver(box("periodic", {**levels(6), **keys}), CpuBackend(1))
        before = solver.grid.download(solver.phase.phase)
        for step in range(320):
            solver.step(step / 160, 1 / 160)
        after = solver.grid.download(solver.phase.phase)
        assert 0 <= after.min() <= after.max() <= 1
        assert after.sum() == pytest.approx(before.sum(), rel=1e-12)
        return np.abs(after - before).sum()

    assert spread("quickest") < spread("upwind") / 5
