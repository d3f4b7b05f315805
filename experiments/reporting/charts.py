"""The house style for charts, and the few kinds of chart that most chapters need.

Figures are made without pyplot, so they need no display and are freed like any other object. Draw inside
`with house_style():`, as the page does for every chapter; the style never leaks into a caller's own plots.
"""

import io
import math
import re
import warnings
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, LogFormatter, NullFormatter
from numpy.typing import ArrayLike, NDArray

from minicast.common.errors import writing
from minicast.experiments.reporting.wording import format_number

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart, and two of Paul Tol's.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9"
INDIGO, BROWN = "#332288", "#661100"
PALETTE = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, INDIGO, BROWN)
INK, GREY, PALE = "#1f2933", "#6b7785", "#dde3ea"
"""For text, for reference lines, and for backgrounds such as a link's capacity."""

_MARKERS = "osD^vP*X"
WIDTH_IN = 10.0
"""The width of the page's column."""
_MOST_POINTS = 1500
_NOISE_SHARE, _NOISE = 1e-3, 1e-9
"""An axis shorter than this share of its values, or than this at all, would show only how they were rounded."""
_UNPRINTABLE = re.compile("[\x00-\x09\x0b-\x1f\ud800-\udfff\ufffe\uffff]")

_STYLE: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.edgecolor": "#aab4c0",
    "axes.formatter.limits": (-5, 8),
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.labelcolor": INK,
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.xmargin": 0.01,
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial"],
    "font.size": 9.5,
    "grid.color": "#e8ecf1",
    "legend.fontsize": 9,
    "legend.frameon": False,
    "lines.linewidth": 1.6,
    "lines.markersize": 4,
    "svg.fonttype": "none",
    "svg.hashsalt": "minicast",
    "text.color": INK,
    "text.parse_math": False,
    "text.usetex": False,
    "xtick.color": "#aab4c0",
    "xtick.labelcolor": "#52606d",
    "ytick.color": "#aab4c0",
    "ytick.labelcolor": "#52606d",
}


def house_style() -> AbstractContextManager[None]:
    return matplotlib.rc_context(_STYLE)


def marker(index: int) -> str:
    return _MARKERS[index % len(_MARKERS)]


def colour(index: int) -> str:
    return PALETTE[index % len(PALETTE)]


def text_colour(background: str) -> str:
    """Whichever is easier to read on it."""
    return "black" if background in (ORANGE, GREEN, PURPLE, SKY) else "white"


def new_figure(
    rows: int = 1, columns: int = 1, *, height: float | None = None, **options: Any
) -> tuple[Figure, list[Axes]]:
    """A figure and a flat list of its axes: `figure, (axes,) = new_figure()`.

    The height is in inches. The options are those of `Figure.subplots`, such as `sharex=True`.
    """
    with house_style():
        figure = Figure(figsize=(WIDTH_IN, height or 1.1 + 1.9 * rows), layout="constrained")
        return figure, list(figure.subplots(rows, columns, squeeze=False, **options).flat)


def new_panels(count: int, columns: int, margin_in: float, row_in: float, **options: Any) -> tuple[Figure, list[Axes]]:
    """A figure of so many panels, in rows of at most `columns`. What is left of the last row stays blank."""
    rows = math.ceil(count / columns)
    figure, panels = new_figure(rows, min(count, columns), height=margin_in + row_in * rows, **options)
    for axes in panels[count:]:
        axes.set_axis_off()
    return figure, panels[:count]


def time_series(
    axes: Axes, times_s: ArrayLike, values: ArrayLike, label: str | None = None, *, steps: bool = False, **style: Any
) -> None:
    """A line over time, with gaps at None. With `steps`, each value holds until the next. Long series are thinned."""
    times, heights = thinned(times_s, values)
    if len(times) == 1:
        style.setdefault("marker", "o")
    axes.plot(times, heights, label=label, drawstyle="steps-post" if steps else "default", **style)
    if axes.get_subplotspec().is_last_row():  # type: ignore[union-attr]
        axes.set_xlabel("Time (s)")


def thinned(times_s: ArrayLike, values: ArrayLike) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """No more points than a chart can show. The extremes and gaps of each stretch stay, so that no spike is lost."""
    times, heights = np.asarray(times_s, dtype=float), np.asarray(values, dtype=float)
    if len(times) <= _MOST_POINTS:
        return times, heights
    kept = {0, len(times) - 1}
    for stretch in np.array_split(np.arange(len(times)), _MOST_POINTS // 3):
        kept.update((stretch[heights[stretch].argmin()], stretch[heights[stretch].argmax()], stretch[-1]))
    order = sorted(kept)
    return times[order], heights[order]


def distribution(axes: Axes, values: ArrayLike, label: str | None = None, **style: Any) -> None:
    """The cumulative distribution, in per cent. Values that are None are left out."""
    ordered = np.sort(np.asarray(values, dtype=float))
    ordered = ordered[np.isfinite(ordered)]
    if len(ordered):
        shares = np.arange(len(ordered) + 1) * 100 / len(ordered)
        axes.plot(*thinned(np.r_[ordered[0], ordered], shares), label=label, drawstyle="steps-post", **style)
    axes.set_ylim(0, 102)
    axes.set_ylabel("Share at or below (%)")


def bars(axes: Axes, values: Mapping[str, float | None]) -> None:
    """One horizontal bar for each name, top to bottom, with its value written beside it."""
    places = range(len(values))
    drawn = axes.barh(places, [value or 0 for value in values.values()], 0.66, color=list(map(colour, places)))
    labels = ["not measured" if value is None else format_number(value) for value in values.values()]
    axes.bar_label(drawn, labels, padding=4, fontsize=9)
    axes.set_yticks(places, list(values))
    axes.set_ylim(max(len(values), 1) - 0.5, -0.5)
    axes.set_xticks([])
    axes.margins(x=0.25)
    if not any(values.values()):
        axes.set_xlim(0, 1)
    axes.tick_params(length=0)
    axes.grid(visible=False)
    axes.spines["bottom"].set_visible(False)


def shade(axes: Axes, spans_s: Iterable[tuple[float, float]], label: str | None = None, color: str = RED) -> None:
    """Marks periods, such as stalls or outages, given as (start, end), over the whole height."""
    widths = [(start, end - start) for start, end in spans_s]
    if widths:
        across = axes.get_xaxis_transform()
        limits = axes.dataLim.intervaly.copy()
        axes.broken_barh(widths, (0, 1), transform=across, color=color, alpha=0.18, linewidth=0, label=label)
        axes.dataLim.intervaly = limits


def from_zero(*panels: Axes) -> None:
    """Starts the vertical axis at 0, with room above the highest value. Call it after drawing."""
    for axes in panels:
        highest = axes.dataLim.y1
        axes.set_ylim(0, 1.08 * highest if 0 < highest < math.inf else 1)


def legend(axes: Axes, columns: int = 5) -> None:
    """A legend above the axes, where it hides no data; nothing if no line has a label. Set any title first.

    It starts at the left if no title is there, since a phone shows that part of a chart first.
    """
    if axes.get_legend_handles_labels()[0]:
        at_left = not axes.get_title("left") and axes.get_subplotspec().is_first_col()  # type: ignore[union-attr]
        place: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0.1}
        place |= {"loc": "lower left", "bbox_to_anchor": (0, 1)} if at_left else {}
        axes.legend(ncols=columns, frameon=False, handlelength=1.4, columnspacing=1.2, **place)


def shared_legend(figure: Figure, place: Any = "outside upper left", columns: int = 5) -> None:
    """One legend outside all the panels, for the lines of the first."""
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc=place, ncols=columns)


def joint_legend(figure: Figure, columns: int = 5) -> None:
    """One legend above all the panels, with each label of any of them once."""
    entries = {
        label: line for axes in figure.axes for line, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if entries:
        figure.legend(entries.values(), entries, loc="outside upper left", ncols=columns)


def render(figure: Figure, kind: str, dpi: int = 150) -> bytes:
    """The figure as the content of an `svg`, `png` or `pdf` file."""
    with house_style(), warnings.catch_warnings():
        # A name in a script that the font lacks, or too long for its place, is no reason to alarm the user.
        warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout not applied")
        _widen_flat_axes(figure)
        _keep_text_plain(figure)
        content = io.BytesIO()
        figure.savefig(content, format=kind, dpi=dpi, metadata={"Date": None} if kind == "svg" else None)
    return content.getvalue()


def save(figure: Figure, path: Path) -> None:
    with writing(path):
        path.write_bytes(render(figure, path.suffix.removeprefix(".")))


def _widen_flat_axes(figure: Figure) -> None:
    for axes in figure.axes:
        for get_limits, set_limits in ((axes.get_xlim, axes.set_xlim), (axes.get_ylim, axes.set_ylim)):
            first, last = get_limits()
            middle, way = (first + last) / 2, math.copysign(1, last - first)
            if abs(last - first) < _NOISE_SHARE * abs(middle):
                set_limits(middle - way * 0.05 * abs(middle), middle + way * 0.05 * abs(middle))
            elif abs(last - first) < _NOISE:
                set_limits(-way if first else 0, way)


def _keep_text_plain(figure: Figure) -> None:
    for text in figure.findobj(Text):
        text.set_parse_math(False)
        text.set_text(_UNPRINTABLE.sub(" ", text.get_text()))
    # Logarithmic axes label themselves in mathtext, which would now show as its source.
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            if isinstance(axis.get_major_formatter(), LogFormatter):
                axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            if isinstance(axis.get_minor_formatter(), LogFormatter):
                low, high = sorted(axis.get_view_interval())
                narrow = low > 0 and high / low < 10
                axis.set_minor_formatter(FuncFormatter(lambda value, _: f"{value:g}") if narrow else NullFormatter())
