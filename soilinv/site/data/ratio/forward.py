"""`forward` for a spectral ratio: the transfer function of the deck's column."""

from typing import TYPE_CHECKING

import numpy as np

from soilinv import limits
from soilinv.arrays import Floats
from soilinv.output.report import Drawing, Report
from soilinv.site.data.ratio.entry import check_locations, ratio_name
from soilinv.site.ground.column import Location
from soilinv.site.ground.load import Profile
from soilinv.site.report import common
from soilinv.site.report.forward import draw_column, forward_report, peak_tables
from soilinv.site.waves.vertical import find_resonances, transfer

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def describe(profile: Profile, at: Location, over: Location) -> str:
    """One line on the ratio and its frequencies. Locations that the column lacks are refused."""
    check_locations(profile, at, over)
    return f"{ratio_name(at, over)}; {common.band_text(profile.deck.model.frequency_values())}"


def forward(profile: Profile, at: Location, over: Location) -> Report:
    """The transfer function's amplitude and phase in degrees, with its resonances."""
    column, frequency = profile.column, profile.deck.model.frequency_values()
    facts = {"Response": describe(profile, at, over), "Damping": common.damping_text(column)}
    size = column.layers * len(frequency)
    limits.enforce(size, limits.ARRAY_VALUES, "layers × frequencies", profile.deck.path)
    response = transfer(column, frequency, at, over)[0]
    table = {
        "frequency": frequency,
        "amplitude": np.abs(response),
        "phase": np.angle(response, deg=True),
    }
    peaks = find_resonances(column, frequency.min(), frequency.max(), at, over)
    found = common.rows_of({"frequency": peaks[0], "amplitude": peaks[1]})
    first = found[0] if found else {}
    own = Report(
        {"peaks": found},
        peak_tables(*peaks, "amplitude"),
        {"response": table},
        {"forward": Drawing(lambda figure: _draw(figure, profile, (at, over), table, peaks))},
        {"f0": first.get("frequency"), "peak": first.get("amplitude")},
    )
    return forward_report(profile, own, facts, over)


def _draw(
    figure: "Figure",
    profile: Profile,
    locations: tuple[Location, Location],
    table: dict[str, Floats],
    peaks: tuple[Floats, Floats],
) -> None:
    axes = figure.subplot_mosaic("ap;ap;bp", width_ratios=[2.4, 1])
    axes["b"].sharex(axes["a"])
    frequency, amplitude, phase = (table[key][np.argsort(table["frequency"])] for key in table)
    line = ".-" if len(frequency) < 40 else "-"
    axes["a"].plot(frequency, amplitude, line)
    spiky = amplitude.max() > 30 * np.median(amplitude)
    common.finish_spectrum(axes["a"], frequency, ratio_name(*locations), spiky)
    for at, height in zip(peaks[0][:3], np.minimum(peaks[1], amplitude.max()), strict=False):
        axes["a"].annotate(f"{at:.3g} Hz", (at, height), (5, 0), textcoords="offset points")
    axes["b"].plot(frequency, phase, line)
    axes["b"].set(xlabel="Frequency (Hz)", ylabel="Phase (degrees)", yticks=range(-180, 181, 90))
    draw_column(axes["p"], profile, max(one.depth or 0 for one in locations))
