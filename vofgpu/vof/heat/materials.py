"""Heat capacity and conductivity where the fluids meet.

Capacity is linear in the phase, so the phase's own fluxes carry it. Layers conduct with the harmonic mean across them
and the arithmetic mean along them. A face whose normal makes an angle a with the interface's takes

    k = harmonic^(cos² a) arithmetic^(sin² a)

of the fluids between its two cells' centres. This is exact for layers along the grid, and favours neither fluid.
"""

import math
from typing import NamedTuple

from numpy import float32

from vofgpu.backend.kernel import Along, Axis, Cell, Field, Out, Single, Steps, helper, kernel
from vofgpu.backend.layout import ACROSS, AXES
from vofgpu.case import Case
from vofgpu.grid.geometry import Metric, Site, aperture, face_area, metric_at, spacing, turned
from vofgpu.vof.flow.mixture import Property, mixed
from vofgpu.vof.heat.phases import Phase, phase_at

# A smaller share of a fluid is no layer. Else a trace of an insulator would shut a face.
TRACE = 1e-6


class Materials(NamedTuple):
    """`capacity` is by volume. Both properties are over the `unit`, the greater of the two capacities."""

    capacity: Property
    conductivity: Property
    unit: float

    @property
    def diffusivity(self) -> float:
        """The greater one."""
        return max(k / c for k, c in zip(self.conductivity, self.capacity, strict=True))


def materials_of(case: Case) -> Materials:
    capacities = [fluid.density * (fluid.heat_capacity or 0.0) for fluid in case.fluids]
    unit = max(capacities)
    conductivity = Property(*((fluid.conductivity or 0.0) / unit for fluid in case.fluids))
    return Materials(Property(*(one / unit for one in capacities)), conductivity, unit)


@helper
def in_series(pure: Property, share: float) -> float:
    if not TRACE < share < 1.0 - TRACE:
        return pure.one if share > 0.5 else pure.zero
    return pure.zero * pure.one / (pure.zero * share + pure.one * (1.0 - share) + 1e-300)


@helper
def _opening(metric: Metric, axis: int) -> float:
    return aperture(metric, axis) * face_area(metric, axis) / spacing(metric, axis)


@kernel()
def conduct_purely(
    cell: Cell, axis: Axis, along: Along, site: Site, phase: Phase, pure: Property, scale: float, faces: Out[Single]
) -> None:
    both = phase_at(phase, site.block, cell - along) + phase_at(phase, site.block, cell)
    conductivity = pure.one if both > 1.0 else pure.zero
    faces[cell] = float32(scale * conductivity * _opening(metric_at(site), axis))


@helper
def _upper_excess(phase: Field, cell: int, steps: tuple[int, ...]) -> float:
    """How much more of fluid 1 the upper half of a cut cell holds than the whole does."""
    slopes = tuple(phase[cell + steps[d]] - phase[cell - steps[d]] for d in AXES)
    leaning = slopes[0] * abs(slopes[0]) / (sum(slopes[d] ** 2 for d in AXES) + 1e-100)
    return leaning * min(phase[cell], 1.0 - phase[cell])


@kernel(vector=False)
def conduct_in_layers(
    cell: Cell,
    axis: Axis,
    steps: Steps,
    site: Site,
    phase: Field,
    pure: Property,
    scale: float,
    is_sharp: int,
    faces: Out[Single],
) -> None:
    """A phase that is not sharp has its interface on the contour of 1/2."""
    below = cell - steps[0]
    share, least = 0.5 * (phase[below] + phase[cell]), TRACE if is_sharp else 0.02
    if not least < share < 1.0 - least:
        return
    slopes = (
        phase[cell] - phase[below],
        *(
            0.25 * (phase[cell + steps[d]] - phase[cell - steps[d]] + phase[below + steps[d]] - phase[below - steps[d]])
            for d in ACROSS
        ),
    )
    if is_sharp:
        share += 0.5 * (_upper_excess(phase, below, steps) - _upper_excess(phase, cell, steps))
    else:
        share = 0.5 + (share - 0.5) / (math.sqrt(sum(slopes[d] ** 2 for d in AXES)) + 1e-100)
    if not TRACE < share < 1.0 - TRACE:
        conductivity = in_series(pure, share)
    else:
        sides = turned(metric_at(site).sides, axis)
        squares = tuple((slopes[d] * (sides[0] / sides[d])) ** 2 for d in AXES)
        across = squares[0] / (sum(squares[d] for d in AXES) + 1e-100)
        conductivity = mixed(pure, share)
        if across > TRACE:
            conductivity += across * (in_series(pure, share) - conductivity)
    faces[cell] = float32(scale * conductivity * _opening(metric_at(site), axis))
