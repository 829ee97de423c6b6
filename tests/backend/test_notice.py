import subprocess
import sys

import pytest

from vofgpu.backend.cache import store
from vofgpu.backend.notice import NOTICEABLE_SECONDS, CompileNotice


def notices_of_a_run(*seconds, suffix=".o"):
    notices = []
    notice = CompileNotice(notices.append, "this processor", suffix)
    for number, spent in enumerate(seconds):
        notice.before_compiling(spent)
        store(f"kernel{number}{suffix}", b"code")
    return notices


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("VOFGPU_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def test_only_the_first_run_hears_of_the_first_kernels_and_a_short_wait_is_not_announced(cache):
    (first,) = notices_of_a_run(0, 10, 20)
    assert "first kernels" in first and str(cache) in first
    assert notices_of_a_run(0, NOTICEABLE_SECONDS / 2) == []
    (later,) = notices_of_a_run(0, 10, 20)
    assert "more kernels" in later
    assert "first kernels" in notices_of_a_run(0, suffix=".ptx")[0]


def test_a_cache_that_cannot_be_written_is_named_as_the_reason_each_time(cache):
    cache.write_text("a file in the folder's place")
    for _ in range(2):
        (notice,) = notices_of_a_run(0, 10)
        assert "cannot be written; set VOFGPU_CACHE" in notice


@pytest.mark.slow
def test_a_run_on_an_empty_cache_hears_of_the_first_kernels_and_the_next_hears_nothing():
    script = "from vofgpu.backend.cpu import CpuBackend; CpuBackend(2, print).close()"
    first, second = (subprocess.check_output([sys.executable, "-c", script], text=True) for _ in range(2))
    assert (first.count("first kernels"), second) == (1, "")
