"""`observed`: a file of picks, or synthetic ones."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, Tag, model_validator

from soilinv import limits
from soilinv.readers.decks.fields import (
    DeckPath,
    Number,
    OneOrMore,
    Section,
    Seed,
    ShortForm,
    Whole,
    Word,
    by_shape,
    key_error,
    within,
)
from soilinv.readers.picks.table import FIELDS
from soilinv.readers.tables.labels import Vocabulary
from soilinv.readers.tables.units import normal_unit
from soilinv.readers.text import fold
from soilinv.tomo.deck.quantities import Pair


def _column(name: Any) -> Any:
    """A column's own name, from any that a header may use."""
    if name is None or fold(str(name)) in ("", "skip"):
        return "skip"
    return Vocabulary(FIELDS).find(name) or name if isinstance(name, str) else name


def _twice(value: Any) -> Any:
    return value if isinstance(value, list | tuple | dict) else [value, value]


def _unit(value: Any) -> Any:
    return normal_unit(value) if isinstance(value, str) else value


Column = Annotated[
    Literal["sx", "sy", "sz", "rx", "ry", "rz", "t", "sigma", "valid", "skip"],
    BeforeValidator(_column),
]
Sigma = Annotated[
    Annotated[Number, within(1e-15, 1e15), Tag("<number>")]
    | Annotated[Literal["auto"], Word, Tag("<auto>")],
    by_shape(lambda value: "<auto>" if fold(str(value)) == "auto" else "<number>"),
]


class Line(Section):
    """Sensors evenly spaced along a straight hole, or along the surface."""

    x: Annotated[Pair, BeforeValidator(_twice), ShortForm(type="number")] = Field(
        description="The x of the first and the last sensor in m, or one x for all."
    )
    z: Annotated[Pair, BeforeValidator(_twice), ShortForm(type="number")] = Field(
        description="The depth of the first and the last sensor in m, or one depth for all."
    )
    count: Annotated[int, Field(ge=1, le=limits.PICK_SENSORS), Whole] = Field(
        description="The number of sensors, both ends included."
    )

    @model_validator(mode="after")
    def _count_fits(self) -> Self:
        if (self.count == 1) != (self.x[0] == self.x[1] and self.z[0] == self.z[1]):
            raise key_error("count", "one sensor takes one x and one z, and several take a range")
        return self


Lines = Annotated[list[Line], Field(min_length=1, max_length=1000), OneOrMore]


class Synthetic(Section):
    """Picks computed from `truth`."""

    sources: Lines | None = Field(
        None,
        description="A line of sources, or a list of lines; each source is recorded by every "
        "receiver. Without it, the pairs are those of `observed.file`.",
    )
    receivers: Lines | None = Field(
        None,
        description="A line of receivers, or a list of lines. Without it, the pairs are those "
        "of `observed.file`.",
    )
    noise: Annotated[Number, within(0, 1e15)] = Field(
        0, description="The standard deviation of normal noise added to the times, in `time_unit`."
    )
    seed: Seed = Field(0, description="Seeds the noise.")
    refine: Annotated[int, Field(ge=1, le=20), Whole] = Field(
        1,
        description="The true rays are traced in cells this many times smaller, so that the "
        "inversion does not share their discretisation.",
    )


class Observed(Section):
    """The picks."""

    synonyms: ClassVar[Mapping[str, str]] = {"unit": "time_unit", "σ": "sigma"}

    file: DeckPath | None = Field(
        None,
        description="Picks in a table, a Geo-EAS file, pyGIMLi's .sgt or SeisImager's .vs. "
        "Without it, `synthetic` must place the sensors.",
    )
    time_unit: Annotated[Literal["s", "ms", "us", "ns"], BeforeValidator(_unit)] | None = Field(
        None,
        description="The unit of times in the deck and the results, and in a file whose header "
        "names none. By default it is the file's own, or ms for synthetic sensors.",
    )
    sigma: Sigma | None = Field(
        None,
        description="The standard deviation of every pick in `time_unit`, replacing the file's; "
        "`auto` scales the file's to suit the data. By default the file's are used as they are, "
        "and without any the noise level is chosen from the data.",
    )
    columns: list[Column] | None = Field(
        None,
        description="The file's columns in order, overriding its header; `skip` ignores one, and "
        "`time_unit` then beats the header's unit. By default the header names them, or they "
        "are sx, sz, rx, rz, t, sigma, valid.",
    )
    vertical: Annotated[Literal["depth", "elevation"], Word] | None = Field(
        None,
        description="Whether the file's z points down or up; depth is then minus the elevation. "
        "By default the header says which; else it points up in .sgt and in a table none of whose "
        "z is positive, and down in any other.",
    )
    holdout: Annotated[int, Field(ge=2, le=limits.PICKS), Whole] | None = Field(
        None,
        description="Leaves every n-th pick out of the fit, to see how well it is "
        "predicted; 5 leaves out every fifth. By default all valid picks are fitted.",
    )
    outliers: Annotated[Literal["keep", "reject"], Word] = Field(
        "keep",
        description="What becomes of picks more than five standard deviations off the fit: they "
        "are named in a warning, and with `reject` the section is found again without them.",
    )
    synthetic: Synthetic | None = Field(
        None, description="Computes the times from `truth`. By default they are the file's."
    )

    @classmethod
    def expand(cls, data: Any) -> Any:
        """A file's name alone stands for `{file: name}`."""
        return {"file": data} if isinstance(data, str) else data

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        lines = [self.synthetic.sources, self.synthetic.receivers] if self.synthetic else [None]
        if self.file and any(lines):
            raise key_error("synthetic", "`file` gives the sensors already; keep it, or the lines")
        if not self.file and not all(lines):
            raise ValueError("needs `file`, or `synthetic` with `sources` and `receivers`")
        for key in ("columns", "vertical"):
            if not self.file and getattr(self, key) is not None:
                raise key_error(key, "describes `file`, which is not given; remove it")
        names = [name for name in self.columns or () if name != "skip"]
        if twice := [name for name in names if names.count(name) > 1]:
            raise key_error("columns", f"names {twice[0]} twice; write `skip` for one")
        return self
