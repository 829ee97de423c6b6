"""Lethe's barycentre, mass and error tables: one line of names, then columns separated by spaces."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vofgpu.case import Case
from vofgpu.errors import InputError
from vofgpu.ranks import ALONE, Ranks
from vofgpu.solver import VTK_HEXAHEDRON, VTK_QUADRATIC_TRIANGLE, Snapshot, Solver

Row = Mapping[str, float]

# By dimension: the volume, that within the contour, the mass, the interface's area and the momentum.
_OF_EACH_FLUID = {
    2: ("surface", "geometric_surface", "mass_per_length", "length", "momentum-x", "momentum-y"),
    3: ("volume", "geometric_volume", "mass", "surface", "momentum-x", "momentum-y", "momentum-z"),
}


@dataclass(frozen=True)
class LetheTable:
    """It keeps no state, so a resumed run goes on with the next line."""

    columns: tuple[str, ...]
    measure: Callable[[Row, Solver], Row]
    every: int

    @property
    def header(self) -> str:
        return " ".join(("time", *self.columns)) + "\n"

    def line(self, row: Row, step: int, solver: Solver) -> str:
        """The line for the solver's present state, whose row of `series.csv` is `row`; "" if none is due."""
        if step % self.every:
            return ""
        values = self.measure(row, solver)
        return " ".join(f"{value:.12e}" for value in (row["time"], *map(values.get, self.columns))) + "\n"


def lethe_tables(case: Case, ranks: Ranks = ALONE) -> dict[str, LetheTable]:
    """The tables that the case asks for, by file name. All the `ranks` ask for each line together."""
    if case.lethe is None:
        return {}
    settings, label = case.lethe, case.lethe.barycenter_label
    if settings.files and case.domain.axisymmetric:
        raise InputError("lethe: Lethe's tables are for planar cases; remove [lethe]")
    if settings.mass is not None and (case.fluid0 is None or case.fluid1 is None):
        raise InputError("lethe.mass: the table needs both densities; add [fluid0] and [fluid1]")
    axes, of_each = "xyz"[: case.domain.dimension], _OF_EACH_FLUID[case.domain.dimension]
    if settings.mass_of == "both":
        mass = [f"{name}_fluid_{fluid}" for fluid in (0, 1) for name in of_each]
    else:
        mass = [f"{name}_fluid_{settings.mass_of[-1]}" for name in (of_each[0], of_each[2])]
    barycenter = {f"{axis}_{label}": f"centroid_{axis}" for axis in axes}
    barycenter |= {f"v{axis}_{label}": f"velocity_{axis}" for axis in axes}
    layouts = {
        "barycenter": (list(barycenter), partial(_barycenter, barycenter)),
        "mass": ([*mass, "sharpening_threshold"], partial(_mass, case)),
        "errors": (["error_velocity", "error_pressure"], partial(_errors, case, ranks)),
    }
    return {
        name: LetheTable(tuple(layouts[table][0]), layouts[table][1], settings.every)
        for table, name in settings.files.items()
    }


def _barycenter(columns: Mapping[str, str], row: Row, solver: Solver) -> Row:
    return {name: row[column] for name, column in columns.items()}


def _mass(case: Case, row: Row, solver: Solver) -> Row:
    totals, dimension = _totals(row, solver), case.domain.dimension
    box, velocities = np.prod(case.domain.size), [f"velocity_{axis}" for axis in "xyz"[:dimension]]
    # Integrals over fluid 1 and over the box; fluid 0 has the rest.
    volume = row["volume"]
    of_fluid_1 = np.array([volume, totals["contour_area"], *(volume * row[name] for name in velocities)])
    of_box = np.array([box, box, *(totals[name] for name in velocities)])
    values = {"sharpening_threshold": totals["sharpening_threshold"]}
    for fluid, (area, contour_area, *flow) in enumerate((of_box - of_fluid_1, of_fluid_1)):
        density = case.fluids[fluid].density
        own = (area, contour_area, density * area, row["perimeter"], *(density * part for part in flow))
        values |= {f"{name}_fluid_{fluid}": value for name, value in zip(_OF_EACH_FLUID[dimension], own, strict=True)}
    return values


def _totals(row: Row, solver: Solver) -> Row:
    if hasattr(solver, "totals"):
        return dict(solver.totals())
    # The moving mesh: its interface is the contour, and nothing sharpens it.
    rule = _Quadrature(solver.snapshot())
    velocity_x, velocity_y = rule.weights @ rule.values("velocity")[:, :2]
    return {
        "velocity_x": velocity_x,
        "velocity_y": velocity_y,
        "contour_area": row["volume"],
        "sharpening_threshold": 0.5,
    }


def _errors(case: Case, ranks: Ranks, row: Row, solver: Solver) -> Row:
    """L2 norms over the box, not divided by its area. As in Lethe, each pressure's mean is removed."""
    assert case.lethe is not None
    rule, blocks = _Quadrature(solver.snapshot()), solver.blocks()
    together = blocks.side**case.domain.dimension if blocks else len(rule.weights)

    def integral(values: NDArray[Any] | float) -> float:
        """Block by block, so that it does not matter which rank has which."""
        return float(ranks.joined((rule.weights * values).reshape(-1, together).sum(axis=1)).sum())

    where = {"t": row["time"], **dict(zip("xyz", rule.points.T, strict=False))}
    exact = np.column_stack([component(**where) for component in case.lethe.exact_velocity])
    velocity = rule.values("velocity")[:, : case.domain.dimension] - exact
    pressure = rule.values("pressure") - case.lethe.exact_pressure(**where)
    pressure -= integral(pressure) / integral(1.0)
    return {
        "error_velocity": np.sqrt(integral((velocity**2).sum(axis=1))),
        "error_pressure": np.sqrt(integral(pressure**2)),
    }


class _Quadrature:
    """The centres of boxes, or the mid-side nodes of triangles, with the area or volume that each stands for."""

    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot
        self._has_boxes = snapshot.cell_type != VTK_QUADRATIC_TRIANGLE
        if self._has_boxes:
            dimension, opposite = (3, 6) if snapshot.cell_type == VTK_HEXAHEDRON else (2, 2)
            lower, upper = (snapshot.points[snapshot.cells[:, corner], :dimension] for corner in (0, opposite))
            self.points, self.weights = (lower + upper) / 2, np.abs(upper - lower).prod(axis=1)
        else:
            nodes = snapshot.points[snapshot.cells, :2].astype(np.float64)
            self.points = nodes[:, 3:].reshape(-1, 2)
            self.weights = np.repeat(np.abs(np.linalg.det(nodes[:, 1:3] - nodes[:, :1])) / 6, 3)

    def values(self, name: str) -> NDArray[Any]:
        snapshot = self._snapshot
        if name in snapshot.cell_data:
            return np.repeat(snapshot.cell_data[name], 1 if self._has_boxes else 3, axis=0)
        nodal = snapshot.point_data[name][snapshot.cells]
        return nodal.mean(axis=1) if self._has_boxes else nodal[:, 3:].reshape(-1, *nodal.shape[2:])
