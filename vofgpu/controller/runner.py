"""A whole run: refuse early, claim the folder, step, and leave the output whole however it ends."""

import importlib
import os
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from time import perf_counter

import numpy as np

from vofgpu.case import Case, load_case
from vofgpu.case.loading import CaseSource
from vofgpu.controller.plan import make_plan
from vofgpu.controller.recorder import Recorder
from vofgpu.controller.report import write_report
from vofgpu.controller.resuming import find_checkpoint
from vofgpu.controller.signals import StopRequest
from vofgpu.controller.simulation import Clock, Notify, Simulation, log_notice, make_options
from vofgpu.errors import InputError, RunError
from vofgpu.io import folder
from vofgpu.io.blocks import in_pieces
from vofgpu.io.copies import refuse_own_folder, with_copies
from vofgpu.io.files import WriteError
from vofgpu.io.lethe_tables import lethe_tables
from vofgpu.io.lock import FolderLock
from vofgpu.io.result import Result
from vofgpu.solver import Solver

OnStep = Callable[[Simulation], None]


def run(
    case: CaseSource,
    output: str | os.PathLike[str] | None = None,
    *,
    device: str = "auto",
    threads: int | None = None,
    resume: bool = False,
    overwrite: bool = False,
    report: bool = True,
    notify: Notify = log_notice,
    on_step: OnStep = lambda simulation: None,
) -> Result:
    """Run a case to its end, as the command line does, and return what it wrote.

    Raises InputError before anything is written, RunError once the last good fields are written, and
    KeyboardInterrupt after the checkpoint that SIGINT or SIGTERM asks for.
    """
    started = perf_counter()
    if resume and overwrite:
        raise InputError("--resume continues a run and --overwrite replaces it; give one of them")
    options = make_options(device, threads, notify)
    case = load_case(case)
    if resume and (resumed_folder := Path(output) if output else folder.newest_default(case)):
        case = with_copies(case, resumed_folder / folder.CASE)
    if output is not None:
        refuse_own_folder(case, Path(output))
    plan = make_plan(case)
    with ExitStack() as stack:
        stop = stack.enter_context(StopRequest())
        path, lock = _claim(plan.case, output, reuse=resume or overwrite)
        stack.callback(lock.release)
        refuse_own_folder(case, path)
        if not lock.enforced:
            notify(f"The file system of {path} has no locks: take care that no other run writes there.")
        resumed = find_checkpoint(path, plan, notify) if resume else None
        clock, state = (Clock(**resumed.progress["clock"]), resumed.state) if resumed else (Clock(), None)
        with stop.at_once("before the first step; nothing was written"):
            simulation = stack.enter_context(Simulation.from_plan(plan, options, clock, state))
        if not resumed:
            folder.clear(path)
        recorder = stack.enter_context(closing(Recorder(path, simulation, resumed, started)))
        del resumed, state
        failure, is_sound = _run_and_record(simulation, recorder, stop, on_step, report)
        status = "failed" if failure else "completed" if simulation.finished else "interrupted"
        recorder.write_summary(status, failure)
        if report:
            write_report(Result(path), simulation if is_sound else None)
            recorder.write_summary(status, failure)
    if failure:
        raise RunError(f"{failure}\nThe output up to the last good fields is in {path}.")
    if stop.made:
        raise KeyboardInterrupt(f"at t = {simulation.time:.6g}; the run in {path} goes on with --resume")
    return Result(path)


def _claim(case: Case, output: str | os.PathLike[str] | None, reuse: bool) -> tuple[Path, FolderLock]:
    if output is None:
        return folder.claim_default(case, reuse, lethe_tables(case))
    return Path(output), folder.claim(Path(output), reuse, lethe_tables(case))


def _run_and_record(
    simulation: Simulation, recorder: Recorder, stop: StopRequest, on_step: OnStep, report: bool
) -> tuple[str | None, bool]:
    """Why the run failed, if it did, and whether its last fields are fit to be shown."""
    try:
        recorder.begin()
        failure = _loop(simulation, recorder, stop, on_step)
        if simulation.finished:
            recorder.record_shapes()
        if not failure:
            recorder.checkpoint()
        is_sound = not failure or _is_finite(simulation.solver)
        if is_sound:
            # A file written after the checkpoint shows where the run stopped; resuming removes it.
            recorder.record_shapes()
        if report:
            importlib.import_module("vofgpu.io.plots.report")  # Slow, so done while the last files are written.
        recorder.flush()
    except BaseException as error:
        recorder.close()
        with suppress(WriteError):
            recorder.write_summary("interrupted" if isinstance(error, KeyboardInterrupt) else "failed", str(error))
        if isinstance(error, WriteError):
            raise WriteError(f"{error}. Earlier output is whole: mend that, then add --resume") from error
        raise
    return failure, is_sound


def _is_finite(solver: Solver) -> bool:
    pieces = in_pieces(solver.blocks() or solver.snapshot())
    arrays = {**pieces.point_data, **pieces.cell_data}.values()
    return all(np.isfinite(piece).all() for array in arrays for piece in array)


def _loop(simulation: Simulation, recorder: Recorder, stop: StopRequest, on_step: OnStep) -> str | None:
    on_step(simulation)
    start = simulation.working_seconds()
    while not (simulation.finished or stop.made):
        before = simulation.time
        try:
            simulation.step()
        except RunError as error:
            return str(error)
        recorder.record_step(before)
        on_step(simulation)
        recorder.loop_seconds = simulation.working_seconds() - start
    return None
