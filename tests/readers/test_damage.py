"""However a file is damaged, a reader gives a usable result or an input error."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from soilinv import journal
from soilinv.errors import InputError
from soilinv.readers.spectrum import read_spectrum
from soilinv.site.ground.logs import editable_table, layer_rows
from tests.readers.helpers import (
    at2_text,
    boring_text,
    element,
    knet_text,
    motion,
    read_record,
    waveform,
    workbook,
    write,
)
from tests.readers.test_layers import PS_LOG
from tests.readers.test_log_formats import GEOPSY, KNET

SCRAPS = [
    *'\n\r\t ,;|"#-.()[]<>&%/0９²∞\0\x1a\u3000',
    *(
        "nan",
        "inf",
        "1e999",
        "1e-320",
        "-1",
        "9" * 30,
        "1,234",
        "\n\n",
        'sep="\n',
        "礫",
        "(ms)",
        "  ",
    ),
]
EDITS = st.lists(
    st.tuples(
        st.integers(0, 999),
        st.sampled_from([0, 0, 1, 1, 2, 5, 40, 10**6]),
        st.sampled_from([b"", *map(str.encode, SCRAPS)]) | st.binary(max_size=3),
    ),
    min_size=1,
    max_size=4,
)
COUNTS = np.round(1000 * motion(16)).astype(np.int32)
SPECTRA = [
    "Title\nperiod (s),amplitude,sigma\n0.5,1.2,0.1\n1,2.5,0.1\n2,1.1,0.2\n",
    "# f amplitude\n0,5 1,2\n1,0 2,5\n2,0 1,1\n",
    workbook([["f", "amplitude"], [1, 2], [3, 4]]),
]
LAYERS = [
    PS_LOG,
    GEOPSY,
    KNET,
    "depth,V,Vp,D (%)\n0,110,300,2\n4,110,300,2\n4,400,900,1\n9,400,900,1\n",
    "depth;N;soil;damping (%)\n0-4;2-4;粘土;5\n4-9,5;12;fine sand;2,5\n9,5-;50<;礫;1\n",
    "top  h   V    soil\n0    4   110  fine sand\n4        400  gravel\n",
    boring_text(
        [(2, "盛土"), (8, "細砂"), (9, "軟岩")],
        [(1.15, 3, 35), (4.15, 20, 30), (8.15, 50, 4)],
        extra=element("S波試験", 上端深度=0, 下端深度=5, 速度=150)
        + element("S波試験", 上端深度=5, 下端深度=12, 速度=450)
        + element("P波試験", 上端深度=0, 下端深度=9, 速度=900)
        + element("孔内水位", 孔内水位=1.5, 水位種別コード=12),
    ),
]
RECORDS = [
    lambda: knet_text(COUNTS, rate=8),
    lambda: at2_text(motion(12)),
    lambda: "t (s),a (gal)\n" + "".join(f"{i / 10},{x}\n" for i, x in enumerate(COUNTS)),
    lambda: waveform((0, COUNTS), reclen=256),
    lambda: waveform((0, COUNTS), kind="SAC"),
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("damage")


def read_damaged(read, folder, content, edits):
    """Each edit replaces some bytes at a thousandth of the file. None if the file is refused."""
    data = content.encode() if isinstance(content, str) else content
    for where, length, scrap in edits:
        start = where * len(data) // 1000
        data = data[:start] + scrap + data[start + length :]
    path = write(folder, data)
    try:
        with journal.keeping():
            return read(path)
    except InputError as error:
        assert str(error).startswith(str(path))
        return None


@pytest.mark.parametrize("content", SPECTRA, ids=range(len(SPECTRA)))
@given(edits=EDITS)
def test_spectra(folder, content, edits):
    if spectrum := read_damaged(read_spectrum, folder, content, edits):
        assert np.isfinite([spectrum.frequency, spectrum.amplitude]).all()
        assert (np.diff(spectrum.frequency, prepend=0) >= 0).all()


@pytest.mark.parametrize("content", LAYERS, ids=range(len(LAYERS)))
@given(edits=EDITS)
def test_layers_and_logs(folder, content, edits):
    if rows := read_damaged(layer_rows, folder, content, edits):
        assert all("h" in row.values for row in rows[:-1])
        assert read_damaged(editable_table, folder, content, edits).count("\n") > len(rows)


@pytest.mark.parametrize("make", RECORDS, ids=range(len(RECORDS)))
@given(edits=EDITS)
def test_records(folder, make, edits):
    if record := read_damaged(read_record, folder, make(), edits):
        assert np.isfinite(record.samples).all()
        assert record.step > 0
        assert record.clipped in (True, False)
