"""The tables over all cases: in full as CSV, and for print as LaTeX and Markdown."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from tomoctl.catalog import PHYSICS
from tomoctl.core.units import readable_time
from tomoctl.io.exports import csv_rows
from tomoctl.report.blocks import Block, ReportTable, document, inert
from tomoctl.report.latex import latex_table
from tomoctl.report.markdown import to_markdown
from tomoctl.report.numbers import UNKNOWN, Unit, capital
from tomoctl.spec.load import Case, SweepLevel
from tomoctl.spec.reference import dimension_of
from tomoctl.studies.groups import CASE
from tomoctl.studies.study import Difference, Levels, Study

_STATISTICS = {"mean": "mean", "std": "s.d.", "median": "median"}
_SI = {"length": "m", "time": "s", "velocity": "m/s", "slowness": "s/m", "frequency": "Hz"}
_BARE = re.compile(r"[-+.\de]+")
_TIME = re.compile(
    r"(invert|forward)\.((withheld_|shift_)?rms|noise_(estimate|stated)|delay|target_change\..+)"
)
_WIDEST_FIXED = 1e4  # ratio within a column, beyond which fixed decimals would hide the small


class Printed(NamedTuple):
    """A table of plain text, whose first columns, `labels` of them, hold no numbers.

    Each of `spans` is a heading over so many further columns.
    """

    header: list[str]
    rows: list[list[str]]
    labels: int
    spans: list[tuple[str, int]]

    def flat_header(self) -> list[str]:
        over = [title for title, count in self.spans for _ in range(count)]
        over = [""] * (len(self.header) - len(over)) + over
        return [", ".join(filter(None, pair)) for pair in zip(over, self.header, strict=True)]

    def block(self) -> Block:
        cells = [[inert(cell) for cell in row] for row in (self.flat_header(), *self.rows)]
        return ReportTable(cells[0], cells[1:]) if self.rows else ""


def key_label(key: str) -> str:
    """
    >>> key_label("selector.kind"), key_label("noise.level"), key_label("geometry.sources")
    ('Selector', 'Noise level', 'Sources')
    """
    short = key.removesuffix(".kind")
    short = short.removeprefix("geometry.").removeprefix("regularizer.")
    return capital(short.replace(".", " ").replace("_", " "))


def metric_label(metric: str) -> str:
    """
    >>> metric_label("invert.model_error_percent"), metric_label("forward.target_strength.rock")
    ('Model error (%)', 'Signal / noise of rock')
    """
    stage, _, name = metric.partition(".")
    if name.startswith("target_strength."):
        return f"Signal / noise of {name.partition('.')[2]}"
    words = name.replace("_percent", " (%)").replace("_", " ").replace("rms", "RMS")
    return capital(words if stage == "invert" else f"{stage}: {words}")


def key_heading(study: Study, key: str) -> str:
    """With the unit, if its values were written without one."""
    bare = all(_BARE.fullmatch(level.text) for level in study.levels[key])
    dimension = dimension_of(study.groups[0].cases[0].settings, key) if bare else ""
    noises = [group.cases[0].settings.noise for group in study.groups]
    if bare and key == "noise.level" and all(n and n.kind != "gaussian" for n in noises):
        return Unit("fraction").label(key_label(key))
    return Unit(_SI.get(dimension, "")).label(key_label(key))


def metric_unit(study: Study, metric: str) -> Unit:
    """Times are shown in the unit in which they read best. Other metrics are as they are stored."""
    of_rays = all(PHYSICS[g.cases[0].settings.physics_kind[0]].rays for g in study.groups)
    if not (of_rays and _TIME.fullmatch(metric)):
        return Unit()
    means = [abs(study.of(group, metric) or 0) for group in study.groups]
    return Unit(*readable_time(10 * max(means) or 1e-3))


def metric_heading(study: Study, metric: str) -> str:
    label = metric_label(metric)
    if metric == "invert.model_error_percent":
        cases = (group.cases[0].settings for group in study.groups)
        names = {PHYSICS[c.physics_kind[0]].quantity(c.physics).parameter.name for c in cases}
        label = f"Model error in {names.pop()} (%)" if len(names) == 1 else label
    return metric_unit(study, metric).label(label)


def levels_label(levels: Levels) -> str:
    return ", ".join(
        level.text if key == CASE else f"{key_label(key).lower()} {level.text}"
        for key, level in levels
    )


def figure_name(key: str) -> str:
    """That of the figure against a swept key, after "study-"."""
    return re.sub(r"\W", "-", key)


def least_layouts(study: Study) -> list[dict[str, Any]]:
    """For `summary.json`."""

    def values(levels: Levels) -> dict[str, Any]:
        return {key: level.value for key, level in levels}

    return [
        {"target": target, "with": values(held), "layouts": list(map(values, layouts))}
        for target, held, layouts in study.least_layouts
    ]


def plan_lines(study: Study) -> list[str]:
    """The smallest layout that detects each target, in plain text."""
    lines = []
    for target, held, layouts in study.least_layouts:
        what = f'"{target}"' + f" ({levels_label(held)})" * bool(held)
        least = "; or ".join(
            " and ".join(f"{key} = {level.text}" for key, level in each) for each in layouts
        )
        lines.append(
            f"The smallest layout that detects {what} has {least}."
            if layouts
            else f"None of these layouts detects {what}."
        )
    return lines


def _formatted(
    rows: Sequence[Sequence[float | None]], spreads: Iterable[Any], unit: Unit
) -> list[list[str]]:
    """With one count of decimals, which shows two digits of the usual spread, or else three."""
    rows = [[value and value / unit.size for value in row] for row in rows]
    spreads = [each and each / unit.size for each in spreads]
    sizes = [abs(value) for row in rows for value in row if value]
    usual = float(np.median(sizes or [1.0]))
    spread = float(np.median([each for each in spreads if each and each > 1e-9 * usual] or [0]))
    decimals = max(1 - math.floor(math.log10(spread or usual / 10)), 0)
    fixed = decimals <= 5 and max(sizes, default=0) < min(_WIDEST_FIXED * usual, 1e7)
    form = f"z.{decimals}f" if fixed else "z.3g"
    return [[UNKNOWN if value is None else format(value, form) for value in row] for row in rows]


def groups_table(study: Study) -> Printed:
    """A row for each group, with the statistics of the metrics that are compared."""
    keys, names = list(study.levels), list(_STATISTICS) if study.repeated else ["mean"]
    rows = [
        [*(group.levels[key].text for key in keys), *[str(study.count(group))] * study.repeated]
        for group in study.groups
    ]
    header, spans = [*(key_heading(study, key) for key in keys), *["n"] * study.repeated], []
    for metric in study.metrics:
        values = [[study.of(group, metric, name) for name in names] for group in study.groups]
        spreads = (row[1] for row in values if study.repeated)
        cells, heading = (
            _formatted(values, spreads, metric_unit(study, metric)),
            metric_heading(study, metric),
        )
        rows = [row + more for row, more in zip(rows, cells, strict=True)]
        header += _STATISTICS.values() if study.repeated else [heading]
        spans += [(heading, len(names))] * study.repeated
    return Printed(header, rows, len(keys), spans)


def differences_table(study: Study, differences: Sequence[Difference]) -> Printed:
    """A star marks an interval that leaves out zero."""
    held = [key for key in study.varied if any(key in dict(each.held) for each in differences)]
    metrics = list(dict.fromkeys(each.metric for each in differences))
    rows = []
    for metric in metrics:
        own = [each for each in differences if each.metric == metric]
        found = [each.interval for each in own]
        spreads, heading = (each.high - each.mean for each in found), metric_heading(study, metric)
        cells = _formatted([each[1:] for each in found], spreads, metric_unit(study, metric))
        for each, interval, (mean, low, high) in zip(own, found, cells, strict=True):
            others = dict(each.held)
            rows.append(
                [
                    *[heading] * (len(metrics) > 1),
                    f"{_named(each.key, each.first)} − {_named(each.key, each.second)}",
                    *(others[key].text if key in others else "" for key in held),
                    *(str(interval.n), mean, f"[{low}, {high}]"),
                    "*" * (interval.low > 0 or interval.high < 0),
                ]
            )
    labels = [
        *["Metric"] * (len(metrics) > 1),
        "Difference",
        *(key_heading(study, key) for key in held),
    ]
    spans = [(metric_heading(study, metrics[0]), 3)] if len(metrics) == 1 else []
    return Printed([*labels, "n", "mean", "95% interval", "≠ 0"], rows, len(labels), spans)


def _named(key: str, level: SweepLevel) -> str:
    return level.text if isinstance(level.value, str) else levels_label(((key, level),))


def _csv(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> bytes:
    """At full precision. A value that is missing is blank."""
    return csv_rows(
        [str(cell).lower() if isinstance(cell, bool) else cell for cell in row]
        for row in (header, *rows)
    )


def _cases_csv(study: Study, cases: Sequence[Case]) -> bytes:
    variants = bool(cases[0].variant and cases[0].point)
    rows = (
        [
            case.name,
            *[case.variant] * variants,
            *(level.value for level in case.point.values()),
            *map(study.rows.get(case.name, {}).get, study.columns),
        ]
        for case in cases
    )
    return _csv([CASE, *["variant"] * variants, *cases[0].point, *study.columns], rows)


def _study_csv(study: Study) -> bytes:
    keys = [key for key in study.levels if key != CASE]
    columns = [(metric, name) for metric in study.numeric for name in _STATISTICS]
    rows = (
        [
            group.levels[CASE].value if CASE in group.levels else group.name,
            *(group.levels[key].value for key in keys),
            study.count(group),
            *(study.of(group, *column) for column in columns),
        ]
        for group in study.groups
    )
    return _csv([CASE, *keys, "n", *map(".".join, columns)], rows)


def _differences_csv(study: Study) -> bytes:
    rows = (
        [
            *(each.metric, each.key, each.first.value, each.second.value),
            *map({key: level.value for key, level in each.held}.get, study.varied),
            *each.interval,
        ]
        for each in study.differences
    )
    return _csv(
        ["metric", "key", "first", "second", *study.varied, "n", "mean", "low", "high"], rows
    )


def table_files(study: Study, cases: Sequence[Case], title: str) -> dict[str, bytes]:
    """By file name. There are differences only between methods that ran with several seeds."""
    printed = {"study": groups_table(study)}
    files = {"cases.csv": _cases_csv(study, cases), "study.csv": _study_csv(study)}
    if study.differences:
        printed["differences"] = differences_table(study, study.differences)
        files["differences.csv"] = _differences_csv(study)
    for name, table in printed.items():
        files[f"{name}.tex"] = latex_table(*table).encode()
        markdown = to_markdown(document(title, "", table.block()))
        files[f"{name}.md"] = markdown.encode(errors="replace")
    return files
