"""Random fields hold no two equal labels, so the census is compared as a whole."""

import numpy as np
import pytest

from tests.grids import grid_on, jumpy_tree
from tests.vof.test_drops import SHARP, gathered
from vofgpu.grid.grid import Grid
from vofgpu.grid.tree import Forest


@pytest.mark.parametrize("dimension", [2, pytest.param(3, marks=pytest.mark.slow)])
def test_the_census_has_the_rows_and_links_of_the_cpu(backend, dimension):
    cpu = grid_on(jumpy_tree(Forest((2, 1, 3)[:dimension], (True, False, True)[:dimension], 4 - dimension), 1))
    values = np.random.default_rng(0).random((len(cpu.tree), *[16] * dimension)) ** 4
    found, expected = (gathered(grid, values, 1, SHARP) for grid in (Grid(backend, cpu.box, cpu.tree), cpu))
    assert len(expected[1]) > 100
    np.testing.assert_array_equal(found[0][:, 0], expected[0][:, 0])
    np.testing.assert_allclose(found[0], expected[0], rtol=1e-12)
    np.testing.assert_array_equal(found[1], expected[1])
