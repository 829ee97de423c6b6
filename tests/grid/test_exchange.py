from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings

from tests.grids import forests, grid_on, random_tree, seeds, shaken
from vofgpu.backend.layout import CELLS, FACES, Shape
from vofgpu.grid.grid import Carried
from vofgpu.grid.patterns import Ghosts, Interior, Seams

every_staggering = pytest.mark.parametrize("axis", [None, 0, 1])
few = settings(max_examples=12)


def shape_of(axis, ghosts=0):
    inner = CELLS[0] if axis is None else FACES[axis]
    return Shape(inner.width + 2 * ghosts, inner.height + 2 * ghosts, -ghosts)


def averages(grid, axis, ghosts, factor):
    """Exact means of factor(x) factor(y) over cells or faces, by Simpson's rule."""
    shape, means = shape_of(axis, ghosts), []
    for along, count in enumerate((shape.width, shape.height)):
        ticks = np.arange(count) - ghosts
        rule = [(0, 1)] if along == axis else [(0, 1 / 6), (0.5, 4 / 6), (1, 1 / 6)]
        points = (grid.box.points(grid.tree, ticks + shift, ticks + shift)[along] for shift, _ in rule)
        means.append(sum(weight * factor(at, along) for at, (_, weight) in zip(points, rule, strict=True)))
    return means[0] * means[1]


def parabola(position, _):
    return 1 + position - 2 * position**2


@every_staggering
@few
@given(forests, seeds)
def test_ghosts_are_exact_for_parabolas_across_level_jumps_and_corners(axis, forest, seed):
    grid = grid_on(random_tree(replace(forest, periodic=(False, False)), seed))
    field = grid.field()
    grid.upload(field, averages(grid, axis, 0, parabola), shape_of(axis))
    grid.fill(field, Ghosts(axis))
    mirrored = averages(grid, axis, 2, lambda at, _: np.where((at < 0) | (at > 1), np.nan, parabola(at, 0)))
    error = np.abs(grid.download(field, shape_of(axis, 2)) - mirrored)
    assert np.nanmax(error) < 1e-13


@every_staggering
@few
@given(forests, seeds)
def test_ghosts_wrap_round_periodic_sides_and_mirror_at_the_others(axis, forest, seed):
    grid = grid_on(random_tree(forest, seed))

    def wave(at, along):
        """Periodic, or else odd about 0 and even about 1."""
        return np.sin(2 * np.pi * at + 1) if forest.periodic[along] else np.sin(np.pi * at / 2)

    field = grid.field()
    grid.upload(field, averages(grid, axis, 0, wave), shape_of(axis))
    grid.fill(field, Ghosts(axis, signs=(-1, 1, -1, 1)))
    # Third-order interpolation from 16 cells a wavelength.
    assert np.abs(grid.download(field, shape_of(axis, 2)) - averages(grid, axis, 2, wave)).max() < 0.01


@pytest.mark.parametrize("jump", ["smooth", "constant", "gather"])
@few
@given(forests, seeds)
def test_after_seams_what_leaves_one_block_enters_the_next(jump, forest, seed):
    grid = grid_on(random_tree(forest, seed))
    for axis in (0, 1):
        field = grid.field()
        grid.upload(field, np.random.default_rng(seed).random((len(grid.tree), 17, 17)), Shape(17, 17))
        grid.fill(field, Seams(axis, (True,) * 4, jump, unify=True))
        flux = np.moveaxis(grid.download(field, FACES[axis]), 2 - axis, 0)
        assert abs(((flux[-1] - flux[0]) * grid.tree.span[:, None]).sum()) < 1e-11


@every_staggering
@few
@given(forests, seeds)
def test_a_regrid_carries_parabolas_exactly(axis, forest, seed):
    grid = grid_on(random_tree(forest, seed))
    field = grid.field()
    grid.upload(field, averages(grid, axis, 0, parabola), shape_of(axis))
    grid.regrid(shaken(grid.tree, np.random.default_rng(seed)), (Carried(field, Interior(axis)),))
    assert np.abs(grid.download(field, shape_of(axis)) - averages(grid, axis, 0, parabola)).max() < 1e-13


@pytest.mark.parametrize("axisymmetric", [False, True])
@few
@given(forests, seeds)
def test_a_regrid_keeps_a_content_and_its_bounds(axisymmetric, forest, seed):
    grid, random = grid_on(random_tree(forest, seed), axisymmetric=axisymmetric), np.random.default_rng(seed)
    field = grid.field()

    def content():
        return (grid.download(field) * grid.box.radius(grid.centres()[0]) * grid.tree.span[:, None, None] ** 2).sum()

    grid.upload(field, random.random((len(grid.tree), 16, 16)) < 0.7)
    before = content()
    grid.regrid(shaken(grid.tree, random), (Carried(field, Interior(jump="constant"), content=True),))
    assert content() == pytest.approx(before, rel=1e-13)
    assert -1e-14 <= grid.download(field).min() <= grid.download(field).max() <= 1 + 1e-14
