"""`client.html` and `client.pdf`: when they are written, and from what."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

from tomoctl.core.errors import InputError
from tomoctl.core.files import read_file
from tomoctl.io.results import Result
from tomoctl.spec.client import ProjectSettings
from tomoctl.spec.load import Spec
from tomoctl.spec.schema import Settings

if TYPE_CHECKING:
    from tomoctl.report.client.job import Job
    from tomoctl.report.client.sheets import Logo, Report

Warn = Callable[[str], None]


def logo_of(project: ProjectSettings | None) -> "Logo | None":
    if not (project and project.logo):
        return None
    from tomoctl.report.client.logo import read_logo

    try:
        return read_logo(read_file(project.logo))
    except InputError as error:
        raise InputError(f"project.logo: {error}") from None


def _job(
    title: str, description: str, settings: Settings, project: ProjectSettings | None
) -> "Job":
    from tomoctl.report.client.job import Job

    return Job(
        title, description, project or ProjectSettings.model_construct(), logo_of(project),
        settings.class_, settings.horizons, len(settings.horizon),
    )  # fmt: skip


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
    title: str, settings: Settings, results: Mapping[str, Result], drawn: bool, warn: Warn
) -> dict[str, bytes]:
    """It is made if figures are `drawn` or the spec asks for it, and the results allow it."""
    if settings.measured and (drawn or settings.is_for_client):
        from tomoctl.report.client.document import subjects, survey_report

        if shown := subjects(results):
            job = _job(title, settings.description or "", settings, settings.project)
            return _files(survey_report(job, shown), warn)
    if settings.project:
        warn("[project] has no effect: a client's report needs velocities from measured times.")
    return {}


def of_site(
    spec: Spec, site: Result, lines: Mapping[str, Result | str], drawn: bool, warn: Warn
) -> dict[str, bytes]:
    common, project = spec.cases[0].settings, spec.project
    if not (drawn or project or common.is_for_client):
        return {}
    from tomoctl.report.client.document import site_report

    return _files(
        site_report(_job(spec.title, spec.description, common, project), site, lines), warn
    )
