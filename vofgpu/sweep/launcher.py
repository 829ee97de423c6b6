"""What a sweep tells the runs that it starts, through their environment."""

import os
import signal

import psutil

from vofgpu.ranks.launcher import VARIABLES_OF_LAUNCHERS

_SWEEP = "VOFGPU_SWEEP_PID"
STOP_FILE = "VOFGPU_SWEEP_STOP"
# Windows cannot send a process a signal that it may handle, and does not give an orphan a new parent.
IS_POSIX = os.name == "posix"


def environment_of_run(gpu: str | None) -> dict[str, str]:
    """A sweep's run is not an MPI rank, even when a rank starts it."""
    environment = {name: text for name, text in os.environ.items() if not name.startswith(VARIABLES_OF_LAUNCHERS)}
    environment[_SWEEP] = str(os.getpid())
    if gpu is not None:
        environment["CUDA_VISIBLE_DEVICES"] = gpu
    return environment


def stop_if_sweep_is_gone() -> None:
    """Or if it has made its stop file. An orphan would keep its folder locked against the sweep's own --resume."""
    if not (sweep := os.environ.get(_SWEEP, "")).isdecimal():
        return
    is_gone = int(sweep) != os.getppid() if IS_POSIX else not psutil.pid_exists(int(sweep))
    if is_gone or os.path.exists(os.environ.get(STOP_FILE, "")):
        signal.raise_signal(signal.SIGTERM)
