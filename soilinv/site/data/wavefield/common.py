"""What the two kinds share: keys of the deck, the making of a dataset, and `process`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from soilinv import journal
from soilinv.arrays import Floats
from soilinv.output.figure import legend_above
from soilinv.output.report import Drawing, Facts, Report
from soilinv.readers.decks.fields import OneOrMore, Positive, Rising, key_error, within
from soilinv.readers.files import match_files
from soilinv.site.data import gather
from soilinv.site.data.dataset import Notes
from soilinv.site.data.deck import Interval, ObservedSection
from soilinv.site.data.dispersion import kind as dispersion
from soilinv.site.data.entry import Entry
from soilinv.site.data.wavefield.dataset import Coherencies, Operator, draw_image
from soilinv.site.ensemble.calibration import Nuisance
from soilinv.site.records.picks import VELOCITIES, Band, Image

if TYPE_CHECKING:
    from matplotlib.figure import Figure

NARROWEST_BAND = 1.5  # its highest frequency over its lowest

_BAND_LIMITS = 0.7, 500  # Hz
_FEWEST_FREQUENCIES = 6
# For Vs30, the longest wave should reach the first length in m, and the shortest the second.
_LONG_ENOUGH, _SHORT_ENOUGH = 40, 30
_Velocities = Annotated[
    list[Annotated[Positive, within(10, 1e4)]], Field(min_length=2, max_length=2), Rising
]


class RecordsSection(ObservedSection):
    sources: ClassVar = ("records",)

    file: None = Field(None, description="Not for this kind: give `records`.")
    synthetic: None = Field(None, description="Not for this kind; `init` writes simulated records.")
    exclude: Annotated[list[str], OneOrMore] | None = Field(
        None, description="Files to leave out, by their names or by a part of them."
    )
    velocities: _Velocities = Field(
        [60, 1500],
        description="The range in m/s in which waves are sought; widen it on peat or rock.",
    )
    dt: Annotated[Positive, within(1e-6, 0.1)] | None = Field(
        None, description="The time step in s, for text."
    )
    window: Interval | None = None

    @classmethod
    def expand(cls, data: Any) -> Any:
        """Name the key that is meant, where a type's error would not."""
        for key in ("file", "synthetic"):
            if isinstance(data, dict) and data.get(key) is not None:
                raise key_error(
                    key, "this kind takes only `records`; `soilinv init` has an example"
                )
        return data

    @model_validator(mode="after")
    def _check_band(self) -> Self:
        lowest, highest = _BAND_LIMITS
        if self.band and not NARROWEST_BAND * max(self.band[0], lowest) <= self.band[1] <= highest:
            span = f"must span a factor of {NARROWEST_BAND} or more"
            raise key_error("band", f"{span}, between {lowest} and {highest} Hz")
        return self

    @property
    def has_records(self) -> bool:
        return True

    @property
    def trial_velocities(self) -> Floats:
        """Those of the dispersion image, in m/s."""
        return np.geomspace(self.velocities[0], self.velocities[1], VELOCITIES)

    def response(self) -> dispersion.Response:
        return dispersion.Response.model_validate({"kind": "dispersion", "mode": [0, 1, 2]})


def listed_files(entry: Entry[RecordsSection], patterns: Sequence[Path]) -> dict[Path, int]:
    """The files that are not excluded, each with the index of the last pattern that matches it."""
    files = {
        path: k for k, pattern in enumerate(patterns) for path in match_files(pattern).values()
    }
    distinct = len({path.name for path in files}) == len(files)
    names = {path: path.name if distinct else f"{path.parent.name}/{path.name}" for path in files}
    excluded = gather.excluded_events(entry, entry.given.exclude or (), list(names.values()))
    if not (files := {path: k for path, k in files.items() if names[path] not in excluded}):
        raise gather.all_excluded(entry)
    return files


@dataclass(frozen=True)
class Measured:
    """An entry's records, as far as both kinds are shown alike."""

    title: str
    image: Image
    source: str  # what the records are, in a few words
    remarks: Mapping[str, str]  # on the geometry, for the terminal
    summary: Mapping[str, Any]  # the same as JSON

    @property
    def wavelengths(self) -> Floats:
        return (self.image.pick / self.image.frequency)[self.image.kept]

    @property
    def description(self) -> str:
        frequency = self.image.frequency[self.image.kept]
        if not len(frequency):
            return f"{self.source}; no usable frequency"
        band = f"{len(frequency)} frequencies from {frequency[0]:.3g} to {frequency[-1]:.3g} Hz"
        waves = f"wavelengths of {self.wavelengths.min():.3g} to {self.wavelengths.max():.3g} m"
        return f"{self.source}; {band}; {waves}"

    @property
    def shortage(self) -> str | None:
        """Why the records cannot be fitted, if too few of their frequencies are usable."""
        if (kept := self.image.kept.sum()) >= _FEWEST_FREQUENCIES:
            return None
        few = f"only {kept} of {self.image.tried.sum()} frequencies show a clear wave"
        cure = (
            "check the geometry and its unit in `soilinv check`, and the image of `soilinv process`"
        )
        others = "on very soft or stiff ground, widen `velocities` and `band`"
        return f"{few}, and a fit needs {_FEWEST_FREQUENCIES}; {cure}; {others}"

    def dataset(
        self,
        entry: Entry[RecordsSection],
        bands: Sequence[Band],
        operators: Sequence[Operator],
        nuisance: Sequence[Nuisance] = (),
    ) -> Coherencies:
        """The bands in a row, each with its operator."""
        sizes = [len(band.coherency) for band in bands]
        if len(entry.deck.model.entries) == 1:
            self._warn_of_unseen_depths()

        def joined(key: str) -> np.ndarray:
            return np.concatenate([getattr(band, key) for band in bands])

        return Coherencies(
            x=np.repeat([band.frequency for band in bands], sizes),
            observed=joined("coherency")[None],
            weight=np.full(sum(sizes), entry.given.weight),
            sigma=np.hypot(joined("sigma"), joined("shift")),
            nuisance=nuisance,
            description=self.description,
            notes=Notes(remarks=self.remarks),
            operators=operators,
            band=np.arange(len(bands)).repeat(sizes),
            row=np.concatenate([np.arange(size) for size in sizes]),
            distance=joined("distance"),
            part=joined("part"),
            phase=joined("phase"),
            shift=joined("shift"),
            error=joined("sigma"),
            image=self.image,
            title=self.title,
            rough=entry.for_ensemble,
        )

    def _warn_of_unseen_depths(self) -> None:
        """A wave sees to about half its length, and averages over the third of it at the top."""
        shortest, longest = self.wavelengths.min(), self.wavelengths.max()
        if longest < _LONG_ENOUGH:
            seen = f"the longest wave is {longest:.0f} m, and sees to about {longest / 2:.0f} m"
            journal.warn(
                f"{seen}: Vs30 rests on what is assumed below; add a larger array, or a log"
            )
        if shortest > _SHORT_ENOUGH:
            seen = f"the shortest wave is {shortest:.0f} m, and cannot resolve the top"
            cure = "Vs30 may be off by more than its range; add closer sensors, or shots"
            journal.warn(f"{seen} {shortest / 3:.0f} m: {cure}")

    def report(self) -> Report:
        """The geometry, the image, and its picks as a table that the kind `dispersion` reads."""
        image, kept = self.image, self.image.kept
        if self.shortage:
            journal.warn(f"{self.title}: {self.shortage}")

        def draw(figure: "Figure") -> None:
            draw_image(axes := figure.subplots(), None, image, self.title)
            legend_above(axes)

        curve = {"frequency": image.frequency[kept], "velocity": image.pick[kept]}
        curve["sigma"] = (image.sigma * image.pick)[kept]
        limits = dict(
            zip(("shortest_wavelength", "longest_wavelength"), image.wavelengths, strict=True)
        )
        headline = {"frequencies": int(kept.sum()), **limits}
        resolved = "wavelengths of {:.3g} to {:.3g} m can be resolved".format(*image.wavelengths)
        facts = Facts({"Data": self.description, **self.remarks, "Limits": resolved})
        figures = {"image": Drawing(draw, (10, 6))}
        return Report({**headline, **self.summary}, [facts], {"curve": curve}, figures, headline)
