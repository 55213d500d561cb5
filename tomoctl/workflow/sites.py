"""What follows the lines of a site: its map, and the figures, exports and report of that."""

import hashlib
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tomli_w
from threadpoolctl import threadpool_limits

from tomoctl.core.errors import InputError
from tomoctl.core.files import InputFile, read_file
from tomoctl.io.folder import STAMP, Content, Folder, Group
from tomoctl.io.results import NewerFormatError, StageResult, open_result, strict, write_result
from tomoctl.report.facts import with_look
from tomoctl.spec.load import Spec, WholeSite
from tomoctl.spec.schema import files_in
from tomoctl.studies.expectations import Check, Subject, evaluate
from tomoctl.version import __version__
from tomoctl.workflow import client
from tomoctl.workflow.fingerprint import digest
from tomoctl.workflow.outputs import files_metric, outcomes, outdated, summary_group
from tomoctl.workflow.report import REPORTS, report_files
from tomoctl.workflow.runner import CaseRun, Options
from tomoctl.workflow.site_export import export_files

Inverted = Mapping[str, StageResult | str]
"""The `invert` result of each line, or why it has none."""

_WHOLE, _GROUPS = "whole site", ("site figures", "export", "report")


def whole(spec: Spec) -> WholeSite:
    if spec.site is None:
        raise InputError(
            "site maps several lines, and the spec has no [[line]]. Make one with: tomoctl init "
            "--site FOLDER"
        )
    return spec.site


def site_files(site: WholeSite) -> dict[str, InputFile]:
    try:
        return {key: read_file(path) for key, path in files_in(site.settings, "site.")}
    except InputError as error:
        raise InputError(f"site.topography_file: {error}") from None


def inverted_lines(runs: Sequence[CaseRun]) -> Inverted:
    found: dict[str, StageResult | str] = {}
    for run in runs:
        shown = run.outputs.shown(["invert"]) if run.outputs else {}
        reason = str(run.error or "it has not been inverted.").removeprefix(f"{run.case.origin}: ")
        found[run.case.name] = shown.get("invert", reason)
    return found


def fingerprint_of(site: WholeSite, lines: Inverted, files: Mapping[str, InputFile]) -> str:
    own = site.settings.model_dump(mode="json", exclude_defaults=True, warnings=False)
    own |= {key[5:]: hashlib.sha256(file.content).hexdigest() for key, file in files.items()}
    states = [
        (n, r if isinstance(r, str) else [r.fingerprint, r.version]) for n, r in lines.items()
    ]
    return digest([own, states])


def mapped(spec: Spec, lines: Inverted, files: Mapping[str, InputFile]) -> StageResult:
    """The result of `site`. Its spec has the resolved spec of each line."""
    from tomoctl.workflow.stages import site as stage

    site = whole(spec)
    with threadpool_limits(1, "blas"):  # its matrices are small
        found = stage.run(lines, site.settings, spec.cases[0].settings, files)
    own = site.settings.model_dump(mode="json", exclude_none=True, warnings=False)
    resolved = [
        {"name": n, **tomllib.loads(r.spec)} for n, r in lines.items() if not isinstance(r, str)
    ]
    result = StageResult(
        "site", {name: np.asarray(value) for name, value in found.arrays.items()},
        strict(found.metrics), found.notes.choices, found.notes.warnings,
        tomli_w.dumps({"site": own, "line": resolved}), fingerprint_of(site, lines, files),
    )  # fmt: skip
    return with_look(result, site.figures)


def checks_of(spec: Spec) -> list[Check]:
    """The bounds on the metrics of `site`."""
    subject, bounds = (
        Subject(_WHOLE, (replace(spec.cases[0], name=_WHOLE, origin=spec.name),)),
        whole(spec).expect,
    )
    for metric, bound in bounds:
        if bound.statistic or bound.below or bound.above:
            raise InputError(f'expect."{metric}": a site has one value; give min, max or equals.')
    return [Check(subject, metric, bound, {}) for metric, bound in bounds]


def _stored(folder: Folder, fingerprint: str) -> StageResult | None:
    """The map in the folder, if it is current."""
    try:
        stored = open_result(folder.path / "site.npz")
    except NewerFormatError:
        raise
    except InputError:
        return None
    return stored if (stored.fingerprint, stored.version) == (fingerprint, __version__) else None


def _new(
    spec: Spec, lines: Inverted, files: Mapping[str, InputFile], folder: Folder
) -> StageResult:
    result = mapped(spec, lines, files)
    with folder.changing():
        folder.replace({"site": (result.fingerprint, {"site.npz": partial(write_result, result)})})
    return result


def _report(
    spec: Spec, result: StageResult, lines: Inverted, folder: Folder, figures: Mapping[str, bytes],
    verdicts: Sequence[Mapping[str, Any]], options: Options,
) -> dict[str, Content]:  # fmt: skip
    from tomoctl.report.site_report import site_report

    reports = {case.name: Path(case.folder, REPORTS[0]) for case in spec.cases}
    links = {
        name: path.as_posix() for name, path in reports.items() if (folder.path / path).exists()
    }
    document = site_report(spec.title, spec.description, result, lines, links, figures, verdicts)
    for_client = client.of_site(spec, result, lines, bool(figures), options.warn)
    return report_files(document, figures, []) | for_client


def _figures(
    result: StageResult, lines: Inverted, folder: Folder, fingerprint: str, options: Options
) -> dict[str, bytes]:
    if names := folder.files("site figures", fingerprint):
        return {name: (folder.path / name).read_bytes() for name in names}
    if not options.figures:
        return {}
    from tomoctl.report.figures import draw_site

    options.progress("Figures", 0, None)
    return draw_site(
        result, {name: own for name, own in lines.items() if isinstance(own, StageResult)}
    )


class Published(NamedTuple):
    """Any map of a site, the `verdicts` on it, the `fingerprint` of its report, and its `files`."""

    result: StageResult | None
    verdicts: list[dict[str, Any]]
    fingerprint: str
    files: list[Path]


def publish(
    spec: Spec, runs: Sequence[CaseRun], folder: Folder, options: Options,
    summary: dict[str, Any], verdicts: list[dict[str, Any]] | None,
) -> Published:  # fmt: skip
    """Store the map with its figures, exports and report, and the `summary` of the lines.

    Without the `verdicts` on the lines, no map is asked for: only what is outdated is withdrawn.
    """
    site, lines = whole(spec), inverted_lines(runs)
    looks = [
        each.model_dump_json(warnings=False)
        for each in (site.figures, *(c.settings.figures for c in spec.cases))
    ]
    made_from = fingerprint_of(site, lines, files := site_files(site))
    fingerprint, result = digest([made_from, looks, __version__]), _stored(folder, made_from)
    groups: dict[str, Group] = {}
    try:
        if verdicts is not None:
            options.progress("site", 0, None)
            result = with_look(result or _new(spec, lines, files, folder), site.figures)
            verdicts = verdicts + evaluate(checks_of(spec), {_WHOLE: {"site": result.metrics}})
            figures = _figures(result, lines, folder, fingerprint, options)
            report = _report(spec, result, lines, folder, figures, verdicts, options)
            groups = {
                "site figures": (fingerprint, figures),
                "export": (fingerprint, export_files(result)),
                "report": (fingerprint, report),
            }
    finally:
        with folder.changing():
            summary = summary | ({"site": result.metrics} if result else {})
            for name in _GROUPS[1:]:
                summary |= files_metric(folder, name, fingerprint, groups)
            summary |= outcomes(folder, verdicts if groups else None, "report" in summary)
            stale = outdated(folder, dict.fromkeys((*_GROUPS, STAMP), fingerprint))
            folder.replace(stale | groups | {"summary": summary_group(summary)})
    exports = [folder.path / name for name in folder.files("export", fingerprint)]
    return Published(result if groups else None, verdicts or [], fingerprint, exports)
