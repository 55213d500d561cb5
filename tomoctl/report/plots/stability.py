"""Figures of the scatter under noise."""

import numpy as np

from tomoctl.report.plots.maps import Map, draw_maps
from tomoctl.report.plots.parameters import by_number, fan, station_span
from tomoctl.report.plots.scales import Scale, signed_scale, size_scale
from tomoctl.report.plots.selection import control_axis
from tomoctl.report.plots.sheet import BLUE, GREY, RED, Sheet
from tomoctl.report.plots.site import Site
from tomoctl.report.plots.ticks import frame
from tomoctl.report.quantities import control_name, parameter_name, parameter_unit


def deviation(site: Site) -> Sheet:
    result = site.result
    series = {"Monte Carlo": result["std"], "Analytic": result["analytic_std"]}
    if not site.gridded:
        sheet = Sheet()
        axes = by_number(sheet, result, "Standard deviation", series)
        frame(axes, "y", np.append(list(series.values()), 0))
        return sheet
    unit = parameter_unit(result, result["mean"])
    scale = size_scale("Deviation", np.stack(list(series.values())), unit)
    name = parameter_name(result)
    return draw_maps([Map(site, f"{title}: {name}", v, scale) for title, v in series.items()])


def bias(site: Site) -> Sheet | None:
    """What scatter does not show: the bias, and the part that the data cannot see."""
    result, maps = site.result, []
    if "bias" in result:
        scale = signed_scale("Mean − true", result["bias"], parameter_unit(result, result["mean"]))
        maps.append(Map(site, f"Bias: {parameter_name(result)}", result["bias"], scale))
    if result.metrics.get("null_space"):
        scale = Scale("Share", 0.0, 1.0, palette="magma")
        maps.append(Map(site, "Share in the null space", result["null_share"], scale))
    if site.gridded or not maps:
        return draw_maps(maps) if maps else None
    sheet = Sheet()
    for each in maps:
        axes = by_number(sheet, result, each.title, {each.title: each.values})
        axes.axhline(0, color=GREY, lw=0.6)
    return sheet


def scatter(site: Site) -> Sheet | None:
    result, sheet = site.result, Sheet()
    if "lambdas" not in result:
        return None
    values, curve = result["lambdas"], result["scatter_over_tolerance"]
    axes = sheet.panel(
        "Scatter against regularization",
        control_name(result),
        "Largest deviation / tolerance",
        (4.4, 2.8),
    )
    used = values == result["lambda"]
    axes.plot(values, curve, ".-", color=BLUE)
    axes.axhline(1, color=GREY, ls="--", lw=0.8, label="Stable below this line")
    axes.plot(values[used], curve[used], "o", color=RED, ms=6, label="In use")
    control_axis(axes, result, values)
    frame(axes, "y", np.append(curve, 1), log=True)
    axes.legend(loc="lower left" if str(result["control"]) == "lambda" else "lower right")
    return sheet


def fitted_lines(site: Site) -> Sheet | None:
    result, sheet = site.result, Sheet()
    if "stations" not in result or "estimates" not in result:
        return None
    fan(sheet, result, "Fits under noise", station_span(result["stations"]))
    return sheet
