"""H/V from arrays: windows, conventions, rejection, SESAME's criteria and narrow lines."""

import tracemalloc
from typing import get_args

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from soilinv.site.peaks import highest_peaks
from soilinv.site.records.hv import (
    Horizontals,
    Processing,
    Ratios,
    conversion,
    event_ratio,
    narrow_lines,
    window_ratios,
    window_starts,
)
from soilinv.site.records.hv_peak import agreeing_windows, clarity, find_peak, reliability
from soilinv.site.records.smoothing import Window
from soilinv.site.records.spectra import Trace

STEP = 0.02
SMOOTHING = Window("konno_ohmachi", 40)
PROCESSING = Processing(np.geomspace(0.5, 20, 120), SMOOTHING)


def noise(seconds, seed=0):
    return np.random.default_rng(seed).normal(size=(3, round(seconds / STEP)))


def traces(motion):
    return tuple(Trace(samples, STEP) for samples in motion)


def resonance(frequency, f0, damping=0.1):
    return 1 / np.abs(1 - (frequency / f0) ** 2 + 2j * damping * frequency / f0)


def on_soil(motion, f0, damping=0.1):
    gain = resonance(np.fft.rfftfreq(motion.shape[1], STEP), f0, damping)
    return np.vstack([np.fft.irfft(np.fft.rfft(motion[:2]) * gain), motion[2:]])


def bumps(peaks, height=5, width=0.2):
    """A window for each of these peak frequencies."""
    frequency = np.geomspace(0.05, 50, 600)
    shape = np.exp(-0.5 * (np.log(frequency / np.array(peaks)[:, None]) / width) ** 2)
    return Ratios(frequency, np.log(height) * shape, np.zeros((len(peaks), 3, 600)))


@pytest.mark.parametrize(
    ("horizontals", "expected"),
    {
        "squared-average": 12.5**0.5,
        "geometric-mean": 12**0.5,
        "arithmetic-mean": 3.5,
        "vector-sum": 5,
        "power-sum": 5,
        "single": 3,
        "maximum": 4,
    }.items(),
)
def test_scaled_copies_give_each_convention_exactly(horizontals, expected):
    motion = np.outer([3, -4, 1], noise(60)[0]) + np.linspace(5, 900, 3000)  # and a drift
    processing = Processing(PROCESSING.frequency, SMOOTHING, horizontals)
    assert window_ratios(traces(motion), 20, processing).ratios.mean == pytest.approx(expected)
    assert event_ratio(traces(motion), processing).mean == pytest.approx(expected)


@pytest.mark.parametrize("horizontals", get_args(Horizontals))
def test_every_convention_converts_white_noise_to_the_root_of_two(horizontals):
    processing = Processing(np.linspace(8, 20, 12), SMOOTHING, horizontals)
    mean = window_ratios(traces(noise(1200)), 60, processing).ratios.mean.mean()
    assert mean * conversion(horizontals, "power-sum") == pytest.approx(2**0.5, rel=0.012)


def test_a_resonance_is_recovered():
    processing = Processing(PROCESSING.frequency, SMOOTHING, "power-sum")
    ratios = window_ratios(traces(on_soil(noise(2400), 3)), 40, processing).ratios
    assert np.std(errors := np.log(ratios.mean / resonance(ratios.frequency, 3))) < 0.05
    assert np.exp(errors.mean()) == pytest.approx(2**0.5, rel=0.02)
    assert find_peak(ratios).frequency == pytest.approx(3, rel=0.03)


@pytest.mark.parametrize("filling", [np.nan, 0.0])
def test_a_gap_costs_only_its_windows(filling):
    motion = noise(200)
    whole = window_ratios(traces(motion), 20, PROCESSING)
    motion[1, 2800:3150] = filling
    found = window_ratios(traces(motion), 20, PROCESSING)
    assert np.flatnonzero(~found.whole).tolist() == [2, 3]
    assert found.ratios.log_ratio == pytest.approx(whole.ratios.log_ratio[found.whole])


def test_a_record_of_nothing_but_gaps_has_no_ratio():
    assert len(window_ratios(traces(noise(60) * np.nan), 20, PROCESSING).ratios) == 0


@given(st.lists(st.integers(100, 3000), min_size=3, max_size=3), st.sampled_from([0, 0.5, 0.75]))
def test_windows_fill_the_shortest_component(lengths, overlap):
    components = traces(
        samples[:length] for samples, length in zip(noise(60), lengths, strict=True)
    )
    stride = round(100 * (1 - overlap))
    expected = np.arange(0, min(lengths) - 99, stride) * STEP
    assert window_starts(components, 2, overlap) == pytest.approx(expected)


def test_components_may_differ_in_their_sampling():
    slow = noise(100)[0]
    fast = 2 * np.fft.irfft(np.fft.rfft(slow), 2 * len(slow))
    components = Trace(3 * fast, STEP / 2), Trace(3 * slow, STEP), Trace(slow, STEP)
    assert window_ratios(components, 20, PROCESSING).ratios.mean == pytest.approx(3, rel=0.005)


def test_memory_does_not_grow_with_the_record():
    def most(seconds):
        components = traces(noise(seconds))
        tracemalloc.start()
        window_ratios(components, 60, PROCESSING)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert most(32_000) < 1.1 * most(8_000)


def test_sta_lta_finds_a_burst_and_a_lull():
    motion = noise(360)
    motion[2, 5200:5260] *= 6
    motion[0, 12100:12250] *= 0.1
    assert np.flatnonzero(~window_ratios(traces(motion), 60, PROCESSING).steady).tolist() == [1, 4]


@given(st.floats(0.2, 20))
def test_a_peak_is_placed_between_the_frequencies(f0):
    frequency = np.geomspace(0.1, 40, 30)
    found = highest_peaks(frequency, 1 - np.log(frequency / f0)[None] ** 2, None)
    assert np.concatenate(found) == pytest.approx([f0, np.e])


def test_a_range_chooses_the_peak_and_an_end_is_none():
    low, high = bumps([0.4]), bumps([6], height=3)
    both = Ratios(low.frequency, low.log_ratio + high.log_ratio, low.log_spectra)
    assert find_peak(both).frequency == pytest.approx(0.4, rel=1e-3)
    assert find_peak(both, [1, 20]).frequency == pytest.approx(6, rel=1e-3)
    assert find_peak(both, [0.45, 0.8]) is None


def test_windows_with_a_stray_peak_are_rejected():
    peaks = np.geomspace(1.9, 2.1, 20)
    peaks[[4, 11]] = 0.3, 3.0  # the second stands out only once the first is gone
    assert np.flatnonzero(~agreeing_windows(bumps(peaks))).tolist() == [4, 11]
    assert agreeing_windows(bumps([2, 2, 2])).all()


@pytest.mark.parametrize(
    ("peaks", "shape", "length", "failed"),
    [
        ([2.95, 3, 3.05], {}, 60, []),
        ([2.95, 3, 3.05], {}, 20, [1]),
        ([2.95, 3, 3.05] * 10, {}, 3, [0]),
        ([2.95, 3, 3.05], {"height": 1.9}, 60, [3, 4, 5]),
        ([2.8, 3, 3.2], {"width": 0.6}, 60, [6, 7]),  # a σ of 7 % is too much above 2 Hz
        ([1.4, 1.5, 1.6], {"width": 0.6}, 60, [6]),  # but not below
        ([2.3, 3, 3.9], {"height": 20}, 60, [2, 6, 7, 8]),
    ],
)
def test_each_sesame_criterion_fails_for_its_own_reason(peaks, shape, length, failed):
    ratios = bumps(peaks, **shape)
    peak = find_peak(ratios)
    criteria = reliability(ratios, peak, length) + clarity(ratios, peak)
    assert [index for index, one in enumerate(criteria) if not one.passed] == failed


@pytest.mark.parametrize("seconds", [120, 1200])
def test_a_machine_is_a_line_and_a_sharp_resonance_is_not(seconds):
    def lines(motion):
        found = window_ratios(traces(motion), 60, PROCESSING)
        windows = len(found.ratios)
        return narrow_lines(found.fourier_frequency, found.log_sum, found.log_square_sum, windows)

    motion = on_soil(noise(seconds), 2, damping=0.03)
    assert lines(motion) == []
    motion[2] += 2 * np.sin(2 * np.pi * 8.34 * STEP * np.arange(motion.shape[1]))
    assert [line.frequency for line in lines(motion)] == pytest.approx([8.34], abs=0.02)


def test_hvsrpys_own_curves_lose_the_window_that_it_rejects(field_data):
    table = np.loadtxt(field_data / "surface-formats/hvsrpy_2.1.0_UT_STN11_c50.csv", delimiter=",")
    ratios = Ratios(table[:, 0], np.log(table[:, 1:-2].T), np.zeros((30, 3, 256)))
    kept = ratios[agreeing_windows(ratios)]
    assert len(kept) == 29
    assert np.array([kept.mean, kept.scatter]) == pytest.approx(table[:, -2:].T)


def lines_of(motion, length):
    cut = window_ratios(traces(motion), length, PROCESSING)
    return narrow_lines(cut.fourier_frequency, cut.log_sum, cut.log_square_sum, len(cut.ratios))


@pytest.mark.parametrize(("f0", "damping", "length"), [(0.4, 0.05, 60), (0.5, 0.08, 30)])
def test_a_resonance_that_a_window_hardly_resolves_is_no_line_but_a_hum_is(f0, damping, length):
    motion = on_soil(noise(1200), f0, damping)
    assert lines_of(motion, length) == []
    motion[2] += 0.25 * np.sin(2 * np.pi * 0.8 * STEP * np.arange(motion.shape[1]))
    assert [line.frequency for line in lines_of(motion, length)] == pytest.approx([0.8])


def test_the_windows_f0_describes_the_mean_curves_peak():
    site, gusts = bumps([2.4, 2.5, 2.6] * 2), bumps([0.3] * 6, height=8)
    gusty = np.arange(6)[:, None] < 2
    log_ratio = np.where(gusty, np.maximum(site.log_ratio, gusts.log_ratio), site.log_ratio)
    ratios = Ratios(site.frequency, log_ratio, site.log_spectra)
    assert find_peak(ratios).each == pytest.approx([2.4, 2.5, 2.6] * 2, rel=0.005)
