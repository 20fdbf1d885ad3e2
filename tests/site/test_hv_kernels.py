"""The two forward models of H/V, against another program's values and plain integrals."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings

from soilinv import InputError, hv_ratio
from soilinv.site.ground.column import Column
from soilinv.site.waves.green import Contour, arc, integrate
from soilinv.site.waves.microtremor import FIT_DAMPING, damped_hv
from soilinv.site.waves.minors import arc_powers
from soilinv.site.waves.stiffness import Medium
from soilinv.site.waves.vertical import earthquake_hv
from tests.site.surface_oracles import GROUNDS, by_differences, grounds, surface_solutions

FREQUENCY = np.array([0.5, 1, 1.5, 2, 3, 4, 6, 10, 20])
# From HV-DFA (García-Jerez and others, 2016), with 30 modes and 64,000 wavenumbers.
MICROTREMOR = {
    "soft": [1.5461, 2.0857, 4.0332, 12.5937, 3.5379, 0.8265, 1.5079, 1.5356, 1.3844],
    "reversal": [1.5724, 2.0975, 3.5746, 8.5189, 4.6724, 0.7968, 0.9041, 1.2400, 1.2188],
    "saturated": [1.7875, 4.1606, 12.7096, 5.0090, 1.9227, 1.3448, 1.8634, 1.7100, 1.3371],
}
EARTHQUAKE = {
    "soft": [1.5082, 1.8767, 3.0390, 6.3201, 1.1966, 0.5208, 2.1676, 4.6035, 1.3288],
    "reversal": [1.4991, 1.8211, 2.7241, 5.3308, 1.5712, 0.7079, 0.5876, 0.6228, 0.3901],
    "saturated": [1.6732, 3.1464, 10.3814, 3.3170, 4.4450, 1.8318, 2.1261, 1.8360, 0.5084],
}
BACKWARD = {"h": [20], "Vp": [1500, 4000], "V": [150, 2000], "rho": [1.8, 2.5]}


def as_column(h, rho, V, Vp, Q=np.inf):
    rho, V, Vp, Q = np.broadcast_arrays(*np.atleast_2d(rho, V, Vp, Q), np.atleast_2d(h)[:, :1])[:4]
    h = np.broadcast_to(h, (len(V), V.shape[1] - 1))
    return Column(h * 1.0, rho, Q, V * 1.0, np.zeros(len(V)), Vp=Vp * 1.0)


@pytest.mark.parametrize("name", GROUNDS)
def test_both_ratios_meet_their_tables(name):
    ratio = partial(hv_ratio, FREQUENCY, **GROUNDS[name])
    np.testing.assert_allclose(ratio(), MICROTREMOR[name], rtol=2e-4)
    np.testing.assert_allclose(ratio(Q=25, source="earthquake"), EARTHQUAKE[name], atol=6e-5)


@pytest.mark.parametrize("name", GROUNDS)
def test_microtremors_meet_hv_dfa_at_100_frequencies(field_data, name):
    path = field_data / "microtremor-reference" / f"{name}.csv"
    frequency, expected = np.loadtxt(path, delimiter=",").T
    np.testing.assert_allclose(hv_ratio(frequency, **GROUNDS[name]), expected, rtol=2e-3)


@pytest.mark.parametrize(("poisson", "expected"), [(0.25, 1.3289), (1 / 3, 1.3613), (0.49, 1.4136)])
def test_a_half_space(poisson, expected):
    Vp = 300 * np.sqrt((2 - 2 * poisson) / (1 - 2 * poisson))
    assert hv_ratio([1, 9], h=[], rho=2, V=[300], Vp=Vp) == pytest.approx(expected, abs=6e-5)


@settings(max_examples=10)
@given(grounds(2, 6))
def test_the_integrands_are_the_compliances_of_the_layer_matrices(ground):
    k = np.geomspace(1e-4, 1e-2, 7) * np.exp(0.2j)
    (motion, traction), (across, shear) = (
        surface_solutions(wave, 7.0, k, **ground) for wave in ("rayleigh", "love")
    )
    compliance = -motion @ np.linalg.inv(traction)
    expected = [compliance[:, 0, 0] - (across / shear).ravel(), compliance[:, 1, 1]]
    medium = Medium.of(as_column(**ground)).take(np.zeros(7, int))
    found, _ = integrate(medium, Contour(k[:, None], np.ones((7, 1))), np.full((7, 1), 14 * np.pi))
    np.testing.assert_allclose(found[:, :, 0], expected, rtol=1e-7)


@settings(max_examples=10)
@given(grounds(2, 6, 200))
def test_minors_and_stiffnesses_give_the_same_powers_and_slopes(ground):
    medium, omega = Medium.of(as_column(**ground)).damped(0.04), 2 * np.pi * FREQUENCY[::4]
    path = arc(medium, 0.3, 14)
    values, slopes = integrate(medium, path, omega[None], ("V", "Vp", "h"))
    power, found = arc_powers(medium, path, omega, np.zeros((2, 1, 3)), derivatives=True)
    np.testing.assert_allclose(power, values.imag, rtol=1e-7)
    for key, rows in slopes.items():
        np.testing.assert_allclose(found[key], rows[0] / power[0] - rows[1] / power[1], atol=1e-6)


def test_backward_waves_meet_a_plain_sum_along_the_real_axis():
    frequency, medium = (
        np.array([5.3, 5.39, 5.42, 5.45, 5.49, 5.51]),
        Medium.of(as_column(**BACKWARD)),
    )
    steps = np.append(np.full(30_000, 2e-4), np.full(700, 1e-2))
    k = 2e-5 * np.exp(steps.cumsum() - steps / 2)[None] + 0j
    path = Contour(k, k * k * steps) + Contour(np.array([[1e-5 + 0j]]), np.array([[2e-10]]))
    once, twice = (
        integrate(medium.damped(damping), path, 2 * np.pi * frequency[None])[0].imag[:, 0]
        for damping in (3e-4, 6e-4)
    )
    np.testing.assert_allclose(
        hv_ratio(frequency, **BACKWARD), np.divide(*2 * once - twice) ** 0.5, rtol=5e-3
    )
    np.testing.assert_allclose(
        hv_ratio(frequency, **BACKWARD, Q=1 / 6e-4), np.divide(*once) ** 0.5, rtol=2e-3
    )


def test_backward_waves_give_no_nan():
    frequency = np.linspace(5.35, 5.65, 16)
    assert (hv_ratio(frequency, **BACKWARD) > 0.5).all()
    assert np.isfinite(damped_hv(as_column(**BACKWARD), frequency).log_amplitude).all()


@settings(max_examples=10)
@given(grounds(2, 5, 25))
def test_the_short_rule_of_a_fit_is_near_the_converged_one(ground):
    exact = hv_ratio(FREQUENCY, **ground, Q=0.5 / FIT_DAMPING)
    error = np.abs(damped_hv(as_column(**ground), FREQUENCY).log_amplitude - np.log(exact))
    assert np.median(error) < 0.003
    assert error.max() < 0.015


@pytest.mark.parametrize(
    ("ground", "frequency", "options"),
    [
        (GROUNDS["reversal"], FREQUENCY[::2], {}),
        (GROUNDS["reversal"], FREQUENCY, {"source": "earthquake", "Q": [10, 20, 30, 50]}),
        (BACKWARD, [5.45], {"Q": 500}),
    ],
)
def test_derivatives_are_those_by_differences(ground, frequency, options):
    curve = partial(hv_ratio, frequency, **options)
    ratio, by = curve(**ground, derivatives=True)
    for key in ("V", "Vp", "h"):
        scale = np.array(ground[key])[:, None] / ratio
        expected = by_differences(curve, ground, key, 1e-4) * scale
        np.testing.assert_allclose(by[key] * scale, expected, atol=3e-3, rtol=1e-3)


@settings(max_examples=6)
@given(grounds(3, 12))
def test_a_fits_derivatives_are_those_by_differences_with_a_layer_of_1_mm(ground):
    ground["h"][1] = 0.001
    found = damped_hv(as_column(**ground), FREQUENCY, ("V", "Vp", "h")).derivatives
    for key, rows in found.items():
        expected = by_differences(
            lambda **layers: damped_hv(as_column(**layers), FREQUENCY).log_amplitude,
            ground,
            key,
            1e-3,
        )
        size = ground[key][:, None]
        np.testing.assert_allclose(
            rows[0] * (size if key == "h" else 1), expected * size, atol=5e-3
        )


def test_the_earthquake_ratios_derivative_by_q_is_that_by_differences():
    ground = GROUNDS["reversal"] | {"Q": np.array([10, 20, 30, 50.0])}
    found = earthquake_hv(as_column(**ground), FREQUENCY, ["Q"]).derivatives
    expected = by_differences(
        lambda **layers: earthquake_hv(as_column(**layers), FREQUENCY).log_amplitude, ground, "Q"
    )
    assert list(found) == ["Q"]
    np.testing.assert_allclose(found["Q"][0], expected * ground["Q"][:, None], atol=1e-7)


@pytest.mark.parametrize(
    ("change", "message"),
    [({"Q": [10, 20]}, "one Q"), ({"source": "noise"}, "no source"), ({"Vp": None}, "needs Vp")],
)
def test_bad_arguments_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        hv_ratio(1, **GROUNDS["soft"] | change)
