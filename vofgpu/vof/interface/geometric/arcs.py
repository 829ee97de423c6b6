"""A circle's share of a cell, for any curvature down to none. Lengths are in units of the cell's width.

The circle passes at `distance` from the origin along its unit normal n, which points out of fluid 1. Fluid 1 lies where

    f(p) = z + bend (z^2 + s^2) / 2 < 0,      z = n . p - distance,      s = n x p

and the gradient of f is the unit normal all round the circle.
"""

import math
from typing import NamedTuple

from vofgpu.backend.kernel import helper

# Below this sine of half an arc's angle, its series is more exact than the closed form.
SMALL_ARC = 0.02


class Circle(NamedTuple):
    x: float
    y: float
    distance: float
    bend: float


class Cut(NamedTuple):
    """Integrals over what a circle cuts from a cell: the volume inside, and 1, x, y and x^2 + y^2 along the arcs."""

    volume: float
    length: float
    x: float
    y: float
    square: float


@helper
def _inside_of_edge(a: float, b: float, c: float) -> tuple[float, float]:
    """Where a t^2 + b t + c < 0 for t from 0 to 1, with a >= 0."""
    discriminant = b * b - 4.0 * a * c
    if discriminant <= 0.0:
        return (0.0, 1.0) if c < 0.0 else (1.0, 0.0)
    half = -0.5 * (b + math.copysign(math.sqrt(discriminant), b))
    near, far = c / half, half / max(a, 1e-100)
    return max(min(near, far), 0.0), min(max(near, far), 1.0)


@helper
def _with_chord(cut: Cut, x0: float, y0: float, x1: float, y1: float, taper: float) -> Cut:
    """Add the triangle between a straight part of the outline and the cell's centre."""
    volume = 0.5 * (x0 * y1 - y0 * x1) * (1.0 + taper * (x0 + x1) * (1.0 / 3.0))
    return Cut(cut.volume + volume, cut.length, cut.x, cut.y, cut.square)


@helper
def _with_arc(cut: Cut, x0: float, y0: float, x1: float, y1: float, bend: float, taper: float) -> Cut:
    """Add an arc that bulges to the right of its chord. Simpson's rule does for the integrals along it."""
    wide, tall = x1 - x0, y1 - y0
    chord = math.sqrt(wide * wide + tall * tall)
    if chord < 1e-14:
        return cut
    sine = min(0.5 * bend * chord, 1.0)
    cosine = math.sqrt(1.0 - sine * sine)
    segment = chord * chord * sine * (1.0 + sine * sine * (0.3 + sine * sine * (9.0 / 56.0))) * (1.0 / 6.0)
    if sine > SMALL_ARC:
        segment = (math.asin(sine) - sine * cosine) / (bend * bend)
    bulge = 0.5 * sine / (1.0 + cosine)
    x, y = 0.5 * (x0 + x1) + bulge * tall, 0.5 * (y0 + y1) - bulge * wide
    volume = _with_chord(cut, x0, y0, x1, y1, taper).volume + segment * (1.0 + taper * (x - 0.6 * bulge * tall))
    sixth = chord * (1.0 + sine * sine * (1.0 / 6.0)) * (1.0 / 6.0)
    first, middle, last = sixth * (1.0 + taper * x0), 4.0 * sixth * (1.0 + taper * x), sixth * (1.0 + taper * x1)
    return Cut(
        volume,
        cut.length + first + middle + last,
        cut.x + first * x0 + middle * x + last * x1,
        cut.y + first * y0 + middle * y + last * y1,
        cut.square + first * (x0 * x0 + y0 * y0) + middle * (x * x + y * y) + last * (x1 * x1 + y1 * y1),
    )


@helper
def cut_cell(circle: Circle, centre_x: float, centre_y: float, aspect: float, taper: float) -> Cut:
    """For the cell about a centre, over its volume, with positions from the origin and weights 1 + taper x."""
    # A hollow is the rest of a disc, whose outline in the cell is convex.
    sign = 1.0 if circle.bend >= 0.0 else -1.0
    bend = sign * circle.bend
    from_x, from_y = centre_x - circle.distance * circle.x, centre_y - circle.distance * circle.y
    slope_x, slope_y = sign * circle.x + bend * from_x, sign * circle.y + bend * from_y
    middle = sign * (circle.x * from_x + circle.y * from_y) + 0.5 * bend * (from_x * from_x + from_y * from_y)
    spread = 0.5 * (abs(slope_x) + abs(slope_y) * aspect)
    if middle > spread or middle + spread + 0.125 * bend * (1.0 + aspect * aspect) < 0.0:
        return Cut(1.0 if sign * middle < 0.0 else 0.0, 0.0, 0.0, 0.0, 0.0)
    cut, has_begun = Cut(0.0, 0.0, 0.0, 0.0, 0.0), False
    first_x = first_y = last_x = last_y = 0.0
    x, y = -0.5, -0.5 * aspect
    for edge in range(4):
        step_x, step_y = (0.0, -2.0 * y) if edge & 1 else (-2.0 * x, 0.0)
        start, end = _inside_of_edge(
            0.5 * bend * (step_x * step_x + step_y * step_y),
            (slope_x + bend * x) * step_x + (slope_y + bend * y) * step_y,
            middle + slope_x * x + slope_y * y + 0.5 * bend * (x * x + y * y),
        )
        if start < end:
            entry_x, entry_y = x + start * step_x, y + start * step_y
            if has_begun:
                cut = _with_arc(cut, last_x, last_y, entry_x, entry_y, bend, taper)
            else:
                first_x, first_y, has_begun = entry_x, entry_y, True
            last_x, last_y = x + end * step_x, y + end * step_y
            cut = _with_chord(cut, entry_x, entry_y, last_x, last_y, taper)
        x, y = x + step_x, y + step_y
    cut = _with_arc(cut, last_x, last_y, first_x, first_y, bend, taper)
    length, x, y = cut.length / aspect, cut.x / aspect, cut.y / aspect
    square = cut.square / aspect + 2.0 * (centre_x * x + centre_y * y) + (centre_x**2 + centre_y**2) * length
    volume = cut.volume / aspect
    return Cut(volume if sign > 0.0 else 1.0 - volume, length, x + centre_x * length, y + centre_y * length, square)
