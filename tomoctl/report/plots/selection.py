"""Figures of the choice of lambda."""

import matplotlib
import numpy as np
from matplotlib.axes import Axes

from tomoctl.core.arrays import Array
from tomoctl.io.results import Result
from tomoctl.report.plots.sheet import BLUE, GREY, RED, Sheet
from tomoctl.report.plots.site import Site
from tomoctl.report.plots.ticks import count_along, frame
from tomoctl.report.quantities import control_name, finite, number, selector_name

# What each curve shows, and whether on a logarithmic axis.
_CURVES = {
    "gcv": ("GCV function", True),
    "evidence": ("1 − 2 log likelihood ratio", True),
    "cross_validation": ("RMS miss, withheld data", True),
    "lcurve": ("Curvature", False),
    "theta": ("Cosine of the turn", False),
    "lmodulus": ("Distance to the origin", False),
    "lmodulus_printed": ("Distance to the origin", True),
    "discrepancy": ("Residual / noise", True),
    "fit": ("Residual / allowed", True),
    "stability": ("Scatter / tolerance", True),
    "model_rms": ("RMS error of the parameter", True),
    "velocity_rms": ("RMS error of velocity (m/s)", True),
}
_CROSSINGS = ("discrepancy", "fit", "stability")
_MINIMA = ("gcv", "cross_validation", "model_rms", "velocity_rms")
_MARKERS = "osD^v<>phPX*"


def control_axis(axes: Axes, result: Result, values: Array) -> None:
    """Lambda along x on a logarithmic axis, or a count on a plain one."""
    is_lambda = str(result["control"]) == "lambda"
    frame(axes, "x", values, log=is_lambda)
    if not is_lambda:
        count_along(axes.xaxis)


def _nearest(values: Array, value: float) -> int:
    return int(np.argmin(np.abs(values - value)))


def _curve(sheet: Sheet, result: Result, name: str) -> None:
    values, pick = result["lambdas"], float(result[f"{name}_pick"])
    curve = result[f"{name}_curve"] + (name == "evidence")
    label, log = _CURVES.get(name, ("Criterion", False))
    doubted = " (in doubt)" * (name in result.metrics["doubts"])
    title = f"{selector_name(name)}: {number(pick)}{doubted}"
    axes = sheet.panel(title, control_name(result), label, (2.2, 1.6))
    known = np.isfinite(curve)
    axes.plot(values[known], curve[known], color=BLUE, marker="." if known.sum() < 15 else "")
    axes.axvline(float(result["chosen"]), color=GREY, ls="--", lw=0.8)
    axes.plot(pick, curve[_nearest(values, pick)], "o", color=RED, ms=5, gid="pick")
    if name in _CROSSINGS:
        axes.axhline(1, color=GREY, lw=0.6)
        curve = np.append(curve.clip(1e-2, 1e2), [1, curve[_nearest(values, pick)]])
    elif name in _MINIMA and (lowest := finite(curve).min(initial=np.inf)) > 0:
        curve = np.minimum(curve, 100 * lowest)
    control_axis(axes, result, values)
    frame(axes, "y", curve, log)


def selector_curves(site: Site) -> Sheet:
    result = site.result
    names = sorted(map(str, result["selectors"]), key=[*_CURVES, *result["selectors"]].index)
    sheet = Sheet(4 if len(names) > 9 else 3)
    for name in names:
        _curve(sheet, result, name)
    sheet.note(f"Red: each selector's pick. Dashed: the value in use, {number(result['chosen'])}.")
    if result.metrics["linearized"]:
        sheet.note("The curves are those of the last linearized problem.")
    return sheet


def l_curve(site: Site) -> Sheet:
    result, sheet = site.result, Sheet()
    values, residual, model = result["lambdas"], result["residual_norm"], result["model_norm"]
    axes = sheet.panel("L-curve", "Residual norm", "Model norm", (5.0, 3.8))
    axes.plot(residual, model, color=GREY)
    picks: dict[int, list[str]] = {}
    for name in map(str, result["selectors"]):
        index = _nearest(values, float(result[f"{name}_pick"]))
        picks.setdefault(index, []).append(selector_name(name))
    for order, (index, names) in enumerate(sorted(picks.items())):
        lines = (", ".join(names[first : first + 2]) for first in range(0, len(names), 2))
        axes.plot(
            residual[index],
            model[index],
            _MARKERS[order % len(_MARKERS)],
            color=matplotlib.colormaps["tab10"](order % 10),
            ms=6,
            label=f"{number(values[index])}: " + ",\n".join(lines),
        )
    used = _nearest(values, float(result["chosen"]))
    axes.plot(residual[used], model[used], "ko", ms=12, mfc="none", label="In use")
    for name, norms in (("x", residual), ("y", model)):
        marked = norms[[*picks, used]]  # a norm that falls to rounding would squeeze the rest
        floor = marked[marked > 0].min(initial=norms.max()) / 30
        frame(axes, "x" if name == "x" else "y", np.maximum(norms, floor), log=True)
    sheet.legend_beside(control_name(result), 2.5)
    return sheet
