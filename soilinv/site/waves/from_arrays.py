"""The forward models from a caller's own arrays, checked as a deck's values would be."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from soilinv import limits
from soilinv.arrays import Complexes, Floats
from soilinv.errors import InputError, suggest
from soilinv.site.ground.attenuation import MODELS
from soilinv.site.ground.column import Column, Location, travel_time
from soilinv.site.waves.dispersion import STRONGEST, Wave, dispersion
from soilinv.site.waves.microtremor import microtremor_hv
from soilinv.site.waves.vertical import earthquake_hv, transfer

Layers = Mapping[str, ArrayLike | None]
Curve = Floats | tuple[Floats, dict[str, Floats]]


def transfer_from_arrays(
    frequency: ArrayLike,
    layers: Layers,
    at: float,
    over: float | str,
    exponent: float,
    damping_model: str,
) -> Complexes:
    """The complex transfer function, with the arguments of `soilinv.transfer_function`."""
    _check_choice(damping_model, MODELS, "damping model")
    column, batch = _column(layers)
    frequency = np.asarray(frequency, float)
    if not ((frequency >= 0) & np.isfinite(frequency)).all():
        raise InputError("every frequency must be finite, and 0 or more")
    exponents = np.full(len(column.V), float(exponent))
    column = replace(column, Q_exponent=exponents, damping_model=damping_model)
    response = transfer(column, frequency.ravel(), _location(at), _location(over))
    return response.reshape((*batch, *frequency.shape))


def dispersion_from_arrays(
    frequency: ArrayLike, layers: Layers, wave: Wave, mode: int | str, group: bool, jacobian: bool
) -> Curve:
    """Phase or group velocities in m/s, with the arguments of `soilinv.dispersion_curve`."""
    _check_choice(wave, ("rayleigh", "love"), "kind of wave")
    if mode != "strongest" and not (isinstance(mode, int | np.integer) and mode >= 0):
        raise InputError(f"{mode!r} is no mode; give 0 for the fundamental, 1, 2…, or 'strongest'")
    (column, batch), frequency = _column({**layers, "Q": np.inf}), _positive(frequency)
    if wave == "rayleigh" and column.Vp is None:
        raise InputError("Rayleigh waves need Vp")
    if mode == "strongest":
        check_mode_count(column, frequency)
    number = STRONGEST if mode == "strongest" else int(mode)
    by = [key for key in ("V", "Vp", "h") if jacobian and layers[key] is not None]
    curve = dispersion(column, frequency.ravel(), number, wave, by, group=group)
    return _curve(column, batch, frequency, curve.log_velocity, curve.derivatives)


def hv_from_arrays(frequency: ArrayLike, layers: Layers, source: str, jacobian: bool) -> Curve:
    """H/V of microtremors or of earthquakes, with the arguments of `soilinv.hv_ratio`."""
    _check_choice(source, ("microtremor", "earthquake"), "source")
    (column, batch), frequency = _column(layers), _positive(frequency)
    if column.Vp is None:
        raise InputError("H/V needs Vp")
    by = ("V", "Vp", "h") if jacobian else ()
    if source == "earthquake":
        ratio = earthquake_hv(column, frequency.ravel(), by)
    else:
        Q = column.Q.min(initial=np.inf)
        if (column.Q != Q).any() or Q < 1:
            raise InputError("microtremor H/V takes one Q for all the layers, of 1 or more")
        check_mode_count(column, frequency)
        ratio = microtremor_hv(column, frequency.ravel(), by, 0.5 / Q)
    return _curve(column, batch, frequency, ratio.log_amplitude, ratio.derivatives)


def check_mode_count(column: Column, frequency: Floats) -> None:
    """Refuse a column with too many modes to find them all: about 2·f·(its travel time)."""
    modes = 2 * frequency.max(initial=0) * travel_time(column, Location(None)).max(initial=0)
    limits.enforce(modes, limits.MODES, "modes at the highest frequency")


def _check_choice(name: str, known: Collection[str], what: str) -> None:
    if name not in known:
        raise InputError(f"'{name}' is no {what}; {suggest(str(name), known)}")


def _positive(frequency: ArrayLike) -> Floats:
    frequency = np.asarray(frequency, float)
    if not ((frequency > 0) & np.isfinite(frequency)).all():
        raise InputError("every frequency must be finite and above 0")
    return frequency


def _column(layers: Layers) -> tuple[Column, tuple[int, ...]]:
    """The batch of columns, flattened, and the shape that it had."""
    arrays = {
        key: np.atleast_1d(np.asarray(value, float))
        for key, value in layers.items()
        if value is not None or key != "Vp"
    }
    for key, array in arrays.items():
        if not ((array > 0) & (np.isfinite(array) | (key == "Q"))).all():
            raise InputError(f"every {key} must be finite and above 0")
    count = arrays["V"].shape[-1]
    sizes = {key: count - (key == "h") for key in arrays}
    try:
        batch = np.broadcast_shapes(*(array.shape[:-1] for array in arrays.values()))
        flat = {
            key: np.broadcast_to(arrays[key], (*batch, size)).reshape(math.prod(batch), size)
            for key, size in sizes.items()
        }
    except ValueError:
        others = "rho and Vp" if "Vp" in arrays else "rho and Q"
        raise InputError(
            f"V has {count} layers, so {others} need {count}, and h {count - 1}"
        ) from None
    if "Vp" in flat and (flat["Vp"] <= math.sqrt(4 / 3) * flat["V"]).any():
        raise InputError("every Vp must be above 1.155 V, or the layer has no bulk modulus")
    exponent = np.zeros(len(flat["V"]))
    return Column(flat["h"], flat["rho"], flat["Q"], flat["V"], exponent, Vp=flat.get("Vp")), batch


def _curve(
    column: Column, batch: tuple[int, ...], frequency: Floats, log: Floats, by: dict[str, Floats]
) -> Curve:
    """A kernel's `log` of values and its derivatives `by`, in the caller's units and shapes."""
    values, derivatives = np.exp(log), {}
    for key, rows in by.items():
        scale = values[:, None] / (1 if key == "h" else getattr(column, key)[:, :, None])
        derivatives[key] = (rows * scale).reshape((*batch, rows.shape[1], *frequency.shape))
    values = values.reshape((*batch, *frequency.shape))
    return (values, derivatives) if by else values


def _location(where: float | str) -> Location:
    if where == "incident":
        return Location(None, "incident")
    if where == "outcrop":
        return Location(None, "outcrop")
    if isinstance(where, str) or not 0 <= where < np.inf:
        raise InputError(f"{where!r} is not a depth, 'incident' or 'outcrop'")
    return Location(float(where))
