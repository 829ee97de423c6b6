from pathlib import Path

import numpy as np
import pytest

from vofgpu.solver import Options
from vofgpu.validation import BENCHMARKS
from vofgpu.validation.measures import distances
from vofgpu.validation.published import HYSING_OUTLINE

MOONMD_OUTLINE = Path(__file__).resolve().parents[3] / "shared/data/hysing/c1g3l4s.txt"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "method"), [(name, method) for name in BENCHMARKS for method in BENCHMARKS[name].methods]
)
def test_the_benchmark_meets_its_limits(name, method):
    outcome = BENCHMARKS[name].run(method, Options("cpu"))
    assert outcome.may_fail or (outcome.failure is None and outcome.scores)
    assert [score for score in outcome.scores if score.missed] == []


@pytest.mark.skipif(not MOONMD_OUTLINE.exists(), reason="MooNMD's outline is not beside the checkout")
def test_the_short_table_lies_on_moonmds_outline_and_spans_it():
    points = np.loadtxt(MOONMD_OUTLINE)
    gaps = np.linalg.norm(HYSING_OUTLINE[:, None] - points, axis=2)
    assert gaps.min(axis=1).max() < 1e-4
    assert distances(points[points[:, 0] >= 0.5], HYSING_OUTLINE).max() < 5e-3
