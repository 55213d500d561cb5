"""`client.html` and `client.pdf`: when they are written, and from what."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, NamedTuple

from tomoctl.core.errors import InputError
from tomoctl.core.files import read_file
from tomoctl.io.results import Result
from tomoctl.spec.client import ProjectSettings
from tomoctl.spec.schema import Settings
from tomoctl.workflow.drawing import Subject

if TYPE_CHECKING:
    from tomoctl.report.client.job import Job
    from tomoctl.report.client.sheets import Logo, Report

CLIENT_REPORTS = ("client.html", "client.pdf")


class Written(NamedTuple):
    """The `files` by name, and the letters in them that no font has."""

    files: dict[str, bytes] = {}  # noqa: RUF012
    missing: str = ""

    def told(self, warn: Callable[[str], None]) -> dict[str, bytes]:
        if self.missing:
            warn(
                f"No font on this computer has {' '.join(self.missing[:8])}, so client.pdf shows "
                "boxes in their place. Install one that has, such as Noto Sans for that script, "
                "and run tomoctl report."
            )
        return self.files


def logo_of(project: ProjectSettings | None) -> "Logo | None":
    if not (project and project.logo):
        return None
    from tomoctl.report.client.logo import read_logo

    try:
        return read_logo(read_file(project.logo))
    except InputError as error:
        raise InputError(f"project.logo: {error}") from None


def is_asked_for(settings: Settings, project: ProjectSettings | None) -> bool:
    """Whether the spec has what only a client's report uses."""
    return bool(project or settings.class_)


def job_of(
    title: str, description: str, settings: Settings, project: ProjectSettings | None
) -> "Job":
    from tomoctl.report.client.job import Job

    return Job(
        title, description, project or ProjectSettings.model_construct(), logo_of(project),
        settings.class_, settings.horizons, len(settings.horizon),
    )  # fmt: skip


def _written(report: "Report") -> Written:
    from tomoctl.report.client.page import to_html
    from tomoctl.report.client.pdf import to_pdf

    pdf, missing = to_pdf(report)
    return Written(dict(zip(CLIENT_REPORTS, (to_html(report), pdf), strict=True)), missing)


def of_case(job: "Job", stages: Mapping[str, Subject]) -> Written:
    """Nothing, unless these stages have velocities from measured times."""
    from tomoctl.report.client.document import subjects, survey_report

    opened = {stage: subject.opened() for stage, subject in stages.items()}
    results = subjects({stage: each for stage, each in opened.items() if each is not None})
    return _written(survey_report(job, results)) if results else Written()


def of_site(job: "Job", site: Result, lines: Mapping[str, Result | str]) -> Written:
    from tomoctl.report.client.document import site_report

    return _written(site_report(job, site, lines))
