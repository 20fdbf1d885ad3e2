"""The sizes past which input is refused, before anything large is allocated."""

from os import PathLike

from soilinv.errors import InputError

DECK_BYTES = 10_000_000
FILE_BYTES = 500_000_000
RECORD_BYTES = 200_000_000  # of an earthquake's record, counted unpacked
NESTING = 30  # in a deck, in XML, and of archives
DECK_VALUES = 1_000_000  # counted with aliases expanded
TABLE_ROWS = 5_000_000
TABLE_CELLS = 20_000_000
TABLE_COLUMNS = 1_000
WORKBOOK_BYTES = 100_000_000  # counted unpacked
LOG_BYTES = 20_000_000  # a layer table, a PS log or a boring log
LAYERS = 2_000
MODES = 500  # of surface waves at one frequency, where every one of them is needed
FREQUENCIES = 200_000
SAMPLES = 5_000_000
CONTINUOUS_SAMPLES = 50_000_000  # in a channel of microtremor: a day at 500 Hz
GATHER_TRACES = 1_000  # of one blow
GATHER_SAMPLES = 50_000_000  # of all its traces together
SHOT_TRACES = 5_000  # of an entry, once the blows at each source are stacked
ARRAY_SENSORS = 200
ARCHIVE_BYTES = 4_000_000_000  # counted unpacked
ARCHIVE_MEMBERS = 100_000
RECORD_FILES = 20_000
TRIALS = 1_000_000
SENSORS = 50
UNKNOWNS = 500
MEMBERS = 10_000
ENSEMBLE_POINTS = 5_000
STARTS = 10_000
ITERATIONS = 100_000
PATCHES = 2_000
STATIONS = 200_000
CELLS = 250_000
PICKS = 500_000
PICK_SENSORS = 20_000
# Sizes that pass one by one can still multiply into an array that no machine holds.
ARRAY_VALUES = 100_000_000


def enforce(
    count: float,
    limit: int,
    what: str,
    file: str | PathLike[str] | None = None,
    place: str | None = None,
) -> None:
    """Refuse a count above its limit."""
    if count > limit:
        raise InputError(f"{count:,.0f} {what} exceed the limit of {limit:,}", file, place)
