"""Rock, interfaces and horizons with their bands, and ties, over a section."""

from collections.abc import Iterator
from itertools import cycle
from typing import Any, Literal, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import Normal, Stroke

from tomoctl.core.arrays import Array, Mask
from tomoctl.core.text import printable
from tomoctl.io.grid_exports import Surface
from tomoctl.io.results import StageResult
from tomoctl.report.facts import surfaces
from tomoctl.report.plots.sheet import BLUE, ORANGE, RED, Sheet
from tomoctl.report.result_view import Cut, ResultView

HORIZON_COLOURS = (ORANGE, "#cc79a7", BLUE, "#009e73")
_BARS = 4  # along a surface whose band is shown by error bars: enough to see how it varies
_CROWDED = 1.6  # cells to each side of an interface, in which contours would only repeat it


class Drawn(NamedTuple):
    """A surface, its colour, and how its 95% band is shown."""

    surface: Surface
    colour: str
    band: Literal["dashes", "bars", None]


def drawn_surfaces(result: StageResult) -> Iterator[Drawn]:
    """Only rock has a dashed band, or the interfaces if there is no rock. More would tangle."""
    found, colours = surfaces(result), cycle(HORIZON_COLOURS)
    for surface in found:
        if surface.kind == "horizon":
            yield Drawn(surface, next(colours), "bars")
        elif surface.kind == "rock":
            yield Drawn(surface, "black", "dashes")
        else:
            yield Drawn(surface, "dimgrey", None if found[-1].kind == "rock" else "dashes")


def beside_interfaces(view: ResultView, cut: Cut, z: Array | None) -> Mask:
    """The cells of a cut that lie along one of these surfaces."""
    grid = view.grid
    if z is None or not view.is_vertical(cut.up):
        return cut.of(np.zeros(grid.shape, bool))
    middles = (grid.edges[-1][:-1] + grid.spacing[-1] / 2).reshape(-1, *[1] * z.ndim)
    return cut.of(np.asarray((np.abs(middles - z) < _CROWDED * grid.spacing[-1]).any(axis=1)))


def line_style(colour: str, dashed: bool = False) -> dict[str, Any]:
    """Edged with white, so that it shows on any colour."""
    width = 0.6 if dashed else 1.2
    halo = Stroke(
        linewidth=width + 0.7, foreground="white", dashes={"dash_offset": 0, "dash_list": None}
    )
    dashes = (0, (4, 3)) if dashed else "-"
    return {"color": colour, "lw": width, "ls": dashes, "path_effects": [halo, Normal()]}


def _along(view: ResultView, cut: Cut, z: Array) -> tuple[Array, Array]:
    """Surfaces on a vertical cut as they are shown, in the columns that the data see."""
    edges, seen = view.grid.edges[cut.across], cut.whole(view.seen).any(axis=0)
    heights = np.where(seen | (not view.look.crop), view.shown(cut.up, cut.whole(z)), np.nan)
    return view.shown(cut.across, (edges[1:] + edges[:-1]) / 2), heights


def draw_lines(panel: Axes, view: ResultView, cut: Cut, z: Array) -> None:
    if view.is_vertical(cut.up):
        x, lines = _along(view, cut, z)
        panel.plot(x, lines.T, zorder=1.55, **line_style("black"))


def draw_bars(sheet: Sheet, panel: Axes, x: Array, ends: Array, colour: str, at: float) -> None:
    """A few, for a horizon's band. They stand `at` this share of the way from one to the next."""
    bars = ((np.arange(_BARS) + at) / _BARS * len(x)).astype(int)
    if np.isfinite(ends[:, bars]).all(axis=0).any():
        panel.plot([x[bars]] * 2, ends[:, bars], zorder=1.55, **line_style(colour))
        sheet.note("Bars: the 95% bands of the horizons.")


def _draw_surface(
    sheet: Sheet, panel: Axes, view: ResultView, cut: Cut, drawn: Drawn, at: float
) -> None:
    """Its name stands `at` this share of its length, and its bars are staggered likewise."""
    surface, colour, band = drawn
    x, heights = _along(view, cut, np.array([surface.z, surface.low, surface.high]))
    best, ends = heights[0], heights[1:]
    if band == "dashes" and np.isfinite(ends).any():
        panel.plot(x, ends.T, zorder=1.55, **line_style(colour, dashed=True))
        whose = "band of rock" if surface.kind == "rock" else "bands of the interfaces"
        sheet.note(f"Dashed: the 95% {whose}.")
    panel.plot(x, best, zorder=1.55, **line_style(colour))
    (left, right), (low, high) = sorted(panel.get_xlim()), sorted(panel.get_ylim())
    if not len(seen := np.flatnonzero((left < x) & (x < right) & (low < best) & (best < high))):
        return
    if band == "bars":
        draw_bars(sheet, panel, x[seen], ends[:, seen], colour, at)
    middle = seen[int(at * len(seen))]
    panel.text(
        x[middle], best[middle], printable(surface.name)[:24], size=6.5, ha="center", va="center",
        bbox={"facecolor": "white", "edgecolor": colour, "lw": 0.9, "pad": 1.2}, zorder=3,
    )  # fmt: skip


def draw_surfaces(sheet: Sheet, panel: Axes, view: ResultView, cut: Cut) -> None:
    result = view.result
    if not view.is_vertical(cut.up):
        return
    found = list(drawn_surfaces(result))
    for order, drawn in enumerate(found):
        _draw_surface(sheet, panel, view, cut, drawn, (order + 0.5) / len(found))
    if "ties" in result:
        ties = view.projected(cut, result["ties"])
        panel.plot(*ties, "D", c=RED, ms=4.5, mec="white", mew=0.6, zorder=4)
        sheet.note("◆ ties.")
