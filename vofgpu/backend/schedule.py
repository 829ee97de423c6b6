"""How recorded launches run when a grid spans several ranks.

A reduction leaves a row for each block, and the ranks add these up once a launch needs the result. Transits that do not
depend on each other travel in one round. Meanwhile the blocks that wait for no message run the launches that follow.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from vofgpu.backend.launches import Launch, Node, Transit, Window

if TYPE_CHECKING:
    from vofgpu.backend.base import Array, Backend, Blocks, Scalar

Action = Callable[[], None]


def _exact_sum(values: list[float]) -> tuple[float, float]:
    """And what rounding has left out of it."""
    try:
        total = math.fsum(values)
        return total, math.fsum([*values, -total]) if math.isfinite(total) else 0.0
    except (ValueError, OverflowError):
        return math.nan, 0.0


class _Reduction:
    """One launch's results. The launch may run in parts, each with its own rows."""

    def __init__(self, launch: Launch, scalars: Sequence[Scalar]) -> None:
        self.kinds, self.scalars = launch.kernel.reduce, scalars
        self.parts: list[tuple[Blocks, Array]] = []

    def own_results(self) -> Iterator[tuple[float, float]]:
        width = len(self.kinds)
        rows = np.concatenate([rows.download(blocks.size * width) for blocks, rows in self.parts]).reshape(-1, width)
        for kind, column in zip(self.kinds, rows.T, strict=True):
            yield _exact_sum(column.tolist()) if kind == "sum" else (column.max(initial=-np.inf), -np.inf)


def _reduce(backend: Backend, reductions: Sequence[_Reduction]) -> None:
    """Sums are exact until they are rounded once, so it does not matter who holds which block."""
    own = [result for reduction in reductions for result in reduction.own_results()]
    columns: NDArray[Any] = backend.ranks.each(own).transpose(1, 0, 2).reshape(len(own), -1)
    targets = (pair for reduction in reductions for pair in zip(reduction.kinds, reduction.scalars, strict=True))
    for (kind, scalar), column in zip(targets, columns, strict=True):
        scalar.value = _exact_sum(column.tolist())[0] if kind == "sum" else column.max()


class _Segment:
    """Launches with no message between them."""

    def __init__(self, backend: Backend, launches: Sequence[Launch]) -> None:
        self._backend, self._launches, self._generation = backend, launches, -1
        self._replay: Action = lambda: None
        backend.holders.add(self)

    def release(self) -> None:
        self._generation, self._replay = -1, lambda: None

    def __call__(self) -> None:
        if self._generation != self._backend.generation:
            for launch in self._launches:
                if launch.rows is not None:
                    launch.rows.reserve(launch.extent.blocks.capacity * len(launch.kernel.reduce))
            self._replay = self._backend.prepare(self._launches)
            self._generation = self._backend.generation
        self._replay()


class _Scheduler:
    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self.items: list[Launch | Action] = []
        self._open: list[_Reduction] = []

    def add_all(self, nodes: Sequence[Node]) -> None:
        index = 0
        while index < len(nodes):
            node = nodes[index]
            if isinstance(node, Transit):
                index += self._add_round(node, nodes[index:])
                continue
            if isinstance(node, Launch):
                self._settle_for(node)
                self._add(node, node.extent.blocks, self._reduction_of(node))
            else:
                self.settle()
                self.items.append(node)
            index += 1

    def settle(self) -> None:
        if self._open:
            self.items.append(partial(_reduce, self._backend, self._open))
            self._open = []

    def _settle_for(self, launch: Launch) -> None:
        touched = {what for what, _ in launch.accesses()}
        if any(scalar in touched for reduction in self._open for scalar in reduction.scalars):
            self.settle()

    def _reduction_of(self, launch: Launch) -> _Reduction | None:
        """What runs once runs alike on every rank."""
        if not launch.scalars or launch.extent.blocks is self._backend.once.blocks:
            return None
        self._open.append(_Reduction(launch, launch.scalars))
        return self._open[-1]

    def _add(self, launch: Launch, blocks: Blocks, reduction: _Reduction | None) -> None:
        launch = replace(launch, extent=blocks.over(launch.extent.shape))
        if reduction:
            reduction.parts.append((blocks, rows := self._backend.array(1)))
            launch = replace(launch, into=rows)
        self.items.append(launch)

    def _add_round(self, first: Transit, nodes: Sequence[Node]) -> int:
        """Returns the number of nodes that it takes."""
        route, window = first.route, Window(first.local.extent.blocks)
        transits: list[Transit] = []
        following: list[Launch] = []
        for node in nodes:
            if isinstance(node, Transit) and not following and node.travels_with(first) and window.admits(node.local):
                transits.append(node)
            elif isinstance(node, Launch) and node.rows is None and window.admits(node):
                following.append(node)
            else:
                break
        for launch in following:
            self._settle_for(launch)
        reductions = [self._reduction_of(launch) for launch in following]
        trip = route.trip(transits)
        self.items += [trip.plan, *self._backend.record(trip.launch_packing), trip.send]  # type: ignore[list-item]
        for blocks in (route.inner, route.outer):
            if blocks is route.outer:
                self.items.append(trip.receive)
            for transit in transits:
                self._add(transit.local, blocks, None)
            if blocks is route.outer:
                self.items += self._backend.record(trip.launch_unpacking)  # type: ignore[arg-type]
            for launch, reduction in zip(following, reductions, strict=True):
                self._add(launch, blocks, reduction)
        return len(transits) + len(following)


def scheduled(backend: Backend, nodes: Sequence[Node]) -> Action:
    scheduler = _Scheduler(backend)
    scheduler.add_all(nodes)
    scheduler.settle()
    actions: list[Any] = []
    for are_launches, items in groupby(scheduler.items, key=lambda item: isinstance(item, Launch)):
        run_of_items: list[Any] = list(items)
        actions += [_Segment(backend, run_of_items)] if are_launches else run_of_items

    def run() -> None:
        for action in actions:
            action()

    return run
