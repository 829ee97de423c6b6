"""Layers that each own a run of a tree's leaves act together as the one layer that owns them all."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.grids import forests, grid_on, jumpy_tree, seeds, small_octrees
from vofgpu.grid.grid import Layer
from vofgpu.grid.ownership import Ownership
from vofgpu.grid.patterns import Ghosts, Seams
from vofgpu.grid.tree import Forest

RULES = [Ghosts(), Ghosts(1, odd=(0, 3)), Ghosts(depth=1, corners=False, jump="flux"), Seams(0, (1,), unify=True)]


def filled(layer, blocks, rule):
    field = layer.field()
    field.upload(blocks)
    layer.fill(field, rule)
    return field.download(len(layer.tree) * layer.layout.size).reshape(len(layer.tree), -1)


@pytest.mark.parametrize("kind", [forests, small_octrees], ids=["quadtrees", "octrees"])
@settings(max_examples=8)
@given(data=st.data(), seed=seeds, parts=st.integers(2, 3))
def test_each_part_fills_the_ghosts_that_the_whole_does(kind, data, seed, parts):
    whole, random = grid_on(jumpy_tree(data.draw(kind), seed)), np.random.default_rng(seed)
    values, count = random.random((len(whole.tree), whole.layout.size)), len(whole.tree)
    expected = [filled(whole, values, rule) for rule in RULES]
    for first, last in pairwise(np.unique([0, *random.integers(1, max(count, 2), parts - 1), count])):
        layer = Layer(whole.catalogue, whole.box)
        layer.set_tree(whole.tree, range(first, last))
        for rule, blocks in zip(RULES, expected, strict=True):
            assert np.array_equal(filled(layer, values[layer.ownership.held], rule), blocks[first:last])
        geometry = whole.box.geometry(whole.tree)[first:last]
        assert np.array_equal(layer.geometry.download(geometry.size), geometry.ravel())


@pytest.mark.parametrize(("wraps", "ghosts"), [(False, 3**3 - 2**3), (True, 4**3 - 2**3)])
def test_an_octant_holds_only_the_blocks_that_touch_it(wraps, ghosts):
    assert Ownership(Forest((1, 1, 1), (wraps,) * 3, 2).uniform(2), range(8)).ghosts.size == ghosts
