"""Kobayashi and Shiojiri's figures 3 to 5: SIRT and least squares on a layered section."""

from functools import partial
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np

from papers.common import publish, run
from soilinv import Result
from soilinv.arrays import Floats, rms
from soilinv.output.report import Drawing, Facts, Table, show
from soilinv.tomo.grid import Grid
from soilinv.tomo.report.figure import VELOCITY_COLOURS, draw_cells

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Each case's deck, what is changed in it, and the title of its panel.
CASES = {
    "SIRT": ("sirt", {}, "Fig. 4: SIRT"),
    "layered prior": ("layered-prior", {}, "Fig. 5: least squares,\nlayered prior"),
    "uniform prior": ("uniform-prior", {}, "Least squares,\nuniform prior"),
    "uniform, uncorrelated": (
        "uniform-prior",
        {"prior.correlation": "none"},
        "Least squares, uniform\nprior, uncorrelated",
    ),
}


def solve_cases() -> dict[str, Result]:
    """Each case's result, by its name."""
    return {
        name: run("tomo", f"kobayashi/{deck}.yaml", changes)
        for name, (deck, changes, _) in CASES.items()
    }


def errors(result: Result, column: str = "V") -> Floats:
    """Each cell's velocity error in per cent."""
    cells = result.tables["cells"]
    return 100 * (cells[column] / cells["true"] - 1)


def lower_middle(result: Result) -> float:
    """The mean error in the lowest layer, more than 3 m from both holes."""
    cells = result.tables["cells"]
    return float(errors(result)[(cells["z"] > 8) & (np.abs(cells["x"] - 5) < 2)].mean())


def sharpness(result: Result) -> float:
    """The weakest step in velocity across a layer boundary, in per cent of the true one."""
    found, true = (
        np.diff(result.tables["cells"][name].reshape(_grid(result).shape), axis=0)
        for name in ("V", "true")
    )
    boundaries = np.abs(true) > 1e-6
    return float(100 * np.min(found[boundaries] / true[boundaries]))


def _grid(result: Result) -> Grid:
    grid = result.summary["grid"]
    return Grid.covering(grid["x"], grid["z"], grid["cell"])


def _table(results: dict[str, Result]) -> Table:
    header = ["", "start\n(%)", "result\n(%)", "worst\n(%)", "lower\nmiddle (%)"]
    rows = [
        [
            name,
            f"{rms(errors(result, 'prior')):.1f}",
            f"{rms(errors(result)):.1f}",
            f"{np.abs(errors(result)).max():.1f}",
            f"{lower_middle(result):+.1f}",
            f"{sharpness(result):.0f}",
            show(result.summary["rms"], 2),
        ]
        for name, result in results.items()
    ]
    title = "Velocity error: SIRT, and least squares under three priors"
    return Table(title, [*header, "weakest\nstep (%)", "residual\nrms (ms)"], rows)


def _draw(results: dict[str, Result], figure: "Figure") -> None:
    first = next(iter(results.values()))
    grid, truth = _grid(first), first.tables["cells"]["true"]
    upper, lower = figure.subplots(2, len(results) + 1, sharey=True)
    velocities = [truth, *(result.tables["cells"]["V"] for result in results.values())]
    scale = {"cmap": VELOCITY_COLOURS, "vmin": np.min(velocities), "vmax": np.max(velocities)}
    titles = ["Fig. 3: truth", *(title for _, _, title in CASES.values())]
    for axes, values, title in zip(upper, velocities, titles, strict=True):
        image = draw_cells(axes, grid, values, title, **scale)
    figure.colorbar(image, ax=upper, label="V (m/s)", shrink=0.8, pad=0.015)
    most = 1.3 * np.abs(errors(first)).max()
    for axes, result in zip(lower[1:], results.values(), strict=True):
        title = f"Error: rms {rms(errors(result)):.1f} %"
        image = draw_cells(axes, grid, errors(result), title, cmap="RdBu", vmin=-most, vmax=most)
    figure.colorbar(image, ax=lower, label="V − true V (%)", extend="both", shrink=0.8, pad=0.015)
    for (name, result), line in zip(results.items(), cycle(("--", "-", "-."))):
        middle = result.tables["cells"]["V"].reshape(grid.shape)[:, grid.columns // 2]
        lower[0].stairs(
            middle, grid.z, orientation="horizontal", baseline=None, ls=line, label=name
        )
    column = truth[:: grid.columns]
    lower[0].stairs(
        column,
        grid.z,
        orientation="horizontal",
        baseline=None,
        color="black",
        ls=":",
        label="truth",
    )
    lower[0].set(title="Midway", xlabel="V (m/s)", box_aspect=1)
    figure.legend(loc="outside lower left", ncols=len(results) + 1)
    for axes in (upper[0], lower[0]):
        axes.set_ylabel("Depth (m)")


def main() -> None:
    """Run the cases, and write their table and figure."""
    results = solve_cases()
    notes = {
        "The paper": "SIRT smears the boundaries and overestimates V low in the middle; given "
        "the layers' means and variances, least squares finds the true section.",
        "Columns": "Start and result are rms errors over all cells. The weakest step is the "
        "least share of the true change of velocity that is found anywhere on a layer boundary.",
        "Uniform prior": "It does well because the picks choose a long horizontal correlation, "
        "which says that the ground is layered. Without that, least squares does worse than SIRT.",
        "Our choice": "The section's size, its velocities and the priors; see decks/kobayashi.",
    }
    caption = "Kobayashi and Shiojiri: SIRT and least squares on the same picks"
    publish(
        "kobayashi",
        "Kobayashi and Shiojiri: crosshole tomography",
        {"errors": _table(results), "notes": Facts(notes)},
        {"figures-3-5": (caption, Drawing(partial(_draw, results), (13, 7.4)))},
    )


if __name__ == "__main__":
    main()
