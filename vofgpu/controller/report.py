"""The report of a run, with linear theory where the case is a small wave on layers."""

from pathlib import Path

import numpy as np

from vofgpu.controller.plan import solver_package
from vofgpu.controller.simulation import Simulation
from vofgpu.errors import InputError
from vofgpu.io import folder
from vofgpu.io.fields import Fields
from vofgpu.io.result import Result
from vofgpu.io.sections import Plane, section

_THEORY_POINTS = 400


def write_report(
    result: Result, simulation: Simulation | None = None, path: Path | None = None, dpi: float | None = None
) -> Path:
    """The last fields come from `simulation` if it is given, and else from the last field file."""
    from vofgpu.io.plots.canvas import DOTS_PER_INCH, save
    from vofgpu.io.plots.planes import choose_plane
    from vofgpu.io.plots.report import report_figure

    if not len(result.series["time"]):
        raise InputError(f"the run in {result.path} has recorded nothing yet")
    theory, reached = {}, result.series["time"][-1]
    plane = choose_plane(result, reached) if result.case.domain.dimension == 3 else None
    if plane is None and result.case.output.height_probes and reached > 0:
        times = np.linspace(0, reached, _THEORY_POINTS)
        curves = solver_package("ale").theory(result.case, times)
        theory = {column: (times, values) for column, values in curves.items()}
    path = path or result.path / folder.REPORT
    save(report_figure(result, _last_fields(result, simulation, plane), theory, plane, dpi or DOTS_PER_INCH), path)
    return path


def _last_fields(result: Result, simulation: Simulation | None, plane: Plane | None) -> Fields | None:
    from vofgpu.io.plots.pictures import stored_fields

    if simulation is None:
        return stored_fields(result, -1, plane, "speed") if len(result.times) else None
    if plane is None:
        return simulation.fields()
    surface, blocks = simulation.interface(), simulation.solver.blocks()
    assert blocks is not None
    return section(simulation.time, blocks, surface, plane, ["velocity"])
