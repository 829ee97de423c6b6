"""The field files of the real solvers, as pyvista and ParaView see them."""

import json
import shutil
import subprocess

import numpy as np
import pytest

from tests.blocks import open_edges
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

PARAVIEW_SCRIPT_3D = """
import json, sys
from paraview import servermanager, simple

fields, surface = (simple.OpenDataFile(f"{sys.argv[1]}/{name}.hdf.series") for name in ("fields", "interface"))
contour = simple.Contour(Input=fields, ContourBy=["POINTS", "phase"], Isosurfaces=[0.5])
seen = {"times": [list(reader.TimestepValues) for reader in (fields, surface)]}
for name, source in {"contour": contour, "surface": simple.ExtractSurface(Input=surface)}.items():
    source.UpdatePipeline(seen["times"][0][-1])
    data = servermanager.Fetch(source)
    seen[name] = [[data.GetCell(n).GetPointId(end) for end in range(3)] for n in range(data.GetNumberOfCells())]
print(json.dumps(seen | {"cells": fields.GetDataInformation().GetNumberOfCells()}))
"""
needs_paraview = pytest.mark.skipif(not shutil.which("pvpython"), reason="ParaView's pvpython is not installed")


@pytest.fixture(scope="module", params=["vof", "ale"])
def result(request, tmp_path_factory):
    changes = {"mesh.min_level": 5, "mesh.max_level": 7, "time.max_steps": 4, "output.every": 2}
    case = load_case("rising_bubble", changes | {"solver": request.param})
    return run(case, tmp_path_factory.mktemp("viewers"), device="cpu", threads=1, report=False)


@pytest.fixture(scope="module")
def bubble(tmp_path_factory):
    changes = {"mesh.min_level": 5, "mesh.max_level": 5, "time.max_steps": 2, "output.every": 1}
    case = load_case("rising_bubble_3d", changes | {"output.interface_interval": None})
    return run(case, tmp_path_factory.mktemp("viewers"), device="cpu", threads=1, report=False)


def seen_by_paraview(script, path, home):
    (home / "look.py").write_text(script)
    words = [shutil.which("pvpython"), home / "look.py", path]
    # It embeds the system's Python, which a virtual environment on the path would mislead.
    printed = subprocess.check_output(words, text=True, env={"PATH": "/usr/bin:/bin", "HOME": str(home)})
    return json.loads(printed.splitlines()[-1])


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
@needs_paraview
def test_paraview_reads_the_series_with_its_times_and_a_closed_contour(result, tmp_path):
    found = seen_by_paraview(PARAVIEW_SCRIPT, result.path / "fields.hdf.series", tmp_path)
    assert found["times"] == result.times.tolist()
    assert [seen["cells"] for seen in found["seen"]] == result.series["cells"][::2].tolist()
    if result.summary["solver"] == "vof":
        assert all(is_closed(seen["ends"]) for seen in found["seen"])


def test_pyvista_reads_both_series_of_a_bubble_and_its_surface_is_closed(bubble):
    pyvista = pytest.importorskip("pyvista")
    readers = [pyvista.get_reader(bubble.path / f"{name}.hdf.series") for name in ("fields", "interface")]
    for reader in readers:
        assert list(reader.time_values) == bubble.series["time"].tolist()
        reader.set_active_time_value(bubble.times[-1])
    fields, surface = (reader.read() for reader in readers)
    assert np.array_equal(fields["velocity"], bubble.fields()["velocity"])
    assert (fields.volume, surface.area) == pytest.approx((2, np.pi / 4), rel=0.01)
    assert len(open_edges(surface.cells_dict[pyvista.CellType.TRIANGLE])) == 0
    assert fields.contour([0.5], scalars="phase", preference="point").n_open_edges == 0


@pytest.mark.slow
@needs_paraview
def test_paraview_reads_both_series_of_a_bubble_and_its_surface_is_closed(bubble, tmp_path):
    found = seen_by_paraview(PARAVIEW_SCRIPT_3D, bubble.path, tmp_path)
    assert (found["times"], found["cells"]) == (2 * [bubble.series["time"].tolist()], 2 * 32**3)
    assert len(found["surface"]) == len(bubble.interface().triangles)
    assert len(open_edges(np.array(found["surface"]))) == len(open_edges(np.array(found["contour"]))) == 0
