"""Figures of attenuation, and of the change since a baseline."""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from tomoctl.core.arrays import Array, finite, typical
from tomoctl.io.results import Result
from tomoctl.model.quantity import CHANGE
from tomoctl.report.facts import drawn, has_drawn, repeats_of
from tomoctl.report.numbers import Unit, unit_for
from tomoctl.report.plots.axes import span
from tomoctl.report.plots.data import sampled_rows
from tomoctl.report.plots.maps import Map, draw_maps
from tomoctl.report.plots.scales import Scale, positive_scale, size_scale, tomogram_scale
from tomoctl.report.plots.sheet import BLUE, GREY, ORANGE, Sheet
from tomoctl.report.site import Site

_MOST_REPEATS = 12  # in one figure


def _truths(sites: list[Site]) -> list[Array]:
    return [drawn(site.result, "true_{}") for site in sites if has_drawn(site.result, "true_{}")]


def _scale(result: Result, sites: list[Site]) -> Scale:
    return tomogram_scale(result, [drawn(s.result)[s.seen] for s in sites], _truths(sites))


def attenuation(site: Site) -> Sheet:
    result, scale = site.result, _scale(site.result, [site])
    sizes = result["attenuation_std"]
    maps = [Map(site, "True model", truth, scale) for truth in _truths([site])]
    maps += [
        Map(site, "Estimate", drawn(result), scale, masked=True, model=True),
        Map(site, "Error bar", sizes, size_scale("Deviation", sizes[site.seen], scale.unit), True),
    ]
    return draw_maps(maps)


def quality(site: Site) -> Sheet | None:
    if "quality_factor" not in site.result:
        return None
    values = site.result["quality_factor"]
    if not len(known := finite(values[site.seen])):
        return None
    scale = positive_scale([np.minimum(known, 10 * np.median(known))])
    scale = replace(scale, quantity="Q", unit=Unit(), palette="plasma_r")
    return draw_maps([Map(site, "Quality factor", values.clip(max=1e9), scale, True, model=True)])


def _dots(panel: Axes, x: Array, series: dict[str, tuple[Array, str]]) -> None:
    rows = sampled_rows(len(x))
    for label, (y, colour) in series.items():
        panel.plot(x[rows], y[rows], "o", color=colour, ms=2.2, mew=0, alpha=0.6, label=label)
    span(panel, "x", x)
    span(panel, "y", np.concatenate([y for y, _ in series.values()]))
    if len(series) > 1:
        panel.legend(loc="best", markerscale=2)


def amplitudes(site: Site) -> Sheet:
    result, sheet = site.result, Sheet(2)
    lengths, loss, residual = (
        result["ray_length"] / site.length.size,
        result["loss"],
        result["residual"],
    )
    panel = sheet.panel("Loss along each ray", site.length.label("Ray length"), "Loss (Np)")
    _dots(panel, lengths, {"Observed": (loss, BLUE), "Predicted": (loss - residual, ORANGE)})
    offsets = result["receivers"] - result["sources"]
    dips = np.degrees(np.arctan2(offsets[:, -1], np.linalg.norm(offsets[:, :-1], axis=1)))
    panel = sheet.panel("Residuals", "Dip of the ray (°)", "Observed − predicted loss (Np)")
    _dots(panel, dips, {"": (residual, BLUE)})
    panel.axhline(0, color=GREY, lw=0.6)
    return sheet


def _repeats(site: Site) -> dict[str, Site]:
    views = list(repeats_of(site.result).items())[:_MOST_REPEATS]
    sites = {name: Site(view) for name, view in views}
    first = next(iter(sites.values()))
    for each in sites.values():  # the same place in each, so that they can be compared
        each.cuts, each.window = first.cuts, first.window
    return sites


def _of_repeats(site: Site, maps: list[Map]) -> Sheet:
    sheet = draw_maps(maps)
    if (count := len(site.result["repeat_names"])) > _MOST_REPEATS:
        sheet.note(f"The first {_MOST_REPEATS} of {count} repeats.")
    return sheet


def change(site: Site) -> Sheet:
    sites, maps = _repeats(site), []
    scale = _scale(site.result, list(sites.values()))
    for name, each in sites.items():
        maps += [Map(each, f"{name}: true", truth, scale) for truth in _truths([each])]
        outlined = each.result["significant"]
        maps.append(Map(each, name, drawn(each.result), scale, True, model=True, outlined=outlined))
    sheet = _of_repeats(site, maps)
    sheet.note(
        "Outlined: significant at 95%."
        if site.result["significant"].any()
        else "Nothing is significant."
    )
    return sheet


def change_error(site: Site) -> Sheet:
    sites = _repeats(site)
    sizes = {name: each.result["change_percent_std"] for name, each in sites.items()}
    seen = np.concatenate([sizes[name][each.seen] for name, each in sites.items()])
    scale = size_scale("Deviation", seen, Unit("%"))
    return _of_repeats(site, [Map(sites[name], name, sizes[name], scale, True) for name in sites])


def differences(site: Site) -> Sheet:
    result, sheet = site.result, Sheet(3)
    unit = unit_for(CHANGE.datum, 10 * typical(result["difference"]))
    offsets = np.linalg.norm(result["repeat_receivers"] - result["repeat_sources"], axis=1)
    for index, name in enumerate(result["repeat_names"][:_MOST_REPEATS].tolist()):
        rows = result["repeat"] == index
        rows &= result["paired"] | ~(result["paired"] & rows).any()
        panel = sheet.panel(name, site.length.label("Distance"), unit.label("Repeat − baseline"))
        series = {"Observed": ("difference", BLUE), "Left by the model": ("residual", ORANGE)}
        _dots(
            panel,
            offsets[rows] / site.length.size,
            {
                label: (result[key][rows] / unit.size, colour)
                for label, (key, colour) in series.items()
            },
        )
    return sheet
