"""The grid's named fields and numbers as a checkpoint's state, and the states of earlier formats."""

from collections import ChainMap
from typing import Any, cast

import numpy as np

from vofgpu.grid.grid import Grid
from vofgpu.grid.named import Lazy
from vofgpu.grid.tree import Forest, Tree
from vofgpu.solver import State

# Format 1 keeps its numbers in two arrays, by position.
_POSITIONS = {
    "numbers": (
        "clock_time",
        "clock_last_dt",
        "adaptation_travelled",
        "interface_threshold",
        "viscous_widening",
        "interface_inlet_time",
    ),
    "counts": ("clock_steps", "adaptation_steps", "interface_sweeps"),
}


def saved_state(grid: Grid) -> State:
    """Its fields are fetched when they are read, so read them before the next step."""
    blocks, band = np.vstack((grid.tree.depth, grid.tree.place)), grid.in_band.astype(np.uint8)
    return Lazy({"blocks": blocks.copy, "band": band.copy, **grid.named.sources()})


def saved_tree(forest: Forest, state: State) -> Tree:
    blocks = state["blocks"].astype(np.int64)
    return Tree(forest, blocks[0], blocks[1:])


def upgraded(state: State) -> State:
    arrays = _POSITIONS.keys() & set(state)
    named = {name: value for key in arrays for name, value in zip(_POSITIONS[key], state[key], strict=True)}
    return ChainMap(named, cast(dict[str, Any], state))
