"""Numbers from fields, outlines and traces."""

import numpy as np

from vofgpu.io import sections
from vofgpu.io.fields import Fields
from vofgpu.solver import Polylines
from vofgpu.validation.findings import Array


def cell_corners(fields: Fields) -> tuple[Array, Array]:
    """The lowest and highest corners of each VOF cell."""
    return fields.points[fields.cells[:, 0]], fields.points[fields.cells[:, -2]]


def cell_volumes(fields: Fields, axisymmetric: bool = False) -> Array:
    lower, upper = cell_corners(fields)
    areas = (upper - lower).prod(axis=1)
    return np.pi * (lower + upper)[:, 0] * areas if axisymmetric else areas


def kinetic_energy(fields: Fields, densities: tuple[float, float], axisymmetric: bool) -> float:
    density = densities[0] + (densities[1] - densities[0]) * fields["phase"]
    return float(cell_volumes(fields, axisymmetric) @ (density * (fields["velocity"] ** 2).sum(axis=1)) / 2)


def column_depths(fields: Fields) -> Array:
    """The depth of fluid 0 in each column of a uniform grid, from left to right."""
    lower, upper = cell_corners(fields)
    width, height = upper[0] - lower[0]
    columns = np.rint((lower[:, 0] - lower[:, 0].min()) / width).astype(int)
    return height * np.bincount(columns, 1 - fields["phase"])


def front_on_floor(fields: Fields) -> float:
    """The last x at which the phase falls through 1/2 in the lowest row of cells, or the far wall."""
    lower, upper = cell_corners(fields)
    floor = np.flatnonzero(lower[:, 1] == lower[:, 1].min())
    floor = floor[np.argsort(lower[floor, 0])]
    x, phase = (lower + upper)[floor, 0] / 2, fields["phase"][floor]
    wet = np.flatnonzero(phase > 0.5)
    if not wet.size:
        return float("nan")
    if (last := wet[-1]) == len(floor) - 1:
        return float(upper[:, 0].max())
    return float(np.interp(0.5, phase[[last + 1, last]], x[[last + 1, last]]))


def _joined(lines: Polylines) -> Array:
    return np.vstack([np.empty((0, 2)), *(np.vstack([line, [np.nan] * 2]) for line in lines)])


def outline(fields: Fields) -> Array:
    """All of the interface as one array, with a row of NaN after each polyline."""
    return _joined(fields.interface)


def cut_outline(fields: Fields, z: float) -> Array:
    """The same for a surface, where the plane at `z` cuts it."""
    return _joined(sections.outline(fields.interface, sections.Plane(2, z, (0, 1))))


def interface_curvatures(fields: Fields, margin: float = 1e-6) -> Array:
    """Of the cells whose phase is more than `margin` from pure. A drop of fluid 1 has a positive one."""
    return fields["curvature"][np.abs(fields["phase"] - 0.5) < 0.5 - margin]


def distances(points: Array, line: Array) -> Array:
    """From each point to the nearest segment of a polyline, which rows of NaN may break."""
    start, along = line[:-1], np.diff(line, axis=0)
    is_segment = (along**2).sum(axis=1) > 0
    start, along = start[is_segment], along[is_segment]
    offsets = points[:, None] - start
    share = np.clip((offsets * along).sum(axis=2) / (along**2).sum(axis=1), 0, 1)
    return np.linalg.norm(offsets - share[..., None] * along, axis=2).min(axis=1, initial=np.inf)


def ringing(times: Array, energies: Array) -> tuple[float, float]:
    """ω and b of the fit a exp(−b t) (1 − cos 2ωt) to the kinetic energy of a body released from rest.

    Both are NaN if the fit leaves more than half of the energy's variance, as when noise drowns the mode.
    """
    from scipy.optimize import least_squares

    samples, padded = 4096, 64 * 4096
    even = np.interp(np.linspace(0, times[-1], samples), times, energies / energies.max())
    # The spectrum of the slope has no peak from the decay.
    peak = np.abs(np.fft.rfft(np.diff(even), padded)).argmax()
    guess = np.pi * peak * (samples - 1) / (padded * times[-1])

    def misfit(values: Array) -> Array:
        size, frequency, decay = values
        return size * np.exp(-decay * times) * (1 - np.cos(2 * frequency * times)) - energies / energies.max()

    fit = least_squares(misfit, [0.5, guess, 0.0])
    if np.mean(fit.fun**2) > np.var(energies / energies.max()) / 2:
        return np.nan, np.nan
    return float(fit.x[1]), float(fit.x[2])


def root_mean_square(values: Array) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def largest(values: Array) -> float:
    """The value that is furthest from 0, with its sign; NaN if there is one."""
    return float(values[np.abs(values).argmax()])
