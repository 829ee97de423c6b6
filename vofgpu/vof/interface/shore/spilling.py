"""Advection through cut cells, at the step that whole cells allow.

A sliver may pass many times its volume in one sweep. What then lies outside [0, 1] is not clipped, but held as its
`excess`, most of which the next sweep carries on. The rest spills over the open faces: first into the mixed cells,

    phase += share phase (1 - phase),       |share| <= 1

and only what these cannot hold into the others. No volume is lost on the way, and none crosses a closed face.
"""

import math

from vofgpu.backend.kernel import Along, Axis, Cell, Field, Out, helper, kernel
from vofgpu.backend.layout import AXES, CUT_LAYOUTS
from vofgpu.grid.geometry import Metric, Site, capacity, metric_at, per_aperture, shifted, spacing
from vofgpu.vof.interface.shore.neighbours import is_within, move_to, open_sides_of, parent_side
from vofgpu.vof.sides.borders import SIDE_COUNT, Borders, outward

# A phase this near to 0 or 1 is round-off, and is made pure.
PURITY = 1e-12
# Cells this near to a wall hold an excess.
HOLDING = 2.5
# The room of a cell that has none, through which an excess passes on.
PASSAGE = 1e-3


@helper
def _volume(metric: Metric, content: float) -> float:
    return content * math.prod(metric.sides[d] for d in AXES)


@helper
def _filled(phase: float, gain: float, metric: Metric) -> tuple[float, float]:
    """The phase after a gain, which is a phase times a capacity, and the part of the gain that does not fit."""
    moved = phase + per_aperture(gain, capacity(metric))
    clipped = 0.0 if moved < PURITY else 1.0 if moved > 1.0 - PURITY else moved
    return clipped, (moved - clipped) * capacity(metric)


@kernel(reduce=("sum",), layouts=CUT_LAYOUTS)
def sweep_cut_phase(
    cell: Cell,
    axis: Axis,
    along: Along,
    site: Site,
    flux: Field,
    phase_flux: Field,
    before: Field,
    phase: Out[Field],
    excess: Out[Field],
    dt: float,
    is_first: int,
) -> tuple[float]:
    """As `sweep_phase`."""
    metric = metric_at(site)
    inside = 1.0 if before[cell] > 0.5 else 0.0
    gain = (inside * flux[cell + along] - phase_flux[cell + along]) - (inside * flux[cell] - phase_flux[cell])
    gain = gain * (dt / spacing(metric, axis)) + (0.0 if is_first else excess[cell])
    phase[cell], rest = _filled(phase[cell], gain, metric)
    held = rest if is_within(metric, 0, HOLDING) & (abs(rest) > PURITY) else 0.0
    excess[cell] = held
    return (_volume(metric, held - rest),)


@kernel(vector=False, layouts=CUT_LAYOUTS)
def take_transfers(cell: Cell, site: Site, transfer: Field, phase: Out[Field], excess: Out[Field]) -> None:
    """Each small cell gains its `transfer` from its parent."""
    metric = metric_at(site)
    if is_within(metric, 0, HOLDING):
        gain = transfer[cell]
        for side in range(SIDE_COUNT):
            if transfer[cell + outward(side)] != 0.0 and parent_side(metric, outward(side)) == side ^ 1:
                gain -= transfer[cell + outward(side)]
        if gain != 0.0:
            phase[cell], excess[cell] = _filled(phase[cell], gain + excess[cell], metric)


@helper
def _rooms(phase: float, is_gain: bool) -> tuple[float, float]:
    """For the first and the second helping."""
    room = 1.0 - phase if is_gain else phase
    return phase * (1.0 - phase), room * room + PASSAGE


@kernel(vector=False, layouts=CUT_LAYOUTS)
def offer_excess(cell: Cell, site: Site, borders: Borders, phase: Field, excess: Field, share: Out[Field]) -> None:
    """What a share has beyond 1 is of the second helping."""
    share[cell] = 0.0
    if excess[cell] == 0.0:
        return
    metric, first, second, amount = metric_at(site), 0.0, 0.0, abs(excess[cell])
    opens = open_sides_of(site, metric, borders)
    for side in range(SIDE_COUNT):
        if opens >> side & 1:
            held, rooms = (
                capacity(shifted(metric, move_to(side))),
                _rooms(phase[cell + outward(side)], excess[cell] > 0.0),
            )
            first, second = first + held * rooms[0], second + held * rooms[1]
    if second > 0.0:
        share[cell] = math.copysign(amount / first if amount < first else 1.0 + (amount - first) / second, excess[cell])


@kernel(reduce=("sum",), vector=False, layouts=CUT_LAYOUTS)
def take_excess(
    cell: Cell, site: Site, borders: Borders, share: Field, phase: Out[Field], excess: Out[Field]
) -> tuple[float]:
    """Returns the volume that dropping the new excess would add."""
    if share[cell] != 0.0:
        excess[cell] = 0.0
    if excess[cell] == 0.0 and all(share[cell + outward(side)] == 0.0 for side in range(SIDE_COUNT)):
        return (0.0,)
    metric, gain = metric_at(site), 0.0
    opens = open_sides_of(site, metric, borders)
    for side in range(SIDE_COUNT):
        offered = share[cell + outward(side)]
        if opens >> side & 1:
            first, second = _rooms(phase[cell], offered > 0.0)
            gain += math.copysign(min(abs(offered), 1.0) * first + max(abs(offered) - 1.0, 0.0) * second, offered)
    phase[cell], excess[cell] = _filled(phase[cell], gain * capacity(metric) + excess[cell], metric)
    return (-_volume(metric, excess[cell]),)
