"""The judgements of tools/installs. `.ci/run` makes the installs themselves."""

import math
import sys
from pathlib import Path

import pytest

from tools.installs.checks import largest_difference
from tools.installs.environment import interpreters
from tools.installs.project import CUDA_EXTRAS, DECLARED, CheckError, call, floors, unreached


def test_a_lower_bound_that_no_install_reaches_is_named():
    declared = {"a": "1.2", "b": "14", "c": "3.10", "d": "2.0"}
    assert unreached(declared, {"a": "1.2.1", "b": "14.0.0", "c": "3.11.0", "d": "2"}) == ["c>=3.10 resolves to 3.11.0"]


@pytest.mark.parametrize("extra", CUDA_EXTRAS)
def test_a_dependency_whose_insides_we_use_has_both_bounds(extra):
    requirements = [*DECLARED["dependencies"], *DECLARED["optional-dependencies"][extra]]
    assert {"numba", "llvmlite", "numba-cuda", f"cupy-{extra}x"} <= set(floors(extra))
    assert [text for text in requirements if text.startswith(("numba", "llvmlite", "cupy")) and "<" not in text] == []


def test_the_running_python_serves_where_no_other_works(monkeypatch, tmp_path):
    (tmp_path / "python3.98").symlink_to(tmp_path / "absent")
    (tmp_path / "python3.99").write_text("#!/bin/sh\nexit 127\n")
    (tmp_path / "python3.99").chmod(0o755)
    for variable in ("PATH", "PYENV_ROOT"):
        monkeypatch.setenv(variable, str(tmp_path))
    assert interpreters.__wrapped__() == {"{}.{}".format(*sys.version_info): Path(sys.executable)}


def test_curves_differ_by_a_share_of_their_peak():
    expected = {"velocity_x": [0.0, 1e-12], "velocity_y": [1.0, -4.0]}
    assert largest_difference(expected, expected | {"velocity_x": [1.0, 0.0]}) == (0.25, "velocity_x")
    for wrong in ([1.0, math.nan], [1.0]):
        assert largest_difference(expected, expected | {"velocity_y": wrong}) == (math.inf, "velocity_y")


@pytest.mark.parametrize(("program", "status"), [("", 1), ("raise SystemExit(2)", 0), ("1 / 0", 1)])
def test_another_status_or_a_traceback_fails_a_check(program, status):
    with pytest.raises(CheckError):
        call([sys.executable, "-c", program], status=status)
