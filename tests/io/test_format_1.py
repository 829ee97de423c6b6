"""Results and checkpoints of format version 1, which every later release must open and resume.

The folders in format_1 hold four steps of the rising bubble. They are never made again: a release that
changes a format adds folders of its own, and converts the old on reading.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest

from vofgpu import load_case, open_result, run

pytestmark = pytest.mark.parametrize("name", ["filtered", "geometric", "ale"])
KEPT = Path(__file__).with_name("format_1")


def test_a_version_1_result_opens(name):
    result = open_result(KEPT / name)
    assert (result.summary["format_version"], result.status, result.case.fluid1.density) == (1, "completed", 100)
    assert result.series["volume"] == pytest.approx([np.pi / 16] * 5, rel=1e-3)
    assert result.times.tolist() == list(result.interfaces) == result.series["time"][[0, 4]].tolist()
    assert result.fields(-1).sample("phase", [(0.5, 0.5), (0.5, 1.5)]) == pytest.approx([1, 0], abs=0.1)
    assert np.hypot(*(result.interface(0)[0] - 0.5).T) == pytest.approx(0.25, abs=0.02)


def test_a_version_1_checkpoint_resumes(name, tmp_path):
    folder = shutil.copytree(KEPT / name, tmp_path / "resumed")
    case = load_case(folder / "case.toml", {"time.max_steps": 6})
    options = {"device": "cpu", "threads": 1, "report": False}
    resumed, fresh = run(case, folder, resume=True, **options), run(case, tmp_path / "fresh", **options)
    assert (folder / "series.csv").read_text().startswith((KEPT / name / "series.csv").read_text())
    # The numerics may have been refined since, so the new steps are compared by what each adds.
    for column in ("time", "velocity_y"):
        new = len((KEPT / name / "series.csv").read_text().splitlines()) - 2
        gains, expected = (np.diff(result.series[column])[new:] for result in (resumed, fresh))
        assert gains.size and gains == pytest.approx(expected, rel=0.02)
