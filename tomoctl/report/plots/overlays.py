"""What is drawn over the colours of a section: contours, hatching, rays and sensors."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from tomoctl.core.arrays import Array, Mask, finite, spread
from tomoctl.report.numbers import number
from tomoctl.report.plots.sheet import RED, Sheet, Size
from tomoctl.report.result_view import Cut, ResultView

_STIPPLE = 0.07  # inches between dots
_MOST_SENSORS, _MOST_RAYS = 400, 400
_SPLIT = 4  # parts of a cell's side, on which the edge of the hatching is found
_SHORTEST_LABELLED = 0.12  # of the size of a panel


class PlaneEdges(NamedTuple):
    """The two ends of a plane of cells, `across` and `up`, as they are shown."""

    across: Array
    up: Array

    def edges(self, shape: tuple[int, ...]) -> tuple[Array, Array]:
        (left, right), (first, last) = self
        return np.linspace(left, right, shape[1] + 1), np.linspace(first, last, shape[0] + 1)

    def centres(self, shape: tuple[int, ...]) -> tuple[Array, Array]:
        x, y = self.edges(shape)
        return (x[1:] + x[:-1]) / 2, (y[1:] + y[:-1]) / 2


def contours(
    panel: Axes, cells: PlaneEdges, values: Array, levels: list[float], labelled: bool
) -> None:
    """Each level is labelled once, in the middle of its longest piece."""
    known = finite(values)
    levels = [level for level in levels if len(known) and known.min() < level < known.max()]
    if not levels or min(values.shape) < 2:
        return
    lines = panel.contour(
        *cells.centres(values.shape), values, levels, colors="black", linewidths=0.45, alpha=0.7,
        linestyles="solid", zorder=1.2,
    )  # fmt: skip
    colours, sides = panel.images[-1].to_rgba(np.array(levels)), np.abs(panel.viewLim.size)
    for order, (level, pieces) in enumerate(
        zip(levels, lines.allsegs, strict=True) if labelled else ()
    ):
        runs = [np.linalg.norm(np.diff(p, axis=0) / sides, axis=1).cumsum() for p in pieces]
        lengths = [run[-1] if len(run) else 0.0 for run in runs]
        if max(lengths, default=0) > _SHORTEST_LABELLED:
            longest = int(np.argmax(lengths))
            share = (0.5, 0.3, 0.7)[order % 3]
            x, y = pieces[longest][
                int(np.searchsorted(runs[longest], share * lengths[longest]))
            ].tolist()
            _written(panel, x, y, number(level, 4), colours[order], 6.5, boxed=True)


def _written(
    panel: Axes, x: float, y: float, text: str, colour: Array, size: float, boxed: bool
) -> None:
    """In black or white, whichever shows on the `colour`."""
    ink = "white" if colour[:3] @ [0.3, 0.6, 0.1] < 0.5 else "black"
    label = panel.text(
        x, y, text.replace("-", "−"), c=ink, size=size, ha="center", va="center", clip_on=True
    )
    if boxed:
        label.set_bbox({"facecolor": colour, "lw": 0, "pad": 0.7})


def numbers(panel: Axes, cells: PlaneEdges, values: Array, colours: Array, boxed: bool) -> None:
    x, y = cells.centres(values.shape)
    largest = np.abs(finite(values)).max(initial=0)
    decimals = int(np.clip(2 - np.floor(np.log10(largest or 1.0)), 0, 6))
    for row, column in np.argwhere(np.isfinite(values)).tolist():
        text = number(round(values[row, column], decimals))
        _written(panel, x[column], y[row], text, colours[row, column], 7.5, boxed)


def hatch(panel: Axes, cells: PlaneEdges, unseen: Mask, opaque: bool, rounded: bool) -> None:
    """White with grey lines, which is no colour of any scale."""
    split = max(_SPLIT, 200 // max(unseen.shape)) if max(unseen.shape) < 200 else 1
    fine = unseen.repeat(split, 0).repeat(split, 1).astype(float)
    if rounded:
        from scipy.ndimage import gaussian_filter

        fine = gaussian_filter(fine, 0.7 * split)
    x, y = (
        np.r_[ends[0], middles, ends[1]]
        for ends, middles in zip(cells, cells.centres(fine.shape), strict=True)
    )
    region = panel.contourf(
        x, y, np.pad(fine, 1, "edge"), [0.5, 2], colors=[(1, 1, 1, 1.0 if opaque else 0.3)],
        hatches=["/////"], zorder=1.4,
    )  # fmt: skip
    region.set_gid("unseen")


def outline(panel: Axes, cells: PlaneEdges, inside: Mask) -> None:
    x, y = cells.edges(inside.shape)
    rows, columns = np.nonzero(np.diff(np.pad(inside, ((0, 0), (1, 1))), axis=1))
    upright = np.column_stack([x[columns], y[rows], x[columns], y[rows + 1]])
    rows, columns = np.nonzero(np.diff(np.pad(inside, ((1, 1), (0, 0))), axis=0))
    level = np.column_stack([x[columns], y[rows], x[columns + 1], y[rows]])
    sides = np.pad(np.vstack([upright, level]), ((0, 0), (0, 2)), constant_values=np.nan)
    panel.plot(*sides.reshape(-1, 2).T, color="black", lw=1.3, zorder=1.5, gid="outline")


def stipple(panel: Axes, cells: PlaneEdges, dotted: Mask, size: Size) -> None:
    places, indices = [], []
    for limits, inches, (first, last), count in zip(
        (panel.get_xlim(), panel.get_ylim()), size, cells, dotted.shape[::-1], strict=True
    ):
        places.append(np.interp(np.arange(_STIPPLE / 2, inches, _STIPPLE), [0, inches], limits))
        indices.append(((places[-1] - first) / (last - first) * count).astype(int))
    rows, columns = np.nonzero(dotted[np.ix_(*indices[::-1])])
    dots = places[0][columns], places[1][rows]
    panel.plot(*dots, "o", color="black", ms=1.1, mew=0, zorder=1.5, gid="stipple")


def rays(sheet: Sheet, panel: Axes, view: ResultView, cut: Cut) -> None:
    points = np.transpose(view.projected(cut, view.result["ray_points"]))
    offsets = view.result["ray_offsets"]
    chosen = np.random.default_rng(0).permutation(len(offsets) - 1)[:_MOST_RAYS]
    paths = [points[offsets[ray] : offsets[ray + 1]] for ray in chosen]
    alpha = float(np.clip(6 / np.sqrt(len(paths)), 0.3, 0.9))
    lines = LineCollection(
        paths, colors="black", linewidths=0.3 + alpha**2, alpha=alpha, zorder=2.4
    )
    panel.add_collection(lines, autolim=False)
    if len(paths) < (count := len(view.result["sources"])):
        sheet.note(f"{len(paths)} of {count:,} rays are drawn.")
    if len(view.cuts) > 1:
        sheet.note("Rays are projected on each slice.")


def sensors(sheet: Sheet, panel: Axes, view: ResultView, cut: Cut) -> None:
    """Over the frame, on which they often stand."""
    for ends, marker, colour, size in (
        (view.receivers, "v", "black", 4.0),
        (view.sources, "*", RED, 6.5),
    ):
        points = ends.points[spread(len(ends.points), _MOST_SENSORS)]
        size *= np.clip(11 * max(sheet.sizes[panel]) / len(points), 0.6, 1.4)
        panel.plot(
            *view.projected(cut, points), marker, c=colour, ms=size, mec="white", mew=size / 22,
            clip_on=False, zorder=4,
        )  # fmt: skip
    sheet.note("★\xa0sources, ▼\xa0receivers.")
    if len(view.cuts) > 1:
        sheet.note("Sensors are projected on each slice.")
