"""The last checkpoint of an earlier run, checked once and then read a few blocks at a time."""

import os
import sys
import tomllib
from functools import lru_cache
from typing import Any

from numpy.typing import NDArray

from vofgpu.case import load_case
from vofgpu.case.sources import EarlierRun
from vofgpu.case.typos import suggestion
from vofgpu.errors import InputError
from vofgpu.io import folder
from vofgpu.io.checkpoint import SIGNATURE, DamagedCheckpointError, read_checkpoint
from vofgpu.io.lock import LOCK
from vofgpu.io.states import Lazy
from vofgpu.ranks import Ranks

# Blocks that are read at a time, and how many such runs are remembered.
RUN, REMEMBERED = 8, 64


def _is_running(run: EarlierRun) -> bool:
    """Changes nothing, and does not stand in the way of others who ask."""
    try:
        with (run.file.parent / LOCK).open("rb", buffering=0) as file:
            try:
                if sys.platform == "win32":
                    file.read(1)
                else:
                    import fcntl

                    fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except (BlockingIOError, PermissionError):
                return True
    except OSError:
        pass
    return False


def _refuse_unreadable(run: EarlierRun) -> None:
    path, older = run.path, run.file.with_name(folder.OLDER_CHECKPOINT)
    if not os.path.exists(path):
        beside = os.listdir(path.parent) if os.path.isdir(path.parent) and os.access(path.parent, os.R_OK) else []
        advice = suggestion(path.name, beside) or "; a path in a case file starts from that file's folder"
        raise InputError(f"{path}: no such folder{advice}")
    if _is_running(run):
        raise InputError(f"the run in {run.file.parent} is still going; wait for it to end, or stop it")
    if not os.path.exists(run.file):
        if not folder.holds_run(path):
            raise InputError(f"{path} holds no run; name the output folder of one")
        advice = f"name {older} instead" if older.exists() else "run it again"
        raise InputError(f"{run.file} is missing, and only it holds the whole state; {advice}")
    if not os.path.isfile(run.file) or (run.file == path and not folder.starts_with(path, SIGNATURE)):
        raise InputError(f"{run.file} is not a checkpoint; name a run's output folder")


class Stored:
    def __init__(self, run: EarlierRun, ranks: Ranks) -> None:
        _refuse_unreadable(run)
        self._run, self._digest = run, run.digest
        try:
            checkpoint = read_checkpoint(run.file, ranks)
        except DamagedCheckpointError as error:
            older = run.file.with_name(folder.OLDER_CHECKPOINT)
            has_older = older.exists() and older != run.file
            raise InputError(f"{error}; {f'name {older} instead' if has_older else 'run it again'}") from None
        self._refuse_change()
        self.case, self.state = load_case(tomllib.loads(checkpoint.case_text)), Lazy.of(checkpoint.state)
        clock, time = checkpoint.progress["clock"], self.case.time
        self.time, self.steps, self.row = float(clock["time"]), int(clock["steps"]), clock["row"]
        self.is_finished = self.time >= time.end or self.steps == time.max_steps
        self._runs = lru_cache(REMEMBERED)(self._read)

    def block(self, name: str, number: int) -> NDArray[Any]:
        return self._runs(name, number // RUN)[number % RUN]

    def _read(self, name: str, run: int) -> NDArray[Any]:
        self._refuse_change()
        return self.state.sources[name](slice(RUN * run, RUN * (run + 1)))

    def _refuse_change(self) -> None:
        if self._run.read_digest() != self._digest:
            raise InputError(f"{self._run.file} has changed since the case was loaded; load it again")
