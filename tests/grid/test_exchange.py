import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.grids import forests, grid_on, jumpy_tree, seeds, shaken, small_octrees, spans
from vofgpu.backend.layout import BLOCK
from vofgpu.grid.patterns import Ghosts, Interior, Seams

KINDS = {2: forests, 3: small_octrees}
both_dimensions = pytest.mark.parametrize("dimension", KINDS)
every_staggering = pytest.mark.parametrize(("dimension", "axis"), [(d, a) for d in KINDS for a in (None, *range(d))])


def on_random_trees(test):
    return settings(max_examples=12)(given(data=st.data())(test))


def drawn(data, dimension, closed=False, axisymmetric=False):
    forest, seed = data.draw(KINDS[dimension]), data.draw(seeds)
    forest = replace(forest, periodic=(False,) * dimension) if closed else forest
    return grid_on(jumpy_tree(forest, seed), axisymmetric=axisymmetric), np.random.default_rng(seed)


def shape_of(grid, axis, ghosts=0):
    inner = grid.layout.cells[0] if axis is None else grid.layout.faces[axis]
    return inner._replace(sizes=tuple(size + 2 * ghosts for size in inner.sizes), start=-ghosts)


def averages(grid, axis, ghosts, factor):
    """Exact means, over cells or faces, of the product of a factor for each axis, by Simpson's rule."""
    means = []
    for along, count in enumerate(shape_of(grid, axis, ghosts).sizes):
        ticks = np.arange(count) - ghosts
        rule = [(0, 1)] if along == axis else [(0, 1 / 6), (0.5, 4 / 6), (1, 1 / 6)]
        points = (grid.box.points(grid.tree, *[ticks + shift] * len(grid.axes))[along] for shift, _ in rule)
        means.append(sum(weight * factor(at, along) for at, (_, weight) in zip(points, rule, strict=True)))
    return math.prod(means)


def holding(grid, axis, factor, field=None):
    field = field or grid.field()
    grid.upload(field, averages(grid, axis, 0, factor), shape_of(grid, axis))
    return field


def parabola(position, along):
    return 1 + position - (2 - along / 2) * position**2


def inside(factor):
    return lambda at, along: np.where((at < 0) | (at > 1), np.nan, factor(at, along))


@every_staggering
@on_random_trees
def test_ghosts_are_exact_for_parabolas_across_level_jumps_edges_and_corners(dimension, axis, data):
    grid, _ = drawn(data, dimension, closed=True)
    field = holding(grid, axis, parabola)
    grid.fill(field, Ghosts(axis))
    error = np.abs(grid.download(field, shape_of(grid, axis, 2)) - averages(grid, axis, 2, inside(parabola)))
    assert np.nanmax(error) < 1e-13


@every_staggering
@on_random_trees
def test_ghosts_wrap_round_periodic_sides_and_mirror_at_the_others(dimension, axis, data):
    grid, _ = drawn(data, dimension)

    def wave(at, along):
        """Periodic, or else odd about 0 and even about 1."""
        return np.sin(2 * np.pi * at + 1) if grid.box.forest.periodic[along] else np.sin(np.pi * at / 2)

    field = holding(grid, axis, wave)
    grid.fill(field, Ghosts(axis, odd=(0, 2, 4)[:dimension]))
    # Third-order interpolation from 16 cells a wavelength, for each axis.
    error = np.abs(grid.download(field, shape_of(grid, axis, 2)) - averages(grid, axis, 2, wave))
    assert error.max() < 0.005 * dimension


@both_dimensions
@on_random_trees
def test_constant_ghosts_hold_the_mean_of_the_coarser_of_the_two_cells(dimension, data):
    grid, _ = drawn(data, dimension, closed=True)
    field = holding(grid, None, lambda at, along: 1 + (1 + along) * at)
    grid.fill(field, Ghosts(jump="constant"))
    points = np.stack(np.broadcast_arrays(*grid.box.points(grid.tree, *[np.arange(-2, BLOCK + 2) + 0.5] * dimension)))
    is_inside = ((points > 0) & (points < 1)).all(axis=0)
    points, finest = points[:, is_inside], np.array(grid.box.finest)[:, None]
    other = grid.tree.span[grid.tree.locate((points / finest).astype(int) // BLOCK)]
    sides = finest * np.maximum(other, np.broadcast_to(spans(grid), is_inside.shape)[is_inside])
    middles = (points // sides + 0.5) * sides
    expected = math.prod(1 + (1 + along) * middles[along] for along in grid.axes)
    assert np.abs(grid.download(field, grid.layout.padded)[is_inside] - expected).max() < 1e-13


@both_dimensions
@on_random_trees
def test_flux_ghosts_give_a_linear_fields_gradient_and_conserve_any_fields_flux(dimension, data):
    grid, random = drawn(data, dimension)
    field, slopes = grid.field(), random.normal(size=dimension)

    def gradients(values):
        grid.upload(field, values)
        grid.fill(field, Ghosts(depth=1, corners=False, jump="flux"))
        rimmed = grid.download(field, grid.layout.rimmed)
        for axis in grid.axes:
            window = (slice(None), *(slice(None) if other == axis else slice(1, -1) for other in grid.axes[::-1]))
            yield np.diff(rimmed[window], axis=-1 - axis) / (spans(grid) * grid.box.finest[axis])

    for axis, gradient in enumerate(gradients(sum(map(np.multiply, slopes, grid.points())))):
        position = grid.points(grid.layout.faces[axis])[axis]
        assert np.abs((gradient - slopes[axis]) * (np.abs(position - 0.5) < 0.4999)).max() < 1e-11
    for axis, gradient in enumerate(gradients(random.random(grid.download(field).shape))):
        assert abs(net_outflow(grid, gradient * grid.box.finest[axis], axis)) < 1e-10


def net_outflow(grid, flux, axis):
    flux = np.moveaxis(flux * spans(grid) ** (len(grid.axes) - 1), -1 - axis, 0)
    return (flux[-1] - flux[0]).sum()


@both_dimensions
@pytest.mark.parametrize("jump", ["smooth", "constant", "gather"])
@on_random_trees
def test_after_seams_what_leaves_one_block_enters_the_next(dimension, jump, data):
    grid, random = drawn(data, dimension)
    field = grid.field()
    for axis, faces in enumerate(grid.layout.faces):
        grid.upload(field, random.random((len(grid.tree), *faces.sizes[::-1])), faces)
        grid.fill(field, Seams(axis, tuple(range(2 * dimension)), jump, unify=True))
        assert abs(net_outflow(grid, grid.download(field, faces), axis)) < 1e-11


@both_dimensions
@pytest.mark.parametrize(("jump", "power"), [("smooth", 0), ("gather", 0), ("smooth", 1)])
@on_random_trees
def test_seams_leave_parabolas_as_they_are(dimension, jump, power, data):
    grid, _ = drawn(data, dimension, closed=True)
    field = grid.field()
    for axis, faces in enumerate(grid.layout.faces):
        values = averages(grid, axis, 0, parabola) * spans(grid) ** power
        grid.upload(field, values, faces)
        grid.fill(field, Seams(axis, (), jump, True, power))
        assert np.abs(grid.download(field, faces) - values).max() < 1e-13


@both_dimensions
@on_random_trees
def test_zero_seams_clear_the_fine_faces_of_each_jump_and_no_others(dimension, data):
    grid, _ = drawn(data, dimension, closed=True)
    field, tree = grid.field(), grid.tree
    for axis, faces in enumerate(grid.layout.faces):
        grid.upload(field, 1.0, faces)
        grid.fill(field, Seams(axis, jump="zero"))
        expected = np.ones_like(found := np.moveaxis(grid.download(field, faces), -1 - axis, 0))
        for face, way in ((0, -1), (BLOCK, 1)):
            beside = (tree.place + way * np.eye(dimension, dtype=int)[:, [axis]]) * tree.span
            expected[face, tree.span[tree.locate(tree.forest.confine(tree.forest.max_depth, beside))] > tree.span] = 0
        assert np.array_equal(found, expected)


@every_staggering
@on_random_trees
def test_a_regrid_carries_parabolas_exactly(dimension, axis, data):
    grid, random = drawn(data, dimension)
    field = holding(grid, axis, parabola, grid.named.field("parabola", Interior(axis)))
    grid.regrid(shaken(grid.tree, random))
    assert np.abs(grid.download(field, shape_of(grid, axis)) - averages(grid, axis, 0, parabola)).max() < 1e-13


@pytest.mark.parametrize(("dimension", "axisymmetric"), [(2, False), (2, True), (3, False)])
@on_random_trees
def test_a_regrid_keeps_a_content_and_its_bounds(dimension, axisymmetric, data):
    grid, random = drawn(data, dimension, axisymmetric=axisymmetric)
    field = grid.named.field("content", Interior(jump="constant"), content=True)

    def content():
        return (grid.download(field) * grid.box.radius(grid.points()[0]) * spans(grid) ** dimension).sum()

    grid.upload(field, random.random(grid.download(field).shape) < 0.7)
    before = content()
    for _ in range(2):
        grid.regrid(shaken(grid.tree, random))
        assert content() == pytest.approx(before, rel=1e-13)
        assert -1e-14 <= grid.download(field).min() <= grid.download(field).max() <= 1 + 1e-14


@both_dimensions
@on_random_trees
def test_restriction_sums_children_and_prolongation_is_its_transpose(dimension, data):
    grid, random = drawn(data, dimension)
    level, coarse_grid = grid.coarser[0], grid_on(grid.coarser[0].tree)
    fine, coarse = grid.field(np.float32), level.field(np.float32)
    contents = averages(grid, None, 0, parabola) * spans(grid) ** dimension
    grid.upload(fine, contents)
    level.descent.restrict(fine, coarse)
    sums = coarse_grid.download(coarse)
    assert np.abs(sums / spans(coarse_grid) ** dimension - averages(coarse_grid, None, 0, parabola)).max() < 1e-6
    coarse_grid.upload(coarse, corrections := random.random(sums.shape))
    grid.clear(fine)
    level.descent.prolong(coarse, fine)
    assert (grid.download(fine) * contents).sum() == pytest.approx((corrections * sums).sum(), rel=1e-7)
