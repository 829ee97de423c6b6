"""Restarts and output on the real solvers, with a wall whose speed depends on time."""

import os
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

from tests.carried_disc import CHECKOUT
from tests.kills import assert_same_output, interrupt, kill_at_step
from vofgpu import load_case, open_result, run
from vofgpu.case.writer import case_text

STEPS = 20
COMMON = {
    "boundary.top.velocity": ["0.5*sin(20*t)*sin(pi*x)", 0],
    "time.step": 0.01,
    "time.max_steps": STEPS,
    "output.interval": 0.1,
}
# Regridding, sharpening and remeshing all fall due on both sides of the break.
VOF = {"mesh.min_level": 4, "mesh.max_level": 6, "mesh.adapt.frequency": 3}
VARIANTS = {
    "filtered": VOF | {"interface.filtered.sharpening.frequency": 7},
    "geometric": VOF | {"interface.method": "geometric"},
    "ale": {
        "solver": "ale",
        "ale.max_size": 0.4,
        "ale.interface_size": 0.15,
        "ale.max_cells": 200,
        "ale.time_tolerance": 0.1,
    },
}
ON_CPU = {"device": "cpu", "threads": 1}
PROGRAM = (sys.executable, "-m", "vofgpu")


@pytest.fixture(scope="module", params=VARIANTS)
def straight(request, tmp_path_factory):
    case = load_case("rising_bubble", COMMON | VARIANTS[request.param])
    return run(case, tmp_path_factory.mktemp(request.param), report=False, **ON_CPU)


def words_for(case, folder):
    path = Path(folder, "killed.toml")
    path.write_text(case_text(case), encoding="utf-8")
    assert load_case(tomllib.loads(path.read_text(encoding="utf-8"))) == case
    return [str(path), "--device", "cpu", "--threads", "1", "--no-report"]


def test_output_does_not_change_the_solution(straight, tmp_path):
    for name, change in (("none", {"output.fields": False}), ("often", {"output.interval": 0.0101})):
        result = run(load_case(straight.case, change), tmp_path / name, report=False, **ON_CPU)
        assert (result.path / "series.csv").read_bytes() == (straight.path / "series.csv").read_bytes()
    assert len(result.times) > STEPS / 2
    assert set(result.times) <= set(straight.series["time"])


def test_an_interrupted_run_resumes_to_the_same_bits(straight, tmp_path):
    interrupt(straight.case, tmp_path, steps=0, **ON_CPU)
    interrupt(straight.case, tmp_path, steps=STEPS // 2, resume=True, **ON_CPU)
    assert_same_output(run(straight.case, tmp_path, resume=True, report=False, **ON_CPU), straight)


@pytest.mark.parametrize(
    "straight",
    ["filtered", *(pytest.param(name, marks=pytest.mark.slow) for name in ("geometric", "ale"))],
    indirect=True,
)
def test_a_killed_run_resumes_to_the_same_bits(straight, tmp_path):
    case = load_case(straight.case, {"output.checkpoint_seconds": 0})
    kill_at_step(PROGRAM, words_for(case, tmp_path), tmp_path / "out", STEPS // 2)
    assert_same_output(run(case, tmp_path / "out", resume=True, report=False, **ON_CPU), straight)


@pytest.mark.slow
def test_a_run_can_change_device_when_it_resumes(straight, tmp_path):
    if straight.summary["solver"] == "ale":
        pytest.skip("the moving mesh runs on the CPU only")
    pytest.importorskip("cupy")
    interrupt(straight.case, tmp_path / "out", steps=6, **ON_CPU)
    case = words_for(load_case(straight.case, {"time.max_steps": 14}), tmp_path)[0]
    words = [*PROGRAM, case, "-o", tmp_path / "out", "--resume", "--device", "cuda", "--no-report"]
    subprocess.run(words, check=True, cwd=CHECKOUT, env=os.environ | {"VOFGPU_CUDA_RUNNER": "host"})
    assert open_result(tmp_path / "out").summary["device"] == "cuda-on-host"
    series = run(straight.case, tmp_path / "out", resume=True, report=False, **ON_CPU).series
    for column in ("time", "cells", "centroid_y", "velocity_y"):
        assert series[column] == pytest.approx(straight.series[column], abs=1e-5)


@pytest.mark.slow
def test_thirty_kills_at_random_moments_lose_nothing(straight, tmp_path):
    """The run writes fields and a checkpoint at every step, so that many kills land in a write."""
    pyvista = pytest.importorskip("pyvista")
    case = load_case(straight.case, {"output.checkpoint_seconds": 0, "output.every": 1})
    unbroken = run(case, tmp_path / "unbroken", report=False, **ON_CPU)
    seconds_a_step = unbroken.summary["loop_seconds"] / STEPS
    words, random, unfinished = words_for(case, tmp_path), np.random.default_rng(7), 0
    for kill in range(30):
        folder = tmp_path / str(kill)
        # At step -1 the series has only its header.
        kill_at_step(PROGRAM, words, folder, random.integers(-1, STEPS - 2), random.random() * seconds_a_step)
        killed = open_result(folder)
        unfinished += killed.status == "running"
        if len(killed.times):
            reader = pyvista.get_reader(folder / "fields.hdf.series")
            for number, cells in enumerate(unbroken.series["cells"][: len(killed.times)]):
                reader.set_active_time_point(number)
                assert reader.read().n_cells == cells
        assert_same_output(run(case, folder, resume=True, report=False, **ON_CPU), unbroken)
    assert unfinished >= 25
