"""What the four reproductions share. Each writes to results/papers/<paper>/."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import soilinv
from soilinv.output import figure as style
from soilinv.output.directory import write_directory
from soilinv.output.formats import to_csv
from soilinv.output.page.layout import PROGRAM, Image, Page, to_html
from soilinv.output.report import Block, Drawing, Facts, Table
from soilinv.output.terminal import print_blocks

ROOT = Path(__file__).parent.parent
_FULL_WIDTH = 10  # inches; a narrower figure takes less of the page, so that all text is alike


def run(command: str, deck: str, overrides: Mapping[str, Any] | None = None) -> soilinv.Result:
    """Run a deck under decks/. Its warnings stay in the summary."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", soilinv.InputWarning)
        return soilinv.run(command, ROOT / "decks" / deck, overrides=overrides)


def parameter_values(result: soilinv.Result, key: str = "value") -> list[Any]:
    return [parameter[key] for parameter in result.summary["parameters"]]


def spectra_drawing(result: soilinv.Result) -> Drawing:
    """An inversion's observed, initial and fitted spectra."""
    fit = result.tables["fit"]

    def draw(figure: Any) -> None:
        axes = figure.subplots()
        axes.plot(fit["frequency"], fit["observed"], ".", color=style.OBSERVED, label="observed")
        axes.plot(fit["frequency"], fit["initial"], "--", color=style.INITIAL, label="initial")
        axes.plot(fit["frequency"], fit["fitted"], color=style.FITTED, lw=2, label="optimum")
        axes.set(xlabel="Frequency (Hz)", ylabel="Amplitude ratio")
        style.legend_above(axes)

    return Drawing(draw, (8, 4.5))


def publish(
    paper: str,
    title: str,
    blocks: Mapping[str, Block],
    figures: Mapping[str, tuple[str, Drawing]],
) -> None:
    """Print the blocks, and save each table and each captioned figure under its name.

    report.html has them all.
    """
    files = {
        f"{name}.png": style.render(drawing, caption)
        for name, (caption, drawing) in figures.items()
    }
    for name, block in blocks.items():
        if isinstance(block, Table):
            files[f"{name}.csv"] = to_csv(_columns(block.header, block.rows)).encode()
    images = [
        Image(files[f"{name}.png"], caption, min(drawing.size[0] / _FULL_WIDTH, 1))
        for name, (caption, drawing) in figures.items()
    ]
    sections = {"Tables": list(blocks.values()), "Figures": images}
    colophon = f"Computed by {PROGRAM}, with the command make {paper}."
    page = Page(title, "A paper’s results, reproduced", sections, colophon, numbered=False)
    files["report.html"] = to_html(page)
    directory = Path("results", "papers", paper)
    write_directory(ROOT / directory, files, {})
    print_blocks(title, [*blocks.values(), Facts({"Results": str(directory)})])
    print()


def _columns(header: Sequence[str], rows: Sequence[Sequence[str]]) -> dict[str, list[Any]]:
    def cell(text: str) -> Any:
        try:
            return float(text) if text.startswith(("-", "+")) else text
        except ValueError:
            return None if text == "-" else text

    return {" ".join(name.split()): [cell(row[i]) for row in rows] for i, name in enumerate(header)}
