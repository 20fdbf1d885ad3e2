"""The kernel against the dislocation's integral, and the priors against the report's sums."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from soilinv.slip.kernel import Fault, kernel
from soilinv.slip.problem import Priors, roughening

distances = st.floats(0.05, 500) | st.floats(-500, -0.05)


@given(distances, st.floats(1, 50), st.integers(0, 6))
def test_kernel_is_the_integral_of_line_sources(x, depth, patches):
    from scipy.integrate import quad

    fault = Fault(depth, patches, deep_slip=True)
    spans = [*zip(fault.edges[:-1], fault.edges[1:], strict=True), (depth, np.inf)]
    expected = [quad(lambda z: -x / (x**2 + z**2) / np.pi, *span)[0] for span in spans]
    assert_allclose(kernel(fault, np.array([x]))[0], expected, rtol=1e-6)


@given(distances, st.floats(2, 200), st.integers(0, 3))
def test_a_rectangle_is_the_integral_of_point_sources(x, length, patch):
    """Okada's (1985) point source of strike slip, at a dip of 90°, summed by Gauss's rule."""
    x, fault = x + np.sign(x), Fault(12, 4, length=length, trace=3)
    nodes, weights = np.polynomial.legendre.leggauss(150)
    along, depth = (nodes[:, None] + 1) * length / 4, 3 * patch + 1.5 * (nodes + 1)
    r = np.sqrt(along**2 + x**2 + depth**2)
    elastic = x / 2 * (1 / (r * (r + depth) ** 2))
    elastic *= 1 - along**2 * (3 * r + depth) / (r**2 * (r + depth))
    sources = -(3 * along**2 * x / r**5 + elastic) / (2 * np.pi)
    expected = weights @ sources @ weights * length / 2 * 1.5
    assert kernel(fault, np.array([x + 3]))[0, patch] == pytest.approx(expected, rel=1e-6)


def test_a_rectangle_agrees_with_triangular_dislocations():
    halfspace = pytest.importorskip("cutde.halfspace")
    x, fault = np.array([-60, -7, -0.3, 0.02, 2, 15, 200]), Fault(12, 3, length=40)
    for patch, top in enumerate(fault.edges[:-1]):
        corners = np.array([[0, -20, -top], [0, 20, -top], [0, 20, -top - 4], [0, -20, -top - 4]])
        moved = halfspace.disp_matrix(np.outer(x, [1, 0, 0]), corners[[[0, 1, 2], [0, 2, 3]]], 0.25)
        assert_allclose(kernel(fault, x)[:, patch], -moved[:, 1, :, 0].sum(axis=1), rtol=1e-7)


@given(distances)
def test_a_very_long_fault_has_no_ends(x):
    endless, long = (kernel(Fault(20, 5, True, length=n), np.array([x])) for n in (None, 1e9))
    assert_allclose(long, endless, rtol=1e-4)


@given(distances)
def test_slip_at_every_depth_moves_each_side_as_a_block(x):
    moved = kernel(Fault(12, 7, deep_slip=True), np.array([x])).sum()
    assert moved == pytest.approx(-np.sign(x) / 2)


def test_left_lateral_slip_is_the_mirror_image():
    x = np.array([-7.0, 0.5, 30])
    assert_allclose(
        kernel(Fault(20, 5, True, left_lateral=True), x), kernel(Fault(20, 5, True), -x)
    )


def test_roughness_is_the_sums_of_the_report():
    slip = np.random.default_rng(0).normal(size=20)
    first = sum((slip[i + 1] - slip[i]) ** 2 for i in range(19))
    second = sum((slip[i] - 2 * slip[i + 1] + slip[i + 2]) ** 2 for i in range(18))
    deep = sum(((i - 14) / 6 * slip[i - 1]) ** 2 for i in range(15, 21))
    for priors, expected in [
        (Priors(0), 0),
        (Priors(1), first),
        (Priors(1, 19), first + slip[-1] ** 2),
        (Priors(1, 14), first + deep),
        (Priors(2, 14), second + deep),
    ]:
        assert np.sum((roughening(Fault(20, 20), priors) @ slip) ** 2) == pytest.approx(expected)


def test_an_edge_that_rounds_past_the_no_slip_depth_adds_no_row():
    fault = Fault(1, 10)
    assert fault.edges[3] > 0.3
    assert len(roughening(fault, Priors(0, 0.3))) == 7
