"""The outcome of a command, as tables."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from tomoctl.catalog import PHYSICS
from tomoctl.cli.answer import show_verdict
from tomoctl.cli.terminal import Terminal
from tomoctl.core.text import shown
from tomoctl.core.units import readable_time, shown_time, shown_velocity

if TYPE_CHECKING:
    from tomoctl.workflow.commands import Outcome
    from tomoctl.workflow.runner import CaseRun

_TIME = re.compile(
    r"(rms|time_).*|.*shift_rms|withheld_rms|delay.*|noise_(estimate|stated|rms)|data_(min|max)"
    r"|(reciprocal|repeated|median)_error|median_(miss|scatter)|period|zero_time"
)
_VELOCITIES = ("apparent_velocity", "velocity_min", "velocity_max")
_MOST_ITEMS = 12

# The metrics that are set side by side where there are cases.
_HEADLINES = {
    "check": ("picks", "dropped", "parameters", "physics", "regularizer"),
    "pick": ("traces", "picks", "median_error", "reciprocal_error", "review"),
    "forward": ("data", "data_min", "data_max", "covered_percent"),
    "noise": ("realizations", "noise_percent"),
    "invert": (
        "verdict",
        "regularizer",
        "selector",
        "lambda",
        "data_error_percent",
        "model_error_percent",
    ),
    "select-lambda": ("selector", "chosen", "gcv", "lcurve", "discrepancy", "model_rms"),
    "stability": ("stable", "worst_over_tolerance", "std_over_analytic", "bias_percent", "unique"),
    "svd-criteria": ("rank", "consensus", "model_error_pick"),
    "attenuation": ("attenuation_median", "rms", "withheld_rms", "attenuation_error_percent"),
    "time-lapse": ("change_min_percent", "change_max_percent", "significant_percent", "drift"),
    "elastic": ("verdict", "vs30", "vs30_low", "vs30_high", "site_class", "poisson_error"),
}


def _cell(name: str, value: Any, traveltimes: bool) -> str:
    if name == "mistimed" and isinstance(value, dict):
        return "; ".join(f"{shot}: {shown_time(late)}" for shot, late in value.items())
    if isinstance(value, dict):
        return "; ".join(f"{key}: {_cell(key, item, False)}" for key, item in value.items())
    if isinstance(value, list) and len(value) > _MOST_ITEMS:
        return f"{shown(value[:_MOST_ITEMS], 4)[:-1]}, ... {len(value)} in all]"
    if isinstance(value, list) and value and isinstance(value[0], str):
        return " ".join(value)
    if isinstance(value, float) and name.startswith(_VELOCITIES):
        return shown_velocity(value)
    if isinstance(value, float) and traveltimes and _TIME.fullmatch(name):
        unit, size = readable_time(10 * value)
        return f"{value / size:.4g} {unit}"
    return "-" if value is None else shown(value, 4)


def _traveltimes(run: "CaseRun", stage: str) -> bool:
    return stage != "attenuation" and PHYSICS[run.case.settings.physics_kind[0]].rays


def show_case(run: "CaseRun", brief: bool, terminal: Terminal) -> None:
    """The choices, then each stage's metrics; if `brief`, only `invert`'s in full."""
    choices = {c["key"]: c for result in run.results.values() for c in result.choices}
    if choices:
        rows = [(c["key"], c["value"], c["reason"]) for c in choices.values()]
        terminal.table("Chosen automatically", ("key that overrides it", "value", "why"), rows)
    for stage, result in run.results.items():
        metrics = {
            name: value for name, value in result.metrics.items() if value not in (None, {}, [])
        }
        names = [n for n in metrics if not brief or stage == "invert" or n in _HEADLINES[stage]]
        names = [name for name in names if not name.startswith(("verdict", "doubts"))]
        cells = [(name, _cell(name, metrics[name], _traveltimes(run, stage))) for name in names]
        terminal.table(stage, ("metric", "value"), cells)


def show_cases(runs: Sequence["CaseRun"], terminal: Terminal, noun: str = "case") -> None:
    for stage, headlines in sorted(_HEADLINES.items(), key=lambda item: item[0] != "invert"):
        having = [run for run in runs if stage in run.results]
        names = [n for n in headlines if any(n in run.results[stage].metrics for run in having)]
        rows = []
        for run in having:
            metrics, traveltimes = run.results[stage].metrics, _traveltimes(run, stage)
            rows.append([run.case.name, *(_cell(n, metrics.get(n), traveltimes) for n in names)])
        if rows:
            terminal.table(stage, (noun, *names), rows)


def show_site(outcome: "Outcome", in_full: bool, terminal: Terminal) -> None:
    """A row for each line, and what the map comes to."""
    from tomoctl.workflow import brief

    if in_full or not (outcome.site or outcome.error):
        show_cases(outcome.runs, terminal, "line")
    if not (result := outcome.site):
        return
    for table in brief.site_tables(result, outcome.runs):
        terminal.table(*table)
    show_verdict(result.metrics, terminal)
    for line in brief.site_lines(result):
        terminal.item(line)
