from dataclasses import replace

import numpy as np
import pytest
import shapely

from vofgpu.mesh import COARSEN, KEEP, REFINE, CutSet, MovingMesh, ShapeLimits, Triangulation
from vofgpu.mesh.adaptation import mark_cells
from vofgpu.mesh.quadratic import length

SHAPES = {
    "disc": lambda x, y: 0.22 - np.hypot(x - 0.5, y - 0.5),
    "layer": lambda x, y: y - 0.5 - 0.1 * np.cos(5 * x),
}
FIRST = {name: MovingMesh.from_shape(shape, (0, 0), (1, 1), 0.15, 0.08).mesh for name, shape in SHAPES.items()}


def with_data(name, random):
    moving = MovingMesh(FIRST[name])
    cells, edges = len(moving.mesh.triangles), len(moving.mesh.interface)
    moving.cell_data["means"] = random.uniform(1, 2, (cells, 2))
    moving.corner_data["linear"] = random.uniform(1, 2, (cells, 3))
    moving.interface_data["surfactant"] = random.uniform(1, 2, edges)
    return moving


def integrals(moving):
    mesh = moving.mesh
    lengths = length(np.diff(mesh.points[mesh.interface], axis=1))[:, 0]
    bulk = [*moving.cell_data["means"].T, moving.corner_data["linear"].mean(axis=1)]
    return [*(values @ mesh.areas for values in bulk), moving.interface_data["surfactant"] @ lengths]


def assert_sound(mesh):
    assert mesh.areas.min() > 0
    assert mesh.areas.sum() == pytest.approx(1, abs=1e-13)
    assert len(mesh.points) - len(mesh.edges) + len(mesh.triangles) == 1
    assert length(np.diff(mesh.points[mesh.boundary], axis=1)).sum() == pytest.approx(4)
    left, right = np.where(mesh.edge_cells < 0, mesh.edge_cells[:, ::-1], mesh.edge_cells).T
    between_phases = {frozenset(edge) for edge in mesh.edges[mesh.phase[left] != mesh.phase[right]].tolist()}
    assert between_phases == {frozenset(edge) for edge in mesh.interface.tolist()}
    assert (mesh.phase[mesh.interface_cells] == [1, 0]).all()


def adapt_and_check(moving, flip=False):
    before, old = integrals(moving), moving.mesh
    cut = moving.adapt(flip)
    assert_sound(moving.mesh)
    assert integrals(moving) == pytest.approx(before, rel=1e-12, abs=0)
    for group in cut.components():
        assert moving.mesh.areas[group.new_cells].sum() == pytest.approx(old.areas[group.old_cells].sum())


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("name", SHAPES)
def test_random_moves_and_adaptations_keep_cells_interface_and_integrals(name, seed):
    random = np.random.default_rng(seed)
    moving, moves = with_data(name, random), 0
    for _ in range(8):
        points = moving.mesh.points
        jitter = random.normal(0, 0.006, points.shape) * ((points > 0) & (points < 1))
        if not moving.ensure_vertex_move(jitter):
            moving.move_vertices(jitter)
            moves += 1
        moving.mark(random.random(len(moving.cell_marks)) < 0.1, random.choice([REFINE, COARSEN]))
        moving.mark_by_shape()
        moving.interface_marks[random.integers(len(moving.interface_marks))] = random.choice([REFINE, COARSEN])
        adapt_and_check(moving, flip=bool(seed % 2))
    assert moves >= 4


def test_an_ensured_move_carries_the_interface_through_the_mesh_unchanged():
    moving = with_data("disc", np.random.default_rng(0))
    outline, shift, ensured = moving.mesh.points[moving.mesh.chains[0]], np.array([0.04, 0.02]), 0
    for _ in range(5):
        for _ in range(5):
            if moving.ensure_interface_move(shift):
                ensured += 1
                adapt_and_check(moving)
        moving.move_interface(shift)
    assert ensured
    assert moving.mesh.points[moving.mesh.chains[0]] == pytest.approx(outline + 5 * shift)


def test_a_move_that_would_invert_a_cell_is_refused_and_changes_nothing():
    moving = MovingMesh(FIRST["disc"])
    with pytest.raises(ValueError, match="invert"):
        moving.move_interface([0.2, 0])
    assert moving.mesh is FIRST["disc"]


def test_cells_are_marked_by_shape_and_coarsening_wins():
    corners = np.array(
        [
            [(0, 0), (1, 0), (0.5, 0.9)],
            [(0, 0), (3, 0), (1.5, 2.5)],
            [(0, 0), (0.1, 0), (0.05, 0.09)],
            [(0, 0), (3, 0), (3, 0.6)],
            [(0, 0), (1.8, 0), (0.9, 0.1)],
        ]
    )
    assert mark_cells(corners, ShapeLimits(0.2, 2)).tolist() == [KEEP, REFINE, COARSEN, COARSEN, COARSEN]
    assert not MovingMesh(FIRST["disc"]).mark_by_shape()


def test_refinement_bisects_the_longest_edge_and_removal_undoes_it():
    points = np.array([(0, 0), (2, 0), (2, 1), (0, 1)], dtype=float)
    moving = MovingMesh(Triangulation(points, np.array([(0, 1, 2), (0, 2, 3)]), np.zeros(2, dtype=int)))
    moving.mark([0], REFINE)
    groups = moving.adapt().components()
    assert moving.mesh.points[-1].tolist() == [1, 0.5]
    assert [(len(group.old_cells), len(group.new_cells)) for group in groups] == [(1, 2), (1, 2)]
    moving.remove_vertex(4)
    assert moving.mesh.areas.tolist() == [1, 1]
    with pytest.raises(ValueError, match="boundary or the interface needs it"):
        moving.remove_vertex(0)


def test_marks_made_by_hand_outlast_marking_by_shape():
    moving = MovingMesh(FIRST["disc"])
    moving.mark([], COARSEN)
    moving.mark([5], REFINE)
    moving.interface_marks[3] = REFINE
    moving.mark_by_shape()
    assert (np.flatnonzero(moving.cell_marks).tolist(), np.flatnonzero(moving.interface_marks).tolist()) == ([5], [3])


def test_a_mesh_given_in_whole_numbers_moves_by_fractions():
    moving = MovingMesh(Triangulation(np.array([(0, 0), (1, 0), (0, 1)]), np.array([(0, 1, 2)]), np.zeros(1, int)))
    moving.move_vertices((0.25, 0.5))
    assert moving.mesh.points.tolist() == [[0.25, 0.5], [1.25, 0.5], [0.25, 1.5]]


def test_changes_far_apart_are_separate_components():
    moving = MovingMesh(FIRST["disc"])
    centroids = moving.mesh.corners.mean(axis=1)
    moving.mark([length(centroids - place).argmin() for place in ((0.15, 0.15), (0.85, 0.85))], COARSEN)
    groups = moving.adapt().components()
    assert [len(group.old_cells) - len(group.new_cells) for group in groups] == [2, 2]


def test_a_vertex_added_to_a_curved_interface_lies_on_the_curve():
    moving = MovingMesh.from_shape(SHAPES["disc"], (0, 0), (1, 1), 0.2, curved=True)
    moving.split_edge(*moving.mesh.interface[0])
    assert SHAPES["disc"](*moving.mesh.points[-1]) == pytest.approx(0, abs=1e-12)


def test_the_cut_set_of_unrelated_meshes_agrees_with_shapely():
    old, new = FIRST.values()
    cut = CutSet(old, new)
    overlaps = np.zeros((len(old.triangles), len(new.triangles)))
    np.add.at(overlaps, (cut.old_cells, cut.new_cells), cut.areas)
    first, second = shapely.polygons(old.corners), shapely.polygons(new.corners)
    assert np.abs(overlaps - shapely.area(shapely.intersection(first[:, None], second))).max() < 1e-15
    assert cut.project_linear(old.corners @ [2, -3] + 1) == pytest.approx(new.corners @ [2, -3] + 1, abs=1e-11)


@pytest.mark.parametrize("name", SHAPES)
def test_regeneration_keeps_integrals(name):
    moving = with_data(name, np.random.default_rng(1))
    before = integrals(moving)
    for size in (0.04, 0.3):
        moving.regenerate(np.full(len(moving.mesh.triangles), size))
        assert_sound(moving.mesh)
        assert integrals(moving) == pytest.approx(before, rel=1e-12, abs=0)


def test_bad_input_is_named():
    moving = MovingMesh(FIRST["disc"])
    with pytest.raises(ValueError, match="shifts must be finite"):
        moving.move_interface(np.zeros((3, 2)))
    with pytest.raises(ValueError, match="share no edge"):
        moving.split_edge(0, 0)
    with pytest.raises(ValueError, match="clockwise"):
        MovingMesh(replace(moving.mesh, triangles=moving.mesh.triangles[:, ::-1]))
    with pytest.raises(ValueError, match="a chain goes from vertex"):
        MovingMesh(replace(moving.mesh, chains=(moving.mesh.chains[0][::3],)))
    with pytest.raises(ValueError, match="3 phases"):
        MovingMesh(replace(moving.mesh, phase=np.zeros(3, dtype=int)))
    with pytest.raises(ValueError, match="cells are numbers below"):
        moving.mark([10**6], REFINE)
    with pytest.raises(ValueError, match="upper the greater"):
        MovingMesh.from_shape(SHAPES["disc"], (1, 0), (0, 1), 0.2)
    moving.cell_data["short"] = np.ones(3)
    with pytest.raises(ValueError, match="'short' has 3 rows"):
        moving.adapt()
