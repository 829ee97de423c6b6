"""What the controller asks of a solver.

Each solver's package also offers two functions:

    estimate(case) -> Estimate
        Compiles nothing and writes nothing; raises InputError for a case that the solver cannot run.
    create(case, options, state=None) -> Solver
        Starts at t = 0, or continues exactly from what `Solver.state` returned.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

from numpy.typing import NDArray

from vofgpu.ranks import ALONE, Ranks
from vofgpu.surface import Surface

VTK_TRIANGLE = 5
VTK_QUAD = 9
VTK_HEXAHEDRON = 12
VTK_QUADRATIC_TRIANGLE = 22

State = Mapping[str, NDArray[Any]]
# Each of shape (n, 2); a closed one repeats its first point.
Polylines = list[NDArray[Any]]
BlockReader = Callable[[slice], NDArray[Any]]


@dataclass(frozen=True)
class Options:
    """How to run, as opposed to what: nothing here changes the answer."""

    device: str = "auto"
    threads: int | None = None
    notify: Callable[[str], None] = lambda message: None
    ranks: Ranks = ALONE


@dataclass(frozen=True)
class Estimate:
    """The size of a run, known before it starts."""

    cells: int
    memory_bytes: int
    step_limits: Mapping[str, float]
    notices: tuple[str, ...] = ()
    # The part of the memory that a process takes whatever its cells.
    process_bytes: int = 0


@dataclass(frozen=True)
class Snapshot:
    """The fields at one time, on an unstructured mesh. Vectors have two or three columns."""

    points: NDArray[Any]
    cells: NDArray[Any]
    cell_type: int
    cell_data: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    point_data: Mapping[str, NDArray[Any]] = field(default_factory=dict)


@dataclass(frozen=True)
class BlockFields:
    """The fields at one time, on square or cubic blocks that tile a box, to be read a few blocks at a time.

    A block has `side` cells each way, with x varying fastest. Its cells are `spans[block]` times as large as the
    `finest`, and its lower corner is `origins[block]` finest cells from `lower`. For a slice of blocks, `cell_data`
    gives [cell] or [cell, axis], and `corner_data` the values at the cells' corners as [block, (z,) y, x].
    """

    lower: NDArray[Any]
    finest: NDArray[Any]
    side: int
    origins: NDArray[Any]
    spans: NDArray[Any]
    cell_data: Mapping[str, BlockReader] = field(default_factory=dict)
    corner_data: Mapping[str, BlockReader] = field(default_factory=dict)


class Solver(Protocol):
    @property
    def device(self) -> str:
        """Where the work runs: "cpu", "cuda" or "cuda-on-host"."""

    @property
    def compile_seconds(self) -> float:
        """Time spent so far compiling or loading kernels, which the controller leaves out of the loop's."""

    @property
    def stage_seconds(self) -> Mapping[str, float]:
        """Time spent so far in each stage of the step."""

    @property
    def volume_returned(self) -> float:
        """The volume that corrections have put back, as a sum of magnitudes, over the greatest volume of fluid 1."""

    def counts(self) -> Mapping[str, float]:
        """How often or how much each other correction has acted so far, by its name in `summary.json`."""

    def step_limits(self) -> Mapping[str, float]:
        """The longest next step that each constraint allows, by name; `time.max_cfl` is among them."""

    def step(self, time: float, dt: float) -> float:
        """Advance from `time` and return the step taken: `dt`, or less after a retry.

        Raises RunError if it cannot; `snapshot` and `interface` then still give the last good fields.
        """

    def measure(self) -> dict[str, float]:
        """The columns of `series.csv` after `time` and `dt`, in order, at the present time."""

    def snapshot(self) -> Snapshot:
        """The fields at the present time. Calling this never changes the solution."""

    def blocks(self) -> BlockFields | None:
        """The same fields without a copy, good until the solver's next call; None if its mesh is not of blocks."""

    def interface(self, everywhere: bool = True) -> Polylines | Surface:
        """Polylines in two dimensions, and triangles in three. Unless `everywhere`, only the leading rank gets any."""

    def drops(self) -> NDArray[Any]:
        """The rows of `drops.csv` after `time`, at the present time. Only for a case with `output.drops`."""

    def state(self) -> State:
        """All that `create` needs to continue bit for bit, as plain numeric arrays.

        Each may be fetched only when it is asked for, so read them before the next step.
        """

    def close(self) -> None:
        """Release threads and device memory."""
