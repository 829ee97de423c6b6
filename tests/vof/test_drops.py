"""The census of drops and bubbles, on fields that are given."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from tests.grids import grid_on, jumpy_tree, seeds, small_octrees
from vofgpu.backend.checked import CheckedBackend
from vofgpu.grid.geometry import Box
from vofgpu.grid.grid import Grid
from vofgpu.grid.tree import Forest
from vofgpu.vof.measures.drops.census import take_census
from vofgpu.vof.measures.drops.labels import Labels, Levels
from vofgpu.vof.measures.drops.lineage import Register
from vofgpu.vof.measures.drops.rows import Rows
from vofgpu.vof.sides.borders import Borders

SHARP, DIFFUSE = Levels(1e-4, 0.75), Levels(0.1, 0.0)
quadtrees = st.builds(
    Forest, st.sampled_from([(1, 1), (1, 2), (3, 2)]), st.tuples(st.booleans(), st.booleans()), st.integers(1, 3)
)


def gathered(grid, values, fluid, levels):
    phase, touched = grid.field(), grid.field(np.int32, width=1)
    grid.upload(phase, values)
    touched.upload(sum(grid.tree.touches(side) * (1 << side) for side in range(2 * len(grid.axes))))
    numbers, inlets = (grid.field(), grid.field()), (Borders(touched, 0, 0, 0), 0, phase)
    return Rows(grid, Labels(grid, phase, touched, levels), numbers, grid.vector(), inlets).gather(fluid, 0.0)


def bodies(grid, values, fluid=1, levels=SHARP):
    """Volumes and centroids, from the smallest body on."""
    census = take_census(grid.box, *gathered(grid, values, fluid, levels))
    volume, centroid = (census.volume + census.dust)[census.is_listed], census.centroid[census.is_listed]
    order = np.argsort(volume)
    return volume[order], centroid[order]


def uniform(blocks, periodic=False, depth=0):
    return grid_on(Forest(blocks, (periodic,) * len(blocks), depth).uniform(depth))


def on_finest(grid, values):
    """As [(z,) y, x]."""
    tree = grid.tree
    whole = np.zeros([16 * count << tree.forest.max_depth for count in tree.forest.blocks[::-1]], values.dtype)
    for block, span, place in zip(values, tree.span, tree.place.T, strict=True):
        window = tuple(slice(16 * span * at, 16 * span * (at + 1)) for at in place[::-1])
        whole[window] = np.kron(block, np.ones([span] * whole.ndim, values.dtype))
    return whole


def sizes_by_scipy(image, periodic):
    labels, count = ndimage.label(image)
    pairs = [
        np.stack((labels.take(0, -1 - a), labels.take(-1, -1 - a))).reshape(2, -1) for a in np.flatnonzero(periodic)
    ]
    pairs = np.hstack([np.zeros((2, 0), int), *pairs])
    pairs = pairs[:, pairs.min(axis=0) > 0]
    body = connected_components(coo_array((np.ones(pairs.shape[1]), pairs), (count + 1,) * 2), directed=False)[1]
    sizes = np.bincount(body[labels[labels > 0]])
    return np.sort(sizes[sizes > 0]) / image.size


def check_against_scipy(grid, seed, density):
    values = np.random.default_rng(seed).random((len(grid.tree), *grid.cells.shape.sizes)) < density
    for fluid in (0, 1):
        expected = sizes_by_scipy(on_finest(grid, values) == fluid, grid.box.forest.periodic)
        np.testing.assert_allclose(bodies(grid, values, fluid)[0], expected, rtol=1e-11)


@settings(max_examples=25)
@given(quadtrees, seeds, st.floats(0.2, 0.8))
def test_random_cells_on_a_quadtree_make_the_bodies_that_scipy_finds(forest, seed, density):
    check_against_scipy(grid_on(jumpy_tree(forest, seed)), seed, density)


@pytest.mark.slow
@settings(max_examples=15)
@given(small_octrees, seeds, st.floats(0.15, 0.85))
def test_random_cells_on_an_octree_make_the_bodies_that_scipy_finds(forest, seed, density):
    check_against_scipy(grid_on(jumpy_tree(forest, seed)), seed, density)


@settings(max_examples=10)
@given(quadtrees, seeds, st.sampled_from([SHARP, DIFFUSE]))
def test_the_bodies_of_any_field_hold_all_of_the_fluid(forest, seed, levels):
    grid = grid_on(jumpy_tree(forest, seed))
    values = np.random.default_rng(seed).random((len(grid.tree), 16, 16)) ** 12
    mean = on_finest(grid, values).mean()
    for fluid, total in enumerate((1 - mean, mean)):
        assert bodies(grid, values, fluid, levels)[0].sum() == pytest.approx(total, rel=1e-12)


@pytest.mark.parametrize("dimension", [2, pytest.param(3, marks=pytest.mark.slow)])
def test_the_kernels_keep_to_their_own_blocks(dimension):
    forest = Forest((2, 1, 1)[:dimension], (True, False, True)[:dimension], 1)
    tree = forest.uniform(0).adapted(np.array([True, False]), np.zeros(2, bool))
    values = np.random.default_rng(0).random((len(tree), *[16] * dimension)) ** 6
    checked = Grid(CheckedBackend(), Box((0.0,) * dimension, (1.0,) * dimension, forest), tree)
    for found, expected in zip(bodies(checked, values), bodies(grid_on(tree), values), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-12)


def test_a_chequerboard_has_a_body_in_every_other_cell():
    volume, _ = bodies(uniform((2, 2), periodic=True), np.indices((16, 16)).sum(axis=0) % 2)
    assert volume.tolist() == [1 / 1024] * 512


def profile(grid, centre, radius, width):
    """A disc with a diffuse edge, in the periodic unit box."""
    x, y = ((along - at + 0.5) % 1 - 0.5 for along, at in zip(grid.points(), centre, strict=True))
    return 0.5 + 0.5 * np.tanh((radius - np.hypot(x, y)) / width)


@pytest.mark.parametrize("depth", [0, 2])
@pytest.mark.parametrize("centre", [(0.97, 0.02), (0.2, 0.81), (0.03, 0.5)])
def test_a_drop_and_its_tails_across_periodic_sides_have_one_centroid(centre, depth):
    grid = uniform((1, 1), periodic=True, depth=depth)
    _, centroid = bodies(grid, profile(grid, centre, 0.18, 0.06), levels=DIFFUSE)
    np.testing.assert_allclose(centroid, [centre], atol=1e-4)


def test_a_layer_that_meets_itself_has_the_centroid_of_what_is_in_the_box():
    grid = uniform((2, 2), periodic=True)
    x, y = grid.points()
    _, centroid = bodies(grid, (abs(y - 0.5) > 0.25 + 0.125 * (y < 0.5)) & (x > 0))
    np.testing.assert_allclose(centroid, [[0.5, 0.9375]])


def test_tails_that_overlap_do_not_join_two_drops():
    grid = uniform((4, 4), periodic=True)
    drops = [profile(grid, centre, radius, 1.5 / 64) for centre, radius in (((0.3, 0.4), 0.1), ((0.58, 0.49), 0.15))]
    volume, _ = bodies(grid, np.maximum(*drops), levels=DIFFUSE)
    np.testing.assert_allclose(volume, [drop.mean() for drop in drops], rtol=0.01)


def test_dust_is_not_listed_and_a_speck_smaller_than_a_cell_is():
    grid = uniform((4, 4), periodic=True)
    random = np.random.default_rng(1).random((16, 16, 16))
    values = np.maximum(profile(grid, (0.7, 0.7), 0.2, 1e-9), 1e-9 * random + 1e-3 * (random > 0.99))
    values[0, 5, 5] = 0.2
    volume, _ = bodies(grid, values)
    assert len(volume) == 2
    assert volume[0] * 64**2 == pytest.approx(0.2, abs=0.01)
    assert volume.sum() == pytest.approx(values.mean(), rel=1e-13)


@pytest.mark.parametrize(("thickness", "count"), [(0.0, 2), (0.3, 1)])
def test_a_thread_thinner_than_a_cell_joins_two_drops(thickness, count):
    image = np.zeros((16, 16))
    image[7, 5:11] = thickness
    image[5:10, 1:5] = image[5:10, 11:15] = 1
    assert len(bodies(uniform((1, 1)), image)[0]) == count


def test_drops_whose_cut_cells_touch_are_two():
    image = np.zeros((16, 16))
    image[5:10, 2:12] = [1, 1, 1, 1, 0.3, 0.4, 1, 1, 1, 1]
    np.testing.assert_allclose(256 * bodies(uniform((1, 1)), image)[0], [5 * 4.3, 5 * 4.4])


def vessel(*ends):
    """A row of blocks whose apertures and capacities go linearly between their `ends`, by way of false radii."""
    forest = Forest((len(ends), 1), (False, False), 0)
    box = Box((0.0, 0.0), (len(ends), 1.0), forest, axisymmetric=True)
    grid = Grid(CheckedBackend(), box, forest.uniform(0))
    geometry = box.geometry(grid.tree)
    geometry[:, 5:7] = [(left, (right - left) / 16) for left, right in ends]
    grid.geometry.upload(geometry)
    return grid


@pytest.mark.parametrize(
    ("ends", "volumes"),
    [
        ([(1, 0.5), (0.5, 2)], [2]),
        ([(1, 0), (0, 2)], [0.5, 1]),
        ([(1, 0), (0, 0), (0, 2)], [0.5, 1]),
    ],
    ids=["open", "a closed face", "a solid"],
)
def test_only_open_faces_join_and_a_body_that_fills_its_space_is_spared(ends, volumes):
    grid = vessel(*ends)
    census = take_census(grid.box, *gathered(grid, 1.0, 1, SHARP))
    np.testing.assert_allclose(census.volume / grid.box.revolution, volumes)
    assert census.is_spared.all()


def test_a_body_that_meets_the_other_fluid_only_beyond_its_block_is_not_spared():
    grid = uniform((2, 1))
    assert take_census(grid.box, *gathered(grid, [[[1.0]], [[0.0]]], 1, SHARP)).is_spared.tolist() == [False]


def passed_on(earlier, shares):
    """`shares[parent][child]`, for parents that are numbered from 1."""
    register, shares = Register(), np.array(shares, float)
    register.numbers, register.volumes = np.arange(1, len(earlier) + 1), np.array(earlier, float)
    parent, child = np.nonzero(shares)
    return register.pass_on(parent + 1, child, shares[parent, child], shares.sum(axis=0), issued=9).tolist()


def test_numbers_go_from_the_largest_parent_and_to_the_largest_child():
    assert passed_on([2, 5, 3], [[2], [5], [3]]) == [2]
    assert passed_on([10], [[2, 5, 3]]) == [11, 1, 10]
    # A small drop that grazes a large one keeps its own number, and so does one that sheds a part into it.
    assert passed_on([100, 2], [[99.9, 0.1], [0.5, 1.5]]) == [1, 2]
