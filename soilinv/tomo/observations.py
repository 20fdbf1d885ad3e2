"""From a deck's `observed` to picks in a section: their plane, depths, unit and σ."""

from dataclasses import dataclass, replace

import numpy as np

from soilinv import journal, limits
from soilinv.arrays import Booleans, Floats
from soilinv.output.report import count, show
from soilinv.readers.decks.deck import Deck
from soilinv.readers.files import require_files
from soilinv.readers.picks.read import Picks, read_picks
from soilinv.readers.tables.table import SECONDS, Numbers
from soilinv.tomo.deck import Line, TomoDeck
from soilinv.tomo.plane import Plane

_SAME_PLACE = 1e-6  # m
_OFF_PLANE = 0.01  # of the median distance between a source and its receiver
_WIDEST_SIGMA = 1e9  # times the median time, or its inverse


@dataclass(frozen=True)
class Observations:
    """Every pick in the input's order. Positions are rows of (x, depth) in metres."""

    sources: Floats
    receivers: Floats
    times: Floats  # in `unit`; zero until synthetic ones are computed
    sigma: Floats | None
    valid: Booleans
    unit: str
    format: str = "synthetic"
    rows: Numbers | None = None  # the file's, for line numbers
    plane: Plane | None = None

    @property
    def sensors(self) -> Floats:
        return np.unique(np.vstack([self.sources, self.receivers]), axis=0)

    @property
    def distances(self) -> Floats:
        return np.hypot(*(self.receivers - self.sources).T)

    @property
    def fitted(self) -> Booleans:
        """A ray of no length says nothing about the ground."""
        return self.valid & (self.distances > _SAME_PLACE)

    @property
    def left_out(self) -> Booleans:
        """The picks that are not fitted, and yet have a time to compare with."""
        return ~self.valid & (self.distances > _SAME_PLACE) & (self.times > 0)

    def places(self, chosen: Booleans) -> str:
        """`lines 4, 9` of the file, or the numbers of synthetic picks."""
        numbers = np.flatnonzero(chosen) + 1 if self.rows is None else self.rows.lines[chosen]
        noun = ("pick" if self.rows is None else "line") + "s" * (len(numbers) > 1)
        return f"{noun} {', '.join(map(str, numbers[:6]))}{', ...' * (len(numbers) > 6)}"


def load_observations(deck: Deck[TomoDeck]) -> Observations:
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
        cause = "no pick is left to fit: each has valid 0, or its source at its receiver"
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


def _from_file(deck: Deck[TomoDeck]) -> Observations:
    given = deck.model.observed
    assert given.file
    require_files([given.file], deck.path)
    picks = read_picks(given.file, given.columns)
    if given.columns and picks.format == "sgt":
        raise deck.error("an .sgt file names its own columns; remove this", "observed", "columns")
    sources, receivers, plane = _in_section(picks)
    if _points_up(deck, picks):
        sources, receivers = (end * (1, -1) + 0.0 for end in (sources, receivers))
    unit = given.time_unit or picks.unit
    if unit is None:
        cause = f"{given.file.name} does not say in what unit its times are"
        raise deck.error(f"{cause}; add `time_unit`: s, ms, us or ns", "observed")
    if picks.rows.units.get("t", unit) != unit:
        outcome = "are read as" if given.columns else "are converted to"
        journal.warn(
            f"{given.file}: the header gives its times in {picks.unit}; they {outcome} {unit}"
        )
        if given.columns:  # the deck overrides the header
            picks = replace(picks, rows=replace(picks.rows, units={}))
    times = _in_unit(picks.times, picks.unit or unit, unit)
    sigma = None
    if picks.sigma is not None and not given.synthetic:
        sigma = _in_unit(picks.sigma, picks.sigma_unit or picks.unit or unit, unit)
    return Observations(
        sources, receivers, times, sigma, picks.valid, unit, picks.format, picks.rows, plane
    )


def _in_unit(times: Floats, unit: str, wanted: str) -> Floats:
    return times * (SECONDS[unit] / SECONDS[wanted])


def _in_section(picks: Picks) -> tuple[Floats, Floats, Plane | None]:
    if picks.sources.shape[1] == 2:
        return picks.sources, picks.receivers, None
    sensors = np.vstack([picks.sources, picks.receivers])
    plane = Plane.through(sensors)
    sources, receivers = plane.project(picks.sources), plane.project(picks.receivers)
    true = np.linalg.norm(picks.receivers - picks.sources, axis=1)
    lost = (true - np.hypot(*(receivers - sources).T)) / np.maximum(true, _SAME_PLACE)
    if (off := plane.distances(sensors).max()) > _OFF_PLANE * np.median(true):
        journal.warn(
            f"{picks.rows.path}: the sensors do not lie in one plane, but up to {show(off, 2)} m "
            f"off it; projecting them shortens rays by up to {100 * lost.max():.2g} %, and "
            "lowers velocities as much"
        )
    return sources, receivers, plane


def _points_up(deck: Deck[TomoDeck], picks: Picks) -> bool:
    if vertical := deck.model.observed.vertical:
        return vertical == "elevation"
    z, extent = np.append(picks.sources[:, -1], picks.receivers[:, -1]), deck.model.grid.z
    if picks.format == "sgt":
        return True
    # A grid given around the negative values shows that they are meant as they stand.
    if z.max() > 0 or z.min() == 0 or (extent and extent[0] <= z.min()):
        return False
    journal.warn(
        f"{picks.rows.path}: no z is positive, so z is taken to point up and its sign is changed; "
        "set `observed.vertical` to elevation to confirm that, or to depth"
    )
    return True


def _with_usable_sigma(picks: Observations) -> Observations:
    if picks.sigma is None or picks.rows is None:
        return picks
    if not picks.sigma[picks.fitted].any():  # as programs write when they have none
        journal.warn(f"{picks.rows.path}: every σ is 0, so the file is taken to give none")
        return replace(picks, sigma=None)
    cure = "correct it, or give `observed.sigma` for all picks"
    picks.rows.refuse(picks.fitted & (picks.sigma <= 0), f"sigma must be positive; {cure}")
    typical = np.median(np.abs(picks.times[picks.fitted]))
    extreme = (picks.sigma * _WIDEST_SIGMA < typical) & picks.fitted
    picks.rows.refuse(extreme, f"sigma is under a billionth of a typical time; {cure}")
    return picks
