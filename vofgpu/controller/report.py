"""The report of a run, with linear theory where the case is a small wave on layers."""

from pathlib import Path

import numpy as np

from vofgpu.controller.plan import solver_package
from vofgpu.io import folder
from vofgpu.io.fields import Fields
from vofgpu.io.result import Result

_THEORY_POINTS = 400


def write_report(result: Result, fields: Fields | None = None, path: Path | None = None) -> Path:
    """`fields` are the last ones, for a caller who has them at hand."""
    from vofgpu.io.plots.canvas import save
    from vofgpu.io.plots.report import report_figure

    if fields is None and len(result.times):
        fields = result.fields(-1)
    theory = {}
    if result.case.output.height_probes and result.summary["time"] > 0:
        times = np.linspace(0, result.summary["time"], _THEORY_POINTS)
        curves = solver_package("ale").theory(result.case, times)
        theory = {column: (times, values) for column, values in curves.items()}
    path = path or result.path / folder.REPORT
    save(report_figure(result, fields, theory), path)
    return path
