"""Drops held by surface tension."""

from collections.abc import Iterator

import numpy as np

from vofgpu.case import load_case
from vofgpu.case.laws import constant
from vofgpu.io.fields import Fields
from vofgpu.validation import measures
from vofgpu.validation.findings import Curve, Finding, Score
from vofgpu.validation.theory import cap_radius, lamb_frequency, laplace_jump
from vofgpu.validation.trial import GEOMETRIC, Run, Trial

ANGLES = tuple(range(30, 151, 15))
SPHERICAL = {"domain.geometry": "axisymmetric", "boundary.left": "axis", "parameters.spherical": 1}


def static_drop(trial: Trial) -> Iterator[Finding]:
    run = trial.run("static_drop")
    sigma, diameter = constant(run.case.interface.surface_tension), run.case.parameters["diameter"]
    currents = run.series["max_speed"] * run.case.fluids[0].viscosity / sigma
    yield Score.small("μ·speed/σ at the end", currents[-1], trial.limit(geometric=1e-10))
    inside, outside = run.last.sample("pressure", [(0.1, 0.1), (0.9, 0.9)])
    jump = laplace_jump(diameter / 2, sigma, spherical=False)
    yield Score.relative("pressure jump", inside - outside, jump, trial.limit(geometric=0.005))
    yield Curve("log₁₀ of μ·speed/σ", run.series["time"][1:], np.log10(np.maximum(currents[1:], 1e-20)))


def _ringing_drop(trial: Trial, spherical: bool) -> Iterator[Finding]:
    def energy(fields: Fields) -> float:
        return measures.kinetic_energy(fields, densities, spherical)

    case = load_case("oscillating_drop", SPHERICAL if spherical else {})
    densities = outside, inside = case.fluids[0].density, case.fluids[1].density
    times, energies = trial.run(case, watch=energy, every=5).watched.T
    frequency, decay = measures.ringing(times, energies)
    exact = lamb_frequency(
        case.parameters["radius"], inside, outside, constant(case.interface.surface_tension), spherical
    )
    name, limit = ("spherical", 0.01) if spherical else ("planar", 0.005)
    yield Score.relative(f"{name}: angular frequency", frequency, exact, trial.limit(geometric=limit))
    lost = 1 - np.exp(-decay * 2 * np.pi / frequency)
    yield Score.small(f"{name}: energy lost in a period", lost, None, in_percent=True)
    yield Curve(f"{name}: kinetic energy", times, energies)


def oscillating_drop(trial: Trial) -> Iterator[Finding]:
    yield from _ringing_drop(trial, spherical=False)
    yield from _ringing_drop(trial, spherical=True)


def _radius_by_curvature(run: Run) -> float:
    """One over the mean curvature of the cells that hold the interface."""
    margin = 1e-6 if run.case.interface.method == GEOMETRIC else 0.25
    return float(1 / abs(measures.interface_curvatures(run.last, margin).mean()))


def sessile_drop(trial: Trial) -> Iterator[Finding]:
    ratios = []
    for angle in ANGLES:
        run = trial.run("sessile_drop", {"parameters.angle": angle, "output.auxiliary": True})
        turn = np.radians(np.linspace(0, angle, 12))
        radius = cap_radius(2 * run.series["volume"][0], angle)
        cap = radius * np.column_stack([np.sin(turn), np.cos(turn) - np.cos(turn[-1])])
        ratios.append([_radius_by_curvature(run) / radius, run.series["height_0"][-1] / cap[0, 1]])
        if angle % 60 == 30:
            yield Curve.outline("30°, 90° and 150°", measures.outline(run.last))
            yield Curve.outline("30°, 90° and 150°", cap, "circular cap", as_points=True)
    for name, errors in zip(("radius", "height"), np.transpose(ratios) - 1, strict=True):
        worst = 1 + measures.largest(errors)
        yield Score.relative(f"{name} over the cap's, at the worst angle", worst, 1, trial.limit(geometric=0.01))
        yield Curve(f"error of the {name}, %", np.array(ANGLES), 100 * errors, x_label="contact angle")
