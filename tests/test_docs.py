"""The manual's examples run, and its tables say what the code does."""

import argparse
import importlib
import re
import shlex
import tomllib
from pathlib import Path

import numpy as np
import pytest

import vofgpu
from tools import case_reference
from vofgpu.case.operations import FUNCTIONS
from vofgpu.case.parser import MAX_LENGTH, MAX_NESTING
from vofgpu.cli import COMMANDS
from vofgpu.io.plots.budget import ENERGIES

DOCS = Path(__file__).resolve().parents[1] / "docs"


def page(name):
    return (DOCS / name).read_text(encoding="utf-8")


def blocks(name, language):
    found = re.findall(rf"```{language}\n(.*?)```", page(name), re.DOTALL)
    assert found
    return found


def test_the_case_reference_matches_the_schema():
    text = page("case-reference.md")
    assert text == case_reference.page(), "run python tools/case_reference.py"
    assert [name for name in FUNCTIONS if not re.search(rf"`{name}[`(]", text)] == []
    assert f"{MAX_LENGTH:,} characters, nested {MAX_NESTING} deep" in text


def test_the_case_references_examples_are_valid():
    for block in blocks("case-reference.md", "toml"):
        tables = tomllib.loads(block)
        vofgpu.load_case("rising_bubble_3d" if "front" in tables.get("boundary", {}) else "rising_bubble", tables)


@pytest.mark.parametrize("name", ["run", *COMMANDS])
def test_every_option_is_documented(name):
    parser = argparse.ArgumentParser(add_help=False)
    importlib.import_module(f"vofgpu.cli.{name}").add_arguments(parser)
    text = page({"sweep": "long-runs.md", "plot": "pictures.md"}.get(name, "command-line.md"))
    options = [option for action in parser._actions for option in action.option_strings]
    assert [option for option in options if not re.search(rf"`({name} )?{option}[` ]", text)] == []


def test_every_command_and_public_name_is_documented():
    assert [name for name in COMMANDS if f"`vofgpu {name}" not in page("command-line.md")] == []
    assert [name for name in vofgpu.__all__ if f"`{name}" not in page("python.md")] == ["__version__"]


def test_the_examples_of_set_are_accepted(command):
    for line in blocks("command-line.md", "sh")[0].splitlines():
        assert command(*shlex.split(line)[1:])[0] == 0


def test_the_first_case_runs(tmp_path):
    case = vofgpu.load_case(tomllib.loads(blocks("first-case.md", "toml")[0]), {"time.max_steps": 5})
    series = vofgpu.run(case, tmp_path, device="cpu", threads=1, report=False).series
    assert series["height_0"][0] == pytest.approx(1e-2, rel=1e-3)
    assert series["centroid_y"][-1] < series["centroid_y"][0]


@pytest.mark.slow
def test_the_first_cases_commands_run_and_give_its_budgets(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("splash.toml").write_text(blocks("first-case.md", "toml")[0], encoding="utf-8")
    for line in "".join(blocks("first-case.md", "sh")).replace("\\\n", "").splitlines():
        assert command(*shlex.split(line)[1:])[0] == 0, line
    stated = re.findall(r"(?:here|stays within) ([\d.]+) %", page("first-case.md"))
    for folder, share in zip(("splash", "splash-2"), stated, strict=True):
        series = vofgpu.open_result(f"output/{folder}").series
        changes = np.array([series[name] - series[name][0] for name in ENERGIES])
        assert 100 * np.abs(changes.sum(axis=0)).max() / np.abs(changes).max() == pytest.approx(float(share), abs=0.5)


def test_the_python_examples_run(tmp_path, monkeypatch):
    pytest.importorskip("pyvista")
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in blocks("python.md", "python"):
        exec(block, names)
