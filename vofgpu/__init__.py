"""Two-phase flow on adaptive quadtrees, octrees and moving meshes."""

import importlib
from typing import TYPE_CHECKING, Any

from vofgpu._version import __version__
from vofgpu.errors import InputError, RunError

if TYPE_CHECKING:
    from vofgpu.case import Case, load_case
    from vofgpu.controller.runner import run
    from vofgpu.controller.simulation import Simulation
    from vofgpu.io.fields import Fields
    from vofgpu.io.result import Result, open_result
    from vofgpu.surface import Surface

__all__ = [
    "Case",
    "Fields",
    "InputError",
    "Result",
    "RunError",
    "Simulation",
    "Surface",
    "__version__",
    "load_case",
    "open_result",
    "run",
]

# Imported on first use, so that each command pays only for what it needs.
_HOMES = {
    "Case": "case",
    "load_case": "case",
    "run": "controller.runner",
    "Simulation": "controller.simulation",
    "Fields": "io.fields",
    "Result": "io.result",
    "open_result": "io.result",
    "Surface": "surface",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'vofgpu' has no attribute '{name}'")
    return getattr(importlib.import_module(f"vofgpu.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
