"""A moving triangular mesh with an interface, usable without a flow. See docs/moving-mesh.md."""

from vofgpu.mesh.adaptation import COARSEN, KEEP, REFINE, ShapeLimits
from vofgpu.mesh.curve import Curve, redistribute, refine, unrefine
from vofgpu.mesh.generation import generate
from vofgpu.mesh.moving import MovingMesh
from vofgpu.mesh.projection import CutSet
from vofgpu.mesh.regeneration import InterfaceRules, estimate_errors, sizes_for
from vofgpu.mesh.triangulation import Triangulation

__all__ = [
    "COARSEN",
    "KEEP",
    "REFINE",
    "Curve",
    "CutSet",
    "InterfaceRules",
    "MovingMesh",
    "ShapeLimits",
    "Triangulation",
    "estimate_errors",
    "generate",
    "redistribute",
    "refine",
    "sizes_for",
    "unrefine",
]
