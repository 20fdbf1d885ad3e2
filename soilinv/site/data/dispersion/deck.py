"""The deck's sections for dispersion curves."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from soilinv.readers.decks.fields import Word, key_error, to_number, to_word
from soilinv.site.data.deck import ObservedSection, ResponseSection

USUAL_FREQUENCIES = {"min": 1, "max": 50, "count": 100, "spacing": "log"}
SYNTHETIC_FREQUENCIES = {"min": 2, "max": 50, "count": 40, "spacing": "log"}
_HIGHEST_MODE = 999
_MOST_MODES = 20

Modes = int | Literal["strongest"] | list[int]


def _to_modes(value: Any) -> Modes:
    if to_word(value) == "strongest":
        return "strongest"
    listed = value if isinstance(value, list) else [value]
    try:
        numbers = [0 if to_word(mode) == "fundamental" else to_number(mode) for mode in listed]
    except ValueError:
        numbers = []
    if not numbers or any(mode not in range(_HIGHEST_MODE + 1) for mode in numbers):
        raise ValueError(
            "must be 0 for the fundamental, 1, 2 and so on, a list of them, or strongest"
        )
    if len(numbers) > _MOST_MODES:
        raise ValueError(f"may list {_MOST_MODES} modes at most")
    return sorted({int(mode) for mode in numbers}) if isinstance(value, list) else int(numbers[0])


_Kind = Annotated[Literal["dispersion"], Word]
_Wave = Annotated[Literal["rayleigh", "love"], Word]
_Modes = Annotated[Modes, PlainValidator(_to_modes, json_schema_input_type=Modes)]
_MODE = (
    "0 for the fundamental, 1 for the first higher mode, a list such as `[0, 1]`, or `strongest`"
    " for the mode that moves the surface most at each frequency."
)


class Response(ResponseSection):
    kind: _Kind = Field(description="The phase and group velocities of a surface wave.")
    wave: _Wave = Field("rayleigh", description="`rayleigh` or `love`.")
    mode: _Modes = Field(0, description=_MODE)

    def default_frequencies(self) -> Mapping[str, Any]:
        return USUAL_FREQUENCIES


class Observed(ObservedSection):
    kind: _Kind = Field(description="A dispersion curve, or several in one file.")
    wave: _Wave | None = Field(
        None,
        description="`rayleigh` or `love`. If not given, what the file says, or else `rayleigh`.",
    )
    mode: _Modes | None = Field(
        None, description=f"{_MODE} If not given, every mode that the file names, or else 0."
    )
    velocity: Annotated[Literal["phase", "group"], Word] | None = Field(
        None, description="`phase` or `group`. If not given, what the file says, or else `phase`."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.synthetic_noise >= 1:
            raise key_error("synthetic", "its noise is of ln velocity: write 0.03 for 3 %")
        return self

    def response(self) -> Response:
        return Response(kind=self.kind, wave=self.wave or "rayleigh", mode=self.mode or 0)
