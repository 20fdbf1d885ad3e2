"""The keys of a tomography deck. Distances are in metres, and velocities in m/s."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, Tag, model_validator

from soilinv import limits
from soilinv.readers.decks.fields import (
    ColumnName,
    DeckModel,
    DeckPath,
    Number,
    OneOrMore,
    Rising,
    Section,
    Seed,
    ShortForm,
    Whole,
    Word,
    by_shape,
    key_error,
    within,
)
from soilinv.readers.picks.read import FARTHEST
from soilinv.readers.tables.units import normal_unit
from soilinv.readers.text import fold
from soilinv.tomo.rays import DIRECTIONS

Position = Annotated[Number, within(-FARTHEST, FARTHEST)]
Length = Annotated[Number, within(1e-6, FARTHEST)]
Velocity = Annotated[Number, within(1e-3, 1e9)]
Spread = Annotated[Number, within(1e-6, 3)]
Pair = Annotated[list[Position], Field(min_length=2, max_length=2)]
Extent = Annotated[Pair, Rising]

MOST_ITERATIONS = {"gauss-newton": 50, "sirt": 500}

_FLAGS = ("true", "false", "yes", "no", "on", "off")


Ground = Annotated[
    Annotated[Literal["sensors", "none"], Word, Tag("<text>")]
    | Annotated[list[Pair], Field(min_length=1, max_length=limits.PICK_SENSORS), Tag("<list>")],
    by_shape(lambda value: "<text>" if isinstance(value, str) else "<list>"),
]
Delay = Annotated[
    Annotated[bool, Tag("<flag>")] | Annotated[Literal["shot"], Word, Tag("<text>")],
    by_shape(lambda value: "<flag>" if fold(str(value)) in _FLAGS else "<text>"),
]


class Layer(Section):
    """A layer. The first begins at depth 0, and also fills any cells above that."""

    synonyms: ClassVar[Mapping[str, str]] = {
        **dict.fromkeys(("velocity", "Vs", "Vp"), "V"),
        "thickness": "h",
    }

    h: Length | None = Field(None, description="The thickness in m. The last layer needs none.")
    V: Velocity = Field(description="The velocity in m/s.")


class PriorLayer(Layer):
    """A layer of the prior. The first begins at depth 0, and also fills any cells above that."""

    spread: Spread | None = Field(
        None,
        description="This layer's own spread. By default `prior.spread`, or else the mean of the"
        " other layers'.",
    )


class Medium(Section):
    """A velocity that depends on depth alone."""

    synonyms: ClassVar[Mapping[str, str]] = dict.fromkeys(("velocity", "Vs", "Vp"), "V")

    V: Velocity | None = Field(
        None, description="The velocity in m/s, at depth 0 if there is a `gradient`."
    )
    gradient: Annotated[Number, within(-1e12, 1e12)] | None = Field(
        None,
        description="The rise of `V` in m/s per m. By default 0, but a refraction line's prior has"
        " it fitted.",
    )

    depth_from: Annotated[Literal["ground", "zero"], Word] | None = Field(
        None,
        description="Where `layers` and `gradient` begin: `ground` or `zero`. By default the"
        " ground, if it is known and the picks give elevations.",
    )

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        layers = getattr(self, "layers", None) or []
        if layers and self.V is not None:
            raise key_error("V", "give `V` or `layers`, not both")
        if self.gradient is not None and self.V is None:
            raise key_error("gradient", "needs `V`, the velocity at depth 0")
        if open_ended := [i for i, layer in enumerate(layers[:-1], 1) if layer.h is None]:
            raise key_error("layers", f"layer {open_ended[0]} needs `h`; only the last may lack it")
        return self


class Correlation(Section):
    """The distances over which the correlation of slowness falls to 1/e."""

    x: Annotated[Number, within(0, 1e12)] = Field(
        description="The correlation length along this axis, in m."
    )
    z: Annotated[Number, within(0, 1e12)] = Field(
        description="The correlation length along this axis, in m."
    )

    @classmethod
    def expand(cls, data: Any) -> Any:
        """One length, or `none`, stands for both."""
        if isinstance(data, str | int | float):
            return dict.fromkeys("xz", 0 if fold(str(data)) == "none" else data)
        return data


class PriorSection(Medium):
    """What is known before the picks. Both methods start from its velocity."""

    layers: Annotated[list[PriorLayer], Field(min_length=1, max_length=limits.LAYERS)] | None = (
        Field(None, description="Layers from the top down, in place of `V`.")
    )
    spread: Spread | None = Field(
        None,
        description="The σ of slowness, relative to its mean. By default it is chosen from the"
        " data.",
    )
    correlation: Annotated[Correlation, ShortForm(type=["number", "string"])] | None = Field(
        None,
        description="Lengths `x` and `z`, one length for both, or `none`. By default they are"
        " chosen from the data.",
    )


class Body(Section):
    """A rectangle of its own velocity."""

    x: Extent = Field(description="The left and right edges in m.")
    z: Extent = Field(description="The depths of the top and the bottom in m.")
    V: Velocity = Field(description="The velocity in m/s.")


class Checkerboard(Section):
    """Squares that are faster and slower in turn, to see what the survey can resolve."""

    size: Length = Field(description="The side of a square in m.")
    contrast: Annotated[Number, within(-0.9, 0.9)] = Field(
        0.05, description="The share by which the velocity is raised and lowered."
    )


class Truth(Medium):
    """A known section, for synthetic picks and to compare the result with."""

    layers: Annotated[list[Layer], Field(min_length=1, max_length=limits.LAYERS)] | None = Field(
        None, description="Layers from the top down, in place of `V`."
    )
    bodies: Annotated[list[Body], Field(max_length=limits.LAYERS)] | None = Field(
        None, description="Rectangles laid over the background in order."
    )
    checkerboard: Checkerboard | None = Field(
        None, description="A pattern that multiplies the velocity."
    )

    @model_validator(mode="after")
    def _has_velocity(self) -> Self:
        if self.V is None and not self.layers:
            raise ValueError("needs `V` or `layers`")
        return self


def _twice(value: Any) -> Any:
    return value if isinstance(value, list | tuple | dict) else [value, value]


def _unit(value: Any) -> Any:
    return normal_unit(value) if isinstance(value, str) else value


Sigma = Annotated[
    Annotated[Number, within(1e-15, 1e15), Tag("<number>")]
    | Annotated[Literal["auto"], Word, Tag("<auto>")],
    by_shape(lambda value: "<auto>" if fold(str(value)) == "auto" else "<number>"),
]


class Line(Section):
    """Sensors evenly spaced along a straight hole, or along the surface."""

    x: Annotated[Pair, BeforeValidator(_twice), ShortForm(type="number")] = Field(
        description="That of the first and the last sensor in m, or one for all."
    )
    z: Annotated[Pair, BeforeValidator(_twice), ShortForm(type="number")] = Field(
        description="That of the first and the last sensor in m, or one for all."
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
        description="A line of sensors, or a list of lines. By default the pairs are those of"
        " `observed.file`.",
    )
    receivers: Lines | None = Field(
        None,
        description="A line of sensors, or a list of lines. By default the pairs are those of"
        " `observed.file`.",
    )
    noise: Annotated[Number, within(0, 1e15)] = Field(
        0, description="The σ of normal noise on the times."
    )
    seed: Seed = Field(0, description="Seeds the noise.")
    refine: Annotated[int, Field(ge=1, le=20), Whole] = Field(
        1, description="The true rays are traced in cells this many times smaller."
    )


class Observed(Section):
    """The picks."""

    synonyms: ClassVar[Mapping[str, str]] = {"unit": "time_unit", "σ": "sigma"}

    file: DeckPath | None = Field(None, description="A table, or a Geo-EAS, .sgt or .vs file.")
    time_unit: Annotated[Literal["s", "ms", "us", "ns"], BeforeValidator(_unit)] | None = Field(
        None,
        description="The unit of times in the deck, the results, and a file that names none. By"
        " default the file's, or ms for synthetic sensors.",
    )
    sigma: Sigma | None = Field(
        None,
        description="The σ of every pick; or `auto`, which scales the file's. By default the"
        " file's, or else chosen from the data.",
    )
    columns: list[ColumnName] | None = Field(
        None,
        description="The file's columns in order, in place of its header; `time_unit` then beats"
        " the header's unit.",
    )
    vertical: Annotated[Literal["depth", "elevation"], Word] | None = Field(
        None,
        description="Whether the file's z is a `depth` or an `elevation`. By default it is told"
        " from the file.",
    )
    holdout: Annotated[int, Field(ge=2, le=limits.PICKS), Whole] | None = Field(
        None,
        description="Leaves every n-th pick out of the fit, and predicts it. By default all are"
        " fitted.",
    )
    outliers: Annotated[Literal["keep", "reject"], Word] = Field(
        "keep",
        description="Picks over 5σ off the fit get a warning; `reject` also inverts again without"
        " them.",
    )
    synthetic: Synthetic | None = Field(None, description="Computes the times from `truth`.")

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
        return self


class GridSection(Section):
    """The cells. Rays stay inside them."""

    x: Extent | None = Field(
        None, description="The left and right edges in m, by default the outer sensors'."
    )
    z: Extent | None = Field(
        None,
        description="The top and the bottom in m, as depths or as the picks' elevations. By"
        " default they follow from the sensors.",
    )
    cell: Length | None = Field(
        None,
        description="The side of the square cells in m, by default near the sensors' spacing. The"
        " edges move out to a whole cell.",
    )
    surface: Ground | None = Field(
        None,
        description="The ground: `sensors`, `none`, or points `[x, z]`. By default `sensors` for a"
        " refraction line, and else `none`.",
    )


class RaysSection(Section):
    """How rays are traced."""

    directions: Annotated[int, Field(ge=8, le=400, multiple_of=8), Whole] | None = Field(
        None,
        description="How many ways a ray may leave a cell's corner: a multiple of 8, by default"
        " 64.",
    )
    bend: bool | None = Field(
        None,
        description="Whether rays are then bent off the corners. By default they are, unless"
        " `directions` is given.",
    )

    @model_validator(mode="after")
    def _complete(self) -> Self:
        bend = self.directions is None if self.bend is None else self.bend
        return self.model_copy(update={"directions": self.directions or DIRECTIONS, "bend": bend})


class Solver(Section):
    """The method, and when it stops."""

    method: Annotated[Literal["gauss-newton", "sirt"], Word] = Field(
        "gauss-newton", description="Bayesian least squares; or `sirt`, which gives no σ."
    )
    tolerance: Annotated[Number, Field(gt=0, lt=1)] = Field(
        1e-3,
        description="Gauss–Newton stops when its objective falls by less than this "
        "share; SIRT, when ten steps lower the rms by less than this share of the first.",
    )
    max_iterations: Annotated[int, Field(ge=0, le=limits.ITERATIONS), Whole] | None = Field(
        None,
        description="The most iterations; 0 only traces the rays through the prior. By default "
        "50 for Gauss–Newton and 500 for SIRT.",
    )
    delay: Delay = Field(
        False, description="`true` solves for one trigger delay, and `shot` for one at each source."
    )

    @model_validator(mode="after")
    def _complete(self) -> Self:
        return self.model_copy(update={"max_iterations": self.iterations})

    @property
    def iterations(self) -> int:
        """The most iterations, given or by default."""
        return MOST_ITERATIONS[self.method] if self.max_iterations is None else self.max_iterations


class TomoDeck(DeckModel):
    """A velocity section from first arrivals. Metres, depth positive down, and m/s."""

    observed: Observed = Field(description="The picks: a file, or synthetic ones.")
    grid: GridSection = Field(
        default_factory=GridSection.defaults,
        description="The cells; by default fitted to the sensors.",
    )
    rays: RaysSection = Field(
        default_factory=RaysSection.defaults, description="How rays are traced."
    )
    prior: PriorSection = Field(
        default_factory=PriorSection.defaults,
        description="The starting velocity and how far it may be off; by default from the data.",
    )
    truth: Truth | None = Field(None, description="A known section, shown beside the result.")
    solver: Solver = Field(
        default_factory=Solver.defaults, description="The method, and when it stops."
    )

    @model_validator(mode="after")
    def _synthetic_has_truth(self) -> Self:
        if self.observed.synthetic and not self.truth:
            raise key_error("truth", "`observed.synthetic` needs it, as in `truth: {V: 1500}`")
        return self
