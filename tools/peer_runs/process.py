"""Running and timing a program on one thread, and what a peer's run yields."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np


class Failure(Exception):
    """A program is missing, failed, or did not give the bubble's curve."""


@dataclass(frozen=True)
class Process:
    seconds: float
    peak_bytes: int
    output: str


@dataclass(frozen=True)
class Rise:
    """The height of the bubble's centroid and its velocity at some times, and what they cost."""

    times: np.ndarray
    height: np.ndarray
    velocity: np.ndarray
    seconds: float
    cell_steps: float


def launch(command: Sequence[str], folder: str | Path, **variables: str) -> Process:
    environment = {**os.environ, "OMP_NUM_THREADS": "1", **variables}
    with tempfile.TemporaryFile("w+", errors="replace") as file:
        start = time.perf_counter()
        try:
            process = subprocess.Popen(command, cwd=folder, env=environment, stdout=file, stderr=file)
        except OSError as error:
            raise Failure(f"{command[0]} cannot be run: {error.strerror}") from None
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(status)
        file.seek(0)
        output = file.read()
    if process.returncode:
        raise Failure(output[-2000:].strip() or f"{command[0]} ended with status {process.returncode}")
    return Process(seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024), output)
