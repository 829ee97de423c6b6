"""A sphere that a prescribed flow draws into a sheet and brings back (LeVeque 1996; Enright et al. 2002)."""

from collections.abc import Iterator

import numpy as np

from vofgpu.case.physics import ALL_SIDES
from vofgpu.validation.findings import Curve, Finding, Score
from vofgpu.validation.measures import cut_outline
from vofgpu.validation.published import PLIC_RDF_ERRORS
from vofgpu.validation.trial import Trial

CENTRE, RADIUS = 0.35, 0.15
# How far beyond plicRDF's error ours may lie.
MARGIN = 1.1
DEFORMATION = {
    "domain": {"lower": [0, 0, 0], "upper": [1, 1, 1]},
    "boundary": dict.fromkeys(ALL_SIDES, "slip"),
    "interface": {"shape": f"{RADIUS} - hypot(x - {CENTRE}, y - {CENTRE}, z - {CENTRE})"},
    "flow": {
        "velocity": [
            "2*sin(pi*x)^2*sin(2*pi*y)*sin(2*pi*z)*cos(pi*t/3)",
            "-sin(2*pi*x)*sin(pi*y)^2*sin(2*pi*z)*cos(pi*t/3)",
            "-sin(2*pi*x)*sin(2*pi*y)*sin(pi*z)^2*cos(pi*t/3)",
        ]
    },
    "time": {"end": 3},
}


def _there_and_back(trial: Trial, cells: int) -> Iterator[Finding]:
    level = cells.bit_length() - 1
    mesh = {"mesh": {"roots": [1, 1, 1], "min_level": level, "max_level": level}}
    first, last = trial.start(DEFORMATION, mesh)["phase"], trial.run(DEFORMATION, mesh).last
    yield Score.small(f"{cells}³: L1 error", np.abs(last["phase"] - first).mean(), MARGIN * PLIC_RDF_ERRORS[cells])
    panel, turn = f"{cells}³: cut at z = {CENTRE}, t = 3", np.linspace(0, 2 * np.pi, 129)
    yield Curve.outline(panel, cut_outline(last, CENTRE))
    yield Curve.outline(panel, CENTRE + RADIUS * np.column_stack([np.cos(turn), np.sin(turn)]), "exact")


def deformation(trial: Trial) -> Iterator[Finding]:
    yield from _there_and_back(trial, 32)
    yield from _there_and_back(trial, 64)


def deformation_fine(trial: Trial) -> Iterator[Finding]:
    yield from _there_and_back(trial, 128)
