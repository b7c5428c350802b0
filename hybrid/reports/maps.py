"""Maps of a network. Links are drawn as a few long paths, which keeps large ones small."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike, NDArray

from hybrid.reports import drawing
from hybrid.reports.drawing import BASELINE, INK, LIMIT, PRICE, WIDTH, floats
from hybrid.reports.page import Record, number

_MOST_VECTOR_NODES = 1500  # beyond it, dots become an image inside the SVG
_MOST_VECTOR_LINKS = 20_000
_MOST_SIZES = 16


class NetworkMap:
    """A figure of the network, on which a job marks its own results."""

    def __init__(self, network: Record, *, with_sizes: bool = False) -> None:
        self._nodes, self._links = network["nodes"], network["links"]
        self._points = np.column_stack([floats(self._nodes["x"]), floats(self._nodes["y"])])
        self._ends = self._points[np.array([self._links["start"], self._links["end"]], int).T]
        self._low = np.nanmin(self._points, axis=0)
        spans = np.nanmax(self._points, axis=0) - self._low
        self._spans = np.maximum(spans, spans.max() / 20 or 1.0)
        self._low -= (self._spans - spans) / 2
        width = WIDTH - (1.5 if with_sizes else 0.2)
        tallest = 4.2 if len(self._points) < 60 else 6.5
        height = float(np.clip(width * self._spans[1] / self._spans[0], 2.9, tallest))
        self.figure: Figure = drawing.ReportFigure(figsize=(WIDTH, height + 1.0))
        self._axes: Axes = drawing.place(self.figure, 0.1, 0.35, width, height)
        self._axes.set_axis_off()
        # The same scale both ways, with room at the edges for labels.
        self._per_inch = max(self._spans / (width - 0.6, height - 0.4))
        middle, half = self._low + self._spans / 2, self._per_inch * np.array([width, height]) / 2
        self._room = (middle[0] + half[0] - self._low[0]) / self._per_inch
        self._axes.set_xlim(middle[0] - half[0], middle[0] + half[0])
        self._axes.set_ylim(middle[1] - half[1], middle[1] + half[1])
        self._draw_links(np.arange(len(self._ends)), color="#b7bec5", linewidth=0.7)

    def colour_nodes(self, values: ArrayLike, title: str, *, least: float | None = None) -> None:
        """Dots by value, the lowest on top. Those below `least` are crossed in red."""
        values = floats(values)
        shown = np.flatnonzero(np.isfinite(values + self._points.sum(axis=1)))
        if not shown.size:
            return
        shown = shown[np.argsort(-values[shown])]
        low, high = values[shown].min(), np.quantile(values[shown], 0.98)
        scale = ScalarMappable(Normalize(low, max(high, low + 1e-3)), "viridis")
        self._axes.scatter(
            self._points[shown, 0],
            self._points[shown, 1],
            c=scale.to_rgba(values[shown]),
            s=float(np.clip(6000 / shown.size, 3, 45)),
            linewidths=0,
            zorder=3,
            rasterized=shown.size > _MOST_VECTOR_NODES,
        )
        if least is not None and (broken := shown[values[shown] < least]).size:
            self._mark(self._points[broken[-300:]], "x", LIMIT, "Below its limit", edge=LIMIT)
        bar = drawing.place(self.figure, 0.4, self.figure.get_figheight() - 0.6, 3.2, 0.12)
        self.figure.colorbar(
            scale, cax=bar, label=title, orientation="horizontal", format=drawing.tick_numbers()
        )
        bar.locator_params(axis="x", nbins=6)

    def size_links(self, diameters: Mapping[str, float], unit: str) -> None:
        """Wider and darker for a larger diameter. Other links stay thin and grey."""
        values = floats([diameters.get(link) for link in self._links["id"]])
        sizes = np.unique(values[values > 0])
        groups = np.array_split(sizes, min(len(sizes), _MOST_SIZES)) if sizes.size else []
        widest = 5.0 if len(values) < 150 else 3.2
        lines = []
        for rank, group in enumerate(groups):
            share = rank / (len(groups) - 1) if len(groups) > 1 else 0.6
            lines += self._draw_links(
                np.flatnonzero(np.isin(values, group)),
                color=colormaps["plasma"](0.85 * (1 - share)),
                linewidth=1.2 + (widest - 1.2) * share,
            )
        names = ["\u2013".join(map(number, np.unique(group[[0, -1]]))) for group in groups]
        if lines:
            title = f"Diameter ({unit})"
            self.figure.legend(lines, names, title=title, loc="upper right", labelspacing=0.25)

    def finish(self) -> Figure:
        """Mark and name the sources, tanks and pumps."""
        kinds, ids = np.array(self._nodes["kind"]), np.array(self._nodes["id"])
        pumps = np.array(self._links["kind"]) == "pump"
        marks = [
            (self._points[kinds == "tank"], ids[kinds == "tank"], "s", "white", "Tank"),
            (
                self._points[kinds == "reservoir"],
                ids[kinds == "reservoir"],
                "D",
                BASELINE,
                "Source",
            ),
            (
                self._ends[pumps].mean(axis=1),
                np.array(self._links["id"])[pumps],
                "^",
                PRICE,
                "Pump",
            ),
        ]
        taken: list[tuple[float, float, float]] = []
        for points, _, marker, colour, kind in marks:
            self._mark(points, marker, colour, kind)
        for points, names, *_ in marks:
            self._name(points, names.tolist(), taken)
        drawing.legend(self._axes)
        return self.figure

    def _draw_links(self, links: ArrayLike, *, color: object, linewidth: float) -> list[Line2D]:
        ends = self._ends[np.asarray(links)]
        path = np.concatenate([ends, np.full((len(ends), 1, 2), np.nan)], axis=1).reshape(-1, 2)
        return self._axes.plot(
            *path.T,
            color=color,
            linewidth=linewidth,
            solid_capstyle="round",
            rasterized=len(self._ends) > _MOST_VECTOR_LINKS,
        )

    def _mark(
        self, points: NDArray[np.float64], marker: str, colour: str, kind: str, *, edge: str = INK
    ) -> None:
        if len(points):
            style: Record = {
                "markerfacecolor": colour,
                "markeredgecolor": edge,
                "markeredgewidth": 0.9,
            }
            self._axes.plot(*points.T, marker, markersize=6, zorder=4, label=kind, **style)

    def _name(
        self,
        points: NDArray[np.float64],
        names: Sequence[str],
        taken: list[tuple[float, float, float]],
    ) -> None:
        """Write the names that do not run into one already written."""
        for point, name in zip(points, map(drawing.label, names), strict=True):
            x, y = (point - self._low) / self._per_inch
            width = 0.066 * len(name) + 0.08
            leftward = x + width > self._room  # it would run off the figure
            x -= width if leftward else 0
            clear = all(abs(y - b) > 0.15 or x > a + w or a > x + width for a, b, w in taken)
            if clear and np.isfinite(x + y) and len(taken) < 80:
                taken.append((x, y, width))
                self._axes.text(
                    point[0] + (-0.06 if leftward else 0.06) * self._per_inch,
                    point[1] + 0.06 * self._per_inch,
                    name,
                    ha="right" if leftward else "left",
                    fontsize=7.5,
                    zorder=5,
                    bbox={"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0.6},
                )
