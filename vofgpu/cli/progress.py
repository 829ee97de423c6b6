"""Progress: a bar on a terminal, a plain line now and then in a pipe or a batch log."""

import math
import sys
from collections import deque
from contextlib import suppress
from time import monotonic
from typing import TYPE_CHECKING

from vofgpu.cli.printing import say

if TYPE_CHECKING:
    from vofgpu.controller.simulation import Simulation

_BAR_SECONDS = 0.25
# A log gets lines a tenth of the elapsed time apart, within these bounds.
_LINE_SECONDS = (5, 300)
# The time left comes from this many recent updates, since steps start short and grids grow.
_REMEMBERED = 40
# Any more would be rounded to 100 %.
_ALMOST = 0.99


def duration(seconds: float) -> str:
    """To two digits or so."""
    if seconds < 99.5:
        return f"{seconds:.{int(seconds < 9.95)}f} s"
    minutes = seconds / 60
    return f"{minutes:.0f} min" if minutes < 99.5 else f"{minutes / 60:.1f} h"


class Silence:
    def update(self, simulation: "Simulation") -> None:
        pass

    def close(self) -> None:
        pass


class Lines(Silence):
    def __init__(self) -> None:
        self._due = 0.0
        self._started = monotonic()
        self._history: deque[tuple[float, float]] = deque(maxlen=_REMEMBERED)

    def update(self, simulation: "Simulation") -> None:
        now = monotonic()
        if now < self._due and not simulation.finished:
            return
        self._due = now + self._pause(now - self._started)
        settings = simulation.case.time
        by_time, by_steps = simulation.time / settings.end, simulation.steps / (settings.max_steps or math.inf)
        # The share, and the end that is named beside it, are of the limit that the run is nearer to.
        if by_steps > by_time:
            done, text = by_steps, f"t = {simulation.time:.4g}, step {simulation.steps} of {settings.max_steps}"
        else:
            done, text = by_time, f"t = {simulation.time:.4g} of {settings.end:g}, step {simulation.steps}"
        text += f", {int(simulation.clock.row['cells']):,} cells"
        self._history.append((simulation.working_seconds(), done))
        (first_seconds, first_done), (seconds, _) = self._history[0], self._history[-1]
        if first_done < done < 1:
            text += f", {duration((seconds - first_seconds) * (1 - done) / (done - first_done))} left"
        self._show(done if simulation.finished else min(done, _ALMOST), text)

    def _pause(self, elapsed: float) -> float:
        return min(max(elapsed / 10, _LINE_SECONDS[0]), _LINE_SECONDS[1])

    def _show(self, done: float, text: str) -> None:
        say(f"{done:4.0%}  {text}")


class Bar(Lines):
    def __init__(self) -> None:
        from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

        super().__init__()
        columns = BarColumn(bar_width=16), TaskProgressColumn(), TextColumn("{task.description}")
        self._bar = Progress(*columns, auto_refresh=False, redirect_stderr=sys.stderr.isatty())
        self._task = self._bar.add_task("", total=1)

    def _pause(self, elapsed: float) -> float:
        return _BAR_SECONDS

    def _show(self, done: float, text: str) -> None:
        self._bar.update(self._task, completed=done, description=text)
        try:
            self._bar.start()
            self._bar.refresh()
        except OSError:  # The terminal was closed on a run in the background.
            self._due = math.inf

    def close(self) -> None:
        with suppress(OSError):
            self._bar.stop()


def progress_display(quiet: bool) -> Silence:
    return Silence() if quiet else Bar() if sys.stdout and sys.stdout.isatty() else Lines()
