"""The one look of all figures. Legends stand outside their panel, and so never cover the data.

matplotlib is imported only to draw.
"""

import io
import threading
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

from soilinv import journal
from soilinv.output.report import Drawing

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
OBSERVED = "#333333"
INITIAL = "#E69F00"
FITTED = "#0072B2"
TRUE = "#009E73"
ACCENT = "#D55E00"
FAINT = "#BBBBBB"
SERIES = (FITTED, ACCENT, TRUE, "#CC79A7", INITIAL, "#56B4E9", OBSERVED)
BAND_ALPHA = 0.2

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


def render(drawing: Drawing, title: str, kind: str = "png") -> bytes:
    """Draw a figure, and give it as png, svg or pdf. The same figure gives the same bytes."""
    import matplotlib
    from cycler import cycler
    from matplotlib.figure import Figure

    style: Any = _STYLE | {"font.family": _fonts(title), "axes.prop_cycle": cycler(color=SERIES)}
    image = io.BytesIO()
    with _lock, matplotlib.rc_context(style), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        figure = Figure(figsize=drawing.size, layout="constrained")
        drawing.draw(figure)
        if title:
            figure.suptitle(title, x=0.005, ha="left", size=13, parse_math=False)
        figure.savefig(image, format=kind, dpi=130, metadata=_UNDATED[kind])
    if any("Glyph" in str(warning.message) for warning in caught):
        journal.warn("no installed font has all of the figure's characters; install Noto Sans CJK")
    return image.getvalue()


def _fonts(title: str) -> list[str]:
    from matplotlib import font_manager

    manager = font_manager.fontManager
    if not title.isascii():  # matplotlib's cached list misses fonts installed since it was made
        for path in set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}:
            try:
                manager.addfont(path)
            except (OSError, RuntimeError, ValueError):
                continue
    installed = {font.name for font in manager.ttflist}
    return ["DejaVu Sans", *[name for name in _CJK_FONTS if name in installed][:1]]


def log_axis(axes: "Axes", which: Literal["x", "y"]) -> None:
    """Make an axis logarithmic, with ticks that read 0.5, 1, 2. Call it after plotting."""
    from matplotlib import ticker

    axes.set(**{f"{which}scale": "log"})
    axis = axes.xaxis if which == "x" else axes.yaxis
    low, high = sorted(axis.get_view_interval())
    if high < 3 * low:
        axis.set_major_locator(ticker.MaxNLocator(5))
    elif high < 1000 * low:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(ticker.NullFormatter())


def staircase(values: Any, edges: Any) -> tuple[Any, Any]:
    """The x and y of a line down the page that holds each value between two depths."""
    return values.repeat(2), edges.repeat(2)[1:-1]


def draw_band(axes: "Axes", values: Any, sigma: Any, edges: Any, label: str | None = None) -> None:
    """One σ on either side of a staircase."""
    (low, depths), (high, _) = (staircase(values + sign * sigma, edges) for sign in (-1, 1))
    axes.fill_betweenx(depths, low, high, color=FITTED, alpha=BAND_ALPHA, lw=0, label=label)


def draw_history(axes: "Axes", misfits: Sequence[float], label: str) -> None:
    """Plot the misfit of each iteration, on a logarithmic axis if none is 0 or less."""
    axes.plot(misfits, "o-" if len(misfits) < 40 else "-", color=FITTED)
    axes.set(title="History", xlabel="Iteration", ylabel=label)
    whole_number_axis(axes)
    if min(misfits) > 0:
        log_axis(axes, "y")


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
