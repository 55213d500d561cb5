"""The cases of a spec side by side."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tomoctl.io.results import Result
from tomoctl.report.comparison import CaseResults
from tomoctl.report.plots.maps import Map, draw_maps
from tomoctl.report.plots.parameters import by_number, fan, station_span
from tomoctl.report.plots.scales import Scale, velocity_scale
from tomoctl.report.plots.sheet import Sheet
from tomoctl.report.plots.site import Site
from tomoctl.report.quantities import percent, velocity_unit

_PENDING = Scale("Velocity", 0.0, 1.0)


def _first_with(case: CaseResults, array: str, stages: Sequence[str]) -> Result | None:
    results = (case.results[stage] for stage in stages if stage in case.results)
    return next((result for result in results if array in result), None)


def _title(case: CaseResults, result: Result) -> str:
    error = result.metrics.get("velocity_error_percent")
    return case.name if error is None else f"{case.name} ({percent(error)})"


def _same(first: Map, second: Map) -> bool:
    return first.site.grid == second.site.grid and np.array_equal(
        first.values, second.values, equal_nan=True
    )


def _maps(cases: Sequence[CaseResults]) -> list[Map]:
    """Each distinct true model, followed by the estimates of it; then those of no known truth."""
    groups: list[list[Map]] = []
    others: list[Map] = []
    for case in cases:
        result = _first_with(case, "velocity", ("invert", "svd-criteria", "forward"))
        if result is None:
            continue
        site, group, alone = Site(result), others, result.stage == "forward"
        if alone or "true_velocity" in result:
            title = f"True model: {case.name}" if alone else "True model"
            truth = Map(site, title, result["velocity" if alone else "true_velocity"], _PENDING)
            if not any(_same(known[0], truth) for known in groups):
                groups.append([truth])
            group = next(known for known in groups if _same(known[0], truth))
        if not alone:
            velocity = result["velocity"] if result.stage == "invert" else result["velocity"][0]
            group.append(Map(site, _title(case, result), velocity, _PENDING, faded=True))
    return [each for group in (*groups, others) for each in group]


def tomograms(cases: Sequence[CaseResults]) -> Sheet | None:
    """One colour scale for all, or one for radar and one for the rest."""
    maps = _maps(cases)
    if not maps:
        return None
    units = [velocity_unit(each.values) for each in maps]
    scales = {}
    for unit in set(units):
        alike = [each for each, own in zip(maps, units, strict=True) if own == unit]
        scales[unit] = velocity_scale(
            [each.values[each.site.covered] for each in alike if each.faded],
            [each.values for each in alike if not each.faded],
        )
    scaled = [replace(each, scale=scales[unit]) for each, unit in zip(maps, units, strict=True)]
    starts = [index for index, each in enumerate(maps) if not each.faded]
    lengths = set(np.diff([*starts, len(maps)]))
    in_rows = len(starts) > 1 and len(lengths) == 1 and 2 < max(lengths) <= 6
    sheet = draw_maps(scaled, slices=False, columns=int(max(lengths)) if in_rows else None)
    if 1 < len(starts) < len(maps):
        sheet.note("Each true model precedes its estimates.")
    if any("velocity_error_percent" in each.site.result.metrics for each in maps):
        sheet.note("In brackets: the velocity error.")
    return sheet


def fitted_lines(cases: Sequence[CaseResults]) -> Sheet | None:
    found = {case.name: _first_with(case, "stations", ("stability", "invert")) for case in cases}
    results = {name: result for name, result in found.items() if result is not None}
    if not results:
        return None
    sheet = Sheet(2 if len(results) == 4 else 3)
    x = station_span(np.concatenate([result["stations"] for result in results.values()]))
    spanned = [fan(sheet, result, name, x) for name, result in results.items()]
    for panel in sheet.panels:
        panel.span("y", np.concatenate(spanned))
    return sheet


def parameters(cases: Sequence[CaseResults]) -> Sheet | None:
    sheet, spanned = Sheet(), []
    for case in cases:
        result = _first_with(case, "parameters", ("invert",))
        if result is not None and "x_edges" not in result and "stations" not in result:
            series = {"Estimate": result["parameters"], "True": result.get("true_parameters")}
            by_number(sheet, result, case.name, series)
            spanned += [values for values in series.values() if values is not None]
    for panel in sheet.panels:
        panel.span("y", np.concatenate(spanned))
    return sheet if sheet.panels else None
