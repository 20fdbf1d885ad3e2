"""Formats that soilinv knows and does not read. Each is named, with what to give in its place."""

import re
from pathlib import Path

from soilinv.errors import InputError

_AS_TABLE = "which is not read; export the data as CSV or xlsx"
_AS_LAYERS = "which is not read; write its layers as a table with h and V, or with h, N and soil"
_BINARY = {
    rb"PK\x03\x04": "a zip archive or a workbook, not text; unpack it, or save it as text",
    rb"\x1f\x8b": "a gzip archive; unpack it first",
    rb"7z\xbc\xaf|Rar!\x1a|\xfd7zXZ|BZh\d1AY|..-lh\d-": "a compressed archive; unpack it first",
    rb"\xd0\xcf\x11\xe0": "an old or password-protected Office file; save it as .xlsx or CSV",
    rb"%PDF-": "a PDF document; save the data as text",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": "a picture, not text",
    rb"....Standard (?:Jet|ACE) DB": f"an Access database, such as a gINT project, {_AS_TABLE}",
    rb"SQLite format 3": f"an SQLite database, such as DEEPSOIL's results, {_AS_TABLE}",
    rb"\x89HDF|CDF[\x01\x02\x05]": f"an HDF5 or NetCDF file, {_AS_TABLE}",
    rb"MATLAB \d\.\d MAT-file": f"a MATLAB file, {_AS_TABLE}",
    rb"\x93NUMPY": f"a NumPy array, {_AS_TABLE}",
    rb"PAR1\x15": f"a Parquet file, {_AS_TABLE}",
}
# Each is sought at the start of a line, near the top of the file.
_TEXT = {
    r'"?GROUP"?[,;\t]"?\w{4}\b.*\n+"?HEADING"?[,;\t]': (
        "an AGS4 file, which is read only as a boring log; give it as text, under `layers`"
    ),
    r'"\*\*\??[A-Z]{4}"': f"an AGS3 file, {_AS_LAYERS}, or export it as AGS4",
    r"~V.*\n(?:#.*\n)* *VERS *\.": f"a LAS well log, {_AS_LAYERS}",
    r"#GEFID *=": f"a GEF file of a cone test or a boring, {_AS_LAYERS}",
    r"\[FILE_VERSION\]:\[": f"a DEEPSOIL profile, {_AS_LAYERS}",
    r"MODEL(?:\.01)?\n.*\n(?:TRANSVERSE )?ISOTROPIC\n": (
        f"a model96 file of Computer Programs in Seismology, {_AS_LAYERS}"
    ),
    r"\s*<(?:\w+:)?Diggs\b": f"a DIGGS file, {_AS_LAYERS}",
    r"\s*<(?:\w+:)?Workbook\b": "an XML spreadsheet of Excel 2003; save it as xlsx or CSV",
    r"\A\s*(?i:<!DOCTYPE html|<html|<table)": "a web page; get the data itself, or save as CSV",
    r"\A\{\\rtf": "rich text (RTF); save it as plain text",
    r'\A\s*(?:\[\s*)?\{\s*"[^"\n]*"\s*:': f"JSON, such as a Strata project, {_AS_TABLE}",
    r"\Aversion https://git-lfs": "a Git LFS pointer, not the file itself; run `git lfs pull`",
}

_CONVERT = "convert it to miniSEED or text"
_RECORDS = {
    rb"(?i)\s*Response and Fourier amplitude": "a CSMIP V3 file of spectra; use the V2 file",
    rb"(?is).{0,200}GNS Science": f"a GeoNet V1A or V2A file, which is not read; {_CONVERT}",
    rb"\s*\* VOL1DS": f"a BHRC file, which is not read; {_CONVERT}",
    rb"MS\x03": "miniSEED 3, which is not read; convert it to miniSEED 2",
    rb"(?is).{0,500}<FDSNStationXML": "StationXML, which describes a sensor and holds no record",
}
_RECORD_SUFFIXES = {
    ".trc": "Grilla's binary .trc file, which is not read; export it as SAF",
    ".kwin": "NIED's binary format, which is not read; download the ASCII or CSV files",
    ".cnt": "a WIN32 file, which is not read; convert it to SAC",
}


def refuse_foreign_bytes(data: bytes, path: Path) -> None:
    """Raise an error that names a binary format, if the file begins as one."""
    for signature, kind in _BINARY.items():
        if re.match(signature, data[:40], re.DOTALL):
            raise InputError(f"this is {kind}", path)


def refuse_foreign_text(text: str, path: Path) -> None:
    """Raise an error that names a format of text that is no table, if the text is in one."""
    start = text[:2000]
    if re.search('["~#[<{]|GROUP|MODEL|git-lfs', start):  # most tables are spared the rest
        for pattern, kind in _TEXT.items():
            if re.search(f"^{pattern}", start, re.MULTILINE):
                raise InputError(f"this is {kind}", path)


def refuse_foreign_record(data: bytes, path: Path) -> None:
    """Raise an error that names the format of a file that no reader of records took, if known."""
    refuse_foreign_bytes(data, path)
    known = (name for start, name in _RECORDS.items() if re.match(start, data[:2000]))
    if name := next(known, _RECORD_SUFFIXES.get(path.suffix.lower())):
        raise InputError(f"this is {name}", path) from None
