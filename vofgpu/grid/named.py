"""All that lives from one step to the next, by name: how it is filled, carried through a regrid, saved and written."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from vofgpu.backend.base import Array
from vofgpu.backend.layout import Shape
from vofgpu.grid.patterns import Ghosts, Interior
from vofgpu.io.states import Lazy, Source

if TYPE_CHECKING:
    from vofgpu.grid.grid import Grid

# From a slice of the blocks to their cells' values, as [cell] or [cell, axis].
Reader = Callable[[slice], NDArray[Any]]


class Carried(NamedTuple):
    """A field that lives through a regrid. A `content` keeps its integral, weighted by the cells' capacities."""

    field: Array
    rule: Interior
    content: bool = False


class Named:
    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self.carried: dict[str, Carried] = {}
        self._attributes: dict[str, tuple[object, str]] = {}
        self._written: dict[str, Reader] = {}

    def field(
        self,
        name: str,
        rule: Interior = Interior(),  # noqa: B008
        ghosts: Ghosts | None = None,
        content: bool = False,
        dtype: DTypeLike = np.float64,
    ) -> Array:
        """A field that regrids carry by the `rule`, that checkpoints hold, and that `fill` gives these `ghosts`."""
        if name in self.carried:
            raise ValueError(f"two fields are named {name}")
        self.carried[name] = Carried(self._grid.field(dtype, ghosts=ghosts), rule, content)
        return self.carried[name].field

    def vector(self, name: str, dtype: DTypeLike = np.float64) -> tuple[Array, ...]:
        """A field on the faces across each axis."""
        return tuple(self.field(f"{name}_{'xyz'[axis]}", Interior(axis), dtype=dtype) for axis in self._grid.axes)

    def save(self, prefix: str, owner: object, *attributes: str) -> None:
        """Keep numbers, or arrays of the host, in checkpoints. They must be the same on all ranks."""
        self._attributes |= {f"{prefix}_{attribute}": (owner, attribute) for attribute in attributes}

    def write(self, name: str, reader: Reader) -> None:
        """Put a cell array into the field files. Only its first read after a step may launch kernels."""
        self._written[name] = reader

    def written(self) -> dict[str, Reader]:
        return dict(self._written)

    def _shape(self, carried: Carried) -> Shape:
        layout, axis = self._grid.layout, carried.rule.axis
        return layout.cells[0] if axis is None else layout.faces[axis]

    def sources(self) -> dict[str, Source]:
        """What fetches each array of a checkpoint. Those of the `carried` fields give this rank's blocks."""
        fields = {name: partial(self._grid.download, one.field, self._shape(one)) for name, one in self.carried.items()}
        return {**{name: partial(np.array, getattr(*place)) for name, place in self._attributes.items()}, **fields}

    def restore(self, state: Mapping[str, NDArray[Any]]) -> None:
        """A number that the state lacks keeps its value."""
        grid, lazy = self._grid, Lazy.of(state)
        for name, carried in self.carried.items():
            grid.upload(carried.field, lazy.share(name, grid.ranks, grid.ownership.starts), self._shape(carried))
        for name in self._attributes.keys() & set(state):
            owner, attribute = self._attributes[name]
            old = getattr(owner, attribute)
            setattr(owner, attribute, np.array(state[name]) if isinstance(old, np.ndarray) else type(old)(state[name]))
