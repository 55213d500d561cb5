"""The client's report on one survey, on one borehole or on a site."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from tomoctl.io.results import StageResult
from tomoctl.model.quantity import VELOCITY
from tomoctl.report.blocks import Block, ReportSection, bullets, document, inert, section, table
from tomoctl.report.client import doubts, fit, log_findings, method, parts, site_parts
from tomoctl.report.client.job import Job, is_radar
from tomoctl.report.client.scales import is_imperial
from tomoctl.report.client.sheets import Report
from tomoctl.report.facts import is_measured, length_unit, physics_of, quantity_of
from tomoctl.report.result_view import ResultView

_KINDS = {
    "line": "survey along a line", "panel": "survey of a panel", "volume": "survey of an area",
    "borehole": "test in a borehole", "site": "survey of a site",
}  # fmt: skip


def subjects(results: Mapping[str, StageResult]) -> list[StageResult]:
    """Those that a client's report shows: velocities of the ground, from measured times."""
    return [
        result
        for result in (results[stage] for stage in ("invert", "elastic") if stage in results)
        if is_measured(result) and physics_of(result).rays and "x_edges" in result
        and quantity_of(result).drawn == VELOCITY
    ]  # fmt: skip


def _images(results: Sequence[StageResult]) -> parts.Images:
    """The velocity of `invert`, and those of `elastic` that are of another wave."""
    first, last = results[0], results[-1]
    views = list(map(ResultView, results))
    inverted = [(views[0], "velocity")] * (first.stage == "invert")
    taken = f"v{(first.metrics.get('wave') or 'P').lower()}" if inverted else ""
    return inverted + [(views[-1], name) for name in ("vp", "vs") if name in last and name != taken]


def _fit(result: StageResult, along: str) -> list[Block]:
    """Depths count from the ground."""
    blocks: list[Block] = []
    top = np.zeros(result["sources"].shape[1])
    top[-1] = result.get("log_top", 0.0)
    for times in fit.times_of(result):
        times = times._replace(sources=times.sources - top, receivers=times.receivers - top)
        blocks += [fit.in_words(result, times), fit.figure(times, length_unit(result), along, "")]
    return blocks


def _fit_of_lines(lines: Mapping[str, StageResult], site: StageResult) -> list[Block]:
    times = {name: next(fit.times_of(result)) for name, result in lines.items()}
    rows = [
        [
            inert(name),
            f"{len(own.observed):,}",
            fit.rms_residual(own),
            lines[name].metrics["verdict"],
        ]
        for name, own in times.items()
    ]
    return [
        table(["Line", "Picks", "Residual (root mean square)", "Checks"], rows),
        *(fit.figure(own, length_unit(site), "Chainage", f"{n}. ") for n, own in times.items()),
    ]


def _report(
    job: Job, found: parts.Parts, judged: Sequence[StageResult], measured: Sequence[StageResult],
    fitted: list[Block],
) -> Report:  # fmt: skip
    project, (word, reasons) = job.project, doubts.verdict_of(judged)
    is_site, radar = found.kind == "site", is_radar(measured[0])
    prefix = f"{project.number}-" * bool(project.number)
    drawings = {f"{prefix}{n:02}": each for n, each in enumerate(found.drawings, 1)}
    listed = ([inert(number), inert(d.title), d.scale] for number, d in drawings.items())
    opening = [
        *doubts.opening(word, reasons),
        section("Findings", bullets(found.found)),
        section("About the job", document("", job.description).blocks),
        section("Drawings", table(["Number", "Title", "Scale"], listed)),
    ]
    closing = [
        *found.tables,
        section("Fit to the measurements", fitted),
        method.method(measured if is_site else measured[-1:], is_site),
        method.limits(
            measured, found.from_surface, is_site, bool(job.classes), doubts.further(reasons)
        ),
    ]
    particulars = {
        "Client": project.client, "Job number": project.number, "Prepared by": project.author,
        "Date": project.date,
    }  # fmt: skip
    return Report(
        title=": ".join(filter(None, (project.name or job.title, job.case))),
        subtitle=f"{'Radar' if radar else 'Seismic'} {_KINDS[found.kind]}",
        particulars={label: text or "" for label, text in particulars.items()},
        status=doubts.STATUS.get(word, "Not checked"),
        paper=project.paper or ("Letter" if is_imperial(length_unit(judged[0])) else "A4"),
        logo=job.logo,
        opening=[block for block in opening if block],
        drawings=drawings,
        closing=[block for block in closing if isinstance(block, ReportSection)],
    )


def survey_report(job: Job, results: Sequence[StageResult]) -> Report:
    """On the `subjects` of one case."""
    last = results[-1]
    if "log_depth" in last:
        found = parts.of_borehole(job, last)
    else:
        found = (parts.of_volume if "y_edges" in last else parts.of_line)(job, _images(results))
    found = replace(found, found=[*log_findings.vs30(last), *found.found])
    return _report(job, found, results, results, _fit(last, found.along))


def site_report(job: Job, site: StageResult, inverted: Mapping[str, StageResult | str]) -> Report:
    lines = {
        name: own
        for name in site["line_names"].tolist()
        if isinstance(own := inverted[name], StageResult)
    }
    found = site_parts.of_site(job, site, lines)
    return _report(job, found, [site], list(lines.values()), _fit_of_lines(lines, site))
