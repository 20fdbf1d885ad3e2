"""What the written reports of a site say alike: the classes, the fit and the assumptions."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from soilinv.arrays import rms
from soilinv.output.page import references
from soilinv.output.report import SIMULATED, Facts, Method, Part, Picture, Table, show
from soilinv.site.data.dataset import Dataset
from soilinv.site.ground.load import Profile
from soilinv.site.ground.p_waves import PWaves
from soilinv.site.ground.site_class import EUROCODE, JAPAN
from soilinv.site.report.common import columns_of
from soilinv.site.report.events import event_table

if TYPE_CHECKING:  # `forward` starts sooner without the solvers
    from soilinv.site.report.inversion import Curves

SUBJECT = "S-wave velocity profile and site class"
LAYERED = (
    "The ground consists of horizontal layers, which do not change over the area that was measured."
    " It behaves linearly, so velocities and damping hold for small strains."
)
CLASS_LIMITS = (
    "The classes are judged from velocities alone. Those that depend on other properties, such as"
    " soft clay or liquefiable soil (ASCE’s F and E by soft clay, and Eurocode’s S1 and S2), are"
    " not assessed, and neither is ASCE’s limit on the soil under a footing in A and B. For a"
    " design, consult the edition in force."
)
# Each code's edition, what its classes go by, and its heading in a batch's index.
EDITIONS = {
    "ASCE 7-16": ("ASCE/SEI 7-16, table 20.3-1", "Vs30", "ASCE\n7-16"),
    "ASCE 7-22": ("ASCE/SEI 7-22, table 20.2-1", "Vs30", "ASCE\n7-22"),
    EUROCODE: ("Eurocode 8: EN 1998-1:2004, table 3.1", "Vs30, depth of rock", "EC8"),
    JAPAN: (
        "Japan Road Association: Specifications for Highway Bridges, part V (2002)",
        "Ground period",
        "Japan\nbridges",
    ),
}
TRIALS = Method(
    "Monte Carlo",
    "The inversion is repeated on new realisations of the data. If the error bars hold, the"
    " reference lies within one standard error (σ) in about 68 % of the trials.",
)

_FROM_N = Method(
    "N-values",
    "Where the log gives no velocity, the starting one is estimated from the layer’s N-value,"
    " depth, age and soil.",
    [references.OHTA],
)


def log_methods(profile: Profile | None) -> list[Method]:
    """How the starting velocities came from a boring log, if any did."""
    return [_FROM_N] if profile and not all(layer.V for layer in profile.layers) else []


def with_soils(table: Table, profile: Profile | None) -> Table:
    """A table with a row a layer, and after its depths each layer's soil and N, if it has any."""
    if profile is None or not any(layer.soil for layer in profile.layers):
        return table
    rows = [
        [*row[:2], layer.soil or "–", "–" if layer.N is None else f"{layer.N:.3g}", *row[2:]]
        for row, layer in zip(table.rows, profile.layers, strict=False)
    ]
    rows += [[*row[:2], "–", "–", *row[2:]] for row in table.rows[len(rows) :]]
    left = [0, 2, *(column + 2 for column in table.left if column > 1)]
    return Table(table.title, [*table.header[:2], "Soil", "N", *table.header[2:]], rows, left)


def depth_span(top: float, bottom: float | None) -> str:
    """Such as `4–10.5`, or `below 17` for a half-space."""
    start, end = (f"{round(depth or 0, 1):g}" for depth in (top, bottom))
    if start == end:
        start, end = (f"{round(depth or 0, 3):g}" for depth in (top, bottom))
    return f"below {start}" if bottom is None else f"{start}–{end}"


def fit_parts(every: Sequence["Curves"], verdicts: Sequence[str] = ()) -> list[Part]:
    """Each dataset with its misfit and any verdict on it, and then the datasets' own remarks."""
    rows, remarks = [], dict[str, str]()
    for number, fit in enumerate(every, start=1):
        data, panel = fit.dataset, fit.dataset.panels()[0]
        misfit = rms(fit.residuals(fit.fitted))
        amount = show(misfit * (100 if data.logarithmic else panel.scale), 2)
        unit = "%" if data.logarithmic else panel.unit
        named = panel.title.casefold() in data.description.casefold()
        title = "" if named else f"{panel.title[0].upper()}{panel.title[1:]}: "
        rows.append([str(number), title + data.description, f"{amount} {unit}".strip()])
        suffix = f" (data {number})" if len(every) > 1 else ""
        remarks |= {label + suffix: text for label, text in data.notes.remarks.items()}
    for row, verdict in zip(rows, verdicts, strict=False):
        row.append(verdict)
    header = ["No.", "Data", "Misfit (rms)", *(["Fit"] if verdicts else [])]
    table = Table("The data, and how closely the result fits them.", header, rows, (0, 1, 3))
    return [table, *([Facts(remarks)] if remarks else [])]


def event_parts(summary: Mapping[str, Any]) -> list[Part]:
    """The table and the figure of each earthquake's own inversion, if there were such."""
    if "by_event" not in summary:
        return []
    caption = "Each earthquake fitted on its own, against the strength of its shaking."
    return [event_table(columns_of(summary["by_event"])), Picture("events", caption)]


def class_row(classes: Mapping[str, str]) -> dict[str, str]:
    """A site's class in each code, for a batch's index."""
    return {EDITIONS[code][2]: name for code, name in classes.items()}


def alerts(datasets: Sequence[Dataset], extrapolated_below: float | None) -> dict[str, str]:
    """What a reader of the first page alone must know."""
    said = dict(SIMULATED) if any(dataset.simulation for dataset in datasets) else {}
    if extrapolated_below is not None:
        said["Extrapolated"] = (
            f"The data reach a depth of {extrapolated_below:g} m. Below that, Vs30 and the classes"
            " rest on assumed velocities."
        )
    return said


def ground_assumptions(
    profile: Profile | None, p_waves: PWaves | None, tried: Sequence[float] = ()
) -> list[str]:
    """On the layering, the density and, if the data depend on them, the P waves.

    `tried` has the depths in m, if there are several, that stand for an unknown water table.
    """
    stated = [layer.rho is not None for layer in profile.layers] if profile else [False]
    density = "estimated from the soil or the velocity"
    if any(stated):
        density = "as given" if all(stated) else f"as given, or else {density}"
    said = [LAYERED, f"The densities are {density}, and were not fitted."]
    if p_waves and p_waves.needs_water_table:
        source = "an assumed" if p_waves.water_table is None else "the given"
        water = f"{source} water table, at a depth of {p_waves.depth:g} m"
        if p_waves.water_table is None and tried:
            depths = f"{', '.join(f'{depth:g}' for depth in tried[:-1])} and {tried[-1]:g} m"
            water = f"the water table. Its depth is unknown, so depths of about {depths} were tried"
        said.append(
            "P-wave velocities that were not given follow from the S-wave velocities and from"
            f" {water}."
        )
    return said
