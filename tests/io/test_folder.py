import errno
import os
import shutil
from pathlib import Path

import pytest

from vofgpu import InputError, load_case, open_result, run
from vofgpu.io import lock


@pytest.fixture
def short(disc):
    return load_case(disc, {"time.max_steps": 2})


def test_default_folders_are_numbered_and_resume_takes_the_newest(short):
    paths = [run(short, report=False).path for _ in range(3)]
    assert paths == [Path("output/disc"), Path("output/disc-2"), Path("output/disc-3")]
    os.utime("output/disc-2/case.toml", (2**32, 2**32))
    assert run(short, resume=True, report=False).path == Path("output/disc-2")


@pytest.mark.parametrize("flag", ["overwrite", "resume"])
@pytest.mark.parametrize(
    ("earlier", "name", "folder"),
    [(["disc", "disc-2"], "disc", "output/disc"), (["disc", "disc"], "disc-2", "output/disc-2-2")],
)
def test_a_case_never_takes_the_folder_of_one_whose_name_only_looks_numbered(disc, flag, earlier, name, folder):
    shutil.copy(disc, "disc-2.toml")
    for other in earlier:
        run(load_case(f"{other}.toml", {"time.max_steps": 1}), report=False)
    assert run(load_case(f"{name}.toml", {"time.max_steps": 2}), report=False, **{flag: True}).path == Path(folder)
    assert open_result("output/disc-2").summary["steps"] == 1


def test_a_copy_of_a_case_resumes_in_the_directory_that_it_names(short):
    run(load_case(short, {"output.directory": "results"}), report=False)
    assert run("results/case.toml", resume=True, report=False).path == Path("results")


@pytest.mark.parametrize(("directory", "second"), [("./results/", "results-2"), (".", "disc-2")])
def test_the_cases_own_directory_is_never_run_over(short, directory, second):
    case = load_case(short, {"output.directory": directory})
    assert [run(case, report=False).path for _ in range(2)] == [Path(directory), Path(second)]


def test_overwriting_must_be_asked_for_and_spares_the_users_files(disc, short):
    run(load_case(disc, {"lethe.barycenter": "centre", "output.extension": "vtkhdf"}), "out", report=False)
    for name in ("notes.txt", "fields/mine.hdf"):
        Path("out", name).write_text("mine")
    with pytest.raises(InputError, match="already holds a run"):
        run(short, "out")
    run(short, "out", overwrite=True, report=False)
    assert sorted(os.listdir("out/fields")) == ["000000.hdf", "000001.hdf", "mine.hdf"]
    assert Path("out/notes.txt").exists()
    assert not any(Path("out", name).exists() for name in ("centre.dat", "fields.vtkhdf.series"))


@pytest.mark.parametrize("name", ["case.toml", "series.csv", "report.png"])
def test_a_users_file_with_one_of_our_names_is_never_written_over(short, name):
    Path(name).write_text("mine")
    with pytest.raises(InputError, match=f"{name} is not from a vofgpu run"):
        run(short, ".", overwrite=True)
    assert Path(name).read_text() == "mine"


def test_a_refused_device_neither_makes_a_folder_nor_clears_one(short):
    run(short, "old", report=False)
    for folder in ("old", "new/deeper"):
        with pytest.raises(InputError, match="no GPU"):
            run(short, folder, device="cuda", overwrite=True)
    assert Path("old/checkpoint.h5").exists()
    assert not Path("new").exists()


@pytest.mark.parametrize("flag", ["overwrite", "resume"])
def test_a_second_run_aimed_at_a_busy_folder_is_refused(short, flag):
    def start_another(simulation):
        with pytest.raises(InputError, match="in use by another run"):
            run(short, "out", **{flag: True})

    assert run(short, "out", report=False, on_step=start_another).summary["steps"] == 2


def test_a_folder_that_cannot_be_made_is_bad_input(disc, short):
    for folder in (disc, f"{disc}/below"):
        with pytest.raises(InputError, match="cannot write to the folder"):
            run(short, folder)


def test_a_file_system_without_locks_gets_a_notice(short, monkeypatch):
    def refuse(descriptor):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(lock, "_lock", refuse)
    notices = []
    assert run(short, "out", report=False, notify=notices.append).status == "completed"
    assert "has no locks" in notices[0]
