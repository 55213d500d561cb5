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
from tomoctl.report.result_view import Cut, ResultView
from tomoctl.survey.alignment import Alignment

_MOST_SAMPLES = 6


def _tomogram(view: ResultView) -> Map:
    result, values = view.result, drawn(view.result)
    bodies = result.get("target_cells")
    if result.stage == "forward":
        return Map(view, "True model", values, tomogram_scale(result, [], [values]), bodies=bodies)
    truths = [drawn(result, "true_{}")] if has_drawn(result, "true_{}") else []
    scale = tomogram_scale(result, [values[view.seen]], truths)
    return Map(view, "Estimate", values, scale, True, model=True, surfaces=True, bodies=bodies)


def _with_targets(view: ResultView, sheet: Sheet) -> Sheet:
    if "target_names" in view.result:
        targets = zip(view.result["target_names"], view.result["target_seen"], strict=True)
        listed = ", ".join(f"{name} ({'seen' if seen else 'not seen'})" for name, seen in targets)
        sheet.note(f"Outlined: {listed}.")
    return sheet


def true_model(view: ResultView) -> Sheet:
    if view.gridded:
        return _with_targets(view, draw_maps([_tomogram(view)]))
    sheet = Sheet()
    by_number(sheet, view.result, "True model", {"True": view.result["parameters"]})
    return sheet


def tomogram(view: ResultView) -> Sheet:
    result = view.result
    if not view.gridded:
        sheet = Sheet()
        if "stations" in result:
            fan(sheet, result, "Fitted polynomial", station_span(result["stations"]))
            return sheet
        series = {"Estimate": result["parameters"], "True": result.get("true_parameters")}
        by_number(sheet, result, "Parameters", series, result.get("parameter_std"), WIDE_CHART)
        return sheet
    estimate = _tomogram(view)
    if not has_drawn(result, "true_{}"):
        return draw_maps([estimate])
    truth, relative = drawn(result, "true_{}"), quantity_of(result).relative
    error = estimate.values / truth - 1 if relative else estimate.values - truth
    unit = PERCENT if relative else estimate.scale.unit
    scale = signed_scale(f"{estimate.scale.quantity} error", error[view.covered], unit)
    difference = Map(view, "Estimate − true", error, scale, masked=True)
    true = Map(view, "True model", truth, estimate.scale, bodies=estimate.bodies)
    return _with_targets(view, draw_maps([true, estimate, difference]))


def section(view: ResultView, name: str, course: Alignment) -> Sheet:
    """Through a volume, in the colours of its tomogram."""
    cut = cut_through(view, name, course)
    values = continued(drawn(cut.result), np.isnan(drawn(cut.result)))  # under the hatching
    sheet = draw_maps([replace(_tomogram(view), view=cut, title=name, values=values, bodies=None)])
    sheet.note(ends_of(course))
    return sheet


def readings(view: ResultView) -> Sheet | None:
    result = view.result
    if "rival_velocity" not in result:
        return None

    def title(count: int) -> str:
        chance = result.metrics["layer_chances"][str(count)]
        return f"{'Smooth' if count == 1 else f'{count} layers'}: {chance:.0%}"

    whole = "rock_z" in result  # else it is of release 2, whose estimate was one count's alone
    best = replace(_tomogram(view), title="Estimate" if whole else title(result.metrics["layers"]))
    lines = result.get("rival_interface_z", np.zeros((0, *view.top.shape)))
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


def depths(view: ResultView) -> Sheet | None:
    """Of a volume: maps of the depth of rock and of each other surface, and of its band's width."""
    result = view.result
    if "ground_stations" not in result or view.grid.ndim == 2:
        return None
    plan, top = ResultView(result), np.broadcast_to(view.top, view.grid.shape)
    plan.cuts, plan.window = [Cut(0, 1, 2)], view.window
    plan.air, plan.seen = (
        np.zeros(top.shape, bool),
        np.broadcast_to(view.seen.any(axis=0), top.shape),
    )
    maps = []
    for surface in surfaces(result):
        name = surface.name if surface.kind == "horizon" else surface.name.capitalize()
        for title, label, values in (
            (name, "Depth", surface.z - top),
            (f"{name}: 95% band", "Width", surface.high - surface.low + 0 * top),
        ):
            if np.isfinite(values[plan.seen]).any():
                scale = plain_scale(label, values[plan.seen], view.length)
                maps.append(Map(plan, title, values, replace(scale, palette="cividis_r"), True))
    return draw_maps(maps, columns=2) if maps else None


def rays(view: ResultView) -> Sheet | None:
    if "ray_points" not in view.result:
        return None
    model = _tomogram(view)
    return draw_maps([Map(view, "Rays", model.values, replace(model.scale, tint=0.4), rays=True)])


def _coverage(view: ResultView) -> Map:
    return Map(view, "Coverage", view.result["coverage"], coverage_scale(view))


def coverage(view: ResultView) -> Sheet:
    if view.gridded:
        return draw_maps([_coverage(view)])
    sheet = Sheet()
    by_number(sheet, view.result, "Norm of each column", {"Norm": view.result["coverage"]})
    return sheet


def uncertainty(view: ResultView) -> Sheet | None:
    result = view.result
    titles = {"std": "Posterior deviation", "scatter": "Scatter under noise"}
    titles = {name: title for name, title in titles.items() if f"parameter_{name}" in result}
    if not titles:
        return None
    if not view.gridded:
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
        sizes, label = sizes.reshape(view.grid.shape), capital(quantity.drawn.name)
        unit = image_unit(result, quantity.drawn, typical(drawn(result)))
        if quantity.relative:
            label, unit = f"Share of {quantity.drawn.name}", PERCENT
            sizes = sizes / np.abs(drawn(result))
        # Either can be small where there are no data, which must not read as certainty.
        maps.append(Map(view, title, sizes, size_scale(label, sizes[view.seen], unit), masked=True))
    if "resolution" in result:
        scale = size_scale("Diagonal of R", result["resolution"], Unit())
        maps.append(Map(view, "Resolution", result["resolution"], scale))
    return draw_maps([*maps, _coverage(view)])


def samples(view: ResultView) -> Sheet | None:
    if not has_drawn(view.result, "{}_samples"):
        return None
    models = drawn(view.result, "{}_samples")[:_MOST_SAMPLES]
    scale = tomogram_scale(view.result, [models[:, view.seen]])
    maps = [Map(view, f"Sample {n}", values, scale) for n, values in enumerate(models, 1)]
    return draw_maps(maps, slices=False)


def checkerboard(view: ResultView) -> Sheet | None:
    result = view.result
    if "checkerboard" not in result:
        return None
    pattern, recovered = result["checkerboard"], result["checkerboard_recovered"]
    reach = 1.25 * float(np.nanmax(np.abs(pattern)))
    scale = Scale(f"{capital(drawn_name(result))} change", -reach, reach, PERCENT, "RdBu")
    found = Map(view, "Recovered", recovered, scale, resolved=result["resolved"])
    sheet = draw_maps([Map(view, "Checkerboard", pattern, scale), found])
    everywhere = (result["resolved"] | view.air).all()
    sheet.note("All of it is resolved." if everywhere else "Dotted: not resolved.")
    return sheet


def _history(sheet: Sheet, title: str, labels: tuple[str, str], values: Array, log: bool) -> Axes:
    panel = sheet.panel(title, *labels)
    panel.plot(values, "o-", color=BLUE, ms=3)
    span(panel, "x", np.array([0, len(values) - 1]))
    span(panel, "y", values if log else np.append(values, 0), log)
    sheet.counts.append(panel.xaxis)
    return panel


def convergence(view: ResultView) -> Sheet | None:
    result, unit = view.result, data_unit(view.result)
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
