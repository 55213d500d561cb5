"""`client.html` and `client.pdf`: when they are written, and from what."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

from tomoctl.core.errors import InputError
from tomoctl.core.files import read_file
from tomoctl.core.units import FOOT
from tomoctl.io.results import StageResult
from tomoctl.spec.client import ProjectSettings
from tomoctl.spec.load import Case, Spec

if TYPE_CHECKING:
    from tomoctl.report.client.job import Job
    from tomoctl.report.client.sheets import Report

Warn = Callable[[str], None]


def logo_of(project: ProjectSettings | None) -> bytes | None:
    if not (project and project.logo):
        return None
    from tomoctl.report.client.logo import read_logo

    try:
        return read_logo(read_file(project.logo))
    except InputError as error:
        raise InputError(f"project.logo: {error}") from None


def _job(spec: Spec, case: Case, warn: Warn) -> "Job":
    """For one case, or for the site that it is a line of."""
    from tomoctl.report.client.job import Job

    settings, own = case.settings, not spec.site
    project = settings.project if own else spec.project
    limits = (each.below for each in settings.class_ if each.below)
    bare = next((v for v in limits if v % 1 == 0 and round(v / FOOT, 6) % 1), None)
    if bare and settings.figures.length_unit == "ft":
        warn(
            f"A class ends at {bare:g} m/s, which is {bare / FOOT:,.0f} ft/s. A bare number is in "
            f'm/s, even with a report in feet. If you meant feet, write below = "{bare:g} ft/s".'
        )
    return Job(
        title=(own and settings.title) or spec.title,
        description=(settings.description if own else spec.description) or "",
        project=project or ProjectSettings.model_construct(),
        logo=logo_of(project),
        classes=settings.class_,
        horizons=settings.horizons,
        named=len(settings.horizon),
        case=case.name * own,
    )


def _files(report: "Report", warn: Warn) -> dict[str, bytes]:
    from tomoctl.report.client.page import to_html
    from tomoctl.report.client.pdf import to_pdf

    pdf, missing = to_pdf(report)
    if missing:
        warn(
            f"No font on this computer has {' '.join(missing[:8])}, so client.pdf shows boxes in "
            "their place. Install one that has, such as Noto Sans for that script, and run tomoctl "
            "report."
        )
    return {"client.html": to_html(report), "client.pdf": pdf}


def of_case(
    spec: Spec, case: Case, results: Mapping[str, StageResult], drawn: bool, warn: Warn
) -> dict[str, bytes]:
    """It is made if figures are `drawn` or the spec asks for it, and the results allow it."""
    if case.settings.measured and (drawn or case.settings.is_for_client):
        from tomoctl.report.client.document import subjects, survey_report

        if shown := subjects(results):
            return _files(survey_report(_job(spec, case, warn), shown), warn)
    if case.settings.project:
        warn("[project] has no effect: a client's report needs velocities from measured times.")
    return {}


def of_site(
    spec: Spec, site: StageResult, lines: Mapping[str, StageResult | str], drawn: bool, warn: Warn
) -> dict[str, bytes]:
    if not (drawn or spec.project or spec.cases[0].settings.is_for_client):
        return {}
    from tomoctl.report.client.document import site_report

    return _files(site_report(_job(spec, spec.cases[0], warn), site, lines), warn)
