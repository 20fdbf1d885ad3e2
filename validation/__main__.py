"""`python -m validation [--tuning] [WORD...]`: found against logged, as a table and a figure.

It uses the sites that are held out, or with `--tuning` the others. Words choose among the tests.
"""

import os
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from soilinv.output import figure as style
from soilinv.output.report import Table
from soilinv.output.terminal import print_blocks
from validation import cases, sites

FOLDER = Path("results/validation")
STIFF = 500  # m/s
# By name: the outcomes, the baseline, and the error that is allowed for the reference.
TESTS = {
    "KiK-net records, no log": (cases.kiknet, "national map", cases.LOG_ERROR),
    "Downhole cut at 10 m": (partial(cases.downhole, cut=10), "Boore", 0),
    "Downhole cut at 10 m, with layers": (
        partial(cases.downhole, cut=10, with_log=True),
        "Boore",
        0,
    ),
    "Downhole cut at 20 m": (partial(cases.downhole, cut=20), "Boore", 0),
    "Downhole to 30 m": (partial(cases.downhole, cut=30), "", 0),
    "N-values and earthquake H/V": (cases.n_values_and_hv, "Ohta–Goto", cases.LOG_ERROR),
    "Simulated records, no log": (cases.simulated_records, "", 0),
    **{
        f"Simulated curve, {label}": (
            partial(cases.simulated_curves, water=water),
            "1.045·c(40 m)",
            0,
        )
        for water, label in [
            ("stated", "water stated"),
            ("wet", "wet, not stated"),
            ("dry", "dry, not stated"),
        ]
    },
}
HEADER = ["", "sites", "bias\n(%)", "rms\n(%)", "median\nσ (%)", "±1σ\n(%)", "±2σ\n(%)"]
HEADER += ["baseline", "its bias\n(%)", "its rms\n(%)"]


def row(name: str, values: np.ndarray, baseline: str, allowance: float) -> list[str]:
    """The statistics of 100·ln(found / logged), from the outcomes' numbers as columns."""
    logged, found, sigma, other = values
    error, of_baseline = np.log(found / logged), np.log(other / logged)
    scores = np.abs(error) / np.hypot(sigma, allowance)
    cells = [name, str(len(error)), *_bias_and_rms(error), f"{100 * np.median(sigma):.1f}"]
    cells += [f"{100 * np.mean(scores <= sigmas):.0f}" for sigmas in (1, 2)]
    return [*cells, baseline, *_bias_and_rms(of_baseline[np.isfinite(of_baseline)])]


def _bias_and_rms(errors: np.ndarray) -> list[str]:
    if not len(errors):
        return ["", ""]
    return [f"{100 * errors.mean():+.1f}", f"{100 * np.sqrt(np.mean(errors**2)):.1f}"]


def draw(results: dict[str, np.ndarray], path: Path) -> None:
    across = min(len(results), 4)
    down = -(-len(results) // across)
    figure = Figure((3.7 * across, 3.9 * down), layout="constrained")
    for slot, (name, (logged, found, sigma, other)) in enumerate(results.items(), start=1):
        axes = figure.add_subplot(down, across, slot)
        ends = min(logged.min(), found.min()) / 1.5, max(logged.max(), found.max()) * 1.5
        axes.plot(ends, ends, color="grey", lw=0.8, label="equal")
        if baseline := TESTS[name][1]:
            axes.plot(logged, other, "x", ms=4, color=style.ACCENT, label=baseline)
        bars = [found * -np.expm1(-sigma), found * np.expm1(sigma)]
        axes.errorbar(
            logged, found, bars, fmt="o", ms=3, lw=0.7, color=style.FITTED, label="soilinv ± σ"
        )
        axes.set(xlim=ends, ylim=ends, xlabel="Logged (m/s)", ylabel="Found (m/s)", title=name)
        axes.set_xscale("log")
        axes.set_yscale("log")
        style.tick_logarithms(axes)
        axes.legend(loc="upper left", fontsize="small")
    figure.savefig(path, dpi=100)


def main(arguments: list[str]) -> None:
    tuning, words = "--tuning" in arguments, [word for word in arguments if word != "--tuning"]
    rows, results, lines = [], {}, ["test,site,logged,found,sigma,baseline"]
    with tempfile.TemporaryDirectory() as scratch:
        for name, (test, baseline, allowance) in TESTS.items():
            if words and not any(word.lower() in name.lower() for word in words):
                continue
            if not (
                outcomes := list(test(lambda site: sites.held_out(site) != tuning, Path(scratch)))
            ):
                continue
            results[name] = values = np.array([outcome[1:] for outcome in outcomes]).T
            lines += [",".join([f'"{name}"', *map(str, outcome)]) for outcome in outcomes]
            rows.append(row(name, values, baseline, allowance))
            if "records" in name and (stiff := values[0] > STIFF).any():
                rows.append(row(f"  those over {STIFF} m/s", values[:, stiff], baseline, allowance))
    title = f"Vs30 at the sites that {'were used for tuning' if tuning else 'are held out'}"
    print_blocks("", [Table(title, HEADER, rows, (0, 7))])
    if "SOILINV_NIED_RECORDS" not in os.environ:
        print("Set SOILINV_NIED_RECORDS to a download from NIED for the tests on its stations.")
    if results:
        FOLDER.mkdir(parents=True, exist_ok=True)
        (FOLDER / "sites.csv").write_text("\n".join(lines) + "\n", "utf-8")
        draw(results, FOLDER / "validation.png")
        print(f"Wrote validation.png and sites.csv in {FOLDER}")


if __name__ == "__main__":
    main(sys.argv[1:])
