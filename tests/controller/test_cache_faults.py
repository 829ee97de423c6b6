"""Whole runs whose kernel cache is contended, damaged or cannot be written."""

import os
import subprocess
import sys

import pytest

# Advection alone has the fewest kernels to compile.
SETTINGS = ('flow.velocity=["0.5 - y", "x - 0.5"]', "mesh.max_level=4", "time.max_steps=3")


@pytest.mark.slow
def test_a_faulty_kernel_cache_does_no_harm(tmp_path):
    def start(name, cache):
        words = [sys.executable, "-m", "vofgpu", "rising_bubble", *(f"--set={text}" for text in SETTINGS)]
        words += ["-o", tmp_path / name, "--device", "cpu", "--threads", "1", "--no-report"]
        return subprocess.Popen(words, env=os.environ | {"VOFGPU_CACHE": str(cache)})

    cache = tmp_path / "cache"
    assert [process.wait() for process in (start("first", cache), start("second", cache))] == [0, 0]
    entries = sorted(path for path in cache.rglob("*") if path.is_file())
    assert len(entries) > 2
    for number, path in enumerate(entries[:4]):
        content = path.read_bytes()
        path.write_bytes(content[:-50] + bytes(50 * (number % 2)) if number else b"")
    assert start("damaged", cache).wait() == 0
    # A folder below a file cannot be made, even by root.
    assert start("unwritable", entries[0] / "below").wait() == 0
    assert len({path.read_bytes() for path in tmp_path.glob("*/series.csv")}) == 1
