"""From an entry's file, records or truth to the H/V curve that is fitted."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, cast, get_args

import numpy as np

from soilinv import journal
from soilinv.arrays import Booleans, Floats
from soilinv.errors import InputError, suggest
from soilinv.output.report import count, show
from soilinv.site.data.dataset import Dataset, Models, NoisyCurve
from soilinv.site.data.entry import Entry, between
from soilinv.site.data.hv.dataset import HV, EarthquakeHV, MicrotremorHV
from soilinv.site.data.hv.deck import HVObserved
from soilinv.site.data.hv.frequencies import frequencies_of
from soilinv.site.ground.column import HALF_SPACE, Location, travel_time
from soilinv.site.records import sesame
from soilinv.site.records.horizontals import Horizontals, conversion
from soilinv.site.records.hv_peak import Range, around, distinct_peaks, highest_peaks
from soilinv.site.records.lines import Line
from soilinv.site.records.smoothing import USUAL_SMOOTHING
from soilinv.site.report.common import band_text

if TYPE_CHECKING:
    from soilinv.readers.hv import HVCurve

_AROUND_THE_PEAK = 1 / 3, 12  # the band that is fitted by default, in multiples of f0
_STEP = np.log(36) / 39  # in ln f: 40 points in that band, about as far apart as smoothing reaches
_FEWEST_STEPS = 20
_FEWEST_POINTS = 3
_BELOW_THE_LAYERS = 1.8  # their own resonance over f0, beyond a log's usual error
_CLEAR_PEAK = 2.0  # as a power sum; rock has about 1.35

HVEntry = Entry[HVObserved]


@dataclass(frozen=True)
class _Curve:
    frequency: Floats
    amplitude: Floats
    horizontals: Horizontals
    source: str
    lines: list[Line] = field(default_factory=list)

    def __getitem__(self, rows: Booleans) -> "_Curve":
        return replace(self, frequency=self.frequency[rows], amplitude=self.amplitude[rows])


def load(entry: HVEntry) -> Dataset:
    """The dataset of either kind of H/V."""
    _require_a_scale(entry)
    given = entry.given
    read = _simulate if given.synthetic else _read_file if given.file else _read_records
    curve = _in_use(entry, read(entry))
    factor = conversion(curve.horizontals, _kind(entry).convention)
    resonance = _resonance(entry, curve)
    if resonance and not given.synthetic and _is_alone(entry):
        _warn_if_below_the_layers(entry, resonance)
    curve = _thinned(_around_the_peak(curve, resonance) if resonance and not given.band else curve)
    dataset = _dataset(entry, curve.frequency, factor * curve.amplitude)
    parts = [curve.source, band_text(dataset.x)]
    parts += [f"f0 {show(resonance, 3)} Hz"] if resonance else []
    parts += [f"{curve.horizontals}, multiplied by {factor:.2f}"] if factor != 1 else []
    dataset = replace(
        dataset, resonance=resonance, description="; ".join(parts), checks={"f0": resonance}
    )
    if curve.lines:
        from soilinv.site.data.hv.records import warn_of_lines

        warn_of_lines(entry, curve.lines, dataset.x)
    if given.synthetic:
        return entry.simulated(NoisyCurve(dataset, given.synthetic.noise or 0, relative=True))
    return dataset


def _is_alone(entry: HVEntry) -> bool:
    """Whether the deck has no data but H/V."""
    return all(isinstance(given, HVObserved) for _, given in entry.deck.model.entries)


def _warn_if_below_the_layers(entry: HVEntry, f0: float) -> None:
    assert entry.profile is not None
    bottom = Location(entry.profile.bottom) if entry.profile.bottom else HALF_SPACE
    delay = travel_time(entry.profile.column, bottom)[0]
    if 0 < 4 * delay * f0 * _BELOW_THE_LAYERS < 1:
        journal.warn(
            f"the H/V peak at {f0:.2g} Hz is far below the layers' own {1 / (4 * delay):.2g} Hz, "
            "so it comes from deeper ground, and the fit may soften the layers to reach it; "
            "extend them down to the rock, or add a dispersion curve"
        )


def _require_a_scale(entry: HVEntry) -> None:
    model = entry.deck.model
    if not _is_alone(entry):
        return
    reason = (
        "H/V alone cannot fix the scale of the ground: multiplying every thickness and velocity by "
        "one number leaves it as it is"
    )
    if entry.profile is None:
        cure = "give `layers`, such as a boring log, or add a dispersion curve or a borehole ratio"
        raise entry.error(f"{reason}; {cure}")
    sought = model.unknowns.V, model.unknowns.h
    free = all(one is not None and one.prior is None for one in sought)
    held = any({"V", "h"} & set(layer.fixed or ()) for layer in entry.profile.layers)
    if free and not held and not entry.for_ensemble:
        cure = "give V or h a `prior`, hold one of them, or use `solver: {method: ensemble}`"
        raise entry.deck.error(f"{reason}; {cure}", "unknowns")


def _kind(entry: HVEntry) -> type[HV]:
    return MicrotremorHV if entry.given.continuous else EarthquakeHV


def _dataset(entry: HVEntry, frequency: Floats, amplitude: Floats) -> HV:
    given = entry.given
    arrays: dict[str, Any] = {"x": frequency, "observed": amplitude[None]}
    if not given.synthetic:
        arrays["noise_smoothing"] = given.smoothing.window if given.smoothing else USUAL_SMOOTHING
    if not given.continuous and given.smoothing:
        arrays["smoothing"] = given.smoothing.window
    return _kind(entry)(**arrays, weight=np.full(len(frequency), given.weight))


def _simulate(entry: HVEntry) -> _Curve:
    """The curve that a fit would compute for the truth."""
    frequency = frequencies_of(entry)
    blank = _dataset(entry, frequency, np.ones(len(frequency)))
    found = blank.predict(Models(entry.truth(with_Vp=True), np.ones((1, 1))))
    return _Curve(frequency, np.exp(found.values[0]), blank.convention, "synthetic")


def _read_file(entry: HVEntry) -> _Curve:
    from soilinv.readers.hv import read_hv

    path = entry.given.file
    assert path is not None
    curve = read_hv(path, entry.given.columns)
    if not entry.deck.model.has_default_frequencies and all(
        given.file for _, given in entry.deck.model.entries
    ):
        journal.warn("`frequencies` has no effect on a table; `band` chooses what is fitted")
    source = f"{path.name} ({curve.source.program})" if curve.source.program else path.name
    return _Curve(curve.frequency, curve.amplitude, _convention(entry, curve), source)


def _convention(entry: HVEntry, curve: "HVCurve") -> Horizontals:
    """The deck's, or else the file's, or else the one that is usual for such files."""
    path, asked, known = entry.given.file, entry.given.horizontals, get_args(Horizontals)
    stated = cast("Horizontals | None", curve.source.horizontals)
    if factor := curve.to_power_sum:
        stated = min(known, key=lambda name: abs(conversion(name, "power-sum") - factor))
    if stated is not None and stated not in known:
        raise InputError(
            f"'{stated}' is no way to combine horizontals; {suggest(stated, known)}", path
        )
    if asked and stated and conversion(asked, stated) != 1:
        journal.warn(f"{path}: it was made as {stated}, but the deck's {asked} is used")
    if chosen := asked or stated:
        return chosen
    assumed = cast("Horizontals", curve.source.usual)
    journal.warn(
        f"{path}: it does not say how the horizontals were combined, so {assumed} is assumed; "
        "set `horizontals`"
    )
    return assumed


def _read_records(entry: HVEntry) -> _Curve:
    from soilinv.site.data.hv.records import Microtremors, measure

    found = measure(entry, entry.given.horizontals or "power-sum")
    ratios = found.used
    curve = _Curve(ratios.frequency, ratios.mean, found.horizontals, count(len(ratios), "event"))
    if not isinstance(found, Microtremors):
        return curve
    if found.peak and _is_alone(entry):
        passed = sum(one.passed for one in sesame.clarity(ratios, found.peak, found.peak_range))
        if passed < sesame.CLEAR:
            journal.warn(
                f"the H/V peak at {found.peak.frequency:.3g} Hz meets only {passed} of SESAME's 6 "
                "criteria for a clear one; look at `soilinv ratio`, and set `f0_range` or `band`"
            )
    source = f"{count(len(ratios), 'window')} of {found.length:g} s"
    return replace(curve, source=source, lines=list(found.lines))


def _in_use(entry: HVEntry, curve: _Curve) -> _Curve:
    frequency = curve.frequency
    usable = entry.in_band(frequency)
    for band in entry.given.exclude_bands or ():
        usable &= ~between(frequency, *band)
    if usable.sum() < _FEWEST_POINTS:
        ends = f"{frequency[0]:.3g} to {frequency[-1]:.3g} Hz" if len(frequency) else "nothing"
        raise entry.error(
            f"fewer than {_FEWEST_POINTS} points of the curve ({ends}) are in the band"
        )
    return curve[usable]


def _resonance(entry: HVEntry, curve: _Curve) -> float | None:
    """The fundamental frequency, if the points in use have a peak that stands out.

    Of several distinct peaks, it is the one nearest to the quarter-wavelength frequency of the
    deck's layers. Without layers it is the one that `ratio` would name.
    """
    frequency = curve.frequency
    within: Range = entry.given.f0_range
    amplitude = curve.amplitude * conversion(curve.horizontals, "power-sum")
    if peaks := distinct_peaks(frequency, amplitude, within):
        if entry.profile and (delay := travel_time(entry.profile.column, HALF_SPACE)[0]):
            within = around(min(peaks, key=lambda one: abs(np.log(4 * delay * one))), within)
        elif not entry.given.continuous:
            within = around(peaks[0], within)
    (f0,), (height,) = highest_peaks(frequency, np.log(amplitude)[None], within)
    if height >= _CLEAR_PEAK:
        return float(f0)
    where = "in `f0_range`" if entry.given.f0_range else "in its band"
    journal.warn(f"the H/V curve has no clear peak {where}, so it says little about depths")
    return None


def _around_the_peak(curve: _Curve, f0: float) -> _Curve:
    """The band that is fitted by default. It stops short of a peak from deeper ground."""
    frequency, (low, high) = curve.frequency, f0 * np.array(_AROUND_THE_PEAK)
    if lower := distinct_peaks(frequency, curve.amplitude, (0, f0 / 1.5)):
        valley = curve[between(frequency, lower[-1], f0)]
        low = max(low, valley.frequency[valley.amplitude.argmin()])
        journal.warn(
            f"the H/V peak at {f0:.3g} Hz is fitted, and that at {lower[-1]:.3g} Hz is left out as "
            "one of deeper ground; `band` and `f0_range` choose otherwise"
        )
    near = between(frequency, low, high)
    return curve[near] if near.sum() >= _FEWEST_POINTS else curve


def _thinned(curve: _Curve) -> _Curve:
    """The points nearest to even steps in ln f."""
    position = np.log(curve.frequency)
    steps = max(round((position[-1] - position[0]) / _STEP), _FEWEST_STEPS)
    wanted = np.linspace(position[0], position[-1], steps + 1)
    nearest = np.rint(np.interp(wanted, position, np.arange(len(position))))
    return curve[np.isin(np.arange(len(position)), nearest)]
