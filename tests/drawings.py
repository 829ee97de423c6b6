"""Polygons and STL surfaces with known volumes, as files hold them."""

import numpy as np


def ellipse(count, centre=(0.47, 0.56), radii=(0.25, 0.2), start=0.0, end=2 * np.pi, endpoint=False):
    angles = np.linspace(start, end, count, endpoint=endpoint)
    return np.add(centre, np.column_stack([np.cos(angles), np.sin(angles)]) * radii)


def area(points):
    """By the shoelace formula."""
    (x, y), (next_x, next_y) = np.transpose(points), np.roll(points, -1, axis=0).T
    return abs((x * next_y - y * next_x).sum()) / 2


def rows(points, separator=","):
    return "".join(separator.join(map(repr, point)) + "\n" for point in np.asarray(points, float).tolist())


def torus(around, across, centre=(0.49, 0.6, 0.52), radii=(0.25, 0.1)):
    """As [triangle, corner, axis], tilted off the grid's planes. Its volume tends to 2 pi^2 R r^2."""
    u, v = np.meshgrid(*(np.arange(count) * 2 * np.pi / count for count in (around, across)), indexing="ij")
    ring = radii[0] + radii[1] * np.cos(v)
    x, y, z = ring * np.cos(u), radii[1] * np.sin(v), ring * np.sin(u)
    a = np.stack([0.96 * x - 0.28 * y, 0.28 * x + 0.96 * y, z], axis=-1) + centre
    b, d = np.roll(a, -1, 0), np.roll(a, -1, 1)
    c = np.roll(b, -1, 1)
    return np.concatenate([np.stack(corners, axis=2).reshape(-1, 3, 3) for corners in ((a, b, c), (a, c, d))])


def cuboid(lower, upper):
    corners = np.where(np.indices((2, 2, 2)).reshape(3, -1).T, upper, lower).astype(float)
    quads = [(0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)]
    return corners[[[quad[at] for at in half] for quad in quads for half in ((0, 1, 2), (0, 2, 3))]]


def enclosed(triangles):
    return abs(np.linalg.det(triangles).sum()) / 6


def binary_stl(triangles, header=b"binary"):
    records = np.zeros(len(triangles), [("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
    records["corners"] = triangles
    return header.ljust(80) + len(triangles).to_bytes(4, "little") + records.tobytes()


def ascii_stl(triangles):
    facet = " facet normal 0 0 0\n  outer loop\n" + "   vertex %.9e %.9e %.9e\n" * 3 + "  endloop\n endfacet\n"
    return f"solid part\n{''.join(facet % tuple(one) for one in triangles.reshape(-1, 9).tolist())}endsolid part\n"
