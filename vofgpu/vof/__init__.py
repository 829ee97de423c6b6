"""The volume-of-fluid solver."""

from vofgpu.backend.layout import BLOCK
from vofgpu.case import Case
from vofgpu.solver import Options, Solver, State
from vofgpu.vof.setup.planning import bytes_per_cell, estimate, first_tree

__all__ = ["create", "estimate"]


def create(case: Case, options: Options, state: State | None = None) -> Solver:
    from vofgpu.backend import Backend, open_backend
    from vofgpu.vof.solver import VofSolver

    def trial(backend: Backend) -> None:
        from vofgpu.vof import consistency

        consistency.trial(backend, case.domain.dimension)

    needed_bytes = len(first_tree(case)) * BLOCK**case.domain.dimension * bytes_per_cell(case)
    backend = open_backend(options, trial, needed_bytes // options.ranks.size, case.domain.dimension)
    solver = VofSolver(case, backend, state)
    for notice in solver.notices:
        options.notify(notice)
    return solver
