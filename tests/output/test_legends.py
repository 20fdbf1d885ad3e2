"""Every command's figure is fit for print.

Its legends explain all that is drawn and cover nothing, its logarithmic axes can be read, and no
axis cuts off a point.
"""

import re

import numpy as np
import pytest
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from soilinv.output import figure
from tests.helpers import DECKS, QUICK, cli, write_deck
from tests.site.oracles import spectrum_deck
from tests.site.test_hv_commands import LAYERS, motion, noise_deck, write_miniseed
from tests.tomo.test_surface import TRACE, deck_for, in_gradient, line

ARRAY = ("tsujihara/array.yaml", "solver.method=marquardt", "observed.synthetic.records.events=2")
RELEASED = {
    "forward": ("forward", *ARRAY),
    "ratio": ("ratio", *ARRAY),
    "events": ("invert", *ARRAY, "solver.each_event=true"),
    "sweep": ("montecarlo", *ARRAY, "montecarlo={trials: 8, sweep: [1, 2]}"),
    "ensemble": ("invert", "kmmh14/kmmh14.yaml", "solver.members=4"),
    "deep slip": (
        "slipinv",
        "mitamura/figure-8.yaml",
        "fault.deep_slip=true",
        "priors={}",
        "fault.seek=[depth]",
        "observed.correlation=auto",
    ),
    "tomo": ("tomo", "kobayashi/layered-prior.yaml"),
}


NAMED_ROWS = ("Traces and windows", "Vs30 and site class")  # on their axis, and in no legend


def legends_of(page):
    return [*page.legends, *filter(None, (axes.get_legend() for axes in page.axes))]


def looks(artist):
    """What a reader tells an artist by: a marker or a dash with its colour, or a filled colour."""
    if isinstance(artist, Line2D):
        colour, marker, dash = to_hex(artist.get_color()), artist.get_marker(), artist.get_ls()
        return {(marker, colour)} if dash == "None" else {(dash, colour)}
    if isinstance(artist, LineCollection):
        return {("-", to_hex(colour)) for colour in artist.get_color()}
    if not getattr(artist, "get_fill", bool)() and hasattr(artist, "get_patch_transform"):
        return {(artist.get_ls(), to_hex(artist.get_edgecolor()))}
    return {("fill", to_hex(colour)) for colour in np.reshape(artist.get_facecolor(), (-1, 4))}


def is_rule(artist):
    """A line across a panel at 0 or 1 is part of its grid."""
    return isinstance(artist, Line2D) and any(
        list(across) == [0, 1] and set(at) in ({0}, {1})
        for across, at in (artist.get_data(), artist.get_data()[::-1])
    )


def unexplained(page):
    """The looks that no legend has. A panel's only look is explained by its axes."""
    listed = {text.get_text() for legend in legends_of(page) for text in legend.get_texts()}
    keys = set()
    for axes in page.axes:
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
            if label in listed:
                keys |= looks(handle[0] if isinstance(handle, tuple) else handle)
    marked = {colour for shape, colour in keys if shape in tuple(figure.MARKERS)}
    keys |= {("-", colour) for colour in marked}  # error bars, and the curve through a series
    for axes in page.axes:
        if hasattr(axes, "_colorbar"):
            continue
        if axes.get_title("left").startswith(NAMED_ROWS):
            continue
        shapes = [x for x in axes.collections if isinstance(x, LineCollection | PolyCollection)]
        artists = [x for x in (*axes.lines, *axes.patches, *shapes) if not is_rule(x)]
        drawn = {look for artist in artists for look in looks(artist) if look[1] != "#ffffff"}
        if len(drawn) > 1:
            yield from ((axes.get_title("left"), "no legend", look) for look in drawn - keys)


def unreadable(page):
    """Logarithmic axes with under three labels, or with labels that touch or are not plain."""
    for axis in (axis for axes in page.axes for axis in (axes.xaxis, axes.yaxis)):
        low, high = sorted(axis.get_view_interval())
        if axis.get_scale() == "log" and (labels := axis.get_ticklabels()):
            texts = [label.get_text() for label in labels]
            plain = all(re.fullmatch(r"[\d.]+", text) for text in texts) or low < 1e-6 or high > 1e7
            boxes = [label.get_window_extent().padded(-1) for label in labels]
            inside = (
                sum(low <= float(text.replace("−", "-")) <= high for text in texts) if plain else 0
            )
            if inside < 3 or any(box.count_overlaps(boxes) > 1 for box in boxes):
                yield axis.axes.get_title("left"), "ticks", texts


def cut_off(page):
    """Series with a marker on or beyond an axis that clips it."""
    for axes in page.axes:
        for series in axes.lines:
            if series.get_marker() != "None" and series.get_clip_on():
                points = series.get_transform().transform(series.get_xydata())
                points, room = points[np.isfinite(points).all(axis=1)], axes.bbox.padded(-1)
                if ((points < room.min) | (points > room.max)).any():
                    yield axes.get_title("left"), "cut", series.get_label()


def faults(page):
    return [*covered(page), *unexplained(page), *unreadable(page), *cut_off(page)]


def covered(page):
    """What each legend touches. A panel is all that may hold data."""
    legends = legends_of(page)
    others = [(axes, axes.bbox) for axes in page.axes if axes.axison]
    for axes in page.axes:
        texts = [axes.title, axes._left_title, axes.xaxis.label, axes.yaxis.label]
        others += [(text, text.get_window_extent()) for text in texts if text.get_text()]
    others += [(legend, legend.get_window_extent()) for legend in legends]
    for legend in legends:
        box = legend.get_window_extent().padded(-2)
        name = [text.get_text() for text in legend.get_texts()]
        yield from ((name, one) for one, own in others if one is not legend and box.overlaps(own))
        if not all(page.bbox.contains(*corner) for corner in box.corners()):
            yield name, "the edge"


@pytest.fixture
def drawn(monkeypatch):
    """The faults of each figure, as it is laid out to be saved."""
    found = []

    def measure(page, *_, **__):
        for axes in page.axes:
            axes.apply_aspect()
        found.append(faults(page))

    monkeypatch.setattr(Figure, "savefig", measure)
    return found


def assert_clear(drawn, *arguments):
    result = cli(*arguments)
    assert result.exit_code in (0, 3), result.stderr
    assert drawn
    assert [fault for page in drawn for fault in page] == []
    return result


@pytest.mark.parametrize("case", RELEASED)
def test_the_papers_decks(drawn, tmp_path, case):
    command, deck, *settings = RELEASED[case]
    assert_clear(drawn, command, DECKS / deck, "--out", tmp_path, *(f"--set={x}" for x in settings))


@pytest.mark.parametrize("kind", ["dispersion", "microtremor-hv", "earthquake-hv"])
def test_the_other_responses(drawn, tmp_path, kind):
    deck = {
        "layers": LAYERS,
        "response": {"kind": kind},
        "frequencies": {"min": 1, "max": 9, "count": 20},
    }
    assert_clear(drawn, "forward", write_deck(tmp_path, deck))


@pytest.mark.parametrize("kind", ["microtremor-hv", "earthquake-hv"])
def test_hv_records(drawn, tmp_path, kind):
    write_miniseed(tmp_path / "a.mseed", dict(zip(["HHN", "HHE", "HHZ"], motion(), strict=True)))
    quakes = {
        "observed": {
            "kind": kind,
            "records": [dict.fromkeys(("east", "north", "vertical"), "a.mseed")],
        }
    }
    deck = noise_deck(tmp_path, "a.mseed") if "micro" in kind else write_deck(tmp_path, quakes)
    assert_clear(drawn, "ratio", deck)


@pytest.mark.parametrize("width", [6, 200])
def test_sections_of_any_shape(drawn, tmp_path, width):
    ends = [(a, b) for a in range(1, 20, 3) for b in range(1, 20, 3)]
    rows = (f"0,{a},{width},{b},{np.hypot(width, a - b) / (1.5 + 0.01 * a):.3f}\n" for a, b in ends)
    (tmp_path / "picks.csv").write_text("sx,sz,rx,rz,time\n" + "".join(rows))
    deck = {"observed": {"file": "picks.csv", "time_unit": "ms"}}
    assert_clear(drawn, "tomo", write_deck(tmp_path, deck))


def test_the_surface_s_traveltime_curves(drawn, tmp_path):
    ends = line(0)
    deck = deck_for(tmp_path, ends, in_gradient(*ends), prior={"V": 500}, **TRACE)
    assert_clear(drawn, "tomo", deck)


def test_the_overview_of_a_batch(drawn, tmp_path):
    batch = [write_deck(tmp_path, spectrum_deck(), name) for name in ("a.yaml", "b.yaml")]
    assert_clear(drawn, "invert", *batch)
    assert len(drawn) == 3


@pytest.mark.parametrize(("kind", "command"), [("surface", "invert"), ("array", "process")])
def test_starters_without_layers_show_no_initial_curve(drawn, tmp_path, monkeypatch, kind, command):
    cli("init", kind, tmp_path)
    labels, measure = set(), Figure.savefig

    def note(page, *_, **__):
        labels.update(line.get_label() for axes in page.axes for line in axes.lines)
        measure(page)

    monkeypatch.setattr(Figure, "savefig", note)
    result = assert_clear(drawn, command, tmp_path / f"{kind}.yaml", *QUICK)
    assert not labels & {"initial", "deck's layers"}
    assert "→" not in result.stdout


@pytest.mark.parametrize(
    "spoil",
    [
        lambda axes: axes.legend(),
        lambda axes: axes.fill_between([1, 2], [1, 2]),
        lambda axes: axes.set_ylim(bottom=1),
        lambda axes: axes.set(xscale="log", xlim=(0.9, 3.1)) and axes.tick_params(labelsize=130),
    ],
)
def test_each_fault_is_noticed(drawn, spoil):
    def draw(page):
        axes = page.subplots()
        axes.plot([1, 2, 3], [1, 2, 3], "o", label="points")
        figure.legend_above(axes)
        spoil(axes)

    figure.render(figure.Drawing(draw), "")
    assert len(drawn[0]) == 1


def test_a_logarithmic_axis_of_any_span_has_three_to_fourteen_ticks():
    random, axes = np.random.default_rng(0), Figure((3, 2)).subplots()
    axes.set_xscale("log")
    for low, decades in zip(
        10 ** random.uniform(-20, 6, 200), 10 ** random.uniform(-3, 1.5, 200), strict=True
    ):
        axes.set_xlim(low, high := low * 10**decades)
        figure.tick_logarithms(axes)
        ticks = axes.get_xticks()
        assert (
            3 <= len(set(axes.xaxis.get_major_formatter().format_ticks(ticks))) == len(ticks) <= 14
        )
        assert low <= ticks[0] < ticks[-1] <= high


def test_hatching_is_lines_in_svg_and_text_is_7_points_on_a4(tmp_path):
    cli("init", "tomo", tmp_path)
    cli("tomo", tmp_path / "tomo.yaml", "--figure-format=svg")
    svg = (tmp_path / "results/tomo/tomo/tomo.svg").read_text()
    assert "hatched" in svg
    assert "<pattern" not in svg
    assert svg.count("stroke: #ffffff") > 20
    millimetres = float(re.search(r'width="([\d.]+)pt"', svg)[1]) / 72 * 25.4
    sizes = [100 * float(size) for size in re.findall(r"scale\(([\d.]+) -\1\)", svg)]
    assert min(sizes) * 170 / millimetres >= 7


def test_a_stray_curve_does_not_stretch_an_axis_far_below_the_usual_ones():
    axes = Figure().subplots()
    axes.plot([1, 2, 3], [1, 30, 1e-4])
    figure.hold_outliers(axes, 5, usual_bottom=0.6)
    assert axes.get_yscale() == "log"
    assert axes.get_ylim() == pytest.approx((0.2, 36))
