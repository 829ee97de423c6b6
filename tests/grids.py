"""Trees and grids for tests."""

import numpy as np
from hypothesis import strategies as st

from vofgpu.backend.cpu import CpuBackend
from vofgpu.grid.geometry import Box
from vofgpu.grid.grid import Grid
from vofgpu.grid.tree import Forest

seeds = st.integers(0, 2**32 - 1)
forests = st.builds(
    Forest,
    st.sampled_from([(1, 1), (1, 2), (3, 2)]),
    st.tuples(st.booleans(), st.booleans()),
    st.integers(1, 4),
)


def shaken(tree, random):
    return tree.adapted(random.random(len(tree)) < 0.15, random.random(len(tree)) < 0.8)


def random_tree(forest, seed):
    random, tree = np.random.default_rng(seed), forest.uniform(1)
    for _ in range(forest.max_depth + 1):
        tree = shaken(tree, random)
    return tree


def grid_on(tree, upper=(1.0, 1.0), axisymmetric=False):
    return Grid(CpuBackend(1), Box((0.0, 0.0), upper, tree.forest, axisymmetric=axisymmetric), tree)
