"""An ensemble as `invert` reports it: the JSON summary and the files."""

from collections import ChainMap
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from soilinv.arrays import Floats
from soilinv.output.geopsy import to_layered_models
from soilinv.output.report import Columns, Report
from soilinv.site.ensemble.calibration import REFERENCE_FREQUENCY
from soilinv.site.ensemble.estimates import PERCENTILES, Estimate, Posterior
from soilinv.site.ensemble.figures import drawings
from soilinv.site.ensemble.terminal import ensemble_blocks
from soilinv.site.ground.column import Column
from soilinv.site.ground.site_class import site_classes
from soilinv.site.report.inversion import Curves, Inversion, correlation_columns
from soilinv.solvers.nonlinear.descent import CONVERGED, OUT_OF_ITERATIONS


def invert_report(run: Posterior, events: Mapping[str, Inversion]) -> Report:
    """The JSON summary, the tables, the figures and the layered models of an ensemble."""
    inversion = inversion_of(run)
    summary = _summary(run, inversion)
    own = Report(
        summary,
        ensemble_blocks(run, inversion.curves, summary),
        _tables(run),
        drawings(run, inversion.curves),
        _headline(summary),
        files={"ensemble.model": layered_models(run.members)},
    )
    return inversion.report(own, events)


def inversion_of(run: Posterior) -> Inversion:
    """The part of the result that a best fit has too."""
    solution, estimates = run.sampled.solution, dict[str, float]()
    for name in dict.fromkeys(["travel_time", "vs30", *run.quantities.names]):
        estimates |= {name: float(run.of(name).value), f"{name}_sigma": float(run.of(name).sigma)}
    ending = CONVERGED if run.sampled.converged else OUT_OF_ITERATIONS
    residual = solution.objective - float(solution.best[1] @ solution.best[1])
    return Inversion(
        _curves(run), ending, solution.steps, residual, estimates, run.extrapolated_below
    )


def _range(percentiles: Floats) -> dict[str, Any]:
    low, median, high = percentiles
    return {"median": median, "low": low, "high": high}


def _summary(run: Posterior, inversion: Inversion) -> dict[str, Any]:
    vs30, Q = run.of("vs30"), None
    if run.quantities.with_Q:
        value, sigma = inversion.estimates["Q"], inversion.estimates["Q_sigma"]
        Q = {"frequency": REFERENCE_FREQUENCY, "value": value, "sigma": sigma}
    checks = ChainMap(*(dict(dataset.notes.checks) for dataset in run.setup.datasets))
    return {
        "method": "ensemble",
        "members": len(run.members.V),
        **inversion.summary,
        **dict(zip(("vs30_low", "vs30_high"), vs30.range(), strict=True)),
        "travel_time_depth": run.quantities.time_depth,
        "poor_fit": any(run.poor),
        "starts": run.setup.settings.starts,
        **dict.fromkeys(("independent_points", "starts_at_best", "other_minima")),
        "Q_reference": Q,
        "bedrock_depth": {"velocity": run.bedrock, **_range(run.bedrock_range)},
        "resolved_depth": run.resolved_depth,
        "unresolved": not run.resolved_depth,
        "vs30_source": run.source("vs30"),
        "fundamental_period": _range(run.period_range),
        "ground_period": {
            **_range(np.percentile(run.ground_period.values, PERCENTILES)),
            "base_reached": float(run.ground_period.reached.mean()),
        },
        "site_class": site_classes(run.members, run.ground_period),
        **checks,
    }


def _headline(summary: dict[str, Any]) -> dict[str, Any]:
    """A deck's row in the summary of a batch."""
    row = {key: summary[key] for key in ("vs30", "vs30_low", "vs30_high")}
    for code, classes in summary["site_class"].items():
        row[f"class {code}"] = max(classes, key=classes.get)
    row |= {key: summary[key] for key in ("poor_fit", "rms", "initial_rms", "iterations")}
    row |= {key: summary[key]["median"] for key in ("fundamental_period", "bedrock_depth")}
    return row | {
        "resolved_depth": summary["resolved_depth"],
        "ground_period": summary["ground_period"]["median"],
        "vs30_extrapolated_below": summary["vs30_extrapolated_below"],
    }


def _parameters(run: Posterior) -> dict[str, Any]:
    """The layers' velocities, and then Q at 1 Hz and its exponent, as a deck has them."""
    layers, members, table = len(run.quantities.tops), run.members, run.prior.table.column
    none = np.full(layers, np.nan)
    low, high = run.estimate.range()
    columns: dict[str, Any] = {
        "name": run.quantities.names[:layers],
        "initial": table.V[0, :layers],
        "value": run.estimate.value[:layers],
        "sigma": run.estimate.sigma[:layers],
        "true": none if run.truth is None else run.quantities(run.truth)[0, :layers],
        "low": low[:layers],
        "high": high[:layers],
        "source": [run.source(name) for name in run.quantities.names[:layers]],
    }
    if (prior := run.prior.sensitivity.attenuation) is None:
        return columns
    exponent, Q = members.Q_exponent, Estimate.of(_at_1_hz(run, members))
    mean, sigma = exponent.mean(), exponent.std(ddof=1)
    true_Q = true_exponent = np.nan
    if run.truth is not None:
        true_Q, true_exponent = _at_1_hz(run, run.truth)[0], run.truth.Q_exponent[0]
    initial_Q = prior.Q / REFERENCE_FREQUENCY**prior.exponent
    ends, source = (mean - sigma, mean + sigma), "prior" if prior.exponent_spread else "fixed"
    rows = [
        ("Q", initial_Q, Q.value, Q.sigma, true_Q, *Q.range(), run.source("Q")),
        ("Q_exponent", prior.exponent, mean, sigma, true_exponent, *ends, source),
    ]
    return {
        key: [*cells, *(row[k] for row in rows)] for k, (key, cells) in enumerate(columns.items())
    }


def _at_1_hz(run: Posterior, column: Column) -> Floats:
    return run.quantities(column)[:, -1] / REFERENCE_FREQUENCY**column.Q_exponent


def _curves(run: Posterior) -> list[Curves]:
    sampled, every = run.sampled, []
    for index, dataset in enumerate(run.setup.datasets):
        level, blocks = sampled.solution.levels[index], run.setup.covariances[index].blocks
        sigma = level * np.sqrt(np.concatenate([block.diagonal() for block in blocks]))
        low, _, high = dataset.from_fitted(
            np.percentile(sampled.curves[index], PERCENTILES, axis=0)
        )
        names = [parameter.name for parameter in dataset.nuisance]
        nuisance = dict(zip(names, sampled.nuisance[index][0].tolist(), strict=True))
        initial, fitted = run.initial_prediction[index], run.fitted[index]
        details = {"poor_fit": run.poor[index], "own": nuisance}
        fit = Curves(dataset, initial, fitted, 1 / sigma, level, run.members, (low, high), details)
        every.append(replace(fit, from_layers=run.profile is not None))
    return every


def _tables(run: Posterior) -> dict[str, Columns]:
    (depths, velocities), (frequency, amplification) = run.velocity_profile, run.amplification
    names, logarithms = run.quantities.names, np.log(run.quantities(run.members))
    scores = (logarithms - logarithms.mean(axis=0)) / np.where(
        run.estimate.spread, run.estimate.spread, np.nan
    )
    correlation = np.clip(scores.T @ scores / (len(scores) - 1), -1, 1)
    return {
        "parameters": _parameters(run),
        "layers": _layer_columns(run),
        "correlation": correlation_columns(names, correlation),
        "profile": {"depth": depths, **_range(velocities)},
        "ensemble": _member_columns(run.members),
        "amplification": {
            "frequency": frequency,
            **_range(np.percentile(amplification, PERCENTILES, axis=0)),
        },
    }


def _layer_columns(run: Posterior) -> Columns:
    """The deck's layers with their estimated velocities; valid as `layers`."""
    reported, table = run.quantities, run.prior.table
    count = len(reported.tops)
    h = (reported.bottoms - reported.tops).round(9)
    columns: dict[str, Any] = {
        "layer": range(1, count + 1),
        "top": reported.tops,
        "h": [*h[:-1], None if reported.open_ended else h[-1]],
        "rho": table.column.rho[0, :count],
        "Q": table.column.Q[0, :count],
        "V": run.estimate.value[:count],
        **_p_wave_column(run),
        "V_sigma": run.estimate.sigma[:count],
        **dict.fromkeys(("Q_sigma", "h_sigma"), [None] * count),
    }
    if reported.with_Q:
        Q, exponent = Estimate.of(_at_1_hz(run, run.members)), run.members.Q_exponent.mean()
        free = ~table.fixed["Q"][:count]
        columns |= {
            "Q": np.where(free, Q.value, columns["Q"]),
            "Q_sigma": np.where(free, Q.sigma, np.nan),
        }
        columns |= {"Q_exponent": [exponent] * count} if exponent else {}
    return columns


def _p_wave_column(run: Posterior) -> dict[str, Floats]:
    """The Vp that goes with each layer's estimated V, if the data depend on it."""
    if not run.prior.sensitivity.p_waves:
        return {}
    table = run.prior.table
    V = run.estimate.value[None, : table.column.layers]
    return {"Vp": table.p_waves.by_layer(table.column.with_properties({"V": V}))}


def _real_layers(members: Column) -> np.ndarray:
    """(members, layers): those that are no padding of the batch."""
    return np.concatenate([members.h > 0, np.ones((len(members.h), 1), bool)], axis=1)


def _member_columns(members: Column) -> Columns:
    real, h = _real_layers(members), np.pad(members.h, ((0, 0), (0, 1)), constant_values=np.nan)
    number = np.arange(1, len(h) + 1)[:, None].repeat(members.layers, axis=1)
    arrays = {"member": number, "top": members.tops, "h": h}
    arrays |= {key: members.properties[key] for key in ("rho", "V", "Vp", "Q")}
    arrays["Q_exponent"] = members.Q_exponent[:, None].repeat(members.layers, axis=1)
    return {key: array[real] for key, array in arrays.items()}


def layered_models(members: Column) -> str:
    """The members in Geopsy's layered-model format: h, Vp, Vs and density in SI units."""
    assert members.Vp is not None
    layers = np.stack([np.pad(members.h, ((0, 0), (0, 1))), members.Vp, members.V, members.rho], 2)
    return to_layered_models(
        rows[real] for rows, real in zip(layers, _real_layers(members), strict=True)
    )
