"""An entry of the kind `ratio`: its two locations, its smoothing and its frequencies."""

import numpy as np

from soilinv import journal, limits
from soilinv.arrays import Floats
from soilinv.site.data.deck import Smoothing
from soilinv.site.data.entry import Entry, between, no_response
from soilinv.site.data.ratio.deck import Observed, Response, locations
from soilinv.site.ground.column import Location
from soilinv.site.ground.load import Profile
from soilinv.site.records.smoothing import Window

_TYPICAL_BAND = 400  # grid points under a smoothing window, for the size of its table


class RatioEntry(Entry[Observed]):
    """An entry that also knows what the rest of the deck says of its ratio."""

    @property
    def taper(self) -> float:
        """The share of a record that the Tukey window's two ends take."""
        assert self.given.taper is not None, "an entry with records has a taper"
        return self.given.taper

    @property
    def smoothing(self) -> Window | None:
        """The entry's smoothing window; None for `smoothing: none`."""
        given = self.given.smoothing
        return given.window if isinstance(given, Smoothing) else None

    @property
    def locations(self) -> tuple[Location, Location] | None:
        """Where the two motions are: as the entry says, or else as `response` does."""
        response = self.deck.model.response
        given: list[Observed | Response] = [self.given]
        given += [response] if isinstance(response, Response) else []
        at = next((section.at for section in given if section.at is not None), None)
        over = next((section.over for section in given if section.over is not None), None)
        return None if over is None else locations(at, over)

    def required_locations(self) -> tuple[Location, Location]:
        """The two locations, checked against each other and the column."""
        if self.locations is None:
            raise no_response(self.deck)
        at, over = self.locations
        if self.profile is not None:
            check_locations(self.profile, at, over)
        if over.motion == "within" and at == over:
            raise self.error(f"both sensors are at {at}; `over` must be the other one's depth")
        return at, over

    def frequencies(
        self, fourier: Floats | None = None, lowest: float = 0, highest: float = np.inf
    ) -> Floats:
        """The deck's frequencies in the band; for unsmoothed records, their own in that range."""
        # Not np.unique, whose first call imports numpy.ma and slows the start of a small run.
        frequency = np.array(sorted(set(self.deck.model.frequency_values().tolist())))
        if fourier is not None and self.smoothing is None:
            frequency = fourier[between(fourier, frequency[0], frequency[-1])]
        frequency = frequency[self.in_band(frequency)]
        if fourier is not None:
            held = (frequency > 0) & between(frequency, lowest, highest)
            if self.given.records and held.any() and frequency[-1] > frequency[held][-1]:
                journal.warn(f"the records hold nothing above {highest:g} Hz; the band ends there")
            frequency = frequency[held]
        if not len(frequency):
            cause = (
                "the band is empty: `frequencies`, `band` and the data have no frequency in common"
            )
            raise self.error(cause)
        limits.enforce(len(frequency), limits.FREQUENCIES, "frequencies", self.deck.path)
        return frequency

    def limit_smoothing(self, frequency: Floats, pairs: int, samples: int = 0) -> None:
        """Refuse a table of smoothing weights that would be too large, before it is built."""
        size = len(frequency) * max(max(pairs, 4) * _TYPICAL_BAND, samples // 32)
        what = "smoothing weights (take fewer frequencies or records)"
        limits.enforce(size, 2 * limits.ARRAY_VALUES, what, self.deck.path)


def check_locations(profile: Profile, *places: Location) -> None:
    """Refuse an upgoing wave from a half-space that the layers do not have."""
    for place in places if profile.bottom is not None else ():
        if place.depth is None:
            cause = f"`over: {place}` needs a half-space: leave out the last layer's h, or add one"
            raise profile.error(cause, profile.column.layers - 1, "h")
        profile.warn_if_short(place.depth)


def ratio_name(at: Location, over: Location) -> str:
    """A ratio's name, such as `surface over 110 m`, or `5 m over outcrop`."""
    return f"{'surface' if at.depth == 0 else at} over {over}"
