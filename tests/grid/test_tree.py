import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view

from tests.grids import forests, octrees, random_tree, seeds
from vofgpu.grid.marking import Boxes, blocks_touching, mark_by_fraction
from vofgpu.grid.tree import Forest, morton, place_bits

both_kinds = pytest.mark.parametrize("kind", [forests, octrees], ids=["quadtrees", "octrees"])


def painted(tree, values):
    """The leaves' values on the blocks of the greatest depth, and how many leaves cover each."""
    shape = np.array(tree.forest.blocks) << tree.forest.max_depth
    picture, covers = np.zeros(shape, int), np.zeros(shape, int)
    for place, span, value in zip(tree.place.T, tree.span, values, strict=True):
        patch = tuple(slice(index * span, (index + 1) * span) for index in place)
        picture[patch] = value
        covers[patch] += 1
    return picture, covers


@both_kinds
@given(data=st.data(), seed=seeds)
def test_leaves_tile_the_box_and_differ_by_one_level_across_sides_edges_and_corners(kind, data, seed):
    forest = data.draw(kind)
    tree = random_tree(forest, seed)
    depth, covers = painted(tree, tree.depth)
    assert (covers == 1).all()
    for axis, wraps in enumerate(forest.periodic):
        depth = np.pad(depth, [(0, axis == other) for other in range(depth.ndim)], "wrap" if wraps else "edge")
    around = sliding_window_view(depth, [2] * depth.ndim).reshape(-1, 2**depth.ndim)
    assert np.ptp(around, axis=1).max() <= 1


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_morton_code_interleaves_every_bit_of_a_place(dimension):
    bits = place_bits(dimension)
    places = np.random.default_rng(0).integers(2**bits, size=(dimension, 200))
    places[:, 0] = 2**bits - 1
    digits = [[f"{index:0{bits}b}" for index in place[::-1]] for place in places.T]
    assert morton(places).tolist() == [int("".join(map("".join, zip(*rows, strict=True))), 2) for rows in digits]


def test_a_deep_corner_splits_the_seven_blocks_that_meet_it_and_no_more():
    tree = Forest((1, 1, 1), (False,) * 3, 3).uniform(1)
    for depth, place in ((1, 0), (2, 1)):
        refine = (tree.depth == depth) & (tree.place == place).all(axis=0)
        tree = tree.adapted(refine, np.zeros_like(refine))
    assert np.bincount(tree.depth).tolist() == [0, 0, 63, 8]


@both_kinds
@given(data=st.data(), seed=seeds)
def test_adapting_obeys_the_marks_and_moves_no_place_by_more_than_a_level(kind, data, seed):
    forest = data.draw(kind)
    tree = random_tree(forest, seed)
    refine, coarsen = np.random.default_rng(seed).random((2, len(tree))) < [[0.1], [0.9]]
    new = tree.adapted(refine, coarsen)
    before, after = painted(tree, tree.depth)[0], painted(new, new.depth)[0]
    assert np.abs(after - before).max() <= 1
    assert (after == np.minimum(before + 1, forest.max_depth))[painted(tree, refine)[0] == 1].all()
    assert (after >= before)[painted(tree, coarsen)[0] == 0].all()


@both_kinds
@given(data=st.data(), seed=seeds)
def test_every_place_is_located_in_the_leaf_that_covers_it(kind, data, seed):
    forest = data.draw(kind)
    tree = random_tree(forest, seed)
    numbers = painted(tree, range(len(tree)))[0]
    assert (tree.locate(np.indices(numbers.shape)) == numbers).all()


def test_coarsening_everything_stops_at_the_least_depth():
    tree = Forest((1, 2), (False, False), 3).uniform(3)
    for _ in range(4):
        tree = tree.adapted(np.zeros(len(tree), bool), np.ones(len(tree), bool), min_depth=1)
    assert tree.depth.tolist() == [1] * 8


@pytest.mark.parametrize(("wraps", "expected"), [(False, {(0, 1)}), (True, {(0, 1), (3, 1)})])
def test_a_margin_reaches_round_a_periodic_side_only(wraps, expected):
    tree = Forest((1, 1), (wraps, False), 2).uniform(2)
    inside = (tree.place.T == (0, 1)).all(axis=1)
    boxes = Boxes(np.where(inside, [[1.0], [7.0]], np.inf), np.where(inside, [[2.0], [8.0]], -np.inf))
    touched = blocks_touching(tree, tree, boxes, 3.0, 2)
    assert set(zip(*tree.place[:, touched], strict=True)) == expected


@pytest.mark.parametrize(
    ("by_count", "refined", "coarsened"), [(False, [60, 25], [1, 2, 4]), (True, [60, 25, 8, 4, 2], [])]
)
def test_fractions_are_of_the_error_or_of_the_count(by_count, refined, coarsened):
    errors = np.array([60.0, 1, 25, 8, 2, 4])
    refine, coarsen = mark_by_fraction(errors, 0.8, 0.1, by_count)
    assert (sorted(errors[refine]), sorted(errors[coarsen])) == (sorted(refined), coarsened)
