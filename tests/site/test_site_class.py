"""Every limit of every site class, against the tables of the standards."""

import numpy as np
import pytest
from scipy import stats

from soilinv.site.ground.site_class import class_probabilities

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
