"""What the deck sections of all kinds of data share."""

import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, model_validator

from soilinv.readers.decks.document import Overriding
from soilinv.readers.decks.fields import (
    DeckPath,
    NonNegative,
    Positive,
    Rising,
    Section,
    Seed,
    Word,
    key_error,
    within,
)
from soilinv.site.records.smoothing import Window

Depth = Annotated[NonNegative, within(0, 1e6)]
Interval = Annotated[list[NonNegative], Field(min_length=2, max_length=2), Rising]

STRONG_SHAKING = 100.0  # gal at the surface, from which soft soil loses stiffness


class OneOf(Section):
    """A mapping with exactly one of its keys. `--set` chooses another."""

    @classmethod
    def expand(cls, data: Any) -> Any:
        """A key from `--set` replaces the deck's choice, where it would else stand beside it."""
        if isinstance(data, dict) and any(isinstance(key, Overriding) for key in data):
            return {key: value for key, value in data.items() if isinstance(key, Overriding)}
        return data

    @model_validator(mode="after")
    def _one(self) -> Self:
        if len(self.model_fields_set) != 1:
            raise ValueError(f"give one of: {', '.join(type(self).model_fields)}")
        return self


class Smoothing(OneOf):
    konno_ohmachi: Annotated[Positive, within(1, 1000)] | None = Field(
        None, description="Konno and Ohmachi's window with this b; larger is narrower."
    )
    parzen: Annotated[Positive, within(0.001, 100)] | None = Field(
        None, description="Parzen's window with this bandwidth in Hz."
    )

    @property
    def window(self) -> Window:
        """The smoothing window that the one key given describes."""
        if self.konno_ohmachi:
            return Window("konno_ohmachi", self.konno_ohmachi)
        assert self.parzen is not None
        return Window("parzen", self.parzen)


class PeakRange(Section):
    min: Positive | None = Field(None, description="Events beyond this peak in gal are left out.")
    max: Positive | None = Field(None, description="Events beyond this peak in gal are left out.")

    def fault(self, event: str, peak: float) -> str | None:
        """Why an event with this peak acceleration in gal is left out; None if it is kept."""
        if (self.min or 0) <= peak <= (self.max or math.inf):
            return None
        side = "below peak.min" if peak < (self.min or 0) else "above peak.max"
        return f"event {event}: its peak of {peak:.3g} gal is {side}"


class Synthetic(Section):
    noise: Annotated[NonNegative, within(0, 1e6)] | None = Field(
        None,
        description="σ of normal noise on a ratio's amplitudes, on times, or on the logarithms of"
        " other curves. If not given, 0.",
    )
    seed: Seed = Field(0, description="Seeds the noise, and any simulated motion.")


class OfAKind(Section):
    kind: Annotated[str, Word] = Field(
        "ratio", description="The kind of data, whose own keys follow below."
    )

    def default_frequencies(self) -> Mapping[str, Any] | None:
        """The keys of `frequencies` that suit it, for a deck that gives none."""
        return None


class ResponseSection(OfAKind):
    """`response`: what `forward` computes."""


class ObservedSection(OfAKind):
    """An entry of `observed`."""

    sources: ClassVar[Sequence[str]] = ("file", "synthetic")  # the keys of which it needs one

    file: DeckPath | None = Field(None, description="The file that holds the data.")
    columns: list[str] | None = Field(
        None, description="The table's columns in order, in place of its header."
    )
    synthetic: Synthetic | None = Field(None, description="Make the data from `truth`.")
    band: Interval | None = Field(
        None, description="Use only these frequencies in Hz; of times in a hole, these depths in m."
    )
    weight: Annotated[Positive, within(1e-12, 1e12)] = Field(
        1.0,
        description="How much this entry counts. Unequal noise needs no weight: each entry finds"
        " its own level.",
    )

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if sum(getattr(self, key) is not None for key in self.sources) != 1:
            raise ValueError(f"give one of: {', '.join(self.sources)}")
        if self.synthetic:
            self.refuse(["columns"], "applies only to a table, given as `file`")
        return self

    def refuse(self, keys: Iterable[str], cause: str) -> None:
        """Raise an error at the first of these keys that the entry gives."""
        for key in keys:
            if getattr(self, key) is not None:
                raise key_error(key, cause)

    def with_defaults(self, defaults: Mapping[str, Any]) -> Self:
        """A copy that has these values for the keys that the entry leaves out."""
        missing = {key: value for key, value in defaults.items() if getattr(self, key) is None}
        return self.model_copy(update=missing)

    @property
    def synthetic_noise(self) -> float:
        """The standard deviation of the noise on synthetic data, which is 0 if none is given."""
        return self.synthetic.noise if self.synthetic and self.synthetic.noise else 0.0

    def inputs(self) -> list[Path]:
        """The files and patterns that it reads."""
        return [self.file] if self.file else []

    def response(self) -> ResponseSection | None:
        """What `forward` computes for a deck that has this entry first, and no `response`."""
        raise NotImplementedError

    @property
    def has_records(self) -> bool:
        """Whether the command `ratio` has time series to work on."""
        return False
