"""Initial fractions in three dimensions, against closed forms."""

import tracemalloc

import numpy as np
import pytest

from vofgpu.backend.layout import BLOCK
from vofgpu.case import Expression
from vofgpu.grid.geometry import Box
from vofgpu.grid.tree import Forest
from vofgpu.vof.setup.fractions import cells_cut_by, volume_fractions

X, Y, Z = "(x - a)", "(y - b)", "(z - c)"
DISTANCE = f"sqrt({X}^2 + {Y}^2 + {Z}^2)"
BALLS = [
    f"R - {DISTANCE}",
    f"hypot(hypot({X}, {Y}), {Z}) < R",
    f"tanh(30*(1 - {DISTANCE}/R))",
    "R^2 - (x*x - 2*a*x + a^2) - (y*y - 2*b*y + b^2) - (z*z - 2*c*z + c^2)",
    f"exp(-({DISTANCE}/R)^2) - exp(-1)",
    f"max(0, R/{DISTANCE} - 1)",
]
# Coordinates along three axes at right angles, none of them the grid's.
U, V, W = f"({X} + 2*{Y} + 2*{Z})/3", f"(2*{X} + {Y} - 2*{Z})/3", f"(2*{X} - 2*{Y} + {Z})/3"
MIDDLE = (8.13, 7.71, 8.37)


def cube(depth=0, dimension=3):
    """A box whose finest cells have sides of 1."""
    return Box((0,) * dimension, (BLOCK << depth,) * dimension, Forest((1,) * dimension, (False,) * dimension, depth))


def formula(text, centre=MIDDLE, **parameters):
    return Expression(text, dict(zip("abc", centre, strict=True)) | parameters)


def fractions(text, centre=MIDDLE, dimension=3, **parameters):
    """Of one block, as [x, y, z]."""
    box = cube(0, dimension)
    return volume_fractions(box, box.forest.uniform(0), formula(text, centre, **parameters))[0].T


def beyond_corner(*corner):
    """The volume of the unit ball in which each coordinate exceeds the corner's, which are not negative."""
    squares = sum(part**2 for part in corner)
    reach = [np.sqrt(np.maximum(1 - squares + part**2, 0)) for part in corner]
    volume = np.pi / 6 - np.prod(corner, axis=0)
    for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
        angle = np.arctan2(corner[j], reach[k]) + np.arctan2(corner[k], reach[j]) - np.pi / 2
        face = corner[j] * corner[k]
        volume += (3 * corner[i] - corner[i] ** 3) / 6 * angle + (face * reach[i] - np.arctan2(face, reach[i])) / 3
    return np.where(squares < 1, volume, 0)


def ellipsoid_fractions(centre, radii, lower=(0, 0, 0), side=1):
    def from_centre(point, axis=0):
        if axis == 3:
            return beyond_corner(*point)
        near, far = ([*point[:axis], part, *point[axis + 1 :]] for part in (0 * point[axis], abs(point[axis])))
        return np.sign(point[axis]) * (from_centre(near, axis + 1) - from_centre(far, axis + 1))

    radii = np.broadcast_to(radii, 3)
    ticks = (np.add.outer(lower, side * np.arange(BLOCK + 1)) - np.array(centre)[:, None]) / radii[:, None]
    volumes = from_centre(np.meshgrid(*ticks, indexing="ij"))
    return np.diff(np.diff(np.diff(volumes, axis=0), axis=1), axis=2) * radii.prod() / side**3


@pytest.mark.parametrize("shape", BALLS)
def test_each_cell_of_a_ball_is_exact_however_it_is_written(shape):
    random = np.random.default_rng(len(shape))
    for centre, radius in (((8, 8, 8), 3), (random.uniform(7, 9, 3), random.uniform(3, 7))):
        assert fractions(shape, centre, R=radius) == pytest.approx(ellipsoid_fractions(centre, radius), abs=2e-7)


@pytest.mark.parametrize(
    ("centre", "radii"),
    [
        ((8.4, 8.3, 8.01), (3, 3, 3)),
        ((8.03, 8.4, 8.003), (4, 4, 4)),
        ((8.08930297, 8.24581255, 7.98543296), (3.58452721, 4.26323697, 4.01867227)),
        ((0.3, 15.2, 8.6), (9.1, 5.7, 4.3)),
    ],
    ids=["a cap through a face", "a cap at an edge", "a bulge over an edge", "cut by the box"],
)
def test_each_cell_of_an_ellipsoid_is_exact(centre, radii):
    found = fractions(f"1 - ({X}/A)^2 - ({Y}/B)^2 - ({Z}/C)^2", centre, **dict(zip("ABC", radii, strict=True)))
    assert found == pytest.approx(ellipsoid_fractions(centre, radii), abs=2e-7)


def test_blocks_of_two_levels_have_their_own_fractions_and_cut_cells():
    box, centre, radius = cube(2), (30.3, 33.1, 27.7), 9.4
    tree = box.forest.uniform(1)
    tree = tree.adapted(np.arange(len(tree)) == 2, np.zeros(len(tree), bool))
    shape = formula(BALLS[0], centre, R=radius)
    exact = np.array(
        [
            ellipsoid_fractions(centre, radius, BLOCK * place * span, span).T
            for place, span in zip(tree.place.T, tree.span, strict=True)
        ]
    )
    assert volume_fractions(box, tree, shape) == pytest.approx(exact, abs=2e-7)
    cut, is_cut = cells_cut_by(shape, box, tree), np.zeros(exact.shape, bool)
    is_cut[(cut.block, *cut.place[::-1])] = True
    assert np.array_equal(is_cut, abs(exact - 0.5) < 0.5 - 1e-11)


def test_each_column_under_a_wave_holds_its_mean_height():
    ticks = np.arange(BLOCK + 1)
    heights = 8.2 + 2 * np.outer(np.diff(np.sin(0.5 * ticks + 1)) / 0.5, np.diff(np.sin(0.4 * ticks)) / 0.4)
    assert fractions("8.2 + 2*cos(0.5*x + 1)*cos(0.4*z) - y").sum(axis=1) == pytest.approx(heights, abs=2e-7)


@pytest.mark.parametrize("axis", range(3))
def test_a_shape_drawn_out_along_an_axis_has_the_fractions_of_its_section(axis):
    shape = "max(4.1 - hypot({0} - 8.2, {1} - 9.3), {1} < 2.3 + 0.1*{0})"
    section = fractions(shape.format("x", "y"), dimension=2)
    found = fractions(shape.format(*"xyz".replace("xyz"[axis], "")))
    assert abs(found - np.expand_dims(section, axis)).max() < 1e-15


def test_an_interface_along_faces_leaves_both_cells_pure():
    x, y, z = np.indices((BLOCK,) * 3)
    assert np.array_equal(fractions("min(4 - x, 5 - y, z - 9)"), (x < 4) & (y < 5) & (z >= 9))


def test_each_cell_of_a_box_has_the_product_of_its_overlaps():
    ticks, halves = np.arange(BLOCK + 1), (4.2, 3.29, 5.1)
    overlaps = [np.diff(ticks.clip(at - half, at + half)) for at, half in zip(MIDDLE, halves, strict=True)]
    found = fractions(f"abs({X}) < 4.2 and abs({Y}) < 3.29 and abs({Z}) < 5.1")
    assert found == pytest.approx(np.einsum("i,j,k->ijk", *overlaps), abs=1e-8)


@pytest.mark.parametrize(
    ("shape", "volume"),
    [
        (f"max(abs({U}), abs({V}), abs({W})) < 1", 8),
        (f"max(abs({U}), abs({V}), abs({W})) < 0.01", 8e-6),
        (f"hypot({U}, {V}) < 0.03 and abs({W}) < 0.5", np.pi * 0.03**2),
        (f"abs({DISTANCE} - 5) < 0.01", 4 / 3 * np.pi * (5.01**3 - 4.99**3)),
        ("abs(y - 7 - 0.1*x - 0.2*z) < 1e-3", 2e-3 * BLOCK**2),
    ],
    ids=["skew cube", "speck of a cube", "thread", "shell", "film"],
)
def test_ridges_threads_and_films_keep_their_volume(shape, volume):
    assert fractions(shape).sum() == pytest.approx(volume, rel=1e-4)


def test_a_speck_is_found_wherever_it_lies():
    random = np.random.default_rng(0)
    for shape, radius in zip(BALLS, np.geomspace(1e-3, 0.5, len(BALLS)), strict=True):
        found = fractions(shape, random.uniform(1, 15, 3), R=radius)
        assert found.sum() == pytest.approx(4 / 3 * np.pi * radius**3, rel=1e-4)


def test_a_speck_is_found_in_a_cell_that_a_layer_cuts_too():
    extra = fractions(f"max(7.2 - y, 0.05 - {DISTANCE})").sum() - 7.2 * BLOCK**2
    assert extra == pytest.approx(4 / 3 * np.pi * 0.05**3, rel=5e-3)


def test_a_large_ball_takes_little_memory():
    box = cube(2)
    tracemalloc.start()
    found = volume_fractions(box, box.forest.uniform(2), formula(BALLS[0], (32.3, 31.6, 32.1), R=30))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found.sum() == pytest.approx(4 / 3 * np.pi * 30**3, rel=1e-10)
    assert peak < 60e6
