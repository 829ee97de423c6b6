import pytest

import vofgpu

COARSE = {"mesh.min_level": 4, "mesh.max_level": 5, "interface.method": "geometric", "output.fields": False}


def returned(folder, steps, keys=COARSE, name="rising_bubble", resume=False):
    case = vofgpu.load_case(name, keys | {"time.max_steps": steps})
    return vofgpu.run(case, folder, device="cpu", threads=1, report=False, resume=resume).summary["volume_returned"]


def test_the_summary_counts_what_was_returned_before_a_resumption_too(tmp_path):
    whole, half = returned(tmp_path / "whole", 20), returned(tmp_path / "parts", 10)
    assert 0 < half < whole
    assert returned(tmp_path / "parts", 20, resume=True) == pytest.approx(whole, rel=1e-9)


def test_the_moving_mesh_returns_nothing(tmp_path):
    assert returned(tmp_path, 2, {}, "single_layer") == 0
