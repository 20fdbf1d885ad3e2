"""Shot gathers and arrays: Vs30 on simulated ground, and whole processes beside the peers."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.common import Row, field_data, run
from benchmarks.ensemble import EVODCINV, invert, seconds
from benchmarks.ground import Scores, deposit
from soilinv.site import surveys
from soilinv.site.ground.column import Column
from soilinv.site.ground.p_waves import PWaves

SEEDS = range(1000, 1020)
LINE, SOURCES = 2.0 * np.arange(24), (-5, -20, 56)
PLACES = np.append(0, np.outer([3, -9, 25], np.exp(2j * np.pi * np.arange(3) / 3)))
# An image for each source by swprocess's phase shift, within soilinv's band, and its peaks.
SWPROCESS = """
import sys
from pathlib import Path
import numpy as np
import swprocess

folder, out = map(Path, sys.argv[1:])
options = dict(trim=True, trim_end=0.99, pad=True, df=0.5, fmin=3, fmax=60)
settings = swprocess.Masw.create_settings_dict(transform="phaseshift", **options)
peaks = []
for first in (6, 16, 26):
    image = swprocess.Masw.run([str(folder / f"{first + k}.dat") for k in range(5)], settings)
    peaks.append(image.find_peak_power(by="frequency-maximum"))
rows = np.c_[image.frequencies, np.median(peaks, axis=0), 0 * image.frequencies]
np.savetxt(out, rows[(rows[:, 0] >= 8) & (rows[:, 0] <= 45)][::3])
"""


def write_site(folder: Path, seed: int, blows: int = 2, duration: float = 600) -> tuple:
    """Vs30, the water table, and an entry of each kind."""
    random = np.random.default_rng(seed)
    ground, water = deposit(random, random.uniform(25, 60), random.uniform(1.2, 2.5))[0], 2.0
    column = Column(
        ground.h[None], ground.rho[None], 0 * ground.V[None], ground.V[None], np.zeros(1)
    )
    column, records = PWaves.unstated(column.layers, water).apply(column), []
    for source in SOURCES:
        spectra = surveys.green(column, np.abs(LINE - source))
        for blow in range(blows):
            traces = surveys.simulated_shot(spectra, random, noise=0.3)
            np.savetxt(folder / f"at{source}_{blow}.txt", traces.T, "%d")
        records.append({"file": str(folder / f"at{source}_*.txt"), "source": source})
    tremor = surveys.simulated_tremor(column, PLACES, random, duration)
    names = [f"P{number}0" for number in range(1, len(PLACES) + 1)]
    np.savetxt(folder / "noise.txt", tremor.T, "%d", ",", header=",".join(names), comments="")
    table = [f"{name} {x.real} {x.imag}\n" for name, x in zip(names, PLACES, strict=True)]
    (folder / "xy.txt").write_text("".join(table))
    shots = {"kind": "shots", "records": records, "receivers": {"spacing": 2}, "dt": 0.004}
    array = {"kind": "array", "records": str(folder / "noise.txt"), "dt": 0.01}
    return 30 / ground.time(30), water, shots, array | {"coordinates": str(folder / "xy.txt")}


def accuracy(folder: Path) -> list[Row]:
    scores = {name: Scores() for name in ("shots", "array", "both")}
    for seed in SEEDS:
        true, water, shots, array = write_site(folder, seed)
        for score, entries in zip(scores.values(), ([shots], [array], [shots, array]), strict=True):
            summary = run("invert", {"observed": entries, "water_table": water}).summary
            score.add(summary["vs30"], summary["vs30_sigma"], true)
    return [
        Row(f"Vs30 from {name}: within 1σ / 2σ", str(score), "2σ ≥ 90 %", score.within(2) >= 90)
        for name, score in scores.items()
    ]


def scaling(folder: Path) -> list[Row]:
    times = []
    for factor in (1, 10):
        _, water, *entries = write_site(folder, SEEDS[0], 5 * factor, 600 * factor)
        times.append([invert(folder, {"observed": x, "water_table": water}) for x in entries])
    return [
        Row(
            f"ten times the {what}",
            f"{more:.1f} s against {base:.1f} s",
            "≤ 10×",
            more <= 10 * base,
        )
        for what, base, more in zip(("blows", "array's duration"), *times, strict=True)
    ]


def beside_the_peers(folder: Path, shots: Path) -> Row:
    deck = {"observed": {"kind": "shots", "records": str(shots / "*.dat")}, "water_table": 2}
    own, images, fit = np.min(  # evodcinv's kernels are compiled in the first round, and cached
        [
            (
                invert(folder, deck),
                seconds("-c", SWPROCESS, shots, folder / "curve.txt"),
                seconds("-c", EVODCINV, folder / "curve.txt"),
            )
            for _ in range(3)
        ],
        axis=0,
    )
    measured = f"{own:.1f} s against {images:.1f} + {fit:.1f} s: {own / (images + fit):.2f}×"
    what = "Wellington's shots, against swprocess and one evodcinv fit"
    return Row(what, measured, "≤ 0.5×", own <= (images + fit) / 2)


def measure() -> list[Row]:
    with tempfile.TemporaryDirectory() as name:
        rows = [*accuracy(Path(name)), *scaling(Path(name))]
        if data := field_data():
            rows.append(beside_the_peers(Path(name), data / "wellington/shots"))
    return rows
