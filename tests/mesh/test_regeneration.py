import numpy as np
import pytest

from vofgpu.mesh import Curve, MovingMesh, estimate_errors, generate, sizes_for
from vofgpu.mesh.quadratic import CellGeometry, cell_shapes, gather, least_determinants, locate
from vofgpu.mesh.triangulation import radius_ratios


def disc(x, y):
    return 0.25 - np.hypot(x - 0.5, y - 0.5)


@pytest.mark.parametrize("seed", range(6))
def test_random_blobs_get_well_shaped_cells_in_which_points_are_found(seed):
    random = np.random.default_rng(seed)
    lobes, depth, centre = random.integers(2, 6), random.uniform(0, 0.25), random.uniform(0.4, 0.6, 2)

    def blob(x, y):
        x, y = x - centre[0], y - centre[1]
        return 0.25 * (1 + depth * np.cos(lobes * np.arctan2(y, x))) - np.hypot(x, y)

    mesh = MovingMesh.from_shape(blob, (0, 0), (1, 1), 0.2, 0.05, curved=True).mesh
    assert radius_ratios(mesh.corners).max() < 2.5
    assert least_determinants(gather(mesh.nodes, mesh.cells)).min() > 0
    area = CellGeometry(gather(mesh.nodes, mesh.cells[mesh.phase == 1])).weights.sum()
    assert area == pytest.approx(np.pi / 16 * (1 + depth**2 / 2), rel=1e-4)
    points = random.random((200, 2))
    cells, local = locate(mesh.nodes, mesh.cells, points)
    assert np.einsum("nk,nkc->nc", cell_shapes(local)[0], mesh.nodes[mesh.cells[cells]]) == pytest.approx(points)


def test_periodic_sides_get_matching_vertices():
    points = generate((0, 0), (1, 1), [], lambda at: 0.03 + 0.3 * at.sum(axis=1), (True, True)).points
    for axis in (0, 1):
        assert set(points[points[:, axis] == 0, 1 - axis]) == set(points[points[:, axis] == 1, 1 - axis])


def test_curves_that_cross_or_dangle_are_refused():
    diagonals = [Curve.through([(0, 0.1), (1, 0.9)]), Curve.through([(0, 0.9), (1, 0.1)])]
    with pytest.raises(ValueError, match="cross"):
        generate((0, 0), (1, 1), diagonals, 0.3)
    with pytest.raises(ValueError, match="end on its sides"):
        generate((0, 0), (1, 1), [Curve.through([(0, 0.5), (0.5, 0.5)])], 0.3)


@pytest.mark.parametrize("size", [0, -1, np.nan, lambda at: at[:, 0] - 0.5])
def test_a_size_that_cannot_be_reached_is_refused(size):
    with pytest.raises(ValueError, match="sizes must be positive"):
        generate((0, 0), (1, 1), [], size)


def test_the_estimate_is_near_the_true_error_and_ignores_a_kink_at_the_interface():
    mesh = generate((0, 0), (1, 1), [Curve.through(np.linspace((0, 0.5), (1, 0.5), 13))], 0.08)
    x, y = mesh.nodes.T
    assert estimate_errors(mesh, np.abs(y - 0.5) + x * x)[0].max() < 1e-10
    field = np.sin(3 * x + 4 * y)
    geometry = CellGeometry(gather(mesh.nodes, mesh.cells))
    exact = np.multiply.outer([3, 4], np.cos(3 * geometry.points[0] + 4 * geometry.points[1]))
    miss = geometry.gradient(gather(field[:, None], mesh.cells))[:, 0] - exact
    true_error = np.sqrt((miss**2 * geometry.weights).sum())
    assert np.linalg.norm(estimate_errors(mesh, field)[0]) == pytest.approx(true_error, rel=0.25)


def test_regeneration_meets_the_estimates_target_on_the_moved_interface():
    moving = MovingMesh.from_shape(disc, (0, 0), (1, 1), 0.1, curved=True)
    moving.move_interface([0.02, 0])

    def errors():
        estimate, norm = estimate_errors(moving.mesh, np.tanh(20 * (moving.mesh.nodes[:, 1] - 0.5)))
        return estimate / norm

    assert errors().max() > 0.01
    for _ in range(2):
        moving.regenerate(sizes_for(moving.mesh, errors(), 0.001, 0.005, 0.2))
    assert errors().max() < 0.005
    x, y = moving.mesh.curves[0].nodes.T
    assert np.abs(disc(x - 0.02, y)).max() < 2e-5
