"""Ways to stop a run early, and the test that it made no difference."""

import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest

from vofgpu import open_result, run

PATIENCE_SECONDS = 600


def interrupt(case, folder, steps, number=signal.SIGINT, **options):
    def on_step(simulation):
        if simulation.steps == steps:
            signal.raise_signal(number)

    with pytest.raises(KeyboardInterrupt):
        run(case, folder, report=False, on_step=on_step, **options)
    return open_result(folder)


def wait_for_step(process, folder, steps):
    series, deadline = Path(folder, "series.csv"), time.monotonic() + PATIENCE_SECONDS
    while not (series.exists() and series.read_bytes().count(b"\n") >= steps + 2):
        assert process.poll() is None, "the run ended too soon"
        assert time.monotonic() < deadline
        time.sleep(0.002)


def kill_at_step(program, words, folder, steps, delay=0.0):
    with subprocess.Popen([*program, *words, "-o", folder, "--quiet"]) as process:
        try:
            wait_for_step(process, folder, steps)
            time.sleep(delay)
        finally:
            process.kill()


def assert_same_output(result, expected):
    for pattern in ("*.csv", "interface.*.series", "interface/*"):
        found, wanted = (
            {path.name: path.read_bytes() for path in one.path.glob(pattern)} for one in (result, expected)
        )
        assert found == wanted
    assert result.times.tolist() == expected.times.tolist()
    assert len(list(result.path.glob("fields/*"))) == len(expected.times)
    for number in range(len(expected.times)):
        fields, wanted = result.fields(number), expected.fields(number)
        assert all(np.array_equal(fields[name], wanted[name]) for name in wanted)
    for key in ("status", "steps", "cell_steps"):
        assert result.summary[key] == expected.summary[key]
