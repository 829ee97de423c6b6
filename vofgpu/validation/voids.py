"""Flows that only the moving mesh can do: a void in Stokes flow, and swirl."""

from collections.abc import Iterator

import numpy as np

from vofgpu.validation import references
from vofgpu.validation.findings import Curve, Finding, Score
from vofgpu.validation.trial import Trial

SPIN, GRAVITY = 2, 10
_TURNING_WALL = {"type": "no-slip", "velocity": [0, 0, f"{SPIN}*x"]}
TURNING_CYLINDER = {
    "domain": {"geometry": "axisymmetric", "lower": [0, 0], "upper": [1, 1.5], "gravity": [0, -GRAVITY]},
    "fluid0": {"density": 1, "viscosity": 0.2},
    "fluid1": {"density": 0, "viscosity": 0},
    "interface": {"shape": "y - 1"},
    "boundary": {"left": "axis", "right": _TURNING_WALL, "bottom": _TURNING_WALL, "top": "slip"},
    "time": {"end": 10},
}


def bubble_in_channel(trial: Trial) -> Iterator[Finding]:
    run, exact = trial.run("bubble_in_channel"), references.reference_curve("bubble_in_channel")
    for column, name, limit in (
        ("centroid_x", "centroid", 3e-4),
        ("velocity_x", "velocity", 3e-4),
        ("bubble_pressure", "bubble pressure", 0.02),
    ):
        yield Score.absolute(f"{name} at t = 1", run.series[column][-1], exact[column][-1], limit)
        if column != "centroid_x":
            yield Curve(name, run.series["time"], run.series[column])
            yield Curve(name, exact["time"], exact[column], "spectral solution", as_points=True)
    yield Score.small("volume drift", run.volume_drift, 1e-8)


def swirl(trial: Trial) -> Iterator[Finding]:
    last = trial.run(TURNING_CYLINDER).last
    radii, heights = np.vstack(last.interface).T
    paraboloid = 1 + SPIN**2 * (radii**2 - 0.5) / (2 * GRAVITY)
    yield Score.small("greatest distance from the paraboloid", np.abs(heights - paraboloid).max(), 1e-3)
    slip = np.abs(last["velocity"] - last.points[:, :1] * [0, 0, SPIN]).max()
    yield Score.small("greatest departure from solid-body rotation", slip, 1e-3)
