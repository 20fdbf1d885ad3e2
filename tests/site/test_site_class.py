"""Every limit of every site class, against the tables of the standards."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from soilinv.site.ground.column import Column, vs30
from soilinv.site.ground.site_class import (
    GroundPeriod,
    class_probabilities,
    classes_of,
    site_classes,
)

FOOT = 0.3048  # m
# The classes from soft to stiff, and the Vs30 in m/s between each and the next.
STANDARDS = {
    "ASCE 7-16": ("E D C B A", FOOT * np.array([600, 1200, 2500, 5000])),
    "ASCE 7-22": ("E DE D CD C BC B A", FOOT * np.array([500, 700, 1000, 1450, 2100, 3000, 5000])),
    "Eurocode 8": ("D C B A", np.array([180, 360, 800])),
}


@pytest.mark.parametrize("code", STANDARDS)
def test_the_class_changes_at_each_limit_of_the_standard(code):
    names, limits = STANDARDS[code]
    for factor, expected in (0.999, names.split()[:-1]), (1.001, names.split()[1:]):
        shares = [class_probabilities(factor * limit, 1e-5)[code] for limit in limits]
        assert [max(share, key=share.get) for share in shares] == expected


@pytest.mark.parametrize("code", STANDARDS)
def test_a_class_has_the_share_of_a_lognormal_vs30_between_its_limits(code):
    names, limits = STANDARDS[code]
    shares = np.diff(stats.lognorm(0.6, scale=400).cdf([0, *limits, np.inf]))
    expected = dict(zip(names.split(), shares, strict=True))
    assert class_probabilities(400, 0.6)[code] == pytest.approx(expected)


def ground(h, V):
    h, V = np.atleast_2d(np.array(h, float), np.array(V, float))
    h = np.broadcast_to(h, (len(V), V.shape[1] - 1))
    return Column(h, 0 * V + 2, 0 * V + 10, V, np.zeros(len(V)))


def classes(column):
    return site_classes(column, GroundPeriod.of(column))


@pytest.mark.parametrize(
    ("h", "V", "expected"),
    [
        ([4.99], [200, 1100], "B"),
        ([5], [200, 1100], "E"),
        ([20], [200, 1100], "E"),
        ([20.01], [200, 1100], "C"),
        ([12], [360, 1100], "E"),
        ([12], [361, 1100], "B"),
        ([12], [200, 801], "E"),
        ([12], [200, 800], "B"),
        ([19], [100, 1100], "E"),  # D by its Vs30
        ([5], [600, 1500], "A"),
        ([5.01], [600, 1500], "B"),
        ([5], [300, 2000], "A"),
        ([5.01], [300, 2000], "E"),
        ([], [801], "A"),
        ([], [800], "B"),
        ([3, 0.5, 9], [200, 900, 200, 1100], "E"),  # a lens is no rock
        ([12, 10, 1], [200, 1100, 600, 1100], "E"),  # nor does a seam end it
        ([2, 10, 1], [500, 1200, 600, 1200], "A"),
        ([12, 2], [200, 900, 400], "C"),
        ([12, 80], [200, 1100, 700], "E"),
    ],
)
def test_eurocode_8_goes_by_the_depth_of_rock_too(h, V, expected):
    assert classes_of(ground(h, V))["Eurocode 8"] == expected


@pytest.mark.parametrize(
    ("h", "V", "period", "expected"),
    [
        ([], [300], 0, "I"),
        ([9.99], [200, 300], 0.1998, "I"),
        ([10], [200, 300], 0.2, "II"),
        ([9.99, 10], [100, 200, 500], 0.5996, "II"),
        ([10, 10], [100, 200, 500], 0.6, "III"),
        ([5, 50], [200, 300, 500], 0.1, "I"),
        ([5, 29.9], [200, 299, 500], 0.5, "II"),
        ([5, 2, 10], [100, 400, 100, 500], 0.62, "III"),  # soft ground under a lens counts
        ([5, 20, 1], [200, 500, 250, 500], 0.1, "I"),
    ],
)
def test_japan_s_types_go_by_the_ground_period(h, V, period, expected):
    assert GroundPeriod.of(ground(h, V)).values == pytest.approx(period)
    assert classes_of(ground(h, V))["Japan road bridges"] == expected


def test_ground_that_never_reaches_the_base_has_only_a_least_period():
    short = ground([10], [160, 250])
    period = GroundPeriod.of(short)
    assert not period.reached.any()
    assert 0.25 < period.values.min() < 0.3
    chances = classes(short)["Japan road bridges"]
    assert chances["I"] == 0
    assert 0.2 < chances["III"] < chances["II"]
    assert classes_of(short)["Japan road bridges"] is None
    assert site_classes(short, GroundPeriod.of(short, 35))["Japan road bridges"]["III"] == 1


def test_types_that_depend_on_vs30_alone_keep_its_lognormal():
    members = ground(
        [15, 40], [170, 240, 500] * np.random.default_rng(0).lognormal(0, 0.2, (32, 3))
    )
    logarithms = np.log(vs30(members))
    by_vs30 = class_probabilities(np.exp(logarithms.mean()), logarithms.std(ddof=1))
    by_vs30["Eurocode 8"]["E"] = 0
    for code, expected in by_vs30.items():
        assert classes(members)[code] == pytest.approx(expected, abs=1e-12)


def test_few_members_give_the_probabilities_of_their_distribution():
    scores = stats.norm.ppf((np.arange(32) + 0.5) / 32)[:, None]
    for median in np.linspace(14, 34, 21):
        depth = stats.lognorm(0.1, scale=median)
        chances = classes(ground(median * np.exp(0.1 * scores), [[200, 1100]] * 32))
        assert chances["Eurocode 8"]["E"] == pytest.approx(depth.cdf(20), abs=0.04)
        assert chances["Japan road bridges"]["III"] == pytest.approx(depth.sf(30), abs=0.04)
    beyond_all = classes(ground(15.8 * np.exp(0.1 * scores), [[200, 1100]] * 32))
    assert 0.005 < 1 - beyond_all["Eurocode 8"]["E"] < 0.03


def test_fine_layering_does_not_make_the_rules_flicker():
    smooth = np.where(np.arange(61) < 24, 200, 1100)
    members = ground([0.5] * 60, smooth * np.random.default_rng(0).lognormal(0, 0.25, (32, 61)))
    assert classes(members)["Eurocode 8"]["E"] > 0.99
    assert classes(members)["Japan road bridges"]["II"] > 0.99


@given(st.integers(0, 10_000), st.floats(80, 2000), st.floats(0, 1))
def test_each_code_s_probabilities_sum_to_one(seed, V, spread):
    random = np.random.default_rng(seed)
    members = ground(random.uniform(0, 12, (8, 4)), V * random.lognormal(0, spread, (8, 5)))
    for chances in classes(members).values():
        assert min(chances.values()) >= 0
        assert sum(chances.values()) == pytest.approx(1)
