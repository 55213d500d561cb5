"""What the terminal says of a command's results, in a few plain lines."""

from collections.abc import Collection, Sequence

from tomoctl.report.study_tables import differences_table, groups_table
from tomoctl.report.study_tables import plan_lines as plan_lines
from tomoctl.studies.study import Study
from tomoctl.workflow.runner import CaseRun

# Columns of the comparison that are left to the report.
_DETAILS = (
    "Selector", "λ", "χ²", "Withheld RMS", "Noise", "Data error", "Scatter / tolerance", "Rank",
    "Consensus k", "Warnings",
)  # fmt: skip


def case_lines(run: CaseRun, stages: Collection[str]) -> list[str]:
    """The findings that the report opens with, for these stages."""
    from tomoctl.report.blocks import plain
    from tomoctl.report.verdict import findings

    return list(map(plain, findings(run.outputs.shown(stages) if run.outputs else {})))


def cases_table(runs: Sequence[CaseRun]) -> tuple[list[str], list[list[str]]]:
    """The header and the rows of the report's comparison, less what all cases share."""
    from tomoctl.report.blocks import Table, plain
    from tomoctl.report.comparison import CaseResults, comparison_table

    found = comparison_table(
        [CaseResults(r.case.name, "", r.results, str(r.error or "")) for r in runs]
    )
    if not isinstance(found, Table):
        return [], []
    columns = [list(map(plain, column)) for column in zip(found.header, *found.rows, strict=True)]
    kept = [c for c in columns if c[0] in ("Case", "Verdict") or len(set(c[1:])) > 1]
    header, *rows = map(list, zip(*(c for c in kept if c[0] not in _DETAILS), strict=True))
    return header, rows


def study_tables(study: Study) -> list[tuple[str, list[str], list[list[str]]]]:
    """The title, the header and the rows of each table over the groups."""
    tables = {"Groups": groups_table(study)}
    if study.overall:
        tables["Differences, paired by seed"] = differences_table(study, study.overall)
    return [
        (f"{title}: {table.spans[0][0]}", table.header, table.rows)
        if len(table.spans) == 1
        else (title, table.flat_header(), table.rows)
        for title, table in tables.items()
    ]
