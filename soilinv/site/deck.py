"""The whole site deck, which serves forward, ratio, invert and montecarlo."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr, Tag, model_validator

from soilinv import limits
from soilinv.arrays import Floats
from soilinv.readers.decks.document import Added
from soilinv.readers.decks.fields import (
    DeckModel,
    DeckPath,
    NonNegative,
    Number,
    OneOrMore,
    Positive,
    Section,
    Seed,
    ShortForm,
    Whole,
    Word,
    by_shape,
    key_error,
    within,
)
from soilinv.readers.layers.keys import LAYER_SYNONYMS
from soilinv.readers.text import fold
from soilinv.site.data.deck import Depth, ObservedSection, ResponseSection
from soilinv.site.data.kinds import DEFAULT_KIND, ByKind
from soilinv.site.ground.column import PROPERTIES
from soilinv.site.ground.deck import Density, Layer, LayerFile, Quality, Velocity

_Frequency = Annotated[NonNegative, within(0, 1e5)]
_Exponent = Annotated[Number, within(-3, 3)]
_Count = Annotated[int, Whole]
_SYMBOLS = {word: key for word, key in LAYER_SYNONYMS.items() if key in PROPERTIES}
_BOUNDS = {symbol: sought.bounds for symbol, sought in PROPERTIES.items() if sought.bounds}
_Observed = Annotated[ObservedSection, ByKind("Observed")]
# The keys of release 0.1.0. A deck that has no others keeps the method that was the default then.
_FIRST_KEYS = (
    "title layers h rho Q damping V N soil era fixed V_min V_max Q_min Q_max h_min h_max "
    "damping_model Q_exponent response at over incident outcrop frequencies min max count "
    "spacing observed file records upper lower synthetic noise dt samples band peak "
    "noise_peak lower_noise_peak events seed weight smoothing konno_ohmachi parzen taper "
    "window snr exclude components unit truth unknowns prior shared solver method search "
    "starts misfit errors tolerance max_iterations each_event montecarlo trials sweep"
)
_ALWAYS_STORED = {"search", "misfit", "errors", "tolerance", "seed", "each_event"}  # of `solver`


class Frequencies(Section):
    min: _Frequency = Field(0.1, description="An end of the range, in Hz.")
    max: _Frequency = Field(20.0, description="An end of the range, in Hz.")
    count: Annotated[_Count, Field(ge=2, le=limits.FREQUENCIES)] = Field(
        200, description="How many, both ends included."
    )
    spacing: Annotated[Literal["linear", "log"], Word] = Field(
        "linear", description="`linear` or `log`."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.min >= self.max:
            raise ValueError(f"the band is empty: min {self.min:g} must be below max {self.max:g}")
        if self.spacing == "log" and self.min == 0:
            raise key_error("min", "must be above 0 for log spacing")
        return self

    def values(self) -> Floats:
        """The frequencies in Hz."""
        spaced = np.geomspace if self.spacing == "log" else np.linspace
        return spaced(self.min, self.max, self.count)


_PRIOR = (
    "The spread about the deck's value, as σ of the logarithm (of `Q_exponent` itself). If not"
    " given, a best fit has no prior, and the ensemble takes its own."
)
_Prior = Annotated[Positive, Field(ge=1e-9)]


class SoughtV(Section):
    min: Velocity = Field(_BOUNDS["V"][0], description="A bound in m/s.")
    max: Velocity = Field(_BOUNDS["V"][1], description="A bound in m/s.")
    prior: _Prior | None = Field(None, description=_PRIOR)


class SoughtQ(Section):
    min: Positive = Field(_BOUNDS["Q"][0], description="A bound on Q at 1 Hz.")
    max: Positive = Field(_BOUNDS["Q"][1], description="A bound on Q at 1 Hz.")
    prior: _Prior | None = Field(None, description=_PRIOR)
    shared: bool = Field(
        False, description="One Q for all layers, starting from the geometric mean of theirs."
    )


class SoughtExponent(Section):
    min: _Exponent = Field(_BOUNDS["Q_exponent"][0], description="A bound on the exponent.")
    max: _Exponent = Field(_BOUNDS["Q_exponent"][1], description="A bound on the exponent.")
    prior: _Prior | None = Field(None, description=_PRIOR)


class SoughtH(Section):
    min: Positive = Field(_BOUNDS["h"][0], description="A bound in m.")
    max: Positive = Field(_BOUNDS["h"][1], description="A bound in m.")
    prior: _Prior | None = Field(None, description=_PRIOR)


class SoughtVp(Section):
    min: Velocity = Field(_BOUNDS["Vp"][0], description="A bound in m/s.")
    max: Velocity = Field(_BOUNDS["Vp"][1], description="A bound in m/s.")
    prior: _Prior | None = Field(None, description=_PRIOR)


class Sought(Section):
    synonyms = {word: key for word, key in _SYMBOLS.items() if key != "rho"}  # noqa: RUF012

    V: SoughtV | None = Field(None, description="Seek each layer's velocity.")
    Q: SoughtQ | None = Field(None, description="Seek each layer's Q, or one for all.")
    Q_exponent: SoughtExponent | None = Field(None, description="Seek the exponent of Q(f).")
    h: SoughtH | None = Field(None, description="Seek each layer's thickness.")
    Vp: SoughtVp | None = Field(None, description="Seek each layer's Vp in a best fit.")

    @classmethod
    def expand(cls, data: Any) -> Any:
        """Names alone, as in `[V, Q]` or `V, Q`, stand for those keys with their defaults."""
        if isinstance(data, str):
            data = data.replace(",", " ").split()
        if isinstance(data, list):
            data = dict.fromkeys(map(str, data))
        if not isinstance(data, dict):
            return data
        if isinstance(data, Added):  # V is sought by default, and `null` stops that
            chosen = {key: value for key, value in data.items() if value is not None}
            data = chosen if "v" in map(fold, data) else {"V": {}} | chosen
        switches: dict[str, Any] = {"true": {}, "false": None, "none": None}
        return {
            key: {} if value is None else switches.get(str(value).lower(), value)
            for key, value in data.items()
        }

    def bounds(self, symbol: str) -> tuple[float, float]:
        """The bounds that the deck gives a property, or else its default bounds."""
        sought = getattr(self, symbol)
        return _BOUNDS[symbol] if sought is None else (sought.min, sought.max)


class Truth(Section):
    synonyms = _SYMBOLS

    h: Annotated[list[Annotated[Positive, within(0, 1e6)]], OneOrMore] | None = Field(
        None, description="A value for each layer, top down."
    )
    rho: Annotated[list[Density], OneOrMore] | None = Field(
        None, description="A value for each layer, or one for all."
    )
    Q: Annotated[list[Quality], OneOrMore] | None = Field(
        None, description="A value for each layer, or one for all."
    )
    V: Annotated[list[Velocity], OneOrMore] | None = Field(
        None, description="A value for each layer, top down."
    )
    Vp: Annotated[list[Velocity], OneOrMore] | None = Field(
        None, description="A value for each layer, top down."
    )
    Q_exponent: _Exponent | None = Field(None, description="The exponent of Q(f).")


class Solver(Section):
    method: Annotated[Literal["ensemble", "marquardt", "gauss-newton", "slp"], Word] | None = Field(
        None,
        description="`ensemble`, or a best fit by `marquardt`, `gauss-newton` or `slp`. If not"
        " given, `marquardt` for a deck with layers and only keys of release 0.1.0, and else"
        " `ensemble`. A warning names a key that tips a deck of ratios to the ensemble.",
    )
    members: Annotated[_Count, Field(ge=4, le=limits.MEMBERS)] | None = Field(
        None, description="The size of the ensemble. If not given, 32."
    )
    search: Annotated[Literal["global", "local"], Word] = Field(
        "global", description="`global`, or `local` for one descent from the deck's values."
    )
    starts: Annotated[_Count, Field(ge=1, le=limits.STARTS)] | None = Field(
        None,
        description="The most starts that the search tries. If not given, 128 for a best fit, and"
        " 8 to 32 for the ensemble.",
    )
    misfit: Annotated[Literal["linear", "log"], Word] = Field(
        "linear",
        description="A best fit takes a ratio's amplitudes (`linear`), or their logarithms"
        " (`log`).",
    )
    errors: Annotated[Literal["robust", "propagation"], Word] = Field(
        "robust", description="`robust`, or `propagation` for Tsujihara and Sawada's formula."
    )
    tolerance: Annotated[Positive, Field(lt=1)] = Field(
        1e-4,
        description="Stop when the residual changes by less than this share; for `slp`, when every"
        " value does.",
    )
    max_iterations: Annotated[_Count, Field(ge=0, le=limits.ITERATIONS)] | None = Field(
        None,
        description="Give up after so many. If not given, 100; 2000 for `slp`; 20 for each"
        " descent of the ensemble.",
    )
    seed: Seed = Field(0, description="Seeds the starts of the search, and the members.")
    each_event: bool = Field(False, description="Also invert each event on its own.")

    def completed(self, method: str) -> Self:
        """A copy with this method if it names none, and the defaults that go with its method."""
        method = self.method or method
        defaults: dict[str, Any] = {
            "starts": 128,
            "max_iterations": 2000 if method == "slp" else 100,
        }
        if method == "ensemble":
            defaults = {"members": 32, "max_iterations": 20}
        missing = {key: value for key, value in defaults.items() if getattr(self, key) is None}
        return self.model_copy(update={"method": method, **missing})


class MonteCarlo(Section):
    trials: Annotated[_Count, Field(ge=1, le=limits.TRIALS)] | None = Field(
        None, description="How many inversions. If not given, 1000, and 30 for the ensemble."
    )
    seed: Seed = Field(0, description="Seeds the noise, or the resampling.")
    sweep: (
        Annotated[list[Annotated[Positive, within(0, 1e6)]], Field(min_length=1, max_length=100)]
        | None
    ) = Field(
        None, description="Repeat the trials with the noise multiplied by each of these factors."
    )

    @property
    def factors(self) -> list[float]:
        """The factors on the noise, in rising order. 1 is always among them."""
        return sorted({1.0, *(self.sweep or ())})


class SiteDeck(DeckModel):
    layers: (
        Annotated[
            Annotated[list[Layer], Field(min_length=1, max_length=limits.LAYERS), Tag("<list>")]
            | Annotated[LayerFile, Tag("<mapping>")]
            | Annotated[DeckPath, Tag("<text>")],
            by_shape(),
        ]
        | None
    ) = Field(
        None,
        description="The layers, top down; or the path of a layer table or a log. The ensemble can"
        " do without, given a borehole or surface waves.",
    )
    damping_model: Annotated[Literal["hysteretic", "matsuoka", "shake91", "dormieux"], Word] = (
        Field("hysteretic", description="`hysteretic`, `matsuoka`, `shake91` or `dormieux`.")
    )
    Q_exponent: _Exponent = Field(0.0, description="Q(f) = Q·f^Q_exponent, held at 1 or more.")
    water_table: Depth | None = Field(
        None,
        description="Its depth in m. If not given, a boring log's; else the ensemble tries 3, 12"
        " and 60 m, and a best fit and `forward` assume 3 m.",
    )
    bedrock: Velocity | None = Field(
        None,
        description="The V in m/s whose depth the ensemble reports. If not given, 400.",
    )
    response: Annotated[ResponseSection, ByKind("Response")] | None = Field(
        None, description="What `forward` computes. For a ratio, also which two motions it is of."
    )
    frequencies: (
        Annotated[
            Annotated[Frequencies, Tag("<mapping>")]
            | Annotated[
                list[_Frequency], Field(min_length=1, max_length=limits.FREQUENCIES), Tag("<list>")
            ],
            by_shape(),
        ]
        | None
    ) = Field(
        None,
        description="Where `forward`, synthetic spectra and ratios from records are taken; or a"
        " list in Hz. If not given, a ratio takes 200 from 0.1 to 20 Hz, records and H/V 200"
        " log-spaced from 0.2 to 20 Hz, and dispersion 1 to 50 Hz. Unsmoothed records keep their"
        " Fourier frequencies.",
    )
    observed: (
        Annotated[
            Annotated[_Observed, Tag("<mapping>")]
            | Annotated[
                list[_Observed], Field(min_length=1, max_length=limits.SENSORS), Tag("<list>")
            ],
            by_shape(),
        ]
        | None
    ) = Field(None, description="The data: one entry, or a list of entries of any kinds.")
    truth: Truth | None = Field(
        None,
        description="The true column, for synthetic data and for comparison. What it leaves out is"
        " as in `layers`.",
    )
    unknowns: Annotated[
        Sought, ShortForm(type="array", items={"enum": list(Sought.model_fields)})
    ] = Field(
        default_factory=lambda: Sought.model_validate(["V"]),
        description="What is sought; a list such as `[V, Q]` also does. If not given, `[V]`.",
    )
    solver: Solver = Field(default_factory=Solver.defaults, description="How it is sought.")
    montecarlo: MonteCarlo = Field(
        default_factory=MonteCarlo.defaults, description="For `montecarlo`."
    )
    _tipping: list[str] = PrivateAttr(default_factory=list)

    @property
    def entries(self) -> list[tuple[tuple[str | int, ...], ObservedSection]]:
        """The entries of `observed`, each with its key."""
        if isinstance(self.observed, list):
            return [(("observed", index), entry) for index, entry in enumerate(self.observed)]
        return [] if self.observed is None else [(("observed",), self.observed)]

    def frequency_values(self, kind: str = DEFAULT_KIND) -> Floats:
        """`frequencies` in Hz, in the deck's order; or else the usual ones of a kind of data."""
        given = self.frequencies or self._usual_frequencies(kind)
        return given.values() if isinstance(given, Frequencies) else np.array(given, float)

    @property
    def has_default_frequencies(self) -> bool:
        """Whether the deck leaves `frequencies` to each kind of data.

        Releases up to 0.2.0 filled the key in when they stored a deck, and that is no choice.
        """
        return self.frequencies in (None, self._usual_frequencies())

    @property
    def is_stored(self) -> bool:
        """Whether the deck spells out every default, as the copy beside a result does."""
        return self.solver.model_fields_set >= _ALWAYS_STORED

    @property
    def keys_that_chose_the_method(self) -> list[str]:
        """The keys without which a deck of ratios that names no method would get a best fit."""
        return self._tipping

    def _usual_frequencies(self, kind: str | None = None) -> Frequencies:
        """Those of the first section that has any, of one kind or of any."""
        sections = [self.response, *(entry for _, entry in self.entries)]
        usual = (x.default_frequencies() for x in sections if x and kind in (None, x.kind))
        return Frequencies.model_validate(next(filter(None, usual), {}))

    @property
    def layer_file(self) -> LayerFile | None:
        """The file that gives the layers, in whichever form the deck names it."""
        if isinstance(self.layers, Path):
            return LayerFile.model_construct(file=self.layers)
        return self.layers if isinstance(self.layers, LayerFile) else None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        later = list(dict.fromkeys(_other_keys(self, frozenset(_FIRST_KEYS.split()))))
        solver = self.solver.completed("ensemble" if later or not self.layers else "marquardt")
        ensemble = solver.method == "ensemble"
        trials = self.montecarlo.trials or (30 if ensemble else 1000)
        frequencies = self.frequencies
        if frequencies == (usual := self._usual_frequencies()) and not self.is_stored:
            frequencies = usual.values().tolist()  # a list cannot pass for a filled-in default
        completed = self.model_copy(
            update={
                "solver": solver,
                "montecarlo": self.montecarlo.model_copy(update={"trials": trials}),
                "frequencies": frequencies,
                "bedrock": self.bedrock or (400.0 if ensemble else None),
            }
        )
        of_ratios = all(entry.kind == DEFAULT_KIND for _, entry in self.entries)
        if self.solver.method is None and self.layers and of_ratios:
            completed._tipping = [key for key in later if key != "solver.members"]
        return completed


def _other_keys(value: Any, known: frozenset[str], prefix: str = "") -> Iterator[str]:
    """The keys that a deck, or a part of one, sets beside the known ones."""
    if isinstance(value, list):
        for item in value:
            yield from _other_keys(item, known, prefix)
    elif isinstance(value, Section):
        for key in sorted(value.model_fields_set):
            if key in known:
                yield from _other_keys(getattr(value, key), known, f"{prefix}{key}.")
            else:
                yield prefix + key
