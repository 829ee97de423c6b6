"""What to compare a run with: linear theory for a case that is a wave on two layers, and reference curves."""

from importlib.resources import files

import numpy as np
from numpy.typing import ArrayLike

from vofgpu.ale.problem import Problem
from vofgpu.case import Case
from vofgpu.case.laws import constant, laws_of
from vofgpu.errors import InputError
from vofgpu.mesh.quadratic import Array
from vofgpu.validation.linear_waves import Layer, amplitude

# The first interface is split into this many cosine or Bessel modes.
MODES = 24
# Linear theory is offered while the slope stays below this, and the modes miss less than this of the shape.
STEEPEST = 1.5
MISFIT = 0.02
# The plain decays that `measured_rate` fits beside the wave.
DECAYS = 8
CURVES = ("bubble_in_channel", "two_layer_eps0.1", "two_layer_linear")


def reference_curve(name: str) -> dict[str, Array]:
    """The columns of one of `CURVES`. SOURCES.txt, beside the files, says how each was computed."""
    if name not in CURVES:
        raise InputError(f"no reference curve is called {name!r}; there are {', '.join(CURVES)}")
    return data_columns(name)


def data_columns(name: str) -> dict[str, Array]:
    header, *rows = (files("vofgpu.validation") / "data" / f"{name}.csv").read_text().splitlines()
    return dict(zip(header.split(","), np.loadtxt(rows, delimiter=",").T, strict=True))


def measured_rate(times: Array, heights: Array) -> complex:
    """λ of the oscillation in a height trace that spans two periods or more.

    Viscous modes that do not ring outlive the wave, so a spread of plain decays is fitted along with it.
    """
    from scipy.optimize import least_squares

    if len(times) < 4 * DECAYS:
        raise InputError(f"the trace has {len(times)} rows, and a fit needs {4 * DECAYS}")
    times = times - times[0]
    heights = (heights - heights[-1]) / (np.ptp(heights) or 1)
    slopes = np.diff(np.interp(np.linspace(0, times[-1], 1025), times, heights))
    frequency = 2 * np.pi / (16 * times[-1]) * max(np.abs(np.fft.rfft(slopes, 16 * 1024)).argmax(), 1)
    decays = np.exp(-np.outer(times, np.r_[0, np.geomspace(0.5 / times[-1], 4 * frequency, DECAYS)]))

    def misfit(rate: Array) -> Array:
        wave = np.exp(frequency * complex(*rate) * times)
        basis = np.column_stack([wave.real, wave.imag, decays])
        return basis @ np.linalg.lstsq(basis, heights)[0] - heights

    return frequency * complex(*least_squares(misfit, [-0.1, 1], gtol=1e-14).x)


def _is_free_wave(case: Case) -> bool:
    """Whether two layers, at rest between level walls, are left to themselves."""
    sides, gravity = case.boundary.sides.values(), case.domain.gravity
    zeros = [gravity[0], *case.initial.velocity, *(formula for side in sides for formula in side.velocity)]
    left, right = case.boundary.left, case.boundary.right
    return (
        case.domain.dimension == 2
        and not (case.flow.prescribed or case.initial.earlier or laws_of(case))
        and case.ale.start == "given"
        and all(formula.constant == 0 for formula in zeros)
        and gravity[1].constant is not None
        and all(side.contact_angle.constant == 90 and side.type != "inflow" for side in sides)
        and left.type in (("axis",) if case.domain.axisymmetric else ("slip", "periodic"))
        and right.type in ("slip", "periodic")
    )


def _basis(case: Case, x: Array) -> tuple[Array, Array]:
    """The wavenumbers that fit the box, 0 first, and their modes at x as columns."""
    from scipy.special import j0, jn_zeros

    width, along = case.domain.size[0], x[:, None] - case.domain.lower[0]
    if case.domain.axisymmetric:
        k = np.r_[0, jn_zeros(1, MODES)] / width
        return k, j0(k * along)
    k = np.arange(MODES + 1) * np.pi / width
    if case.boundary.periodic[0]:
        return np.r_[2 * k, 2 * k[1:]], np.hstack([np.cos(2 * k * along), np.sin(2 * k[1:] * along)])
    return k, np.cos(k * along)


def theory(case: Case, times: ArrayLike) -> dict[str, Array]:
    """Each height probe's column by linear theory; nothing unless the case is a 2D wave on two layers."""
    if not case.output.height_probes or not _is_free_wave(case):
        return {}
    outlines = Problem(case).outlines
    (left, bottom), (right, top) = case.domain.lower, case.domain.upper
    if len(outlines) != 1 or set(outlines[0].nodes[[0, -1], 0]) != {left, right}:
        return {}
    x, heights = outlines[0].nodes.T
    wavenumbers, modes = _basis(case, x)
    (level, *sizes), wavenumbers = np.linalg.lstsq(modes, heights)[0], wavenumbers[1:]
    misfit = np.abs(modes @ [level, *sizes] - heights).max()
    if not misfit < MISFIT * np.ptp(heights) or np.abs(wavenumbers * sizes).max() > STEEPEST:
        return {}
    # Fluid 1 is on the outline's left.
    fluids = case.fluids if x[0] == left else case.fluids[::-1]
    walls, depths = (case.boundary.bottom, case.boundary.top), (level - bottom, top - level)
    if not all(wall.is_wall or fluid.is_void for wall, fluid in zip(walls, fluids, strict=True)):
        return {}
    lower, upper = (
        Layer(fluid.density, constant(fluid.viscosity), depth, wall.type == "slip")
        for fluid, depth, wall in zip(fluids, depths, walls, strict=True)
    )
    gravity = -float(case.domain.gravity[1]())
    at_probes = _basis(case, np.array(case.output.height_probes))[1][:, 1:] * sizes
    traces = np.full((len(at_probes), np.size(times)), level)
    for mode in np.flatnonzero(np.abs(sizes) > 1e-4 * np.abs(sizes).max()):
        history = amplitude(times, wavenumbers[mode], lower, upper, constant(case.interface.surface_tension), gravity)
        traces += np.outer(at_probes[:, mode], history)
    return {f"height_{number}": trace for number, trace in enumerate(traces)}
