"""The moving-mesh (ALE) finite-element solver. See docs/moving-mesh.md."""

from typing import Any

from vofgpu.ale.solver import create, estimate

# Released under this package's name, and kept in vofgpu.validation.
_THEORY = ("Layer", "amplitude", "dispersion_relation", "measured_rate", "reference_curve", "theory")

__all__ = ["create", "estimate"]
__all__ += _THEORY


def __getattr__(name: str) -> Any:
    if name not in _THEORY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from vofgpu import validation

    return getattr(validation, name)
