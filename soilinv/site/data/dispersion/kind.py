"""The kind `dispersion`: its deck sections, an entry's curves as a dataset, and `forward`."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import cycle
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, TypeVar

import numpy as np
from pydantic import Field, PlainValidator, model_validator

from soilinv import journal, limits
from soilinv.arrays import Floats, Integers
from soilinv.output.figure import MARKERS, legend_below
from soilinv.output.report import Columns, Drawing, Report, count, show
from soilinv.readers import belief
from soilinv.readers.decks.fields import Word, key_error, to_number, to_word
from soilinv.readers.dispersion.curve import DispersionCurve, Identity
from soilinv.readers.dispersion.read import read_dispersion
from soilinv.site.data.dataset import Dataset, NoisyCurve, Notes
from soilinv.site.data.deck import ObservedSection, ResponseSection
from soilinv.site.data.dispersion.dataset import Branch, DispersionCurves, LoveCurves
from soilinv.site.data.entry import Entry
from soilinv.site.ensemble.calibration import USUAL_CURVE_SIGMA
from soilinv.site.ground.column import Column
from soilinv.site.ground.load import Profile
from soilinv.site.report import common
from soilinv.site.report.common import draw_column, forward_report
from soilinv.site.waves.dispersion import STRONGEST, dispersion
from soilinv.site.waves.from_arrays import check_mode_count

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_USUAL_FREQUENCIES = {"min": 1, "max": 50, "count": 100, "spacing": "log"}
_SYNTHETIC_FREQUENCIES = {"min": 2, "max": 50, "count": 40, "spacing": "log"}
_HIGHEST_MODE = 999
_MOST_MODES = 20

T = TypeVar("T")
Modes = int | Literal["strongest"] | list[int]

_POINTS, _POINTS_OF_SEVERAL = 40, 25  # on a curve, at most, in an ensemble
_FEWEST_POINTS = 3

# Each curve's frequencies, velocities and σ of ln velocity (NaN if not stated), as three rows.
Curves = Mapping[Branch, Floats]


def _to_modes(value: Any) -> Modes:
    if to_word(value) == "strongest":
        return "strongest"
    listed = value if isinstance(value, list) else [value]
    try:
        numbers = [0 if to_word(mode) == "fundamental" else to_number(mode) for mode in listed]
    except ValueError:
        numbers = []
    if not numbers or any(mode not in range(_HIGHEST_MODE + 1) for mode in numbers):
        raise ValueError(
            "must be 0 for the fundamental, 1, 2 and so on, a list of them, or strongest"
        )
    if len(numbers) > _MOST_MODES:
        raise ValueError(f"may list {_MOST_MODES} modes at most")
    return sorted({int(mode) for mode in numbers}) if isinstance(value, list) else int(numbers[0])


_Kind = Annotated[Literal["dispersion"], Word]
_Wave = Annotated[Literal["rayleigh", "love"], Word]
_Modes = Annotated[Modes, PlainValidator(_to_modes, json_schema_input_type=Modes)]
_MODE = (
    "0 for the fundamental, 1 for the first higher mode, a list such as `[0, 1]`, or `strongest`"
    " for the mode that moves the surface most at each frequency."
)


class Response(ResponseSection):
    kind: _Kind = Field(description="The phase and group velocities of a surface wave.")
    wave: _Wave = Field("rayleigh", description="`rayleigh` or `love`.")
    mode: _Modes = Field(0, description=_MODE)

    def default_frequencies(self) -> Mapping[str, Any]:
        return _USUAL_FREQUENCIES


class Observed(ObservedSection):
    kind: _Kind = Field(description="A dispersion curve, or several in one file.")
    wave: _Wave | None = Field(
        None,
        description="`rayleigh` or `love`. If not given, what the file says, or else `rayleigh`.",
    )
    mode: _Modes | None = Field(
        None, description=f"{_MODE} If not given, every mode that the file names, or else 0."
    )
    velocity: Annotated[Literal["phase", "group"], Word] | None = Field(
        None, description="`phase` or `group`. If not given, what the file says, or else `phase`."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.synthetic_noise >= 1:
            raise key_error("synthetic", "its noise is of ln velocity: write 0.03 for 3 %")
        return self

    def response(self) -> Response:
        return Response(kind=self.kind, wave=self.wave or "rayleigh", mode=self.mode or 0)


def load(entry: Entry[Observed]) -> Dataset:
    """The entry's curves within its band, read or simulated."""
    if entry.given.file:
        curves, rows = _read(entry, entry.given.file)
        dataset = replace(_dataset(entry, curves), notes=Notes(rows=rows))
        entry.warn_if_frequencies_would_cut(dataset.x)
        return dataset
    clean = _dataset(entry, _of_the_truth(entry))
    return entry.simulated(NoisyCurve(clean, entry.given.synthetic_noise, relative=True))


def _of_the_truth(entry: Entry[Observed]) -> Curves:
    given, curves = entry.given, {}
    wave, group = given.wave or "rayleigh", given.velocity == "group"
    truth, modes = entry.truth(with_Vp=wave == "rayleigh"), _mode_numbers(given.mode)
    assert entry.profile is not None
    frequency = np.sort(_frequencies(entry.profile, modes, _SYNTHETIC_FREQUENCIES))
    for mode in modes:
        theory = dispersion(truth, frequency, mode, wave, group=group)
        branch = Branch(wave, mode, group)
        if not theory.exists.any():
            raise entry.error(f"the true column has no {branch} at any of the `frequencies`")
        points = np.array([frequency, np.exp(theory.log_velocity[0]), frequency * np.nan])
        curves[branch] = points[:, theory.exists[0]]
    return curves


def _read(entry: Entry[Observed], path: Path) -> tuple[Curves, Floats]:
    """The curves, with those of the same branch taken together; and the file's rows."""
    given, curves = entry.given, dict[Branch, Floats]()
    chosen = _chosen(entry, read_dispersion(path, given.columns, given.velocity == "group"))
    for curve in chosen:
        branch = _branch(entry, path, curve)
        sigma = curve.frequency * np.nan if curve.sigma is None else curve.sigma
        points = np.hstack(
            [curves.get(branch, np.empty((3, 0))), [curve.frequency, curve.velocity, sigma]]
        )
        curves[branch] = points[:, np.argsort(points[0], kind="stable")]
    return curves, np.hstack([[curve.frequency, curve.velocity, curve.lines] for curve in chosen])


def _branch(entry: Entry[Observed], path: Path, curve: DispersionCurve) -> Branch:
    """What a curve is: by the deck, or else by the file. A title that says otherwise is named."""
    given, own, hint = entry.given, curve.identity, curve.hint
    modes = _mode_numbers(given.mode)
    if own.mode is None and len(modes) > 1:
        raise entry.error("lists several modes, but the file does not name its own", "mode")

    def decide(key: str, asked: T | None, stated: T | None, hinted: T | None, default: T) -> T:
        claims = (
            belief.given(asked),
            belief.stated(stated, "the file"),
            belief.guessed(hinted, "the file's title or name"),
        )
        return belief.believe(path, key, f"observed.{key}", *claims, default=default)

    kinds = {None: None, False: "phase", True: "group"}
    asked_mode = None if given.mode is None else own.mode if own.mode in modes else modes[0]
    return Branch(
        decide("wave", given.wave, own.wave, hint.wave, "rayleigh"),
        STRONGEST
        if given.mode == "strongest"
        else decide("mode", asked_mode, own.mode, hint.mode, 0),
        decide("velocity", given.velocity, kinds[own.group], kinds[hint.group], "phase") == "group",
    )


def _chosen(entry: Entry[Observed], curves: list[DispersionCurve]) -> list[DispersionCurve]:
    """The curves that the deck's `wave`, `mode` and `velocity` pick. A lone one is always taken."""
    given = entry.given
    modes = None if given.mode in (None, "strongest") else _mode_numbers(given.mode)
    group = None if given.velocity is None else given.velocity == "group"
    if len(curves) == 1 and len(modes or ()) <= 1:
        return curves

    def agrees(stated: Identity) -> bool:
        allowed = given.wave and [given.wave], modes, None if group is None else [group]
        pairs = zip((stated.wave, stated.mode, stated.group), allowed, strict=True)
        return all(value is None or not values or value in values for value, values in pairs)

    chosen = [curve for curve in curves if agrees(curve.identity)]
    chosen_modes = {curve.identity.mode for curve in chosen}
    if not chosen or (None not in chosen_modes and set(modes or ()) - chosen_modes):
        held = ", ".join(dict.fromkeys(str(curve.identity) for curve in curves))
        raise entry.error(f"the file does not hold every curve that is asked for; it has {held}")
    return chosen


def _dataset(entry: Entry[Observed], curves: Curves) -> DispersionCurves:
    source = entry.given.file.name if entry.given.file else "synthetic"
    inside = {
        branch: points[:, entry.in_band(points[0])]
        for branch, points in sorted(curves.items(), key=lambda x: (x[0].wave == "love", x[0]))
    }
    inside = {branch: points for branch, points in inside.items() if points.size}
    total = sum(points.shape[1] for points in inside.values())
    if total < _FEWEST_POINTS:
        every = np.hstack(list(curves.values()))[0]
        whole = (
            f"the curve has {count(len(every), 'point')}, {every.min():.3g} to {every.max():.3g} Hz"
        )
        cause = f"a fit needs {_FEWEST_POINTS} points or more, and has {total}; {whole}"
        raise entry.error(cause, *(["band"] if entry.given.band else []))
    if entry.for_ensemble:
        most = _POINTS if len(inside) == 1 else _POINTS_OF_SEVERAL
        inside = {branch: points[:, _thinned(points, most)] for branch, points in inside.items()}
    frequency, velocity, sigma = np.hstack(list(inside.values()))
    limits.enforce(len(inside), limits.SENSORS, "curves", entry.given.file)
    if entry.profile is not None and any(branch.mode == STRONGEST for branch in inside):
        check_mode_count(entry.profile.column, frequency)
    stated = np.isfinite(sigma)
    if entry.given.file and not stated.all() and (entry.for_ensemble or stated.any()):
        which = "some curves state no σ" if stated.any() else "no σ is stated"
        taken = f"so {100 * USUAL_CURVE_SIGMA:g} % is assumed; the error bars rest on that"
        journal.warn(f"{entry.given.file}: {which}, {taken}")
    points = (
        count(total, "point") if len(frequency) == total else f"{len(frequency)} of {total} points"
    )
    extent = f"{points} from {frequency.min():.3g} to {frequency.max():.3g} Hz"
    kind = LoveCurves if all(branch.wave == "love" for branch in inside) else DispersionCurves
    return kind(
        x=frequency,
        observed=velocity[None],
        weight=np.full(len(frequency), entry.given.weight),
        sigma=np.where(stated, sigma, USUAL_CURVE_SIGMA) * velocity if stated.any() else None,
        branches=list(inside),
        branch=np.repeat(np.arange(len(inside)), [points.shape[1] for points in inside.values()]),
        description=f"{source}; {', '.join(map(str, inside))}; {extent}",
    )


def _thinned(points: Floats, most: int) -> Integers:
    """At most so many points: in each equal step of ln f, the one of median velocity."""
    frequency, velocity, _ = points
    if len(frequency) <= most:
        return np.arange(len(frequency))
    position = np.log(frequency / frequency[0])
    step = np.round(position / max(position[-1], 1e-9) * (most - 1))
    _, starts, sizes = np.unique(step, return_index=True, return_counts=True)
    # Of an even number, the upper and the lower middle one take turns, so that neither biases.
    even = sizes % 2 == 0
    takes_lower = even & (even.cumsum() % 2 == 1)
    middle = starts + (sizes - takes_lower) // 2
    by_step_then_velocity = np.lexsort((velocity, step))
    return by_step_then_velocity[middle]


def _mode_numbers(mode: Modes | None) -> list[int]:
    """A deck's `mode`, as the kernel's numbers. If it is not given, that is the fundamental."""
    if mode == "strongest":
        return [STRONGEST]
    return mode if isinstance(mode, list) else [mode or 0]


def _frequencies(profile: Profile, modes: list[int], usual: Mapping[str, Any]) -> Floats:
    """The deck's own frequencies, or else the usual ones, if the modes can be found at them."""
    deck = profile.deck
    frequency = deck.model.frequency_values()
    if deck.model.has_default_frequencies:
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
    modes = _mode_numbers(response.mode)
    frequency = _frequencies(profile, modes, _USUAL_FREQUENCIES)
    extent = f"{count(len(frequency), 'point')} from {frequency.min():.3g} to {frequency.max():.3g}"
    return f"{', '.join(str(Branch(response.wave, mode)) for mode in modes)}; {extent} Hz"


def forward(response: Response, profile: Profile) -> Report:
    """The phase and group velocities of the deck's column, empty where a mode does not exist."""
    modes, column, Vp = _mode_numbers(response.mode), profile.column, None
    frequency = _frequencies(profile, modes, _USUAL_FREQUENCIES)
    if response.wave == "rayleigh":
        rule = profile.p_waves()
        column, Vp = rule.apply(column), rule.by_layer(column)
    elif profile.deck.model.water_table is not None:
        journal.warn("`water_table` has no effect on Love waves")
    branches = [Branch(response.wave, mode) for mode in modes]
    curves = {branch: _curve(column, frequency, branch) for branch in branches}
    facts = {"Response": describe(response, profile)}
    for branch, curve in curves.items():
        facts[str(branch)] = _range(branch, curve)
    table: Columns = {
        key: np.concatenate([curve[key] for curve in curves.values()])
        for key in ("frequency", "velocity", "group_velocity", "mode")
        if key != "mode" or not isinstance(response.mode, int)
    }
    drawing = Drawing(lambda figure: _draw(figure, profile, curves))
    report = Report({}, [], {"response": table}, {"forward": drawing})
    return forward_report(profile, report, facts, Vp=Vp)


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
    for (branch, curve), marker in zip(curves.items(), cycle(MARKERS)):
        order = np.argsort(curve["frequency"])
        # A gap parts the modes of the strongest one.
        jumps = np.flatnonzero(np.diff(curve["mode"][order])) + 1
        x, phase, group = (
            np.insert(curve[key][order], jumps, np.nan)
            for key in ("frequency", "velocity", "group_velocity")
        )
        name = "" if len(curves) == 1 else f"mode {branch.mode}, "
        every = 1 if len(x) < 30 or len(jumps) else len(x) // 12
        marks: dict[str, Any] = {"marker": marker, "markevery": every, "ms": 3.5}
        (line,) = left.plot(x, phase, label=f"{name}phase", **marks)
        colour = line.get_color()
        left.plot(x, group, "--", color=colour, lw=1, mfc="white", label=f"{name}group", **marks)
    title = str(branch) if len(curves) == 1 else f"{branch.wave.title()} modes"
    common.finish_spectrum(left, curve["frequency"][order], title, False, "Velocity (m/s)")
    legend_below(left, columns=min(len(curves), 4) if len(curves) > 1 else 2)
    draw_column(right, profile)
