import numpy as np
import pytest

import vofgpu
from vofgpu import ale
from vofgpu.validation import Layer, amplitude, dispersion_relation, measured_rate, reference_curve, theory

LOWER, UPPER, VOID = Layer(5, 1), Layer(2.5, 0.1), Layer(0, 0)
# Roots of the 9×9 determinant, found independently.
RATES = [
    ("two_layer_axisym", 3.83170597, UPPER, -3.362278 + 25.369890j),
    ("two_layer_axisym", 7.01558667, UPPER, -10.170469 + 61.657245j),
    ("two_layer_axisym", 10.17346814, UPPER, -20.077026 + 106.083324j),
    ("two_layer_planar", 2 * np.pi, UPPER, -8.309654 + 52.466373j),
    ("single_layer", 2 * np.pi, VOID, -11.842745 + 66.964399j),
]


@pytest.mark.parametrize(("name", "k", "upper", "rate"), RATES)
def test_the_dispersion_relation_gives_the_determinants_roots(name, k, upper, rate):
    assert dispersion_relation(k, LOWER, upper, 100, 1) == pytest.approx(rate, abs=1e-6)


def test_the_dispersion_relation_has_the_classical_limits():
    inviscid = np.sqrt((9.8 * 2 * 2 + 0.5 * 8) / (3 / np.tanh(2) + 1 / np.tanh(0.6)))
    assert dispersion_relation(2, Layer(3, 0), Layer(1, 0, 0.3), 0.5, 9.8) == pytest.approx(1j * inviscid)
    assert dispersion_relation(2, Layer(1, 0, 0.3), Layer(3, 0), -0.0, 9.8).real > 0
    # Deep Stokes layers relax at σk/2(μ₁ + μ₂); a nearly inviscid surface wave is damped at 2νk² (Lamb).
    assert dispersion_relation(20, Layer(0, 1), Layer(0, 3), 2, 0) == pytest.approx(-5)
    assert dispersion_relation(20, Layer(1, 1e-6), VOID, 1, 0).real == pytest.approx(-8e-4, rel=3e-3)
    with pytest.raises(vofgpu.InputError, match="positive"):
        dispersion_relation(0, LOWER, UPPER, 1, 1)


def test_the_amplitude_is_that_of_laplace_inversion():
    exact = reference_curve("two_layer_linear")
    assert amplitude(exact["time"], 3.8317, LOWER, UPPER, 100, 1) == pytest.approx(exact["amplitude_ratio"], abs=1e-6)


def test_theory_is_offered_for_waves_on_layers_only():
    exact = reference_curve("two_layer_linear")
    heights = theory(vofgpu.load_case("two_layer_axisym"), exact["time"])["height_0"]
    assert heights == pytest.approx(1 + 0.1 * exact["amplitude_ratio"], abs=2e-6)
    assert theory(vofgpu.load_case("rising_bubble", {"output.height_probes": [0.5]}), exact["time"]) == {}
    assert theory(vofgpu.load_case("two_layer_planar", {"initial.velocity": [1, 0]}), exact["time"]) == {}
    assert theory(vofgpu.load_case("two_layer_planar", {"ale.start": "settled"}), exact["time"]) == {}
    assert theory(vofgpu.load_case("rising_bubble_3d", {"output.height_probes": [[0.5, 0.5]]}), exact["time"]) == {}


@pytest.mark.parametrize("found", [Layer, amplitude, dispersion_relation, measured_rate, reference_curve, theory])
def test_theory_is_still_where_it_was_released(found):
    assert getattr(ale, found.__name__) is found and found.__name__ in ale.__all__


def test_the_measured_rate_is_not_misled_by_the_slow_mode():
    exact = reference_curve("two_layer_linear")
    assert measured_rate(exact["time"], exact["amplitude_ratio"]) == pytest.approx(RATES[0][3], abs=3e-3)


@pytest.mark.parametrize(
    ("name", "k", "upper", "rate"),
    [*(pytest.param(*row, marks=pytest.mark.slow) for row in RATES[:4]), RATES[4]],
)
def test_small_waves_ring_down_at_the_rate_of_theory(simulate, name, k, upper, rate):
    dt = vofgpu.load_case(name, {"parameters.k": k}).time.step
    series, _ = simulate(name, {"parameters.k": k, "parameters.epsilon": 0.001, "time.end": 250 * dt})
    measured = measured_rate(series["time"], series["height_0"])
    assert (measured.real, measured.imag) == pytest.approx((rate.real, rate.imag), rel=0.01)
