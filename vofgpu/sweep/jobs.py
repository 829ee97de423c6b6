"""One run of a sweep, as a process of its own: if it crashes or is killed, the others go on."""

import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from vofgpu.sweep import launcher

PROGRAM = (sys.executable, "-m", "vofgpu")
_WINDOWS_CONTROL_C_EXIT = 0xC000013A
# Its own exit status after a checkpoint, or the signal itself while it was starting up.
_INTERRUPTED = (130, -signal.SIGINT, -signal.SIGTERM, _WINDOWS_CONTROL_C_EXIT)


class Settings(NamedTuple):
    device: str
    threads: int | None
    report: bool


class Job(NamedTuple):
    case: str
    folder: str
    log: str


class Outcome(NamedTuple):
    status: str
    message: str = ""


class Slot:
    """Room for one run at a time, on so many threads and, if there is one, on its own GPU."""

    def __init__(self, settings: Settings, cores: int, gpu: str | None) -> None:
        self._flags = ["--resume", "--device", settings.device, "--threads", str(settings.threads or max(cores, 1))]
        self._flags += [] if settings.report else ["--no-report"]
        self._environment = launcher.environment_of_run(gpu)
        self.job: Job | None = None
        self._process: subprocess.Popen[bytes] | None = None
        self._refusal = ""

    def start(self, job: Job) -> None:
        self.job, self._process = job, None
        command = [*PROGRAM, job.case, "-o", job.folder, *self._flags]
        environment = self._environment | ({} if launcher.IS_POSIX else {launcher.STOP_FILE: str(_stop_file(job))})
        try:
            _stop_file(job).unlink(missing_ok=True)
            with open(job.log, "ab") as log:
                self._process = subprocess.Popen(
                    command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, env=environment
                )
        except OSError as error:
            self._refusal = f"could not be started: {error}"

    def poll(self) -> tuple[Job, Outcome] | None:
        """The job and how it ended, once, when it has ended."""
        if self.job is None or (self._process and self._process.poll() is None):
            return None
        job, self.job = self.job, None
        with suppress(OSError):
            _stop_file(job).unlink()
        return job, _outcome(job, self._process.returncode) if self._process else Outcome("failed", self._refusal)

    def stop(self) -> None:
        """Ask the run to write its checkpoint and end."""
        if not (self._process and self.job):
            return
        if not launcher.IS_POSIX:
            # There `terminate` kills at once, so it is the last resort.
            with suppress(OSError):
                _stop_file(self.job).touch()
                return
        self._process.terminate()


def _stop_file(job: Job) -> Path:
    return Path(job.log).with_suffix(".stop")


def _outcome(job: Job, status: int) -> Outcome:
    if status == 0:
        return Outcome("completed")
    if status in _INTERRUPTED:
        return Outcome("interrupted")
    if status < 0:
        return Outcome("failed", f"ended by signal {-status} ({signal.strsignal(-status)})")
    try:
        lines = Path(job.log).read_text(errors="replace").splitlines()
    except OSError:
        lines = []
    for line in reversed(lines[-3:]):
        if line.startswith(("vofgpu: failed: ", "vofgpu: error: ")):
            return Outcome("failed", line.split(": ", 2)[2].removeprefix(f"{job.case}: "))
    return Outcome("failed", lines[-1] if lines else f"exit status {status}")
