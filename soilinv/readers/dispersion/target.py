"""The `.target` files of dinver, of version 2 or 3: a gzipped tar that holds `contents.xml`.

Each `ModalCurve` in it has one or more `Mode`s, and points whose `x` is the frequency and `mean`
the slowness in s/m.
"""

import io
import re
import tarfile
import zlib
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from soilinv import journal, limits
from soilinv.errors import InputError
from soilinv.readers.dispersion.columns import FIELDS
from soilinv.readers.dispersion.curve import (
    DispersionCurve,
    Identity,
    as_curve,
    wave_named,
)
from soilinv.readers.tables.table import (
    Numbers,
    marked,
    without_marks,
)
from soilinv.readers.text import decode, parse_number

_TARGET_POINTS = ("StatPoint", "RealStatisticalPoint")
_TARGET_NAMES = {"x": "frequency", "mean": "slowness", "stddev": "sigma", "weight": "weight"}
_SAVE_AGAIN = "save the target again in dinver, or export the curve as text"


def is_target(data: bytes) -> bool:
    """Whether a file is gzipped, or is the XML that such a file holds."""
    return data.startswith(b"\x1f\x8b") or b"<Dinver>" in data[:400].replace(b"\0", b"")


def read_target(data: bytes, path: Path) -> list[DispersionCurve]:
    """The curves of a `.target` file that are enabled."""
    text = decode(_target_contents(data, path) if data.startswith(b"\x1f\x8b") else data, path)
    if "<!DOCTYPE" in text:
        raise InputError(f"dinver writes no DOCTYPE; {_SAVE_AGAIN}", path)
    try:
        # dinver copies file names into its log without escaping them.
        root = ElementTree.fromstring(re.sub(r"&(?!#?\w+;)", "&amp;", text))
    except ElementTree.ParseError as error:
        raise InputError(f"its XML is damaged ({error}); {_SAVE_AGAIN}", path) from None
    curves = []
    for target in root.iterfind(".//*[ModalCurve]"):
        if (kind := target.get("type", "dispersion")) != "dispersion":
            journal.warn(f"{path}: the {kind} curve is not used")
            continue
        for number, element in enumerate(target.iterfind("ModalCurve"), 1):
            if _child_text(element, "enabled") == "false":
                journal.warn(f"{path}: curve {number} is disabled, and is left out")
            elif curve := as_curve(
                _target_points(element, path), _target_identity(element, number, path)
            ):
                curves.append(curve)
    return curves


def _target_contents(data: bytes, path: Path) -> bytes:
    try:
        with tarfile.open(fileobj=io.BytesIO(data), mode="r|gz") as archive:
            for member in archive:
                limits.enforce(member.offset_data + member.size, limits.LOG_BYTES, "bytes", path)
                is_contents = member.isfile() and Path(member.name).name == "contents.xml"
                if is_contents and (stream := archive.extractfile(member)):
                    return stream.read()
    except (tarfile.TarError, OSError, EOFError, zlib.error):
        pass
    cause = "this gzip archive is not a whole target of dinver; save it again, or unpack it first"
    raise InputError(cause, path)


def _child_text(element: ElementTree.Element, tag: str) -> str:
    return element.findtext(tag, "").strip().lower()


def _target_identity(curve: ElementTree.Element, number: int, path: Path) -> Identity:
    identities = [
        Identity(
            wave_named(_child_text(mode, "polarization") or _child_text(mode, "polarisation")),
            int(index)
            if re.fullmatch(r"[0-9]{1,4}", index := _child_text(mode, "index"))
            else None,
            {"group": True, "phase": False}.get(_child_text(mode, "slowness")),
        )
        for mode in curve.iterfind("Mode")
    ]
    if len(identities) > 1:
        listed = " or ".join(map(str, identities))
        journal.warn(f"{path}: curve {number} may be {listed}; it is taken as the first")
    return identities[0] if identities else Identity()


def _target_points(curve: ElementTree.Element, path: Path) -> Numbers:
    points = [element for element in curve if element.tag in _TARGET_POINTS]
    values = {
        name: np.array([parse_number(_child_text(point, tag)) for point in points], float)
        for tag, name in _TARGET_NAMES.items()
    }
    for name in ("slowness", "sigma"):
        values[name] = without_marks(values[name], marked(values[name], FIELDS[name]), name, path)
    values["valid"] = np.array([_child_text(point, "valid") != "false" for point in points], float)
    return Numbers(path, values, {}, np.zeros(len(points), np.intp))
