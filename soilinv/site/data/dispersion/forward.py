"""`forward` for a dispersion curve: its table and its figure."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from soilinv import journal, limits
from soilinv.arrays import Floats
from soilinv.output.figure import legend_below
from soilinv.output.report import Columns, Drawing, Report, count, show
from soilinv.site.data.dispersion.dataset import Branch
from soilinv.site.data.dispersion.deck import USUAL_FREQUENCIES, Modes, Response
from soilinv.site.ground.column import Column
from soilinv.site.ground.load import Profile
from soilinv.site.report import common
from soilinv.site.report.forward import draw_column, forward_report
from soilinv.site.waves.dispersion import STRONGEST, dispersion
from soilinv.site.waves.from_arrays import check_mode_count

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def mode_numbers(mode: Modes) -> list[int]:
    """A deck's `mode`, as the kernel takes it."""
    return [STRONGEST] if mode == "strongest" else mode if isinstance(mode, list) else [mode]


def frequencies(profile: Profile, modes: list[int], usual: Mapping[str, Any]) -> Floats:
    """The deck's own frequencies, or else the usual ones, if the modes can be found at them."""
    deck = profile.deck
    frequency = deck.model.frequency_values()
    if deck.model.has_default_frequencies:  # which may be those of another kind of data
        frequency = np.geomspace(usual["min"], usual["max"], usual["count"])
    if frequency.min() < 1e-6:
        raise deck.error("must all be above 0 for a dispersion curve", "frequencies")
    size = len(frequency) * profile.column.layers * (20 if STRONGEST in modes else len(modes))
    limits.enforce(size, limits.ARRAY_VALUES // 10, "modes × layers × frequencies", deck.path)
    if STRONGEST in modes:
        check_mode_count(profile.column, frequency)
    return frequency


def describe(response: Response, profile: Profile) -> str:
    """One line on what `forward` computes."""
    modes = mode_numbers(response.mode)
    frequency = frequencies(profile, modes, USUAL_FREQUENCIES)
    extent = f"{count(len(frequency), 'point')} from {frequency.min():.3g} to {frequency.max():.3g}"
    return f"{', '.join(str(Branch(response.wave, mode)) for mode in modes)}; {extent} Hz"


def forward(response: Response, profile: Profile) -> Report:
    """The phase and group velocities of the deck's column, empty where a mode does not exist."""
    modes, column, Vp = mode_numbers(response.mode), profile.column, None
    frequency = frequencies(profile, modes, USUAL_FREQUENCIES)
    if response.wave == "rayleigh":
        rule = profile.p_waves()
        column, Vp = rule.apply(column), rule.by_layer(column)
    elif profile.deck.model.water_table is not None:
        journal.warn("`water_table` has no effect on Love waves")
    curves = {
        (one := Branch(response.wave, mode)): _curve(column, frequency, one) for mode in modes
    }
    facts = {"Response": describe(response, profile)}
    for branch, curve in curves.items():
        facts[str(branch)] = _range(branch, curve)
    table: Columns = {
        key: np.concatenate([curve[key] for curve in curves.values()])
        for key in ("frequency", "velocity", "group_velocity", "mode")
        if key != "mode" or not isinstance(response.mode, int)
    }
    drawing = Drawing(lambda figure: _draw(figure, profile, curves))
    own = Report({}, [], {"response": table}, {"forward": drawing})
    return forward_report(profile, own, facts, Vp=Vp)


def _curve(column: Column, frequency: Floats, branch: Branch) -> dict[str, Any]:
    phase = dispersion(column, frequency, branch.mode, branch.wave)
    velocity, mode = np.exp(phase.log_velocity[0]), phase.mode[0]
    guess = np.where(phase.exists[0], velocity, column.V[0, -1])
    group = dispersion(column, frequency, mode, branch.wave, group=True, guess=guess)
    return {
        "frequency": frequency,
        "velocity": velocity,
        "group_velocity": np.exp(group.log_velocity[0]),
        "mode": mode,
    }


def _range(branch: Branch, curve: Mapping[str, Floats]) -> str:
    """Where the mode exists, with a warning if it is missing for another reason than a cut-off."""
    exists = np.isfinite(curve["velocity"])
    frequency, velocity = curve["frequency"][exists], curve["velocity"][exists]
    why = (
        "a mode exists only above its cut-off frequency, and where it is slower than the half-space"
    )
    if not exists.any():
        journal.warn(f"{branch} does not exist at any of these frequencies: {why}")
        return "does not exist"
    if frequency.max() < curve["frequency"].max():
        faster = "it would be faster than the half-space, and leak into it"
        journal.warn(f"{branch} does not exist above {frequency.max():.3g} Hz: {faster}")
    ends = (frequency.argmin(), frequency.argmax())
    return " to ".join(f"{show(velocity[i])} m/s at {frequency[i]:.3g} Hz" for i in ends)


def _draw(
    figure: "Figure", profile: Profile, curves: Mapping[Branch, Mapping[str, Floats]]
) -> None:
    left, right = figure.subplots(1, 2, width_ratios=[2.4, 1])
    for branch, curve in curves.items():
        order = np.argsort(curve["frequency"])
        # A gap parts the modes of the strongest one.
        jumps = np.flatnonzero(np.diff(curve["mode"][order])) + 1
        x, phase, group = (
            np.insert(curve[key][order], jumps, np.nan)
            for key in ("frequency", "velocity", "group_velocity")
        )
        name = "" if len(curves) == 1 else f"mode {branch.mode}, "
        (line,) = left.plot(
            x, phase, ".-" if len(x) < 30 or len(jumps) else "-", label=f"{name}phase"
        )
        left.plot(x, group, "--", color=line.get_color(), lw=1, label=f"{name}group")
    title = str(branch) if len(curves) == 1 else f"{branch.wave.title()} modes"
    common.finish_spectrum(left, curve["frequency"][order], title, False, "Velocity (m/s)")
    legend_below(left, columns=min(len(curves), 4) if len(curves) > 1 else 2)
    draw_column(right, profile)
