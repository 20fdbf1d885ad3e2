"""The one look of all figures. Legends stand outside their panel, and so never cover the data.

A figure must be legible at the 170 mm of an A4 page, and in grey: so curves of one panel differ in
more than their colour. `render` ticks every logarithmic axis. matplotlib is imported only to draw.
"""

import io
import math
import textwrap
import threading
import warnings
from collections.abc import Sequence
from functools import cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from soilinv import journal
from soilinv.output.report import Drawing

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
OBSERVED = "#333333"
INITIAL = "#E69F00"
FITTED = "#0072B2"
TRUE = "#009E73"
ACCENT = "#D55E00"
FAINT = "#BBBBBB"
PALE = "#56B4E9"
SERIES = (FITTED, ACCENT, TRUE, "#CC79A7", INITIAL, PALE, OBSERVED)
MARKERS = "os^vDP*"  # one for each colour of the series
BAND_ALPHA = 0.2
_MOST_BELOW = 3.0  # the factor by which an axis may reach below the usual curves

_CJK_FONTS = (
    *("Noto Sans CJK JP", "Noto Sans JP", "Source Han Sans JP", "IPAexGothic", "IPAPGothic"),
    *("IPAGothic", "TakaoPGothic", "VL PGothic", "Hiragino Sans", "Hiragino Kaku Gothic ProN"),
    *("Yu Gothic", "Meiryo", "MS Gothic", "Droid Sans Fallback", "WenQuanYi Zen Hei"),
    *("WenQuanYi Micro Hei", "Noto Serif CJK JP", "IPAexMincho", "IPAMincho", "Arial Unicode MS"),
)
_STYLE: dict[Any, Any] = {
    "font.size": 9.5,
    "axes.titlesize": 10.5,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#E8E8E8",
    "legend.frameon": False,
    "lines.linewidth": 1.5,
    "lines.markersize": 4,
    "text.usetex": False,
    "svg.hashsalt": "soilinv",
}
_UNDATED: dict[str, Any] = {"png": None, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
_lock = threading.Lock()  # matplotlib's settings are global, and Dask draws in threads

_UNDER_THE_LABEL = 36  # points from the panel's lower edge
_WIDEST = 9.0  # inches. Shrunk from this to 170 mm, the text is still 7 points high
_DPI = 160
_TITLE_LETTERS, _WIDE_LETTERS = 10.5, 5.8  # in an inch; Japanese ones are square
_FIRST_WIDE = "\u2e80"
_IN_A_DECADE = ((1, 3), (1, 2, 5), (1, 2, 3, 5), (1, 1.5, 2, 3, 5, 7))
_ENOUGH_TICKS = 7
_LABEL_INCHES = (0.4, 0.16)  # that a tick's label needs, across and up
_PLAIN = 1e-6, 1e7  # beyond these, a tick has an exponent


def render(drawing: Drawing, title: str, kind: str = "png") -> bytes:
    """Draw a figure, and give it as png, svg or pdf. The same figure gives the same bytes."""
    return render_as(drawing, title, [kind])[0]


def formats(kind: str, for_page: bool) -> list[str]:
    """The format of a figure's file, and last that for a web page, which cannot show a PDF."""
    return [kind, "png"] if for_page and kind == "pdf" else [kind]


def render_as(drawing: Drawing, title: str, kinds: Sequence[str]) -> list[bytes]:
    """Draw a figure once, and give it in each of these formats."""
    import matplotlib
    from cycler import cycler
    from matplotlib.figure import Figure

    style: Any = _STYLE | {"font.family": _fonts(), "axes.prop_cycle": cycler(color=SERIES)}
    images = [io.BytesIO() for _ in kinds]
    with _lock, matplotlib.rc_context(style), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        width, height = drawing.size
        shrink = min(_WIDEST / width, 1)
        figure = Figure((shrink * width, shrink * height), _DPI, layout="constrained")
        drawing.draw(figure)
        if title:
            letters = (
                (_TITLE_LETTERS if max(title) < _FIRST_WIDE else _WIDE_LETTERS) * shrink * width
            )
            lines = textwrap.fill(title, int(letters))
            figure.suptitle(lines, x=0.005, ha="left", size=12, parse_math=False)
        _lay_out(figure)
        for image, kind in zip(images, kinds, strict=True):
            figure.savefig(image, format=kind, dpi=_DPI, metadata=_UNDATED[kind])
    if any("Glyph" in str(warning.message) for warning in caught):
        journal.warn("no installed font has all of the figure's characters; install Noto Sans CJK")
    return [image.getvalue() for image in images]


@cache
def _fonts() -> list[str]:
    from matplotlib import font_manager

    manager = font_manager.fontManager
    # matplotlib's cached list misses fonts installed since it was made.
    if not any(font.name in _CJK_FONTS for font in manager.ttflist):
        for path in set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}:
            try:
                manager.addfont(path)
            except (OSError, RuntimeError, ValueError):
                continue
    installed = {font.name for font in manager.ttflist}
    return ["DejaVu Sans", *[name for name in _CJK_FONTS if name in installed][:1]]


def _lay_out(figure: "Figure") -> None:
    """Tick the logarithmic axes, place the panels, and lift each title that its legend reaches."""
    for axes in figure.axes:
        tick_logarithms(axes)
    for legend in filter(None, [*figure.legends, *(axes.get_legend() for axes in figure.axes)]):
        for line in legend.get_lines():  # one of many faint lines would not show alone
            line.set_alpha(max(line.get_alpha() or 1, 0.7))
    engine = figure.get_layout_engine()
    assert engine is not None
    engine.execute(figure)
    lifted = [_lift_title(axes) for axes in figure.axes]
    if any(lifted):
        engine.execute(figure)
    figure.set_layout_engine(None)  # or saving would do it all again


def _lift_title(axes: "Axes") -> bool:
    """Put a panel's title above its legend if the two would touch, and say whether it was moved."""
    legend, text = axes.get_legend(), axes.get_title("left")
    if legend is None or not text:
        return False
    axes.apply_aspect()
    title = next(x for x in axes.get_children() if getattr(x, "get_text", str)() == text)
    box = legend.get_window_extent()
    if not box.overlaps(title.get_window_extent().padded(4)):
        return False
    axes.set_title(text, pad=3 + 72 * (box.y1 - axes.bbox.y1) / _DPI)
    return True


def tick_logarithms(axes: "Axes") -> None:
    """Give each logarithmic axis at least three ticks that read 0.5, 1, 2. `render` calls it."""
    from matplotlib import ticker

    inches = np.array(axes.bbox.size) / axes.figure.dpi
    for axis, labels_fitting in zip((axes.xaxis, axes.yaxis), inches / _LABEL_INCHES, strict=True):
        if axis.get_scale() != "log":
            continue
        low, high = sorted(axis.get_view_interval())
        ticks = _round_numbers(low, high, labels_fitting)
        axis.set_major_locator(ticker.FixedLocator(ticks))
        axis.set_minor_formatter(ticker.NullFormatter())
        if _PLAIN[0] <= ticks[0] and ticks[-1] <= _PLAIN[1]:
            axis.set_major_formatter(lambda x, _: np.format_float_positional(x, 10, trim="-"))
        else:
            axis.set_major_formatter("{x:g}")


def _round_numbers(low: float, high: float, labels_fitting: float) -> list[float]:
    """Ever finer ticks for a logarithmic axis, until there are enough or they would crowd."""
    from matplotlib import ticker

    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    series = [[10.0**n for n in powers if n % stride == 0] for stride in (50, 20, 10, 5, 3, 2, 1)]
    series += [[step * 10.0**n for n in powers for step in steps] for steps in _IN_A_DECADE]
    if high < 4 * low:
        even = partial(ticker.MaxNLocator, steps=[1, 2, 5, 10])
        series += [list(even(bins).tick_values(low, high)) for bins in (3, 6, 9)]
    ticks: list[float] = []
    for numbers in series:
        finer = [number for number in numbers if low <= number <= high]
        closest = np.diff(np.log(finer)).min(initial=np.inf) / math.log(high / low)
        if len(ticks) >= _ENOUGH_TICKS or (len(ticks) >= 3 and closest * labels_fitting < 1):
            break
        ticks = max(ticks, finer, key=len)
    return ticks or [low, high]


def hold_outliers(axes: "Axes", usual_top: float, usual_bottom: float = 0.0) -> None:
    """Turn the vertical axis logarithmic if a stray curve would flatten those below `usual_top`.

    The axis then follows no stray curve far below `usual_bottom`.
    """
    if axes.dataLim.y1 > 2 * usual_top and axes.dataLim.y0 > 0:
        axes.set_yscale("log")
        axes.autoscale(axis="y")
        if axes.dataLim.y0 < usual_bottom / _MOST_BELOW:
            axes.set_ylim(usual_bottom / _MOST_BELOW, 1.2 * axes.dataLim.y1)


def staircase(values: Any, edges: Any) -> tuple[Any, Any]:
    """The x and y of a line down the page that holds each value between two depths."""
    return values.repeat(2), edges.repeat(2)[1:-1]


def draw_band(axes: "Axes", values: Any, sigma: Any, edges: Any, label: str) -> None:
    """One σ on either side of a staircase."""
    (low, depths), (high, _) = (staircase(values + sign * sigma, edges) for sign in (-1, 1))
    axes.fill_betweenx(depths, low, high, color=FITTED, alpha=BAND_ALPHA, lw=0, label=label)


def draw_history(axes: "Axes", misfits: Sequence[float], label: str, name: str = "") -> None:
    """Plot the misfit of each iteration, on a logarithmic axis if none is 0 or less."""
    axes.plot(misfits, "o-" if len(misfits) < 40 else "-", color=FITTED, label=name)
    axes.set(title="History", xlabel="Iteration", ylabel=label)
    whole_number_axis(axes)
    if min(misfits) > 0:
        axes.set_yscale("log")


def whole_number_axis(axes: "Axes") -> None:
    """Tick the horizontal axis at whole numbers, as for iterations."""
    axes.locator_params(axis="x", integer=True, min_n_ticks=1)


def legend_above(axes: "Axes", **look: Any) -> None:
    """In one row, at the right of a wide panel's title. `look` goes to matplotlib's `legend`."""
    row = {"ncols": 8, "columnspacing": 1.1, "handlelength": 1.4, "handletextpad": 0.4}
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0, **row | look)


def legend_below(axes: "Axes", columns: int = 2) -> None:
    """Under the label of the horizontal axis."""
    from matplotlib.transforms import ScaledTranslation

    lower = ScaledTranslation(0, -_UNDER_THE_LABEL / 72, axes.figure.dpi_scale_trans)
    axes.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=axes.transAxes + lower,
        ncols=columns,
        borderaxespad=0,
        columnspacing=1.1,
    )


def legend_of_all(figure: "Figure", columns: int = 6) -> None:
    """One legend under all panels, with each of their labels once."""
    labelled = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(labelled.values(), labelled, loc="outside lower center", ncols=columns)


def legend_beside(axes: "Axes", **look: Any) -> None:
    """In one column, at the panel's right."""
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), **look)
