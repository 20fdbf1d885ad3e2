"""An ensemble in the terminal: ranges, and what is measured and what is only the prior's."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from soilinv.arrays import Floats
from soilinv.output.report import Block, Facts, Report, Table, count, show, with_error
from soilinv.site.ensemble.calibration import REFERENCE_FREQUENCY
from soilinv.site.ensemble.estimates import PERCENTILES, Estimate, Posterior, Quantities
from soilinv.site.ensemble.sample import Setup
from soilinv.site.ground.load import Profile
from soilinv.site.ground.site_class import BASE_VELOCITY
from soilinv.site.report import common
from soilinv.site.report.inversion import Curves, check_report, misfit_facts

LEAST_PROBABILITY = 0.01
_SAID = {
    "data": "",
    "both": ", partly the prior's",
    "prior": ", mostly the prior's",
    "fixed": ", fixed",
}


def ensemble_blocks(
    run: Posterior, every: Sequence[Curves], summary: Mapping[str, Any]
) -> list[Block]:
    """The data, the table of layers, and then Vs30, the depths, the period and the site classes."""
    datasets = run.setup.datasets
    facts = {"Ensemble": f"{count(summary['members'], 'member')}; ranges hold about 68 % (±1σ)"}
    for (label, text), fit in zip(misfit_facts(every).items(), every, strict=True):
        facts[label] = f"{text}; noise level {fit.level:.1f}"
    facts |= delay_facts(run)
    if run.prior.table.from_N is not None:
        alone = described(run.before_fit("vs30"), "m/s")
        facts["N-values alone"] = f"Vs30 {alone}, with V raised to what PS logs usually show"
    facts["Vs30"] = _quantity(run, "vs30", "m/s")
    if run.extrapolated_below is not None:
        facts["Vs30"] += f"; extrapolated below {run.extrapolated_below:g} m"
    facts["Travel time"] = _quantity(
        run, "travel_time", "s", f" from {run.quantities.time_depth:g} m"
    )
    facts |= common.data_facts(datasets, data=False)
    if run.quantities.with_Q:
        facts[f"Q at {REFERENCE_FREQUENCY:g} Hz"] = (
            f"{_quantity(run, 'Q')}; its change with frequency is assumed"
        )
    facts |= _depth_facts(run)
    if np.isfinite(run.period_range[1]):
        # A column that ends at a sensor may have no rock, and then its first mode shows no peak.
        what = "the fundamental" if run.quantities.open_ended else "the first peak"
        facts["Period"] = f"{_percentiles(run.period_range, 's')}, {what} of the amplification"
        if run.period_unresolved:
            facts["Period"] += "; in part from ground not resolved"
    facts["Ground period"] = _ground_period(run)
    for code, classes in summary["site_class"].items():
        likely = sorted(classes.items(), key=lambda item: -item[1])
        facts[code] = ", ".join(
            f"{name} {chance(p)}" for name, p in likely if p >= LEAST_PROBABILITY
        )
    return [Facts(common.data_facts(datasets, remarks=False)), _layer_table(run), Facts(facts)]


def _ground_period(run: Posterior) -> str:
    """T_G, and whether the data reach the base at which it ends."""
    period, base = run.ground_period, f"{BASE_VELOCITY:g} m/s"
    percentiles = np.percentile(period.values, PERCENTILES)
    text = f"{_percentiles(percentiles, 's')}, T_G above {base}"
    if period.reached.mean() < PERCENTILES[-1] / 100:
        return f"{text}; the depth of that ground is assumed"
    unresolved = percentiles[1] > run.resolved_period
    return f"{text}; in part from ground not resolved" if unresolved else text


def delay_facts(run: Posterior) -> dict[str, str]:
    """The nuisance parameters that have a sign. They are in the unit of their data."""
    facts, datasets = {}, run.setup.datasets
    for number, (dataset, values) in enumerate(zip(datasets, run.sampled.nuisance, strict=True), 1):
        panel, entry = dataset.panels()[0], f" {number}" if len(datasets) > 1 else ""
        for parameter, (mean, high) in zip(dataset.nuisance, panel.scale * values.T, strict=True):
            if parameter.signed:
                label = parameter.name.replace("_", " ").capitalize()
                facts[label + entry] = f"{with_error(mean, high - mean)} {panel.unit}"
    return facts


def chance(probability: float) -> str:
    """A probability in per cent, which never claims certainty."""
    return "over 99 %" if probability > 1 - LEAST_PROBABILITY else f"{100 * probability:.0f} %"


def _digits(estimate: Estimate) -> int:
    """The significant figures that its σ supports."""
    return 3 if estimate.spread < 0.2 or estimate.value >= 100 else 2


def _percent(spread: float) -> str:
    return f"{100 * spread:.0f} %" if spread >= 0.0095 or spread == 0 else f"{100 * spread:.1g} %"


def _ends(estimate: Estimate) -> str:
    return "–".join(show(float(end), _digits(estimate)) for end in estimate.range())


def described(estimate: Estimate, unit: str = "") -> str:
    """Such as `218 m/s (190–250)`."""
    return (
        f"{show(float(estimate.value), _digits(estimate))} {unit}".strip() + f" ({_ends(estimate)})"
    )


def _quantity(run: Posterior, name: str, unit: str = "", where: str = "") -> str:
    return described(run.of(name), unit) + where + _SAID[run.source(name)]


def _percentiles(values: Floats, unit: str) -> str:
    low, median, high = (show(value, 2 if value < 100 else 3) for value in values)
    return (
        f"{median} {unit} ({low}–{high})" if high != "inf" else f"{median} {unit} ({low} or more)"
    )


def _depth_facts(run: Posterior) -> dict[str, str]:
    low, median, _ = run.bedrock_range
    bedrock = _percentiles(run.bedrock_range, "m")
    if math.isinf(median):
        bedrock = (
            "not reached" if math.isinf(low) else f"{show(low, 2)} m or more, if it is reached"
        )
    elif median > run.resolved_depth:
        bedrock += ", below what is resolved"
    resolved = f"to {run.resolved_depth:.0f} m, as averages over a factor of 2 in depth"
    return {
        f"{run.bedrock:g} m/s from": bedrock,
        "Resolved": resolved if run.resolved_depth else "at no depth to 15 %",
    }


def _layer_table(run: Posterior) -> Table:
    reported, rows, digits = run.quantities, [], 3 if run.profile else 2
    before = [
        reported(given)[0] for given in (run.truth, run.profile and run.profile.column) if given
    ]
    for index, (top, bottom) in enumerate(zip(reported.tops, reported.bottoms, strict=True)):
        velocity, last = run.of(f"V{index + 1}"), index == len(reported.tops) - 1
        ends = [f"{depth:.{digits}g}" if depth < 99 else f"{depth:.0f}" for depth in (top, bottom)]
        rows.append(
            [
                str(index + 1),
                f"{ends[0]}–" if last and reported.open_ended else "–".join(ends),
                *(show(values[index], 3) for values in before),
                show(float(velocity.value), _digits(velocity)),
                _ends(velocity),
                _percent(float(velocity.spread)),
                run.source(f"V{index + 1}"),
            ]
        )
    given = [
        f"{name}\nV (m/s)"
        for name, column in (("true", run.truth), ("deck's", run.profile))
        if column
    ]
    header = ["layer", "depth\n(m)", *given, "found\nV (m/s)", "range\n(m/s)", "±σ", "set by"]
    return Table("Profile", header, rows, (0, len(header) - 1))


def checked(profile: Profile | None, setup: Setup) -> Report:
    """For `check`: the deck's layers or those made from the data, and the prior about them."""
    prior, datasets = setup.priors[0], setup.datasets
    column, blocks = (profile or prior.table).column, list[Block]()
    Vp = prior.table.p_waves.by_layer(column) if prior.sensitivity.p_waves else None
    if profile is None:
        layers = common.rows_of(
            {"h": [*column.h[0], None], "rho": column.rho[0], "Q": column.Q[0], "V": column.V[0]}
        )
        rows = [[str(k), show(row["h"], 3), show(row["V"], 3)] for k, row in enumerate(layers, 1)]
        blocks.append(Table("Profile, made from the data", ["layer", "h\n(m)", "V\n(m/s)"], rows))
    else:
        layers = common.rows_of(common.layer_values(profile, profile.column, Vp))
        blocks.append(common.layer_table(profile, Vp))
    spread = f"each layer's V within {100 * prior.table.spreads.layer:.0f} %"
    if prior.table.ground is not None:
        spread = "as measured profiles of Japan and California are"
    elif prior.table.from_N is not None:
        spread += ", and raised where it is from N"
    spread += f", in {count(prior.layers, 'sublayer')}"
    others = (
        f"; {len(setup.priors) - 1} other layer tables are tried too" if setup.priors[1:] else ""
    )
    facts = {"Prior": spread + others, "Solver": f"ensemble of {setup.settings.members} members"}
    unknowns = [name for name in Quantities.of(prior, None).names if name[0] in "VQ"]
    return check_report(
        datasets, blocks, facts, layers=layers, unknowns=unknowns, method="ensemble"
    )
