"""What bubbles, drops and layers add to the pressure of an outflow, on sides whose cells are laid out here."""

import itertools

import numpy as np
import pytest

from vofgpu import load_case
from vofgpu.case.physics import ALL_SIDES
from vofgpu.vof.sides.outlet_jumps import OutletJumps
from vofgpu.vof.sides.patches import links_between

AIR, WATER, G, TENSION = 1.2, 998.0, 9.81, 0.07
FINEST = 1 / 64


def outlet(index, shape, gravity, pressure="hydrostatic"):
    sides = dict.fromkeys(ALL_SIDES[: 2 * len(gravity)], "slip")
    case = {
        "domain": {"lower": [0] * len(gravity), "upper": [1] * len(gravity), "gravity": list(gravity)},
        "fluid0": {"density": AIR, "viscosity": 1.8e-5},
        "fluid1": {"density": WATER, "viscosity": 1e-3},
        "interface": {"shape": shape, "surface_tension": TENSION},
        "boundary": sides | {ALL_SIDES[index]: {"type": "outflow", "pressure": pressure}},
        "mesh": {"roots": [1] * len(gravity), "min_level": 5, "max_level": 6},
        "time": {"end": 1},
    }
    return OutletJumps(load_case(case), index)


def cells(is_fine, tangents=2):
    """Middles as [tangent, cell] and sides, shuffled: coarse cells, halved where `is_fine` of their middles."""
    coarse = (np.indices((32,) * tangents).reshape(tangents, -1) + 0.5) * 2 * FINEST
    split, offsets = is_fine(*coarse), (np.indices((2,) * tangents).reshape(tangents, 1, -1) - 0.5) * FINEST
    middles = np.hstack((coarse[:, ~split], (coarse[:, split, None] + offsets).reshape(tangents, -1)))
    sides = FINEST * np.where(np.arange(middles.shape[1]) < (~split).sum(), 2, 1)
    order = np.random.default_rng(0).permutation(sides.size)
    return middles[:, order], sides[order]


def locate(jumps, index, middles, sides):
    jumps.locate(np.insert(middles, index // 2, index % 2, axis=0), np.tile(sides, (len(middles) + 1, 1)))


def smeared(distance):
    return np.clip(0.5 + distance / (2 * FINEST), 0, 1)


def is_mixed(phase):
    return (phase > 0) & (phase < 1)


def test_cells_are_linked_if_they_share_an_edge():
    middles, sides = cells(lambda a, b: np.sin(40 * a * b) > 0.9)
    gaps = abs(middles[:, :, None] - middles[:, None]) - (sides[:, None] + sides) / 2
    touching = np.argwhere(np.triu((gaps.max(axis=0) == 0) & (gaps.min(axis=0) < 0)))
    links = np.sort(links_between(middles, np.tile(sides, (2, 1))), axis=0)
    assert sorted(links.T.tolist()) == touching.tolist()


@pytest.mark.parametrize("index", range(6))
@pytest.mark.parametrize("inner", [0, 1], ids=["bubbles", "drops"])
def test_each_bubble_or_drop_keeps_its_own_laplace_jump(index, inner):
    jumps, ((a, b), sides) = outlet(index, 1 - 2 * inner, [0, 0, 0]), cells(lambda a, b: a + b < 1.3)
    locate(jumps, index, np.array([a, b]), sides)
    # A ring, which has no middle of its own, and a disc that the edge of the side cuts.
    ring, disc = smeared(0.06 - abs(np.hypot(a - 0.4, b - 0.55) - 0.2)), smeared(0.15 - np.hypot(a - 0.8, b - 0.05))
    curvature = (7 * is_mixed(ring) + 11 * is_mixed(disc)) * (1.0 if inner else -1.0)
    added = jumps.pressure(ring + disc if inner else 1 - ring - disc, curvature, 0.0)
    assert not jumps.matter
    assert added == pytest.approx(TENSION * (7 * ring + 11 * disc), abs=1e-12)


def test_two_bubbles_whose_rims_touch_keep_their_own_jumps():
    jumps, ((a, b), sides) = outlet(1, 1, [0, 0, 0]), cells(lambda a, b: a > 0)
    locate(jumps, 1, np.array([a, b]), sides)
    large, small = smeared(0.2 - np.hypot(a - 0.3, b - 0.5)), smeared(0.1 - np.hypot(a - 0.62, b - 0.5))
    added = jumps.pressure(1 - large - small, np.where(large > small, -10.0, -20.0) * is_mixed(large + small), 0.0)
    assert added[large == 1] == pytest.approx(10 * TENSION, rel=0.02)
    assert added[small == 1] == pytest.approx(20 * TENSION, rel=0.02)


@pytest.mark.parametrize("down", [(-1, 0), (0, 1), (0.6, -0.8), (-0.96, -0.28)])
@pytest.mark.parametrize("pressure", ["hydrostatic", "9.81*({0})*if({0} > 0, 998, 1.2)"])
def test_air_where_water_is_held_up_has_only_its_own_weight(down, pressure):
    formula = f"{down[0]}*(y - 0.5) + {down[1]}*(z - 0.5) + 0.2"
    jumps = outlet(1, formula, [0, G * down[0], G * down[1]], pressure.format(formula))
    middles, sides = cells(lambda a, b: a > 0)
    locate(jumps, 1, middles, sides)
    depth = down @ (middles - 0.5) + 0.2
    given = G * depth * np.where(depth > 0, WATER, AIR)
    centre = 0.5 + 0.25 * np.array(down)[:, None]
    bubble, sunk = np.hypot(*(middles - centre)) < 0.12, depth < 0.1
    total = given + jumps.pressure(1.0 - (bubble | sunk), 0 * depth, 0.0)
    assert jumps.matter
    assert total[sunk] == pytest.approx(AIR * G * depth[sunk], abs=1e-8)
    at_middle = depth[bubble].mean()
    assert total[bubble] == pytest.approx(G * (WATER * at_middle + AIR * (depth[bubble] - at_middle)), abs=1e-8)
    assert np.array_equal(total[~bubble & ~sunk], given[~bubble & ~sunk])


def test_water_high_above_the_level_outside_falls_freely():
    jumps, (middles, sides) = outlet(4, "0.25 - y", [0, -G, 0]), cells(lambda x, y: y > 0.2)
    locate(jumps, 4, middles, sides)
    y = middles[1]
    added = jumps.pressure(1.0 * (y < 0.5), 0 * y, 0.0)
    assert added == pytest.approx(-(WATER - AIR) * G * np.clip(y - 0.25, 0, 2 * FINEST) * (y < 0.5), abs=1e-8)


def test_a_pressure_that_holds_nothing_up_leaves_the_layers_out():
    assert not outlet(1, "0.5 - y", [0, -G, 0], pressure=0).matter
    assert not outlet(3, "0.5 - y", [0, -G, 0]).matter


@pytest.mark.parametrize(("normal", "up"), list(itertools.permutations(range(3), 2)))
def test_a_plane_case_drawn_out_has_the_plane_values(normal, up):
    random, drawn = np.random.default_rng(3 * normal + up), 3 - normal - up
    plane, solid = outlet(1, "0.6 - y", [0, -G]), outlet(2 * normal + 1, f"0.6 - {'xyz'[up]}", -G * np.eye(3)[up])
    ((heights,), sides), row = cells(lambda y: y > 0.25, 1), int(up > drawn)
    middles, solid_sides = cells(lambda *at: at[row] > 0.25)
    locate(plane, 1, heights[None], sides)
    locate(solid, 2 * normal + 1, middles, solid_sides)
    same = abs(middles[row][:, None] - heights).argmin(axis=1)
    for steepness in (0.3, 1, 3, 100) * 4:
        wave = np.sin(random.uniform(5, 30) * heights + random.uniform(0, 6)) + random.uniform(-1, 1)
        phase, curvature = np.clip(0.5 + steepness * wave, 0, 1), random.normal(0, 100, heights.size)
        expected = plane.pressure(phase, curvature, 0.0)[same]
        assert solid.pressure(phase[same], curvature[same], 0.0) == pytest.approx(expected, abs=1e-8)
