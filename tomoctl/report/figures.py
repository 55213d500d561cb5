"""The figures of each stage, and of the comparison of cases."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING

from tomoctl.core.errors import InputError
from tomoctl.io.results import StageResult
from tomoctl.report.comparison import CaseResults
from tomoctl.report.facts import cuts_of, look_of
from tomoctl.report.picking import gather_figure
from tomoctl.report.plots import (
    along_rays,
    cases,
    data,
    elastic,
    gathers,
    model,
    resolution,
    selection,
    site_maps,
    stability,
    study,
    truncation,
)
from tomoctl.report.plots.sheet import Sheet, drawing
from tomoctl.report.result_view import ResultView
from tomoctl.report.study_tables import figure_name
from tomoctl.spec.figures import FigureSettings
from tomoctl.studies.study import Study

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A function returns None if its figure does not apply.
FIGURES: dict[str, dict[str, Callable[[ResultView], Sheet | None]]] = {
    "pick": {"overview": gathers.overview},
    "forward": {
        "model": model.true_model,
        "rays": model.rays,
        "coverage": model.coverage,
        "data": data.exact_data,
        "jacobian": resolution.matrix,
    },
    "noise": {"data": data.noise},
    "invert": {
        "tomogram": model.tomogram,
        "readings": model.readings,
        "depths": model.depths,
        "rays": model.rays,
        "fit": data.fit,
        "residuals": data.residuals,
        "convergence": model.convergence,
        "picks": data.pick_checks,
        "uncertainty": model.uncertainty,
        "samples": model.samples,
        "checkerboard": model.checkerboard,
        "point-spread": resolution.point_spreads,
        "resolution": resolution.resolution_matrix,
        "shifts": data.time_shifts,
    },
    "select-lambda": {"curves": selection.selector_curves, "lcurve": selection.l_curve},
    "stability": {
        "deviation": stability.deviation,
        "bias": stability.bias,
        "scatter": stability.scatter,
        "lines": stability.fitted_lines,
        "solutions": stability.solutions,
    },
    "svd-criteria": {
        "curves": truncation.criteria,
        "zoom": truncation.zoomed,
        "consensus": truncation.tomograms,
        "rank": truncation.tomograms_at_rank,
        "spectrum": truncation.spectrum,
        "picard": truncation.picard,
    },
    "attenuation": {
        "tomogram": along_rays.attenuation,
        "quality": along_rays.quality,
        "fit": along_rays.amplitudes,
    },
    "time-lapse": {
        "change": along_rays.change,
        "uncertainty": along_rays.change_error,
        "fit": along_rays.differences,
    },
    "elastic": {
        "log": elastic.logs,
        "sections": elastic.sections,
        "intervals": elastic.widths,
        "vs30": elastic.vs30,
        "fit": elastic.fit,
    },
    "site": {"rock": site_maps.surface, "plan": site_maps.plan},
}
COMPARISONS: dict[str, Callable[[Sequence[CaseResults]], Sheet | None]] = {
    "attenuation": partial(cases.tomograms, stage="attenuation"),
    "change": partial(cases.tomograms, stage="time-lapse"),
    "tomograms": cases.tomograms,
    "lines": cases.fitted_lines,
    "parameters": cases.parameters,
}


Drawings = Mapping[str, Callable[[], Sheet | None]]


def drawings_of(result: StageResult) -> Drawings:
    view = ResultView(result)
    found: dict[str, Callable[[], Sheet | None]]
    found = {name: partial(draw, view) for name, draw in FIGURES.get(result.stage, {}).items()}
    if result.stage == "invert" and "log_depth" in result:
        found["tomogram"] = partial(elastic.velocity_log, view)
    if cutter := {"invert": model.section, "site": site_maps.section}.get(result.stage):
        found |= {stem: partial(cutter, view, *cut) for stem, cut in cuts_of(result).items()}
    for number in range(len(result["horizon_names"]) if result.stage == "site" else 0):
        found[f"horizon-{number + 1}"] = partial(site_maps.surface, view, number)
    return found | {
        gather_figure(result, number): partial(gathers.gather, view, number)
        for number in range(len(result.get("gather_names", ())))
    }


def figure_files(
    prefix: str, drawings: Drawings, look: FigureSettings, *also: str
) -> dict[str, bytes]:
    """By name, in the formats of the `look` and `also` in these."""
    files = {}
    with drawing():
        for name, draw in drawings.items():
            if sheet := draw():
                sheet.finished()
                for kind in dict.fromkeys((*look.formats, *also)):
                    files[f"{prefix}-{name}.{kind}"] = sheet.saved(kind, look.dpi)
    return files


def draw_figures(result: StageResult) -> dict[str, bytes]:
    """The figures of a result, by file name."""
    return figure_files(result.stage, drawings_of(result), look_of(result))


def rehearse() -> None:
    """Load what the first figure would: the fonts, the digits, and the modules that come late."""
    import_module("scipy.ndimage")
    with drawing():
        (sheet := Sheet()).panel("Velocity", "x (m)", "Depth (m)").imshow([[0, 1]], aspect="auto")
        sheet.finished()
        sheet.saved("png", FigureSettings().dpi)


def draw_comparison(
    cases: Sequence[CaseResults], compared: Study, look: FigureSettings
) -> dict[str, bytes]:
    """The figures that set the cases side by side, by file name. A paper wants a study's as PDF."""
    drawings = {name: partial(draw, cases) for name, draw in COMPARISONS.items()}
    curves = {figure_name(key): partial(study.against, compared, key) for key in compared.against}
    return figure_files("study", curves, look, "pdf") | figure_files("cases", drawings, look)


def draw_site(result: StageResult, lines: Mapping[str, StageResult]) -> dict[str, bytes]:
    """The figures of a site, with a section for each of its `lines`, all in one colour scale."""
    views = [ResultView(lines[name]) for name in result["line_names"].tolist()]
    scale = site_maps.common_scale(views)
    sections = {
        f"line-{number + 1}": partial(site_maps.line, ResultView(result), number, view, scale)
        for number, view in enumerate(views)
    }
    return figure_files("site", {**drawings_of(result), **sections}, look_of(result))


def figure_names(result: StageResult) -> list[str]:
    with drawing():
        return [name for name, draw in drawings_of(result).items() if draw()]


def one_figure(result: StageResult, name: str | None) -> "Figure":
    """With no name, the stage's first."""
    drawings = drawings_of(result)
    with drawing():
        first = (each for each, draw in drawings.items() if draw())
        wanted = next(first, "") if name is None else name.removeprefix(f"{result.stage}-")
        if wanted not in drawings or not (sheet := drawings[wanted]()):
            names = ", ".join(figure_names(result)) or "none"
            raise InputError(f"This result has no figure {wanted!r}. It has: {names}.")
        figure = sheet.finished()
    figure.set_dpi(look_of(result).dpi)
    return figure
