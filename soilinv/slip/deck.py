"""The keys of a slip deck. Distances are in km, and slip has the unit of the data."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, Tag, ValidationInfo, field_validator, model_validator

from soilinv import limits
from soilinv.readers.decks.fields import (
    ColumnName,
    DeckModel,
    DeckPath,
    NonNegative,
    Number,
    OneOrMore,
    Positive,
    Section,
    Whole,
    Word,
    by_shape,
    key_error,
    to_word,
    within,
)
from soilinv.readers.text import fold, parse_number

DIFFERENCES = {"none": 0, "continuous": 1, "smooth": 2}
Unit = Literal["m", "cm", "mm", "m/yr", "cm/yr", "mm/yr"]
# Far past any real value, and far inside what can be squared without overflow.
LEAST, MOST = 1e-12, 1e12
_DEEPEST = 700  # km, as deep as earthquakes go
FARTHEST = 20_000  # km, half way round the Earth


def _sought_name(name: Any) -> Any:
    word = to_word(name)
    return "depth" if word in ("locking-depth", "locking depth") else word


def _refuse_metres(key: str, kilometres: float | None, most: float) -> None:
    if kilometres is not None and abs(kilometres) > most:
        raise key_error(key, f"{kilometres:g} km is over {most:,} km; if it is in m, give it in km")


Sigma = Annotated[Positive, within(LEAST, MOST)]
Damping = Annotated[Positive, within(1e-40, 1e40)]
Column = Annotated[list[Number], Field(min_length=1, max_length=limits.STATIONS)]
SoughtName = Annotated[Literal["depth", "trace", "length"], BeforeValidator(_sought_name)]
Correlation = Annotated[
    Annotated[Positive, within(1e-6, MOST), Tag("<number>")]
    | Annotated[Literal["auto"], Word, Tag("<auto>")],
    by_shape(lambda value: "<auto>" if fold(str(value)) == "auto" else "<number>"),
]


class FaultSection(Section):
    """A vertical strike-slip fault, cut into equal patches from the surface down."""

    depth: Annotated[Positive, within(1e-6, MOST)] = Field(
        description="The depth of the last patch's bottom, in km; or the locking depth."
    )
    patches: Annotated[int, Field(ge=0, le=limits.PATCHES), Whole] = Field(
        20, description="The number of patches. With `deep_slip`, 0 is a locked fault."
    )
    deep_slip: bool = Field(
        False, description="Adds one uniform slip below `depth`, as between earthquakes."
    )
    sense: Annotated[Literal["right-lateral", "left-lateral"], Word] = Field(
        "right-lateral", description="The sense in which slip is positive; or `left-lateral`."
    )
    length: Annotated[Positive, within(1e-3, MOST)] | None = Field(
        None, description="The length along strike in km. Without it the fault has no ends."
    )
    rigidity: Positive = Field(30, description="The shear modulus in GPa, for the seismic moment.")
    trace: Number = Field(0, description="The x at which the fault meets the surface, in km.")
    seek: Annotated[list[SoughtName], OneOrMore] = Field(
        [], description="Which of `depth`, `trace` and `length` are estimated from the data."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.depth > _DEEPEST:
            cause = f"{self.depth:g} km is deeper than any fault; if it is in m, give it in km"
            raise key_error("depth", cause)
        if not self.patches and not self.deep_slip:
            raise key_error("patches", "0 leaves no slip to find; give 1 or more, or `deep_slip`")
        _refuse_metres("length", self.length, 2_000)
        _refuse_metres("trace", self.trace, FARTHEST)
        if not 0.01 <= self.rigidity <= 1000:
            raise key_error(
                "rigidity", f"{self.rigidity:g} is no rock's; give it in GPa, such as 30"
            )
        if "length" in self.seek and not self.patches:
            raise key_error(
                "seek", "the deep slip has no ends, so 0 patches have no length to seek"
            )
        return self


class ObservedSection(Section):
    """The displacement or velocity along the fault's strike, on a profile across it."""

    file: DeckPath | None = Field(None, description="A table of x, u and optionally sigma.")
    columns: list[ColumnName] | None = Field(
        None, description="The table's columns in order, in place of its header's names."
    )
    no_data: Number | None = Field(
        None, description="A further value of u or sigma that marks a row as having no data."
    )
    x: Column | None = Field(
        None,
        description="In place of `file`: each station's signed distance from the fault, in km.",
    )
    u: Column | None = Field(
        None,
        description="In place of `file`: each station's displacement or velocity along strike.",
    )
    sigma: (
        Annotated[
            Annotated[Sigma, Tag("<text>")] | Annotated[list[Sigma], Tag("<list>")], by_shape()
        ]
        | None
    ) = Field(
        None,
        description="The σ of u: one value, which replaces a file's, or a list. If none is stated,"
        " it is estimated.",
    )
    tau: Annotated[NonNegative, within(0, MOST)] | None = Field(
        None,
        description="τ, added in quadrature to σ that differ between stations. If not given, it is"
        " estimated.",
    )
    alpha: Annotated[NonNegative, within(0, 2)] | None = Field(
        None,
        description="α, the model error per unit of displacement. Without it or `tau`, it is"
        " estimated where the data clearly show one.",
    )
    correlation: Correlation | None = Field(
        None,
        description="The distance in km at which the errors' correlation is 1/e, or `auto`. If not"
        " given, they are independent.",
    )
    unit: Annotated[Unit, Word] | None = Field(
        None, description="The unit of u, where no header states it."
    )
    offset: bool = Field(
        False, description="Also solves for a constant added to all data, as by a reference frame."
    )

    @classmethod
    def expand(cls, data: Any) -> Any:
        """A bare path stands for `file`."""
        return {"file": data} if isinstance(data, str) else data

    @model_validator(mode="after")
    def _check(self) -> Self:
        data = {"x": self.x, "u": self.u, "sigma": self.sigma}
        lists = {key: value for key, value in data.items() if isinstance(value, list)}
        if self.file is not None and lists:
            raise key_error(next(iter(lists)), "give the stations in `file` or in lists, not both")
        if self.file is None and (self.x is None or self.u is None):
            raise ValueError("give `file`, or both of the lists `x` and `u`")
        for key, values in lists.items():
            if len(values) != len(lists["x"]):
                cause = f"has {len(values)} values and `x` has {len(lists['x'])}"
                raise key_error(key, f"{cause}; give one for each station")
        for key in ("columns", "no_data"):
            if self.file is None and getattr(self, key) is not None:
                raise key_error(key, "describes `file`, which is not given; remove it")
        return self


class Below(Section):
    """Slip is drawn towards 0 below a depth, the more strongly the deeper."""

    below: NonNegative = Field(description="The depth from which slip is drawn towards 0, in km.")


class SurfaceOffset(Section):
    """The offset measured across the fault's trace: one more datum, on the first patch."""

    value: Annotated[Number, within(-MOST, MOST)] = Field(
        description="In the unit of u, positive in the fault's `sense`."
    )
    sigma: Sigma = Field(description="Its standard deviation.")


class PriorsSection(Section):
    """What is assumed of the slip beforehand."""

    synonyms: ClassVar[Mapping[str, str]] = {"nonnegative": "non_negative"}

    smoothing: Annotated[Literal["continuous", "smooth", "none"], Word] = Field(
        "continuous",
        description="Damps the first differences of slip (`continuous`), the second (`smooth`), or "
        "neither. With fewer than 2 patches the default is `none`.",
    )
    no_slip: Annotated[
        Annotated[Literal["none", "boundary"], Word, Tag("<text>")]
        | Annotated[Below, Tag("<mapping>")],
        by_shape(),
    ] = Field(
        "none",
        description="Draws slip towards 0 on the last patch (`boundary`), "
        "or below a depth in km (`{below: 14}`).",
    )
    surface_offset: SurfaceOffset | None = Field(
        None, description="The offset measured at the trace, if any."
    )
    non_negative: bool = Field(
        False, description="Forbids slip against the fault's `sense`, the deep slip included."
    )

    @field_validator("no_slip", mode="before")
    @classmethod
    def _explain_bare_depth(cls, value: Any) -> Any:
        if isinstance(value, str) and parse_number(value) is not None:
            raise ValueError(f"write a depth as {{below: {value}}}")
        return value

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.non_negative and self.surface_offset and self.surface_offset.value < 0:
            cause = "a negative offset contradicts `non_negative`; for left-lateral slip, make it "
            raise key_error("surface_offset", cause + "positive and set `fault.sense`")
        return self


class ScanRange(Section):
    """The values of λ² over which the criterion is scanned."""

    min: Damping = Field(description="An end of that range.")
    max: Damping = Field(description="An end of that range.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.max <= self.min:
            raise key_error("max", f"must be greater than `min`, {self.min:g}")
        return self


class SolverSection(Section):
    """How the damping λ² is chosen."""

    synonyms: ClassVar[Mapping[str, str]] = {"λ2": "lambda2", "lambda_2": "lambda2"}

    criterion: Annotated[Literal["abic", "cvss", "gcv"], Word] = Field(
        "abic", description="What λ² minimises: `abic`, `cvss` or `gcv`."
    )
    lambda2: Damping | None = Field(
        None, description="A given λ², in place of the criterion's choice."
    )
    scan: ScanRange | None = Field(
        None,
        description="The range of λ² whose lowest minimum is taken as it is. If not given, from"
        " next to no damping to full damping.",
    )

    @field_validator("lambda2", mode="before")
    @classmethod
    def _explain_zero(cls, value: Any) -> Any:
        if isinstance(value, str) and parse_number(value) == 0:
            raise ValueError("must be greater than 0; for no damping, set `priors.smoothing: none`")
        return value


class SlipDeck(DeckModel):
    """Fault slip with depth from a surface displacement profile."""

    fault: FaultSection = Field(description="The fault, and its division into patches.")
    observed: ObservedSection = Field(description="The profile across the fault.")
    priors: PriorsSection = Field(
        default_factory=PriorsSection.defaults,
        validate_default=True,
        description="What is assumed of the slip beforehand.",
    )
    solver: SolverSection = Field(
        default_factory=SolverSection.defaults,
        description="How the damping λ² is chosen.",
    )

    @field_validator("priors")
    @classmethod
    def _fit_priors_to_fault(cls, priors: PriorsSection, info: ValidationInfo) -> PriorsSection:
        if (fault := info.data.get("fault")) is None:
            return priors
        if fault.patches < 2 and "smoothing" not in priors.model_fields_set:
            priors = priors.model_copy(update={"smoothing": "none"})
        if (order := DIFFERENCES[priors.smoothing]) and fault.patches <= order:
            cause = (
                f"`{priors.smoothing}` needs {order + 1} patches or more; add some, or use `none`"
            )
            raise key_error("smoothing", cause)
        for key in ("no_slip", "surface_offset"):
            if not fault.patches and getattr(priors, key) not in (None, "none"):
                raise key_error(key, "has no effect on a fault of 0 patches; remove it")
        if "depth" in fault.seek and priors.no_slip != "none":
            cause = "says where slip ends, and so does the depth in `fault.seek`; keep one of them"
            raise key_error("no_slip", cause)
        if isinstance(priors.no_slip, Below) and priors.no_slip.below >= fault.depth:
            cause = f"`below` must be less than the fault's depth, {fault.depth:g} km"
            raise key_error("no_slip", f"{cause}; `boundary` holds the last patch alone")
        return priors

    @field_validator("solver")
    @classmethod
    def _fit_solver_to_priors(cls, solver: SolverSection, info: ValidationInfo) -> SolverSection:
        priors = info.data.get("priors")
        if priors and priors.smoothing == priors.no_slip == "none":
            for key in ("lambda2", "scan"):
                if getattr(solver, key) is not None:
                    cause = "has no effect without `priors.smoothing` or `priors.no_slip`"
                    raise key_error(key, f"{cause}; remove it, or add a prior")
        return solver
