"""A figure whose panels are placed by arithmetic, which is far quicker than a layout engine."""

import struct
import textwrap
import threading
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from tomoctl.core.arrays import Array
from tomoctl.core.text import printable
from tomoctl.report.plots.panel import Panel, Size
from tomoctl.report.plots.pen import DPI, Pen

CHART: Size = (3.0, 2.2)
WIDE_CHART: Size = (6.4, 3.0)
BLUE, ORANGE, RED, GREY = "#0072b2", "#e69f00", "#d5202a", "#777777"

_BELOW, _ABOVE = 0.46, 0.28  # inches around a panel
_LINE = 0.15  # inches for a line of text
_LETTERS_PER_INCH = 14
_LOCK = threading.RLock()
_STYLE: dict[Any, Any] = {
    **{key: value for key, value in matplotlib.rcParamsDefault.items() if "backend" not in key},
    "font.size": 8.5,
    "text.parse_math": False,
    "axes.titley": 1.0,
    "lines.linewidth": 1.2,
    "lines.markersize": 3.5,
    "legend.fontsize": 7.5,
    "legend.framealpha": 0.85,
    "legend.edgecolor": "#cccccc",
    "legend.handlelength": 1.5,
    "legend.labelspacing": 0.4,
}


@contextmanager
def drawing() -> Iterator[None]:
    """Our own style, whatever the user's, for one thread at a time: Matplotlib's is global."""
    with _LOCK, matplotlib.rc_context(), np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        matplotlib.rcParams.update(_STYLE)
        yield


def _wrapped(text: str, inches: float, most: int) -> list[str]:
    letters = max(int(inches * _LETTERS_PER_INCH), 8)
    return textwrap.wrap(printable(text), letters, max_lines=most, placeholder="…")


def _encode(pixels: Array) -> bytes:
    """RGBA as PNG. Pillow would spend three times as long, trying a filter on each row."""

    def chunk(kind: bytes, body: bytes) -> bytes:
        return (
            struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))
        )

    height, width = pixels.shape[:2]
    rows = np.zeros((height, 1 + 4 * width), np.uint8)  # each begins with its filter: none
    rows[:, 1:] = pixels.reshape(height, -1)
    return (
        b"\x89PNG\r\n\x1a\n"
        + chunk(b"IHDR", struct.pack(">IIBBBBB", width, height, 8, 6, 0, 0, 0))
        + chunk(b"pHYs", struct.pack(">IIB", *[round(DPI / 0.0254)] * 2, 1))
        + chunk(b"IDAT", zlib.compress(rows.data, 1))
        + chunk(b"IEND", b"")
    )


class Sheet:
    """Panels in rows of `columns`, with notes beneath. Use it within `drawing`."""

    def __init__(self, columns: int = 3) -> None:
        self.figure = Figure(dpi=DPI)
        self.columns = columns
        self.panels: list[Panel] = []
        self.notes: list[str] = []
        self._legend_room = 0.0

    def panel(self, title: str, xlabel: str, ylabel: str, size: Size = CHART) -> Panel:
        panel = Panel(self.figure, _wrapped(title, size[0] + 0.5, 3), (xlabel, ylabel), size)
        self.figure.add_axes(panel)
        self.panels.append(panel)
        return panel

    def legend_beside(self, title: str, room: float) -> None:
        """Put the legend of the latest panel in `room` inches to the right of all panels."""
        handles, labels = self.panels[-1].get_legend_handles_labels()
        self.figure.legend(handles, labels, title=title, loc="upper right", alignment="left")
        self._legend_room = room

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def _arrange(self) -> list[str]:
        """Size the figure and place its panels. Returns the lines of the notes."""
        step = self.columns
        rows = [self.panels[first : first + step] for first in range(0, len(self.panels), step)]
        # A colour bar that ends a short last row has the rest of that row to itself.
        reaches = [max(panel.size[0], 0.9) + panel.side_room[1] for panel in self.panels]
        reaches = reaches[: -1 if len(rows[-1]) < len(rows[0]) else None]
        columns = range(len(rows[0]))
        lefts = [max(panel.side_room[0] for panel in self.panels[c::step]) for c in columns]
        widths = [lefts[c] + max(reaches[c::step]) for c in columns]
        heights = [max(panel.height for panel in row) + _BELOW for row in rows]
        above = [_ABOVE + _LINE * max(len(panel.heading[1:]) for panel in row) for row in rows]
        width = sum(widths) + self._legend_room + 0.08
        notes = _wrapped(" ".join(self.notes), 1.15 * (width - 0.3), 8)
        height = sum(heights) + sum(above) + _LINE * len(notes) + 0.06
        self.figure.set_size_inches(width, height)
        for index, row in enumerate(rows):
            top = height - sum(heights[:index]) - sum(above[: index + 1])
            for column, panel in enumerate(row):
                left, (across, up) = sum(widths[:column]) + lefts[column], panel.size
                panel.set_position((left / width, (top - up) / height, across / width, up / height))
        return notes

    def png(self) -> bytes:
        notes = self._arrange()
        canvas = FigureCanvasAgg(self.figure)
        canvas.draw()
        pen = Pen(canvas.get_renderer())
        for row, line in enumerate(reversed(notes)):
            pen.write(line, 7.5, (0.15 * DPI, (0.05 + _LINE * row) * DPI), (0, 0))
        return _encode(np.asarray(canvas.buffer_rgba()))
