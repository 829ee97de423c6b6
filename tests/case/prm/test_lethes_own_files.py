"""Real files from three eras of Lethe, where a copy lies beside the checkout."""

from pathlib import Path

import numpy as np
import pytest

import vofgpu

FOLDER = Path(__file__).resolve().parents[4] / "shared" / "prm"
FILES = sorted(FOLDER.glob("*.prm"))
FEATURES = {
    "3d-dam-break": "gmsh mesh",
    "peeling": "peeling/wetting",
    "cahn-hilliard": "Cahn-Hilliard",
    "gmsh-2d": "gmsh mesh",
}
# The names of the files with heat also say "refuse", as they did for the first release.
REFUSED = [path.name for path in FILES if path.stem.partition("refuse-")[2] in FEATURES]
RUNNABLE = [path.name for path in FILES if path.name not in REFUSED]

pytestmark = pytest.mark.skipif(not FILES, reason="Lethe's own parameter files are not beside the checkout")


@pytest.mark.parametrize("name", REFUSED)
def test_a_file_that_we_cannot_run_is_refused_by_feature(command, name):
    status, _, message = command("check", FOLDER / name)
    assert status == 2 and FEATURES[name.partition("refuse-")[2].removesuffix(".prm")] in message


@pytest.mark.parametrize("name", RUNNABLE)
def test_a_runnable_file_passes_check(command, name):
    assert command("check", FOLDER / name)[0] == 0


@pytest.mark.slow
@pytest.mark.parametrize("name", RUNNABLE)
def test_a_runnable_file_takes_its_first_20_steps(tmp_path, name):
    coarser = {"mesh.min_level": 3, "mesh.max_level": 5} if "marangoni" in name else {}
    case = vofgpu.load_case(FOLDER / name, {"time.max_steps": 20, "output.fields": False, **coarser})
    series = vofgpu.run(case, output=tmp_path, report=False).series
    assert len(series["time"]) == 21 or series["time"][-1] == case.time.end
    assert np.isfinite(series["max_speed"]).all()


@pytest.mark.slow
def test_the_rising_bubble_of_2023_meets_hysings_values(tmp_path):
    case = vofgpu.load_case(FOLDER / "2023-rising-bubble.prm", {"output.fields": False})
    vofgpu.run(case, output=tmp_path, report=False)
    time, _, height, _, speed = np.loadtxt(tmp_path / "vof_barycenter_information.dat", skiprows=1, unpack=True)
    assert time[-1] == 3
    # Hysing et al. 2009, case 1, MooNMD
    assert (height[-1], speed.max()) == pytest.approx((1.0817, 0.2417), rel=0.004)
