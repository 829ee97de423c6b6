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
octrees = st.builds(
    Forest,
    st.sampled_from([(1, 1, 1), (1, 2, 1), (1, 1, 3)]),
    st.tuples(st.booleans(), st.booleans(), st.booleans()),
    st.integers(1, 4),
)
# With few enough blocks to hold fields.
small_octrees = st.builds(Forest, st.just((1, 1, 1)), st.tuples(*[st.booleans()] * 3), st.just(2)) | st.builds(
    Forest, st.sampled_from([(2, 1, 3), (1, 3, 2), (3, 2, 1)]), st.tuples(*[st.booleans()] * 3), st.just(1)
)


def shaken(tree, random):
    return tree.adapted(random.random(len(tree)) < 0.15, random.random(len(tree)) < 0.8)


def random_tree(forest, seed):
    random, tree = np.random.default_rng(seed), forest.uniform(1)
    for _ in range(forest.max_depth + 1):
        tree = shaken(tree, random)
    return tree


def jumpy_tree(forest, seed):
    """A random tree. An octree is kept small, and always has a level jump."""
    if forest.dimension == 2:
        return random_tree(forest, seed)
    tree = forest.uniform(forest.max_depth - 1)
    refine = np.isin(np.arange(len(tree)), np.random.default_rng(seed).integers(len(tree), size=2))
    return tree.adapted(refine, np.zeros_like(refine))


def grid_on(tree, upper=None, axisymmetric=False):
    """In the unit box, by default."""
    dimension = tree.forest.dimension
    box = Box((0.0,) * dimension, upper or (1.0,) * dimension, tree.forest, axisymmetric=axisymmetric)
    return Grid(CpuBackend(1), box, tree)


def spans(grid):
    """Of each block, to broadcast over its cells."""
    return grid.tree.span.reshape(-1, *[1] * len(grid.axes))
