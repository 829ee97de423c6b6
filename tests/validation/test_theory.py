from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import i0, i1

from vofgpu.validation import linear_waves
from vofgpu.validation.theory import (
    cap_radius,
    disc_fractions,
    jurin_area,
    lamb_frequency,
    prosperetti_amplitude,
    spherical_cap_radius,
    taylor_film,
    thread_growth_rate,
)

POPINETS_TABLE = Path(__file__).resolve().parents[3] / "shared/data/prosperetti/prosperetti.txt"


@pytest.mark.skipif(not POPINETS_TABLE.exists(), reason="Popinet's table is not beside the checkout")
def test_prosperettis_solution_matches_popinets_table():
    phases, amplitudes = np.loadtxt(POPINETS_TABLE).T
    computed = prosperetti_amplitude(phases / 11.1366559937, 2 * np.pi, (1, 1), 0.0182571749236, 1)
    assert np.abs(computed) == pytest.approx(amplitudes / 0.01, abs=3e-5)


@pytest.mark.parametrize("densities", [(1, 1), (3, 0.5), (1000, 1)])
def test_prosperettis_solution_matches_the_spectrum_of_deep_layers(densities):
    times, sigma = np.linspace(0, 2, 41), sum(densities) / 2
    layers = (linear_waves.Layer(density, 0.02 * density, depth=3) for density in densities)
    expected = linear_waves.amplitude(times, 2 * np.pi, *layers, sigma, 0)
    assert prosperetti_amplitude(times, 2 * np.pi, densities, 0.02, sigma) == pytest.approx(expected, abs=1e-6)


def test_lambs_frequencies_have_rayleighs_limits():
    assert lamb_frequency(2, 3, 0, 5, spherical=True) ** 2 == pytest.approx(8 * 5 / (3 * 2**3))
    assert lamb_frequency(2, 0, 3, 5, spherical=True) ** 2 == pytest.approx(12 * 5 / (3 * 2**3))
    assert lamb_frequency(2, 3, 0, 5, spherical=False) ** 2 == pytest.approx(6 * 5 / (3 * 2**3))


@pytest.mark.parametrize("degrees", [30, 90, 150])
def test_the_cap_has_the_area_asked_for(degrees):
    radius = cap_radius(0.7, degrees)
    area, _ = quad(lambda y: 2 * np.sqrt(radius**2 - y**2), radius * np.cos(np.radians(degrees)), radius)
    assert area == pytest.approx(0.7)


@pytest.mark.parametrize("x", [0.1, 0.697, 0.95])
def test_a_threads_growth_has_rayleighs_inviscid_and_creeping_limits(x):
    radius, density, sigma, ratio = 2, 3, 5, x * i0(x) / i1(x)
    inviscid = np.sqrt(sigma / (density * radius**3) * x**2 * (1 - x**2) / ratio)
    assert thread_growth_rate(x / radius, radius, density, 1e-7, sigma) == pytest.approx(inviscid, rel=1e-5)
    creeping = sigma / (2 * 2e3 * radius) * (1 - x**2) / (ratio**2 - x**2 - 1)
    assert thread_growth_rate(x / radius, radius, density, 2e3, sigma) == pytest.approx(creeping, rel=1e-3)


def test_water_rises_7_mm_in_a_slot_of_2_mm_and_taylors_film_starts_as_brethertons():
    assert jurin_area(0.072, 0, 9.81, 1000, 0, 1) / 1e-3 == pytest.approx(7.34e-3, rel=1e-3)
    assert taylor_film(1e-7) == pytest.approx(0.643 * 3e-7 ** (2 / 3), rel=3e-3)


def test_a_discs_fractions_are_those_of_sampling_it():
    random = np.random.default_rng(1)
    lower = random.uniform(-1, 0.8, (60, 2))
    upper = lower + random.uniform(0.05, 1.5, (60, 2))
    x, y = (lower[..., None] + (upper - lower)[..., None] * (np.arange(300) + 0.5) / 300).transpose(1, 0, 2)
    sampled = (np.hypot(x[:, None] - 0.1, y[..., None] + 0.2) < 0.6).mean(axis=(1, 2))
    assert disc_fractions(lower, upper, (0.1, -0.2), 0.6) == pytest.approx(sampled, abs=1e-3)


@pytest.mark.parametrize("degrees", [30, 90, 150])
def test_a_spherical_caps_discs_add_up_to_its_volume(degrees):
    radius = spherical_cap_radius(0.7, degrees)
    heights = np.linspace(radius * np.cos(np.radians(degrees)), radius, 10_001)
    assert np.trapezoid(np.pi * (radius**2 - heights**2), heights) == pytest.approx(0.7, rel=1e-7)
