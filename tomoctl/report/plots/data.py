"""Figures of the data: gathers, residuals, and the checks of measured picks."""

import matplotlib
import numpy as np
from matplotlib.axes import Axes

from tomoctl.core.arrays import Array, Indices, finite, spread, typical
from tomoctl.model.quantity import VELOCITY
from tomoctl.report.facts import image_unit, settings
from tomoctl.report.labels import SHIFT_KINDS, data_name, data_unit
from tomoctl.report.numbers import counted, number
from tomoctl.report.plots.axes import span
from tomoctl.report.plots.scales import BLANK, Scale, plain_scale, signed_scale
from tomoctl.report.plots.sheet import BLUE, CHART, GREY, RED, WIDE_CHART, Sheet, Size
from tomoctl.report.result_view import ResultView

_MOST_POINTS = 8000
_MOST_BINS = 300  # along a side of the source-receiver matrix
_MOST_FREQUENCIES = 3
_FEW_SHOTS = 10  # each with a colour of its own
_MOST_IN_CURVES = 40_000  # points; with more, each curve is thinned
_FEWEST_BINNED = 20  # values that make a histogram
_LEVEL = 20  # degrees: along a surface, most pairs of sensors dip less


def sampled_rows(count: int) -> Indices:
    """Rows to draw. A stride could fall in step with the receivers and show only some."""
    return np.sort(np.random.default_rng(0).choice(count, min(count, _MOST_POINTS), replace=False))


def _cloud(sheet: Sheet, panel: Axes, view: ResultView, x: Array, y: Array) -> None:
    """A point for each datum, with the mispicks marked."""
    rows = sampled_rows(len(x))
    size, alpha = (4, 1.0) if len(rows) < 100 else (2.2, 0.6) if len(rows) < 2000 else (1.4, 0.4)
    panel.plot(x[rows], y[rows], "o", color=BLUE, ms=size, mew=0, alpha=alpha)
    if len(rows) < len(x):
        sheet.note(f"{len(rows):,} of {len(x):,} data are drawn.")
    _mark_mispicks(sheet, panel, view, x, y)


def _mark_mispicks(
    sheet: Sheet, panel: Axes, view: ResultView, x: Array, y: Array, among: Indices | None = None
) -> None:
    rows = view.result.get("mispicks", np.zeros(0, int))
    rows = rows if among is None else np.intersect1d(rows, among)
    rows = rows[spread(len(rows), _MOST_POINTS)]
    if len(rows):
        panel.plot(x[rows], y[rows], "x", color=RED, ms=4, mew=0.8, gid="mispicks")
        sheet.note("Red crosses: likely mispicks.")


def _pair_matrix(sheet: Sheet, view: ResultView, title: str, values: Array, scale: Scale) -> Axes:
    """A value for each source and receiver. Of repeated pairs, the last is shown."""
    panel = sheet.panel(
        title, "Receiver number", "Source number", (3.0, sheet.sizes[sheet.panels[0]][1])
    )
    ends = view.sources, view.receivers
    counts = [len(end.points) for end in ends]
    matrix = np.full(np.minimum(counts, _MOST_BINS), np.nan)
    rows, columns = (
        end.number * bins // len(end.points) for end, bins in zip(ends, matrix.shape, strict=True)
    )
    matrix[rows, columns] = values
    extent = 0.5, counts[1] + 0.5, counts[0] + 0.5, 0.5
    panel.set_facecolor(np.divide(BLANK, 255).tolist())
    panel.imshow(
        matrix / scale.unit.size,
        scale.colormap,
        scale.norm(),
        extent=extent,
        aspect="auto",
        interpolation="nearest",
    )
    sheet.counts += [panel.xaxis, panel.yaxis]
    sheet.colour_bar(panel, scale, matrix)
    sheet.note("Sensors are numbered by position.")
    if np.isnan(matrix).any():
        sheet.note("Grey: no datum.")
    return panel


def _along_receivers(view: ResultView, gathers: list[Indices]) -> tuple[Array, str]:
    """A position for each datum: the coordinate that tells a gather's receivers apart, if any."""
    receivers = view.result["receivers"]
    for axis in np.argsort(-np.ptp(view.receivers.points, axis=0)):
        if all(
            len(np.unique(receivers[rows, axis])) == len(np.unique(view.receivers.number[rows]))
            for rows in gathers
        ):
            return view.shown(axis, receivers[:, axis]), view.axis_label(axis, "Receiver")
    if len(gathers) > _FEW_SHOTS and np.ptp(receivers[:, -1]) < np.ptp(receivers[:, 1]):
        return _offsets(view), view.length.label("Offset")
    return view.receivers.number + 1, "Receiver number"


def _gathers(view: ResultView, rows: Indices, most: int) -> list[Indices]:
    """The rows of a few sources; none if the sources have too few data to make curves."""
    if "sources" not in view.result or "angles" in settings(view.result, "geometry"):
        return []
    sources = view.sources.number[rows]
    present = np.flatnonzero(np.bincount(sources))
    if len(rows) < 2 * len(present):
        return []
    every = np.split(
        rows[np.argsort(sources, kind="stable")], np.bincount(sources)[present].cumsum()[:-1]
    )
    return every if len(every) <= 1.25 * most else [every[n] for n in spread(len(every), most)]


def _has_pairs(view: ResultView) -> bool:
    """Whether sources share receivers, so that a matrix of the two has something to show."""
    return "sources" in view.result and len(view.result["sources"]) >= 2 * len(view.sources.points)


def _jumps(points: Array) -> Indices:
    """Where a run of receivers leaves one well or line for the next."""
    steps = np.linalg.norm(np.diff(points, axis=0), axis=1)
    return np.flatnonzero(steps > 4 * typical(steps[steps > 0])) + 1


def _compare(
    sheet: Sheet,
    view: ResultView,
    title: str,
    rows: Indices,
    series: tuple[Array | None, Array],
    size: Size,
) -> None:
    """Dots of the first series and lines of the second, source by source where there are any."""
    result, unit = view.result, data_unit(view.result)
    gathers = _gathers(view, rows, len(rows) if size == WIDE_CHART else 4)
    if gathers:
        x, label = _along_receivers(view, gathers)
        count = len(view.sources.points)
        which = f"{len(gathers)} of {count:,} sources" if len(gathers) < count else "All sources"
        sheet.note(f"{which}, one {'colour' if len(gathers) <= _FEW_SHOTS else 'curve'} each.")
    elif "stations" in result:
        x, label = result["stations"] / view.length.size, view.length.label("Station x")
    else:
        x, label = np.arange(len(series[1])) + 1, "Datum number"
    panel = sheet.panel(title, label, unit.label(data_name(result)), size)
    if label.endswith("number"):
        sheet.counts.append(panel.xaxis)
    fine = float(np.clip(2 / len(gathers or [rows]) ** 0.25, 0.45, 1))
    breaks = result["receivers"] if gathers and label.endswith("number") else None
    most = max(_MOST_IN_CURVES // len(gathers or [rows]), 10)
    ordered = [g[np.argsort(x[g], kind="stable")][spread(len(g), most)] for g in gathers or [rows]]
    for index, colour in enumerate(
        matplotlib.colormaps["tab10"](range(min(len(ordered), _FEW_SHOTS)))
    ):
        own = ordered[index::_FEW_SHOTS]
        parts = [
            p for g in own for p in ([g] if breaks is None else np.split(g, _jumps(breaks[g])))
        ]
        chain = np.concatenate([np.append(part, -1) for part in parts])[:-1]
        places = np.where(chain < 0, np.nan, x[chain])
        if len(chain) == 1 or (label == "Datum number" and len(chain) <= 40):
            panel.plot(places, series[1][chain] / unit.size, "_", color=colour, ms=12, mew=1.2)
        else:
            marker = "." * (series[0] is None and len(ordered) <= _FEW_SHOTS)
            panel.plot(places, series[1][chain] / unit.size, color=colour, lw=fine, marker=marker)
        if series[0] is not None:
            panel.plot(
                places, series[0][chain] / unit.size, "o", color=colour, ms=2.8 * fine, mew=0
            )
    if series[0] is not None:
        _mark_mispicks(sheet, panel, view, x, series[0] / unit.size, np.hstack(ordered))


def curves(view: ResultView, title: str, dots: Array | None, lines: Array) -> Sheet:
    """First-arrival curves, or the two parts of a complex field at a few frequencies."""
    sheet = Sheet(2)
    if not np.iscomplexobj(lines):
        _compare(sheet, view, title, np.arange(len(lines)), (dots, lines), WIDE_CHART)
        return sheet
    frequencies = view.result["frequencies"]
    known = np.unique(frequencies)
    for frequency in known[spread(len(known), _MOST_FREQUENCIES)]:
        rows = np.flatnonzero(frequencies == frequency)
        for name, part in (("Real", np.real), ("Imaginary", np.imag)):
            series = None if dots is None else part(dots), part(lines)
            _compare(sheet, view, f"{name} part, {number(frequency)} Hz", rows, series, CHART)
    if len(known) > _MOST_FREQUENCIES:
        sheet.note(f"{_MOST_FREQUENCIES} of {len(known)} frequencies.")
    return sheet


def _sinogram(sheet: Sheet, view: ResultView, rays: int) -> None:
    """Less the times of uniform ground, which would show only the lengths of the rays."""
    result, size = view.result, (3.0, sheet.sizes[sheet.panels[0]][1])
    lengths = np.linalg.norm(result["receivers"] - result["sources"], axis=1)
    delays = (result["data"] - lengths * result["data"].sum() / lengths.sum()).reshape(-1, rays)
    scale = signed_scale("Lead on uniform ground", delays, data_unit(result, typical(delays)))
    panel = sheet.panel("Sinogram", "View number", "Ray number", size)
    panel.imshow(
        -delays.T / scale.unit.size, scale.colormap, scale.norm(), aspect="auto",
        extent=(0.5, len(delays) + 0.5, rays + 0.5, 0.5), interpolation="nearest",
    )  # fmt: skip
    sheet.counts += [panel.xaxis, panel.yaxis]
    sheet.colour_bar(panel, scale, -delays)


def exact_data(view: ResultView) -> Sheet:
    result = view.result
    sheet = curves(view, "Exact data", result.get("observed"), result["data"])
    if "observed" in result:
        sheet.note("Lines: computed. Dots: measured.")
    geometry = settings(result, "geometry")
    if "angles" in geometry and "ray_points" in result:
        _sinogram(sheet, view, geometry["receivers"])
    elif _has_pairs(view) and not np.iscomplexobj(result["data"]):
        scale = plain_scale(data_name(result), result["data"], data_unit(result))
        _pair_matrix(sheet, view, "All pairs", result["data"], scale)
    return sheet


def fit(view: ResultView) -> Sheet:
    sheet = curves(
        view, "Observed and predicted", view.result["observed"], view.result["predicted"]
    )
    sheet.note("Dots: observed. Lines: predicted.")
    return sheet


def _real(values: Array) -> Array:
    return np.append(values.real, values.imag) if np.iscomplexobj(values) else values


def _histogram(sheet: Sheet, title: str, label: str, values: Array) -> None:
    values = finite(values)
    if len(values) < _FEWEST_BINNED:
        return
    panel = sheet.panel(title, label, "Count")
    reach = 2.5 * float(np.percentile(np.abs(values[sampled_rows(len(values))]), 95)) or 1.0
    reach = min(reach, np.abs(values).max(initial=0) or 1.0, 1e100)
    bins = int(np.clip(np.sqrt(len(values)), 5, 61)) | 1
    counts, edges = np.histogram(values, bins, (-reach, reach))
    panel.stairs(counts, edges, fill=True, color=BLUE)
    sheet.counts.append(panel.yaxis)
    if beyond := len(values) - counts.sum():
        sheet.note(f"{counted(beyond, 'value lies', 'values lie')} beyond the histogram.")


def noise(view: ResultView) -> Sheet:
    result, unit, sheet = view.result, data_unit(view.result), Sheet()
    exact, label = _real(result["exact"]) / unit.size, unit.label("Noise")
    added = _real(result["data"][0]) / unit.size - exact
    panel = sheet.panel("Added noise", unit.label(data_name(result)), label)
    _cloud(sheet, panel, view, exact, added)
    panel.axhline(0, color=GREY, lw=0.6)
    _histogram(sheet, "Distribution", label, added)
    return sheet


def _offsets(view: ResultView) -> Array:
    """In the unit that is shown."""
    legs = view.result["receivers"] - view.result["sources"]
    return np.sqrt(np.einsum("ij,ij->i", legs, legs)) / view.length.size


def residuals(view: ResultView) -> Sheet:
    result, unit, sheet = view.result, data_unit(view.result), Sheet()
    residual, label = result["observed"] - result["predicted"], unit.label("Residual")
    if "sources" in result:
        x, name = _offsets(view), view.length.label("Offset")
    elif "stations" in result:
        x, name = result["stations"] / view.length.size, view.length.label("Station x")
    else:
        x, name = np.arange(len(residual)) + 1, "Datum number"
    values = _real(residual) / unit.size
    panel = sheet.panel("Observed − predicted", name, label)
    _cloud(sheet, panel, view, np.resize(x, len(values)), values)
    panel.axhline(0, color=GREY, lw=0.6)
    _histogram(sheet, "Distribution", label, values)
    if np.iscomplexobj(residual):
        sheet.note("Real and imaginary parts together.")
    elif _has_pairs(view):
        _pair_matrix(sheet, view, "All pairs", residual, signed_scale("Residual", residual, unit))
    return sheet


def pick_checks(view: ResultView) -> Sheet | None:
    result, unit, sheet = view.result, data_unit(view.result), Sheet()
    if "lines" not in result:
        return None
    times, offsets = result["observed"], _offsets(view)
    panel = sheet.panel("Time against offset", view.length.label("Offset"), unit.label("Time"))
    _cloud(sheet, panel, view, offsets, times / unit.size)

    apparent = offsets * view.length.size / times
    speed = image_unit(result, VELOCITY, typical(apparent))
    drop = result["receivers"][:, -1] - result["sources"][:, -1]
    angle = np.degrees(np.arcsin((drop / view.length.size / offsets).clip(-1, 1)))
    level = np.mean(np.abs(angle) < _LEVEL) > 0.9
    x, name = (
        (offsets, view.length.label("Offset"))
        if level
        else (angle, "Angle below the horizontal (°)")
    )
    panel = sheet.panel("Apparent velocity", name, speed.label("Offset / time"))
    _cloud(sheet, panel, view, x, apparent / speed.size)

    panel = _pair_matrix(sheet, view, "All pairs", times, plain_scale("Time", times, unit))
    _mark_mispicks(sheet, panel, view, view.receivers.number + 1, view.sources.number + 1)
    return sheet


def time_shifts(view: ResultView) -> Sheet | None:
    result, unit, sheet = view.result, data_unit(view.result), Sheet()
    kinds = [kind for kind in SHIFT_KINDS if f"{kind}_shifts" in result]
    every = [result[f"{kind}_shifts"] / unit.size for kind in kinds]
    for kind, shifts in zip(kinds, every, strict=True):
        places, label = result[f"shifted_{kind}s"], "Dip of the ray (°)"
        if kind != "angle":
            axis = int(np.argmax(np.ptp(places, axis=0)))
            places, label = (
                view.shown(axis, places[:, axis]),
                view.axis_label(axis, kind.capitalize()),
            )
        panel = sheet.panel(
            f"Time shift by {SHIFT_KINDS[kind]}", label, unit.label("Shift"), (3.2, 2.2)
        )
        panel.plot(places, shifts, "o-" if kind == "angle" else "o", color=BLUE)
        panel.axhline(0, color=GREY, lw=0.6)
        span(panel, "y", np.concatenate([*every, [0]]))
    return sheet if kinds else None
