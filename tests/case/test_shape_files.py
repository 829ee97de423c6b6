"""Polygons and STL surfaces: however they were saved they hold their exact volume, or get one message."""

import re
import tomllib

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.drawings import area, ascii_stl, binary_stl, cuboid, ellipse, enclosed, rows, torus
from vofgpu import load_case
from vofgpu.case.drawn.files import read_shape
from vofgpu.case.drawn.slicing import Sliced
from vofgpu.case.enclosure import enclose
from vofgpu.case.intervals import Interval
from vofgpu.case.writer import case_text
from vofgpu.controller.plan import make_plan
from vofgpu.errors import InputError

EGG, HOLE = ellipse(40), ellipse(12, radii=(0.1, 0.05))
RING = torus(24, 12)


def read(content, dimension=2):
    content = content.encode() if isinstance(content, str) else content
    return read_shape(content, np.array([[0.0] * dimension, [1.0] * dimension]))


def shares(shape, counts, about_axis=False):
    box = [0] * len(counts), [1] * len(counts)
    return Sliced(shape, *box, counts, about_axis).shares(np.indices(counts))


def volume(content, dimension=2):
    return shares(read(content, dimension), (13, 10, 7)[:dimension]).mean()


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.integers(5, 30), st.booleans())
def test_each_cell_holds_what_shapely_finds_in_it(seed, count, on_grid):
    random = np.random.default_rng(seed)
    points = 0.5 + ellipse(count, (0, 0), (1, 1)) * random.uniform(0.15, 0.7, (count, 1))
    points = (np.round(points * 16) / 16 if on_grid else points)[:: random.choice([-1, 1])]
    outline, text = shapely.Polygon(points), rows([*points, points[0]])
    if not outline.is_valid:
        with pytest.raises(InputError):
            read(text)
        return
    shape, (x, y) = read(text), np.indices((8, 8)) / 8
    cells = shapely.box(x, y, x + 1 / 8, y + 1 / 8)
    parts = shapely.intersection(cells, outline)
    assert shares(shape, (8, 8)) == pytest.approx(64 * shapely.area(parts), abs=1e-9)
    moments = [[part.area and part.area * part.centroid.x for part in row] for row in parts]
    assert shares(shape, (8, 8), about_axis=True) == pytest.approx(64 * np.divide(moments, x + 1 / 16), abs=1e-9)
    # Points straight above the corners, whose rays meet two sides at once.
    trials = np.array([points[:, 0].clip(0.01, 0.99), random.uniform(0, 1, count)])
    clear = shapely.distance(outline.boundary, shapely.points(trials.T)) > 1e-9
    assert ((shape.at(trials) > 0) == shapely.contains_xy(outline, *trials))[clear].all()
    bounds = enclose(shape, {"x": Interval(x, x + 1 / 8), "y": Interval(y, y + 1 / 8)})
    assert (bounds.high[shapely.area(parts) > 1e-12] > 0).all()
    assert (bounds.low[shapely.area(parts) < 1 / 64 - 1e-12] < 0).all()


SAVED = {
    "closed": rows([*EGG, EGG[0]]),
    "clockwise": rows(EGG[::-1]),
    "points twice": rows(np.repeat(EGG, 2, axis=0)),
    "Excel": ("x,y\n" + rows(EGG)).replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16": ("X [m]\tY [m]\n" + rows(EGG, "\t")).encode("utf-16"),
    "German": ("Tropfen 3;\nx (µm);y (µm)\n" + rows(EGG, ";").replace(".", ",")).encode("cp1252"),
    "spaces and commas": rows(EGG, "  ").replace(".", ","),
    "quoted commas": re.sub(r"(\d)\.(\d+)", r'"\1,\2"', rows(EGG)),
    "savetxt": "# x y\n" + rows(EGG, " "),
    "y first": "y,x\n" + rows(EGG[:, ::-1]),
    "pandas": ",x,y\n" + rows(np.column_stack([np.arange(40), EGG])),
    "pairs": "".join(f"({x!r}, {y!r}),\n" for x, y in EGG.tolist()),
    "flat z": rows(np.column_stack([EGG, np.zeros(40)])),
    "stray empty line": rows(EGG[:25]) + "\n" + rows(EGG[25:]),
    "double spaced": rows(EGG).replace("\n", "\n\n"),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_polygon_is_the_same_however_it_was_saved(name):
    assert shares(read(SAVED[name]), (9, 7)) == pytest.approx(shares(read(rows(EGG)), (9, 7)), abs=1e-12)
    assert volume(SAVED[name]) == pytest.approx(area(EGG), rel=1e-12)


def half(radius):
    return ellipse(30, (0, 0.5), (radius, radius), -np.pi / 2, np.pi / 2, endpoint=True)


QUARTER = ellipse(30, (0, 0), (0.3, 0.3), 0, np.pi / 2, endpoint=True)
OURS = "time,line,x,y\n"


def ours(time, *lines):
    return "".join(f"{time},{number},{row}\n" for number, line in enumerate(lines) for row in rows(line).split())


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (rows(EGG) + "\n" + rows(HOLE), area(EGG) - area(HOLE)),
        (rows([*HOLE, HOLE[0], *EGG[::-1], EGG[-1]]), area(EGG) - area(HOLE)),
        (rows(EGG) + "nan,nan\n" + rows(np.add(HOLE, 0.35)), area(EGG) + area(HOLE)),
        (rows(half(0.3)), area(half(0.3))),
        (rows(half(0.3)) + "\n" + rows(half(0.2)), area(half(0.3)) - area(half(0.2))),
        (rows(QUARTER), area([*QUARTER, (0, 0)])),
        (rows(QUARTER[::-1]), area([*QUARTER, (0, 0)])),
        ("-1,-1\n2,-1\n2,0.3\n-1,0.3", 0.3),
        ("(0.5),(0.5)\n2,(0.5)\n2,0.3\n(0.5),0.3", 0.3),
        ("(1) (1)\n2 (1)\n2 0.3\n(1) 0.3", 0.3),
        (OURS + ours(0, [*HOLE, HOLE[0]]) + ours(1, [*EGG, EGG[0]]), area(EGG)),
        (OURS + ours(0, [(1, 0.2), (0, 0.4)], [*EGG[::-1] / 9, EGG[-1] / 9]), 0.3 - area(EGG) / 81),
        (OURS + ours(0, [(0, 0.2), (1, 0.2)], [(1, 0.5), (0, 0.5)], [(0, 0.9), (1, 0.9)]), 0.4),
    ],
    ids=range(13),
)
def test_loops_holes_and_lines_that_end_on_sides_hold_their_area(text, expected):
    assert volume(text) == pytest.approx(expected, rel=1e-11)
    assert (read(text).at((np.indices((200, 200)) + 0.5) / 200) > 0).mean() == pytest.approx(expected, abs=2e-3)


def flipped(triangles):
    return np.where(np.random.default_rng(1).random(len(triangles))[:, None, None] < 0.5, triangles[:, ::-1], triangles)


@pytest.mark.parametrize(
    "content",
    [
        binary_stl(RING, b"solid made by a CAD program"),
        binary_stl(RING[:, ::-1]) + b"\0\0",
        binary_stl(flipped(RING)),
        binary_stl(np.concatenate([RING, RING[:3], RING[:5, [0, 0, 1]]])),
        ascii_stl(RING).upper().replace("\n", "\r\n").encode("utf-8-sig"),
        ascii_stl(RING).replace(".", ",").encode("utf-16"),
        ascii_stl(RING + np.random.default_rng(2).uniform(-1e-7, 1e-7, RING.shape)),
    ],
    ids=["solid", "inside out", "some flipped", "repeats", "capitals", "decimal commas", "unmerged"],
)
def test_a_surface_holds_its_volume_however_it_was_saved(content):
    assert volume(content, 3) == pytest.approx(enclosed(RING), rel=1e-5)


def test_a_hollow_cuboid_fills_each_cell_by_its_overlap():
    def overlap(lower, upper):
        edges = np.arange(9) / 8
        return np.einsum("i,j,k->ijk", *(8 * np.diff(edges.clip(*ends)) for ends in zip(lower, upper, strict=True)))

    outer, inner = ((0.125, -0.5, 0), (0.8, 0.75, 0.9)), ((0.3, 0.25, 0.2), (0.5, 0.6, 0.7))
    shape = read(ascii_stl(np.concatenate([cuboid(*outer), cuboid(*inner)])), 3)
    assert shares(shape, (8, 8, 8)) == pytest.approx(overlap(*outer) - overlap(*inner), abs=1e-11)
    # Above a corner of the hole, above the diagonal of its floor, and in it.
    assert shape.at(np.transpose([(0.3, 0.25, 0.8), (0.4, 0.425, 0.8), (0.4, 0.425, 0.5)])).tolist() == [1, 1, -1]
    assert "part of the shape lies outside the box" in shape.notices[0]


@pytest.mark.parametrize(
    ("content", "dimension", "message"),
    [
        (rows(EGG[:25]), 2, r"open: it starts at \(0.72, 0.56\) on line 1 and ends at .* on line 25"),
        ("x,y\n.2,.2\n.8,.8\n.8,.2\n.2,.8", 2, r"crosses itself at \(0.5, 0.5\).* lines 2 and 4"),
        (".2,.2\n.5,.5\n.8,.8\n.8,.2\n.5,.5\n.2,.8", 2, r"crosses itself at \(0.5, 0.5\)"),
        (rows(EGG) + "\n" + rows(EGG + 0.1), 2, "crosses itself"),
        (rows(1000 * EGG), 2, r"outside the box: it reaches from \(220, 360\) to \(720, 760\)"),
        (rows(1000 * (EGG - 0.5)), 2, "outside the box"),
        (".1,.1\n.2,.2", 2, "fewer than three"),
        (".1,.1\n.2,.2\n.3,.3", 2, "in one line"),
        ("0.1,O.1\n" + rows(EGG), 2, "line 1 is not a point"),
        ("x,y\n,0.1\n" + rows(EGG), 2, "line 2 is not a point"),
        (rows(EGG) + "#DIV/0!,0.3", 2, "line 41 is not a point"),
        (rows(EGG) + "0.3,inf", 2, "line 41 is not a point"),
        (rows(EGG).replace(".", ","), 2, "decimal commas"),
        ("x,y\n" + rows(EGG).replace(".", ","), 2, "line 2 is not a point"),
        ("0.2\t0.2\n1,250\t0.3\n0.4\t0.9", 2, "line 2 has '1,250' and line 1 has '0.2'"),
        (" \n", 2, "empty"),
        (binary_stl(RING), 2, "needs a case in three dimensions"),
        (rows(EGG), 3, "is an STL surface"),
        (binary_stl(RING[1:]), 3, r"open: 3 edges .* from \("),
        (binary_stl(RING)[:-70], 3, "declares 576 triangles and holds 574"),
        (ascii_stl(RING)[:-90], 3, "cut short|not a vertex"),
        (binary_stl(np.concatenate([RING, RING + 0.05])), 3, r"crosses itself at \("),
        (binary_stl(np.concatenate([cuboid(0.25, 0.5), cuboid(0.375, 0.625)])), 3, r"crosses itself at \("),
        (binary_stl(RING + 5), 3, "outside the box"),
    ],
    ids=range(24),
)
def test_a_faulty_file_gets_a_message_that_says_what_and_where(content, dimension, message):
    with pytest.raises(InputError, match=message):
        read(content, dimension)


@settings(max_examples=150)
@given(st.text('0123456789.,;- \n\t"xye#', max_size=60), st.sampled_from(["", OURS, "x;y\n", "0.2,0.2\n.7,.3\n"]))
def test_any_text_is_a_shape_or_gets_a_message(text, start):
    try:
        shape = read(start + text)
    except InputError:
        return
    assert 0 < shares(shape, (4, 4)).mean() <= 1


def test_a_path_starts_from_the_case_file_but_from_the_working_folder_in_an_override(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "cases").mkdir()
    (tmp_path / "cases/egg.csv").write_text(rows(1000 * (EGG - 0.5)))
    shape = {"file": "cases/egg.csv", "scale": 1e-3, "offset": [0.5, 0.5]}
    case = load_case("rising_bubble", {"interface.shape": shape, "mesh.max_level": 6})
    (tmp_path / "cases/egg.toml").write_text(case_text(case).replace(f"{tmp_path}/cases/", ""))
    assert load_case("cases/egg.toml") == case == load_case(tomllib.loads(case_text(case)))
    assert not [notice for notice in make_plan(load_case("cases/egg.toml")).notices if "shape" in notice]
    with pytest.raises(InputError, match=r"interface.shape: .*eg.csv: no such file; did you mean 'egg.csv'"):
        make_plan(load_case(case, {"interface.shape.file": "cases/eg.csv"}))
    with pytest.raises(InputError, match=r"interface.shape.fle: unknown key; did you mean 'file'"):
        load_case(case, {"interface.shape": {"fle": "egg.csv"}})
