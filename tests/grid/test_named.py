from types import SimpleNamespace

import numpy as np
import pytest

from tests.grids import grid_on, jumpy_tree
from vofgpu.grid.patterns import Ghosts
from vofgpu.grid.tree import Forest
from vofgpu.io.states import Lazy

both_dimensions = pytest.mark.parametrize("dimension", [2, 3])


def furnished(dimension):
    grid = grid_on(jumpy_tree(Forest((1,) * dimension, (False,) * dimension, 2), 3))
    clock = SimpleNamespace(time=0.0, steps=0, laps=np.zeros(3))
    grid.named.save("clock", clock, "time", "steps", "laps")
    heat = grid.named.field("heat", ghosts=Ghosts(odd=(0,)), dtype=np.float32)
    return grid, clock, [heat, *grid.named.vector("flux")]


@both_dimensions
def test_a_state_restores_cells_the_faces_on_every_side_and_numbers_with_their_types(dimension):
    (old, clock, fields), (new, restored, copies) = furnished(dimension), furnished(dimension)
    random = np.random.default_rng(0)
    for field in fields:
        field.upload(random.random(field.size))
    clock.time, clock.steps, clock.laps = 0.1, 7, np.array([1.0, -2.0, 0.0])
    state = Lazy(old.named.sources())
    assert set(state) == {"heat", "clock_time", "clock_steps", "clock_laps", *(f"flux_{a}" for a in "xyz"[:dimension])}
    new.named.restore(state)
    for field, copy, shape in zip(fields, copies, (old.cells.shape, *old.layout.faces), strict=True):
        assert np.array_equal(new.download(copy, shape), old.download(field, shape))
    clock.laps += 1
    assert (repr(restored.time), repr(restored.steps), restored.laps.tolist()) == ("0.1", "7", [1, -2, 0])


def test_a_number_that_the_state_lacks_keeps_its_value():
    grid, clock, _ = furnished(2)
    state = {name: fetch() for name, fetch in grid.named.sources().items() if name != "clock_steps"}
    clock.time, clock.steps = 5.0, 9
    grid.named.restore(state)
    assert (clock.time, clock.steps) == (0, 9)


@both_dimensions
def test_a_field_is_filled_by_the_ghosts_that_it_was_made_with(dimension):
    grid, _, (heat, *_) = furnished(dimension)
    grid.upload(heat, 1.0)
    grid.fill(heat)
    x, *_ = grid.box.points(grid.tree, *[np.arange(-2, 18) + 0.5] * dimension)
    assert np.abs(grid.download(heat, grid.layout.padded) - np.sign(x)).max() < 1e-6


def test_two_fields_cannot_share_a_name():
    with pytest.raises(ValueError, match="two fields are named flux_y"):
        furnished(2)[0].named.field("flux_y")
