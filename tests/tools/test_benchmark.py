"""The benchmark's peers. Nothing here asserts a time."""

import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tools.peer_runs import gerris, interfoam

BENCHMARK = Path(__file__).resolve().parents[2] / "tools" / "benchmark.py"


def benchmark(*words):
    command = [sys.executable, BENCHMARK, "--only", "peers", *words]
    return subprocess.run(command, capture_output=True, text=True)


def printing(text, case="1:8"):
    return f"Made-up:{case}=" + shlex.join([sys.executable, "-c", f"print({text!r})"])


def test_a_peers_errors_are_of_its_last_height_and_its_first_peak():
    rows = "# t y v cells\n0 0.5 0 128\n \n---\n0.9 0.7 0.244117 128\n2 0.9 0.3 128\n3 1.060066 0.2 128"
    assert benchmark("--peer", printing(rows)).stdout.split()[-2:] == ["-2.000", "+1.000"]


def test_a_peer_in_three_dimensions_is_its_own_yardstick_and_has_that_cases_errors():
    rows = "0 0.5 0 8\n0.9 0.7 0.35442 8\n3 1.4994 0.35 8"
    assert benchmark("--peer", printing(rows, "3d:32")).stdout.split()[-3:] == ["+2.000", "-1.000", "1.0"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--peer", printing("0 0.5 0 128\n1 0.7 0.24 128")], "stopped at t = 1,"),
        (["--peer", printing("done")], "printed no row"),
        (["--peer", "Missing:1:8=./no-such-program"], "cannot be run"),
        (["--peer", "Basilisk:3:8=true"], "is not NAME:CASE:CELLS=COMMAND"),
        (["--gerris", "48"], "power of two"),
    ],
)
def test_a_peer_that_gives_no_whole_curve_is_refused(words, message):
    done = benchmark(*words)
    assert done.returncode and message in done.stderr and "Traceback" not in done.stderr


@pytest.mark.parametrize("peer", [gerris, interfoam], ids=lambda peer: peer.PROGRAM)
def test_a_debian_peer_is_near_hysings_values_on_a_coarse_grid(peer):
    if not shutil.which(peer.PROGRAM):
        pytest.skip(f"{peer.PROGRAM} is not installed")
    rise = peer.run(16)
    assert rise.times[-1] == pytest.approx(3)
    assert rise.height[-1] == pytest.approx(1.0817, rel=0.02)
    assert rise.velocity.max() == pytest.approx(0.2417, rel=0.05)
