"""Formulas of the fields, volumes and probes, against calculus."""

import math
import runpy
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from tests.blocks import extent, random_layout, with_formulas
from tests.test_docs import blocks as code_blocks
from vofgpu import Fields, InputError, Simulation, Surface, load_case, open_result
from vofgpu.case import Expression
from vofgpu.io.blocks import whole
from vofgpu.io.overview import overview
from vofgpu.io.probing import BlockSampler
from vofgpu.io.sections import Plane, section
from vofgpu.ranks import ALONE
from vofgpu.ranks.threads import on_threads
from vofgpu.solver import VTK_QUADRATIC_TRIANGLE, Snapshot

NO_SURFACE = Surface(np.empty((0, 3)), np.empty((0, 3), int))


def case_in(lower, upper, **changes):
    sides = ["left", "right", "bottom", "top", "back", "front"][: 2 * len(lower)]
    tables = {
        "domain": {"lower": list(map(float, lower)), "upper": list(map(float, upper))},
        "fluid0": {"density": 1.2, "viscosity": 2e-5},
        "fluid1": {"density": 1000, "viscosity": 1e-3},
        "interface": {"shape": "y", "method": "geometric"},
        "boundary": dict.fromkeys(sides, "slip"),
        "time": {"end": 1},
    }
    return load_case(tables, {key.replace("__", "."): value for key, value in changes.items()})


def flow(seed, dimension, velocity, side=4, lower=None, **changes):
    """The blocks and the case of a random tree in the unit box."""
    layout = random_layout(seed, dimension, side, splits=4)
    lower = np.array(lower or [0.3, -0.2, 0.1][:dimension], float)
    layout = replace(layout, lower=lower, finest=layout.finest / extent(layout))
    cell_data = {
        "velocity": lambda at: np.column_stack(velocity(*at.T)),
        "pressure": lambda at: np.sin(9 * at.sum(axis=1)),
        "phase": lambda at: at[:, 0] - lower[0],
        "level": lambda at: (5 * at[:, 0]).astype(np.int8),
    }
    blocks = with_formulas(layout, cell_data, {"phase": lambda at: (at**2).sum(axis=-1)})
    return blocks, case_in(lower, lower + 1, **changes)


def fields_of(blocks, case):
    return Fields(0.5, whole(blocks), [], case)


def waves(x, y):
    return np.sin(2 * x + y), np.cos(x - 3 * y)


def quadratic(x, y, z):
    return y * z + y**2, x**2 - 2 * z**2, 3 * x * y


@pytest.mark.parametrize("seed", range(3))
def test_the_greatest_error_of_a_gradient_is_of_second_order_on_a_tree_with_jumps(seed):
    exact = {
        "vorticity": "-sin(x - 3*y) - cos(2*x + y)",
        "shear_rate^2": "8*cos(2*x + y)^2 + 18*sin(x - 3*y)^2 + (cos(2*x + y) - sin(x - 3*y))^2",
    }
    coarse, fine = (fields_of(*flow(seed, 2, waves, side)) for side in (16, 32))
    for name, formula in exact.items():
        errors = [np.abs(fields[f"{name} - ({formula})"]).max() for fields in (coarse, fine)]
        assert math.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.2)


def test_a_difference_is_central_through_a_periodic_side():
    sides = {"boundary__left": "periodic", "boundary__right": "periodic"}
    blocks, case = flow(0, 2, lambda x, y: (0 * x, np.sin(2 * np.pi * x)), **sides)
    row = replace(blocks, origins=np.array([[0, 0]]), spans=np.array([1]), finest=np.full(2, 0.25))
    fields = fields_of(with_formulas(row, {"velocity": lambda at: np.sin(2 * np.pi * at[:, :1]) * [0, 1]}, {}), case)
    # The central difference of sin(k x) is cos(k x) sin(k h) / h.
    assert fields["vorticity"] == pytest.approx(4 * fields["cos(2*pi*x)"])


@pytest.mark.parametrize("plane", [None, Plane(0, 0.8, (2, 1)), Plane(2, 0.1, (0, 1)), Plane(1, 0.43, (0, 2))])
def test_a_quadratic_flow_has_its_exact_curl_and_shear_in_space_and_on_a_section(plane):
    blocks, case = flow(1, 3, quadratic)
    errors = [
        "vorticity - hypot(3*x + 4*z, -2*y, 2*x - z - 2*y)",
        "shear_rate - hypot(z + 2*y + 2*x, 4*y, 3*x - 4*z)",
        "w - 3*x*y",
    ]
    names = [*errors, "vorticity"]
    fields = section(0, blocks, NO_SURFACE, plane, names, case) if plane else fields_of(blocks, case)
    assert [np.abs(fields[error]).max() for error in errors] == pytest.approx([0, 0, 0], abs=1e-11)
    assert fields["vorticity"].min() > 0.1


def test_stretching_along_an_axis_has_the_hoop_strain_and_cells_are_rings():
    about_axis = {"domain__geometry": "axisymmetric", "boundary__left": "axis"}
    fields = fields_of(*flow(0, 2, lambda r, y: (-r, 2 * y), lower=[0, 0], **about_axis))
    assert fields["shear_rate"] == pytest.approx(math.sqrt(2 * (1 + 1 + 4)))
    assert fields.volumes.sum() == pytest.approx(math.pi)
    assert fields.integral("v") == pytest.approx(math.pi)


@pytest.mark.parametrize("dimension", [2, 3])
def test_volumes_fill_the_box_and_weight_an_integral(dimension):
    fields = fields_of(*flow(2, dimension, lambda *at: at))
    assert (fields.volumes.sum(), fields.integral("x + t")) == pytest.approx((1, 1.3))
    assert fields.integral("velocity") == pytest.approx([0.8, 0.3, 0.6][:dimension])


def test_curved_triangles_have_their_volumes_and_the_shear_of_a_swirl():
    # The side from (1, 0) to (0, 1) is a parabola, which adds 4/3 of the triangle on its chord (Archimedes).
    points = np.array([[0, 0], [1, 0], [0, 1], [0.5, 0], [0.6, 0.6], [0, 0.5]])
    curved = Snapshot(points, np.arange(6)[None], VTK_QUADRATIC_TRIANGLE, {"phase": np.ones(1)})
    assert Fields(0, curved, [], case_in([0, 0], [1, 1])).volumes == pytest.approx([0.5 + 4 / 3 * 0.1])
    points = np.where(points == 0.6, 0.5, points)
    r, y = points.T
    straight = replace(curved, points=points, point_data={"velocity": np.column_stack([-r, 2 * y + r**2, r * (y + 5)])})
    cone = Fields(0, straight, [], case_in([0, 0], [1, 1], domain__geometry="axisymmetric", boundary__left="axis"))
    assert (cone.volumes[0], cone.integral("density*y")) == pytest.approx((math.pi / 3, 1000 * math.pi / 12))
    # A rigid rotation has no shear, so of the swirl only dw/dy = r counts.
    assert cone["shear_rate"] == pytest.approx(np.sqrt(12 + 4 * r**2 + r**2))
    assert np.abs(cone.sample("vorticity", [(0.2, 0.3)])) == pytest.approx([0.4])


def test_properties_mix_as_the_solver_does_and_a_parameter_hides_a_variable_only_in_a_formula():
    fields = fields_of(*flow(0, 2, waves, parameters={"u": 7, "speed": 3, "z": 2}))
    phase, velocity = fields["phase"], fields["velocity"]
    assert fields["density"] == pytest.approx(1.2 + 998.8 * phase)
    assert fields["u*speed + z + v + w"] == pytest.approx(23 + velocity[:, 1])
    assert fields["speed"] == pytest.approx(np.hypot(*velocity.T))
    assert fields["velocity_x*p"] == pytest.approx(velocity[:, 0] * fields["pressure"])
    filtered = fields_of(*flow(0, 2, waves, interface__method="filtered"))
    steep = 0.5 + np.tanh(10 * (phase - 0.5)) / (2 * np.tanh(5))
    assert filtered["viscosity"] == pytest.approx(2e-5 + 98e-5 * steep)
    assert list(fields) == ["level", "phase", "pressure", "velocity"]


def test_a_viscosity_that_is_a_formula_follows_the_shear_and_the_temperature():
    blocks, case = flow(0, 2, lambda x, y: (3 * y, 0 * x))
    law = Expression("shear_rate*T", variables=["shear_rate", "T"])
    vars(case.fluid1)["viscosity"] = law
    fields = fields_of(replace(blocks, cell_data=blocks.cell_data | {"temperature": blocks.cell_data["phase"]}), case)
    phase = fields["phase"]
    assert fields["viscosity + T"] == pytest.approx(2e-5 * (1 - phase) + 3 * phase**2 + phase)


@pytest.mark.parametrize(
    ("text", "error", "cause"),
    [
        ("vorticty", KeyError, "did you mean 'vorticity'"),
        ("2*phase_gradient_x", KeyError, "output.auxiliary"),
        ("u +", InputError, "character 4"),
        ("z", InputError, "three dimensions"),
        ("__import__('os')", InputError, "__import__|os"),
    ],
)
def test_a_bad_formula_is_refused(text, error, cause):
    with pytest.raises(error, match=cause):
        fields_of(*flow(0, 2, waves))[text]


@pytest.mark.parametrize("method", ["ale", "filtered", "geometric"])
def test_released_results_have_formulas_and_the_volume_of_their_series(method):
    result = open_result(Path(__file__).parent / "format_1" / method)
    fields = result.fields(-1)
    volume = np.interp(fields.time, result.series["time"], result.series["volume"])
    assert fields.integral("phase") == pytest.approx(volume, rel=1e-9)
    assert np.isfinite(fields["vorticity*density"]).all()
    assert len(fields["vorticity"]) == len(fields.positions("vorticity"))


NAMES = ["phase", "pressure", "velocity", "level", "vorticity*density"]


@cache
def probed(seed, dimension):
    blocks, case = flow(seed, dimension, waves if dimension == 2 else quadratic)
    inside = np.random.default_rng(seed).uniform(-0.05, 1.05, (200, dimension))
    return blocks, case, blocks.lower + np.vstack([inside, np.eye(dimension), np.full((1, dimension), np.nan)])


@pytest.mark.parametrize("dimension", [2, 3])
def test_probes_of_blocks_agree_with_the_whole_fields_as_the_tree_changes(dimension):
    _, case, points = probed(0, dimension)
    sampler = BlockSampler(case)
    for seed in (0, 0, 1):
        blocks = probed(seed, dimension)[0]
        fields = fields_of(blocks, case)
        for name in NAMES:
            values = sampler.sample(blocks, 0.5, name, points)
            np.testing.assert_allclose(values, fields.sample(name, points), rtol=1e-9, atol=1e-12)
            is_inside = (np.abs(points - blocks.lower - 0.5) <= 0.5 + 1e-12).all(axis=1)
            assert np.isfinite(values.reshape(len(points), -1)[:, 0]).tolist() == is_inside.tolist()
    assert sampler.sample(blocks, 0, "velocity", np.empty((0, dimension))).shape == (0, dimension)


def test_a_probe_reads_only_the_block_around_it():
    blocks, case = flow(0, 3, quadratic, side=16)
    asked = []

    def read(run):
        asked.append(run)
        return blocks.cell_data["pressure"](run)

    point = blocks.lower + (blocks.origins[5] + 8.2 * blocks.spans[5]) * blocks.finest
    BlockSampler(case).sample(replace(blocks, cell_data={"pressure": read}), 0, "pressure", point)
    assert asked == [slice(5, 6)]


def part_of(blocks, start, stop):
    def shifted(readers):
        return {
            name: lambda run, read=read: read(slice(start + run.start, start + run.stop))
            for name, read in readers.items()
        }

    layout = {"origins": blocks.origins[start:stop], "spans": blocks.spans[start:stop]}
    return replace(blocks, cell_data=shifted(blocks.cell_data), corner_data=shifted(blocks.corner_data), **layout)


def on_parts(blocks, work):
    """On four ranks, of which the second has no blocks."""
    starts = [0, 3, 3, 7, len(blocks.spans)]
    return on_threads(4, lambda ranks: work(part_of(blocks, *starts[ranks.rank : ranks.rank + 2]), ranks))


@pytest.mark.parametrize("dimension", [2, 3])
def test_every_rank_samples_the_bits_of_one_process(dimension):
    blocks, case, points = probed(1, dimension)

    def sample(part, ranks):
        sampler = BlockSampler(case, ranks)
        return [sampler.sample(part, 0, name, points).tobytes() for name in NAMES]

    assert on_parts(blocks, sample) == 4 * [sample(blocks, ALONE)]


def test_ranks_that_ask_for_different_points_are_refused():
    blocks, case, points = probed(1, 2)
    with pytest.raises(InputError, match="different fields or points"):
        on_parts(blocks, lambda part, ranks: BlockSampler(case, ranks).sample(part, 0, "pressure", points[ranks.rank]))


@pytest.mark.parametrize("plane", [None, Plane(0, 0.8, (2, 1)), Plane(1, 0.43, (0, 2)), Plane(2, 1.1, (1, 0))])
@pytest.mark.parametrize("share", [1, 0.9])
def test_the_leader_alone_gets_an_overview_that_tiles_the_box_in_no_more_cells_than_asked(plane, share):
    blocks, _ = flow(1, 3 if plane else 2, lambda *at: (3 * (along := 1 + sum(at[1:], 2 * at[0])), 4 * along))
    full = section(0, blocks, NO_SURFACE, plane, ["velocity"]) if plane else Fields(0, whole(blocks), [])
    most = share * len(full.cells)
    snapshot, *others = on_parts(blocks, lambda part, ranks: overview(part, plane, ranks, most))
    seen = Fields(0, snapshot, [])
    assert others == [None] * 3 and seen.volumes.sum() == pytest.approx(1)
    assert len(seen.cells) == most if share == 1 else len(seen.cells) <= most
    # A merged cell has the speed of one of those within it.
    speeds = np.linalg.norm(full.sample("velocity", seen.positions("speed")), axis=1)
    assert (np.abs(seen["speed"] - speeds) <= (1e-9 if share == 1 else 20 * np.sqrt(seen.volumes))).all()


def test_a_simulation_samples_what_its_fields_hold_without_copying_them(monkeypatch):
    points = np.random.default_rng(0).random((100, 2)) * [1, 2]
    with Simulation(load_case("rising_bubble", {"mesh.max_level": 6}), device="cpu", threads=1) as simulation:
        for _ in range(2):
            simulation.step()
            with monkeypatch.context() as patch:
                patch.setattr(simulation.solver, "snapshot", None)
                sampled = [simulation.sample(name, points) for name in NAMES]
            for name, values in zip(NAMES, sampled, strict=True):
                assert values == pytest.approx(simulation.fields().sample(name, points), abs=1e-9)


def test_the_example_in_the_manual_runs(tmp_path, monkeypatch):
    (tmp_path / "example.py").write_text(*code_blocks("pictures.md", "python"))
    monkeypatch.chdir(tmp_path)
    names = runpy.run_path("example.py")
    assert names["enstrophy"] == pytest.approx(names["fields"].integral("vorticity^2/2"))
