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

VTK_QUAD = 9
VTK_QUADRATIC_TRIANGLE = 22

State = Mapping[str, NDArray[Any]]


@dataclass(frozen=True)
class Options:
    """How to run, as opposed to what: nothing here changes the answer."""

    device: str = "auto"
    threads: int | None = None
    notify: Callable[[str], None] = lambda message: None


@dataclass(frozen=True)
class Estimate:
    """The size of a run, known before it starts."""

    cells: int
    memory_bytes: int
    step_limits: Mapping[str, float]
    notices: tuple[str, ...] = ()


@dataclass(frozen=True)
class Snapshot:
    """The fields at one time, on an unstructured mesh. Vectors have two or three columns."""

    points: NDArray[Any]
    cells: NDArray[Any]
    cell_type: int
    cell_data: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    point_data: Mapping[str, NDArray[Any]] = field(default_factory=dict)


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

    def counts(self) -> Mapping[str, int]:
        """How often each other correction has acted so far, by its name in `summary.json`."""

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

    def interface(self) -> list[NDArray[Any]]:
        """The interface as polylines of shape (n, 2); a closed one repeats its first point."""

    def state(self) -> State:
        """All that `create` needs to continue bit for bit, as plain numeric arrays."""

    def close(self) -> None:
        """Release threads and device memory."""
