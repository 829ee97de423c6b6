"""The centroid follows the fluid through a periodic side."""

import numpy as np
import pytest

import vofgpu
from tests.flows import both_methods, box, levels, simulate

DROP = "0.15 - hypot(x - 0.7, y - 0.3)"


def carried(shape, velocity):
    return levels(6) | {"interface.shape": shape, "flow.velocity": velocity, "time.end": 1.2}


def centroids(series):
    return np.column_stack([series["centroid_x"], series["centroid_y"]])


@both_methods
@pytest.mark.parametrize(
    ("shape", "velocity", "start"),
    [
        (DROP, [1, -0.7], (0.7, 0.3)),
        (f"max({DROP}, 0.15 - hypot(x - 0.2, y - 0.6))", [-1, 0.5], (0.45, 0.45)),
        ("0.2 - hypot(mod(x + 0.45, 1) - 0.5, y - 0.5)", [-1, 0], (0.05, 0.5)),
        ("min(0.38 - abs(x - 0.5), 0.2 - abs(y - 0.5))", [1, 0], (0.5, 0.5)),
    ],
    ids=["one drop", "two drops", "starting on the side", "a long slug"],
)
def test_the_centroid_moves_with_the_stream(method, shape, velocity, start):
    series = simulate("periodic", carried(shape, velocity), method).series
    assert centroids(series) == pytest.approx(start + np.outer(series["time"], velocity), abs=0.3 / 64)


def test_a_layer_keeps_its_centroid_in_the_box():
    series = simulate(["periodic", "periodic", "slip", "slip"], carried("0.5 - y", [1, 0])).series
    assert series["centroid_x"] == pytest.approx(0.5, abs=1e-12)


def test_a_resumed_run_remembers_the_laps(tmp_path):
    case = box("periodic", carried(DROP, [1, 0]) | {"interface.method": "geometric", "output.fields": False})
    options = {"device": "cpu", "threads": 1, "report": False}
    whole = vofgpu.run(case, tmp_path / "whole", **options).series
    vofgpu.run(vofgpu.load_case(case, {"time.max_steps": 50}), tmp_path / "parts", **options)
    parts = vofgpu.run(case, tmp_path / "parts", resume=True, **options).series
    assert np.array_equal(centroids(parts), centroids(whole))
