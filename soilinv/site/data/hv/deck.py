"""The deck's sections for the kinds `microtremor-hv` and `earthquake-hv`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, Tag, model_validator

from soilinv.readers.decks.fields import (
    DeckPath,
    NonNegative,
    OneOrMore,
    Positive,
    Section,
    ShortForm,
    Word,
    by_shape,
    key_error,
    to_word,
    within,
)
from soilinv.site.data.deck import Interval, ObservedSection, PeakRange, ResponseSection, Smoothing
from soilinv.site.records.hv import Horizontals
from soilinv.site.records.smoothing import USUAL_SMOOTHING, USUAL_TAPER

Convention = Annotated[Horizontals, Word]
CONVENTIONS = (
    "`squared-average`, `geometric-mean`, `arithmetic-mean`, `vector-sum`, `single`, `maximum` or"
    " `power-sum`"
)
_FREQUENCIES = {"min": 0.2, "spacing": "log"}

_Microtremor = Annotated[Literal["microtremor-hv"], Word]

_Earthquake = Annotated[Literal["earthquake-hv"], Word]


def _listed_bands(value: Any) -> Any:
    """One band may stand for a list of them."""
    single = isinstance(value, list) and value and not isinstance(value[0], list)
    return [value] if single else value


class ComponentFiles(Section):
    synonyms: ClassVar = {
        **dict.fromkeys(("e", "ew"), "east"),
        **dict.fromkeys(("n", "ns"), "north"),
        **dict.fromkeys(("z", "ud", "up", "v"), "vertical"),
    }

    east: DeckPath = Field(
        description="That component's file or pattern. Files with the same text in their"
        " wildcards' place belong together."
    )
    north: DeckPath = Field(
        description="That component's file or pattern. Files with the same text in their"
        " wildcards' place belong together."
    )
    vertical: DeckPath = Field(
        description="That component's file or pattern. Files with the same text in their"
        " wildcards' place belong together."
    )


_Record = Annotated[
    Annotated[DeckPath, Tag("<text>")] | Annotated[ComponentFiles, Tag("<mapping>")],
    by_shape(lambda value: "<mapping>" if isinstance(value, dict | Section) else "<text>"),
]


class HVResponse(ResponseSection):
    horizontals: Convention

    def default_frequencies(self) -> Mapping[str, Any]:
        return _FREQUENCIES


class HVObserved(ObservedSection):
    sources: ClassVar = ("file", "records", "synthetic")
    continuous: ClassVar[bool]  # microtremor, and not events
    record_defaults: ClassVar[Mapping[str, Any]] = {"taper": USUAL_TAPER}
    for_records: ClassVar[Sequence[str]] = ("taper", "window", "sensor", "unit", "dt")

    file: DeckPath | None = Field(
        None,
        description="An H/V curve from Geopsy, hvsrpy, Grilla or `ratio`, or a table of frequency"
        " and amplitude.",
    )
    records: Annotated[list[_Record], Field(min_length=1), OneOrMore] | None = Field(
        None,
        description="Files or patterns, with the three components in one file or in three; or"
        " `{east: a, north: b, vertical: c}`.",
    )
    columns: list[str] | None = Field(
        None,
        description="The table's columns in order; for records, each file's columns or channels.",
    )
    band: Interval | None = Field(
        None,
        description="Use only these frequencies, in Hz. If not given, records give 0.2 to 20 Hz,"
        " and a fit takes f0/3 to 12 f0.",
    )
    exclude_bands: Annotated[list[Interval], BeforeValidator(_listed_bands)] | None = Field(
        None,
        description="Bands in Hz, such as a machine's line, that hold no f0 and are not fitted.",
    )
    f0_range: Interval | None = Field(
        None, description="Seek the peak only between these frequencies, in Hz."
    )
    horizontals: Convention | None = Field(
        None,
        description=f"How the horizontals are combined, or were in a `file`: {CONVENTIONS}. If not"
        " given, a file's own; for records, `ratio` takes `squared-average` and a fit `power-sum`.",
    )
    smoothing: Smoothing | None = Field(
        None, description="How records are smoothed. If not given, `{konno_ohmachi: 40}`."
    )
    taper: Annotated[NonNegative, within(0, 1)] | None = Field(
        None,
        description="The share of a time window that the Tukey taper's two ends take. If not"
        " given, 0.1.",
    )
    window: Interval | None = Field(
        None, description="Use only this time, in s from when all three components are running."
    )
    sensor: str | None = Field(
        None, description="Of several sensors, the one whose channel names hold this, such as `HH`."
    )
    unit: Literal["gal", "g", "m/s2"] | None = Field(
        None, description="The unit of record files that state none."
    )
    dt: Positive | None = Field(None, description="Time step in s of text records without times.")

    @classmethod
    def expand(cls, data: Any) -> Any:
        """`smoothing: none` is true of a table, as for the kind `ratio`."""
        if not isinstance(data, dict) or to_word(data.get("smoothing")) != "none":
            return data
        if data.get("records"):
            raise key_error("smoothing", "H/V needs some; a larger `konno_ohmachi` smooths less")
        return {**data, "smoothing": None}

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.records:
            smoothing = Smoothing(konno_ohmachi=USUAL_SMOOTHING.width)
            return self.with_defaults({"smoothing": smoothing, **self.record_defaults})
        self.refuse(self.for_records, "applies only to `records`")
        if self.synthetic:
            cause = "does not apply to synthetic data, which are the theory's"
            self.refuse(["horizontals", "smoothing"], cause)
        return self

    def inputs(self) -> list[Path]:
        paths = super().inputs()
        for item in self.records or ():
            paths += [item] if isinstance(item, Path) else [item.east, item.north, item.vertical]
        return paths

    def default_frequencies(self) -> Mapping[str, Any]:
        return _FREQUENCIES

    @property
    def has_records(self) -> bool:
        return bool(self.records)


def _switch(on: Any) -> BeforeValidator:
    """`true` stands for this value, and `false` for none."""
    words = dict.fromkeys(("true", "yes", "on"), on) | dict.fromkeys(("false", "no", "off"))
    return BeforeValidator(lambda given: words.get(str(given).lower(), given))


class StaLta(Section):
    sta: Annotated[Positive, within(1e-3, 1e5)] = Field(
        1.0, description="Length in s of the short-term average of the absolute motion."
    )
    lta: Annotated[Positive, within(1e-3, 1e5)] = Field(
        30.0, description="Length in s of the long-term average; at most the window is used."
    )
    min: Annotated[NonNegative, Field(lt=1)] = Field(0.2, description="A limit of STA/LTA.")
    max: Annotated[Positive, Field(gt=1)] = Field(2.5, description="A limit of STA/LTA.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.sta >= self.lta:
            raise key_error("sta", f"must be shorter than lta, which is {self.lta:g} s")
        return self


class MicrotremorResponse(HVResponse):
    kind: _Microtremor = Field(description="The H/V of microtremors in a diffuse field.")
    horizontals: Convention = Field("power-sum", description="As `observed.horizontals`.")
    damping: Annotated[NonNegative, within(0, 0.2)] = Field(
        0.0, description="The damping ratio of all layers. Their Q is not used."
    )


class MicrotremorObserved(HVObserved):
    continuous: ClassVar = True
    record_defaults: ClassVar = {**HVObserved.record_defaults, "window_length": 60.0}
    for_records: ClassVar = (
        *HVObserved.for_records,
        *("smoothing", "window_length", "overlap", "sta_lta", "f0_rejection"),
    )

    kind: _Microtremor = Field(description="The H/V of microtremors (ambient vibrations).")
    window_length: Annotated[Positive, within(0.1, 1e5)] | None = Field(
        None, description="Length in s of the time windows. If not given, 60."
    )
    overlap: Annotated[NonNegative, within(0, 0.9)] | None = Field(
        None, description="The fraction of a window that the next one shares. If not given, 0."
    )
    sta_lta: Annotated[StaLta | None, _switch({}), ShortForm(type="boolean")] = Field(
        None,
        description="Reject the windows in which a component's STA/LTA leaves these limits. `true`"
        " takes the defaults.",
    )
    f0_rejection: Annotated[
        Annotated[Positive, within(1, 100)] | None, _switch(2), ShortForm(type="boolean")
    ] = Field(
        None,
        description="Reject the windows whose peak frequency lies more than so many σ from the"
        " mean. `true` is 2.",
    )

    def response(self) -> MicrotremorResponse:
        return MicrotremorResponse(kind=self.kind, horizontals=self.horizontals or "power-sum")


class EarthquakeResponse(HVResponse):
    kind: _Earthquake = Field(description="The H/V of earthquakes, as vertical plane waves.")
    horizontals: Convention = Field("single", description="As `observed.horizontals`.")


class EarthquakeObserved(HVObserved):
    continuous: ClassVar = False
    for_records: ClassVar = (*HVObserved.for_records, "peak", "exclude")

    kind: _Earthquake = Field(
        description="The H/V of earthquakes at the surface, averaged over events."
    )
    smoothing: Smoothing | None = Field(
        None,
        description="How records are smoothed, or how a table was; the model is smoothed alike. If"
        " not given, `{konno_ohmachi: 40}` for records, and none for a table.",
    )
    peak: PeakRange | None = Field(
        None, description="Screen events by their largest horizontal acceleration."
    )
    exclude: Annotated[list[str], OneOrMore] | None = Field(
        None, description="Events to leave out, by name or by a part of it."
    )

    def response(self) -> EarthquakeResponse:
        return EarthquakeResponse(kind=self.kind, horizontals=self.horizontals or "single")
