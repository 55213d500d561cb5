"""What each command does with a spec."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

from tomoctl.core.errors import InputError
from tomoctl.core.files import read_file
from tomoctl.io.folder import STAMP, Folder, Group
from tomoctl.io.images import read_image
from tomoctl.io.results import StageResult
from tomoctl.report.study_tables import least_layouts, table_files
from tomoctl.spec.load import Spec
from tomoctl.studies.expectations import Check, checks_of, evaluate
from tomoctl.studies.groups import CaseGroup, groups_of
from tomoctl.studies.study import Study, check_settings
from tomoctl.version import __version__
from tomoctl.workflow import client, runner, sites
from tomoctl.workflow.export import write_exports
from tomoctl.workflow.fingerprint import digest
from tomoctl.workflow.outputs import (
    Outputs,
    files_metric,
    outcomes,
    outdated,
    summary_group,
    version_warning,
)
from tomoctl.workflow.report import REPORTS, comparison_files, write_case_report
from tomoctl.workflow.runner import CaseRun, Options, recording


@dataclass
class Outcome:
    """`metrics` are the command's own; `files` are the ones that a user will want to open.

    `current` holds the metrics of every current result, by case and then by stage.
    `fingerprint` is that of everything which the report was made from. A site has its map
    as `site`, or the `error` that stopped that.
    """

    runs: list[CaseRun]
    metrics: dict[str, Any]
    current: dict[str, dict[str, Any]] = field(default_factory=dict)
    files: list[Path] = field(default_factory=list)
    verdicts: list[dict[str, Any]] = field(default_factory=list)
    study: Study | None = None
    fingerprint: str = ""
    site: StageResult | None = None
    error: Exception | None = None

    @property
    def errors(self) -> dict[str, Exception]:
        """By case."""
        errors = {run.case.name: run.error for run in self.runs if run.error}
        return errors | ({"the map": self.error} if self.error else {})


def vetted(spec: Spec) -> tuple[list[CaseGroup], list[Check]]:
    """The groups and the bounds of a spec. Faults that would show only later are refused now."""
    groups = groups_of(spec.cases)
    check_settings(spec.study, groups)
    if spec.site:
        sites.checks_of(spec)
        sites.site_files(spec.site)
    for project in {case.settings.project for case in spec.cases} | {spec.project}:
        client.logo_of(project)
    models = (
        (c, name, getattr(c.settings, name)) for c in spec.cases for name in ("model", "start")
    )
    images = {m.file: (case, name) for case, name, m in models if m and m.file and m.range}
    for path, (case, name) in images.items():
        try:
            read_image(read_file(path))
        except InputError as error:
            raise InputError(f"{case.origin}: {name}.file: {error}") from None
    return groups, checks_of(spec.cases, groups)


def _by_case(spec: Spec, values: dict[str, Any]) -> dict[str, Any]:
    return {spec.parts: values} if spec.has_cases else values.get("", {})


def _stage_metrics(spec: Spec, runs: list[CaseRun], stage: str) -> dict[str, Any]:
    metrics = {run.case.name: run.results[stage].metrics for run in runs if stage in run.results}
    return _by_case(spec, metrics)


def check(spec: Spec) -> Outcome:
    vetted(spec)
    runs, read = [CaseRun(case) for case in spec.cases], cache(read_file)
    for run in runs:
        with recording(run):
            files = runner.case_files(run.case, read)
            run.results["check"] = runner.run_in_memory(run.case, "check", files)
    metrics = _stage_metrics(spec, runs, "check")
    if cases := list(
        metrics.get(spec.parts, {}).values()
    ):  # what all cases share also stands on top
        metrics = {k: v for k, v in cases[0].items() if all(c.get(k) == v for c in cases)} | metrics
    return Outcome(runs, metrics)


def _stages_for(
    command: str, spec: Spec, options: Options, outputs: Outputs
) -> tuple[str, ...] | None:
    """With nothing current to report or export, or to draw for a client, it inverts first."""
    if command == "run":
        return tuple(outputs.current(False)) if outputs.has_run(options.figures) else None
    if command not in ("report", "export"):
        return ("invert" if command == "site" else command,)
    settings, data = outputs.case.settings, outputs.case.settings.data
    current = outputs.current() if command == "report" and not spec.site else {}
    if "invert" in current or (current and not settings.is_for_client):
        return ()
    if not spec.site and outputs.load("elastic", arrays=False) is not None:
        return ()
    if not spec.site and (settings.elastic or (data and (data.spacing or data.offset is not None))):
        return None
    if outputs.load("invert", arrays=False) is None and (reason := outputs.left_out.get("invert")):
        options.warn(
            f"{outputs.folder.path / 'invert.npz'} is computed again, because {reason}. To "
            f"{command} a run that had --set, give the same --set."
        )
    return ("invert",)


def _current_metrics(outputs: Outputs, warn: Callable[[str], None]) -> dict[str, Any]:
    results = outputs.current(arrays=False)
    for result in (each for each in results.values() if each.version != __version__):
        warn(f"{outputs.folder.path}: {version_warning(result)}")
    return {stage: result.metrics for stage, result in results.items()}


def _by_stage(spec: Spec, outcome: Outcome) -> dict[str, Any]:
    summary: dict[str, Any] = {}
    for name, stages in outcome.current.items():
        for stage, metrics in stages.items():
            summary.setdefault(stage, {spec.parts: {}})[spec.parts][name] = metrics
    return summary


def _summarize_site(
    spec: Spec, outcome: Outcome, folder: Folder, command: str, options: Options
) -> None:
    """The map, for the commands that need it. A line that it leaves out has failed."""
    verdicts = outcome.verdicts if command in ("site", "run", "report", "export") else None
    try:
        found = sites.publish(
            spec, outcome.runs, folder, options, _by_stage(spec, outcome), verdicts
        )
    except InputError as error:
        outcome.error, outcome.files = error, []
        return
    outcome.site, outcome.verdicts, outcome.fingerprint = found[:3]
    if found.result:
        reports = [folder.path / name for name in REPORTS]
        outcome.files = found.files + outcome.files if command == "export" else reports
        outcome.metrics = found.result.metrics
        for run in outcome.runs:
            if reason := found.result.metrics["left_out"].get(run.case.name):
                run.error = run.error or InputError(reason)


def _summarize_cases(
    spec: Spec, outcome: Outcome, folder: Folder, command: str, options: Options
) -> None:
    """The summary and the tables above the folders of the cases, and any report on them."""
    study, fingerprint = outcome.study, outcome.fingerprint
    assert study
    groups: dict[str, Group] = {"tables": (fingerprint, table_files(study, spec.cases, spec.title))}
    if command in ("report", "run"):
        files = comparison_files(spec, outcome.runs, study, outcome.verdicts, options)
        groups["report"] = (fingerprint, files)
    summary = _by_stage(spec, outcome)
    if study.least_layouts:
        summary["least_layouts"] = least_layouts(study)
    with folder.changing():
        for name in ("tables", "report"):
            summary |= files_metric(folder, name, fingerprint, groups)
        verdicts = outcome.verdicts if "report" in groups else None
        summary |= outcomes(folder, verdicts, "report" in summary)
        groups = outdated(folder, {"report": fingerprint, STAMP: fingerprint}) | groups
        folder.replace(groups | {"summary": summary_group(summary)})


def execute(command: str, spec: Spec, root: Path, options: Options) -> Outcome:
    """Run a stage, `site`, `report`, `export` or `run`, with the results in `root`."""
    if command == "site":
        sites.whole(spec)
    groups, checks = vetted(spec)
    exports_tables = command == "export" and spec.keep == "tables"  # an export needs the arrays
    options = replace(options, keep="results" if exports_tables else spec.keep)
    runs = runner.run_cases(spec, partial(_stages_for, command, spec, options), root, options)
    outcome = Outcome(runs, _stage_metrics(spec, runs, command))
    finished = [(run, run.outputs) for run in runs if run.outputs and not run.error]
    if not finished:
        runner.store_figures(runs, options)
        return outcome
    outcome.current = {
        run.case.name: _current_metrics(outputs, options.warn) for run, outputs in finished
    }
    reports, in_full = command in ("report", "run"), options.keep == "all"
    if reports:
        verdicts = evaluate(checks, outcome.current)
        outcome.verdicts = [v for v in verdicts if command == "run" or v["value"] is not None]
        outcome.files = [root / name for name in REPORTS]
    for run, outputs in finished:
        with recording(run):
            if command == "run" and not outputs.drawing and outputs.has_run(options.figures):
                continue
            if command == "export":
                outcome.files += write_exports(outputs, options.matrix)
            if command == "run" and in_full:
                write_exports(outputs, options.matrix)
            if reports and in_full:
                write_case_report(spec, outputs, outcome.verdicts, options)
            if command == "run" and spec.site:
                outputs.note_run(options.figures)
    runner.store_figures(runs, options)
    outcome.fingerprint = finished[0][1].report_fingerprint
    if spec.site:
        _summarize_site(spec, outcome, Folder(root, options.warn, spec.inputs), command, options)
    elif spec.has_cases:
        cases = [(run.case.name, run.outputs and run.outputs.report_fingerprint) for run in runs]
        outcome.fingerprint = digest([spec.title, cases])
        outcome.study = Study(groups, outcome.current, spec.study)
        for warning in outcome.study.warnings:
            options.warn(warning)
        if options.keep == "tables" and any(
            outputs.folder.path.exists() for _, outputs in finished
        ):
            options.warn(
                f"The folders of cases in {root} are from an earlier run. With study.keep = "
                '"tables" they are not kept up to date.'
            )
        _summarize_cases(spec, outcome, Folder(root, options.warn), command, options)
    if command == "run":
        outcome.metrics = {**_by_case(spec, outcome.current), "expect": outcome.verdicts}
        outcome.metrics |= {"site": outcome.site.metrics} if outcome.site else {}
    elif command in ("report", "export"):
        outcome.metrics = {"files": [path.relative_to(root).as_posix() for path in outcome.files]}
    return outcome
