"""The cases of a spec side by side."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tomoctl.core.arrays import typical
from tomoctl.io.results import StageResult
from tomoctl.report.comparison import IMAGED, CaseResults, compared_stages
from tomoctl.report.facts import drawn, has_drawn, quantity_of, repeats_of
from tomoctl.report.numbers import percent, unit_for
from tomoctl.report.plots.axes import span
from tomoctl.report.plots.maps import Map, draw_maps
from tomoctl.report.plots.parameters import by_number, fan, station_span
from tomoctl.report.plots.scales import Scale, tomogram_scale
from tomoctl.report.plots.sheet import Sheet
from tomoctl.report.result_view import ResultView

_PENDING = Scale("", 0.0, 1.0)


def _first_with(case: CaseResults, array: str, stages: Sequence[str]) -> StageResult | None:
    results = (case.results[stage] for stage in stages if stage in case.results)
    return next((result for result in results if array in result), None)


def _imaged(case: CaseResults, stage: str) -> tuple[str, StageResult | None]:
    """A title, and the result with the model. Of repeats, it is the one that changed most."""
    stages = (stage, "svd-criteria", "forward") if stage == "invert" else [stage]
    if (result := _first_with(case, "x_edges", stages)) is None:
        return "", None
    if stage == "time-lapse":
        repeats = list(repeats_of(result).items())
        name, view = repeats[int(np.argmax(result.metrics["significant_percent"]))]
        return f"{case.name}: {name}", view
    error = result.metrics.get(f"{IMAGED[stage]}_error_percent")
    return case.name if error is None else f"{case.name} ({percent(error)})", result


def _same(first: Map, second: Map) -> bool:
    return first.view.grid == second.view.grid and np.array_equal(
        first.values, second.values, equal_nan=True
    )


def _maps(cases: Sequence[CaseResults], stage: str) -> list[Map]:
    """Each distinct true model, followed by the estimates of it; then those of no known truth."""
    groups: list[list[Map]] = []
    others: list[Map] = []
    for case in cases:
        name, result = _imaged(case, stage)
        if result is None:
            continue
        view, group, alone = ResultView(result), others, result.stage == "forward"
        if alone or has_drawn(result, "true_{}"):
            title = f"True model: {case.name}" if alone else "True model"
            truth = Map(view, title, drawn(result, "{}" if alone else "true_{}"), _PENDING)
            if not any(_same(known[0], truth) for known in groups):
                groups.append([truth])
            group = next(known for known in groups if _same(known[0], truth))
        if not alone:
            values = drawn(result) if result.stage == stage else drawn(result)[0]
            outlined = result.get("significant")
            group.append(Map(view, name, values, _PENDING, True, model=True, outlined=outlined))
    return [each for group in (*groups, others) for each in group]


def tomograms(cases: Sequence[CaseResults], stage: str = "invert") -> Sheet | None:
    """One colour scale for each quantity and unit, such as radar and seismic velocities."""
    maps = _maps(cases, stage) if stage in compared_stages(cases) else []
    if not maps:
        return None
    labels = [quantity_of(each.view.result).drawn for each in maps]
    units = [
        (name, unit_for(name, typical(m.values))) for name, m in zip(labels, maps, strict=True)
    ]
    scales = {}
    for unit in set(units):
        alike = [each for each, own in zip(maps, units, strict=True) if own == unit]
        scales[unit] = tomogram_scale(
            alike[0].view.result,
            [each.values[each.view.seen] for each in alike if each.masked],
            [each.values for each in alike if not each.masked],
        )
    scaled = [replace(each, scale=scales[unit]) for each, unit in zip(maps, units, strict=True)]
    starts = [index for index, each in enumerate(maps) if not each.masked]
    lengths = set(np.diff([*starts, len(maps)]))
    in_rows = len(starts) > 1 and len(lengths) == 1 and 2 < max(lengths) <= 6
    sheet = draw_maps(scaled, slices=False, columns=int(max(lengths)) if in_rows else None)
    if 1 < len(starts) < len(maps):
        sheet.note("Each true model precedes its estimates.")
    for each in maps:
        if each.outlined is not None:
            sheet.note("Outlined: significant at 95%.")
        elif each.model and f"{IMAGED[stage]}_error_percent" in each.view.result.metrics:
            sheet.note(f"In brackets: the {IMAGED[stage]} error.")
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
        span(panel, "y", np.concatenate(spanned))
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
        span(panel, "y", np.concatenate(spanned))
    return sheet if sheet.panels else None
