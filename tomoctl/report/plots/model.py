"""Figures of a model: the true one, the estimate, and how far to trust that."""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from tomoctl.core.arrays import Array, typical
from tomoctl.report.cuts import cut_through, ends_of
from tomoctl.report.facts import drawn, has_drawn, image_unit, quantity_of, surfaces
from tomoctl.report.labels import control_name, data_unit, drawn_name, noise_origin
from tomoctl.report.numbers import Unit, capital, number
from tomoctl.report.plots.axes import span
from tomoctl.report.plots.maps import Map, continued, draw_maps
from tomoctl.report.plots.parameters import by_number, deviations, fan, station_span
from tomoctl.report.plots.scales import (
    PERCENT,
    Scale,
    coverage_scale,
    plain_scale,
    signed_scale,
    size_scale,
    tomogram_scale,
)
from tomoctl.report.plots.sheet import BLUE, RED, WIDE_CHART, Sheet
from tomoctl.report.site import Cut, Site
from tomoctl.survey.alignment import Alignment

_MOST_SAMPLES = 6


def _tomogram(site: Site) -> Map:
    result, values = site.result, drawn(site.result)
    bodies = result.get("target_cells")
    if result.stage == "forward":
        return Map(site, "True model", values, tomogram_scale(result, [], [values]), bodies=bodies)
    truths = [drawn(result, "true_{}")] if has_drawn(result, "true_{}") else []
    scale = tomogram_scale(result, [values[site.seen]], truths)
    return Map(site, "Estimate", values, scale, True, model=True, surfaces=True, bodies=bodies)


def _with_targets(site: Site, sheet: Sheet) -> Sheet:
    if "target_names" in site.result:
        targets = zip(site.result["target_names"], site.result["target_seen"], strict=True)
        listed = ", ".join(f"{name} ({'seen' if seen else 'not seen'})" for name, seen in targets)
        sheet.note(f"Outlined: {listed}.")
    return sheet


def true_model(site: Site) -> Sheet:
    if site.gridded:
        return _with_targets(site, draw_maps([_tomogram(site)]))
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
    estimate = _tomogram(site)
    if not has_drawn(result, "true_{}"):
        return draw_maps([estimate])
    truth, relative = drawn(result, "true_{}"), quantity_of(result).relative
    error = estimate.values / truth - 1 if relative else estimate.values - truth
    unit = PERCENT if relative else estimate.scale.unit
    scale = signed_scale(f"{estimate.scale.quantity} error", error[site.covered], unit)
    difference = Map(site, "Estimate − true", error, scale, masked=True)
    true = Map(site, "True model", truth, estimate.scale, bodies=estimate.bodies)
    return _with_targets(site, draw_maps([true, estimate, difference]))


def section(site: Site, name: str, course: Alignment) -> Sheet:
    """Through a volume, in the colours of its tomogram."""
    cut = cut_through(site, name, course)
    values = continued(drawn(cut.result), np.isnan(drawn(cut.result)))  # under the hatching
    sheet = draw_maps([replace(_tomogram(site), site=cut, title=name, values=values, bodies=None)])
    sheet.note(ends_of(course))
    return sheet


def readings(site: Site) -> Sheet | None:
    result = site.result
    if "rival_velocity" not in result:
        return None

    def title(count: int) -> str:
        chance = result.metrics["layer_chances"][str(count)]
        return f"{'Smooth' if count == 1 else f'{count} layers'}: {chance:.0%}"

    whole = "rock_z" in result  # else it is of release 2, whose estimate was one count's alone
    best = replace(_tomogram(site), title="Estimate" if whole else title(result.metrics["layers"]))
    lines = result.get("rival_interface_z", np.zeros((0, *site.top.shape)))
    count = int(result["rival_layers"])
    return draw_maps(
        [
            best,
            replace(
                best,
                title=title(count),
                values=result["rival_velocity"],
                surfaces=False,
                lines=lines,
            ),
        ]
    )


def depths(site: Site) -> Sheet | None:
    """Of a volume: maps of the depth of rock and of each other surface, and of its band's width."""
    result = site.result
    if "ground_stations" not in result or site.grid.ndim == 2:
        return None
    plan, top = Site(result), np.broadcast_to(site.top, site.grid.shape)
    plan.cuts, plan.window = [Cut(0, 1, 2)], site.window
    plan.air, plan.seen = (
        np.zeros(top.shape, bool),
        np.broadcast_to(site.seen.any(axis=0), top.shape),
    )
    maps = []
    for surface in surfaces(result):
        name = surface.name if surface.kind == "horizon" else surface.name.capitalize()
        for title, label, values in (
            (name, "Depth", surface.z - top),
            (f"{name}: 95% band", "Width", surface.high - surface.low + 0 * top),
        ):
            if np.isfinite(values[plan.seen]).any():
                scale = plain_scale(label, values[plan.seen], site.length)
                maps.append(Map(plan, title, values, replace(scale, palette="cividis_r"), True))
    return draw_maps(maps, columns=2) if maps else None


def rays(site: Site) -> Sheet | None:
    if "ray_points" not in site.result:
        return None
    model = _tomogram(site)
    return draw_maps([Map(site, "Rays", model.values, replace(model.scale, tint=0.4), rays=True)])


def _coverage(site: Site) -> Map:
    return Map(site, "Coverage", site.result["coverage"], coverage_scale(site))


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
            span(panel, "y", np.append(result["resolution"], [0, 1]))
        return sheet
    maps, quantity = [], quantity_of(result)
    for name, title in titles.items():
        sizes = result[f"{quantity.array if quantity.draws_image else 'parameter'}_{name}"]
        sizes, label = sizes.reshape(site.grid.shape), capital(quantity.drawn.name)
        unit = image_unit(result, quantity.drawn, typical(drawn(result)))
        if quantity.relative:
            label, unit = f"Share of {quantity.drawn.name}", PERCENT
            sizes = sizes / np.abs(drawn(result))
        # Either can be small where there are no data, which must not read as certainty.
        maps.append(Map(site, title, sizes, size_scale(label, sizes[site.seen], unit), masked=True))
    if "resolution" in result:
        scale = size_scale("Diagonal of R", result["resolution"], Unit())
        maps.append(Map(site, "Resolution", result["resolution"], scale))
    return draw_maps([*maps, _coverage(site)])


def samples(site: Site) -> Sheet | None:
    if not has_drawn(site.result, "{}_samples"):
        return None
    models = drawn(site.result, "{}_samples")[:_MOST_SAMPLES]
    scale = tomogram_scale(site.result, [models[:, site.seen]])
    maps = [Map(site, f"Sample {n}", values, scale) for n, values in enumerate(models, 1)]
    return draw_maps(maps, slices=False)


def checkerboard(site: Site) -> Sheet | None:
    result = site.result
    if "checkerboard" not in result:
        return None
    pattern, recovered = result["checkerboard"], result["checkerboard_recovered"]
    reach = 1.25 * float(np.nanmax(np.abs(pattern)))
    scale = Scale(f"{capital(drawn_name(result))} change", -reach, reach, PERCENT, "RdBu")
    found = Map(site, "Recovered", recovered, scale, resolved=result["resolved"])
    sheet = draw_maps([Map(site, "Checkerboard", pattern, scale), found])
    everywhere = (result["resolved"] | site.air).all()
    sheet.note("All of it is resolved." if everywhere else "Dotted: not resolved.")
    return sheet


def _history(sheet: Sheet, title: str, labels: tuple[str, str], values: Array, log: bool) -> Axes:
    panel = sheet.panel(title, *labels)
    panel.plot(values, "o-", color=BLUE, ms=3)
    span(panel, "x", np.array([0, len(values) - 1]))
    span(panel, "y", values if log else np.append(values, 0), log)
    sheet.counts.append(panel.xaxis)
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
            span(panel, "y", np.append(misfit, noise / unit.size), log=True)
            panel.legend(loc="best")
        name = control_name(result)
        title = f"Regularization, ending at {number(result['lambda_history'][-1])}"
        _history(sheet, title, ("Iteration", name), result["lambda_history"], name == "λ")
    if barrier:
        _history(sheet, "Objective", ("Barrier step", "φ"), result["barrier_phi"], True)
        _history(sheet, "Barrier weight", ("Barrier step", "η"), result["barrier_eta"], True)
    return sheet if sheet.panels else None
