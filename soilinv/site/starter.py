"""The starter decks of `init` for a soil column, and their made-up data."""

import json
from collections.abc import Callable
from dataclasses import replace
from importlib import resources
from pathlib import Path
from string import Template

import numpy as np

from soilinv.arrays import Floats
from soilinv.output.formats import to_csv
from soilinv.readers.decks.deck import validate
from soilinv.readers.decks.document import Document, parse_document
from soilinv.site.data import downhole
from soilinv.site.data.entry import entries_of
from soilinv.site.data.ratio.entry import RatioEntry
from soilinv.site.deck import SiteDeck
from soilinv.site.ensemble.calibration import COHERENT_BELOW, REFERENCE_FREQUENCY
from soilinv.site.ground.column import Column, Location, travel_time
from soilinv.site.ground.load import Profile, load_profile, load_truth
from soilinv.site.ground.logs import editable_table
from soilinv.site.ground.p_waves import PWaves
from soilinv.site.records.spectra import fourier_frequencies
from soilinv.site.waves.dispersion import dispersion
from soilinv.site.waves.microtremor import damped_hv
from soilinv.site.waves.rays import first_arrivals
from soilinv.site.waves.vertical import Waves, transfer

_RATE, _DURATION = 100, 40  # Hz, s
_BOREHOLE_PEAKS = (2, 4, 6, 9)  # gal; an event each
_NOISE = 0.1  # gal
_ONSET, _DECAY = 10, 3  # s, of an event's shaking
_PATH_FACTORS = np.linspace(0.96, 1.04, 5)  # of the velocities along each path, over the truth's
_SCATTER = 0.5  # the rms of the waves that only one sensor feels, over that of the direct ones
_KEPT_COHERENCE = 0.7  # of the downgoing wave with the upgoing one, in short waves
_LOG = """\
h,soil,N,era
4,fill,8,alluvial
11,clay,10,alluvial
20,fine sand,35,diluvial
,gravel,50<,diluvial
"""
_PICKING_ERROR = 0.3  # ms
_FULL_SCALE = 3920, 6182761  # gal, counts

_TREMOR_RATE, _TREMOR_SAMPLES = 50, 60_000  # Hz, and 20 minutes
_TREMOR_BAND = 0.15, 22.0  # Hz
_TREMOR_DAMPING = 0.03  # with the smoothing of its spectra, this gives about the damping of a fit
_TREMOR_COUNTS = 150  # the rms of the vertical


def files(kind: str) -> dict[str, str]:
    """The deck and its data, by their names."""
    text = template(kind)
    if kind == "surface":
        parts = {f"{part}.yaml": template(f"surface_{part}") for part in ("curve", "log")}
        return {f"{kind}.yaml": text, **parts, **_surface()}
    profile = load_profile(validate(parse_document(text, kind), SiteDeck, Path(kind)))
    return {f"{kind}.yaml": text, **_MAKERS[kind](profile, load_truth(profile) or profile.column)}


def from_log(log: Path, hole: str | None = None) -> dict[str, str]:
    """The texts of a starter deck and of an editable layer table, by file name, from a log."""
    table = editable_table(log, hole)
    # Loaded as a deck would load it, so that a fault is reported against the log itself.
    document = Document({"layers": {"file": log, "hole": hole}})
    bottom = load_profile(validate(document, SiteDeck, Path("deck"))).bottom
    over = "incident" if bottom is None else f"{bottom:.10g}"
    title = json.dumps(f"{log.stem}, {hole}" if hole else log.stem, ensure_ascii=False)
    text = Template(template("from_log")).substitute(title=title, over=over)
    return {"spectrum.yaml": text, "layers.csv": table}


def template(name: str) -> str:
    """The text of a starter deck."""
    return resources.files(__package__).joinpath("starters", f"{name}.yaml").read_text("utf-8")


def _locations(profile: Profile) -> tuple[Location, Location]:
    (entry,) = entries_of(profile.deck, profile)
    assert isinstance(entry, RatioEntry)
    return entry.required_locations()


def _downhole(profile: Profile, truth: Column) -> dict[str, str]:
    depth = np.arange(1, 31.0)
    observed = profile.deck.model.observed
    assert isinstance(observed, downhole.Observed)
    time = 1e3 * first_arrivals(truth, depth, observed.response().offset).time[0]
    time += np.random.default_rng(0).normal(0, _PICKING_ERROR, len(depth))
    return {"times.csv": to_csv({"depth (m)": depth, "time (ms)": time.round(2)})}


def example_column() -> Column:
    """The ground under the made-up surveys from the surface, with its water table at 2 m."""
    h, rho, V = (
        np.array([[4.0, 11, 20]]),
        np.array([[1.7, 1.6, 1.9, 2.1]]),
        np.array([[140.0, 190, 300, 800]]),
    )
    return PWaves.unstated(4, 2).apply(Column(h, rho, 0 * V + 20, V, np.zeros(1)))


def _surface() -> dict[str, str]:
    column = example_column()
    random, frequency = np.random.default_rng(0), np.geomspace(3, 40, 24).round(2)
    velocity = np.exp(dispersion(column, frequency, 0, "rayleigh").log_velocity[0])
    velocity *= np.exp(random.normal(0, 0.015, len(frequency)))
    curve = {
        "frequency (Hz)": frequency,
        "velocity (m/s)": velocity.round(1),
        "sigma (m/s)": (0.05 * velocity).round(1),
    }
    return {
        "curve.csv": to_csv(curve),
        "noise.saf": microtremor_record(column, random),
        "log.csv": _LOG,
    }


def _spectrum(profile: Profile, truth: Column) -> dict[str, str]:
    frequency = profile.deck.model.frequency_values()
    amplitude = np.abs(transfer(truth, frequency, *_locations(profile))[0])
    amplitude += np.random.default_rng(0).normal(0, 0.1, len(frequency))
    return {
        "spectrum.csv": to_csv({"frequency": frequency.round(4), "amplitude": amplitude.round(4)})
    }


def _records(profile: Profile, truth: Column, seed: int = 0) -> dict[str, str]:
    locations, random = _locations(profile), np.random.default_rng(seed)
    written = {}
    for day, peak in enumerate(_BOREHOLE_PEAKS, start=1):
        for direction, component in enumerate(("NS", "EW"), start=1):
            upper, lower = _shaking(truth, locations[1], random)
            gain = peak / np.abs(lower).max()
            for sensor, motion, location in ((1, lower, locations[1]), (2, upper, locations[0])):
                noisy = gain * motion + random.normal(0, _NOISE, len(motion))
                text = _kiknet(
                    noisy, day, direction + 3 * (sensor - 1), -(location.depth or 0) + 100
                )
                written[f"waves/SIM0012001{day:02}0000.{component}{sensor}"] = text
    return written


def _shaking(truth: Column, sensor: Location, random: np.random.Generator) -> Floats:
    """One component of an event at the surface and at a sensor, as (2, samples).

    The two are only partly coherent, as at a real station. Waves come by several paths, the
    downgoing wave is in part another than the one that went up, and each sensor feels scattered
    waves of its own. Long waves stay coherent.
    """
    since_onset = np.maximum(np.arange(_RATE * _DURATION) / _RATE - _ONSET, 0)
    envelope = since_onset * np.exp(-since_onset / _DECAY)
    bursts = random.normal(size=(4, len(_PATH_FACTORS), len(envelope))) * envelope
    direct, stray, near_surface, near_sensor = np.fft.rfft(bursts)
    frequency = fourier_frequencies(len(envelope), 1 / _RATE)
    paths = truth.models(np.zeros(len(_PATH_FACTORS), np.intp))
    paths = replace(
        paths, V=paths.V * _PATH_FACTORS[:, None], reference_frequency=REFERENCE_FREQUENCY
    )
    waves = Waves(paths, frequency, sensor)
    shortness = frequency / np.hypot(frequency, COHERENT_BELOW / travel_time(truth, sensor)[0])
    kept = _KEPT_COHERENCE ** (shortness**2)
    downgoing = waves.down / waves.up * (kept * direct + np.sqrt(1 - kept**2) * stray)
    upper = (direct + _SCATTER * shortness * near_surface) / waves.up
    lower = direct + downgoing + _SCATTER * shortness * near_sensor
    return np.fft.irfft([upper.sum(axis=0), lower.sum(axis=0)])


def _kiknet(gal: Floats, day: int, direction: int, height: float) -> str:
    scale = _FULL_SCALE[0] / _FULL_SCALE[1]
    counts = np.rint(gal / scale).astype(int)
    header = {
        "Origin Time": f"2020/01/{day:02} 00:00:00",
        "Lat.": "0.000",
        "Long.": "0.000",
        "Depth. (km)": "10",
        "Mag.": "4.0",
        "Station Code": "SIM001",
        "Station Lat.": "0.0000",
        "Station Long.": "0.0000",
        "Station Height(m)": f"{height:g}",
        "Record Time": f"2020/01/{day:02} 00:00:20",
        "Sampling Freq(Hz)": f"{_RATE}Hz",
        "Duration Time(s)": _DURATION,
        "Dir.": direction,
        "Scale Factor": "{}(gal)/{}".format(*_FULL_SCALE),
        "Max. Acc. (gal)": f"{np.abs(counts - counts.mean()).max() * scale:.3f}",
        "Last Correction": f"2020/01/{day:02} 00:00:05",
        "Memo.": "Simulated by soilinv; no real station or earthquake",
    }
    lines = [f"{label:<18}{value}" for label, value in header.items()]
    lines += ["".join(f"{count:8} " for count in row) for row in counts.reshape(-1, 8)]
    return "\n".join(lines) + "\n"


_MAKERS: dict[str, Callable[[Profile, Column], dict[str, str]]] = {
    "spectrum": _spectrum,
    "records": _records,
    "downhole": _downhole,
}


def microtremor_record(column: Column, random: np.random.Generator) -> str:
    """The text of a SAF file of Gaussian noise whose H/V is that of one column, which needs Vp.

    The horizontals are amplified and the vertical is weakened, each by the root of H/V.
    """
    frequency, grid = (
        np.fft.rfftfreq(_TREMOR_SAMPLES, 1 / _TREMOR_RATE),
        np.geomspace(0.05, _TREMOR_RATE / 2, 400),
    )
    log_ratio = damped_hv(column, grid, damping=_TREMOR_DAMPING).log_amplitude[0]
    root = np.sqrt(np.exp(np.interp(frequency, grid, log_ratio)) / np.sqrt(2))
    source = frequency / np.hypot(frequency, _TREMOR_BAND[0]) / np.sqrt(1 + frequency)
    source /= np.hypot(1, (frequency / _TREMOR_BAND[1]) ** 8)
    white = np.fft.rfft(random.normal(size=(3, _TREMOR_SAMPLES)))
    motion = np.fft.irfft(white * source * np.array([1 / root, root, root]))
    counts = np.rint(motion * _TREMOR_COUNTS / motion[0].std()).astype(int)
    header = [
        "SESAME ASCII data format (saf) v. 1    (this line must not be modified)",
        "# Synthetic microtremor, made by soilinv",
        f"SAMP_FREQ = {_TREMOR_RATE}",
        f"NDAT = {_TREMOR_SAMPLES}",
        "START_TIME = 2000 01 01 00 00 00.000",
        "SENSOR_TYPE = Velocity",
        "UNITS = Counts",
        "NORTH_ROT = 0",
        *(f"CH{index}_ID = {name}" for index, name in enumerate("VNE")),
        "####--------------------------------",
    ]
    return "\n".join([*header, *(f"{v} {n} {e}" for v, n, e in counts.T.tolist())]) + "\n"
