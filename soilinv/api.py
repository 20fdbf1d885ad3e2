"""The public API, for notebooks and scripts."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from soilinv import journal
from soilinv.context import Context
from soilinv.errors import InputError, InputWarning, suggest
from soilinv.output import FIGURE_FORMATS
from soilinv.output.formats import to_flow
from soilinv.readers.decks.deck import read_document
from soilinv.readers.decks.document import override, parse_document
from soilinv.runs import subjects
from soilinv.runs.batch import deck_name
from soilinv.runs.job import Job, perform
from soilinv.runs.process import keep_freed_memory


@dataclass(frozen=True)
class Result:
    """What a command found.

    `summary` is the object that `--json` prints. `tables` holds each CSV file's columns,
    as in `result.tables["fit"]["frequency"]`.
    """

    summary: dict[str, Any]
    tables: dict[str, dict[str, NDArray[Any]]]


def run(
    command: str,
    deck: str | PathLike[str] | Mapping[str, Any],
    *,
    overrides: Mapping[str, Any] | None = None,
    out: str | PathLike[str] | None = None,
    plot: bool = True,
    figure_format: Literal["png", "svg", "pdf"] = "png",
    report: bool = False,
) -> Result:
    """Run a command on a deck file, or on a mapping with a deck's keys.

    Warnings are in the summary, and are also issued as `InputWarning`.

    Args:
        command: A command that takes a deck, such as "forward", "invert" or "check".
        deck: The path of a deck, or a mapping with its keys.
        overrides: Values that replace the deck's, as `--set` does: `{"solver.method": "slp"}`.
        out: If given, the files are written to `out/<deck name>/<command>/`.
        plot: Whether those files include the figures.
        figure_format: "png", "svg" or "pdf".
        report: Whether those files include report.html, as with `--report`. It needs `out`.

    Returns:
        The summary and the tables, whether or not files are written.

    Raises:
        InputError: The deck or a file that it names is at fault.
    """
    known = [*subjects.COMMANDS, "check"]
    if command not in known:
        raise InputError(f"'{command}' is no command; {suggest(command, known)}")
    if figure_format not in FIGURE_FORMATS:
        advice = suggest(str(figure_format), FIGURE_FORMATS)
        raise InputError(f"'{figure_format}' is no figure_format; {advice}")
    if report and out is None:
        raise InputError(
            "`report` writes report.html among the results; give their folder as `out`"
        )
    path = Path("deck" if isinstance(deck, Mapping) else deck)
    settings = [f"{key}={to_flow(value)}" for key, value in (overrides or {}).items()]
    directory = None if out is None or command == "check" else Path(out, deck_name(path), command)
    with journal.keeping() as notes:
        if isinstance(deck, Mapping):
            document = override(parse_document(to_flow(deck), path), settings)
        else:
            document = read_document(path, settings)
        drawn_as = figure_format if plot else None
        job = Job(command, str(path), path, directory, settings, drawn_as, report=report)
        computed, summary, _ = perform(job, document, Context(), notes)
    for message in notes.warnings:
        warnings.warn(message, InputWarning, stacklevel=2)
    tables = {
        name: {header: _array(cells) for header, cells in columns.items()}
        for name, columns in computed.tables.items()
    }
    return Result(summary, tables)


def _array(cells: Any) -> NDArray[Any]:
    if isinstance(cells, np.ndarray):
        return cells
    return np.array([np.nan if cell is None else cell for cell in cells])


def transfer_function(
    frequency: ArrayLike,
    *,
    h: ArrayLike,
    rho: ArrayLike,
    Q: ArrayLike,
    V: ArrayLike,
    over: float | Literal["incident", "outcrop"],
    at: float = 0.0,
    Q_exponent: float = 0.0,
    damping_model: str = "hysteretic",
) -> NDArray[np.complex128]:
    """The motion at depth `at` over the motion `over`, with the units and meanings of a deck.

    Args:
        frequency: In Hz, of any shape.
        h: The thicknesses in m, top down. The last layer is a half-space, and has none.
        rho: The densities in t/m³, or one for all layers.
        Q: The quality factors at 1 Hz, or one for all layers; `inf` for no damping.
        V: The S-wave velocities in m/s. Its last axis is the layers, and any leading axes of the
            layers' arrays are a batch of columns.
        over: The reference motion: a sensor's depth in m; "incident", the wave that enters from
            the half-space; or "outcrop", twice that wave.
        at: The depth in m of the upper motion.
        Q_exponent: Q(f) = Q·f^Q_exponent, held at 1 or more.
        damping_model: "hysteretic", "matsuoka", "shake91" or "dormieux".

    Returns:
        The complex ratio for vertical SH waves, with the batch's shape followed by that of
        `frequency`.
    """
    from soilinv.site.waves.from_arrays import transfer_from_arrays

    keep_freed_memory()
    layers = {"h": h, "rho": rho, "Q": Q, "V": V}
    return transfer_from_arrays(frequency, layers, at, over, Q_exponent, damping_model)


def dispersion_curve(
    frequency: ArrayLike,
    *,
    h: ArrayLike,
    rho: ArrayLike,
    V: ArrayLike,
    Vp: ArrayLike | None = None,
    wave: Literal["rayleigh", "love"] = "rayleigh",
    mode: int | Literal["strongest"] = 0,
    group: bool = False,
    derivatives: bool = False,
) -> Any:
    """The velocity of a surface wave's mode in m/s, and NaN where the mode does not exist.

    Args:
        frequency: In Hz, of any shape.
        h: The thicknesses in m, top down. The last layer is a half-space, and has none.
        rho: The densities in t/m³, or one for all layers.
        V: The S-wave velocities in m/s. Its last axis is the layers, and any leading axes of the
            layers' arrays are a batch of columns.
        Vp: The P-wave velocities in m/s, which Love waves do not need.
        wave: "rayleigh" or "love".
        mode: 0 for the fundamental, n for the nth higher mode, or "strongest" for the mode that
            moves the surface most at each frequency.
        group: Give the group velocity, and not the phase velocity.
        derivatives: Give the derivatives too.

    Returns:
        An array with the batch's shape followed by that of `frequency`. With `derivatives`, a pair
        of that array and a dict of its derivatives by "V", "Vp" and "h", each with an axis of
        layers before the frequencies.
    """
    from soilinv.site.waves.from_arrays import dispersion_from_arrays

    keep_freed_memory()
    layers = {"h": h, "rho": rho, "V": V, "Vp": Vp}
    return dispersion_from_arrays(frequency, layers, wave, mode, group, derivatives)


def hv_ratio(
    frequency: ArrayLike,
    *,
    h: ArrayLike,
    rho: ArrayLike,
    V: ArrayLike,
    Vp: ArrayLike,
    Q: ArrayLike = np.inf,
    source: Literal["microtremor", "earthquake"] = "microtremor",
    derivatives: bool = False,
) -> Any:
    """The horizontal-to-vertical spectral ratio at the surface, in a diffuse field.

    Args:
        frequency: In Hz, of any shape.
        h: The thicknesses in m, top down. The last layer is a half-space, and has none.
        rho: The densities in t/m³, or one for all layers.
        V: The S-wave velocities in m/s. Its last axis is the layers, and any leading axes of the
            layers' arrays are a batch of columns.
        Vp: The P-wave velocities in m/s.
        Q: The quality factor of both P and S waves; by default there is no damping. Microtremors
            take one value for all layers.
        source: "microtremor" gives the power sum of both horizontals over the vertical, and
            "earthquake" one horizontal over the vertical.
        derivatives: Give the derivatives too.

    Returns:
        What `dispersion_curve` returns, for the ratio.
    """
    from soilinv.site.waves.from_arrays import hv_from_arrays

    keep_freed_memory()
    layers = {"h": h, "rho": rho, "Q": Q, "V": V, "Vp": Vp}
    return hv_from_arrays(frequency, layers, source, derivatives)
