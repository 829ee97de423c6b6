"""The volume-of-fluid solver."""

from vofgpu.case import Case
from vofgpu.solver import Options, Solver, State
from vofgpu.vof.planning import estimate

__all__ = ["create", "estimate"]


def create(case: Case, options: Options, state: State | None = None) -> Solver:
    from vofgpu.backend import open_backend
    from vofgpu.vof.solver import VofSolver

    return VofSolver(case, open_backend(options), state)
