"""The cores and GPUs that the runs on one machine share."""

import os
import subprocess
import sys

from vofgpu.sweep.jobs import Settings, Slot
from vofgpu.sweep.launcher import environment_of_run

PROBE = (sys.executable, "-m", "vofgpu.sweep.probe")
_QUERY_SECONDS = 30


def visible_gpus(device: str) -> list[str]:
    """Names for CUDA_VISIBLE_DEVICES. The sweep's own process never opens a GPU."""
    if device == "cpu":
        return []
    if (listed := os.environ.get("CUDA_VISIBLE_DEVICES")) is not None:
        return [name.strip() for name in listed.split(",") if name.strip() not in ("", "-1")]
    command = ["nvidia-smi", "--query-gpu=uuid", "--format=csv,noheader"]
    try:
        return subprocess.check_output(command, text=True, stderr=subprocess.DEVNULL, timeout=_QUERY_SECONDS).split()
    except (OSError, subprocess.SubprocessError):
        return []


def why_unusable(gpu: str, device: str) -> str | None:
    """Why a run with this --device could not use a visible GPU, if it could not."""
    environment = environment_of_run(gpu) | {"PYTHONIOENCODING": "utf-8"}
    probe = subprocess.run(
        [*PROBE, device],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        encoding="utf-8",
        errors="replace",
        env=environment,
    )
    if probe.returncode == 0:
        return None
    lines = (probe.stdout.strip() or probe.stderr.strip()).splitlines()
    return lines[-1] if lines else f"opening it ended with status {probe.returncode}."


def make_slot(settings: Settings, place: int, cores: int, gpus: list[str]) -> Slot:
    """The slot for the `place`-th run on this machine; GPUs are shared only if there are too few."""
    return Slot(settings, cores, gpus[place % len(gpus)] if gpus else None)
