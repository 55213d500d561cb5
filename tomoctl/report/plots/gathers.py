"""Each gather with its picks, and all the picks of a survey at a glance."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection

from tomoctl.core.arrays import Array, Indices, finite
from tomoctl.core.units import readable_time
from tomoctl.io.results import StageResult
from tomoctl.report.numbers import Unit
from tomoctl.report.picking import expected_onsets, first_swings, sample_times
from tomoctl.report.plots.scales import signed_scale
from tomoctl.report.plots.sheet import BLUE, GREY, ORANGE, RED, Sheet
from tomoctl.report.result_view import ResultView

_SIZE, _HALF = (7.2, 4.2), (3.4, 2.9)  # inches
_GAIN, _CLIP = 1.1, 0.75  # trace spacings: of the first swing, and of any
_MARKS: dict[str, dict[str, Any]] = {
    "edited": {"marker": "D", "color": ORANGE, "markeredgecolor": "black", "markersize": 5},
    "rejected": {"marker": "x", "color": ORANGE, "markersize": 6},
    "declined": {"marker": "x", "color": GREY, "markersize": 6},
}


def _wiggles(axes: Axes, result: StageResult, rows: Indices, size: float) -> Array:
    """Each trace is scaled by its first swing. Gives the times drawn: those near the onsets."""
    times, period = sample_times(result, rows), result.metrics["period"]
    onsets = finite(expected_onsets(result, rows)).clip(times[0], times[-1])
    first, last = min(onsets, default=times[0]), max(onsets, default=times[-1])
    kept = (first - period <= times) & (times <= last + 2 * period)
    times, samples = times[kept], result["trace_samples"][rows][:, kept].astype(float)
    swings = np.clip(_GAIN * samples / first_swings(result, rows)[:, None], -_CLIP, _CLIP)
    x, y = result["channel"][rows, None], np.broadcast_to(times / size, swings.shape)
    lobes = np.pad(np.maximum(swings, 0), ((0, 0), (1, 1)))
    filled = np.dstack([x + lobes, np.pad(y, ((0, 0), (1, 1)), "edge")])
    axes.add_collection(PolyCollection(list(filled), facecolors="#bbbbbb", linewidths=0))
    axes.add_collection(
        LineCollection(list(np.dstack([x + swings, y])), colors="black", linewidths=0.5)
    )
    return times


def gather(view: ResultView, number: int) -> Sheet:
    result, sheet = view.result, Sheet()
    unit, rows = (
        Unit(*readable_time(result.metrics["period"])),
        np.flatnonzero(result["gather"] == number),
    )
    x, status = result["channel"][rows], result["status"][rows]
    times, errors, predicted = (
        result[name][rows] / unit.size for name in ("time", "error", "predicted")
    )
    title = ": ".join(filter(None, (result[f"gather_{n}"][number] for n in ("names", "remarks"))))
    panel = sheet.panel(title, "Channel", unit.label("Time"), _SIZE)
    unedited = np.where(np.isnan(times), "declined", "picked")
    kinds = np.where(np.isin(status, list(_MARKS)), status, unedited)
    shown, picked = _wiggles(panel, result, rows, unit.size) / unit.size, kinds == "picked"
    if finite(predicted).size:
        panel.plot(x[~np.isnan(predicted)], finite(predicted), color=BLUE, lw=1, label="predicted")
    panel.vlines(x, times - 2 * errors, times + 2 * errors, RED, linewidth=1.2)
    panel.plot(x[picked], times[picked], "_", color=RED, ms=8, mew=1.6, label="pick, ± 2 errors")
    top = np.full(len(x), shown[0] + 0.015 * np.ptp(shown))
    for kind, style in _MARKS.items():
        if (own := kinds == kind).any():
            levels = np.where(np.isnan(times), top, times)
            panel.plot(x[own], levels[own], linestyle="", label=kind, **style)
    if (turned := result["reversed"][rows]).any():
        panel.plot(x[turned], top[turned], "v", color=BLUE, markersize=5, label="reversed")
    panel.set(xlim=(x.min() - 1, x.max() + 1), ylim=(shown[-1], shown[0]))
    sheet.counts.append(panel.xaxis)
    sheet.legend_beside("", 1.2)
    return sheet


def overview(view: ResultView) -> Sheet:
    result, sheet = view.result, Sheet()
    unit, gathers = Unit(*readable_time(result.metrics["period"])), result["gather"]
    receivers, count = result["receivers"], len(result["gather_names"])
    offsets = np.linalg.norm(receivers - result["sources"], axis=1) / view.length.size
    panel = sheet.panel("All picks", view.length.label("Offset"), unit.label("Time"), _HALF)
    panel.plot(offsets, result["time"] / unit.size, ".", color=BLUE, markersize=2)
    axis = int(np.ptp(receivers[gathers >= 0], axis=0).argmax())
    misses, known = np.nan_to_num(result["time"] - result["predicted"]), ~np.isnan(result["time"])
    known, lost, x = (
        known & (gathers >= 0),
        ~known & (gathers >= 0),
        view.shown(axis, receivers[:, axis]),
    )
    scale = signed_scale("Pick − predicted", misses[known], unit)
    panel = sheet.panel("Each trace", view.axis_label(axis, "Receiver"), "Gather", _HALF)
    side = np.clip(190 / max(count, len(np.unique(x[gathers >= 0]))), 1, 12)
    style: dict[str, Any] = {"s": side**2, "marker": "s", "linewidths": 0}
    panel.scatter(x[lost], gathers[lost] + 1, c="#444444", **style)
    colours = scale.colormap(scale.norm()(misses[known] / unit.size))
    panel.scatter(x[known], gathers[known] + 1, c=colours, **style)
    panel.set(facecolor="#dddddd", ylim=(count + 0.7, 0.3))
    sheet.counts.append(panel.yaxis)
    sheet.colour_bar(panel, scale, misses[known])
    sheet.note("Dark grey: no pick.")
    return sheet
