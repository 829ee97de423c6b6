"""When a run on the moving mesh cannot go on, and what it then says."""

from vofgpu.ale.gaps import find_gaps, imminent_contact
from vofgpu.ale.problem import Problem
from vofgpu.errors import RunError
from vofgpu.mesh import Curve

# A step that fails even at this part of the longest so far will not be saved by a shorter one.
SHORTEST_STEP = 1e-4
SHORTEST_STEP_AT_CUSP = 2e-2
# A segment is at a cusp if it bulges more than refinement would leave it, or has shrunk to this part of the
# least size.
CUSP_BULGE = 0.1
CUSP_LENGTH = 0.25
USE_VOF = 'the moving mesh cannot let an interface merge, break or leave; the VOF solver (solver = "vof") can'


def require_clearance(problem: Problem, curves: list[Curve], time: float) -> float:
    """How much narrower the narrowest film can get before it matters. Raises RunError if one is closing."""
    gaps, sizes = find_gaps(problem, curves), problem.sizes
    if contact := imminent_contact(problem, gaps):
        raise RunError(f"at t = {time:.6g} the interface is about to touch {contact}: {USE_VOF}")
    return float(gaps.widths.min(initial=sizes.interface) - max(sizes.interface / 2, sizes.gap))


def give_up_if_hopeless(problem: Problem, curves: list[Curve], failure: str, share: float) -> None:
    """Raise RunError if a step that is this `share` of the longest so far should not have failed."""
    if share < SHORTEST_STEP and not problem.settings.remesh:
        raise RunError(f"{failure}; set ale.remesh = true")
    for curve in curves:
        sharp = (curve.bulges > CUSP_BULGE) | (curve.lengths < CUSP_LENGTH * problem.sizes.smallest)
        if share < SHORTEST_STEP_AT_CUSP and sharp.any():
            x, y = curve.midpoints[sharp.argmax()]
            raise RunError(f"{failure}: the interface forms a cusp near ({x:.4g}, {y:.4g}); {USE_VOF}")
    if share < SHORTEST_STEP:
        raise RunError(f'{failure}; check that the formulas stay finite, or try solver = "vof"')
