"""Whole cases. tests/validation runs the rising bubbles on the moving mesh."""

import numpy as np
import pytest

import vofgpu
from vofgpu.validation import reference_curve


def test_the_bubble_in_a_channel_follows_the_spectral_solution(simulate):
    series, _ = simulate("bubble_in_channel")
    exact = reference_curve("bubble_in_channel")
    assert series["time"] == pytest.approx(exact["time"])
    for column, limit in (("centroid_x", 3e-4), ("velocity_x", 3e-4), ("bubble_pressure", 0.02)):
        assert series[column][[0, -1]] == pytest.approx(exact[column][[0, -1]], abs=limit)
    assert series["volume"] == pytest.approx(np.pi / 16, rel=1e-8)
    assert series["adaptations"][-1] >= 1
    assert series["regenerations"][-1] >= 2


@pytest.mark.slow
def test_a_soft_bubble_deforms_and_is_refined_where_it_curves(simulate):
    series, solver = simulate("bubble_in_channel", {"parameters.Ca": 1, "parameters.length": 5})
    (curve,) = solver.flow.curves
    curvatures = 8 * curve.bulges / curve.lengths
    assert curvatures.max() > 2 * curvatures.min() + 4
    assert curve.lengths[curvatures.argmax()] < 0.6 * curve.lengths.max()
    assert series["volume"] == pytest.approx(np.pi / 16, rel=1e-8)


@pytest.mark.slow
def test_a_very_soft_bubble_forms_a_cusp_that_stops_the_run(simulate):
    with pytest.raises(vofgpu.RunError, match=r'forms a cusp near .*solver = "vof"'):
        simulate("bubble_in_channel", {"parameters.Ca": 10, "parameters.length": 8, "time.end": 10})


@pytest.mark.parametrize(
    ("epsilon", "end"),
    [(0.1, 0.25), *(pytest.param(size, 1.2, marks=pytest.mark.slow) for size in (0.1, 0.01))],
)
def test_two_layers_follow_the_reference(simulate, epsilon, end):
    series, _ = simulate("two_layer_axisym", {"parameters.epsilon": epsilon, "time.end": end})
    if epsilon == 0.1:
        (times, heights), limit = reference_curve("two_layer_eps0.1").values(), 1.5e-3
    else:
        times, ratios = reference_curve("two_layer_linear").values()
        heights, limit = 1 + epsilon * ratios, 0.02 * epsilon
    errors = (np.interp(times, series["time"], series["height_0"]) - heights)[times <= end]
    assert np.abs(errors).max() < limit
    assert series["volume"] == pytest.approx(np.pi, rel=1e-8)
