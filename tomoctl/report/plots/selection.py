"""Figures of the choice of lambda."""

import matplotlib
import numpy as np
from matplotlib.axes import Axes

from tomoctl.core.arrays import Array, finite, typical
from tomoctl.io.results import StageResult
from tomoctl.report.facts import image_unit, quantity_of
from tomoctl.report.labels import control_name, linearization, selector_name, shown_selectors
from tomoctl.report.numbers import Unit, number
from tomoctl.report.plots.axes import span
from tomoctl.report.plots.sheet import BLUE, GREY, RED, Sheet
from tomoctl.report.result_view import ResultView

# What each curve shows, and whether on a logarithmic axis.
_CURVES = {
    "gcv": ("GCV function", True),
    "evidence": ("1 − 2 log likelihood ratio", True),
    "cross_validation": ("Withheld RMS", True),
    "lcurve": ("Curvature", False),
    "theta": ("Cosine of the turn", False),
    "lmodulus": ("Distance to the origin", False),
    "lmodulus_printed": ("Distance to the origin", True),
    "discrepancy": ("Residual / noise", True),
    "fit": ("Residual / allowed", True),
    "stability": ("Scatter / tolerance", True),
    "model_rms": ("RMS error", True),
}
_CROSSINGS = ("discrepancy", "fit", "stability")
_MINIMA = ("gcv", "cross_validation")
_MANY_STEPS = 50
_MARKERS = "osD^v<>phPX*"


def control_axis(sheet: Sheet, panel: Axes, result: StageResult, values: Array) -> None:
    """Lambda along x on a logarithmic axis, as many steps are too, or a count on a plain one."""
    control = str(result["control"])
    log = control == "lambda" or (control == "steps" and values.max() > _MANY_STEPS)
    span(panel, "x", values, log)
    if not log:
        sheet.counts.append(panel.xaxis)


def _nearest(values: Array, value: float) -> int:
    return int(np.argmin(np.abs(values - value)))


def _curve(sheet: Sheet, result: StageResult, name: str) -> None:
    values, pick = result["lambdas"], float(result[f"{name}_pick"])
    curve = result[f"{name}_curve"] + (name == "evidence")
    (label, log), quantity = _CURVES.get(name, _CURVES["model_rms"]), quantity_of(result)
    unit = {
        "cross_validation": Unit(quantity.datum.unit),
        "gcv": Unit("s²" * (quantity.datum.unit == "s")),
        "model_rms": image_unit(result, quantity.parameter, typical(curve)),
        f"{quantity.array}_rms": image_unit(result, quantity.image, typical(curve)),
    }.get(name, Unit())
    label, curve = unit.label(label), curve / unit.size
    doubted = " (doubtful)" * (name in result.metrics["doubts"])
    title = f"{selector_name(name)}: {number(pick)}{doubted}"
    panel = sheet.panel(title, control_name(result), label, (2.2, 1.6))
    known = np.isfinite(curve)
    panel.plot(values[known], curve[known], color=BLUE, marker="." if known.sum() < 15 else "")
    if known.mean() < 0.5:
        sheet.note("A short curve is known only where its selector needed it.")
    panel.axvline(float(result["chosen"]), color=GREY, ls="--", lw=0.8)
    panel.plot(pick, curve[_nearest(values, pick)], "o", color=RED, ms=5, gid="pick")
    if name in _CROSSINGS:
        panel.axhline(1, color=GREY, lw=0.6)
        curve = np.append(curve.clip(1e-2, 1e2), [1, curve[_nearest(values, pick)]])
    elif (name in _MINIMA or name.endswith("_rms")) and (
        lowest := finite(curve).min(initial=np.inf)
    ) > 0:
        curve = np.minimum(curve, 100 * lowest)
    control_axis(sheet, panel, result, values)
    span(panel, "y", curve, log)


def selector_curves(view: ResultView) -> Sheet:
    result = view.result
    names = sorted(shown_selectors(result), key=[*_CURVES, *result["selectors"]].index)
    sheet = Sheet(4 if len(names) > 9 else 3)
    for name in names:
        _curve(sheet, result, name)
    sheet.note(
        f"Red: each selector's pick. Dashed: the value in use, {number(float(result['chosen']))}."
    )
    if result.metrics["linearized"]:
        sheet.note(linearization(result))
    return sheet


def _picks(result: StageResult) -> dict[int, list[str]]:
    """The selectors that picked each candidate, by its index."""
    picks: dict[int, list[str]] = {}
    for name in shown_selectors(result):
        index = _nearest(result["lambdas"], float(result[f"{name}_pick"]))
        picks.setdefault(index, []).append(selector_name(name))
    return dict(sorted(picks.items()))


def _l_curve(sheet: Sheet, result: StageResult, title: str, shown: Array) -> None:
    """The whole curve with all the picks, on axes that span the points `shown`."""
    values, residual, model = result["lambdas"], result["residual_norm"], result["model_norm"]
    label = Unit(quantity_of(result).datum.unit).label("Residual norm")
    panel = sheet.panel(title, label, "Model norm", (3.3, 3.0))
    panel.plot(residual, model, color=GREY)
    for order, (index, names) in enumerate(_picks(result).items()):
        lines = (", ".join(names[first : first + 2]) for first in range(0, len(names), 2))
        marker, colour = _MARKERS[order % len(_MARKERS)], matplotlib.colormaps["tab10"](order % 10)
        label = f"{number(values[index])}: " + ",\n".join(lines)
        panel.plot(residual[index], model[index], marker, color=colour, ms=6, label=label)
    used = _nearest(values, float(result["chosen"]))
    panel.plot(residual[used], model[used], "ko", ms=11, mfc="none", label="In use")
    span(panel, "x", shown[:, 0], log=True)
    span(panel, "y", shown[:, 1], log=True)


def l_curve(view: ResultView) -> Sheet:
    result, sheet = view.result, Sheet()
    points = np.column_stack([result["residual_norm"], result["model_norm"]])
    used = _nearest(result["lambdas"], float(result["chosen"]))
    marked = np.array([*_picks(result), used])
    # A norm that falls to rounding would squeeze the rest of the curve.
    floor = np.where(points[marked] > 0, points[marked], points.max(axis=0)).min(axis=0) / 30
    _l_curve(sheet, result, "L-curve", np.maximum(points, floor))
    reach = max(len(points) // 8, 1)
    near = marked[np.abs(marked - used) <= reach]
    if len(set(near)) > 1:
        around = points[max(near.min() - 2, 0) : near.max() + 3]
        _l_curve(sheet, result, "Around the value in use", np.maximum(around, floor))
    sheet.legend_beside(control_name(result), 2.3)
    return sheet
