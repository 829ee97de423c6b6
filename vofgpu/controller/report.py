"""The report of a run, with linear theory where the case is a small wave on layers."""

from pathlib import Path

import numpy as np

from vofgpu.controller.plan import solver_package
from vofgpu.errors import InputError
from vofgpu.io import folder
from vofgpu.io.fields import Fields
from vofgpu.io.result import Result

_THEORY_POINTS = 400


def write_report(result: Result, fields: Fields | None = None, path: Path | None = None) -> Path:
    """`fields` are the last ones, for a caller who has them at hand."""
    from vofgpu.io.plots.canvas import save
    from vofgpu.io.plots.report import report_figure

    if not len(result.series["time"]):
        raise InputError(f"the run in {result.path} has recorded nothing yet")
    if fields is None and len(result.times):
        fields = result.fields(-1)
    theory, reached = {}, result.series["time"][-1]
    if result.case.output.height_probes and reached > 0:
        times = np.linspace(0, reached, _THEORY_POINTS)
        curves = solver_package("ale").theory(result.case, times)
        theory = {column: (times, values) for column, values in curves.items()}
    path = path or result.path / folder.REPORT
    save(report_figure(result, fields, theory), path)
    return path
