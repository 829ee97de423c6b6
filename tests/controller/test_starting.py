"""Runs that start from a file or from an earlier run, and the copies that let them be repeated."""

import shutil
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest

import vofgpu
from tests.drawings import area, ellipse, rows
from vofgpu import load_case
from vofgpu.case.starts import first_shape
from vofgpu.controller.plan import make_plan
from vofgpu.earlier import open_earlier
from vofgpu.errors import InputError
from vofgpu.grid.boxes import box_of
from vofgpu.io.checkpoint import read_checkpoint
from vofgpu.io.lock import FolderLock
from vofgpu.vof.checkpoints import saved_tree
from vofgpu.vof.setup.fractions import volume_fractions
from vofgpu.vof.setup.planning import first_tree

RELEASED = Path(__file__).parents[1] / "io"
SMALL = {"mesh.min_level": 4, "mesh.max_level": 5, "output.fields": False, "time.max_steps": 4}
SHARP = {"interface.method": "geometric"}
ON_AXIS = {"domain.geometry": "axisymmetric", "domain.upper": [0.5, 2], "boundary.left": "axis", "mesh.roots": [1, 4]}
ON_AXIS |= {"interface.shape": "0.25 - hypot(x, y - 0.53)"}


@pytest.fixture(autouse=True)
def in_fresh_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def bubble(*changes, name="rising_bubble"):
    return load_case(name, {key: value for one in (SMALL, *changes) for key, value in one.items()})


def run(case, folder, **options):
    return vofgpu.run(case, folder, device="cpu", threads=1, report=False, **options)


def first_row(case, notices=None):
    with vofgpu.Simulation(case, device="cpu", threads=1, notify=(notices if notices is not None else []).append) as it:
        return it.row


def last_row(result):
    return {name: column[-1] for name, column in result.series.items()}


def sampled(case):
    """The fractions that the case starts with, and those of its own formula."""
    tree, box = first_tree(case), box_of(case)
    return [volume_fractions(box, tree, shape) for shape in (first_shape(case), case.interface.shape)]


@pytest.mark.parametrize("old", ["geometric", pytest.param("filtered", marks=pytest.mark.slow)])
def test_volume_place_and_speed_carry_over_to_any_grid_and_method(old):
    before = last_row(run(bubble({"interface.method": old, "time.step": None, "time.max_steps": 10}), "old"))
    for mesh in ({}, {"mesh.max_level": 7}, {"mesh.max_level": 4}, {"mesh.roots": [3, 5], "mesh.max_level": 4}):
        for new in ("geometric", "filtered"):
            after = first_row(bubble({"initial.from": "old", "interface.method": new}, mesh))
            is_copy = not mesh and new == old
            assert after["time"] == 0
            assert after["volume"] == pytest.approx(before["volume"], rel=1e-13)
            assert after["centroid_y"] == pytest.approx(before["centroid_y"], abs=1e-13 if is_copy else 2e-3)
            assert after["velocity_y"] == pytest.approx(before["velocity_y"], rel=1e-3 if is_copy else 0.12)


def test_a_circle_on_a_finer_grid_has_the_curvature_of_a_circle():
    circle = {"interface.shape": "0.25 - hypot(x - 0.513, y - 0.529)", "time.end": 1e-9, **SHARP}
    run(bubble(circle, {"mesh.max_level": 6}), "old")
    notices, finer = [], bubble(circle, {"initial.from": "old", "mesh.max_level": 8, "output.auxiliary": True})
    with vofgpu.Simulation(finer, device="cpu", threads=1, notify=notices.append) as simulation:
        simulation.step()
        fields = simulation.solver.snapshot().cell_data
    assert fields["curvature"][abs(fields["phase"] - 0.5) < 0.49] == pytest.approx(4, rel=0.03)
    assert "Not used, since the run starts from an earlier one: interface.shape." in notices
    assert any("changed the volume of fluid 1" in notice for notice in notices)


def test_a_film_a_speck_and_a_drop_across_a_periodic_side_survive_refinement():
    film, speck = "0.012 - abs(y - 1.3 - 0.1*sin(2*pi*x))", "0.025 - hypot(x - 0.4, y - 0.8)"
    shape = f"max({film}, {speck}, 0.2 - hypot(0.5 - abs(x - 0.5), y - 0.4))"
    parts = {"interface.shape": shape, "boundary.left": "periodic", "boundary.right": "periodic", "time.end": 1e-9}
    run(bubble(parts, SHARP), "old")
    finer = bubble(parts, SHARP, {"initial.from": "old", "mesh.max_level": 7, "mesh.min_level": 7})
    (found, exact), height = sampled(finer), first_tree(finer).place[1] / 8
    for part in (height < 0.7, (height > 0.7) & (height < 1), height >= 1):
        assert found[part].sum() == pytest.approx(exact[part].sum(), rel=0.03)


@pytest.mark.parametrize(
    "folder",
    [pytest.param(f"format_1/{name}", marks=pytest.mark.slow) for name in ("geometric", "filtered", "ale")]
    + ["format_2/plane"],
)
def test_released_runs_start_either_solver(folder):
    old = vofgpu.open_result(RELEASED / folder)
    on = {"initial.from": RELEASED / folder, "interface.shape": None}
    after = first_row(load_case(old.case, {**on, "solver": "vof", "mesh.max_level": 6}))
    assert after["volume"] == pytest.approx(old.series["volume"][-1], rel=1e-13)
    moving = first_row(load_case(old.case, {**on, "solver": "ale"}), notices := [])
    change = moving["volume"] / old.series["volume"][-1] - 1
    assert any(f"share of {change:+.2g}; this is not put back" in one for one in notices) == (abs(change) > 1e-9)
    assert moving["volume"] == pytest.approx(after["volume"], rel=1e-6 if folder.endswith("ale") else 0.02)
    for row in (after, moving):
        assert row["centroid_y"] == pytest.approx(old.series["centroid_y"][-1], abs=5e-3)
        assert row["velocity_y"] == pytest.approx(old.series["velocity_y"][-1], rel=0.25)


def test_a_released_run_in_three_dimensions_is_refined():
    old = vofgpu.open_result(RELEASED / "format_2/space")
    case = load_case(old.case, {"initial.from": old.path, "mesh.min_level": 5, "mesh.max_level": 5})
    assert sampled(case)[0].mean() == pytest.approx(old.series["volume"][-1], rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["vof", "ale"])
@pytest.mark.parametrize(
    ("box", "share", "rises"),
    [
        ({}, 1, "y"),
        ({"domain.upper": [0.5, 2, 0.5], "mesh.roots": [1, 4, 1], "mesh.max_level": 4}, 0.25, "y"),
        ({"domain.upper": [1, 1, 2], "mesh.roots": [1, 1, 2], "domain.gravity": [0, 0, -1]}, 1, "z"),
        ({"domain.upper": [2, 1, 1], "mesh.roots": [2, 1, 1], "domain.gravity": [-1, 0, 0]}, 1, "x"),
    ],
)
def test_an_axisymmetric_run_is_turned_into_three_dimensions(solver, box, share, rises):
    before = last_row(run(bubble(ON_AXIS, SHARP, {"solver": solver, "time.step": None}), "old"))
    walls, notices = {"boundary.left": "slip", "boundary.back": "slip"}, []
    after = first_row(bubble(SHARP, walls, box, {"initial.from": "old"}, name="rising_bubble_3d"), notices)
    assert after["volume"] == pytest.approx(share * before["volume"], rel=1e-13)
    assert abs(float(notices[-1].partition("share of ")[2].partition(";")[0])) < 1e-3
    assert after[f"centroid_{rises}"] == pytest.approx(before["centroid_y"], abs=1e-3)
    assert after[f"velocity_{rises}"] == pytest.approx(before["velocity_y"], rel=0.15)


@pytest.mark.slow
def test_swirl_is_kept_by_the_moving_mesh_and_in_three_dimensions():
    spun = {"initial.velocity": [0, 0, "x"], "boundary.right": {"type": "no-slip", "velocity": [0, 0, 0.5]}}
    still = {"domain.gravity": [0, 0], "boundary.top": "slip", "boundary.bottom": "slip", "time.max_steps": 1}
    run(bubble(ON_AXIS, still, spun), "old")
    assert first_row(bubble(ON_AXIS, still, {"initial.from": "old", "solver": "ale"}))["max_speed"] > 0.45
    assert any("swirl" in notice for notice in make_plan(bubble(ON_AXIS, {"initial.from": "old"})).notices)
    with vofgpu.Simulation(bubble({"initial.from": "old"}, name="rising_bubble_3d"), device="cpu", threads=1) as it:
        # A right-handed turn about y takes z to x.
        assert it.sample("velocity", [[0.5, 1.5, 0.7]])[0] == pytest.approx([0.2, 0, 0], abs=0.02)


def test_a_box_that_cuts_the_turned_fluid_gets_a_notice():
    run(bubble(ON_AXIS, SHARP, {"time.max_steps": 1}), "old")
    for axis, is_cut in (([0.5, 0.5], False), ([0, 0.5], False), ([0.1, 0.5], True)):
        earlier = open_earlier(bubble({"initial.from": "old", "initial.axis": axis}, name="rising_bubble_3d"))
        assert any("is not kept in this box" in notice for notice in earlier.shape.notices) == is_cut


def test_an_open_side_is_layered_as_the_earlier_run_left_it():
    pool = {"interface.shape": "y - 0.83", "boundary.right": {"type": "outflow", "pressure": "hydrostatic"}, **SHARP}
    run(bubble(pool), "old")
    on = {"initial.from": "old", "interface.shape": None, "mesh.max_level": 6}
    assert run(bubble(pool, on), "new").series["max_speed"].max() < 1e-4
    assert any("default pressure" in one for one in make_plan(bubble(on, {"boundary.right": "outflow"})).notices)


@pytest.mark.parametrize("solver", ["vof", "ale"])
def test_both_solvers_turn_an_outline_that_ends_on_the_axis(solver):
    points = ellipse(200, (0, 0.53), (0.25, 0.25), -np.pi / 2, np.pi / 2, endpoint=True)
    Path("half.csv").write_text(rows(points))
    (x, y), (next_x, next_y) = points[:-1].T, points[1:].T
    cones = np.pi / 3 * ((x * x + x * next_x + next_x * next_x) * (next_y - y)).sum()
    case = bubble(ON_AXIS, SHARP, {"interface.shape": {"file": "half.csv"}, "solver": solver})
    assert first_row(case)["volume"] == pytest.approx(cones, rel=1e-6)


def test_our_own_interface_csv_is_a_shape():
    before = last_row(run(bubble(SHARP), "old"))
    after = first_row(bubble(SHARP, {"interface.shape": {"file": "old/interface.csv"}}))
    assert [after["volume"], after["centroid_y"]] == pytest.approx([before["volume"], before["centroid_y"]], rel=0.01)


@pytest.mark.parametrize("kind", ["file", "run"])
def test_the_folder_repeats_and_resumes_its_run_without_the_original(kind):
    Path("old").mkdir()
    Path("old/egg.csv").write_text(rows(ellipse(50)))
    start = {"interface.shape": {"file": "old/egg.csv"}, **SHARP}
    if kind == "run":
        run(bubble(start), "old")
        start = {"initial.from": "old", **SHARP}
    whole = run(bubble(start, {"time.max_steps": 6}), "whole").series
    assert whole["volume"][0] == pytest.approx(area(ellipse(50)), rel=1e-10)
    run(bubble(start), "new")
    shutil.rmtree("old")
    assert run(bubble(start, {"time.max_steps": 5}), "new", resume=True).summary["steps"] == 5
    Path("new").rename("moved")
    resumed = run(load_case("moved/case.toml", {"time.max_steps": 6}), "moved", resume=True).series
    repeated = run("moved/case.toml", "moved", overwrite=True).series
    for series in (resumed, repeated):
        assert all(np.array_equal(series[name], whole[name]) for name in whole)
    run(bubble(SHARP), "moved", overwrite=True)
    assert not Path("moved/start").exists()


def test_a_changed_file_is_a_changed_case():
    Path("egg.csv").write_text(rows(ellipse(50)))
    run(bubble({"interface.shape": {"file": "egg.csv"}}), "new")
    Path("egg.csv").write_text(rows(ellipse(60)))
    with pytest.raises(InputError, match=r"changed case: interface\.shape"):
        run(bubble({"interface.shape": {"file": "egg.csv"}}), "new", resume=True)


def test_a_run_that_cannot_be_started_from_is_refused_with_the_reason():
    def refused(message, changes=(), folder="new", name="rising_bubble"):
        with pytest.raises(InputError, match=f"initial.from: .*{message}"):
            run(bubble({"initial.from": "old"}, dict(changes), name=name), folder, overwrite=True)

    refused("no such folder")
    Path("old").mkdir()
    refused("holds no run")
    run(bubble(), "old")
    refused(r"box is from \[0.0, 0.0\] to \[1.0, 2.0\], and this case's .* \[1.0, 3.0\]", {"domain.upper": [1, 3]})
    refused("is planar and this case is axisymmetric", ON_AXIS)
    refused("is planar and this case is three-dimensional", name="rising_bubble_3d")
    refused("also this run's output folder", folder="old")
    refused("not a checkpoint", {"initial.from": "old/series.csv"})
    with ExitStack() as stack:
        stack.callback(FolderLock(Path("old")).release)
        refused("still going")
    refused("no state after t = 0", {"initial.from": "old/checkpoint.previous.h5"})
    Path("old/checkpoint.h5").write_bytes(Path("old/checkpoint.h5").read_bytes()[:-1])
    refused("damaged.*checkpoint.previous.h5 instead")
    assert not Path("new").exists()


def test_an_unfinished_run_is_taken_at_its_last_checkpoint_with_a_notice():
    run(bubble({"output.checkpoint_seconds": 1e-9}), "old")
    notices = make_plan(bubble({"initial.from": "old/checkpoint.previous.h5"})).notices
    assert any("did not reach its end, t = 3" in notice for notice in notices)


def test_the_same_grid_gets_the_same_velocity_on_both_sides_of_a_level_jump():
    case = bubble(SHARP, {"mesh.max_level": 7, "time.scheme": "bdf1", "time.max_steps": 2})
    run(case, "old")
    state, box = read_checkpoint(Path("old/checkpoint.h5")).state, box_of(case)
    tree, earlier = saved_tree(box.forest, state), open_earlier(load_case(case, {"initial.from": "old"}))
    finest, middles = tree.span == 1, np.arange(16) + 0.5
    assert 0 < finest.sum() < len(tree)
    faces = box.points(tree.subset(finest), np.arange(17.0), middles)
    assert earlier.velocity(0, faces) == pytest.approx(state["flux_x"][finest], abs=1e-14)
