"""An ensemble as report.html tells it: ranges, probabilities, and what was only assumed."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from soilinv.output.page import references, validation
from soilinv.output.report import Account, Answer, Facts, Method, Part, Picture, Report, Table, show
from soilinv.site.ensemble.calibration import (
    N_VALUE_SPREAD,
    REFERENCE_FREQUENCY,
    UNKNOWN_WATER_TABLES,
)
from soilinv.site.ensemble.estimates import PERCENTILES, Estimate, Posterior
from soilinv.site.ensemble.report import inversion_of
from soilinv.site.ensemble.terminal import LEAST_PROBABILITY, chance, delay_facts
from soilinv.site.ground.site_class import BASE_VELOCITY
from soilinv.site.report import account

_ROW_NOTE = (
    "A range is meant to hold the true Vs30 with a probability of about 68 %. The classes beside it"
    " are the most probable ones, with their probability where that is under 90 %."
)
_SET_BY = {"data": "data", "both": "both", "prior": "assumption", "fixed": "fixed"}
_RESTS_ON = {
    "data": "",
    "both": " It rests partly on the data, and partly on what was assumed.",
    "prior": " It rests mostly on what was assumed, since the data hardly narrow it.",
    "fixed": " The velocities were fixed, and not measured.",
}


def with_account(report: Report, run: Posterior) -> Report:
    """The report of `invert`, with what report.html says of it."""
    return replace(report, account=partial(_account, run, report.summary), methods=_methods(run))


def _methods(run: Posterior) -> list[Method]:
    """The steps that follow the data's own."""
    ensemble = Method(
        "Ensemble",
        f"{len(run.members.V)} finely layered profiles, the members, were each fitted to the data"
        " with new noise added, and from a new draw of the assumed ground (randomised maximum"
        " likelihood). The results are their averages, and the ranges their spread.",
        [references.KITANIDIS, references.OLIVER],
        validation.ENSEMBLE,
    )
    return [*account.log_methods(run.profile), ensemble]


def _account(run: Posterior, summary: Mapping[str, Any]) -> Account:
    """Vs30 and its range, the classes, the profile, the fit and the site's response."""
    vs30, classes = run.of("vs30"), summary["site_class"]
    alerts = account.alerts(run.setup.datasets, run.extrapolated_below)
    if any(run.poor):
        alerts["Poor fit"] = (
            "The profiles explain the data less well than is usual, and the ranges have been"
            " widened to match."
        )
    if any(run.loose):
        alerts["Loose fit"] = (
            "The profiles miss the data by clearly more than the errors that were assumed for them."
            " Look at the figure of the fit, and check that all data and any log are of one place."
        )
    if not run.resolved_depth:
        alerts["Not resolved"] = (
            "The data fix the velocity at no depth, so rely on the ranges and not on the shape of"
            " the profile."
        )
    lead = (
        "Vs30 is the time-averaged S-wave velocity of the top 30 m."
        f"{_RESTS_ON[run.source('vs30')]} Each range is meant to hold the true value with a"
        " probability of about 68 %."
    )
    every = inversion_of(run).curves
    verdicts = [
        "poor" if poor else "loose" if loose else "acceptable"
        for poor, loose in zip(run.poor, run.loose, strict=True)
    ]
    fit = account.fit_parts(every, verdicts)
    if delays := delay_facts(run):
        fit += ["These shifts of the times were fitted too.", Facts(delays)]
    sections: dict[str, list[Part]] = {
        "Site class": [_class_table(classes), _ground_period(run, summary), account.CLASS_LIMITS],
        "Velocity profile": _profile(run),
        "Fit to the data": [*fit, *account.event_parts(summary)],
        "Site response": _response(run),
    }
    row = {"Vs30\n(m/s)": f"{vs30.value:.0f}", "Range\n(m/s)": _ends(vs30)}
    row |= account.class_row({code: _likeliest(odds) for code, odds in classes.items()})
    return Account(
        account.SUBJECT, _answers(run), lead, sections, _assumptions(run), alerts, row, _ROW_NOTE
    )


def _ends(estimate: Estimate) -> str:
    return "{:.0f}–{:.0f}".format(*estimate.range())


def _percentiles(values: Sequence[float], unit: str) -> tuple[str, str]:
    """The median, and the range in words."""
    low, median, high = (show(value, 2) for value in values)
    return median, f"{low} {unit} or more" if math.isinf(values[2]) else f"{low}–{high} {unit}"


def _answers(run: Posterior) -> list[Answer]:
    vs30 = run.of("vs30")
    answers = [Answer("Vs30", f"{vs30.value:.0f}", "m/s", f"Range {_ends(vs30)} m/s")]
    if math.isfinite(run.period_range[1]):
        period, ends = _percentiles(run.period_range.tolist(), "s")
        label = "Fundamental period" if run.quantities.open_ended else "Period of the first peak"
        doubt = "; in part from ground that is not resolved" if run.period_unresolved else ""
        answers.append(Answer(label, period, "s", f"Range {ends}, of the amplification{doubt}"))
    if math.isfinite(run.bedrock_range[1]):
        depth, ends = _percentiles(run.bedrock_range.tolist(), "m")
        doubt = "; below what is resolved" if run.bedrock_range[1] > run.resolved_depth else ""
        answers.append(
            Answer(
                f"Depth to {run.bedrock:g} m/s",
                depth,
                "m",
                f"Range {ends}; all ground below is as fast{doubt}",
            )
        )
    if run.resolved_depth:
        note = "As averages over a factor of 2 in depth"
        answers.append(Answer("Resolved down to", f"{run.resolved_depth:.0f}", "m", note))
    return answers


def _likeliest(odds: Mapping[str, float]) -> str:
    """The most probable class, with its probability if it is in doubt."""
    name = max(odds, key=odds.__getitem__)
    return name if odds[name] >= 0.9 else f"{name} ({chance(odds[name])})"


def _class_table(classes: Mapping[str, Mapping[str, float]]) -> Table:
    rows = []
    for code, odds in classes.items():
        first, *others = sorted(odds, key=odds.__getitem__, reverse=True)
        possible = [f"{x} ({chance(odds[x])})" for x in others if odds[x] >= LEAST_PROBABILITY]
        possible = [text.replace(" ", "\N{NO-BREAK SPACE}") for text in possible]
        edition, basis, _ = account.EDITIONS[code]
        rows.append([edition, basis, first, chance(odds[first]), ", ".join(possible) or "–"])
    header = ["Code and edition", "Judged by", "Class", "Probability", "Also possible"]
    return Table("The most probable class in each code.", header, rows, (0, 1, 2, 4))


def _ground_period(run: Posterior, summary: Mapping[str, Any]) -> str:
    period = summary["ground_period"]
    median, ends = _percentiles([period[key] for key in ("low", "median", "high")], "s")
    text = f"The ground period above {BASE_VELOCITY:g} m/s is {median} s (range {ends})."
    if period["base_reached"] < PERCENTILES[-1] / 100:
        text += " The depth of ground that fast is assumed."
    elif period["median"] > run.resolved_period:
        text += " It comes in part from ground that is not resolved."
    return text


def _profile(run: Posterior) -> list[Part]:
    reported, rows = run.quantities, []
    given = [reported(run.profile.column)[0]] if run.profile else []
    for index, (top, bottom) in enumerate(zip(reported.tops, reported.bottoms, strict=True)):
        name, last = f"V{index + 1}", index == len(reported.tops) - 1
        rows.append(
            [
                str(index + 1),
                account.depth_span(top, None if last and reported.open_ended else bottom),
                f"{run.prior.table.column.rho[0, index]:.2f}",
                *(f"{velocities[index]:.0f}" for velocities in given),
                f"{run.of(name).value:.0f}",
                _ends(run.of(name)),
                _SET_BY[run.source(name)],
            ]
        )
    header = ["Layer", "Depth\n(m)", "Density\n(t/m³)", *(["Starting Vs\n(m/s)"] if given else [])]
    header += ["Vs\n(m/s)", "68 % range\n(m/s)", "Set by"]
    title = (
        "The S-wave velocity Vs, averaged over each layer’s depths. The last column says whether it"
        " is set by the data, by what was assumed, or by both."
    )
    caption = "The data with their fit, and the S-wave velocity profile with its 68 % range."
    caption += " Each member is one fitted profile."
    caption += " The deck’s layers are the starting ones." if run.profile else ""
    table = Table(title, header, rows, (0, len(header) - 1))
    return [account.with_soils(table, run.profile), Picture("invert", caption)]


def _fitted_Q(run: Posterior) -> bool:
    return run.quantities.with_Q and run.source("Q") != "fixed"


def _response(run: Posterior) -> list[Part]:
    def ranged(name: str, digits: int, unit: str = "") -> str:
        value, low, high = (
            show(float(x), digits) for x in (run.of(name).value, *run.of(name).range())
        )
        return f"{value}{unit} (range {low}–{high}{unit}).{_RESTS_ON[run.source(name)]}"

    facts = {f"Travel time from {run.quantities.time_depth:g} m": ranged("travel_time", 3, " s")}
    if _fitted_Q(run):
        facts[f"Quality factor Q at {REFERENCE_FREQUENCY:g} Hz"] = ranged("Q", 2)
    caption = (
        "The linear amplification of vertical S waves at the surface, over an outcrop of the"
        " profile’s base. It includes any ground below the resolved depth."
    )
    return [Facts(facts), Picture("amplification", caption)]


def _assumptions(run: Posterior) -> list[str]:
    table, sensitivity = run.prior.table, run.prior.sensitivity
    p_waves = table.p_waves if sensitivity.p_waves else None
    said = account.ground_assumptions(run.profile, p_waves, UNKNOWN_WATER_TABLES)
    if run.profile is not None:
        start = (
            "Before the fit, each layer’s velocity was taken to lie within about"
            f" {100 * table.spreads.layer:.0f} % of its starting value. It may vary within the"
            " layer, and more near the surface and below the log. The boundaries may move,"
            " unless they were fixed."
        )
    elif table.ground is not None:
        start = (
            "No log was given. Before the fit, the ground was taken to be like measured profiles of"
            " Japan and California."
        )
    else:
        start = "No log was given. The starting layers were made from the data."
    said.insert(1, start)
    if table.from_N is not None:
        alone = run.before_fit("vs30")
        said.insert(
            2,
            "The starting velocities from N-values were then raised to what PS logs usually show,"
            f" and given a further error of {100 * N_VALUE_SPREAD:.0f} % in common. The log alone"
            f" thus gives a Vs30 of {alone.value:.0f} m/s (range {_ends(alone)} m/s).",
        )
    said.append(
        "One quality factor Q was fitted for the layers, and its change with frequency is assumed."
        if _fitted_Q(run)
        else "The damping of the layers was not measured, so the height of the amplification rests"
        " on an assumed one."
    )
    return said
