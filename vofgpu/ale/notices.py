"""The settings that a case gives and that the moving mesh will not read."""

from vofgpu.ale.checks import has_open_void
from vofgpu.ale.problem import Problem
from vofgpu.case.ale_settings import Ale
from vofgpu.case.comparison import flatten

_OF_REMESHING = (
    *("ale.max_cells", "ale.min_error", "ale.max_error", "ale.check_every"),
    *("ale.polylines.redistribute", "ale.polylines.unrefine", "ale.polylines.unrefinement_tolerance"),
)


def unused_setting_notices(problem: Problem) -> tuple[str, ...]:
    """A setting at its default goes unmentioned."""
    settings, defaults = problem.settings, flatten(Ale(), "ale.")
    changed = {key for key, value in flatten(settings, "ale.").items() if value != defaults[key]}
    if any(formula.constant != 0 for formula in problem.case.initial.velocity):
        changed.add("initial.velocity")
    rules = settings.polylines
    unused = (
        ("no void is open", ("ale.void_pressure",), not has_open_void(problem)),
        ("the case fixes the step", ("ale.time_tolerance",), problem.fixed_steps),
        ("ale.remesh is false", _OF_REMESHING, not settings.remesh),
        ("ale.polylines.refine is false", ("ale.polylines.refinement_tolerance",), not rules.refine),
        ("ale.polylines.unrefine is false", ("ale.polylines.unrefinement_tolerance",), not rules.unrefine),
        ("Stokes flow has no inertia", ("initial.velocity",), problem.is_stokes),
    )
    return tuple(
        f"Not used, since {reason}: {', '.join(given)}."
        for reason, keys, applies in unused
        if applies and (given := [key for key in keys if key in changed])
    )
