"""What a program sees of a simulation on several ranks, and the report that they draw."""

import numpy as np
import pytest
from PIL import Image

from tests.ranks.launching import finish, start
from vofgpu import Simulation, load_case, run
from vofgpu.controller.plan import make_plan
from vofgpu.controller.simulation import Clock, make_options
from vofgpu.ranks.threads import on_threads

POINTS = np.random.default_rng(0).random((60, 2)) * [1, 2]
NAMES = ["pressure", "phase", "velocity", "vorticity*density + p"]


def looks(level, size):
    case = load_case("rising_bubble", {"mesh.min_level": 4, "mesh.max_level": level})

    def look(ranks):
        options = make_options("cpu", 1, lambda message: None, ranks)
        with Simulation.from_plan(make_plan(case, ranks), options, Clock(), None) as simulation:
            simulation.step()
            return [simulation.sample(name, POINTS).tobytes() for name in NAMES], simulation.fields()

    return zip(*on_threads(size, look), strict=True)


@pytest.mark.parametrize("level", [4, 6], ids=["a rank without blocks", "adapted"])
def test_each_rank_samples_the_whole_box_and_holds_its_own_part_of_the_fields(level):
    (expected,), (whole,) = looks(level, 1)
    samples, parts = looks(level, 3)
    assert samples == 3 * (expected,)
    assert np.array_equal(np.concatenate([part["pressure"] for part in parts]), whole["pressure"])
    assert sum(part.integral("phase") for part in parts) == pytest.approx(np.pi / 16, rel=1e-3)
    assert all(np.array_equal(part.interface[0], whole.interface[0]) for part in parts)
    for name in NAMES:
        holders = sum(np.isfinite(part.sample(name, POINTS)).astype(int) for part in parts)
        assert (holders == 1).all()


@pytest.mark.slow
@pytest.mark.parametrize(("name", "level"), [("rising_bubble", 6), ("rising_bubble_3d", 5)])
def test_real_ranks_draw_the_report_of_one_process(tmp_path, name, level):
    changes = {"mesh.max_level": level, "time.max_steps": 2}
    run(load_case(name, changes), tmp_path / "one", device="cpu", threads=1)
    script = f"""
import sys, vofgpu
def gauge(simulation):
    middle = [0.5] * simulation.case.domain.dimension
    assert abs(simulation.sample("density + 0*u*p*vorticity", middle) - 100) < 1e-6
vofgpu.run(vofgpu.load_case({name!r}, {changes}), sys.argv[1], device="cpu", threads=1, on_step=gauge)
"""
    assert finish(start(2, "-c", script, tmp_path / "two"))[0] == 0
    assert np.array_equal(*(Image.open(tmp_path / folder / "report.png") for folder in ("one", "two")))
