"""What the commands do. Heavy modules are imported here, once a command is under way."""

import os
import re
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from tomoctl.cli import tables
from tomoctl.cli.answer import Answer
from tomoctl.cli.failures import (
    BAD_INPUT,
    FAILED,
    MISSED,
    guarded,
    message_of,
    show_failure,
    status_of,
)
from tomoctl.cli.terminal import Terminal
from tomoctl.core.errors import InputError
from tomoctl.spec.templates import DEFAULT, template_text, templates

if TYPE_CHECKING:
    from tomoctl.spec.load import Spec
    from tomoctl.workflow.automation import Suite
    from tomoctl.workflow.commands import Outcome
    from tomoctl.workflow.runner import CaseRun


_MOST_ALIKE = 3  # cases that are named for one error


@dataclass(frozen=True)
class Request:
    out: Path | None
    sets: list[str]
    figures: bool
    jobs: int = 1
    scheduler: str | None = None
    debug: bool = False
    matrix: bool = False
    depfile: Path | None = None
    junit: Path | None = None
    helpers: Executor | None = None


def _overrides(sets: list[str]) -> dict[str, Any]:
    from tomoctl.spec.cases import parse_override

    return dict(map(parse_override, sets))


def _outcome(
    command: str, spec: "Spec", root: Path, request: Request, terminal: Terminal,
    found: Callable[["CaseRun"], None],
) -> "Outcome":  # fmt: skip
    from tomoctl.workflow import commands
    from tomoctl.workflow.runner import Options

    if command == "check":
        return commands.check(spec)
    options = Options(
        figures=request.figures,
        jobs=request.jobs,
        scheduler=request.scheduler,
        matrix=request.matrix,
        warn=terminal.warn,
        progress=terminal.progress,
        helpers=request.helpers,
        found=found,
    )
    return commands.execute(command, spec, root, options)


def _show_verdicts(spec: "Spec", verdicts: list[dict[str, Any]], terminal: Terminal) -> set[int]:
    from tomoctl.studies.expectations import in_words

    missed = [verdict for verdict in verdicts if not verdict["met"]]
    terminal.say(f"{len(verdicts) - len(missed)} of {len(verdicts)} expectations met.")
    for verdict in missed:
        kind = "group" if "statistic" in verdict else "case"
        where = f'{spec.name}, {kind} "{verdict["case"]}"' if spec.has_cases else spec.name
        terminal.error(f"{where}: {in_words(verdict)}")
    return {MISSED} if missed else set()


def _show_cases(outcome: "Outcome", in_full: bool, terminal: Terminal) -> None:
    from tomoctl.workflow import brief

    runs, study = outcome.runs, outcome.study
    grouped = study and study.metrics and (study.repeated or study.least_layouts)
    if in_full or not (grouped or any("invert" in run.results for run in runs)):
        tables.show_cases(runs, terminal)
    elif not grouped:
        terminal.table("", *brief.cases_table(runs))
    for table in brief.study_tables(study) if study and grouped else ():
        terminal.table(*table)
    for line in brief.plan_lines(study) if study else ():
        terminal.say(line)


def _show_problems(
    outcome: "Outcome", said: list[str], request: Request, terminal: Terminal
) -> None:
    """Warnings, less those `said` already, and errors. What many cases share is said once."""
    from tomoctl.studies.messages import said_once

    texts = {
        run.case.name: [t for r in run.results.values() for t in r.warnings if t not in said]
        for run in outcome.runs
    }
    for whose, text in said_once(texts):
        terminal.warn(f"{whose}: {text}" if whose else text)
    alike: dict[str, list[tuple[Exception, str]]] = {}
    for run in outcome.runs:
        if run.error:
            text = message_of(run.error).removeprefix(run.case.origin)
            alike.setdefault(text, []).append((run.error, run.case.origin))
    for failures in alike.values():
        for error, origin in failures[:_MOST_ALIKE]:
            show_failure(error, origin, terminal, request.debug)
        if (more := len(failures) - _MOST_ALIKE) > 0:
            terminal.error(f"{more:,} more of the cases failed in the same way.")


def _show_outcome(
    command: str, spec: "Spec", outcome: "Outcome", answer: Answer, terminal: Terminal
) -> None:
    """What is left of the `answer`, or a row for each case."""
    run, in_full = outcome.runs[0], terminal.verbose or command == "check"
    if spec.has_cases:
        _show_cases(outcome, in_full, terminal)
    elif not run.error:
        answer.show(run)
        if in_full:
            tables.show_case(run, command == "run", terminal)


def _perform_one(
    command: str, spec: "Spec", root: Path, request: Request, terminal: Terminal
) -> tuple["Outcome", set[int]]:
    """What came of it, and the exit statuses of what went wrong."""
    answer = Answer(terminal)
    early = answer.show_if_known if terminal.talks and not spec.has_cases else lambda run: None
    outcome = _outcome(command, spec, root, request, terminal, early)
    terminal.end_progress()
    if terminal.talks:
        _show_outcome(command, spec, outcome, answer, terminal)
    _show_problems(outcome, answer.reasons if sys.stdout.isatty() else [], request, terminal)
    statuses = {status_of(run.error) for run in outcome.runs if run.error}
    if command == "run" and not statuses and outcome.verdicts:
        statuses = _show_verdicts(spec, outcome.verdicts, terminal)
    if any(not run.error for run in outcome.runs) and command != "check":
        if command in ("report", "run"):
            terminal.say(f"Report: {' and '.join(map(str, outcome.files[::-1]))}")
        for path in outcome.files if command == "export" else ():
            terminal.say(f"Wrote: {path}")
        if (
            command in ("pick", "run")
            and "pick" in outcome.runs[0].results
            and spec.keep != "tables"
        ):
            terminal.say(f"Review the picks: {root / outcome.runs[0].case.folder / 'review.html'}")
        if outcome.study:
            terminal.say(f"Tables: {root / 'study.tex'}, study.csv and cases.csv")
        if spec.keep != "all" and not spec.study.keep:
            terminal.say(
                'So many cases get no figures or reports of their own, unless study.keep = "all".'
            )
        terminal.say(f"Results: {root}")
    return outcome, statuses


def _loaded(paths: list[Path], roots: list[Path], request: Request) -> list["Spec"]:
    """The specs, once nothing in any of them or in the flags is left to refuse."""
    from tomoctl.spec.load import load_spec
    from tomoctl.workflow import automation
    from tomoctl.workflow.commands import vetted

    specs = [load_spec(path, _overrides(request.sets)) for path in paths]
    if len({spec.name.casefold() for spec in specs}) < len(specs):
        raise InputError("Two specs have one name, and would share a folder; run them apart.")
    automation.check_destinations(request.depfile, request.junit)
    if request.depfile:
        inputs = dict(zip(roots, map(automation.inputs_of, paths, specs), strict=True))
        automation.write_file(request.depfile, automation.dependencies(inputs))
    for spec in specs[1:]:
        vetted(spec)
    return specs


def _perform_all(
    command: str, paths: list[Path], request: Request, terminal: Terminal, suites: list["Suite"]
) -> set[int]:
    """Gives the exit statuses of what went wrong, and adds to the `suites` as it goes."""
    from tomoctl.spec.load import spec_name
    from tomoctl.workflow import automation

    started, several = time.time(), len(paths) > 1
    roots = [(request.out or Path("results")) / spec_name(path) for path in paths]
    roots = [request.out] if request.out and not several else roots
    for root in roots if command == "run" else ():
        automation.remove_stamp(root, terminal.warn)
    statuses, metrics, stamps = set[int](), {}, {}
    for spec, root in zip(_loaded(paths, roots, request), roots, strict=True):
        if several:
            terminal.say(f"== {spec.title}")
        begun = time.monotonic()
        outcome, failures = _perform_one(command, spec, root, request, terminal)
        errors = {run.case.name: message_of(run.error) for run in outcome.runs if run.error}
        suites.append(
            automation.Suite(spec.name, time.monotonic() - begun, outcome.verdicts, errors)
        )
        metrics[spec.name], stamps[root] = outcome.metrics, outcome.fingerprint
        statuses |= failures
    if request.junit:
        automation.write_file(request.junit, automation.junit(suites))
    if any(metrics.values()):
        terminal.json(metrics if several else next(iter(metrics.values())))
    for root, fingerprint in stamps.items() if command == "run" and not statuses else ():
        automation.write_stamp(root, fingerprint, started, terminal.warn)
    return statuses


def perform(command: str, paths: list[Path], request: Request, terminal: Terminal) -> None:
    from tomoctl.workflow.drawing import helpers

    statuses: set[int] = set()
    suites: list[Suite] = []
    with guarded(terminal, request.debug), warnings.catch_warnings():
        if not request.debug:  # NumPy's notes on overflow mean nothing to a user
            warnings.simplefilter("ignore", RuntimeWarning)
        try:
            alone = request.jobs == 1 and not request.scheduler  # or the workers draw
            with helpers(request.figures and alone and command != "check") as pool:
                request = replace(request, helpers=pool)
                statuses = _perform_all(command, paths, request, terminal, suites)
        except BaseException as error:
            if request.junit:
                from tomoctl.workflow.automation import write_stopped

                write_stopped(request.junit, suites, message_of(error))
            raise
    gravest = next((status for status in (BAD_INPUT, FAILED, MISSED) if status in statuses), 0)
    raise typer.Exit(gravest)


def list_templates(terminal: Terminal) -> None:
    import tomllib

    titles = {name: tomllib.loads(template_text(name))["title"] for name in templates()}
    terminal.table("Templates", ("name", "title"), titles.items())
    terminal.json(titles)


def _starter(
    picks: Path | None, records: Path, folder: Path, sets: list[str]
) -> tuple[str, list[str]]:
    """The text of a spec for picks or else for records, and what the user has to settle first."""
    from tomoctl.workflow import starter

    try:
        if picks:
            return starter.spec_for_picks(picks, folder, _overrides(sets)), []
        return starter.spec_for_records(records, folder, _overrides(sets))
    except InputError as error:
        table = "data" if picks else "records"
        raise InputError(
            f"{error} (With init, give a setting as --set {table}.KEY=VALUE.)"
        ) from error


def _name_for(records: Path) -> str:
    """That of the file, or of the folder that a pattern lies in."""
    path = next(each for each in (records, *records.parents) if each.exists()).resolve()
    return (path.name if path.is_dir() else path.stem) or "records"


def init(
    template: str | None, picks: Path | None, records: Path | None, out: Path | None,
    sets: list[str], terminal: Terminal,
) -> None:  # fmt: skip
    if sum(map(bool, (template, picks, records))) > 1:
        raise InputError("Give a template or --picks or --records, not both.")
    if sets and not (picks or records):
        raise InputError(
            "With init, --set goes with --picks or --records. Edit a template after it is written."
        )
    name = picks.stem if picks else _name_for(records) if records else template or DEFAULT
    target = out if out and out.suffix.lower() == ".toml" else (out or Path()) / f"{name}.toml"
    source = picks or records
    text, unsettled = (
        _starter(picks, source, target.parent, sets) if source else (template_text(name), [])
    )
    _write_new(target, text.encode())
    word = f'"{target}"' if re.search(r"[\s()&;']", str(target)) else target
    for warning in unsettled:
        terminal.warn(warning)
    terminal.say(
        f"Wrote {target}. Next: {'settle that in it, then ' * bool(unsettled)}tomoctl run {word}"
    )
    terminal.json({"file": str(target)})


def _write_new(target: Path, content: bytes) -> None:
    """A write that fails leaves no stump, which a second attempt would refuse to overwrite."""
    if os.path.lexists(target):
        raise InputError(f"{target} exists, and init overwrites nothing. Name another with --out.")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        target.touch(exist_ok=False)
        try:
            target.write_bytes(content)
        except BaseException:
            target.unlink()
            raise
    except OSError as error:
        raise InputError(
            f"{target}: cannot be written ({error.strerror}). Name another with --out."
        ) from None
