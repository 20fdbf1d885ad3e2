"""The block of samples, several to a line, that ends a K-NET or an AT2 file."""

import re
from pathlib import Path

import numpy as np

from soilinv import limits
from soilinv.arrays import Floats
from soilinv.errors import InputError
from soilinv.readers.text import parse_number

_JOINED = re.compile(r"(?<=[\d.])(?=-)")  # a full Fortran field leaves no space before the sign


def read_block(text: str, expected: float, first_line: int, path: Path, kind: str) -> Floats:
    """Exactly the number of samples that the header of a file of this kind promises."""
    limits.enforce(expected, limits.SAMPLES, "samples", path)
    count = round(expected)
    words = text.split(maxsplit=count + 1000)
    try:
        samples = np.fromiter(map(float, words), np.float64, len(words))
    except ValueError:
        samples = _read_by_line(text, count, first_line, path, kind)
    if len(samples) != count:
        held = f"only {len(samples):,}: it is truncated" if len(samples) < count else "more"
        cause = f"this {kind} file should hold {count:,} samples by its header, but holds {held}"
        raise InputError(f"{cause}; get the file again", path)
    return samples


def _read_by_line(text: str, count: int, first_line: int, path: Path, kind: str) -> Floats:
    samples: list[float] = []
    for number, line in enumerate(re.finditer(r"^.*$", text, re.MULTILINE), start=first_line):
        for word in _JOINED.sub(" ", line[0]).split(maxsplit=count + 1):
            if (value := parse_number(word)) is not None:
                samples.append(value)
            elif len(samples) > count or not text[line.end() :].strip():
                return np.array(samples)  # the count tells what is wrong
            else:
                cause = f"'{word[:20]}' is no sample: this {kind} file is damaged; get it again"
                raise InputError(cause, path, f"line {number}")
        if len(samples) > count:
            break
    return np.array(samples)
