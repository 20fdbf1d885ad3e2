"""The `observed` and `response` sections of a spectral ratio."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, Tag, model_validator

from soilinv import limits
from soilinv.errors import suggest
from soilinv.readers.decks.fields import (
    DeckPath,
    NonNegative,
    OneOrMore,
    Positive,
    Section,
    ShortForm,
    Whole,
    Word,
    by_shape,
    key_error,
    within,
)
from soilinv.readers.text import parse_number
from soilinv.site.data import deck as common
from soilinv.site.data.deck import Depth, Interval, OneOf, PeakRange, Smoothing
from soilinv.site.ground.column import Location
from soilinv.site.records.smoothing import USUAL_SMOOTHING, USUAL_TAPER


class Upgoing(OneOf):
    incident: Depth | None = Field(None, description="The upgoing wave at this depth in m.")
    outcrop: Depth | None = Field(None, description="Twice the upgoing wave at this depth in m.")


def _over_shape(value: Any) -> str:
    if isinstance(value, dict | Upgoing):
        return "<mapping>"
    return "<text>" if isinstance(value, str) and parse_number(value) is None else "<depth>"


def _upgoing(word: str) -> str:
    if word not in ("incident", "outcrop"):
        advice = suggest(word, ["incident", "outcrop", "a depth in m"])
        raise ValueError(f"'{word[:40]}' is not known; {advice}")
    return word


Over = Annotated[
    Annotated[Literal["incident", "outcrop"], BeforeValidator(_upgoing), Word, Tag("<text>")]
    | Annotated[Depth, Tag("<depth>")]
    | Annotated[Upgoing, Tag("<mapping>")],
    by_shape(_over_shape),
]


def locations(at: float | None, over: float | str | Upgoing) -> tuple[Location, Location]:
    """The upper motion and the reference motion that the keys `at` and `over` name."""
    upper = Location(at or 0.0)
    if isinstance(over, Upgoing):
        if over.incident is not None:
            return upper, Location(over.incident, "incident")
        return upper, Location(over.outcrop, "outcrop")
    if isinstance(over, str):
        return upper, Location(None, "incident" if over == "incident" else "outcrop")
    return upper, Location(over)


class Response(common.ResponseSection):
    kind: Annotated[Literal["ratio"], Word] = Field("ratio", description="A spectral ratio.")
    at: Depth = Field(0.0, description="Depth in m of the upper motion.")
    over: Over = Field(
        description="The reference motion: a sensor's depth in m; `incident`, the wave that enters"
        " from the half-space; `outcrop`, twice that wave; or either at another depth."
    )


class _BySensor(Section):
    """A value for each sensor of a pair. A single one serves both."""

    synonyms: ClassVar = {"surface": "upper", "borehole": "lower"}

    @classmethod
    def expand(cls, data: Any) -> Any:
        return data if isinstance(data, dict | Section) else {"upper": data, "lower": data}


_Name = Annotated[str, BeforeValidator(lambda name: str(name) if type(name) is int else name)]
_Gain = Annotated[Positive, within(1e-30, 1e30)]
_Quantity = Annotated[Literal["acceleration", "velocity", "displacement"], Word]


class Channels(_BySensor):
    upper: _Name | None = Field(None, description="For that sensor alone.")
    lower: _Name | None = Field(None, description="For that sensor alone.")


class Gains(_BySensor):
    upper: _Gain | None = Field(None, description="For that sensor alone.")
    lower: _Gain | None = Field(None, description="For that sensor alone.")


class SensorQuantities(_BySensor):
    upper: _Quantity | None = Field(None, description="For that sensor alone.")
    lower: _Quantity | None = Field(None, description="For that sensor alone.")


class RecordPair(Section):
    synonyms: ClassVar = {**_BySensor.synonyms, "component": "channel", "column": "channel"}

    upper: DeckPath = Field(
        description="The sensor's file, or a pattern with `*`, `?` or `**/`. The text in the"
        " wildcards' place names the event."
    )
    lower: DeckPath = Field(
        description="The sensor's file, or a pattern with `*`, `?` or `**/`. The text in the"
        " wildcards' place names the event."
    )
    channel: Annotated[Channels, ShortForm(type=["string", "integer"])] | None = Field(
        None,
        description="The channel to read: a direction (`EW`), a code (`10.HNE`) or a column's"
        " name. If not given, both horizontals.",
    )
    gain: Annotated[Gains, ShortForm(type="number")] | None = Field(
        None, description="As the entry's `gain`, for these files alone."
    )
    quantity: Annotated[SensorQuantities, ShortForm(type="string")] | None = Field(
        None, description="What the files hold, where they do not state it or state it wrongly."
    )


class SimulatedRecords(Section):
    dt: Annotated[Positive, within(1e-5, 10)] = Field(0.01, description="Time step in s.")
    samples: Annotated[int, Field(ge=16, le=limits.SAMPLES), Whole] = Field(
        1024, description="Length of a record."
    )
    band: Interval = Field([0.1, 10.0], description="The band of the motion and the noise, in Hz.")
    peak: Annotated[Positive, within(1e-9, 1e9)] = Field(
        50.0, description="Peak of the lower motion in gal."
    )
    noise_peak: Annotated[NonNegative, within(0, 1e9)] = Field(
        0.0, description="Peak of the noise on the upper record, in gal."
    )
    lower_noise_peak: Annotated[NonNegative, within(0, 1e9)] = Field(
        0.0, description="The same for the lower record."
    )
    events: Annotated[int, Field(ge=1, le=limits.RECORD_FILES), Whole] = Field(
        1, description="How many events, each with its own motion and noise."
    )


class Synthetic(common.Synthetic):
    records: SimulatedRecords | None = Field(
        None, description="Simulate records of band-limited white noise instead of a spectrum."
    )

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.records is None:
            return self.model_copy(update={"noise": self.noise or 0.0})
        if self.noise is not None:
            raise key_error("noise", "simulated records take their noise from records.noise_peak")
        return self


class SignalToNoise(Section):
    min: Positive = Field(3.0, description="The least ratio of signal to noise, at both sensors.")
    noise: Interval = Field(
        [0.0, 5.0], description="The part of the records that holds only noise, in s."
    )

    @classmethod
    def expand(cls, data: Any) -> Any:
        """A bare number stands for `min`."""
        return {"min": data} if isinstance(data, str) else data


_FOR_FILES = ("window", "peak", "snr", "exclude", "components", "unit", "gain", "dt")


class Observed(common.ObservedSection):
    sources: ClassVar = ("file", "records", "synthetic")

    kind: Annotated[Literal["ratio"], Word] = Field("ratio", description="A spectral ratio.")
    file: DeckPath | None = Field(
        None, description="A table of frequency, amplitude, and optionally sigma or weight."
    )
    columns: list[str] | None = Field(
        None,
        description="The table's columns in order; for records, each file's columns or channels.",
    )
    records: Annotated[list[RecordPair], Field(min_length=1), OneOrMore] | None = Field(
        None, description="Pairs of record files. Pairs that name one event are its components."
    )
    synthetic: Synthetic | None = Field(
        None, description="Make a spectrum or records from `truth`."
    )
    at: Depth | None = Field(None, description="As `response.at`, for this entry alone.")
    over: Over | None = Field(None, description="As `response.over`, for this entry alone.")
    phase: bool | None = Field(
        None,
        description="Whether the ensemble fits the phase, which needs one clock. If not given, it"
        " does where the files state start times.",
    )
    smoothing: (
        Annotated[
            Annotated[Literal["none"], Word, Tag("<text>")]
            | Annotated[Smoothing, Tag("<mapping>")],
            by_shape(),
        ]
        | None
    ) = Field(
        None,
        description="How records are smoothed, or how a table was; the model is smoothed alike."
        " If not given, `{konno_ohmachi: 40}` for records, and otherwise `none`.",
    )
    taper: Annotated[NonNegative, within(0, 1)] | None = Field(
        None,
        description="The share of a record that the Tukey window's two ends take. If not given,"
        " 0.1 for files and 0 for simulated records.",
    )
    window: Interval | None = Field(
        None, description="Use only this time, in s from when both records of a pair are running."
    )
    peak: PeakRange | None = Field(
        None, description="Screen events by their largest acceleration at the upper sensor."
    )
    snr: Annotated[SignalToNoise, ShortForm(type="number")] | None = Field(
        None,
        description="Use a pair only where it stands above its noise, and not at all if that is"
        " under half of the frequencies. A number is short for `min`.",
    )
    exclude: Annotated[list[str], OneOrMore] | None = Field(
        None, description="Events to leave out, by name or by a part of it."
    )
    components: Annotated[Literal["separate", "vector-sum"], Word] | None = Field(
        None,
        description="`separate`, the default, takes each pair's ratio, and `vector-sum` that of"
        " √(EW² + NS²).",
    )
    unit: Literal["gal", "g", "m/s2"] | None = Field(
        None, description="The unit of record files that state none."
    )
    gain: Annotated[Gains, ShortForm(type="number")] | None = Field(
        None,
        description="Each sensor's counts in one `unit`, as `{upper: a, lower: b}`. It replaces the"
        " scale in a SAC header.",
    )
    dt: Positive | None = Field(None, description="Time step in s of text records without times.")

    @model_validator(mode="after")
    def _complete(self) -> Self:
        simulated = self.synthetic is not None and self.synthetic.records is not None
        idle = () if self.records else _FOR_FILES if simulated else (*_FOR_FILES, "taper")
        self.refuse(idle, "applies only to records from files")
        defaults: dict[str, Any] = {"smoothing": "none"}
        if self.records or simulated:
            defaults = {
                "smoothing": Smoothing(konno_ohmachi=USUAL_SMOOTHING.width),
                "taper": 0.0 if simulated else USUAL_TAPER,
            }
        elif self.synthetic and isinstance(self.smoothing, Smoothing):
            raise key_error("smoothing", "a synthetic spectrum is not smoothed; simulate records")
        if self.records:
            defaults["components"] = "separate"
        return self.with_defaults(defaults)

    def inputs(self) -> list[Path]:
        recorded = [path for pair in self.records or () for path in (pair.upper, pair.lower)]
        return [*super().inputs(), *recorded]

    def default_frequencies(self) -> Mapping[str, Any] | None:
        return {"min": 0.2, "spacing": "log"} if self.records else None

    def response(self) -> Response | None:
        if self.over is None:
            return None
        return Response.model_construct(kind=self.kind, at=self.at or 0.0, over=self.over)

    @property
    def has_records(self) -> bool:
        return bool(self.records or (self.synthetic and self.synthetic.records))
