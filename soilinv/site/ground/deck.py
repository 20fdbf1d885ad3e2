"""A layer, as a deck or a layer table gives it."""

import math
import re
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from soilinv import journal
from soilinv.readers.decks.fields import DeckPath, Number, Positive, Section, key_error, to_number
from soilinv.readers.layers.keys import LAYER_SYNONYMS
from soilinv.readers.text import fold
from soilinv.site.ground import soils

DEFAULT_Q = 10.0
_NO_BOTTOM = re.compile(r"[-−–—ー―]+|half[-_ ]?space|∞", re.IGNORECASE)


def _thickness(value: Any) -> Any:
    return None if isinstance(value, str) and _NO_BOTTOM.fullmatch(value) else to_number(value)


def _velocity(value: float) -> float:
    if value < 10:
        raise ValueError(
            f"{value:g} m/s is too slow for ground. Was km/s meant? Write {value * 1e3:g}"
        )
    if value > 20_000:
        raise ValueError(f"{value:g} m/s is too fast for ground; give it in m/s")
    return value


def _density(value: float) -> float:
    if 500 <= value <= 6000:
        journal.warn("a density of 500 or more is taken as kg/m³, and divided by 1000")
        return value / 1000
    if not 0.05 <= value <= 6:
        weight = "; divide a unit weight in kN/m³ by 9.81" if 6 < value < 60 else ""
        raise ValueError(f"{value:g} is no density of ground in t/m³ or kg/m³{weight}")
    return value


def _damping(value: Any) -> Any:
    if isinstance(value, str) and value.endswith(("%", "％")):
        return to_number(value[:-1].strip()) / 100
    if isinstance(number := to_number(value), int | float) and 0.5 < number < math.inf:
        raise ValueError(f"{number:g} is no damping ratio; write {number:g}% or {number / 100:g}")
    return number


def _fixed(value: Any) -> Any:
    if isinstance(value, str | bool):
        words = {"true": "V Q h", "yes": "V Q h", "all": "V Q h", "false": "", "no": ""}
        value = words.get(str(value).lower(), str(value)).replace(",", " ").split()
    spellings = {fold(word): key for word, key in LAYER_SYNONYMS.items()} | {
        "v": "V",
        "q": "Q",
        "h": "h",
    }
    return [spellings.get(fold(str(v)), v) for v in value] if isinstance(value, list) else value


Velocity = Annotated[Positive, AfterValidator(_velocity)]
Density = Annotated[Positive, AfterValidator(_density)]
Quality = Annotated[float, Field(gt=0), BeforeValidator(to_number)]  # inf is no damping
_Thickness = Annotated[
    Annotated[float, Field(ge=0, le=1e6, allow_inf_nan=False)] | None,
    BeforeValidator(_thickness, json_schema_input_type=float | Literal["-"] | None),
]
_Damping = Annotated[
    float, Field(ge=0, le=0.5), BeforeValidator(_damping, json_schema_input_type=float | str)
]
_BlowCount = Annotated[float, BeforeValidator(soils.blow_count, json_schema_input_type=float | str)]


class Layer(Section):
    synonyms = LAYER_SYNONYMS
    hints: ClassVar = {
        "depth": "give the thickness h; a layer table may have depths",
        "unit_weight": "give rho in t/m³, which is kN/m³ over 9.81",
    }

    h: _Thickness = Field(
        None, description='Thickness in m. The half-space has none, or 0, or `"-"`.'
    )
    rho: Density | None = Field(
        None,
        description="Density in t/m³. If not given, from `soil`, or else 1.4 + 0.67·√(V/1000).",
    )
    Q: Quality | None = Field(
        None, description="Quality factor at 1 Hz; `.inf` for no damping. If not given, 10."
    )
    damping: _Damping | None = Field(
        None, description="Damping ratio 1/(2Q) instead of `Q`, as `0.05` or `5%`."
    )
    V: Velocity | None = Field(
        None,
        description="S-wave velocity in m/s. If not given, Ohta and Goto's from `N` and `soil`.",
    )
    Vp: Velocity | None = Field(
        None,
        description="P-wave velocity in m/s. Without it or `poisson`, it follows from"
        " `water_table`.",
    )
    poisson: Annotated[Number, Field(ge=0, lt=0.5)] | None = Field(
        None, description="Poisson's ratio, instead of `Vp`."
    )
    N: _BlowCount | None = Field(
        None, description="SPT blow count: a number, a range such as `2-4`, or `50<`."
    )
    soil: Annotated[str, AfterValidator(soils.soil_class)] | None = Field(
        None,
        description="Soil name in English or Japanese, USCS symbol, or description in English.",
    )
    era: Annotated[str, AfterValidator(soils.era_class)] | None = Field(
        None, description="`alluvial` or `diluvial`. If not given, alluvial, with a warning."
    )
    fixed: Annotated[list[Literal["V", "Q", "h"]], BeforeValidator(_fixed)] | None = Field(
        None, description="This layer's values that are not sought, as in `[V, Q]`."
    )
    V_min: Velocity | None = Field(None, description="A bound for this layer alone.")
    V_max: Velocity | None = Field(None, description="A bound for this layer alone.")
    Q_min: Positive | None = Field(None, description="A bound for this layer alone.")
    Q_max: Positive | None = Field(None, description="A bound for this layer alone.")
    h_min: Positive | None = Field(None, description="A bound for this layer alone.")
    h_max: Positive | None = Field(None, description="A bound for this layer alone.")

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.V is None and (self.N is None or self.soil is None):
            lacking = " or ".join(f"`{key}`" for key in ("N", "soil") if getattr(self, key) is None)
            raise ValueError(f"give V, or both N and soil; no key or column gives its {lacking}")
        if self.Vp is not None and self.poisson is not None:
            raise key_error("poisson", "Vp and poisson say the same thing; keep one")
        if self.damping is None:
            return self if self.Q else self.model_copy(update={"Q": DEFAULT_Q})
        if self.Q is not None:
            raise key_error("damping", "Q and damping say the same thing; keep one")
        quality = 1 / (2 * self.damping) if self.damping else math.inf
        return self.model_copy(update={"Q": quality, "damping": None})


def _hole(value: Any) -> Any:
    return str(value) if isinstance(value, int | float) else value


class LayerFile(Section):
    """A file of layers, and the hole that is meant if it has several."""

    synonyms: ClassVar = {"borehole": "hole", "loca_id": "hole"}
    hints: ClassVar = dict.fromkeys(
        map(fold, Layer.model_fields), "`layers` is a list, so begin each layer with a dash"
    )

    file: DeckPath = Field(description="The path of a boring log.")
    hole: Annotated[str, BeforeValidator(_hole, json_schema_input_type=str | int)] | None = Field(
        None, description="The hole's name, if an AGS4 file or a table has several."
    )
