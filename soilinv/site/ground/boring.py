"""From a boring log to layers: one class, era, N-value and measured velocity for each."""

from dataclasses import dataclass, field, replace
from statistics import fmean

from soilinv.errors import InputError
from soilinv.readers.layers.boring import Boring, Drive, Interval
from soilinv.site.ground import measured
from soilinv.site.ground.descriptions import described_blow_count
from soilinv.site.ground.soils import class_of, era_of, full_drive, ota_goto

REFUSAL = 50.0

# For each class: the group whose tests may stand in for its own, the N that is assumed without
# any, and the N from which it is as stiff as Pleistocene ground usually is.
_HABITS = {
    "clay": ("fine", 4, 8),
    "silt": ("fine", 4, 8),
    "loam": ("fine", 4, 0),
    "humus": ("humus", 1, 8),
    "fill": ("fill", 5, 1000),
    "fine sand": ("sand", 10, 30),
    "medium sand": ("sand", 10, 30),
    "coarse sand": ("sand", 10, 30),
    "sandy gravel": ("gravel", 20, 40),
    "gravel": ("gravel", 20, 40),
    "rock": ("rock", REFUSAL, 0),
}
_REACH = 5.0  # m; a test farther than this from a layer says nothing about it
_ROCK_VELOCITY = 700.0  # m/s; ground of no known name that is as fast counts as rock
_LAST_TESTS = 3  # that give the half-space its N


@dataclass
class LoggedLayer:
    """A layer of a boring log, with depths in m and velocities in m/s."""

    top: float
    bottom: float | None  # none for the half-space
    line: int
    name: str  # as the log gives it
    soil: str = ""
    era: str = ""
    N: float = 0.0
    V: float | None = None
    Vp: float | None = None
    drives: list[Drive] = field(default_factory=list)
    # The keys that the log does not give, each with where its value comes from.
    inferred: dict[str, str] = field(default_factory=dict)


def interpret(boring: Boring) -> list[LoggedLayer]:
    """A layer for each stratum or measured velocity, and a half-space that continues the last."""
    if not boring.drives and not boring.velocities:
        raise _without_tests(boring)
    velocities, p_velocities = map(measured.profile, (boring.velocities, boring.p_velocities))
    if not (parts := measured.parts(boring.strata, velocities)):
        raise InputError("the S-wave velocities cover no depth; correct their depths", boring.path)
    layers = [_describe(part, boring) for part in parts]
    for layer, part in zip(layers, parts, strict=True):
        layer.Vp = measured.travel_time_mean(part.stratum, p_velocities)
        if not layer.drives:
            _borrow_blow_count(layer, layers, boring.drives)
    _infer_eras(layers)
    layers.append(_half_space(layers[-1], velocities, p_velocities))
    _continue_velocities(layers)
    return layers


def _without_tests(boring: Boring) -> InputError:
    rock = sum(x.bottom - x.top for x in boring.strata if _class(x) == "rock")
    depth = boring.strata[-1].bottom
    kind = f"a rock core ({rock:.3g} of its {depth:g} m are rock)" if rock else "a soil log"
    cause = (
        f"this is {kind} without {boring.lacking}, "
        "so it gives no V; use another log, or write a layer table with V"
    )
    return InputError(cause, boring.path)


def _class(stratum: Interval) -> str | None:
    return next(filter(None, map(class_of, (stratum.name, *stratum.other_names))), None)


def _middle(drive: Drive) -> float:
    return drive.depth + min(drive.penetration, 30) / 200


def _mean_count(drives: list[Drive]) -> float:
    return round(fmean(full_drive(drive.blows, drive.penetration) for drive in drives), 1)


def _describe(found: measured.Part, boring: Boring) -> LoggedLayer:
    part = found.stratum
    layer = LoggedLayer(part.top, part.bottom, part.line, part.name, V=found.V)
    if found.continued:
        layer.inferred["V"] = "a measurement of part of the stratum"
    layer.drives = [drive for drive in boring.drives if part.top <= _middle(drive) < part.bottom]
    if boring.strata and part.bottom == boring.strata[-1].bottom:
        # The last test often starts at the hole's end.
        layer.drives += [x for x in boring.drives if 0 <= _middle(x) - part.bottom < 0.5]
    layer.N = _mean_count(layer.drives) if layer.drives else 0.0
    if soil := _class(part):
        layer.soil, layer.inferred["soil"] = soil, "its name"
    else:
        layer.soil, layer.inferred["soil"] = _guess_class(layer), "a guess"
    middle = (part.top + part.bottom) / 2
    names = [age.name for age in boring.ages if age.top <= middle < age.bottom]
    layer.era = next(filter(None, map(era_of, [*names, part.name])), "")
    return layer


def _guess_class(layer: LoggedLayer) -> str:
    V = layer.V or 0
    if V >= _ROCK_VELOCITY:
        return "rock"
    if layer.N >= 30 or V >= 350:
        return "sandy gravel"
    return "medium sand" if layer.N >= 10 or V >= 200 else "silt"


def _borrow_blow_count(layer: LoggedLayer, layers: list[LoggedLayer], drives: list[Drive]) -> None:
    """Take the nearest test in like soil. A topsoil must not get the refusal of the rock below."""
    group, typical, _ = _HABITS[layer.soil]
    assert layer.bottom is not None
    near = [
        (max(layer.top - _middle(drive), _middle(drive) - layer.bottom), drive)
        for other in layers
        if _HABITS[other.soil][0] == group
        for drive in other.drives
    ]
    described = None if layer.soil == "rock" else described_blow_count(layer.name)
    distance, drive = min(near, key=lambda pair: pair[0], default=(_REACH, None))
    if distance >= _REACH and described is not None:
        layer.N, layer.inferred["N"] = described, "its description"
        return
    if distance >= _REACH:
        # Drillers stop testing once the ground is firm, so it is no softer below the last test.
        below = drives and drives[-1].depth < layer.top and _mean_count(drives[-1:]) > typical
        drive = drives[-1] if below else None
    if drive is not None:
        layer.N, layer.inferred["N"] = _mean_count([drive]), f"the test at {drive.depth:g} m"
    else:
        layer.N, layer.inferred["N"] = typical, f"a typical {layer.soil}"


def _infer_eras(layers: list[LoggedLayer]) -> None:
    """Old ground is stiff, and lies under all that is soft or young."""
    oldest_top = next((layer.top for layer in layers if layer.era == "diluvial"), float("inf"))
    stiff_below = True
    for layer in reversed(layers):
        if not layer.era:
            stiff = _HABITS[layer.soil][2] <= layer.N
            old = layer.soil in ("rock", "loam") or layer.top > oldest_top
            old = layer.soil != "fill" and (old or (stiff and stiff_below))
            layer.era = "diluvial" if old else "alluvial"
            layer.inferred["era"] = "its class, its N and the layers below"
        if layer.drives or "era" not in layer.inferred:  # an assumed N is no evidence
            stiff_below = stiff_below and layer.era == "diluvial"


def _half_space(
    last: LoggedLayer, velocities: list[Interval], p_velocities: list[Interval]
) -> LoggedLayer:
    top, drives = last.bottom, last.drives[-_LAST_TESTS:]
    assert top is not None
    N = _mean_count(drives) if drives else last.N
    layer = replace(last, top=top, bottom=None, N=N, drives=drives, inferred=dict(last.inferred))
    if V := next((float(f"{x.velocity:.4g}") for x in velocities[::-1] if x.bottom >= top), None):
        layer.inferred.pop("V", None)
        if V != last.V:
            layer.V, layer.Vp = V, None
        if V >= _ROCK_VELOCITY and layer.soil != "rock" and V != last.V:
            layer.soil, layer.era, layer.inferred["soil"] = "rock", "diluvial", "a guess"
    below = [x.velocity for x in p_velocities if x.top <= top <= x.bottom]
    layer.Vp = float(f"{below[-1]:.4g}") if below else layer.Vp
    return layer


def _continue_velocities(layers: list[LoggedLayer]) -> None:
    """Where no test counted blows, N gives only a least V: the ground is as fast as that above it.

    Between two measurements it is as fast as the slower one.
    """
    known = [layer for layer in layers if layer.V is not None]
    for layer in layers:
        above = [x for x in known if x.top < layer.top][-1:]
        counted = layer.drives and layer.N < REFUSAL and layer.soil != "rock"
        if layer.V is not None or not above or counted:
            continue
        below = [x for x in known if x.top > layer.top][:1]
        source = min(above + below, key=lambda x: x.V or 0)
        middle = (layer.top + (layer.bottom or layer.top)) / 2
        if (source.V or 0) > ota_goto(layer.N, middle, layer.soil, layer.era):
            layer.V, layer.Vp = source.V, layer.Vp or source.Vp
            layer.inferred["V"] = "the measurement next to it"
