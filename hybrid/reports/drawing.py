"""The look of every chart. Margins are fixed, as a layout engine would draw each chart twice."""

import io
import re
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator
from numpy.typing import NDArray

from hybrid.reports.page import Chart, number

WIDTH = 8.0  # inches
# Told apart by lightness as well as hue, for colour-blind readers and grey printers.
PLAN, BASELINE, LIMIT, PRICE = "#14609e", "#8a939c", "#c2362b", "#e39a2d"
INK, FAINT = "#1d2630", "#e3e7eb"
_LONGEST_LABEL = 32

_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans"],
    "text.parse_math": False,  # an ID may hold dollar signs
    "text.usetex": False,
    "text.color": INK,
    "axes.edgecolor": BASELINE,
    "axes.labelcolor": INK,
    "axes.labelpad": 8,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.titlepad": 3,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": FAINT,
    "grid.linewidth": 0.6,
    "legend.frameon": False,
    "lines.linewidth": 1.5,
    "xtick.color": BASELINE,
    "ytick.color": BASELINE,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "svg.fonttype": "none",  # text stays text: smaller, searchable, and in any script
    "svg.hashsalt": "hydroswarm",
    "svg.image_inline": True,
    "savefig.bbox": None,
}
_STYLE_LOCK = threading.RLock()  # matplotlib's settings are global


class ReportFigure(Figure):
    """A figure that a notebook shows without pyplot."""

    def _repr_svg_(self) -> str:
        return to_svg(self)


@contextmanager
def _styled() -> Iterator[None]:
    with _STYLE_LOCK, mpl.rc_context(_STYLE), warnings.catch_warnings():
        # The browser sets the text, so scripts that matplotlib's own font lacks do no harm.
        warnings.filterwarnings("ignore", message="Glyph .* missing|Matplotlib currently does not")
        yield


def draw(chart: Chart) -> Figure:
    with _styled():
        return chart.draw()


def to_svg(figure: Figure) -> str:
    """An `<svg>` element that stands alone or inline."""
    buffer = io.StringIO()
    with _styled():
        metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        figure.savefig(buffer, format="svg", dpi=160, metadata=metadata)
    svg = buffer.getvalue()
    # Groups are numbered afresh in each figure, so their IDs would clash on one page.
    svg = re.sub(r'<g id="[^"]*"', "<g", svg[svg.index("<svg") :])
    return re.sub(r"\n +", "\n", svg)


def panels(
    heights: Sequence[float], *, left: float = 0.8, right: float = 0.3, gap: float = 0.18
) -> tuple[Figure, list[Axes]]:
    """Axes stacked from the top down. Sizes are in inches."""
    top, bottom = 0.3, 0.55
    total = top + sum(heights) + gap * (len(heights) - 1) + bottom
    figure = ReportFigure(figsize=(WIDTH, total))
    stacked, above = [], top
    for height in heights:
        stacked.append(place(figure, left, above, WIDTH - left - right, height))
        above += height + gap
    return figure, stacked


def plot(ylabel: str, xlabel: str = "", *, height: float = 2.0) -> tuple[Figure, Axes]:
    """One chart with a value axis."""
    figure, (axes,) = panels([height], left=1.1)
    value_axis(axes, ylabel)
    axes.set_xlabel(xlabel)
    return figure, axes


def place(figure: Figure, left: float, top: float, width: float, height: float) -> Axes:
    """Axes at so many inches from the figure's top left corner."""
    across, down = figure.get_size_inches()
    return figure.add_axes(
        (left / across, 1 - (top + height) / down, width / across, height / down)
    )


def value_axis(axes: Axes, label: str, *, ticks: int = 5) -> None:
    axes.set_ylabel(label)
    axes.yaxis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 2.5, 5, 10]))
    axes.yaxis.set_major_formatter(tick_numbers())
    axes.grid(axis="y")


def count_axis(axes: Axes) -> None:
    axes.xaxis.set_major_locator(MaxNLocator(7, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(tick_numbers())


def tick_numbers() -> FuncFormatter:
    return FuncFormatter(lambda value, _: number(round(value, 12), digits=7))


def name_rows(axes: Axes, names: Sequence[str]) -> None:
    """Label rows 0, 1, 2... from the top."""
    axes.set_yticks(range(len(names)), [label(name) for name in names], parse_math=False)
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)


def margin_for(names: Sequence[str]) -> float:
    """Inches that the longest of some row labels needs."""
    return max(0.8, 0.25 + 0.08 * max((len(label(name)) for name in names), default=0))


def legend(axes: Axes) -> None:
    """One row above the chart, where it hides nothing."""
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=5, borderaxespad=0)


def label(name: str) -> str:
    """An ID as one line that SVG can hold."""
    text = re.sub(r"[\0-\x1f\x7f-\x9f]", "\ufffd", name)
    return text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "…"


def floats(values: Any) -> NDArray[np.float64]:
    """A record's numbers, with NaN for null."""
    return np.array(values, dtype=float)
