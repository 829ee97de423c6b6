"""Lines, fractions and curvature against independent geometry."""

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from tests.flows import AXISYMMETRIC, box, fluids, levels
from vofgpu.backend.cpu import CpuBackend
from vofgpu.case import Expression
from vofgpu.grid.geometry import Box
from vofgpu.grid.tree import Forest
from vofgpu.vof.interface.geometric.arcs import Circle, cut_cell
from vofgpu.vof.interface.geometric.lines import area_below, line_offset, moment_below, tapered_offset
from vofgpu.vof.setup.fractions import volume_fractions
from vofgpu.vof.solver import VofSolver

angles = st.floats(0, 2 * np.pi) | st.sampled_from(np.pi / 4 * np.arange(8))
shares = st.floats(1e-6, 1 - 1e-6)


def normal(angle):
    direction = np.array([np.cos(angle), np.sin(angle)]).round(12)
    return direction / np.abs(direction).sum()


def clipped(a, b, offset):
    inward, foot = -9 * np.array([a, b]), offset * np.array([a, b]) / (a * a + b * b)
    ends = [foot + 9 * np.array([-b, a]), foot - 9 * np.array([-b, a])]
    return shapely.Polygon([*ends, ends[1] + inward, ends[0] + inward]) & shapely.box(-0.5, -0.5, 0.5, 0.5)


@given(angles, shares)
def test_a_line_holds_its_phase_and_has_the_moment_of_the_clipped_square(angle, phase):
    a, b = normal(angle)
    offset = line_offset(phase, a, b)
    part = clipped(a, b, offset)
    assert (part.area, area_below(a, b, offset)) == pytest.approx((phase, phase), abs=1e-12)
    assert moment_below(a, b, offset) == pytest.approx(part.area * part.centroid.x, abs=1e-12)


@given(angles, shares, st.integers(5, 200))
def test_a_line_about_an_axis_holds_its_share_of_the_ring(angle, phase, cells_from_axis):
    a, b = normal(angle)
    part = clipped(a, b, tapered_offset(phase, a, b, 1 / cells_from_axis))
    assert part.area * (1 + part.centroid.x / cells_from_axis) == pytest.approx(phase, abs=1e-5)


def started(shape, level, keys=(), left="slip"):
    interface = {"shape": shape, "method": "geometric", "surface_tension": 1}
    case = box(
        (left, "slip", "slip", "slip"),
        {**fluids(1, 1), **levels(level), "interface": interface, "output.auxiliary": True, **dict(keys)},
    )
    return VofSolver(case, CpuBackend(1))


@pytest.mark.parametrize(
    ("shape", "keys", "volume"),
    [
        ("0.3 - hypot(x - 0.513, y - 0.47)", {}, np.pi * 0.3**2),
        ("if((x - 0.513)^2/0.16 + (y - 0.47)^2/0.01 < 1, 1, -1)", {}, np.pi * 0.04),
        ("0.5 - y + 0.1*sin(2*pi*x)", {}, 0.5),
        ("0.3 - hypot(x, y - 0.47)", AXISYMMETRIC, 4 / 3 * np.pi * 0.3**3),
    ],
)
def test_fractions_add_up_to_the_exact_volume(shape, keys, volume):
    assert started(shape, 6, keys, "axis" if keys else "slip").measure()["volume"] == pytest.approx(volume, rel=2e-6)


@pytest.mark.parametrize("spherical", [False, True])
def test_curvature_and_perimeter_converge_at_second_order(spherical):
    errors = []
    for level in (6, 8):
        arguments = (AXISYMMETRIC, "axis") if spherical else ()
        solver = started(f"0.3 - hypot(x - {0 if spherical else 0.513}, y - 0.47)", level, *arguments)
        curvature = solver.snapshot().cell_data["curvature"]
        exact = 4 * np.pi * 0.3**2 if spherical else 2 * np.pi * 0.3
        ratios = curvature[curvature != 0] * 0.3 / (1 + spherical), solver.measure()["perimeter"] / exact
        errors.append([np.abs(ratio - 1).max() for ratio in ratios])
    assert (np.log2(np.divide(*errors)) / 2).min() > 1.8


@pytest.mark.parametrize("cells", [1.5, 2.5, 4])
def test_a_drop_too_small_for_heights_still_has_about_its_curvature(cells):
    curvature = started(f"{cells}/32 - hypot(x - 0.513, y - 0.47)", 5).snapshot().cell_data["curvature"]
    assert curvature[curvature != 0].mean() == pytest.approx(32 / cells, rel=0.3)


def test_the_interface_is_one_closed_line_on_the_circle():
    (line,) = started("0.3 - hypot(x - 0.513, y - 0.47)", 6).interface()
    assert np.array_equal(line[0], line[-1])
    assert np.hypot(*(line - [0.513, 0.47]).T) == pytest.approx(0.3, abs=0.03 / 64)


def test_fractions_kept_from_another_tree_are_those_that_sampling_gives():
    forest, random = Forest((1, 2), (False, False), 3), np.random.default_rng(5)
    domain, shape, tree = Box((0, 0), (1, 2), forest), Expression("0.4 - hypot(x - 0.45, y - 0.9)"), forest.uniform(1)
    for _ in range(4):
        earlier = tree, volume_fractions(domain, tree, shape)
        tree = tree.adapted(random.random(len(tree)) < 0.15, random.random(len(tree)) < 0.9)
        kept, sampled = volume_fractions(domain, tree, shape, earlier), volume_fractions(domain, tree, shape)
        assert np.abs(kept - sampled).max() < 1e-14


@given(angles, st.floats(-0.7, 0.7), st.floats(-1.2, 1.2).filter(lambda bend: abs(bend) > 0.05), st.floats(0, 2))
def test_a_circle_cuts_from_a_cell_what_a_fine_polygon_does(angle, distance, bend, taper):
    direction = np.array([np.cos(angle), np.sin(angle)])
    disc = shapely.Point(direction * (distance - 1 / bend)).buffer(1 / abs(bend), quad_segs=4096)
    cell = shapely.box(-0.5, -0.75, 0.5, 0.75)
    part = cell & disc if bend > 0 else cell - disc
    expected = part.area * (1 + taper * part.centroid.x) / 1.5 if part.area else 0
    assert cut_cell(Circle(*direction, distance, bend), 0, 0, 1.5, taper).volume == pytest.approx(
        expected, abs=1e-6 + 2e-3 * taper
    )
