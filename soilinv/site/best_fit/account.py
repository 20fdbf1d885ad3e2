"""A best fit as report.html tells it: one profile, whose errors take its layering as exact."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from soilinv.output.page import references, validation
from soilinv.output.report import (
    Account,
    Answer,
    Method,
    Part,
    Picture,
    Report,
    Table,
    show,
    with_error,
)
from soilinv.site.best_fit.report import Inverted
from soilinv.site.ground.site_class import classes_of
from soilinv.site.report import account

_SOLVERS = {
    "marquardt": "Marquardt’s method",
    "gauss-newton": "the Gauss–Newton method",
    "slp": "sequential linear programming",
}
_LEAD = (
    "This is the one profile that fits the data best. Each ± is one standard error (σ), which"
    " allows for noise in the data and takes the given layering as exact. On real ground the true"
    " error is usually several times larger."
)
_ROW_NOTE = "± is the error of a single best fit from noise alone, and is usually far too small."
_NAMES = {"Q": "Q at 1 Hz", "Q_exponent": "Exponent of Q’s change with frequency"}
_SOUGHT = {"V": "velocities", "h": "thicknesses", "Q": "quality factors"}


def with_account(report: Report, run: Inverted) -> Report:
    """The report of `invert`, with what report.html says of it."""
    return replace(report, account=partial(_account, run, report.summary), methods=_methods(run))


def _methods(run: Inverted) -> list[Method]:
    """The steps that follow the data's own."""
    solver, minima = str(run.profile.deck.model.solver.method), run.fit.minima
    text = f"The layers were adjusted by least squares, with {_SOLVERS[solver]}."
    if minima:
        text += f" Of {minima.starts} starting profiles, {minima.reached[0]} led to this fit."
    text += " The errors are linearised about the fit."
    works = [references.MARQUARDT] if solver == "marquardt" else []
    best_fit = Method("Best fit", text, [*works, references.MATSUOKA], validation.BEST_FIT)
    return [*account.log_methods(run.profile), best_fit]


def _account(run: Inverted, summary: Mapping[str, Any]) -> Account:
    """Vs30 and its σ, the classes, the profile and the fit."""
    answers, row = [], {}
    sections: dict[str, list[Part]] = {}
    if summary["vs30"] is not None:
        value, error = show(summary["vs30"], 3), _error(summary["vs30_sigma"])
        answers.append(Answer("Vs30", value, "m/s", f"± {error} m/s from noise alone"))
        classes = classes_of(run.column)
        sections["Site class"] = [_class_table(classes), account.CLASS_LIMITS]
        row = {"Vs30\n(m/s)": value, "Range\n(m/s)": f"± {error}"}
        row |= account.class_row({code: name or "–" for code, name in classes.items()})
    time, error = show(summary["travel_time"], 3), _error(summary["travel_time_sigma"])
    start = "the half-space" if run.deepest.depth is None else f"{run.deepest.depth:g} m"
    answers.append(Answer("S-wave travel time", time, "s", f"± {error} s, from {start}"))
    caption = "The data with their fit, and the S-wave velocity profile with its standard error."
    sections["Velocity profile"] = [_layers(run), *_other_values(run), Picture("invert", caption)]
    fit = account.fit_parts(run.inversion.curves)
    sections["Fit to the data"] = [*fit, *account.event_parts(summary)]
    alerts = account.alerts(run.misfit.datasets, run.extrapolated_below)
    return Account(
        account.SUBJECT,
        answers,
        _LEAD,
        sections,
        _assumptions(run),
        alerts,
        row,
        _ROW_NOTE if row else "",
    )


def _error(sigma: float | None) -> str:
    return show(sigma, 2) if sigma is not None and np.isfinite(sigma) else "unbounded"


def _class_table(classes: Mapping[str, str | None]) -> Table:
    rows = [
        [*account.EDITIONS[code][:2], name or "depends on deeper ground"]
        for code, name in classes.items()
    ]
    title = "The class of the fitted profile in each code. A single profile gives no probabilities."
    return Table(title, ["Code and edition", "Judged by", "Class"], rows, (0, 1, 2))


def _layers(run: Inverted) -> Table:
    column, rows = run.column, []
    sought, sigma = np.isfinite(run.by_layer("V", run.initial)), run.by_layer("V", run.fit.sigma)
    for index, h in enumerate(run.profile.thicknesses(column)):
        top, Q = column.tops[0, index], column.Q[0, index]
        held = "below the data" if index >= run.misfit.unknowns.layers_seen else "fixed"
        rows.append(
            [
                str(index + 1),
                account.depth_span(top, None if h is None else top + h),
                f"{column.rho[0, index]:.2f}",
                show(Q, 2) if np.isfinite(Q) else "∞",
                f"{run.profile.column.V[0, index]:.0f}",
                f"{column.V[0, index]:.0f}",
                _error(sigma[index]) if sought[index] else held,
            ]
        )
    header = ["Layer", "Depth\n(m)", "Density\n(t/m³)", "Q", "Starting Vs\n(m/s)", "Vs\n(m/s)"]
    title = "The S-wave velocity Vs and the quality factor Q (at 1 Hz) of each layer."
    return account.with_soils(Table(title, [*header, "± σ\n(m/s)"], rows), run.profile)


def _other_values(run: Inverted) -> list[Table]:
    rows = [
        [
            _NAMES.get(item.name, item.name)
            + (" (m)" if item.symbol == "h" else " (s)" if item.signed else ""),
            show(item.initial, 3),
            with_error(*fit),
        ]
        for item, *fit in zip(run.misfit.unknowns.items, run.fit.values, run.fit.sigma, strict=True)
        if item.symbol != "V"
    ]
    title = "The other fitted values."
    if any(row[0] not in _NAMES.values() for row in rows):
        title += " h is a thickness, and a number is that of the layer."
    return [Table(title, ["Quantity", "Starting value", "Result ± σ"], rows)] if rows else []


def _assumptions(run: Inverted) -> list[str]:
    said = account.ground_assumptions(run.profile, run.misfit.unknowns.p_waves)
    symbols = {item.symbol for item in run.misfit.unknowns.items}
    layering = "The ground has exactly the given layers, and each is uniform."
    if held := [words for symbol, words in _SOUGHT.items() if symbol not in symbols]:
        layering += f" Their {' and '.join(held)} were not fitted."
    said.insert(1, layering)
    if run.profile.bottom is None and (top := run.column.tops[0, -1]) < 30:
        said.append(f"For Vs30, the last layer is taken to go on from {top:.3g} m down to 30 m.")
    return said
