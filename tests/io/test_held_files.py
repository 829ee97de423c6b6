"""Files that another program holds open. Windows then refuses to rename or replace them, as is imitated here."""

import csv
import os
from pathlib import Path

import pytest

from vofgpu import load_case, open_result, run
from vofgpu.io import files
from vofgpu.io.files import WriteError, write_whole


@pytest.fixture
def held(monkeypatch):
    """For each name, how many more attempts to move or replace it will fail."""
    refusals, replace = {}, Path.replace

    def refusing(source, target):
        for path in map(Path, (source, target)):
            if refusals.get(path.name, 0) > 0 and path.exists():
                refusals[path.name] -= 1
                raise PermissionError(13, "The file is being used by another process")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", refusing)
    monkeypatch.setattr(files, "PAUSES", [0] * len(files.PAUSES))
    monkeypatch.setattr(files, "_held", set())
    return refusals


def test_a_file_that_is_held_for_a_moment_is_waited_for(held, tmp_path, caplog):
    write_whole(tmp_path / "file", b"old")
    held["file"] = 3
    write_whole(tmp_path / "file", b"new")
    assert ((tmp_path / "file").read_bytes(), os.listdir(tmp_path), caplog.messages) == (b"new", ["file"], [])


def test_a_held_file_that_must_be_right_is_an_error(held, tmp_path):
    write_whole(tmp_path / "file", b"old")
    held["file"] = 1000
    with pytest.raises(WriteError, match="open in another program"):
        write_whole(tmp_path / "file", b"new")
    assert ((tmp_path / "file").read_bytes(), os.listdir(tmp_path)) == (b"old", ["file"])


@pytest.mark.parametrize(
    "name", ["summary.json", "fields.hdf.series", "checkpoint.h5", "checkpoint.previous.h5", "report.png"]
)
def test_a_run_goes_on_past_a_held_file_and_a_later_write_catches_up(held, disc, caplog, name):
    def run_to(steps):
        case = load_case(disc, {"time.max_steps": steps, "output.checkpoint_seconds": 1e-9})
        return run(case, "out", resume=True, report=name == "report.png", notify=lambda message: None)

    run_to(2)
    before, held[name] = Path("out", name).read_bytes(), 1000
    result = run_to(4)
    assert (result.status, result.summary["steps"], Path("out", name).read_bytes()) == ("completed", 4, before)
    assert len([text for text in caplog.messages if f"{name}.partial" in text]) == (name != "checkpoint.previous.h5")
    held.clear()
    run_to(6)
    assert Path("out", name).read_bytes() != before
    assert (len(open_result("out").series["time"]), list(Path("out").glob("*.partial"))) == (7, [])


def test_a_sweep_goes_on_while_a_spreadsheet_holds_its_table(held, disc, command):
    held["sweep.csv"] = 1000
    assert command("sweep", disc, "-o", "out", "--no-report", "--vary", "time.max_steps=1")[0] == 0
    with open("out/sweep.csv.partial", newline="") as file:
        assert [row["status"] for row in csv.DictReader(file)] == ["completed"]
    assert Path("out/sweep.png").exists()
