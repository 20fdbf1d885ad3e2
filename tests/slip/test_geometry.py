"""Faults with ends, and the search for a fault's depth, trace and length."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from soilinv.slip.diagnosis import concerns
from soilinv.slip.inversion import invert
from soilinv.slip.kernel import Fault, kernel
from soilinv.slip.problem import Priors, Problem
from tests.helpers import error_of, summary_of, write_deck

NEAR = np.append(-np.geomspace(45, 0.6, 15), np.geomspace(0.4, 55, 15))
LOCKED = Fault(10, 0, deep_slip=True)
BOUNDED = Priors(1, 14, non_negative=True)


def rupture(length, trace=0.0):
    """A bell of slip on patches finer than any that is fitted: 2 m at 6 km, 14.0 m·km in all."""
    fault = Fault(20, 200, length=length, trace=trace)
    u = kernel(fault, NEAR) @ (2 * np.exp(-(((fault.centres - 6) / 4) ** 2)))
    u += np.random.default_rng(0).normal(0, 0.005, NEAR.size)
    return Problem(Fault(20, 20), NEAR, u, np.linspace(0.004, 0.006, NEAR.size), BOUNDED)


def rupture_deck(folder, problem, fault, scale=1, **observed):
    lists = {"x": problem.x, "u": scale * problem.u, "sigma": scale * problem.sigma}
    observed |= {key: values.tolist() for key, values in lists.items()}
    priors = {"no_slip": {"below": 14}, "non_negative": True}
    return write_deck(
        folder, {"fault": {"depth": 20} | fault, "observed": observed, "priors": priors}
    )


def screw(x, rate, depth, trace, offset):
    return offset - rate / np.pi * np.arctan((x - trace) / depth)


def test_a_rupture_with_its_length_gives_its_slip_and_magnitude(tmp_path):
    deck = rupture_deck(tmp_path, rupture(30), {"length": 30}, 100, unit="cm")
    found = summary_of("slipinv", deck)
    assert (found["peak_slip"], found["potency"]) == pytest.approx((200, 1400), rel=0.15)
    moment = 30e9 * 30e3 * found["potency"] * 0.01 * 1e3
    assert found["moment"] == pytest.approx(moment)
    assert found["moment_magnitude"] == pytest.approx(
        2 / 3 * np.log10(moment * 1e7) - 10.73, abs=0.01
    )
    assert found["warnings"] == []
    stiff = summary_of("slipinv", deck, "--set", "fault.rigidity=60")
    assert stiff["moment"] == pytest.approx(2 * moment)


@pytest.mark.parametrize("unit", [None, "mm/yr"])
def test_there_is_no_magnitude_without_a_unit_of_length(unit, tmp_path):
    deck = rupture_deck(tmp_path, rupture(30), {"length": 30, "rigidity": 20}, unit=unit)
    found = summary_of("slipinv", deck)
    assert found["moment_magnitude"] is None
    assert "`fault.rigidity` has no effect" in found["warnings"][0]


@pytest.mark.parametrize(("priors", "sign"), [(BOUNDED, 1), (Priors(), 1), (Priors(), -1)])
def test_ends_are_suspected_only_where_the_rupture_has_them(priors, sign):
    ended, endless = (
        replace(one, priors=priors, u=sign * one.u) for one in map(rupture, (30, None))
    )
    found = invert(ended)
    assert 15 < found.ends < 45
    assert "Give `fault.length`" in "".join(concerns(found))
    assert invert(endless).ends is None


def test_tau_answers_to_the_fit_under_the_bound():
    problem = replace(rupture(30), fault=Fault(20, 20, length=200))
    found = invert(problem)
    assert invert(replace(problem, priors=Priors(1, 14))).errors.tau < 0.005
    assert found.errors.tau == pytest.approx(found.rms, rel=0.2)
    assert "`non_negative` raises the rms misfit" in "".join(concerns(found))


def test_a_rupture_gives_its_length_and_lies_between_the_right_stations():
    problem = replace(rupture(30, trace=2), fault=Fault(20, 10))
    length = invert(replace(problem, fault=Fault(20, 10, trace=2), seek=("length",))).sought[
        "length"
    ]
    assert abs(length.value - 30) < 2.5 * length.sigma < 15
    trace = invert(replace(problem, fault=Fault(20, 10, length=30), seek=("trace",))).sought[
        "trace"
    ]
    assert abs(trace.value - 2) < 2.5 * trace.sigma < 0.5


@pytest.mark.parametrize("start", [2, 40])
def test_the_sought_fault_and_its_errors_are_those_of_nonlinear_least_squares(start):
    from scipy.optimize import curve_fit

    random = np.random.default_rng(1)
    x = random.uniform(-40, 120, 80)  # lopsided, so that depth and trace trade off
    u = screw(x, 25, 14, 9, 3) + random.normal(0, 0.2, 80)
    fault, sigma = replace(LOCKED, depth=start), np.full(80, 0.2)
    found = invert(Problem(fault, x, u, sigma, Priors(0), True, seek=("depth", "trace")))
    values, covariance = curve_fit(screw, x, u, [25, 14, 9, 3], sigma, absolute_sigma=True)
    ours = [found.deep_slip, found.sought["depth"], found.sought["trace"], found.offset]
    assert_allclose([one.value for one in ours], values, atol=0.005)
    assert_allclose([one.sigma for one in ours], np.sqrt(covariance.diagonal()), rtol=0.1)


def test_exact_velocities_give_back_their_fault_from_the_end_of_the_profile(tmp_path):
    x = np.arange(0.0, 200, 5)
    fault = {"depth": 10, "patches": 0, "deep_slip": True, "seek": ["Locking depth", "trace"]}
    observed = {"x": x.tolist(), "u": screw(x, 30, 17, 80, -4).tolist(), "offset": True}
    found = summary_of("slipinv", write_deck(tmp_path, {"fault": fault, "observed": observed}))
    values = [found[key] for key in ("deep_slip", "locking_depth", "trace", "offset")]
    assert values == pytest.approx([30, 17, 80, -4], abs=0.01)
    assert max(found["locking_depth_sigma"], found["trace_sigma"]) < 0.01
    assert found["warnings"] == []


def test_a_depth_that_the_stations_cannot_see_is_owned_up_to():
    x = np.linspace(-4, 4, 20)
    u = screw(x, 20, 30, 0, 0) + np.random.default_rng(2).normal(0, 0.1, 20)
    found = invert(Problem(LOCKED, x, u, priors=Priors(0), seek=("depth",)))
    assert abs(found.deep_slip.value - 20) < 2 * found.deep_slip.sigma
    assert "hardly constrain the fault's depth" in "".join(concerns(found))


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"length": 40_000}, "if it is in m"),
        ({"length": 0}, "greater than 0"),
        ({"rigidity": 3e10}, "give it in GPa"),
        ({"seek": ["dip"]}, "fault.seek"),
        ({"seek": "depth"}, "says where slip ends"),
        ({"seek": "length", "patches": 0, "deep_slip": True}, "no length to seek"),
        ({"trace": 0.4}, "x = 0.4 is on the fault"),
    ],
)
def test_a_bad_fault_is_refused(fault, words, tmp_path):
    assert words in error_of("check", rupture_deck(tmp_path, rupture(30), fault))


def test_a_locked_fault_needs_stations_to_be_sought_and_has_no_length(tmp_path):
    fault = {"depth": 10, "patches": 0, "deep_slip": True, "length": 50}
    deck = write_deck(tmp_path, {"fault": fault, "observed": {"x": [-9, 2, 9], "u": [2, -1, -2]}})
    assert "`fault.length` has no effect" in summary_of("check", deck)["warnings"][0]
    assert "3 stations cannot place" in error_of("check", deck, "--set", "fault.seek=[depth]")
