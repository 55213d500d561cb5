"""A figure whose panels are placed by arithmetic, which is far quicker than a layout engine."""

import io
import textwrap
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import imsave

from tomoctl.core.text import printable
from tomoctl.report.plots.scales import Scale
from tomoctl.report.plots.ticks import set_ticks

Size = tuple[float, float]  # inches

CHART: Size = (3.0, 2.2)
WIDE_CHART: Size = (6.4, 3.0)
BLUE, ORANGE, RED, GREY = "#0072b2", "#e69f00", "#d5202a", "#777777"

_DPI = 130
_LEFT, _RIGHT, _BELOW, _ABOVE = 0.76, 0.16, 0.5, 0.32  # inches around a panel
_BAR_ROOM, _BAR_GAP, _BAR_WIDTH, _SHORTEST_BAR = 0.78, 0.12, 0.12, 1.3
_LINE = 0.15  # inches for a line of text
_LETTERS_PER_INCH = 14
_LOCK = threading.RLock()
_STYLE: dict[Any, Any] = {
    **{key: value for key, value in matplotlib.rcParamsDefault.items() if "backend" not in key},
    "font.size": 8.5,
    "text.parse_math": False,
    "axes.titlesize": 9,
    "axes.titley": 1.0,
    "axes.titlepad": 6,
    "axes.linewidth": 0.6,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "lines.linewidth": 1.2,
    "lines.markersize": 3.5,
    "legend.fontsize": 7.5,
    "legend.framealpha": 0.85,
    "legend.edgecolor": "none",
    "legend.handlelength": 1.5,
    "legend.labelspacing": 0.3,
}


@contextmanager
def drawing() -> Iterator[None]:
    """Our own style, whatever the user's, for one thread at a time: Matplotlib's is global."""
    with _LOCK, matplotlib.rc_context(), np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        matplotlib.rcParams.update(_STYLE)
        yield


def wrapped(text: str, inches: float, most: int) -> list[str]:
    letters = max(int(inches * _LETTERS_PER_INCH), 8)
    return textwrap.wrap(printable(text), letters, max_lines=most, placeholder="…")


@dataclass
class _Slot:
    axes: Axes
    size: Size
    bar: Axes | None = None

    @property
    def width(self) -> float:
        return _LEFT + max(self.size[0], 0.9) + _RIGHT + (_BAR_ROOM if self.bar else 0)

    @property
    def height(self) -> float:
        return max(self.size[1], _SHORTEST_BAR if self.bar else 0.6)


class Sheet:
    """Panels in rows of `columns`, with notes beneath. Use it within `drawing`."""

    def __init__(self, columns: int = 3) -> None:
        self.figure = Figure(dpi=_DPI)
        self.columns = columns
        self.notes: list[str] = []
        self._slots: list[_Slot] = []
        self._legend_room = 0.0

    @property
    def panels(self) -> list[Axes]:
        return [slot.axes for slot in self._slots]

    def panel(self, title: str, xlabel: str, ylabel: str, size: Size = CHART) -> Axes:
        axes = self.figure.add_axes((0, 0, 1, 1))
        self._slots.append(_Slot(axes, size))
        axes.set_title("\n".join(wrapped(title, size[0] + 0.5, 3)))
        axes.set(xlabel=xlabel, ylabel=ylabel)
        axes.xaxis.set_label_coords(0.5, -0.27 / size[1])
        axes.yaxis.set_label_coords(-0.56 / size[0], 0.5)
        set_ticks(axes.xaxis, size[0] / 0.6)
        set_ticks(axes.yaxis, size[1] / 0.4)
        return axes

    def colour_bar(self, scale: Scale) -> None:
        """Put a colour bar beside the latest panel."""
        slot = self._slots[-1]
        bar = slot.bar = self.figure.add_axes((0, 0, 1, 1))
        shades = scale.colormap(np.linspace(0, 1, 256)[:, None], bytes=True)
        bar.imshow(
            shades,
            extent=(0, 1, 0, 1),
            origin="lower",
            aspect="auto",
            interpolation="nearest",
            transform=bar.transAxes,
        )
        bar.xaxis.set_visible(False)
        bar.set_yscale("log" if scale.log else "linear")
        bar.set_ylim(scale.low / scale.unit.size, scale.high / scale.unit.size)
        bar.yaxis.set_ticks_position("right")
        bar.set_ylabel(scale.unit.label(scale.quantity), va="top")
        bar.yaxis.set_label_coords(1 + 0.55 / _BAR_WIDTH, 0.5)
        set_ticks(bar.yaxis, slot.height / 0.35)

    def legend_beside(self, title: str, room: float) -> None:
        """Put the legend of the latest panel in `room` inches to the right of all panels."""
        handles, labels = self._slots[-1].axes.get_legend_handles_labels()
        legend = self.figure.legend(handles, labels, title=title, loc="upper right")
        legend.set(alignment="left", frame_on=False)
        self._legend_room = room

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def _arrange(self) -> None:
        rows = [self._slots[i : i + self.columns] for i in range(0, len(self._slots), self.columns)]
        widths = [
            max(slot.width for slot in self._slots[i :: self.columns]) for i in range(len(rows[0]))
        ]
        heights = [max(slot.height for slot in row) for row in rows]
        above = [
            _ABOVE + _LINE * max(slot.axes.get_title().count("\n") for slot in row) for row in rows
        ]
        width = sum(widths) + self._legend_room + 0.08
        notes = wrapped(" ".join(self.notes), 1.15 * (width - 0.3), 8)
        height = sum(heights) + sum(above) + _BELOW * len(rows) + _LINE * len(notes) + 0.06
        self.figure.set_size_inches(width, height)
        self.figure.text(0.15 / width, 0.06 / height, "\n".join(notes), size=7.5, va="bottom")

        def place(axes: Axes, left: float, top: float, size: Size) -> None:
            bottom = height - top - size[1]
            axes.set_position((left / width, bottom / height, size[0] / width, size[1] / height))

        for index, row in enumerate(rows):
            top = sum(heights[:index]) + sum(above[: index + 1]) + _BELOW * index
            for column, slot in enumerate(row):
                left = sum(widths[:column]) + _LEFT
                place(slot.axes, left, top, slot.size)
                if slot.bar:
                    place(slot.bar, left + slot.size[0] + _BAR_GAP, top, (_BAR_WIDTH, slot.height))

    def png(self) -> bytes:
        self._arrange()
        canvas = FigureCanvasAgg(self.figure)
        canvas.draw()
        stream = io.BytesIO()
        imsave(
            stream,
            np.asarray(canvas.buffer_rgba()),
            format="png",
            dpi=_DPI,
            metadata={"Software": None},
            pil_kwargs={"compress_level": 1},
        )
        return stream.getvalue()
