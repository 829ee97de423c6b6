from pathlib import Path

import pytest
from hypothesis import settings

from tests import carried_disc
from vofgpu import load_case
from vofgpu.case.writer import case_text
from vofgpu.cli import main
from vofgpu.controller import plan
from vofgpu.sweep import jobs

# The same examples every time, and no clock: a test must not depend on the machine's load.
settings.register_profile("vofgpu", derandomize=True, deadline=None, database=None)
settings.load_profile("vofgpu")


@pytest.fixture
def disc(monkeypatch, tmp_path):
    """The name of a case file in a fresh working folder, with the carried disc in place of the VOF solver."""
    monkeypatch.setitem(plan.SOLVER_PACKAGES, "vof", carried_disc.__name__)
    monkeypatch.setattr(jobs, "PROGRAM", carried_disc.PROGRAM)
    monkeypatch.setenv("PYTHONPATH", str(carried_disc.CHECKOUT))
    monkeypatch.chdir(tmp_path)
    (tmp_path / "disc.toml").write_text(carried_disc.CASE)
    return "disc.toml"


@pytest.fixture
def ball(disc):
    """As `disc`, in three dimensions."""
    Path("ball.toml").write_text(case_text(load_case(disc, carried_disc.IN_THREE_DIMENSIONS)))
    return "ball.toml"


@pytest.fixture
def command(capsys):
    """Run the command line in this process, for its exit status, its output and its errors."""

    def run(*words):
        capsys.readouterr()
        return main([str(word) for word in words]), *capsys.readouterr()

    return run
