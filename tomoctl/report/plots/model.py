"""Figures of a model: the true one, the estimate, and how far to trust that."""

from dataclasses import replace

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.report.plots.maps import Map, draw_maps
from tomoctl.report.plots.panel import Panel
from tomoctl.report.plots.parameters import by_number, deviations, fan, station_span
from tomoctl.report.plots.scales import (
    Scale,
    coverage_scale,
    signed_scale,
    size_scale,
    velocity_scale,
)
from tomoctl.report.plots.sheet import BLUE, RED, WIDE_CHART, Sheet
from tomoctl.report.plots.site import Site
from tomoctl.report.quantities import Unit, control_name, data_unit, noise_origin, number

PERCENT = Unit("%", 0.01)
_MOST_SAMPLES = 6


def _velocity(site: Site) -> Map:
    result, velocity = site.result, site.result["velocity"]
    if result.stage == "forward":
        return Map(site, "True model", velocity, velocity_scale([], [velocity]))
    truths = [result["true_velocity"]] if "true_velocity" in result else []
    scale = velocity_scale([velocity[site.covered]], truths)
    return Map(site, "Estimate", velocity, scale, faded=True)


def true_model(site: Site) -> Sheet:
    if site.gridded:
        return draw_maps([_velocity(site)])
    sheet = Sheet()
    by_number(sheet, site.result, "True model", {"True": site.result["parameters"]})
    return sheet


def tomogram(site: Site) -> Sheet:
    result = site.result
    if not site.gridded:
        sheet = Sheet()
        if "stations" in result:
            fan(sheet, result, "Fitted polynomial", station_span(result["stations"]))
            return sheet
        series = {"Estimate": result["parameters"], "True": result.get("true_parameters")}
        by_number(sheet, result, "Parameters", series, result.get("parameter_std"), WIDE_CHART)
        return sheet
    estimate = _velocity(site)
    if "true_velocity" not in result:
        return draw_maps([estimate])
    truth = result["true_velocity"]
    error = estimate.values / truth - 1
    scale = signed_scale("Velocity error", error[site.covered], PERCENT)
    return draw_maps(
        [
            Map(site, "True model", truth, estimate.scale),
            estimate,
            Map(site, "Estimate − true", error, scale, faded=True),
        ]
    )


def rays(site: Site) -> Sheet | None:
    if "ray_points" not in site.result:
        return None
    model = _velocity(site)
    return draw_maps([Map(site, "Rays", model.values, replace(model.scale, tint=0.4), rays=True)])


def _coverage(site: Site) -> Map:
    coverage = site.result["coverage"]
    name, unit = (
        ("Ray length", Unit("m")) if "ray_points" in site.result else ("Sensitivity", Unit())
    )
    return Map(site, "Coverage", coverage, coverage_scale(name, coverage[coverage > 0], unit))


def coverage(site: Site) -> Sheet:
    if site.gridded:
        return draw_maps([_coverage(site)])
    sheet = Sheet()
    by_number(sheet, site.result, "Norm of each column", {"Norm": site.result["coverage"]})
    return sheet


def uncertainty(site: Site) -> Sheet | None:
    result = site.result
    titles = {"std": "Posterior deviation", "scatter": "Scatter under noise"}
    titles = {name: title for name, title in titles.items() if f"parameter_{name}" in result}
    if not titles:
        return None
    if not site.gridded:
        sheet = Sheet()
        series = {title: result[f"parameter_{name}"] for name, title in titles.items()}
        deviations(sheet, result, series)
        if "resolution" in result:
            panel = by_number(sheet, result, "Resolution", {"Resolution": result["resolution"]})
            panel.span("y", np.append(result["resolution"], [0, 1]))
        return sheet
    maps = []
    for name, title in titles.items():
        share = result[f"velocity_{name}"] / np.abs(result["velocity"])
        # Scatter is small where there are no data, which must not read as certainty.
        faded = name == "scatter"
        maps.append(Map(site, title, share, size_scale("Share of velocity", share, PERCENT), faded))
    if "resolution" in result:
        scale = size_scale("Diagonal of R", result["resolution"], Unit())
        maps.append(Map(site, "Resolution", result["resolution"], scale))
    return draw_maps([*maps, _coverage(site)])


def samples(site: Site) -> Sheet | None:
    if "velocity_samples" not in site.result:
        return None
    drawn = site.result["velocity_samples"][:_MOST_SAMPLES]
    scale = velocity_scale([drawn])
    maps = [Map(site, f"Sample {n}", values, scale) for n, values in enumerate(drawn, 1)]
    return draw_maps(maps, slices=False)


def checkerboard(site: Site) -> Sheet | None:
    result = site.result
    if "checkerboard" not in result:
        return None
    pattern, recovered = result["checkerboard"], result["checkerboard_recovered"]
    reach = 1.25 * float(np.nanmax(np.abs(pattern)))
    scale = Scale("Velocity change", -reach, reach, PERCENT, "RdBu")
    sheet = draw_maps(
        [
            Map(site, "Checkerboard", pattern, scale),
            Map(site, "Recovered", recovered, scale, resolved=result["resolved"]),
        ]
    )
    everywhere = (result["resolved"] | site.air).all()
    sheet.note("All of it is resolved." if everywhere else "Dotted: not resolved.")
    return sheet


def _history(sheet: Sheet, title: str, labels: tuple[str, str], values: Array, log: bool) -> Panel:
    panel = sheet.panel(title, *labels)
    panel.plot(values, "o-", color=BLUE, ms=3)
    panel.span("x", np.array([0, len(values) - 1]))
    panel.span("y", values if log else np.append(values, 0), log)
    panel.counts.add("x")
    return panel


def convergence(site: Site) -> Sheet | None:
    result, unit = site.result, data_unit(site.result)
    iterated, barrier = len(result["misfit_history"]) > 2, "barrier_phi" in result
    sheet = Sheet(2)
    if iterated:
        misfit = result["misfit_history"] / unit.size
        panel = _history(sheet, "Misfit", ("Iteration", unit.label("Weighted RMS")), misfit, True)
        if noise := result.metrics.get("noise_stated"):
            label = f"{noise_origin(result).capitalize()} noise"
            panel.axhline(noise / unit.size, color=RED, ls="--", lw=1, label=label)
            panel.span("y", np.append(misfit, noise / unit.size), log=True)
            panel.legend(loc="best")
        name = control_name(result)
        title = f"Regularization, ending at {number(result['lambda_history'][-1])}"
        _history(sheet, title, ("Iteration", name), result["lambda_history"], name == "λ")
    if barrier:
        _history(sheet, "Objective", ("Barrier step", "φ"), result["barrier_phi"], True)
        _history(sheet, "Barrier weight", ("Barrier step", "η"), result["barrier_eta"], True)
    return sheet if sheet.panels else None
