import tomllib
from types import SimpleNamespace

import pytest

from vofgpu import load_case
from vofgpu.cli.progress import Lines


def shown(command, *assignments):
    status, printed, errors = command("show", "rising_bubble", *(f"--set={one}" for one in assignments))
    assert status == 0, errors
    return tomllib.loads(printed)


@pytest.mark.parametrize("word", ["", "unset"])
def test_set_removes_an_optional_key_or_a_table_and_restores_a_default(command, word):
    assert "reference" in shown(command) and shown(command)["domain"]["gravity"] != [0, 0]
    assert not shown(command, f"reference={word}").get("reference")
    assert shown(command, f"domain.gravity={word}")["domain"]["gravity"] == [0, 0]
    assert "refine" not in shown(command, "mesh.refine=6", f"mesh.refine={word}")["mesh"]


def test_assignments_apply_in_order_and_a_quoted_word_is_text(command):
    case = shown(command, "mesh.adapt.frequency=3", "mesh.adapt=", "mesh.adapt.frequency=4", 'description="unset"')
    assert (case["mesh"]["adapt"]["frequency"], case["description"]) == (4, "unset")


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("time.end=unset", "time.end: missing"),
        ("time.max_stp=", "did you mean 'max_step'"),
        ("parameters.radios=", "did you mean 'radius'"),
        ("time.max_step=None", "use --set time.max_step=unset"),
    ],
)
def test_unsetting_amiss_gets_a_message(command, assignment, message):
    status, _, errors = command("show", "rising_bubble", "--set", assignment)
    assert (status, message in errors) == (2, True)


def test_none_unsets_through_load_case():
    refined = load_case("rising_bubble", {"mesh.refine": 6})
    assert refined != load_case("rising_bubble") == load_case(refined, {"mesh.refine": None})


def test_progress_names_the_limit_that_ends_the_run(command, disc):
    *_, last, _ = command(disc, "--no-report", "--set", "time.max_steps=3")[1].splitlines()
    assert last.startswith("100%") and "step 3 of 3," in last and " of 1," not in last
    assert "100%  t = 1 of 1, step" in command(disc, "--no-report", "--set", "time.max_steps=99999")[1]


def test_progress_is_not_complete_before_the_run_is(capsys):
    case, clock = load_case("rising_bubble"), SimpleNamespace(row={"cells": 1})
    Lines().update(SimpleNamespace(case=case, clock=clock, time=2.999, steps=9, finished=False, working_seconds=float))
    assert capsys.readouterr().out.startswith(" 99%")
