import math

import numpy as np
import pytest

from tests.grids import grid_on, spans
from vofgpu.errors import RunError
from vofgpu.grid.chebyshev import rooted_weights
from vofgpu.grid.poisson import Poisson
from vofgpu.grid.tree import Forest


def three_levels(halvings, blocks=(1, 1)):
    """One pattern of three levels, with each cell halved so many times."""
    tree = Forest(blocks, (False, False), 3 + halvings).uniform(1)
    for depth in (1, 2):
        refine = (tree.depth == depth) & ((depth - 1, 2 * depth - 1) == tree.place.T).all(axis=1)
        tree = tree.adapted(refine, np.zeros_like(refine))
    for _ in range(halvings):
        tree = tree.adapted(np.ones(len(tree), bool), np.zeros(len(tree), bool))
    return grid_on(tree, (float(blocks[0]), float(blocks[1])))


def solve(grid, conductance, source, fixed=(), max_iterations=100, tolerance=0.0):
    poisson = Poisson(grid, fixed, max_iterations)
    side, dimension = spans(grid) * grid.box.finest[0], len(grid.axes)
    for field, faces in zip(poisson.conductance, grid.layout.faces, strict=True):
        grid.upload(field, conductance(*grid.points(faces)) * side ** (dimension - 2), faces)
    volume = side**dimension + np.zeros([16] * dimension)
    grid.upload(poisson.source, source(*grid.points()) * volume)
    poisson.total.value = grid.download(poisson.source).sum(dtype=float)
    # As in the projection, the tolerance is relative to the flux through a face, whose gradient is of order 1.
    poisson.scale.value, poisson.tolerance.value = grid.box.finest[0] ** (dimension - 1), tolerance
    poisson.prepare()
    poisson.begin()
    poisson.finish()
    return grid.download(poisson.solution), volume, poisson.iterations


@pytest.mark.parametrize(("phase", "fixed"), [(0, ()), (np.pi / 2, (0, 1))])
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
        error = solution - exact(*grid.points())
        errors.append(np.abs(error - (0 if fixed else np.average(error, weights=area))).max())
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


def two_levels_in_space(halvings):
    """Two blocks side by side, one of them split, with each cell halved so many times."""
    tree = Forest((2, 1, 1), (False,) * 3, 1 + halvings).uniform(0)
    tree = tree.adapted(np.array([True, False]), np.zeros(2, bool))
    for _ in range(halvings):
        tree = tree.adapted(np.ones(len(tree), bool), np.zeros(len(tree), bool))
    return grid_on(tree, (2.0, 1.0, 1.0))


@pytest.mark.parametrize(("phase", "fixed"), [(0, ()), (np.pi / 2, (4, 5))])
def test_the_pressure_is_second_order_across_a_level_jump_in_space(phase, fixed):
    waves = np.pi * np.array([0.5, 1, 1])

    def factors(x, y, z, function=np.cos):
        return function(waves[0] * x), function(waves[1] * y), function(waves[2] * z - phase)

    def source(x, y, z):
        """-div((2 + x z) grad exact)"""
        (a, b, c), (sin_a, _, sin_c) = factors(x, y, z), factors(x, y, z, np.sin)
        return b * ((2 + x * z) * (waves @ waves) * a * c + z * waves[0] * sin_a * c + x * waves[2] * a * sin_c)

    errors = []
    for halvings in range(2):
        grid = two_levels_in_space(halvings)
        solution, volume, _ = solve(grid, lambda x, y, z: 2 + x * z, source, fixed)
        error = solution - math.prod(factors(*grid.points()))
        errors.append(np.abs(error - (0 if fixed else np.average(error, weights=volume))).max())
    assert np.log2(errors[0] / errors[1]) > 1.9


@pytest.mark.parametrize("ratio", [1, 10])
def test_iterations_do_not_grow_with_resolution_in_space(ratio):
    def conductance(x, y, z):
        return np.where((x - 0.6) ** 2 + (y - 0.55) ** 2 + (z - 0.4) ** 2 < 0.25**2, ratio, 1.0)

    def source(x, y, z):
        return wave(x, y) * np.cos(np.pi * z)

    coarse, fine = (solve(two_levels_in_space(halvings), conductance, source, tolerance=1e-6)[2] for halvings in (0, 2))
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
