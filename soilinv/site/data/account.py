"""What a written report says of each kind of data: its model, its validation, and its figures."""

from dataclasses import replace
from functools import partial

from soilinv.output.page import references, validation
from soilinv.output.report import Account, Answer, Method, Part, Picture, Report, show

METHODS = {
    "ratio": Method(
        "Spectral ratio",
        "The ratio of the motions at two depths is modelled by S waves that travel vertically"
        " through damped layers. Its peaks give the travel time through the ground, and their"
        " heights the damping.",
        [references.MATSUOKA, references.TSUJIHARA],
        validation.RATIO,
    ),
    "downhole": Method(
        "Downhole times",
        "The arrival time of the S wave at each depth is modelled along a ray from the source,"
        " which bends at each boundary.",
        validation=validation.DOWNHOLE,
    ),
    "microtremor-hv": Method(
        "Microtremor H/V",
        "The ratio of horizontal to vertical ambient vibration is modelled as that of a diffuse"
        " wavefield in the layers. It tells the resonance of the ground, and needs a log or other"
        " data to tell velocity from depth.",
        [references.NAKAMURA, references.SANCHEZ_SESMA, references.SESAME],
        validation.MICROTREMOR_HV,
    ),
    "earthquake-hv": Method(
        "Earthquake H/V",
        "The ratio of horizontal to vertical earthquake motion is modelled by the amplification of"
        " vertical S waves over that of P waves. It tells the resonances of the ground, and needs a"
        " log or other data to tell velocity from depth.",
        [references.KAWASE],
        validation.EARTHQUAKE_HV,
    ),
    "dispersion": Method(
        "Dispersion curve",
        "The velocity of surface waves at each frequency is modelled by the modes of the layered"
        " ground. Longer waves reach deeper, to about half of their length.",
        [references.KAUSEL],
        validation.DISPERSION,
    ),
    "shots": Method(
        "Shot gathers (MASW)",
        "The coherency between geophones on a line is modelled by the whole wavefield of a blow on"
        " damped layers, with its higher modes and its near field. No dispersion curve has to be"
        " picked.",
        [references.KAUSEL],
        validation.SHOTS,
    ),
    "array": Method(
        "Microtremor array (SPAC)",
        "The coherency of ambient vibration between sensors is averaged over pairs of like"
        " distance, and modelled by all Rayleigh modes as distant sources excite them. No"
        " dispersion curve has to be picked.",
        [references.KAUSEL],
        validation.ARRAY,
    ),
}
_DISPERSION_IMAGE = Method(
    "Dispersion image",
    "At each frequency, the records are compared with waves of every phase velocity. The best match"
    " is picked where it is clear and the sensors resolve its wavelength. Picks may lie on higher"
    " modes.",
)
# What `process` does with each kind that has records.
PROCESSING = {
    "ratio": Method(
        "Spectral ratio",
        "Each event’s smoothed spectrum at the upper sensor is divided by that at the lower one."
        " The curve is the geometric mean of these ratios.",
    ),
    "microtremor-hv": Method(
        "Microtremor H/V",
        "The record is cut into windows. In each, the smoothed horizontal spectrum is divided by"
        " the vertical one. The mean curve and its peak are judged by SESAME’s criteria.",
        [references.NAKAMURA, references.SESAME],
    ),
    "earthquake-hv": Method(
        "Earthquake H/V",
        "Each event’s smoothed horizontal spectrum is divided by its vertical one, and these ratios"
        " are averaged.",
    ),
    "shots": _DISPERSION_IMAGE,
    "array": _DISPERSION_IMAGE,
}
# Of a headline: the label, the unit and the significant figures.
_ANSWERS = {
    "f0": ("Peak frequency", "Hz", 3),
    "peak": ("Height of the peak", "", 3),
    "vs30": ("Vs30 of the given layers", "m/s", 3),
    "shortest_wavelength": ("Shortest wavelength resolved", "m", 2),
    "longest_wavelength": ("Longest wavelength resolved", "m", 2),
}
_CAPTIONS = {
    "forward": "The computed response, and the profile that gives it.",
    "ratio": "The spectral ratio of the records.",
    "records": "The records that were used.",
    "image": "The dispersion image: the strength of the waves by frequency and phase velocity.",
    "montecarlo": "The estimates of all trials, beside their error bars.",
    "sweep": "How the error bars hold as the noise grows.",
}


def with_plain_account(report: Report, outline: Account) -> Report:
    """For a command that fits no profile: an outline filled in with the report's own content."""
    return replace(report, account=partial(_filled_in, outline, report))


def _filled_in(outline: Account, report: Report) -> Account:
    answers = [
        Answer(label, show(report.headline[key], digits), unit)
        for key, (label, unit, digits) in _ANSWERS.items()
        if report.headline.get(key) is not None
    ]
    pictures = [
        Picture(name, _CAPTIONS[stem])
        for name in report.figures
        if (stem := name.partition("-")[0]) in _CAPTIONS
    ]
    parts: list[Part] = [*pictures[:1], *report.blocks, *pictures[1:]]
    return replace(outline, answers=answers, sections={"Results": parts})
