"""Lethe's tables, for a state whose integrals are known."""

from types import SimpleNamespace

import numpy as np
import pytest

from tests.blocks import uniform_layout, with_formulas
from vofgpu.case import load_case
from vofgpu.errors import InputError
from vofgpu.io.blocks import whole
from vofgpu.io.lethe_tables import lethe_tables
from vofgpu.solver import VTK_QUAD, VTK_QUADRATIC_TRIANGLE, Snapshot

CASE = {
    "domain": {"lower": [0, 0], "upper": [2, 1]},
    "fluid0": {"density": 10, "viscosity": 1},
    "fluid1": {"density": 3, "viscosity": 1},
    "interface": {"shape": "0.25 - y"},
    "boundary": dict.fromkeys(("left", "right", "bottom", "top"), "slip"),
    "time": {"end": 1},
}
ROW = {
    "time": 0.5,
    "volume": 0.5,
    "centroid_x": 1,
    "centroid_y": 0.125,
    "velocity_x": 4,
    "velocity_y": -2,
    "perimeter": 2,
}
TOTALS = {"velocity_x": 7, "velocity_y": 0, "contour_area": 0.49, "sharpening_threshold": 0.48}
SOLVER = SimpleNamespace(totals=lambda: TOTALS)


def written(settings, solver=SOLVER, row=ROW, case=CASE):
    ((name, table),) = lethe_tables(load_case(case | {"lethe": settings})).items()
    return name, dict(zip(table.header.split(), map(float, table.line(row, 0, solver).split()), strict=True))


def test_the_barycentre_has_five_columns():
    name, values = written({"barycenter": "centre", "barycenter_label": "cls"})
    assert name == "centre.dat"
    assert list(values.items()) == [("time", 0.5), ("x_cls", 1), ("y_cls", 0.125), ("vx_cls", 4), ("vy_cls", -2)]


def test_the_short_mass_table():
    assert list(written({"mass": "mass", "mass_of": "fluid0"})[1].items()) == [
        ("time", 0.5),
        ("surface_fluid_0", 1.5),
        ("mass_per_length_fluid_0", 15),
        ("sharpening_threshold", 0.48),
    ]


def test_the_full_mass_table_gives_fluid_0_the_rest_of_the_box():
    values = written({"mass": "mass"})[1]
    assert " ".join(values) == (
        "time surface_fluid_0 geometric_surface_fluid_0 mass_per_length_fluid_0 length_fluid_0 "
        "momentum-x_fluid_0 momentum-y_fluid_0 surface_fluid_1 geometric_surface_fluid_1 "
        "mass_per_length_fluid_1 length_fluid_1 momentum-x_fluid_1 momentum-y_fluid_1 sharpening_threshold"
    )
    assert list(values.values()) == [0.5, 1.5, 1.51, 15, 2, 50, 10, 0.5, 0.49, 1.5, 2, 6, -3, 0.48]


def rectangles():
    """Two cells of areas 0.5 and 1.5."""
    points = np.array([[0, 0], [0.5, 0], [2, 0], [0, 1], [0.5, 1], [2, 1]])
    data = {"velocity": np.array([[3.0, 4, 0], [1, 0, 0]]), "pressure": np.array([104.0, 100])}
    return Snapshot(points, np.array([[0, 1, 4, 3], [1, 2, 5, 4]]), VTK_QUAD, data)


def triangles():
    """The box in two halves, with u = x and p = y."""
    points = np.array([[x, y] for y in (0, 0.5, 1) for x in (0, 1, 2)])
    cells = np.array([[0, 2, 8, 1, 5, 4], [0, 8, 6, 4, 7, 3]])
    data = {"velocity": points * [1, 0], "pressure": points[:, 1]}
    return Snapshot(points, cells, VTK_QUADRATIC_TRIANGLE, point_data=data)


@pytest.mark.parametrize(
    ("snapshot", "squares"), [(rectangles, (0.5 * 20, 0.5 * 9 + 1.5 * 1)), (triangles, (2 / 3, 1 / 6))]
)
def test_errors_are_l2_norms_with_the_pressures_mean_removed(snapshot, squares):
    settings = {"errors": "L2Error", "exact_velocity": ["2*t", 0], "exact_pressure": 7}
    values = written(settings, SimpleNamespace(snapshot=snapshot, blocks=lambda: None))[1]
    assert (values["error_velocity"], values["error_pressure"]) == pytest.approx(np.sqrt(squares))


def test_the_moving_meshs_momentum_comes_from_its_fields():
    values = written({"mass": "mass"}, SimpleNamespace(snapshot=triangles), ROW | {"velocity_x": 1})[1]
    assert values["momentum-x_fluid_0"] == pytest.approx(10 * (2 - 0.5))


def test_in_three_dimensions_the_tables_have_volumes_and_a_third_axis():
    sides = CASE["boundary"] | {"back": "slip", "front": "slip"}
    case = CASE | {"domain": {"lower": [0, 0, 0], "upper": [1, 1, 1]}, "boundary": sides}
    fields = with_formulas(uniform_layout(1, 2), {"velocity": np.copy, "pressure": lambda points: points[:, 2]}, {})
    solver = SimpleNamespace(
        totals=lambda: TOTALS | {"velocity_z": 5}, snapshot=lambda: whole(fields), blocks=lambda: fields
    )
    centre, mass, errors = (
        written(settings, solver, ROW | {"centroid_z": 0.7, "velocity_z": 6}, case)[1]
        for settings in ({"barycenter": "c"}, {"mass": "m"}, {"errors": "e", "exact_velocity": ["x", "y", "z - 3"]})
    )
    assert " ".join(centre) == "time x_vof y_vof z_vof vx_vof vy_vof vz_vof"
    assert list(centre.values()) == [0.5, 1, 0.125, 0.7, 4, -2, 6]
    names = ("volume", "geometric_volume", "mass", "surface", "momentum-z")
    assert [mass[f"{name}_fluid_0"] for name in names] == [0.5, 0.51, 5, 2, 20]
    assert (errors["error_velocity"], errors["error_pressure"]) == pytest.approx((3, 0.25))


def test_rows_can_be_thinned():
    (table,) = lethe_tables(load_case(CASE | {"lethe": {"barycenter": "centre", "every": 2}})).values()
    assert [bool(table.line(ROW, step, SOLVER)) for step in range(4)] == [True, False, True, False]


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"mass": "../mass"}, "without a folder"), ({"mass": "table", "errors": "Table"}, "two tables")],
)
def test_a_table_stays_in_the_output_folder_and_replaces_no_other(settings, message):
    with pytest.raises(InputError, match=message):
        load_case(CASE | {"lethe": settings})
