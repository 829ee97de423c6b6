"""The field files of the real solvers, as pyvista and ParaView see them."""

import json
import shutil
import subprocess

import numpy as np
import pytest

from vofgpu import load_case, run

PARAVIEW_SCRIPT = """
import json, sys
from paraview import servermanager, simple

reader = simple.OpenDataFile(sys.argv[1])
times, seen = list(reader.TimestepValues), []
contour = None
if "phase" in reader.PointData.keys():
    contour = simple.Contour(Input=reader, ContourBy=["POINTS", "phase"], Isosurfaces=[0.5])
for time in times:
    (contour or reader).UpdatePipeline(time)
    lines = servermanager.Fetch(contour) if contour else None
    count = lines.GetNumberOfCells() if contour else 0
    ends = [lines.GetCell(n).GetPointId(end) for n in range(count) for end in (0, 1)]
    seen.append({"cells": reader.GetDataInformation().GetNumberOfCells(), "ends": ends})
print(json.dumps({"times": times, "seen": seen}))
"""


@pytest.fixture(scope="module", params=["vof", "ale"])
def result(request, tmp_path_factory):
    changes = {"mesh.min_level": 5, "mesh.max_level": 7, "time.max_steps": 4, "output.every": 2}
    case = load_case("rising_bubble", changes | {"solver": request.param})
    return run(case, tmp_path_factory.mktemp("viewers"), device="cpu", threads=1, report=False)


def is_closed(ends):
    return len(ends) > 0 and set(np.unique(ends, return_counts=True)[1]) == {2}


def test_pyvista_reads_the_series_with_its_times_and_a_closed_contour(result):
    pyvista = pytest.importorskip("pyvista")
    reader = pyvista.get_reader(result.path / "fields.hdf.series")
    assert list(reader.time_values) == result.series["time"][::2].tolist()
    reader.set_active_time_value(result.times[-1])
    theirs, ours = reader.read(), result.mesh(-1)
    for name in ("phase", "velocity", "pressure"):
        assert np.array_equal(theirs[name], ours[name])
    assert theirs.area == pytest.approx(2)
    if result.summary["solver"] == "vof":
        contour = theirs.contour([0.5], scalars="phase", preference="point")
        assert is_closed(contour.lines.reshape(-1, 3)[:, 1:])
        assert contour.compute_cell_sizes()["Length"].sum() == pytest.approx(np.pi / 2, rel=0.01)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pvpython"), reason="ParaView's pvpython is not installed")
def test_paraview_reads_the_series_with_its_times_and_a_closed_contour(result, tmp_path):
    (tmp_path / "look.py").write_text(PARAVIEW_SCRIPT)
    words = [shutil.which("pvpython"), tmp_path / "look.py", result.path / "fields.hdf.series"]
    # It embeds the system's Python, which a virtual environment on the path would mislead.
    printed = subprocess.check_output(words, text=True, env={"PATH": "/usr/bin:/bin", "HOME": str(tmp_path)})
    found = json.loads(printed.splitlines()[-1])
    assert found["times"] == result.times.tolist()
    assert [seen["cells"] for seen in found["seen"]] == result.series["cells"][::2].tolist()
    if result.summary["solver"] == "vof":
        assert all(is_closed(seen["ends"]) for seen in found["seen"])
