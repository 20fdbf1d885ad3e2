"""`forward` for both kinds of H/V: the theory's curve for the deck's column."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from soilinv import journal, limits
from soilinv.arrays import Floats, local_maxima
from soilinv.errors import InputError
from soilinv.output.report import Drawing, Report
from soilinv.site.data.hv import microtremor
from soilinv.site.data.hv.deck import HVResponse
from soilinv.site.ground.column import Column
from soilinv.site.ground.load import Profile
from soilinv.site.records.horizontals import conversion
from soilinv.site.records.hv_peak import highest_peaks
from soilinv.site.report import common
from soilinv.site.report.forward import draw_column, forward_report, peak_tables
from soilinv.site.waves.from_arrays import check_mode_count
from soilinv.site.waves.microtremor import microtremor_hv
from soilinv.site.waves.vertical import earthquake_hv

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LOWEST = 1e-6  # Hz; it stands for 0, where H/V is that of the half-space
_PEAK_STEP = 0.02  # in ln f, of the search for peaks
_PEAK_DECADES = 4
_PEAK_REACH = 1.3  # a peak is the highest point within this factor in frequency
_LEAST_SHARE = 0.4  # of the highest peak, for a lower one to be an earthquake H/V's f0

Curve = Callable[[Floats], Floats]  # H/V at any frequencies


def describe(response: HVResponse, profile: Profile) -> str:
    """One line on what is computed."""
    band = common.band_text(profile.deck.model.frequency_values())
    return f"{_name(response)} as {response.horizontals}; {band}"


def forward(response: HVResponse, profile: Profile) -> Report:
    """The curve at the deck's frequencies, and its peaks whatever their sampling."""
    rule, frequency = profile.p_waves(), profile.deck.model.frequency_values()
    column = rule.apply(profile.column)
    size = column.layers * len(frequency)
    limits.enforce(size, limits.ARRAY_VALUES, "layers × frequencies", profile.deck.path)
    if profile.bottom is not None:
        ends = f"the layers end at {profile.bottom:g} m"
        journal.warn(f"{ends}, so the last one is taken as the half-space")
    curve, damping = _curve(response, profile, column)
    table = {"frequency": frequency, "amplitude": curve(frequency)}
    at, height = _peaks(curve, frequency.min(), frequency.max())
    peaks = common.rows_of({"frequency": at, "amplitude": height})
    main = max(peaks, key=lambda peak: peak["amplitude"], default={})
    if peaks and not isinstance(response, microtremor.Response):
        main = next(one for one in peaks if one["amplitude"] >= _LEAST_SHARE * main["amplitude"])
    headline = {"f0": main.get("frequency"), "peak": main.get("amplitude")}

    def draw(figure: "Figure") -> None:
        left, right = figure.subplots(1, 2, width_ratios=[2.4, 1])
        order = np.argsort(frequency)
        left.plot(frequency[order], table["amplitude"][order], ".-" if len(order) < 40 else "-")
        common.finish_spectrum(left, frequency, _name(response), logarithmic=False)
        left.set_ylabel(f"H/V ({response.horizontals})")
        if main:
            top = main["frequency"], min(main["amplitude"], table["amplitude"].max())
            left.annotate(f"{top[0]:.3g} Hz", top, (5, 0), textcoords="offset points")
        draw_column(right, profile)

    own = Report(
        {"peaks": peaks, **headline, "horizontals": response.horizontals},
        peak_tables(at, height, "H/V"),
        {"response": table},
        {"forward": Drawing(draw, (11, 5))},
        headline,
    )
    facts = {"Response": describe(response, profile), "Damping": damping}
    return forward_report(profile, own, facts, Vp=rule.by_layer(profile.column))


def _name(response: HVResponse) -> str:
    return response.kind.replace("-hv", " H/V")


def _curve(response: HVResponse, profile: Profile, column: Column) -> tuple[Curve, str]:
    """The theory in the deck's convention, and a line on its damping."""
    damping = response.damping if isinstance(response, microtremor.Response) else None

    def curve(frequency: Floats) -> Floats:
        frequency = np.maximum(frequency, _LOWEST)
        if damping is None:
            found = earthquake_hv(column, frequency)
            factor = conversion("single", response.horizontals)
        else:
            found = microtremor_hv(column, frequency, damping=damping)
            factor = conversion("power-sum", response.horizontals)
        return factor * np.exp(found.log_amplitude[0])

    if damping is None:
        return curve, f"{common.damping_text(column)}, with the same Q for P and S waves"
    try:
        check_mode_count(column, profile.deck.model.frequency_values())
    except InputError as error:
        raise profile.deck.error(f"{error}; lower the highest", "frequencies") from None
    return curve, f"{f'{damping:g} in all layers' if damping else 'none'}; Q is not used"


def _peaks(curve: Curve, low: float, high: float) -> tuple[Floats, Floats]:
    """The frequencies and the heights of the peaks that stand above their surroundings."""
    if not (low := max(low, high / 10**_PEAK_DECADES)) < high:
        return np.empty(0), np.empty(0)
    grid = np.geomspace(low, high, int(np.log(high / low) / _PEAK_STEP) + 3)
    amplitude = curve(grid)
    tops = [
        index
        for index in local_maxima(amplitude)
        if amplitude[index] == (near := amplitude[_near(grid, index)]).max() > 1.02 * near.min()
    ]
    if not tops:
        return np.empty(0), np.empty(0)
    factors = (grid[1] / grid[0]) ** np.linspace(-1, 1, 11)
    around = curve(np.outer(grid[tops], factors).ravel()).reshape(len(tops), -1)
    factor, height = highest_peaks(factors, np.log(around), None)
    return grid[tops] * factor, height


def _near(frequency: Floats, index: int) -> np.ndarray:
    return np.abs(np.log(frequency / frequency[index])) < np.log(_PEAK_REACH)
