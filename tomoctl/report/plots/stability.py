"""Figures of the scatter under noise."""

from dataclasses import replace

import numpy as np

from tomoctl.model.quantity import SLOWNESS
from tomoctl.report.facts import quantity_of
from tomoctl.report.labels import control_name, parameter_name, parameter_unit
from tomoctl.report.plots.axes import span
from tomoctl.report.plots.maps import Map, draw_maps
from tomoctl.report.plots.parameters import by_number, deviations, fan, station_span
from tomoctl.report.plots.scales import Scale, signed_scale, size_scale, tomogram_scale
from tomoctl.report.plots.selection import control_axis
from tomoctl.report.plots.sheet import BLUE, GREY, RED, Sheet
from tomoctl.report.result_view import ResultView

_MOST_POINTS, _MOST_SOLUTIONS = 2000, 6
_SHARE = Scale("Share", 0.0, 1.0, palette="magma")


def deviation(view: ResultView) -> Sheet:
    result = view.result
    series = {"Monte Carlo": result["std"], "Analytic": result["analytic_std"]}
    if not view.gridded:
        sheet = Sheet()
        deviations(sheet, result, series)
        return sheet
    unit = parameter_unit(result, result["mean"])
    scale = size_scale("Deviation", np.stack(list(series.values())), unit)
    name = parameter_name(result)
    return draw_maps([Map(view, f"{title}: {name}", v, scale) for title, v in series.items()])


def bias(view: ResultView) -> Sheet | None:
    """What scatter does not show: the bias, and the part that the data cannot see."""
    result, maps = view.result, []
    if "stations" in result and "bias" in result and np.all(result["true_parameters"]):
        share = 100 * result["bias"] / result["true_parameters"]  # the coefficients differ in unit
        maps.append(Map(view, "Bias, in % of the true coefficient", share, _SHARE))
    elif "bias" in result:
        scale = signed_scale("Mean − true", result["bias"], parameter_unit(result, result["mean"]))
        if (
            quantity_of(result).parameter == SLOWNESS.parameter
        ):  # blue stays fast, as in the tomogram
            scale = replace(scale, palette="RdBu_r")
        maps.append(Map(view, f"Bias: {parameter_name(result)}", result["bias"], scale))
    if result.metrics.get("null_space"):
        maps.append(Map(view, "Share in the null space", result["null_share"], _SHARE))
    if view.gridded or not maps:
        return draw_maps(maps) if maps else None
    sheet = Sheet()
    for each in maps:
        panel = by_number(sheet, result, each.title, {each.title: each.values})
        panel.axhline(0, color=GREY, lw=0.6)
    return sheet


def scatter(view: ResultView) -> Sheet | None:
    result, sheet = view.result, Sheet()
    if "lambdas" not in result:
        return None
    values, curve = result["lambdas"], result["scatter_over_tolerance"]
    labels = control_name(result), "Largest deviation / tolerance"
    panel = sheet.panel("Scatter against regularization", *labels, (4.4, 2.8))
    used = values == result["lambda"]
    panel.plot(values, curve, ".-", color=BLUE)
    panel.axhline(1, color=GREY, ls="--", lw=0.8, label="Stable below this line")
    panel.plot(values[used], curve[used], "o", color=RED, ms=6, label="In use")
    control_axis(sheet, panel, result, values)
    span(panel, "y", np.append(curve, 1), log=True)
    panel.legend(loc="lower left" if str(result["control"]) == "lambda" else "lower right")
    return sheet


def solutions(view: ResultView) -> Sheet | None:
    """The estimates from the first few draws of the noise, beside any truth."""
    result, quantity = view.result, quantity_of(view.result)
    if not view.gridded or "estimates" not in result:
        return None
    as_drawn = quantity.image_of if quantity.draws_image else np.asarray
    truths = [as_drawn(result["true_parameters"])] if "true_parameters" in result else []
    estimates = as_drawn(result["estimates"][: _MOST_SOLUTIONS - len(truths)])
    scale = tomogram_scale(result, [estimates], truths)
    maps = [Map(view, "True model", truth, scale) for truth in truths]
    maps += [Map(view, f"Noise draw {n}", each, scale) for n, each in enumerate(estimates, 1)]
    return draw_maps(maps, slices=False)


def fitted_lines(view: ResultView) -> Sheet | None:
    result, sheet = view.result, Sheet()
    if "stations" not in result or "estimates" not in result:
        return None
    fan(sheet, result, "Fits under noise", station_span(result["stations"]))
    if len(result["mean"]) > 1:
        panel = sheet.panel("Their coefficients", "Constant", "Coefficient of x", (2.6, 2.6))
        panel.plot(*result["estimates"][:_MOST_POINTS, :2].T, "o", color=BLUE, alpha=0.6, mew=0)
        if "true_parameters" in result:
            panel.plot(*result["true_parameters"][:2], "x", color=RED, ms=8, mew=2)
            sheet.note("Red cross: the true coefficients.")
    return sheet
