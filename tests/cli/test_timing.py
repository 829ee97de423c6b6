import pytest

from vofgpu.cli import timing


@pytest.fixture
def small_bubble(monkeypatch):
    monkeypatch.setitem(timing.BUBBLES, 2, ("rising_bubble", 5))
    monkeypatch.setattr(timing, "MOST_STEPS", 2)


def test_a_timing_gives_the_step_and_the_rate():
    line = str(timing.Timing("cpu", cells=500_000, steps=20, seconds=4.0))
    assert line == "500,000 cells: 200.0 ms a step, 2.5 million cell-steps a second (CPU)"


def test_doctor_times_the_cpu_and_does_not_call_the_runner_a_gpu(small_bubble, command, monkeypatch):
    monkeypatch.setenv("VOFGPU_CUDA_RUNNER", "host")
    status, output, _ = command("doctor", "--no-check", "--time", "--dimension", 2)
    lines = [line for line in output.splitlines() if "2,048 cells" in line]
    assert (status, [line.partition("(")[2] for line in lines]) == (0, ["CPU)", "PTX runner on the CPU, no GPU)"])
