"""From a deck's `observed` to picks in a section: their plane, depths, unit and σ."""

from dataclasses import replace

import numpy as np

from soilinv import journal, limits
from soilinv.arrays import Floats
from soilinv.output.report import count, show
from soilinv.readers import belief
from soilinv.readers.decks.deck import Deck
from soilinv.readers.files import require_files
from soilinv.readers.picks.read import Picks, read_picks
from soilinv.readers.picks.table import (
    is_ground_velocity,
    sigma_in_unit,
    unpicked,
    warn_of_unpicked,
)
from soilinv.readers.tables.units import SECONDS
from soilinv.tomo.deck import Line, TomoDeck
from soilinv.tomo.observations import SAME_PLACE, Observations, Plane
from soilinv.tomo.surface import Surface, is_refraction_line

_OFF_PLANE = 0.01  # of the median distance between a source and its receiver
_WIDEST_SIGMA = 1e9  # times the median time, or its inverse
_LARGEST_SIGMA = 1  # of the median time
_LEVEL = 0.01  # of its length: a line with less relief is the same either way up


def load_observations(deck: Deck[TomoDeck]) -> Observations:
    """The deck's picks. The times of synthetic ones are not computed yet."""
    given = deck.model.observed
    picks = _from_lines(deck) if given.file is None else _from_file(deck)
    limits.enforce(len(picks.sensors), limits.PICK_SENSORS, "sensors", given.file or deck.path)
    if (apart := picks.valid & ~picks.fitted).any() and picks.rows and picks.fitted.any():
        journal.warn(
            f"{picks.rows.path}: not fitted, since source and receiver are in one place: "
            f"{count(int(apart.sum()), 'pick')} ({picks.places(apart)})"
        )
    if given.holdout:
        kept = np.arange(1, len(picks.valid) + 1) % given.holdout != 0
        picks = replace(picks, valid=picks.valid & kept)
    if not picks.fitted.any():
        cause = "no pick is left to fit: each has valid 0, no time, or its source at its receiver"
        raise deck.error(f"{cause}; check the columns", "observed")
    if isinstance(given.sigma, float):
        return replace(picks, sigma=np.full(len(picks.times), given.sigma))
    return picks if given.synthetic else _with_usable_sigma(picks)


def _from_lines(deck: Deck[TomoDeck]) -> Observations:
    given = deck.model.observed
    assert given.synthetic and given.synthetic.sources and given.synthetic.receivers
    ends = given.synthetic.sources, given.synthetic.receivers
    shots, phones = (sum(line.count for line in lines) for lines in ends)
    limits.enforce(shots * phones, limits.PICKS, "picks", deck.path, "observed.synthetic")
    sources = np.repeat(_positions(ends[0]), phones, axis=0)
    receivers = np.tile(_positions(ends[1]), (shots, 1))
    times = np.zeros(shots * phones)
    return Observations(sources, receivers, times, None, times == 0, given.time_unit or "ms")


def _positions(lines: list[Line]) -> Floats:
    spaced = [np.linspace((at.x[0], at.z[0]), (at.x[1], at.z[1]), at.count) for at in lines]
    return np.vstack(spaced).round(9)


def has_stand_in_times(model: TomoDeck) -> bool:
    """Whether only the file's positions are needed, so that its times may be anything."""
    given = model.prior.V is not None or bool(model.prior.layers)
    return model.observed.synthetic is not None or (given and not model.solver.iterations)


def _from_file(deck: Deck[TomoDeck]) -> Observations:
    given = deck.model.observed
    assert given.file
    require_files([given.file], deck.path)
    picks = read_picks(given.file, given.columns)
    if not has_stand_in_times(deck.model):
        blank = picks.valid & unpicked(picks.times) & (picks.distances > SAME_PLACE)
        warn_of_unpicked(picks.rows, blank)
        times = np.where(blank, picks.times.clip(max=0), picks.times)  # so that none is compared
        picks = replace(picks, valid=picks.valid & ~blank, times=times)
    sources, receivers, plane = _in_section(picks)
    if elevations := _points_up(deck, picks, sources, receivers):
        sources, receivers = (end * (1, -1) + 0.0 for end in (sources, receivers))
    written = _written_unit(deck, picks)
    claim = belief.stated(written, "the header" if "t" in picks.rows.units else "the format")
    claim = claim if written == picks.unit else belief.given(written)
    belief.note(given.file, "unit of the times", "observed.time_unit", claim)
    unit = given.time_unit or written
    factor, sigma = SECONDS[written] / SECONDS[unit], None
    if picks.sigma is not None and not given.synthetic and not isinstance(given.sigma, float):
        rows = picks.rows
        if given.columns and rows.units.get("t", written) != written:  # the header is overridden
            rows = replace(rows, units={})
        sigma = factor * sigma_in_unit(rows, written, picks.valid, sgt=picks.format == "sgt")
    times, origin = factor * picks.times, (picks.format, picks.rows, plane, elevations)
    return Observations(sources, receivers, times, sigma, picks.valid, unit, *origin)


def _written_unit(deck: Deck[TomoDeck], picks: Picks) -> str:
    """The unit of the times in the file: the header's, the format's, or the deck's."""
    given, path = deck.model.observed, picks.rows.path
    stated, wanted = picks.unit, given.time_unit
    if stated is None or wanted is None or stated == wanted:
        if (unit := stated or wanted) is None:
            cause = f"{path.name} does not say in what unit its times are"
            raise deck.error(f"{cause}; add `time_unit`: s, ms, us or ns", "observed")
        return unit
    if "t" in picks.rows.units:
        outcome = "are read as" if given.columns else "are converted to"
        journal.warn(f"{path}: the header gives its times in {stated}; they {outcome} {wanted}")
        return wanted if given.columns else stated
    # The format has a unit of its own, which people do not always keep to.
    used = picks.valid & (picks.times > 0) & (picks.distances > SAME_PLACE)
    slowness = np.median(picks.times[used] / picks.distances[used]) if used.any() else np.nan
    if not is_ground_velocity(1 / max(float(slowness) * SECONDS[wanted], 1e-300)):
        return stated
    if not is_ground_velocity(1 / max(float(slowness) * SECONDS[stated], 1e-300)):
        return wanted
    journal.warn(
        f"{path}: the times are taken in {stated}, as is usual in this format, and are converted "
        f"to {wanted}; if they are in {wanted} already, say so in the header, as in t/{wanted}"
    )
    return stated


def _in_section(picks: Picks) -> tuple[Floats, Floats, Plane | None]:
    if picks.sources.shape[1] == 2:
        return picks.sources, picks.receivers, None
    sensors = np.vstack([picks.sources, picks.receivers])
    plane = Plane.through(sensors)
    sources, receivers = plane.project(picks.sources), plane.project(picks.receivers)
    true = np.linalg.norm(picks.receivers - picks.sources, axis=1)
    lost = (true - np.hypot(*(receivers - sources).T)) / np.maximum(true, SAME_PLACE)
    if (off := plane.distances(sensors).max()) > _OFF_PLANE * np.median(true):
        journal.warn(
            f"{picks.rows.path}: the sensors do not lie in one plane, but up to {show(off, 2)} m "
            f"off it; projecting them shortens rays by up to {100 * lost.max():.2g} %, and "
            "lowers velocities as much"
        )
    return sources, receivers, plane


def _points_up(deck: Deck[TomoDeck], picks: Picks, sources: Floats, receivers: Floats) -> bool:
    """Whether z is an elevation. Where nothing says so and the other sense is likely, warn."""
    if vertical := deck.model.observed.vertical:
        return vertical == "elevation"
    z, extent = np.append(sources[:, 1], receivers[:, 1]), deck.model.grid.z
    # A grid given around the negative values shows that they are meant as they stand.
    negative = z.max() <= 0 and z.min() < 0 and not (extent and extent[0] <= z.min())
    line = is_refraction_line(sources * (1, -1), receivers * (1, -1))
    doubt = None
    if picks.vertical == "elevation" or picks.format == "SeisImager":
        up = picks.vertical == "elevation"
    elif picks.format == "sgt":
        up = True
        if z.min() >= 0 and z.max() > 0 and not line:
            doubt = "z is taken as elevation, as pyGIMLi takes it, so the largest z is on top"
    elif up := negative:
        doubt = "no z is positive, so z is taken to point up and its sign is changed"
    elif line and not picks.vertical:
        ground = Surface.through(sources, receivers)
        if ground.relief > _LEVEL * np.ptp(ground.x) or ground.z.min() > 0:
            doubt = "z is taken as depth, so the line's largest z is its lowest point"
    if doubt:
        taken, other = ("elevation", "depth") if up else ("depth", "elevation")
        journal.warn(
            f"{picks.rows.path}: {doubt}; set `observed.vertical` to {taken} to confirm that, or "
            f"to {other}"
        )
    return bool(up)


def _with_usable_sigma(picks: Observations) -> Observations:
    if picks.sigma is None or picks.rows is None:
        return picks
    if not picks.sigma[picks.fitted].any():  # as programs write when they have none
        journal.warn(f"{picks.rows.path}: every σ is 0, so the file is taken to give none")
        return replace(picks, sigma=None)
    cure = "correct it, or give `observed.sigma` for all picks"
    picks.rows.refuse(picks.fitted & (picks.sigma <= 0), f"sigma must be positive; {cure}")
    typical = np.median(np.abs(picks.times[picks.fitted]))
    if (sigma := np.median(picks.sigma[picks.fitted])) > _LARGEST_SIGMA * typical > 0:
        cause = f"a σ of {show(sigma, 3)} {picks.unit} exceeds the times, so its column is ignored"
        cure = "name its unit, as in err/ms or err/% for a relative error, or give `observed.sigma`"
        journal.warn(f"{picks.rows.path}: {cause}; {cure}")
        return replace(picks, sigma=None)
    extreme = (picks.sigma * _WIDEST_SIGMA < typical) & picks.fitted
    picks.rows.refuse(extreme, f"sigma is under a billionth of a typical time; {cure}")
    return picks


def check_sigma(deck: Deck[TomoDeck], picks: Observations) -> None:
    """Refuse a stated σ that is as large as the times, which only a wrong unit makes it."""
    if picks.sigma is None or deck.model.observed.sigma == "auto":
        return
    sigma, unit = float(np.median(picks.sigma[picks.fitted])), picks.unit
    if sigma <= _LARGEST_SIGMA * picks.typical_time:
        return
    cause = (
        f"a σ of {show(sigma, 3)} {unit} exceeds the times, which are typically "
        f"{show(picks.typical_time, 3)} {unit}"
    )
    cure = f"it is in {unit}, so convert it, or set `observed.time_unit` to its unit"
    raise deck.error(f"{cause}; {cure}", "observed", "sigma")
