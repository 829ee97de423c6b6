"""A start from a file or an earlier run is the same on any number of ranks, and each reads only its part."""

import threading
from collections import defaultdict
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from tests.controller.test_starting import ON_AXIS, RELEASED, SHARP, bubble, run
from tests.drawings import binary_stl, ellipse, rows, torus
from tests.kills import assert_same_output
from tests.ranks.launching import QUICK, VOFGPU, finish, start
from vofgpu import load_case, open_result
from vofgpu.backend.cpu import CpuBackend
from vofgpu.case.writer import case_text
from vofgpu.controller.plan import make_plan
from vofgpu.earlier.stored import Stored
from vofgpu.grid.grid import Grid
from vofgpu.io.checkpoint import read_checkpoint
from vofgpu.ranks.threads import on_threads
from vofgpu.vof.solver import VofSolver

ASIDE = {"interface.shape": "0.21 - hypot(x - 0.37, y - 0.43)"}


@pytest.fixture(autouse=True)
def in_fresh_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def started(load, size):
    """The notices, the first row and the fields. Each rank loads its own case, as a process would."""

    def work(ranks):
        plan = make_plan(load(), ranks)
        with closing(CpuBackend(1, ranks=ranks)) as backend:
            solver = VofSolver(plan.case, backend)
            state = solver.state()
            return (*plan.notices, *solver.notices), solver.measure(), {name: state[name] for name in state.divided}

    notices, measures, fields = zip(*on_threads(size, work), strict=True)
    return notices[0], measures[0], {name: np.concatenate([own[name] for own in fields]) for name in fields[0]}


def assert_same_on_ranks(load, size=3):
    (*words, fields), (*expected_words, expected) = started(load, size), started(load, 1)
    assert words == expected_words
    assert [name for name in expected if not np.array_equal(fields[name], expected[name])] == []


@pytest.mark.parametrize(
    ("old", "new"), [("filtered", "geometric"), pytest.param("geometric", "filtered", marks=pytest.mark.slow)]
)
def test_a_finer_start_has_the_same_bits_though_blocks_change_hands(old, new, monkeypatch):
    run(bubble(ASIDE, {"interface.method": old}), "old")
    moves, regrid = [], Grid.regrid
    monkeypatch.setattr(Grid, "regrid", lambda grid, *to: (moves.append(grid), regrid(grid, *to)))
    changes = {"initial.from": "old", "interface.method": new, "mesh.min_level": 6, "mesh.max_level": 6}
    assert_same_on_ranks(lambda: bubble(changes))
    assert moves


@pytest.mark.slow
@pytest.mark.parametrize("level", [4, 5, 7])
def test_ranks_agree_on_an_adaptive_grid_and_with_fewer_blocks_than_ranks(level):
    run(bubble(ASIDE, SHARP), "old")
    assert_same_on_ranks(lambda: bubble(SHARP, {"initial.from": "old", "mesh.max_level": level}))


@pytest.mark.slow
def test_ranks_agree_on_a_polygon_and_on_a_run_of_the_moving_mesh():
    Path("egg.csv").write_text(rows(ellipse(50)))
    assert_same_on_ranks(lambda: bubble(SHARP, {"interface.shape": {"file": "egg.csv"}, "mesh.max_level": 6}))
    old = open_result(RELEASED / "format_1/ale")
    assert_same_on_ranks(lambda: load_case(old.case, {"initial.from": old.path, "solver": "vof", "mesh.max_level": 6}))


def test_a_rank_reads_the_earlier_fields_only_around_its_own_blocks(monkeypatch):
    uniform = {"mesh.min_level": 7, "mesh.max_level": 7, "time.max_steps": 1, **SHARP}
    run(bubble(uniform), "old")
    read, block = defaultdict(set), Stored.block

    def noted(stored, name, number):
        read[threading.get_ident(), name].add(number)
        return block(stored, name, number)

    monkeypatch.setattr(Stored, "block", noted)
    started(lambda: bubble(uniform, {"initial.from": "old"}), 4)
    assert max(map(len, read.values())) < 0.6 * len(read_checkpoint(Path("old/checkpoint.h5")).state["band"])


@pytest.mark.slow
def test_ranks_agree_on_a_surface_and_on_a_run_that_is_turned_about_its_axis():
    Path("ring.stl").write_bytes(binary_stl(torus(24, 12)))
    run(bubble(ON_AXIS, SHARP), "old")
    for first in ({"interface.shape": {"file": "ring.stl"}}, {"initial.from": "old"}):
        assert_same_on_ranks(lambda first=first: bubble(SHARP, first, name="rising_bubble_3d"))


@pytest.mark.slow
def test_real_ranks_start_from_a_run_of_other_ranks_and_keep_one_copy():
    def on_ranks(size, case, folder):
        Path("next.toml").write_text(case_text(case))
        status, _, messages = finish(start(size, *VOFGPU, "next.toml", "-o", folder, *QUICK))
        return status, messages

    Path("egg.csv").write_text(rows(ellipse(50)))
    first = bubble(SHARP, {"interface.shape": {"file": "egg.csv"}, "mesh.max_level": 6})
    finer = {"mesh.max_level": 7, "output.fields": True, **SHARP}
    run(first, "old")
    assert on_ranks(2, first, "old-shared")[0] == 0
    assert on_ranks(3, bubble(finer, {"initial.from": "old-shared"}), "shared")[0] == 0
    assert_same_output(open_result("shared"), run(bubble(finer, {"initial.from": "old"}), "alone"))
    assert [path.read_bytes() for path in Path("shared/start").iterdir()] == [
        Path("old-shared/checkpoint.h5").read_bytes()
    ]
    Path("old/checkpoint.h5").write_bytes(Path("old-shared/checkpoint.h5").read_bytes()[:-1])
    status, (message,) = on_ranks(2, bubble(finer, {"initial.from": "old"}), "refused")
    assert (status, "is damaged" in message) == (2, True)
