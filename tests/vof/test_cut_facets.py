"""What a facet and a wall cut from a cell, beside Qhull; and interfaces clipped at a wall."""

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.spatial import ConvexHull, Delaunay, HalfspaceIntersection

from vofgpu.backend.kernel import interpreted
from vofgpu.backend.layout import Layout
from vofgpu.surface import Surface
from vofgpu.vof.interface.geometric.cut import polytopes
from vofgpu.vof.interface.geometric.cut.polytopes import Plane
from vofgpu.vof.measures.clipping import lines_in_fluid, surface_in_fluid

each_dimension = pytest.mark.parametrize("dimension", [2, 3])


def helper(name, dimension):
    return interpreted(getattr(polytopes, name), Layout(dimension, cut=True))


def pairs_of_planes(dimension, count):
    """Some lie along an axis, and some are parallel."""
    random = np.random.default_rng(dimension)
    for number in range(count):
        normals = random.normal(size=(2, dimension))
        normals[number % 2, : number % 5 % dimension] = 0
        if number % 7 == 0:
            normals[0] = normals[1] * (-1) ** number
        normals /= np.abs(normals).sum(axis=1, keepdims=True)
        yield [Plane(tuple(normal.tolist()), random.uniform(-0.45, 0.45)) for normal in normals]


def corners(planes):
    """Of the unit cell's part inside the planes, or None."""
    dimension = len(planes[0].normal)
    normals = np.vstack((np.eye(dimension), -np.eye(dimension), [plane.normal for plane in planes]))
    offsets = np.append([0.5] * 2 * dimension, [plane.offset for plane in planes])
    rows = np.column_stack((normals, np.linalg.norm(normals, axis=1)))
    *centre, radius = linprog([0] * dimension + [-1], rows, offsets, bounds=(None, None)).x
    return (
        HalfspaceIntersection(np.column_stack((normals, -offsets)), np.array(centre)).intersections
        if radius > 0
        else None
    )


@each_dimension
def test_the_volume_inside_a_facet_and_a_wall_is_exact(dimension):
    for planes in pairs_of_planes(dimension, 40):
        points = corners(planes)
        exact = 0 if points is None else ConvexHull(points).volume
        assert helper("volume_under", dimension)(*planes, 0.0)[0] == pytest.approx(exact, abs=1e-12)


def test_about_an_axis_the_volume_is_weighted_by_the_radius():
    for planes in pairs_of_planes(2, 20):
        if (points := corners(planes)) is not None:
            triangles = points[Delaunay(points).simplices]
            areas = np.abs(np.linalg.det(triangles[:, 1:] - triangles[:, :1])) / 2
            exact = areas @ (1 + 2 * triangles[..., 0].mean(axis=1))
            assert helper("volume_under", 2)(*planes, 2.0)[0] == pytest.approx(exact, abs=1e-12)


@each_dimension
@pytest.mark.parametrize("phase", [1e-6, 0.3, 0.999])
def test_a_facet_holds_its_share_of_the_fluid(dimension, phase):
    for facet, wall in pairs_of_planes(dimension, 10):
        facet = facet._replace(offset=helper("offset_in_fluid", dimension)(phase, facet.normal, wall, 0.0))
        share = ConvexHull(corners([facet, wall])).volume / ConvexHull(corners([wall])).volume
        assert share == pytest.approx(phase, rel=1e-5)


def test_a_piece_of_facet_has_the_moments_of_its_polygon():
    for facet, wall in pairs_of_planes(3, 20):
        points, piece = corners([facet, wall]), helper("piece_of", 3)(facet, wall, 0.0)
        points = np.empty((0, 3)) if points is None else points[np.abs(points @ facet.normal - facet.offset) < 1e-10]
        if len(points) < 3:
            assert piece.area == 0
            continue
        triangles = points[Delaunay(np.delete(points, np.abs(facet.normal).argmax(), axis=1)).simplices]
        areas = np.linalg.norm(np.cross(*np.moveaxis(triangles[:, 1:] - triangles[:, :1], 1, 0)), axis=1) / 2
        # The middles of a triangle's sides integrate any quadratic.
        middles, weights = (triangles + np.roll(triangles, 1, axis=1)).reshape(-1, 3) / 2, np.repeat(areas, 3)
        spreads = np.array([piece.first_spread, piece.second_spread])
        assert piece.area == pytest.approx(areas.sum())
        assert piece.middle == pytest.approx(np.average(middles, axis=0, weights=weights))
        assert spreads.T @ spreads == pytest.approx(np.cov(middles.T, aweights=weights, bias=True), abs=1e-9)


class Below:
    def __init__(self, height):
        self.height = height

    def at(self, point):
        return self.height - point[1]


@pytest.mark.parametrize("start", [0, 2, 4.5])
def test_a_circle_that_dips_into_a_solid_becomes_one_arc(start):
    turn = start + np.linspace(0, 2 * np.pi, 401)
    circle = np.column_stack((np.cos(turn), np.sin(turn)))
    circle[-1] = circle[0]
    (arc,) = lines_in_fluid([Below(-0.5)], [circle, circle - [0, 3]])
    assert arc[[0, -1], 1] == pytest.approx(-0.5, abs=1e-7)
    assert np.linalg.norm(np.diff(arc, axis=0), axis=1).sum() == pytest.approx(4 * np.pi / 3, rel=1e-4)


def test_a_clipped_octahedron_keeps_the_area_above_the_wall_and_faces_outwards():
    points = np.vstack((np.eye(3), -np.eye(3)))
    triangles = ConvexHull(points).simplices
    triangles = np.where(np.linalg.det(points[triangles])[:, None] > 0, triangles, triangles[:, ::-1])
    for height, share in ((0.25, 0.75**2 / 2), (-0.25, 1 - 0.75**2 / 2), (-2, 1), (2, 0)):
        surface = surface_in_fluid([Below(height)], Surface(points, triangles))
        # Each face lies 1/sqrt(3) from the centre, so its cone measures its area.
        assert np.linalg.det(surface.points[surface.triangles]).sum() == pytest.approx(8 * share, abs=1e-5)
