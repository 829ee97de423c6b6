import numpy as np
import pytest

from tests.blocks import area_vectors, enclosed_volume, open_edges, rimmed, uniform_layout
from vofgpu.io import blocks
from vofgpu.vof.measures.triangles import half_level

CENTRE, RADIUS = np.array([0.51, 0.47, 0.52]), 0.3


def surface_of(formula, across=3, side=4):
    layout = uniform_layout(across, side)
    return half_level(layout, np.ones(across**3, bool), rimmed(layout, formula))


def ball(points):
    return 0.5 + RADIUS - np.linalg.norm(points - CENTRE, axis=-1)


def test_a_sphere_is_closed_faces_outwards_and_converges_at_second_order():
    errors = []
    for across in (4, 8):
        surface = surface_of(ball, across)
        assert len(open_edges(surface.triangles)) == 0
        assert len(surface.points) - len(surface.triangles) / 2 == 2  # Euler's formula.
        errors.append(1 - enclosed_volume(surface) / (4 / 3 * np.pi * RADIUS**3))
    assert 0 < errors[1] < 0.01 and errors[0] / errors[1] == pytest.approx(4, rel=0.1)


@pytest.mark.parametrize("seed", range(6))
def test_noise_gives_a_surface_that_is_open_only_on_the_sides_of_the_box(seed, monkeypatch):
    monkeypatch.setattr(blocks, "_CELLS_AT_ONCE", 200)
    random = np.random.default_rng(seed)
    noise = random.choice([0, 0.5, 1, 1], (14, 14, 14)) if seed % 2 else random.random((14, 14, 14))
    surface = surface_of(lambda points: noise[*np.moveaxis(np.floor(12 * points + 1).astype(int), -1, 0)])
    ends = surface.points[open_edges(surface.triangles)]
    assert ((ends == 0).all(axis=1) | (ends == 1).all(axis=1)).any(axis=1).all()
    assert len(np.unique(surface.points, axis=0)) == len(surface.points) == len(np.unique(surface.triangles))
    assert np.linalg.norm(area_vectors(surface), axis=1).min() > 0


@pytest.mark.parametrize("axis", range(3))
def test_a_sloping_plane_is_exact_and_reaches_the_sides(axis):
    normal = np.roll([1, 0.2, -0.3], axis)
    surface = surface_of(lambda points: 0.5 - (points - 0.5071) @ normal)
    assert (surface.points - 0.5071) @ normal == pytest.approx(0, abs=1e-14)
    assert area_vectors(surface).sum(axis=0) == pytest.approx(normal)


def test_only_the_band_is_read_and_no_interface_is_an_empty_surface():
    layout = uniform_layout(6, 4)
    band = np.abs(ball((layout.origins + 2) / 24) - 0.5) < 0.2
    asked = np.zeros_like(band)

    def read(part):
        asked[part] = True
        return rimmed(layout, ball)(part)

    assert len(open_edges(half_level(layout, band, read).triangles)) == 0
    assert asked.tolist() == band.tolist() and not band.all()
    for empty in (half_level(layout, band & False, read), surface_of(lambda points: 0 * points[..., 0])):
        assert empty.points.shape == empty.triangles.shape == (0, 3)
