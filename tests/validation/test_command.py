import math
import re
import sys
from pathlib import Path

import numpy as np
import pytest

import vofgpu
from tools import validation_page
from vofgpu.solver import Options
from vofgpu.validation import BENCHMARKS, Benchmark, Outcome, Score, as_text, parallel, select

PAGE = Path(__file__).resolve().parents[2] / "docs" / "validation.md"


@pytest.fixture
def offer(monkeypatch):
    """Add a benchmark that finds these scores, and then fails if asked to."""

    def add(*scores, fails=False, unfit=()):
        def made_up(trial):
            yield from scores
            if fails:
                raise vofgpu.RunError("step 3: blown up")

        monkeypatch.setitem(BENCHMARKS, "made_up", Benchmark(made_up, ("geometric",), "A test", unfit))

    return add


def test_a_real_benchmark_prints_measured_reference_error_and_limit(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    status, output, _ = command("validate", "small_drops", "--method", "geometric", "--threads", 1)
    assert status == 0
    assert re.search(r"radius of 3 cells.* 28\.2743 +28\.2743 +\S+ % +1e-4 %  ok", output)
    assert re.search(r"volume_returned .* 1e-4  ok", output)
    assert "filtered" not in output
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("score", "status"),
    [
        (Score.relative("height", 1.009, 1, 0.01), 0),
        (Score.relative("height", 0.989, 1, 0.01), 1),
        (Score.relative("height", math.nan, 1, 0.01), 1),
        (Score.absolute("height", 102, 100, 0.1), 1),
        (Score.small("height", 50, None), 0),
        (Score.at_least("height", 2.1, 2), 0),
        (Score.at_least("height", 1.9, 2), 1),
        (Score.at_least("height", math.nan, 2), 1),
    ],
)
def test_the_exit_status_says_whether_a_limit_was_missed(command, offer, score, status):
    offer(score)
    found, output, _ = command("validate", "made_up")
    assert (found, "MISSED: made_up (geometric)" in output) == (status, bool(status))


def test_a_failed_run_is_a_miss_that_keeps_what_was_found_before(command, offer):
    offer(Score.small("drift", 0, 1), fails=True)
    status, output, _ = command("validate", "made_up")
    assert status == 1
    assert re.search(r"drift .* ok\n.*FAILED at step 3: blown up", output)


def test_the_failure_of_a_method_known_to_be_unfit_is_shown_and_is_no_miss(command, offer):
    offer(fails=True, unfit=("geometric",))
    status, output, _ = command("validate", "made_up")
    assert (status, "failed at step 3: blown up" in output) == (0, True)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["swirl", "sloshng"], "did you mean sloshing?"),
        (["swirl", "--method", "filtered"], "swirl is run by moving-mesh, not by filtered"),
        (["swirl", "--all"], "either names or --all"),
        (["--threads", "0"], "1 or more"),
        (["--jobs", "0"], "1 or more"),
    ],
)
def test_bad_arguments_are_refused_before_anything_runs(command, words, message):
    status, output, errors = command("validate", *words)
    assert (status, output) == (2, "")
    assert message in errors


def test_benchmarks_in_processes_of_their_own_find_the_same_in_the_same_order():
    chosen = select(["small_drops"], "geometric") + select(["bubble_in_channel"])
    alone, together = (list(parallel.outcomes(chosen, Options("cpu", 1), jobs)) for jobs in (1, 2))
    assert [outcome.scores for outcome in together] == [outcome.scores for outcome in alone]
    assert np.array_equal(together[0].curves[-1].y, alone[0].curves[-1].y, equal_nan=True)


def test_a_vof_benchmark_misses_if_any_of_its_runs_returns_too_much_volume():
    def made_up(trial):
        trial.returned.extend([0.0, 2e-4, 1e-9])
        yield from ()

    (score,) = Benchmark(made_up, ("filtered",), "A test").run("filtered", Options("cpu")).scores
    assert (score.quantity, score.measured, score.limit, score.missed) == ("volume_returned", 2e-4, 1e-4, True)


def test_a_process_that_dies_is_a_miss_with_its_last_words(command, monkeypatch):
    monkeypatch.setattr(parallel, "PROGRAM", (sys.executable, "-c", "raise SystemExit('no memory')"))
    status, output, _ = command("validate", "swirl", "dense_drop", "--jobs", 2)
    assert (status, output.count("ended with status 1: no memory")) == (1, 3)


def test_the_list_names_every_benchmark_or_those_of_one_method(command):
    def names(*words):
        return [line.split()[0] for line in command("validate", "--list", *words)[1].splitlines()]

    assert names() == list(BENCHMARKS)
    assert {"swirl", "static_drop"} & set(names("--method", "moving-mesh")) == {"swirl"}


def test_long_benchmarks_are_marked_and_run_only_when_named_or_with_all(command, monkeypatch):
    def brief(trial):
        yield Score.small("drift", 0, 1)

    def lengthy(trial):
        yield Score.small("drift", 2, 1)

    both = {find.__name__: Benchmark(find, ("geometric",), "", is_long=find is lengthy) for find in (brief, lengthy)}
    monkeypatch.setattr("vofgpu.validation.catalogue.BENCHMARKS", both)
    assert [command("validate", *words)[0] for words in ([], ["--all"], ["lengthy"])] == [0, 1, 1]
    assert [line.endswith("[long]") for line in command("validate", "--list")[1].splitlines()] == [False, True]


def test_scores_are_written_with_their_signs_and_units():
    assert as_text(Score.relative("", 1.0806, 1.0817, 0.0013)) == ("1.0806", "1.0817", "-0.102 %", "0.13 %")
    assert as_text(Score.small("", 1e-10, 1.43e-3)) == ("1e-10", "", "1e-10", "1.43e-3")


def test_the_pages_table_shows_misses_and_failures():
    scores = [Score.relative("speed", 1.1, 1, 0.01), Score.small("drift", 0.5, None)]
    text = validation_page.table([Outcome("geometric", scores, []), Outcome("filtered", [], [], "step 3")])
    assert "| speed | 1 | **1.1 (+10 %; limit 1 %), missed** | **failed** |\n| drift |  | 0.5 |" in text


@pytest.mark.parametrize("name", BENCHMARKS)
def test_the_page_has_a_table_for_each_benchmark_with_each_method(name):
    (section,) = re.findall(rf"<!-- {name} -->(.*?)<!-- end -->", PAGE.read_text("utf-8"), re.DOTALL)
    assert all(f"`{method}`" in section for method in BENCHMARKS[name].methods)
    assert all((PAGE.parent / picture).exists() for picture in re.findall(r"\]\((.*?\.png)\)", section))
