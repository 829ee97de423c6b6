"""Everything that a run writes as it goes, and the checkpoint from which it can all be taken up again."""

import json
from dataclasses import asdict
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from vofgpu._version import __version__
from vofgpu.case.writer import case_text
from vofgpu.controller.schedule import crosses_multiple, fields_are_due
from vofgpu.controller.simulation import Simulation
from vofgpu.io import folder
from vofgpu.io.background import BackgroundWriter
from vofgpu.io.checkpoint import Checkpoint, write_checkpoint
from vofgpu.io.field_series import FieldSeries
from vofgpu.io.fields import Fields
from vofgpu.io.files import FORMAT_VERSION, Log, write_whole
from vofgpu.io.lethe_tables import lethe_tables
from vofgpu.io.tables import INTERFACE_COLUMNS, header_line, interface_lines, row_line
from vofgpu.io.vtkhdf import Entry

# The report shows the interface at the start and after each such share of the run.
OUTLINES = 6
# With more cells than this, memory counts for more than overlap: one copy of the solution at a time.
LARGE_GRID = 300_000


class Recorder:
    def __init__(self, path: Path, simulation: Simulation, resumed: Checkpoint | None, started: float) -> None:
        self._path, self._simulation, self._case = path, simulation, simulation.case
        progress = resumed.progress if resumed else {}
        self._earlier: dict[str, Any] = progress.get("summary", {})
        self._outlined: float | None = progress.get("outlined")
        self._entries = [Entry(*entry) for entry in progress.get("fields", [])]
        self._resumed_logs = resumed.logs if resumed else {}
        self._tables = lethe_tables(self._case)
        self._logs: dict[str, Log] = {}
        self._writer = BackgroundWriter()
        self._started = started
        self._checkpointed = (simulation.steps if resumed else None, perf_counter())
        self.loop_seconds = 0.0
        self.output_seconds = 0.0

    def begin(self) -> None:
        """Write the start of a new run, or put the folder back as it was at the checkpoint."""
        heading = f"{folder.CASE_HEADING} (version {__version__}). Running this file repeats the run.\n"
        self._case_text = case_text(self._case)
        write_whole(self._path / folder.CASE, (heading + self._case_text).encode())
        self.write_summary("running")
        headers = {
            folder.SERIES: header_line(self._simulation.row),
            folder.INTERFACE: header_line(INTERFACE_COLUMNS),
            **{name: table.header for name, table in self._tables.items()},
        }
        for name, header in headers.items():
            self._logs[name] = Log(self._path / name, self._resumed_logs.get(name, header.encode()))
        self._series = FieldSeries(self._path, self._case.output.extension, self._entries, self._writer)
        if not self._resumed_logs:
            self._record_row()
            self.record_shapes()
            self.checkpoint()
        self._resumed_logs = {}

    def record_step(self, before: float) -> None:
        """Call after each step, with the time at which it began."""
        start = self._simulation.working_seconds()
        simulation, output = self._simulation, self._case.output
        self._writer.check()
        self._record_row()
        if simulation.finished or crosses_multiple(self._case.time.end / OUTLINES, before, simulation.time):
            self._record_outline()
        if simulation.finished or fields_are_due(output, before, simulation.time, simulation.steps):
            self._record_fields()
        if not simulation.finished and perf_counter() - self._checkpointed[1] >= output.checkpoint_seconds:
            self.checkpoint()
        self.output_seconds += simulation.working_seconds() - start

    def record_shapes(self) -> None:
        """The present interface and fields, whether they are due or not."""
        self._record_outline()
        self._record_fields()

    def _record_row(self) -> None:
        row = self._simulation.clock.row
        self._logs[folder.SERIES].append(row_line(row.values()))
        for name, table in self._tables.items():
            self._logs[name].append(table.line(row, self._simulation.steps, self._simulation.solver))

    def _record_outline(self) -> None:
        time = self._simulation.time
        if self._outlined != time:
            self._logs[folder.INTERFACE].append(interface_lines(time, self._simulation.solver.interface()))
            self._outlined = time

    def _record_fields(self) -> None:
        if self._case.output.fields and self._series.last_time != self._simulation.time:
            # Not `Simulation.fields()`: its arrays are the user's to change while these are being written.
            solver = self._simulation.solver
            self._make_room()
            self._series.add(Fields(self._simulation.time, solver.snapshot(), solver.interface()))

    def checkpoint(self) -> None:
        simulation = self._simulation
        if self._checkpointed[0] == simulation.steps:
            return
        self._make_room()
        summary = self._summary("running")
        progress = {
            "clock": asdict(simulation.clock),
            "fields": list(self._series.entries),
            "outlined": self._outlined,
            "summary": summary,
        }
        logs = {name: log.content() for name, log in self._logs.items()}
        state = dict(simulation.solver.state())
        for name in state:
            state[name] = np.array(state[name])  # One at a time, so that memory never holds it all twice.
        checkpoint = Checkpoint(self._case_text, progress, logs, state)

        def write() -> None:
            write_checkpoint(self._path / folder.CHECKPOINT, checkpoint, self._path / folder.OLDER_CHECKPOINT)
            self._write_summary(summary)

        self._writer.submit(write)
        self._checkpointed = (simulation.steps, perf_counter())

    def _make_room(self) -> None:
        """Call before copying the solution."""
        if self._simulation.clock.row["cells"] > LARGE_GRID:
            self.flush()

    def flush(self) -> None:
        self._writer.wait()

    def close(self) -> None:
        self._writer.close()
        for log in self._logs.values():
            log.close()

    def write_summary(self, status: str, message: str | None = None) -> None:
        self._write_summary(self._summary(status) | ({"message": message} if message else {}))

    def _write_summary(self, summary: dict[str, Any]) -> None:
        write_whole(self._path / folder.SUMMARY, (json.dumps(summary, indent=2) + "\n").encode(), may_lag=True)

    def _summary(self, status: str) -> dict[str, Any]:
        """Times are totals over the first run and all its resumptions."""
        simulation, solver = self._simulation, self._simulation.solver
        seconds = {
            "loop_seconds": self.loop_seconds,
            "compile_seconds": solver.compile_seconds,
            "wall_seconds": perf_counter() - self._started,
        }
        earlier_stages = self._earlier.get("stage_seconds", {})
        stages = {**solver.stage_seconds, "output": self.output_seconds}
        return {
            "format_version": FORMAT_VERSION,
            "version": __version__,
            "status": status,
            "name": self._earlier.get("name", self._case.name),
            "solver": simulation.solver_name,
            "device": solver.device,
            "time": simulation.time,
            "steps": simulation.steps,
            "cell_steps": simulation.clock.cell_steps,
            **{name: value + self._earlier.get(name, 0) for name, value in seconds.items()},
            "stage_seconds": earlier_stages
            | {name: float(value) + earlier_stages.get(name, 0) for name, value in stages.items()},
            "volume_returned": float(solver.volume_returned),
            **solver.counts(),
            "tables": sorted({*self._tables, *self._earlier.get("tables", [])}),
        }
