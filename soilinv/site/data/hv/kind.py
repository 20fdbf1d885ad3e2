"""Both kinds of H/V: an observed curve as a dataset, and a column's curve for `forward`."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast, get_args

import numpy as np

from soilinv import journal, limits
from soilinv.arrays import Booleans, Floats
from soilinv.errors import InputError, suggest
from soilinv.output.report import Drawing, Report, show
from soilinv.readers import belief
from soilinv.site.data.dataset import Dataset, Models, NoisyCurve, Notes
from soilinv.site.data.entry import Entry, between
from soilinv.site.data.hv.dataset import HV, EarthquakeHV, MicrotremorHV
from soilinv.site.data.hv.deck import (
    EarthquakeObserved,
    EarthquakeResponse,
    HVObserved,
    HVResponse,
    MicrotremorObserved,
    MicrotremorResponse,
)
from soilinv.site.ground.column import HALF_SPACE, Column, Location, travel_time
from soilinv.site.ground.load import Profile
from soilinv.site.peaks import (
    LEAST_SHARE,
    Range,
    around,
    distinct_peaks,
    highest_peaks,
    theory_peaks,
)
from soilinv.site.records.hv import Horizontals, conversion
from soilinv.site.records.smoothing import USUAL_SMOOTHING
from soilinv.site.report import common
from soilinv.site.report.common import band_text, draw_column, forward_report, peak_tables
from soilinv.site.waves.from_arrays import check_mode_count
from soilinv.site.waves.microtremor import microtremor_hv
from soilinv.site.waves.vertical import earthquake_hv

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from soilinv.readers.hv import HVCurve

__all__ = [
    "EarthquakeObserved",
    "EarthquakeResponse",
    "MicrotremorObserved",
    "MicrotremorResponse",
    "describe",
    "forward",
    "load",
]

_AROUND_THE_PEAK = 1 / 3, 12  # the band that is fitted by default, in multiples of f0
_STEP = np.log(36) / 39  # in ln f: 40 points in that band, about as far apart as smoothing reaches
_FEWEST_STEPS = 20
_FEWEST_POINTS = 3
_BELOW_THE_LAYERS = 1.8  # their own resonance over f0, beyond a log's usual error
_CLEAR_PEAK = 2.0  # as a power sum; rock has about 1.35

HVEntry = Entry[HVObserved]

_USUAL_BAND = 0.2, 20.0  # Hz
_HIGHEST = 1000.0  # Hz; a band may be open at the top
_A_DECADE = 100

_LOWEST = 1e-6  # Hz; it stands for 0, where H/V is that of the half-space

Theory = Callable[[Floats], Floats]  # H/V at any frequencies


@dataclass(frozen=True)
class Curve:
    """An H/V curve at frequencies in Hz, with its convention and a word on its source."""

    frequency: Floats
    amplitude: Floats
    horizontals: Horizontals
    source: str
    rows: Floats | None = None  # of its file, for `Notes`

    def __getitem__(self, rows: Booleans) -> "Curve":
        return replace(self, frequency=self.frequency[rows], amplitude=self.amplitude[rows])


def load(entry: HVEntry) -> Dataset:
    """The dataset of an H/V curve from a table or from the truth."""
    require_a_scale(entry)
    if entry.given.file:
        return fitted_curve(entry, _read_file(entry, entry.given.file))
    clean = fitted_curve(entry, _simulate(entry))
    return entry.simulated(NoisyCurve(clean, entry.given.synthetic_noise, relative=True))


def fitted_curve(entry: HVEntry, curve: Curve) -> HV:
    """The points of a curve that are fitted, in the convention of the theory."""
    given, whole, curve = entry.given, curve[entry.in_band(curve.frequency)], _in_use(entry, curve)
    factor = conversion(curve.horizontals, _kind(entry).convention)
    # The flank of an excluded line would pass for a peak where the band cuts it off.
    resonance = _resonance(entry, whole) or _resonance(entry, curve)
    if resonance is None:
        where = "in `f0_range`" if given.f0_range else "in its band"
        journal.warn(f"the H/V curve has no clear peak {where}, so it says little about depths")
    if resonance and not given.synthetic and is_alone(entry):
        _warn_if_below_the_layers(entry, resonance)
    curve = _thinned(_around_the_peak(curve, resonance) if resonance and not given.band else curve)
    dataset = _dataset(entry, curve.frequency, factor * curve.amplitude)
    parts = [curve.source, band_text(dataset.x)]
    # It is not always the f0 of `process`, which has another convention and knows no layers.
    parts += [f"{curve.horizontals} peak at {show(resonance, 3)} Hz"] if resonance else []
    parts += [f"{curve.horizontals}, multiplied by {factor:.2f}"] if factor != 1 else []
    return replace(
        dataset,
        resonance=resonance,
        description="; ".join(parts),
        notes=Notes({"f0": resonance}, rows=whole.rows),
    )


def is_alone(entry: HVEntry) -> bool:
    """Whether the deck has no data but H/V."""
    return all(isinstance(given, HVObserved) for _, given in entry.deck.model.entries)


def _warn_if_below_the_layers(entry: HVEntry, f0: float) -> None:
    assert entry.profile is not None
    bottom = Location(entry.profile.bottom) if entry.profile.bottom else HALF_SPACE
    delay = travel_time(entry.profile.column, bottom)[0]
    if 0 < 4 * delay * f0 * _BELOW_THE_LAYERS < 1:
        journal.warn(
            f"the H/V peak at {f0:.2g} Hz is far below the layers' own quarter-wave frequency of"
            f" {1 / (4 * delay):.2g} Hz, so it comes from deeper ground, or the log and the record"
            " are not from one place; either may move Vs30 far, so check that, and extend the"
            " layers or add a dispersion curve"
        )


def require_a_scale(entry: HVEntry) -> None:
    """Refuse a deck in which nothing fixes the scale of thicknesses and velocities."""
    model = entry.deck.model
    if not is_alone(entry):
        return
    reason = (
        "H/V alone cannot fix the scale of the ground: multiplying every thickness and velocity by "
        "one number leaves it as it is"
    )
    if entry.profile is None:
        cure = "give `layers`, such as a boring log, or add a dispersion curve or a borehole ratio"
        raise entry.error(f"{reason}; {cure}")
    sought = model.unknowns.V, model.unknowns.h
    free = all(unknown is not None and unknown.prior is None for unknown in sought)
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


def _simulate(entry: HVEntry) -> Curve:
    """The curve that a fit would compute for the truth."""
    frequency = frequencies_of(entry)
    blank = _dataset(entry, frequency, np.ones(len(frequency)))
    predicted = blank.predict(Models(entry.truth(with_Vp=True), np.ones((1, 1))))
    return Curve(frequency, np.exp(predicted.values[0]), blank.convention, "synthetic")


def _read_file(entry: HVEntry, path: Path) -> Curve:
    from soilinv.readers.hv import read_hv

    curve = read_hv(path, entry.given.columns)
    if not entry.deck.model.has_default_frequencies and all(
        given.file for _, given in entry.deck.model.entries
    ):
        journal.warn("`frequencies` has no effect on a table; `band` chooses what is fitted")
    source = f"{path.name} ({curve.source.program})" if curve.source.program else path.name
    rows = np.array([curve.frequency, curve.amplitude, curve.lines])
    return Curve(curve.frequency, curve.amplitude, _convention(entry, curve), source, rows)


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
    if asked and stated and conversion(asked, stated) == 1:
        stated = asked
    usual = cast("Horizontals", curve.source.usual)
    custom = f"the custom of {curve.source.program or 'most programs'}, as the file does not say"
    claims = belief.given(asked), belief.stated(stated, "the file"), belief.guessed(usual, custom)
    assert path is not None
    return belief.believe(path, "mean of the horizontals", "observed.horizontals", *claims) or usual


def _in_use(entry: HVEntry, curve: Curve) -> Curve:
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


def _resonance(entry: HVEntry, curve: Curve) -> float | None:
    """The fundamental frequency, if the points in use have a peak that stands out.

    Of several distinct peaks, it is the one nearest to the quarter-wavelength frequency of the
    deck's layers. Without layers it is the one that `ratio` would name.
    """
    frequency, excluded = curve.frequency, entry.given.exclude_bands or ()
    within: Range = entry.given.f0_range
    amplitude = curve.amplitude * conversion(curve.horizontals, "power-sum")
    if peaks := distinct_peaks(frequency, amplitude, within, excluded):
        if entry.profile and (delay := travel_time(entry.profile.column, HALF_SPACE)[0]):
            within = around(min(peaks, key=lambda peak: abs(np.log(4 * delay * peak))), within)
        elif not entry.given.continuous:
            within = around(peaks[0], within)
    (f0,), (height,) = highest_peaks(frequency, np.log(amplitude)[None], within, excluded)
    return float(f0) if height >= _CLEAR_PEAK else None


def _around_the_peak(curve: Curve, f0: float) -> Curve:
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


def _thinned(curve: Curve) -> Curve:
    """The points nearest to even steps in ln f."""
    position = np.log(curve.frequency)
    steps = max(round((position[-1] - position[0]) / _STEP), _FEWEST_STEPS)
    wanted = np.linspace(position[0], position[-1], steps + 1)
    nearest = np.rint(np.interp(wanted, position, np.arange(len(position))))
    return curve[np.isin(np.arange(len(position)), nearest)]


def frequencies_of(entry: HVEntry) -> Floats:
    """The deck's `frequencies` within `band`. Without any, the band in even steps of ln f."""
    if entry.deck.model.has_default_frequencies:
        low, high = entry.given.band or _USUAL_BAND
        low, high = low or min(_USUAL_BAND[0], high / 10), min(high, max(_HIGHEST, 2 * low))
        return np.geomspace(low, high, int(np.clip(_A_DECADE * np.log10(high / low), 200, 1000)))
    frequency = np.array(sorted(set(entry.deck.model.frequency_values().tolist())))
    if not len(frequency := frequency[entry.in_band(frequency) & (frequency > 0)]):
        raise entry.error("the band is empty: `frequencies` and `band` have nothing in common")
    return frequency


def describe(response: HVResponse, profile: Profile) -> str:
    """One line on what is computed."""
    band = band_text(profile.deck.model.frequency_values(response.kind))
    return f"{_name(response)} as {response.horizontals}; {band}"


def forward(response: HVResponse, profile: Profile) -> Report:
    """The curve at the deck's frequencies, and its peaks whatever their sampling."""
    rule, frequency = profile.p_waves(), profile.deck.model.frequency_values(response.kind)
    column = rule.apply(profile.column)
    size = column.layers * len(frequency)
    limits.enforce(size, limits.ARRAY_VALUES, "layers × frequencies", profile.deck.path)
    if profile.bottom is not None:
        ends = f"the layers end at {profile.bottom:g} m"
        journal.warn(f"{ends}, so the last one is taken as the half-space")
    curve, damping = _theory(response, profile, column)
    table = {"frequency": frequency, "amplitude": curve(frequency)}
    at, height = theory_peaks(curve, frequency.min(), frequency.max())
    peaks = common.rows_of({"frequency": at, "amplitude": height})
    main = max(peaks, key=lambda peak: peak["amplitude"], default={})
    if peaks and not isinstance(response, MicrotremorResponse):
        main = next(peak for peak in peaks if peak["amplitude"] >= LEAST_SHARE * main["amplitude"])
    headline = {"f0": main.get("frequency"), "peak": main.get("amplitude")}

    def draw(figure: "Figure") -> None:
        left, right = figure.subplots(1, 2, width_ratios=[2.4, 1])
        order = np.argsort(frequency)
        left.plot(frequency[order], table["amplitude"][order], ".-" if len(order) < 40 else "-")
        common.finish_spectrum(left, frequency, _name(response), logarithmic=False)
        left.set_ylabel(f"H/V ({response.horizontals})")
        if main:
            top = main["frequency"], min(main["amplitude"], table["amplitude"].max())
            left.annotate(f"f0 = {show(top[0], 3)} Hz", top, (5, 0), textcoords="offset points")
        draw_column(right, profile)

    report = Report(
        {"peaks": peaks, **headline, "horizontals": response.horizontals},
        peak_tables(at, height, "H/V"),
        {"response": table},
        {"forward": Drawing(draw, (11, 5))},
        headline,
    )
    facts = {"Response": describe(response, profile), "Damping": damping}
    if main:
        facts["Peak"] = f"{show(main['amplitude'], 3)} at f0 = {show(main['frequency'], 3)} Hz"
    return forward_report(profile, report, facts, Vp=rule.by_layer(profile.column))


def _name(response: HVResponse) -> str:
    return response.kind.replace("-hv", " H/V")


def _theory(response: HVResponse, profile: Profile, column: Column) -> tuple[Theory, str]:
    """The theory in the deck's convention, and a line on its damping."""
    damping = response.damping if isinstance(response, MicrotremorResponse) else None

    def curve(frequency: Floats) -> Floats:
        frequency = np.maximum(frequency, _LOWEST)
        if damping is None:
            theory = earthquake_hv(column, frequency)
            factor = conversion("single", response.horizontals)
        else:
            theory = microtremor_hv(column, frequency, damping=damping)
            factor = conversion("power-sum", response.horizontals)
        return factor * np.exp(theory.log_amplitude[0])

    if damping is None:
        return curve, f"{common.damping_text(column)}, with the same Q for P and S waves"
    try:
        check_mode_count(column, profile.deck.model.frequency_values(response.kind))
    except InputError as error:
        raise profile.deck.error(f"{error}; lower the highest", "frequencies") from None
    return curve, f"{f'{damping:g} in all layers' if damping else 'none'}; Q is not used"
