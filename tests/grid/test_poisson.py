import numpy as np
import pytest

from tests.grids import grid_on
from vofgpu.backend.layout import FACES
from vofgpu.errors import RunError
from vofgpu.grid.chebyshev import rooted_weights
from vofgpu.grid.poisson import Poisson
from vofgpu.grid.tree import Forest


def three_levels(halvings, blocks=(1, 1)):
    """One pattern of three levels, with each cell halved so many times."""
    tree = Forest(blocks, (False, False), 3 + halvings).uniform(1)
    for depth in (1, 2):
        refine = (tree.depth == depth) & (tree.i == depth - 1) & (tree.j == 2 * depth - 1)
        tree = tree.adapted(refine, np.zeros_like(refine))
    for _ in range(halvings):
        tree = tree.adapted(np.ones(len(tree), bool), np.zeros(len(tree), bool))
    return grid_on(tree, (float(blocks[0]), float(blocks[1])))


def solve(grid, conductance, source, fixed=(False,) * 4, max_iterations=100, tolerance=0.0):
    poisson = Poisson(grid, fixed, max_iterations)
    for axis in (0, 1):
        grid.upload(poisson.conductance[axis], conductance(*grid.centres(axis)), FACES[axis])
    area = (grid.tree.span[:, None, None] * grid.box.finest[0]) ** 2 + np.zeros((16, 16))
    grid.upload(poisson.source, source(*grid.centres()) * area)
    poisson.total.value = grid.download(poisson.source).sum(dtype=float)
    # As in the projection, the tolerance is relative to the flux through a face, whose gradient is of order 1.
    poisson.scale.value, poisson.tolerance.value = grid.box.finest[0], tolerance
    poisson.prepare()
    poisson.begin()
    poisson.finish()
    return grid.download(poisson.solution), area, poisson.iterations


@pytest.mark.parametrize(("phase", "fixed"), [(0, (False,) * 4), (np.pi / 2, (True, True, False, False))])
def test_the_pressure_is_second_order_across_level_jumps(phase, fixed):
    def exact(x, y):
        return np.cos(np.pi * x - phase) * np.cos(2 * np.pi * y)

    def source(x, y):
        """-div((2 + x y) grad exact)"""
        along_x = -np.pi * np.sin(np.pi * x - phase) * np.cos(2 * np.pi * y)
        along_y = -2 * np.pi * np.cos(np.pi * x - phase) * np.sin(2 * np.pi * y)
        return (2 + x * y) * 5 * np.pi**2 * exact(x, y) - y * along_x - x * along_y

    errors = []
    for halvings in range(3):
        grid = three_levels(halvings)
        solution, area, _ = solve(grid, lambda x, y: 2 + x * y, source, fixed)
        error = solution - exact(*grid.centres())
        errors.append(np.abs(error - (0 if any(fixed) else np.average(error, weights=area))).max())
    assert (np.log2(np.divide(errors[:-1], errors[1:])) > 1.9).all()


def wave(x, y):
    return np.cos(np.pi * x) * np.cos(np.pi * y)


@pytest.mark.parametrize("blocks", [(1, 1), (3, 1)])
@pytest.mark.parametrize("ratio", [1, 10])
def test_iterations_do_not_grow_with_resolution(ratio, blocks):
    def conductance(x, y):
        return np.where(np.hypot(x - 0.4, y - 0.8) < 0.1, ratio, 1.0)

    coarse, fine = (solve(three_levels(halvings, blocks), conductance, wave, tolerance=1e-6)[2] for halvings in (1, 3))
    assert fine <= coarse + 1 <= 12


def test_a_solve_that_runs_out_of_iterations_says_so():
    with pytest.raises(RunError, match="did not converge in 3 iterations"):
        solve(three_levels(0), lambda x, y: 1 + 0 * x * y, wave, max_iterations=3)


@pytest.mark.parametrize("root", [0.9, 0.1, 1e-3])
def test_the_rooted_polynomial_vanishes_at_its_root_and_damps_the_rest(root):
    eigenvalues = np.linspace(root, 1.06, 2000)
    now = before = np.ones_like(eigenvalues)
    for momentum, gain in rooted_weights(root, 1.06, 0.1, 256):
        now, before = now + momentum * (now - before) - gain * eigenvalues * now, now
    assert abs(now[0]) < 1e-12
    assert np.abs(now).max() <= 0.1
