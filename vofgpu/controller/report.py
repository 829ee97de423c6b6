"""The report of a run, with linear theory where the case is a small wave on layers."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vofgpu.controller.plan import solver_package
from vofgpu.controller.simulation import Simulation
from vofgpu.errors import InputError
from vofgpu.io import folder
from vofgpu.io.fields import Fields
from vofgpu.io.overview import overview
from vofgpu.io.plots.planes import choose_plane
from vofgpu.io.result import Result
from vofgpu.io.sections import Plane, outline
from vofgpu.ranks import ALONE, Ranks
from vofgpu.surface import Surface

_THEORY_POINTS = 400


def write_report(
    result: Result,
    simulation: Simulation | None = None,
    path: Path | None = None,
    dpi: float | None = None,
    ranks: Ranks = ALONE,
) -> Path:
    """The last fields come from `simulation` if it is given, and else from the last field file.

    All `ranks` call this, and the leader draws. No rank could hold a field file of theirs, so none is read.
    """
    ranks, path = simulation.ranks if simulation else ranks, path or result.path / folder.REPORT
    chosen = ranks.from_leader(lambda: _plane(result))
    plane = None if chosen is None else Plane(chosen[0], chosen[1], (chosen[2][0], chosen[2][1]))
    fields = None if simulation is None else _present_fields(simulation, plane)
    if ranks.is_leader:
        from vofgpu.io.plots.canvas import DOTS_PER_INCH, save
        from vofgpu.io.plots.pictures import stored_fields
        from vofgpu.io.plots.report import report_figure

        if simulation is None and ranks.size == 1 and len(result.times):
            fields = stored_fields(result, -1, plane, "speed")
        save(report_figure(result, fields, _theory(result), plane, dpi or DOTS_PER_INCH), path)
    return path


def _plane(result: Result) -> Plane | None:
    if not len(times := result.series["time"]):
        raise InputError(f"the run in {result.path} has recorded nothing yet")
    return choose_plane(result, times[-1]) if result.case.domain.dimension == 3 else None


def _theory(result: Result) -> dict[str, tuple[NDArray[Any], NDArray[Any]]]:
    case, reached = result.case, result.series["time"][-1]
    if case.domain.dimension == 3 or not case.output.height_probes or not reached > 0:
        return {}
    times = np.linspace(0, reached, _THEORY_POINTS)
    return {column: (times, values) for column, values in solver_package("ale").theory(case, times).items()}


def _present_fields(simulation: Simulation, plane: Plane | None) -> Fields | None:
    """As much as the report shows, on the leader."""
    if (blocks := simulation.solver.blocks()) is None:
        return simulation.fields()
    snapshot, shape = overview(blocks, plane, simulation.ranks), simulation.solver.interface(everywhere=False)
    lines = outline(shape, plane) if plane and isinstance(shape, Surface) else shape
    return None if snapshot is None else Fields(simulation.time, snapshot, lines)
