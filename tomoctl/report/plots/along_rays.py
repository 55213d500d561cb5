"""Figures of attenuation, and of the change since a baseline."""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from tomoctl.core.arrays import Array, finite, typical
from tomoctl.io.results import StageResult
from tomoctl.model.quantity import CHANGE
from tomoctl.report.facts import drawn, has_drawn, repeats_of
from tomoctl.report.numbers import Unit, unit_for
from tomoctl.report.plots.axes import span
from tomoctl.report.plots.data import sampled_rows
from tomoctl.report.plots.maps import Map, draw_maps
from tomoctl.report.plots.scales import Scale, positive_scale, size_scale, tomogram_scale
from tomoctl.report.plots.sheet import BLUE, GREY, ORANGE, Sheet
from tomoctl.report.result_view import ResultView

_MOST_REPEATS = 12  # in one figure


def _truths(sites: list[ResultView]) -> list[Array]:
    return [drawn(view.result, "true_{}") for view in sites if has_drawn(view.result, "true_{}")]


def _scale(result: StageResult, sites: list[ResultView]) -> Scale:
    return tomogram_scale(result, [drawn(s.result)[s.seen] for s in sites], _truths(sites))


def attenuation(view: ResultView) -> Sheet:
    result, scale = view.result, _scale(view.result, [view])
    sizes = result["attenuation_std"]
    maps = [Map(view, "True model", truth, scale) for truth in _truths([view])]
    maps += [
        Map(view, "Estimate", drawn(result), scale, masked=True, model=True),
        Map(view, "Error bar", sizes, size_scale("Deviation", sizes[view.seen], scale.unit), True),
    ]
    return draw_maps(maps)


def quality(view: ResultView) -> Sheet | None:
    if "quality_factor" not in view.result:
        return None
    values = view.result["quality_factor"]
    if not len(known := finite(values[view.seen])):
        return None
    scale = positive_scale([np.minimum(known, 10 * np.median(known))])
    scale = replace(scale, quantity="Q", unit=Unit(), palette="plasma_r")
    return draw_maps([Map(view, "Quality factor", values.clip(max=1e9), scale, True, model=True)])


def _dots(panel: Axes, x: Array, series: dict[str, tuple[Array, str]]) -> None:
    rows = sampled_rows(len(x))
    for label, (y, colour) in series.items():
        panel.plot(x[rows], y[rows], "o", color=colour, ms=2.2, mew=0, alpha=0.6, label=label)
    span(panel, "x", x)
    span(panel, "y", np.concatenate([y for y, _ in series.values()]))
    if len(series) > 1:
        panel.legend(loc="best", markerscale=2)


def amplitudes(view: ResultView) -> Sheet:
    result, sheet = view.result, Sheet(2)
    lengths, loss, residual = (
        result["ray_length"] / view.length.size,
        result["loss"],
        result["residual"],
    )
    panel = sheet.panel("Loss along each ray", view.length.label("Ray length"), "Loss (Np)")
    _dots(panel, lengths, {"Observed": (loss, BLUE), "Predicted": (loss - residual, ORANGE)})
    offsets = result["receivers"] - result["sources"]
    dips = np.degrees(np.arctan2(offsets[:, -1], np.linalg.norm(offsets[:, :-1], axis=1)))
    panel = sheet.panel("Residuals", "Dip of the ray (°)", "Observed − predicted loss (Np)")
    _dots(panel, dips, {"": (residual, BLUE)})
    panel.axhline(0, color=GREY, lw=0.6)
    return sheet


def _repeats(view: ResultView) -> dict[str, ResultView]:
    views = list(repeats_of(view.result).items())[:_MOST_REPEATS]
    sites = {name: ResultView(each) for name, each in views}
    first = next(iter(sites.values()))
    for each in sites.values():  # the same place in each, so that they can be compared
        each.cuts, each.window = first.cuts, first.window
    return sites


def _of_repeats(view: ResultView, maps: list[Map]) -> Sheet:
    sheet = draw_maps(maps)
    if (count := len(view.result["repeat_names"])) > _MOST_REPEATS:
        sheet.note(f"The first {_MOST_REPEATS} of {count} repeats.")
    return sheet


def change(view: ResultView) -> Sheet:
    sites, maps = _repeats(view), []
    scale = _scale(view.result, list(sites.values()))
    for name, each in sites.items():
        maps += [Map(each, f"{name}: true", truth, scale) for truth in _truths([each])]
        outlined = each.result["significant"]
        maps.append(Map(each, name, drawn(each.result), scale, True, model=True, outlined=outlined))
    sheet = _of_repeats(view, maps)
    sheet.note(
        "Outlined: significant at 95%."
        if view.result["significant"].any()
        else "Nothing is significant."
    )
    return sheet


def change_error(view: ResultView) -> Sheet:
    sites = _repeats(view)
    sizes = {name: each.result["change_percent_std"] for name, each in sites.items()}
    seen = np.concatenate([sizes[name][each.seen] for name, each in sites.items()])
    scale = size_scale("Deviation", seen, Unit("%"))
    return _of_repeats(view, [Map(sites[name], name, sizes[name], scale, True) for name in sites])


def differences(view: ResultView) -> Sheet:
    result, sheet = view.result, Sheet(3)
    unit = unit_for(CHANGE.datum, 10 * typical(result["difference"]))
    offsets = np.linalg.norm(result["repeat_receivers"] - result["repeat_sources"], axis=1)
    for index, name in enumerate(result["repeat_names"][:_MOST_REPEATS].tolist()):
        rows = result["repeat"] == index
        rows &= result["paired"] | ~(result["paired"] & rows).any()
        panel = sheet.panel(name, view.length.label("Distance"), unit.label("Repeat − baseline"))
        series = {"Observed": ("difference", BLUE), "Left by the model": ("residual", ORANGE)}
        _dots(
            panel,
            offsets[rows] / view.length.size,
            {
                label: (result[key][rows] / unit.size, colour)
                for label, (key, colour) in series.items()
            },
        )
    return sheet
