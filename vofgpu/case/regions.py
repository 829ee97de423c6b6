"""The places and times at which a case's formulas are read: the box or one of its sides, during the run."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from vofgpu.case.expression import Expression
from vofgpu.case.operations import VARIABLES
from vofgpu.case.schema import Case
from vofgpu.case.search import Boxes, Floats, Test, find

# A search starts from about this many pieces, each sampled once, and halves them down to about a millionth.
PIECES, HALVINGS = 1024, 14


class Region(NamedTuple):
    """A rectangle, which may have no width."""

    lower: tuple[float, float]
    upper: tuple[float, float]

    def at(self, *shares: ArrayLike) -> tuple[Floats, Floats]:
        x, y = (low + (high - low) * np.asarray(share, float) for low, high, share in zip(*self, shares, strict=True))
        return x, y

    def pieces(self, formula: Expression, start: float, end: float) -> Boxes:
        """The region between two times, cut in each direction in which the formula may change."""
        lower, upper = np.array([*self.lower, start]), np.array([*self.upper, end])
        varies = (lower < upper) & [formula.uses(name) for name in VARIABLES]
        counts = np.where(varies, round(PIECES ** (1 / max(varies.sum(), 1))), 1)
        index, size = np.indices(counts.tolist()).reshape(len(counts), -1), ((upper - lower) / counts)[:, None]
        return Boxes.between(VARIABLES, *(lower[:, None] + size * (index + corner) for corner in (0, 1)))

    def find(self, formula: Expression, test: Test, start: float, end: float) -> Floats | None:
        """x, y and t of a value that passes the test: of those found, the earliest."""
        found = find(formula, self.pieces(formula, start, end), test, HALVINGS if formula.variables else 0)
        return found.points[:, np.nanargmin(found.points[2])] if found.any.any() else None

    @staticmethod
    def place(formula: Expression, point: Floats) -> str:
        """A point for a message, by the variables that the formula has."""
        parts = [f"{name} = {value:.4g}" for name, value in zip(VARIABLES, point, strict=True) if formula.uses(name)]
        return f" at {', '.join(parts)}" if parts else ""


def inside_of(case: Case) -> Region:
    return Region(case.domain.lower, case.domain.upper)


def sides_of(case: Case) -> list[Region]:
    """Left, right, bottom and top."""
    (left, bottom), (right, top) = case.domain.lower, case.domain.upper
    return [Region((x, bottom), (x, top)) for x in (left, right)] + [
        Region((left, y), (right, y)) for y in (bottom, top)
    ]


def last_time(case: Case) -> float:
    """No run gets further than this."""
    time = case.time
    longest = time.max_step if time.adaptive else time.step
    return min(time.end, (time.max_steps or math.inf) * (longest or math.inf))
