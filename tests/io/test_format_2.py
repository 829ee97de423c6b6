"""Checkpoints and 3D results of format version 2. Like those in format_1, the folders are never made again."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from vofgpu import load_case, open_result, run

KEPT = Path(__file__).with_name("format_2")


def test_a_version_2_result_opens():
    result = open_result(KEPT / "space")
    assert (result.summary["format_version"], result.status) == (2, "completed")
    assert result.series["volume"] == pytest.approx([np.pi / 48] * 5, rel=1e-6)
    assert np.linalg.norm(result.interfaces[0].points - 0.5, axis=1) == pytest.approx(0.25, abs=0.02)


@pytest.mark.parametrize("name", ["plane", "space"])
def test_a_version_2_checkpoint_resumes(name, tmp_path):
    folder = shutil.copytree(KEPT / name, tmp_path / "resumed")
    case = load_case(folder / "case.toml", {"time.max_steps": 6})
    options = {"device": "cpu", "threads": 1, "report": False}
    resumed, fresh = run(case, folder, resume=True, **options), run(case, tmp_path / "fresh", **options)
    assert (folder / "series.csv").read_text().startswith((KEPT / name / "series.csv").read_text())
    for column in ("time", "velocity_y"):
        gains, expected = (np.diff(result.series[column])[4:] for result in (resumed, fresh))
        assert gains.size == 2 and gains == pytest.approx(expected, rel=0.02)
