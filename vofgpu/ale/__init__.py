"""The moving-mesh (ALE) finite-element solver. See docs/moving-mesh.md."""

from vofgpu.ale.references import measured_rate, reference_curve, theory
from vofgpu.ale.solver import create, estimate
from vofgpu.ale.waves import Layer, amplitude, dispersion_relation

__all__ = [
    "Layer",
    "amplitude",
    "create",
    "dispersion_relation",
    "estimate",
    "measured_rate",
    "reference_curve",
    "theory",
]
