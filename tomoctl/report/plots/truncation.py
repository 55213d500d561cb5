"""Figures of the criteria for how many singular values to keep."""

from functools import partial

import matplotlib
import numpy as np
from matplotlib.axes import Axes

from tomoctl.core.arrays import Array, finite, spread
from tomoctl.io.results import StageResult
from tomoctl.report.facts import drawn, has_drawn
from tomoctl.report.labels import CRITERIA, level_name
from tomoctl.report.plots.axes import span
from tomoctl.report.plots.maps import Map, draw_maps
from tomoctl.report.plots.scales import tomogram_scale
from tomoctl.report.plots.sheet import BLUE, GREY, ORANGE, Sheet
from tomoctl.report.result_view import ResultView

_LABELS = {
    "amplitude": "Singular value",
    "derivative": "Fall to the next value",
    "data_error": "Data error (%)",
    "model_error": "Model error (%)",
    "energy": "Σ m²",
    "entropy": "Σ m log(1/m)",
}
_NOISE_FREE = ("amplitude", "derivative")  # the same at every noise level
_MOST_LEVELS, _MOST_PICARD = 11, 3


def _curves(result: StageResult, name: str) -> Array:
    curves = result.get(f"{name}_percent_curve", result[f"{name}_curve"])
    return curves[: 1 if name in _NOISE_FREE else _MOST_LEVELS]


def _readable(result: StageResult, name: str) -> Array:
    """The values that the axis must span: all up to the rank, short of what is rounding."""
    curves = _curves(result, name)
    if name in _NOISE_FREE:
        return np.maximum(curves, 1e-18 * result["singular_values"][0])
    curves = curves[:, : int(result["rank"])]
    floor = 1e-6 * finite(curves).max(initial=0)
    return np.maximum(curves, floor) if name == "data_error" else curves


def _mark(panel: Axes, result: StageResult, name: str, level: int, colour: str) -> None:
    """The pick on its curve, and its range as a bar along the foot of the panel."""
    if not (pick := result[f"{name}_pick"][level]):
        return
    value = _curves(result, name)[level, pick - 1]
    panel.plot(pick, value, "o", color=colour, mec="black", mew=0.6, ms=5, zorder=3, gid="pick")
    ends, height = result[f"{name}_range"][level] + np.array([-0.5, 0.5]), 0.02 + 0.022 * level
    panel.plot(ends, [height] * 2, color=colour, lw=2, transform=panel.get_xaxis_transform())


def _criterion(sheet: Sheet, result: StageResult, name: str, zoom: bool) -> None:
    curves, levels = _curves(result, name), result["noise_levels"]
    first, last = result["zoom"] if zoom else (1, curves.shape[1])
    kept, window = np.arange(first, last + 1), slice(first - 1, last)
    title = name.replace("_", " ").capitalize()
    panel = sheet.panel(title, "Singular values kept, k", _LABELS[name], (2.8, 2.1))
    shades = matplotlib.colormaps["plasma"](np.linspace(0, 0.85, len(curves)))
    for level, curve in enumerate(curves):
        colour = "black" if name in _NOISE_FREE else matplotlib.colors.to_hex(shades[level])
        label = level_name(result, levels[level])
        marker = "." if len(kept) < 30 else ""
        shown = curve[window][: None if zoom or name in _NOISE_FREE else int(result["rank"])]
        panel.plot(kept[: len(shown)], shown, color=colour, lw=1, marker=marker, label=label)
        ends = np.flatnonzero(np.diff(np.isnan(shown) * 1) > 0)
        if name == "entropy" and len(ends):
            panel.plot(kept[ends[0]], shown[ends[0]], "x", color=colour, ms=5)
        _mark(panel, result, name, level, colour)
    panel.axvline(int(result["rank"]), color=GREY, ls="--", lw=0.8)
    panel.set_xlim(first - 0.5, last + 0.5 + 0.02 * len(kept))
    sheet.counts.append(panel.xaxis)
    spanned = curves[:, window] if zoom else _readable(result, name)
    span(panel, "y", spanned, name != "entropy", foot=0.08 + 0.028 * len(curves))
    if not np.isfinite(curves[:, window]).any():
        panel.text(0.5, 0.5, "Undefined here", transform=panel.transAxes, ha="center")

    if name == "data_error":
        sheet.legend_beside("Noise level", 0.9)


def criteria(view: ResultView, zoom: bool = False) -> Sheet:
    result, sheet = view.result, Sheet()
    for name in CRITERIA:
        if f"{name}_curve" in result:
            _criterion(sheet, result, name, zoom)
    sheet.note(f"Dots: picks. Bars: their ranges. Dashed: the rank, {result['rank']}.")
    if np.isnan(result["entropy_curve"]).any():
        sheet.note("Entropy is undefined, after a cross, where a parameter is not positive.")
    if len(result["noise_levels"]) > _MOST_LEVELS:
        sheet.note(f"Only the first {_MOST_LEVELS} noise levels are drawn.")
    return sheet


zoomed = partial(criteria, zoom=True)


def spectrum(view: ResultView) -> Sheet:
    """On a linear scale, which shows the knee, and on a logarithmic one, which shows the rank."""
    values, sheet = view.result["singular_values"], Sheet()
    for log in (False, True):
        panel = _by_index(sheet, view.result, f"{'Logarithmic' if log else 'Linear'} scale", "σᵢ")
        panel.plot(
            1 + np.arange(len(values)), values, color="black", marker="." * (len(values) < 60)
        )
        span(
            panel, "y", np.maximum(values, 1e-18 * values[0]) if log else np.append(values, 0), log
        )
    return sheet


def _by_index(sheet: Sheet, result: StageResult, title: str, label: str) -> Axes:
    panel = sheet.panel(title, "Index i of the singular value", label, (2.8, 2.1))
    count = len(result["singular_values"])
    panel.axvline(int(result["rank"]), color=GREY, ls="--", lw=0.8)
    panel.set_xlim(0.5 - 0.02 * count, 0.5 + 1.02 * count)
    sheet.counts.append(panel.xaxis)
    sheet.note(f"Dashed: the rank, {result['rank']}.")
    return panel


def picard(view: ResultView) -> Sheet | None:
    """Where the coefficients of the data stop falling with the singular values, noise rules."""
    result, sheet = view.result, Sheet()
    if "picard" not in result:
        return None
    values, levels = result["singular_values"][: int(result["rank"])], result["noise_levels"]
    index = 1 + np.arange(len(values))
    size = float(np.clip(25 / np.sqrt(len(values)), 1.5, 5))
    for level in spread(len(levels), _MOST_PICARD):
        panel = _by_index(
            sheet, result, f"Picard plot, noise {level_name(result, levels[level])}", ""
        )
        data = result["picard"][level, : len(values)]
        panel.plot(index, values, color="black", label="σᵢ", zorder=3)
        panel.plot(index, data, "o", color=BLUE, ms=size, mew=0, label="|uᵢᵀb|")
        panel.plot(index, data / values, "x", color=ORANGE, ms=size, mew=0.6, label="|uᵢᵀb| / σᵢ")
        drawn_values = np.concatenate([values, data, data / values])
        span(panel, "y", np.maximum(drawn_values, min(1e-9 * data.max(), values[-1])), log=True)
    sheet.legend_beside("", 1.1)
    factors = result["filter_factors"][: len(values)]
    panel, known = (
        _by_index(sheet, result, "Filter factors of the estimate", "Share kept"),
        np.isfinite(factors),
    )
    panel.plot(index[known], factors[known], "o", color=BLUE, ms=size, mew=0)
    span(panel, "y", np.append(factors.clip(-1, 2), [0, 1]))
    sheet.columns = 2 if len(sheet.panels) == 4 else 3
    return sheet


def tomograms(view: ResultView, at_rank: bool = False) -> Sheet | None:
    result = view.result
    if not view.gridded:
        return None
    truths = [drawn(result, "true_{}")] if has_drawn(result, "true_{}") else []
    scale = tomogram_scale(result, [drawn(result)], truths)
    maps = [Map(view, "True model", truth, scale) for truth in truths]
    for level, noise in enumerate(result["noise_levels"][:_MOST_LEVELS]):
        kept = result["rank"] if at_rank else result["consensus"][level]
        values = drawn(result, "rank_{}" if at_rank else "{}")[level]
        maps.append(Map(view, f"Noise {level_name(result, noise)}, k = {kept}", values, scale))
    return draw_maps(maps, slices=False)


tomograms_at_rank = partial(tomograms, at_rank=True)
