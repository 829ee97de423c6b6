import numpy as np
import pytest

from vofgpu.mesh import Curve, InterfaceRules, contour, redistribute, refine, unrefine


def circle(angles, joints=()):
    """The unit circle with vertices at these angles, which run from 0 to 2π."""
    nodes = np.interp(np.arange(2 * len(angles) - 1) / 2, np.arange(len(angles)), angles) % (2 * np.pi)
    return Curve(np.stack([np.cos(nodes), np.sin(nodes)], axis=1), joints)


def even(segments):
    return circle(np.linspace(0, 2 * np.pi, segments + 1))


# An arc of angle a has a height of tan(a/4)/2 chords: 0.08 at 9.9 segments, and 0.04 at 39.4 for two.
@pytest.mark.parametrize(("segments", "after"), [(9, 18), (10, 10)])
def test_a_segment_is_split_beyond_the_refinement_tolerance(segments, after):
    assert len(refine(even(segments)).midpoints) == after


@pytest.mark.parametrize(("segments", "after"), [(38, 38), (40, 20)])
def test_a_vertex_is_dropped_below_the_unrefinement_tolerance(segments, after):
    assert len(unrefine(even(segments)).midpoints) == after


def test_splitting_keeps_the_curve_and_merging_stays_on_it():
    assert refine(even(6)).volume() == pytest.approx(even(6).volume(), rel=1e-14)
    assert np.hypot(*unrefine(even(80)).nodes.T) == pytest.approx(1, abs=1e-12)


def test_sizes_bound_both_operations():
    assert len(unrefine(even(80), size=lambda at: np.full(len(at), 0.1)).midpoints) == 80
    assert refine(even(6), tolerance=1e-9, min_size=0.2).lengths.min() > 0.2


def test_refinement_that_would_never_end_is_refused():
    for endless in ({"tolerance": 0}, {"size": lambda at: np.zeros(len(at))}):
        with pytest.raises(ValueError, match="must be positive"):
            refine(even(6), **endless)


def test_a_curve_given_in_whole_numbers_is_split_on_its_parabola():
    x, y = refine(Curve(np.array([(-1, 1), (0, 0), (1, 1)]))).nodes.T
    assert len(x) > 3
    assert y == pytest.approx(x**2)


def test_redistribution_evens_out_polylines_whose_ends_are_then_kept():
    angles = np.r_[np.linspace(0, np.pi / 2, 61)[:-1], np.linspace(np.pi / 2, 2 * np.pi, 61)]
    curve = redistribute(circle(angles, joints=(60,)))
    assert curve.vertices[curve.joints[0]] == pytest.approx([-1, 0])
    coarse = unrefine(unrefine(curve, 0.3), 0.3)
    assert coarse.vertices[coarse.joints[0]] == pytest.approx([-1, 0])


def test_each_rule_has_its_switch():
    assert len(InterfaceRules(unrefine=False).apply(even(80)).midpoints) == 80
    assert len(InterfaceRules(refine=False).apply(even(6)).midpoints) == 6
    lopsided = circle(np.linspace(0, 2 * np.pi, 21), joints=(3,))
    assert InterfaceRules().apply(lopsided).joints == (3,)
    assert InterfaceRules(redistribute=True).apply(lopsided).joints == (10,)


def test_a_traced_outline_has_the_shapes_volume():
    (ellipse,) = contour.trace(lambda x, y: 1 - np.hypot((x - 0.5) / 0.3, y / 0.02), (0, -1), (1, 1))
    assert ellipse.volume() == pytest.approx(np.pi * 0.3 * 0.02, rel=1e-7)
    (sphere,) = contour.trace(lambda x, y: np.hypot(x, y) < 0.5, (0, -1), (1, 1))
    assert sphere.volume(axisymmetric=True) == pytest.approx(np.pi / 6, rel=1e-9)
