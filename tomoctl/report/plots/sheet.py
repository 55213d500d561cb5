"""A figure of panels, each of a given size in inches, so that sections keep their true scale."""

import io
import textwrap
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from tomoctl.core.arrays import Array
from tomoctl.core.text import printable
from tomoctl.report.numbers import number
from tomoctl.report.plots.axes import TICKS, round_ticks, ticks_in_view
from tomoctl.report.plots.raster import png
from tomoctl.report.plots.scales import Scale

Size = tuple[float, float]  # inches

CHART: Size = (3.0, 2.2)
WIDE_CHART: Size = (6.4, 3.0)
BLUE, ORANGE, RED, GREY = "#0072b2", "#e69f00", "#d5202a", "#777777"

# In inches.
_BELOW, _ABOVE = 0.5, 0.3  # around a panel
_LINE, _DIGIT = 0.15, 0.072  # a line of text, and a digit of a tick
_BAR, _SHORTEST_BAR = 0.11, 1.4  # the width of a colour bar, and its least height

_LETTERS_PER_INCH = 14
_LOCK = threading.RLock()
_STYLE: dict[Any, Any] = {
    **{key: value for key, value in matplotlib.rcParamsDefault.items() if "backend" not in key},
    "font.size": 8.5,
    "text.parse_math": False,
    "text.hinting": "none",
    "axes.titley": 1.0,
    "axes.titlesize": 9,
    "axes.linewidth": 0.6,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 9),
    "lines.linewidth": 1.2,
    "lines.markersize": 3.5,
    "hatch.color": "#9a9a9a",
    "hatch.linewidth": 0.5,
    "legend.fontsize": 7.5,
    "legend.framealpha": 0.85,
    "legend.edgecolor": "#cccccc",
    "legend.handlelength": 1.5,
    "legend.labelspacing": 0.4,
    "svg.fonttype": "none",
    "svg.hashsalt": "tomoctl",
    "pdf.fonttype": 42,
}
# Files carry no date, so the same result gives the same bytes.
_SAVING: dict[str, dict[str, Any]] = {
    "svg": {"metadata": {"Date": None}},
    "pdf": {"metadata": {"CreationDate": None}},
}


@contextmanager
def drawing() -> Iterator[None]:
    """Our own style, whatever the user's, for one thread at a time: Matplotlib's is global."""
    with _LOCK, matplotlib.rc_context(), np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        matplotlib.rcParams.update(_STYLE)
        yield


def _wrapped(text: str, inches: float, most: int) -> str:
    letters = max(int(inches * _LETTERS_PER_INCH), 8)
    return "\n".join(textwrap.wrap(printable(text), letters, max_lines=most, placeholder="…"))


def _widest(axis: Axis) -> float:
    return _DIGIT * max(map(len, ticks_in_view(axis)[1]), default=0)


class Sheet:
    """Panels in rows of `columns`, with notes beneath. Use it within `drawing`.

    The axes in `counts` get whole ticks. `scales` has that of each panel with a colour bar.
    """

    def __init__(self, columns: int = 3) -> None:
        self.figure = Figure()
        FigureCanvasAgg(self.figure)
        self.columns = columns
        self.panels: list[Axes] = []
        self.sizes: dict[Axes, Size] = {}
        self.scales: dict[Axes, Scale] = {}
        self.counts: list[Axis] = []
        self.notes: list[str] = []
        self._bars: dict[Axes, Axes] = {}
        self._contours: dict[Axes, bool] = {}  # whether they are the ticks of its bar
        self._lower: dict[Axes, float] = {}  # the extra depth of ticks that we label
        self._legend_room = 0.0

    def panel(self, title: str, xlabel: str, ylabel: str, size: Size = CHART) -> Axes:
        panel = self.figure.add_axes((0, 0, 1, 1), xlabel=xlabel, ylabel=ylabel)
        panel.set_title(_wrapped(title, size[0] + 0.5, 3))
        panel.tick_params(**TICKS)
        self.panels.append(panel)
        self.sizes[panel] = size
        return panel

    def colour_bar(
        self, panel: Axes, scale: Scale, values: Array, contours: Sequence[float] = ()
    ) -> None:
        """It ends in a point where the `values` pass the scale. `contours` are in its unit."""
        below, above = scale.exceeded(values)
        bar = self.figure.colorbar(
            ScalarMappable(scale.norm(), scale.colormap),
            cax=self.figure.add_axes((0, 0, 1, 1)),
            extend=("neither", "min", "max", "both")[below + 2 * above],
            label=scale.unit.label(scale.quantity),
        )
        low, high = bar.ax.get_ylim()
        levels = [level for level in contours if low <= level <= high]
        for level in levels:
            bar.ax.axhline(level, color="black", lw=0.4)
        self._contours[panel] = 3 <= len(levels) <= max(self.sizes[panel][1], _SHORTEST_BAR) / _LINE
        if self._contours[panel]:
            bar.set_ticks(levels, labels=[number(level, 4) for level in levels])
            bar.minorticks_off()
        bar.ax.tick_params(**TICKS)
        self.scales[panel], self._bars[panel] = scale, bar.ax

    def legend_beside(self, title: str, room: float) -> None:
        """Put the legend of the latest panel in `room` inches to the right of all panels."""
        handles, labels = self.panels[-1].get_legend_handles_labels()
        self.figure.legend(handles, labels, title=title, loc="upper right", alignment="left")
        self._legend_room = room

    def label_ticks(self, panel: Axes, places: Array, texts: Sequence[str]) -> None:
        """Ticks of our own along x. Their labels are wrapped, or else turned, to fit."""
        inches = self.sizes[panel][0] / len(texts)
        letters = max(int(inches / _DIGIT), 4)
        lines = [textwrap.wrap(printable(t), letters, break_long_words=False) for t in texts]
        widest = _DIGIT * max(len(line) for each in lines for line in each or [""])
        panel.set_xticks(places, ["\n".join(each[:3]) for each in lines])
        panel.xaxis.set_minor_locator(NullLocator())
        if widest > inches:
            panel.set_xticks(places, [_wrapped(text, 1.6, 1) for text in texts], rotation=90)
        longest = max(len(label.get_text()) for label in panel.get_xticklabels())
        self._lower[panel] = (
            _DIGIT * longest - _LINE
            if widest > inches
            else _LINE * (min(max(map(len, lines)), 3) - 1)
        )

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def _height(self, panel: Axes) -> float:
        return max(self.sizes[panel][1], _SHORTEST_BAR if panel in self._bars else 0.6)

    def _ticked(self, panel: Axes) -> tuple[float, float]:
        """Set the ticks, and give the inches that they and the labels need to each side."""
        width, height = self.sizes[panel]
        round_ticks(panel.yaxis, int(np.clip(height / 0.3, 2, 7)), panel.yaxis in self.counts)
        for most in () if panel in self._lower else range(int(np.clip(width / 0.45, 2, 9)), 0, -1):
            round_ticks(panel.xaxis, most, panel.xaxis in self.counts)
            if (_widest(panel.xaxis) + _DIGIT) * len(ticks_in_view(panel.xaxis)[0]) < 0.95 * width:
                break
        left = _widest(panel.yaxis) + 0.12
        overhang = 0.0 if panel in self._lower else _widest(panel.xaxis) / 2
        panel.yaxis.set_label_coords(-left / width, 0.5)
        panel.xaxis.set_label_coords(0.5, -(0.23 + self._lower.get(panel, 0)) / height)
        if (bar := self._bars.get(panel)) is None:
            return left + 0.25, max(overhang, 0.15)
        if not self._contours[panel]:
            round_ticks(bar.yaxis, int(np.clip(self._height(panel) / 0.28, 3, 7)))
        right = _widest(bar.yaxis) + 0.12
        bar.yaxis.set_label_coords(1 + right / _BAR, 0.5)
        return left + 0.25, 2 * _BAR + right + 0.26

    def finished(self) -> Figure:
        """The figure, sized, with its panels in place."""
        step, room = self.columns, {panel: self._ticked(panel) for panel in self.panels}
        rows = [self.panels[first : first + step] for first in range(0, len(self.panels), step)]
        # A colour bar that ends a short last row has the rest of that row to itself.
        reaches = [max(self.sizes[panel][0], 0.9) + room[panel][1] for panel in self.panels]
        reaches = reaches[: -1 if len(rows[-1]) < len(rows[0]) else None]
        columns = range(len(rows[0]))
        lefts = [max(room[panel][0] for panel in self.panels[c::step]) for c in columns]
        widths = [lefts[c] + max(reaches[c::step]) for c in columns]
        heights = [
            max(self._height(p) + self._lower.get(p, 0) for p in row) + _BELOW for row in rows
        ]
        above = [_ABOVE + _LINE * max(p.get_title().count("\n") for p in row) for row in rows]
        width = sum(widths) + self._legend_room + 0.08
        notes = _wrapped(" ".join(self.notes), 1.15 * (width - 0.3), 8)
        height = sum(heights) + sum(above) + _LINE * len(notes.splitlines()) + 0.06
        self.figure.set_size_inches(width, height)
        self.figure.text(0.15 / width, 0.07 / height, notes, size=7.5, va="bottom", linespacing=1.4)

        def place(axes: Axes, left: float, top: float, across: float, up: float) -> None:
            axes.set_position((left / width, (top - up) / height, across / width, up / height))

        for index, row in enumerate(rows):
            top = height - sum(heights[:index]) - sum(above[: index + 1])
            for column, panel in enumerate(row):
                left, (across, up) = sum(widths[:column]) + lefts[column], self.sizes[panel]
                place(panel, left, top, across, up)
                if panel in self._bars:
                    place(self._bars[panel], left + across + _BAR, top, _BAR, self._height(panel))
        return self.figure

    def _is_plain(self, axis: Axis) -> bool:
        own = axis.axes in self._lower and axis is axis.axes.xaxis
        first, offset = axis.majorTicks[0], axis.get_major_formatter().get_offset()
        labelled = first.label1.get_visible() or first.label2.get_visible()
        return labelled and not (own or offset or first.gridline.get_visible())

    def saved(self, kind: str, dpi: int) -> bytes:
        """The file of a `finished` figure."""
        if kind != "png":
            self.figure.savefig(stream := io.BytesIO(), format=kind, dpi=dpi, **_SAVING[kind])
            return stream.getvalue()
        axes = [
            axis for panel in self.panels if panel.axison for axis in (panel.xaxis, panel.yaxis)
        ]
        axes += [bar.yaxis for bar in self._bars.values()]
        return png(self.figure, dpi, list(filter(self._is_plain, axes)))
