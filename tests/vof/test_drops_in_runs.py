"""`drops.csv` and `interface.least_volume`, in whole runs."""

import json
import math
from contextlib import closing

import numpy as np
import pytest

import vofgpu
from tests.flows import AXISYMMETRIC, both_methods, box, fluids, levels
from tests.kills import assert_same_output
from tools.drop_census import LATTICES, errors_of, solver_of
from vofgpu.io.checkpoint import read_checkpoint
from vofgpu.io.tables import read_table

QUIET = {"device": "cpu", "threads": 1, "notify": lambda message: None}
LISTED = {"output.drops": True, "output.fields": False, "interface.method": "geometric"}


def discs(*circles):
    return "max(-1, " + ", ".join(f"{r} - hypot(x - {x}, y - {y})" for x, y, r in circles) + ")"


def run(case, folder, **options):
    return vofgpu.run(case, folder, report=False, **(QUIET | options))


def of_fluid(drops, fluid, time):
    chosen = (drops["fluid"] == fluid) & (drops["time"] == time)
    return {name: column[chosen] for name, column in drops.items()}


@pytest.mark.parametrize(
    ("lattice", "level", "by_formula"),
    [
        ((5, 4), 7, False),
        pytest.param((5, 4), 7, True, marks=pytest.mark.slow),
        pytest.param(LATTICES[2], 9, False, marks=pytest.mark.slow),
        pytest.param((4, 3, 3), 6, False, marks=pytest.mark.slow),
    ],
)
def test_drops_of_known_sizes_are_counted_and_measured(lattice, level, by_formula):
    with closing(solver_of(lattice, level, by_formula)) as solver:
        errors = errors_of(solver, lattice)
    assert errors.count == math.prod(lattice)
    assert errors.fractions < 1e-12
    assert errors.exact < (1e-6 if by_formula else 1e-12)
    assert errors.centroid < 0.02


# Between two outputs each drop goes to where the next one was.
TRAIN = [(0.125 + 0.25 * k, 0.3, radius) for k, radius in enumerate((0.05, 0.07, 0.04, 0.06))]
CARRIED = LISTED | levels(5, 7) | {"flow.velocity": [1, 0], "interface.shape": discs(*TRAIN), "output.interval": 0.25}


@pytest.mark.slow
@both_methods
def test_carried_drops_keep_their_numbers_and_hold_all_the_volume(method, tmp_path):
    result = run(box("periodic", CARRIED | {"interface.method": method, "time.end": 0.9}), tmp_path)
    times, (start, _, radius) = np.unique(result.drops["time"]), np.transpose(sorted(TRAIN, key=lambda d: -d[2]))
    assert ",".join(result.drops) == "time,fluid,drop,volume,centroid_x,centroid_y,velocity_x,velocity_y"
    assert len(times) == 5
    for time in times:
        drops, (volume,) = of_fluid(result.drops, 1, time), result.series["volume"][result.series["time"] == time]
        assert drops["drop"].tolist() == [1, 2, 3, 4]
        assert drops["volume"].sum() == pytest.approx(volume, rel=1e-12)
        assert of_fluid(result.drops, 0, time)["volume"] == pytest.approx([1 - volume], rel=1e-12)
        np.testing.assert_allclose(drops["volume"], np.pi * radius**2, rtol=1e-3)
        np.testing.assert_allclose(drops["centroid_x"], (start + time) % 1, atol=2e-3)
        np.testing.assert_allclose(drops["velocity_x"], 1)


@pytest.mark.slow
def test_specks_smaller_than_a_cell_keep_their_numbers(tmp_path):
    specks = [(0.1 + 0.13 * k, 0.21 + 0.09 * k, 0.004 + 0.001 * k) for k in range(4)]
    keys = CARRIED | levels(6) | {"interface.shape": discs(*specks), "flow.velocity": [1, 0.37]}
    drops = run(box("periodic", keys), tmp_path).drops
    assert drops["drop"][drops["fluid"] == 1].tolist() == [1, 2, 3, 4] * 5


def test_drops_that_merge_take_the_larger_ones_number(tmp_path):
    keys = {"interface.shape": discs((0.3, 0.52, 0.1), (0.66, 0.49, 0.15)), "flow.velocity": ["3 * (0.5 - x)", 0]}
    drops = run(box("slip", LISTED | levels(6) | keys), tmp_path).drops
    assert of_fluid(drops, 1, 0)["centroid_x"] == pytest.approx([0.66, 0.3], abs=1e-3)
    assert of_fluid(drops, 1, 1)["drop"].tolist() == [1]


@pytest.mark.slow
def test_about_an_axis_volumes_are_those_of_a_sphere_and_a_ring():
    keys = LISTED | AXISYMMETRIC | fluids(1, 1) | levels(6) | {"interface.shape": discs((0, 0.3, 0.2), (0.6, 0.7, 0.1))}
    with vofgpu.Simulation(box(["axis", "slip", "slip", "slip"], keys), **QUIET) as simulation:
        volumes = simulation.solver.drops()[:, 2]
    ring, sphere = 2 * np.pi**2 * 0.6 * 0.1**2, 4 / 3 * np.pi * 0.2**3
    np.testing.assert_allclose(volumes, [np.pi - ring - sphere, ring, sphere], rtol=1e-6)


# A vortex tears a drop into shreds.
TORN = LISTED | levels(4, 6) | {"interface.shape": discs((0.5, 0.75, 0.1)), "output.every": 40, "time.end": 9}
TORN |= {"flow.stream_function": "sin(pi * x)^2 * sin(pi * y)^2", "time.max_steps": 400}
# Four cells: more than most of the shreds hold.
SHRED = 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("least", [0, SHRED])
def test_a_resumed_run_writes_the_same_table(least, tmp_path):
    keys = TORN | {"interface.least_volume": least}
    whole = run(box("slip", keys), tmp_path / "whole")

    def stop(simulation):
        if simulation.steps == 333:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(box("slip", keys), tmp_path / "parts", on_step=stop)
    run(box("slip", keys | {"time.max_steps": 360}), tmp_path / "parts", resume=True)
    parts = run(box("slip", keys), tmp_path / "parts", resume=True)
    assert (parts.path / "drops.csv").read_bytes() == (whole.path / "drops.csv").read_bytes()
    assert whole.drops["drop"].max() > 5
    assert parts.summary.get("volume_removed_1") == whole.summary.get("volume_removed_1")


@pytest.mark.slow
def test_listing_can_be_turned_on_and_off_on_resuming_and_changes_no_flow(tmp_path):
    keys = CARRIED | fluids(1, 0.01, 3) | levels(5, 6) | {"flow.velocity": None, "initial.velocity": [1, "sin(2*pi*x)"]}
    plain = run(box("periodic", keys | {"time.max_steps": 20, "output.drops": False}), tmp_path / "plain")
    with pytest.raises(vofgpu.InputError, match=r"output\.drops = true"):
        _ = plain.drops
    for steps, listed in ((5, False), (10, True), (15, False), (20, True)):
        result = run(
            box("periodic", keys | {"time.max_steps": steps, "output.drops": listed}), tmp_path / "a", resume=True
        )
    assert sorted(result.drops["drop"]) == list(range(1, 11))
    assert (result.path / "series.csv").read_bytes() == (plain.path / "series.csv").read_bytes()


def test_the_table_is_overwritten_only_if_a_run_wrote_it(tmp_path):
    listed, plain = (box("periodic", CARRIED | {"time.max_steps": 1, "output.drops": on}) for on in (True, False))
    run(listed, tmp_path)
    assert len(read_table(tmp_path / "drops.csv")["time"]) == 10
    run(plain, tmp_path, overwrite=True)
    assert not (tmp_path / "drops.csv").exists()
    (tmp_path / "drops.csv").write_text("mine")
    with pytest.raises(vofgpu.InputError, match="not from a vofgpu run"):
        run(listed, tmp_path, overwrite=True)
    run(plain, tmp_path, overwrite=True)
    assert (tmp_path / "drops.csv").read_text() == "mine"


def test_shreds_are_removed_as_they_appear_and_are_not_put_back(tmp_path):
    notices = []
    result = run(box("slip", TORN | {"interface.least_volume": SHRED}), tmp_path, notify=notices.append)
    summary, volume = json.loads((tmp_path / "summary.json").read_text()), result.series["volume"]
    # A listed body holds at least a hundredth of a cell, and here no two go in one step.
    losses = -np.diff(volume)[np.diff(volume) < -0.01 / 64**2]
    assert summary["bodies_removed_1"] == len(losses) > 1
    assert losses.max() < SHRED
    assert volume[0] - volume[-1] == pytest.approx(summary["volume_removed_1"] - summary["volume_removed_0"], rel=1e-8)
    assert result.drops["volume"].min() >= SHRED
    assert f"removed {summary['bodies_removed_1']} bodies of fluid 1" in notices[-1]


@both_methods
def test_a_small_drop_and_a_small_bubble_are_removed_and_counted(method):
    shape = f"min({discs((0.3, 0.4, 0.25), (0.8, 0.77, 0.05))}, hypot(x - 0.31, y - 0.42) - 0.06)"
    keys = fluids(1, 1) | levels(6) | {"interface.shape": shape, "interface.method": method}
    with vofgpu.Simulation(box("slip", keys | {"interface.least_volume": 0.02}), **QUIET) as simulation:
        counts, volume = simulation.solver.counts(), simulation.row["volume"]
    assert (counts["bodies_removed_1"], counts["bodies_removed_0"]) == (1, 1)
    found = counts["volume_removed_1"], counts["volume_removed_0"], volume
    np.testing.assert_allclose(found, np.pi * np.square([0.05, 0.06, 0.25]), rtol=1e-3)


@pytest.mark.slow
@both_methods
def test_a_run_resumed_at_its_start_repeats_the_one_that_removed_specks_there(method, tmp_path):
    # The second drop is the larger only once its bubble is filled.
    drops = discs((0.25, 0.3, 0.15), (0.7, 0.6, 0.155), (0.2, 0.8, 0.05))
    keys = LISTED | fluids(1, 0.1, 10) | levels(5, 6) | {"interface.surface_tension": 1, "domain.gravity": [0, -1]}
    keys |= {"interface.shape": f"min({drops}, hypot(x - 0.7, y - 0.6) - 0.06)", "interface.method": method}
    case = box("slip", keys | {"interface.least_volume": 0.02, "time.max_steps": 4})
    whole = run(case, tmp_path / "whole")

    def stop(simulation):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(case, tmp_path / "parts", on_step=stop)
    assert read_checkpoint(tmp_path / "parts/checkpoint.h5").progress["clock"]["steps"] == 0
    assert_same_output(run(case, tmp_path / "parts", resume=True), whole)
    assert of_fluid(whole.drops, 1, 0)["centroid_x"] == pytest.approx([0.7, 0.25], abs=1e-3)


def test_a_removed_drop_leaves_a_viscous_fluid_at_rest():
    keys = LISTED | fluids(1, 1) | {"interface.shape": discs((0.43, 0.52, 0.15)), "interface.surface_tension": 1}
    with vofgpu.Simulation(box("no-slip", keys | {"interface.least_volume": 1e-9}), **QUIET) as simulation:
        for _ in range(10):
            simulation.step()
        simulation.solver._drops._least = 0.1
        for _ in range(3):
            simulation.step()
            # In units of the capillary speed. The drop's pressure, if left behind, drives 1e-2.
            assert simulation.row["max_speed"] < 1e-4
        assert simulation.row["volume"] == 0


def test_a_jet_that_enters_is_not_removed(tmp_path):
    inlet = {"type": "inflow", "velocity": [0, 1], "phase": "abs(x - 0.5) < 0.125"}
    keys = LISTED | fluids(1, 0.01) | {"interface.least_volume": 0.05, "time.end": 0.1}
    result = run(box(["slip", "slip", inlet, "outflow"], keys), tmp_path)
    assert of_fluid(result.drops, 1, 0.1)["volume"] == pytest.approx([0.025], rel=1e-3)


def test_a_least_volume_that_could_take_both_fluids_is_refused():
    with pytest.raises(vofgpu.InputError, match=r"interface\.least_volume: 0\.5 is not less than half"):
        vofgpu.Simulation(box("slip", fluids(1, 1) | {"interface.least_volume": 0.5}), **QUIET)
