"""The terms of the energy budget that have a history, as both solvers keep them.

    dissipated = ∫ dissipation dt,        potential = -g . ∫ rho x dV

A part of gravity that changes with place or time, or that points along a periodic axis, has no such potential. Its
share falls by the work that it does, from the value above at t = 0, or from zero if it changes with place. Time is
integrated by the trapezoidal rule.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vofgpu.case.measures import ENERGIES
from vofgpu.case.schema import Case


class Integrals(NamedTuple):
    """Over the box at one time. `power` is gravity's along the `working_axes`, and `moments` are ∫ rho x dV."""

    kinetic: float
    dissipation: float
    power: float
    moments: Sequence[float]


class Budget:
    """`memory` is for checkpoints: the last time, the two sums over time, and the rates of these sums then."""

    def __init__(self, case: Case) -> None:
        gravity, periodic = case.domain.gravity, case.boundary.periodic
        self.working_axes = [
            axis for axis, part in enumerate(gravity) if part.constant is None or (part.constant and periodic[axis])
        ]
        self._steady_axes = [axis for axis, part in enumerate(gravity) if part.constant and not periodic[axis]]
        # At t = 0.
        self._pulls = [0.0 if part.uses_place else float(part()) for part in gravity]
        self._memory = [0.0] * 5
        self._kinetic = self._potential = 0.0

    @property
    def memory(self) -> NDArray[np.float64]:
        return np.array(self._memory)

    @memory.setter
    def memory(self, values: NDArray[np.float64]) -> None:
        self._memory = values.tolist()

    def note(self, time: float, found: Integrals) -> None:
        """Call at t = 0 and after each step. A second call at one time adds nothing."""
        before, dissipated, worked, dissipation, power = self._memory
        if time == 0:
            dissipated, worked = 0.0, 0.0 - sum(self._pulls[axis] * found.moments[axis] for axis in self.working_axes)
        else:
            dissipated += 0.5 * (time - before) * (dissipation + found.dissipation)
            worked -= 0.5 * (time - before) * (power + found.power)
        self._memory = [time, dissipated, worked, found.dissipation, found.power]
        self._kinetic, self._potential = found.kinetic, worked
        for axis in self._steady_axes:
            self._potential -= self._pulls[axis] * found.moments[axis]

    def columns(self, surface_energy: float) -> dict[str, float]:
        return dict(zip(ENERGIES, (self._kinetic, self._potential, surface_energy, self._memory[1]), strict=True))
