"""The report that sets the cases of a spec side by side."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from tomoctl.core.units import shown_time
from tomoctl.io.results import StageResult
from tomoctl.report.blocks import (
    Block,
    Document,
    Explorer,
    Image,
    bullets,
    document,
    inert,
    link,
    section,
    sentences,
    table,
)
from tomoctl.report.captions import Gallery
from tomoctl.report.expectations import Verdicts, expectations, tally
from tomoctl.report.facts import ALONG_RAYS, physics_name, velocity_text
from tomoctl.report.feet import worded
from tomoctl.report.labels import data_unit, parameter_name
from tomoctl.report.numbers import UNKNOWN, Unit, capital, counted, number, percent
from tomoctl.report.study_tables import (
    differences_table,
    figure_name,
    groups_table,
    key_label,
    plan_lines,
)
from tomoctl.spec.load import Spec
from tomoctl.spec.method import CONTROLS
from tomoctl.studies.messages import said_once
from tomoctl.studies.study import Study

# What each stage images, as in the name of its error.
IMAGED = {"invert": "model", "attenuation": "attenuation", "time-lapse": "change"}
_LEADS = {
    "invert": "The velocities:",
    "attenuation": "The attenuation, and its fit to the amplitudes:",
    "time-lapse": "The change of velocity, with a value for each repeat:",
}
_KEPT = {
    "results": "Each case has its results and summary in a folder of its own. "
    '`study.keep = "all"` adds its figures, report and exports.',
    "tables": "The cases have no folders, since only the tables are kept.",
}


@dataclass(frozen=True, eq=False)
class CaseResults:
    """A case's current results by stage, perhaps without arrays, and its error if it failed.

    `folder` is empty if it has no report of its own.
    """

    name: str
    folder: str
    results: dict[str, StageResult]
    error: str = ""


def _metrics(case: CaseResults, stage: str) -> dict[str, Any]:
    return case.results[stage].metrics if stage in case.results else {}


def _answer(value: bool | None) -> str:
    return UNKNOWN if value is None else "yes" if value else "no"


def _method(results: list[StageResult]) -> dict[str, str]:
    of_times = (each.metrics for each in results if each.stage not in ALONG_RAYS)
    metrics = next((each for each in of_times if "regularizer" in each), {})
    kind = metrics.get("regularizer", UNKNOWN)
    if kind in (UNKNOWN, "none"):
        return {"Regularizer": kind, "Selector": UNKNOWN, "λ": UNKNOWN}
    value = number(metrics.get("lambda", metrics.get("chosen")))
    counts = {"keep": " kept", "steps": " steps"}.get(CONTROLS.get(kind, ""), "")
    return {"Regularizer": kind, "Selector": metrics.get("selector", UNKNOWN), "λ": value + counts}


def compared_stages(cases: Sequence[CaseResults]) -> list[str]:
    """Any measurements along the rays, and then `invert` unless the cases differ only in those."""
    along = [stage for stage in ALONG_RAYS if any(stage in case.results for case in cases)]
    rest = [
        {stage: each.metrics for stage, each in case.results.items() if stage not in along}
        for case in cases
        if not case.error
    ]
    return along if along and all(each == rest[0] for each in rest) else [*along, "invert"]


def _listed(form: Callable[[Any], str], value: Any) -> str:
    """A metric of `time-lapse` has a value for each repeat."""
    return ", ".join(map(form, value if isinstance(value, list) else [value]))


def _errors(case: CaseResults, stages: Iterable[str]) -> dict[str, str]:
    return {
        f"{capital(name)} error": _listed(
            percent, _metrics(case, stage).get(f"{name}_error_percent")
        )
        for stage in stages
        for name in [IMAGED[stage]]
    }


def _measurement_cells(case: CaseResults, stage: str) -> dict[str, str]:
    metrics = _metrics(case, stage)
    miss = Unit("Np").of if stage == "attenuation" else lambda s: shown_time(s) if s else UNKNOWN
    return {
        "Verdict": metrics.get("verdict", UNKNOWN),
        "Regularizer": metrics.get("regularizer", UNKNOWN),
        "Selector": metrics.get("selector", UNKNOWN),
        "λ": _listed(number, metrics.get("lambda")),
        "RMS residual": _listed(miss, metrics.get("rms")),
        "Withheld RMS": miss(metrics.get("withheld_rms")),
        "Significant": _listed(percent, metrics.get("significant_percent")),
        **_errors(case, [stage]),
    }


def _model_cells(case: CaseResults) -> dict[str, str]:
    invert, stability = _metrics(case, "invert"), _metrics(case, "stability")
    svd, results = _metrics(case, "svd-criteria"), list(case.results.values())
    elastic = _metrics(case, "elastic")
    vs30 = elastic.get("vs30")
    modelled = [result for result in results if result.stage != "pick"]
    unit = data_unit(case.results["invert"]) if invert else Unit()
    return {
        "Verdict": (invert or elastic).get("verdict", UNKNOWN),
        "Physics": physics_name(modelled[0]) if modelled else UNKNOWN,
        **_method(results),
        "RMS residual": unit.of(invert.get("rms")),
        "χ²": number(invert.get("chi_square")),
        "Withheld RMS": unit.of(invert.get("withheld_rms")),
        "Noise": percent(invert.get("noise_percent")),
        "Data error": percent(invert.get("data_error_percent")),
        **_errors(case, IMAGED),
        "Vs30": velocity_text(case.results["elastic"], vs30) if vs30 else UNKNOWN,
        "Site class": elastic.get("site_class", UNKNOWN),
        "Scatter / tolerance": number(stability.get("worst_over_tolerance")),
        "Stable": _answer(stability.get("stable")),
        "Unique": _answer(stability.get("unique")),
        "Rank": str(svd.get("rank", UNKNOWN)),
        "Consensus k": ", ".join(map(str, svd.get("consensus", []))) or UNKNOWN,
    }


def _row(case: CaseResults, stage: str) -> dict[str, str]:
    """The case's cells, by heading."""
    warnings = {warning for result in case.results.values() for warning in result.warnings}
    report = link(case.name, f"{case.folder}/report.md") if case.folder else inert(case.name)
    return {
        "Case": f"{inert(case.name)} (**failed**)" if case.error else report,
        **(_measurement_cells(case, stage) if stage in ALONG_RAYS else _model_cells(case)),
        "Warnings": str(len(warnings) or UNKNOWN),
    }


def comparison_table(cases: Sequence[CaseResults], stage: str = "") -> Block:
    """By default, of the last of the stages that are compared."""
    stage = stage or compared_stages(cases)[-1]
    rows = [_row(case, stage) for case in cases]
    if not rows:
        return ""
    alike = len({row.get("Physics") for row in rows} - {UNKNOWN}) < 2
    header = [heading for heading in rows[0] if heading != "Physics" or not alike]
    return table(header, ([row[heading] for heading in header] for row in rows))


def _tables(cases: Sequence[CaseResults]) -> list[Block]:
    """One for each stage that is compared. That of the velocities alone needs no introduction."""
    stages, blocks = compared_stages(cases), []
    for stage in stages:
        lead = _LEADS[stage] * (stages != ["invert"])
        same = "All cases have the same velocities." * ("invert" not in stages)
        blocks += [sentences(same, lead), comparison_table(cases, stage)]
    return [*blocks, _key(cases) * ("invert" in stages)]


def _extremes(cases: Sequence[CaseResults], stage: str) -> str:
    errors = {
        case.name: _metrics(case, stage).get(f"{IMAGED[stage]}_error_percent") for case in cases
    }
    known = sorted((error, name) for name, error in errors.items() if isinstance(error, float))
    if len(known) < 2:
        return ""
    least, most = (f"{percent(error)} ({inert(name)})" for error, name in (known[0], known[-1]))
    return f"The {IMAGED[stage]} error runs from {least} to {most}."


def _key(cases: Sequence[CaseResults]) -> str:
    results = [case.results["invert"] for case in cases if "invert" in case.results]
    known = {name for result in results for name in result.metrics}
    parameters = " or the ".join(dict.fromkeys(map(parameter_name, results)))
    meanings = {
        "data_error_percent": "An error is the norm of a difference over that of the observed "
        "data, or of the truth.",
        "model_error_percent": f"The model error is that of the {parameters}.",
        "chi_square": "χ² is the mean squared residual over the variance of the noise.",
        "withheld_rms": "The withheld RMS is a linearized leave-one-out figure.",
    }
    return sentences(*(text for name, text in meanings.items() if name in known))


def _warnings(cases: Sequence[CaseResults]) -> Block:
    texts = {
        c.name: [t for result in c.results.values() for t in worded(result).warnings] for c in cases
    }
    return bullets(f"{inert(whose)}: {inert(text)}" for whose, text in said_once(texts))


def _comparison(study: Study, gallery: Gallery) -> Block:
    """The figures, then the differences between methods, then each group."""
    figures = (
        Image(file, f"The comparison, against {inert(key_label(key).lower())}.")
        for key in study.against
        if (file := gallery.file(f"study-{figure_name(key)}"))
    )
    paired = sentences(
        "Each difference is taken between two cases with the same noise.",
        "It is averaged over the rest of the sweep; `differences.csv` has every point."
        * (len(study.differences) > len(study.overall)),
        "n counts the seeds, and the interval is Student's. A star marks one that leaves out "
        "zero, as one in twenty would by chance.",
    )
    groups = sentences(
        "A group is the cases that differ only in the seed of their noise." * study.repeated,
        "`study.tex` has this table for LaTeX, and `study.csv` and `cases.csv` have every metric.",
    )
    differences = [paired, differences_table(study, study.overall).block()] if study.overall else []
    tabulated = study.metrics and (study.repeated or study.targets)
    return section(
        "Comparison",
        bullets(map(inert, plan_lines(study))),
        list(figures),
        section("Differences between methods", differences),
        section("Groups", [groups, groups_table(study).block()] if tabulated else ""),
    )


def comparison_report(
    spec: Spec, cases: Sequence[CaseResults], study: Study, figures: list[str], verdicts: Verdicts
) -> Document:
    """The comparison of the groups, and then one table of all cases, with links to their own."""
    failed = {case.name: [case.error] * bool(case.error) for case in cases}
    count = sum(map(len, failed.values()))
    summary = sentences(
        counted(len(cases), "case")
        + f" in {counted(len(study.groups), 'group')}" * study.repeated
        + f", of which {count} failed" * bool(count)
        + ".",
        *(_extremes(cases, stage) for stage in compared_stages(cases)),
        f"Expectations: {tally(verdicts)}" * bool(verdicts),
    )
    gallery = Gallery(figures)
    listed = _tables(cases) if spec.keep == "all" else _KEPT[spec.keep]
    return document(
        spec.title,
        spec.description,
        summary,
        _comparison(study, gallery),
        section("Failed cases", bullets(f"{inert(w)}: {inert(t)}" for w, t in said_once(failed))),
        section("Cases", listed, [Explorer()] * (spec.keep == "all"), gallery.of("cases")),
        section("Warnings", bullets(map(inert, study.warnings)), _warnings(cases)),
        expectations(verdicts, with_cases=True),
    )
