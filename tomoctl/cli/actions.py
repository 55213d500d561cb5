"""What the commands do. Heavy modules are imported here, once a command is under way."""

import re
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from tomoctl.cli import tables
from tomoctl.cli.answer import Headline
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
        kind = "group" if "statistic" in verdict else spec.parts[:-1]
        where = f'{spec.name}, {kind} "{verdict["case"]}"' if spec.has_cases else spec.name
        where = spec.name if verdict["metric"].startswith("site.") else where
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
    if outcome.site:  # what it repeats of the lines is said of them
        theirs = (*said, *chain(*texts.values()), *outcome.site.metrics["left_out"].values())
        for text in (text for text in outcome.site.warnings if not text.endswith(theirs)):
            terminal.warn(text)
    if outcome.error:
        show_failure(outcome.error, "", terminal, request.debug)
    alike: dict[str, list[tuple[Exception, str]]] = {}
    for run in outcome.runs:
        if run.error:
            text = message_of(run.error).removeprefix(run.case.origin)
            alike.setdefault(text, []).append((run.error, run.case.origin))
    most = len(outcome.runs) if outcome.site else _MOST_ALIKE
    for failures in alike.values():
        for error, origin in failures[:most]:
            show_failure(error, origin, terminal, request.debug)
        if (more := len(failures) - most) > 0:
            terminal.error(f"{more:,} more of the cases failed in the same way.")


def _show_outcome(
    command: str, spec: "Spec", outcome: "Outcome", answer: Headline, terminal: Terminal
) -> None:
    """What is left of the `answer`, or a row for each case."""
    run, in_full = outcome.runs[0], terminal.verbose or command == "check"
    if spec.site:
        tables.show_site(outcome, in_full, terminal)
    elif spec.has_cases:
        _show_cases(outcome, in_full, terminal)
    elif not run.error:
        answer.show(run)
        if in_full:
            tables.show_case(run, command == "run", terminal)


def _perform_one(
    command: str, spec: "Spec", root: Path, request: Request, terminal: Terminal
) -> tuple["Outcome", set[int]]:
    """What came of it, and the exit statuses of what went wrong."""
    answer = Headline(terminal)
    early = answer.show_if_known if terminal.talks and not spec.has_cases else lambda run: None
    outcome = _outcome(command, spec, root, request, terminal, early)
    terminal.end_progress()
    if terminal.talks:
        _show_outcome(command, spec, outcome, answer, terminal)
    said = (
        outcome.site.metrics["verdict_reasons"]
        if outcome.site and terminal.talks
        else answer.reasons
    )
    _show_problems(outcome, said if sys.stdout.isatty() else [], request, terminal)
    statuses = set(map(status_of, outcome.errors.values()))
    if command == "run" and not statuses and outcome.verdicts:
        statuses = _show_verdicts(spec, outcome.verdicts, terminal)
    if any(not run.error for run in outcome.runs) and command != "check":
        if command in ("report", "run", "site") and outcome.files:
            terminal.say(f"Report: {' and '.join(map(str, outcome.files[::-1]))}")
        if command in ("report", "run", "site") and (root / "client.pdf").exists():
            terminal.say(f"For the client: {root / 'client.html'} and {root / 'client.pdf'}")
        for path in outcome.files if command == "export" else ():
            terminal.say(f"Wrote: {path}")
        if (
            command in ("pick", "run")
            and "pick" in outcome.runs[0].results
            and spec.keep != "tables"
        ):
            terminal.say(f"Review the picks: {root / outcome.runs[0].case.folder / 'review.html'}")
        if outcome.study:
            terminal.say(f"Tables: {root / 'study.md'}, study.tex, study.csv and cases.csv")
        if spec.keep != "all" and not spec.study.keep:
            terminal.say(
                "A study of this size gives its cases no figures or reports of their own, "
                'unless study.keep = "all".'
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
        errors = {name: message_of(error) for name, error in outcome.errors.items()}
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


def _names_a_sheet(spec: Path) -> bool:
    """At a glance, before anything heavy is loaded. A wrong guess costs only time."""
    with suppress(OSError):
        return spec.is_file() and bool(re.search(rb"(?m)^offset *=", spec.read_bytes()))
    return False


def perform(command: str, paths: list[Path], request: Request, terminal: Terminal) -> None:
    from tomoctl.workflow.drawing import helpers

    statuses: set[int] = set()
    suites: list[Suite] = []
    with guarded(terminal, request.debug), warnings.catch_warnings():
        if not request.debug:  # NumPy's notes on overflow mean nothing to a user
            warnings.simplefilter("ignore", RuntimeWarning)
        try:
            alone = request.jobs == 1 and not request.scheduler  # or the workers draw
            few = command == "elastic" or _names_a_sheet(paths[0])
            with helpers(request.figures and alone and command != "check", few) as pool:
                request = replace(request, helpers=pool)
                statuses = _perform_all(command, paths, request, terminal, suites)
        except BaseException as error:
            if request.junit:
                from tomoctl.workflow.automation import write_stopped

                write_stopped(request.junit, suites, message_of(error))
            raise
    gravest = next((status for status in (BAD_INPUT, FAILED, MISSED) if status in statuses), 0)
    raise typer.Exit(gravest)
