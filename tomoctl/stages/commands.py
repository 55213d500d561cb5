"""What each command does with a spec."""

from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from tomoctl.core.files import read_file
from tomoctl.io.folder import Folder
from tomoctl.spec.load import Case, Spec
from tomoctl.stages import expectations
from tomoctl.stages.compute import compute
from tomoctl.stages.outputs import Group, Outputs, digest, outdated, summary_group
from tomoctl.stages.report import comparison_files, write_case_report
from tomoctl.stages.runner import CaseRun, Options, case_files, recording, run_cases
from tomoctl.stages.setup.experiment import Services
from tomoctl.stages.study import Study


@dataclass
class Outcome:
    """`metrics` are the command's own; `files` are the ones that a user will want to open."""

    runs: list[CaseRun]
    metrics: dict[str, Any]
    files: list[Path] = field(default_factory=list)
    verdicts: list[dict[str, Any]] = field(default_factory=list)


def _by_case(spec: Spec, values: dict[str, Any]) -> dict[str, Any]:
    return {"cases": values} if spec.has_cases else values.get("", {})


def _stage_metrics(spec: Spec, runs: list[CaseRun], stage: str) -> dict[str, Any]:
    return _by_case(
        spec, {run.case.name: run.results[stage].metrics for run in runs if stage in run.results}
    )


def check(spec: Spec) -> Outcome:
    expectations.check_names(spec)
    runs, read = [CaseRun(case) for case in spec.cases], cache(read_file)
    for run in runs:
        with recording(run):
            study = Study(run.case.settings, case_files(run.case, read), Services())
            run.results["check"] = compute(study, "check", "")
    metrics = _stage_metrics(spec, runs, "check")
    if cases := list(metrics.get("cases", {}).values()):  # what all cases share also stands on top
        metrics = {k: v for k, v in cases[0].items() if all(c.get(k) == v for c in cases)} | metrics
    return Outcome(runs, metrics)


def _stages_for(command: str, case: Case, root: Path) -> tuple[str, ...] | None:
    if command == "run":
        return None
    if command == "report":  # with nothing current to report, it inverts first
        outputs = Outputs(case, case_files(case), root, lambda message: None)
        return () if outputs.current() else ("invert",)
    return ("invert",) if command == "export" else (command,)


def _export(outputs: Outputs, options: Options) -> list[Path]:
    from tomoctl.stages.export import matrix_file, result_files

    result = outputs.load("invert")
    if result is None:
        return []
    files = result_files(result)
    if options.matrix:
        files |= matrix_file(Study(outputs.case.settings, outputs.files, Services()), result)
    outputs.store(groups={"export": (result.fingerprint, files)})
    return [outputs.folder.path / name for name in files]


def _summarize_cases(
    spec: Spec,
    outcome: Outcome,
    everything: dict[str, Any],
    root: Path,
    reports: bool,
    options: Options,
) -> None:
    folder = Folder(root, options.warn)
    fingerprint = digest(
        spec.title,
        [run.outputs and (run.case.name, run.outputs.report_fingerprint) for run in outcome.runs],
    )
    groups: dict[str, Group] = {}
    if reports:
        groups["report"] = (
            fingerprint,
            comparison_files(spec, outcome.runs, outcome.verdicts, options),
        )
    summary: dict[str, Any] = {}
    for name, stages in everything.items():
        for stage, metrics in stages.items():
            summary.setdefault(stage, {"cases": {}})["cases"][name] = metrics
    with folder.changing():
        if files := list(groups["report"][1]) if reports else folder.files("report", fingerprint):
            summary["report"] = {"files": files}
        folder.replace(
            outdated(folder, {"report": fingerprint}) | groups | {"summary": summary_group(summary)}
        )


def execute(command: str, spec: Spec, root: Path, options: Options) -> Outcome:
    """Run a stage, `report`, `export` or `run`, with the results in `root`."""
    expectations.check_names(spec)
    runs = run_cases(spec, lambda case: _stages_for(command, case, root), root, options)
    outcome, reports = (
        Outcome(runs, _stage_metrics(spec, runs, command)),
        command in ("report", "run"),
    )
    finished = [run for run in runs if run.outputs and not run.error]
    if not finished:
        return outcome
    everything = {
        run.case.name: {
            stage: result.metrics for stage, result in run.outputs.current(arrays=False).items()
        }
        for run in finished
        if run.outputs
    }
    if reports:
        verdicts = expectations.evaluate(spec, everything)
        outcome.verdicts = [v for v in verdicts if command == "run" or v["value"] is not None]
        outcome.files = [root / "report.md"]
    for run in finished:
        assert run.outputs
        with recording(run):
            if command in ("export", "run"):
                written = _export(run.outputs, options)
                outcome.files += written if command == "export" else []
            if reports:
                write_case_report(spec, run.outputs, outcome.verdicts, options)
    if spec.has_cases:
        _summarize_cases(spec, outcome, everything, root, reports, options)
    if command == "run":
        outcome.metrics = {**_by_case(spec, everything), "expect": outcome.verdicts}
    elif command in ("report", "export"):
        outcome.metrics = {"files": [path.relative_to(root).as_posix() for path in outcome.files]}
    return outcome
