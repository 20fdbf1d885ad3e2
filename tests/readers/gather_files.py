"""Writers of shot gathers. SEG-Y and SU are written by obspy, and SEG-2 by its standard."""

import struct

import numpy as np
from obspy.io.segy.segy import SEGYBinaryFileHeader, SEGYFile, SEGYTrace, SUFile


def _strings(keywords, order):
    texts = [f"{key} {value}\0".encode() for key, value in keywords.items() if value is not None]
    block = b"".join(struct.pack(f"{order}H", len(text) + 2) + text for text in texts) + b"\0\0"
    return block + bytes(-len(block) % 4)


def write_seg2(path, samples, file=(), order="<", **keywords):
    """A keyword is a list with a value for each trace, or one value for all."""
    count, strings = len(samples), _strings(dict(file), order)
    head = struct.pack(f"{order}4H6B18x", 0x3A55, 1, 4 * count, count, 1, 0, 0, 1, 10, 0)
    blocks = []
    for index, trace in enumerate(np.asarray(samples, f"{order}f4")):
        own = {key: x[index] if isinstance(x, list) else x for key, x in keywords.items()}
        text = _strings({"SAMPLE_INTERVAL": 0.004} | own, order)
        sizes = struct.pack(f"{order}2H2IB19x", 0x4422, 32 + len(text), trace.nbytes, len(trace), 4)
        blocks.append(sizes + text + trace.tobytes())
    pointers = 32 + 4 * count + len(strings) + np.cumsum([0, *map(len, blocks[:-1])])
    path.write_bytes(head + pointers.astype(f"{order}u4").tobytes() + strings + b"".join(blocks))
    return path


def write_segy(path, samples, order=">", encoding=5, feet=False, **fields):
    """SU if the path ends so. A field is a list with a value for each trace, or one for all."""
    file = SUFile() if path.suffix == ".su" else SEGYFile()
    for index, data in enumerate(np.asarray(samples, np.float32)):
        file.traces.append(trace := SEGYTrace())
        trace.data = data
        for key, value in ({"sample_interval_in_ms_for_this_trace": 4000} | fields).items():
            setattr(trace.header, key, value[index] if isinstance(value, list) else value)
    if path.suffix == ".su":
        file.write(str(path), endian=order)
        return path
    file.binary_file_header = SEGYBinaryFileHeader()
    file.binary_file_header.measurement_system = 2 if feet else 1
    file.binary_file_header.unassigned_1 = file.binary_file_header.unassigned_2 = b""
    file.write(str(path), data_encoding=encoding, endian=order)
    return path
