"""What the terminal says of a command's results, in a few plain lines."""

from collections.abc import Collection, Sequence

from tomoctl.io.results import StageResult
from tomoctl.report.facts import length_unit
from tomoctl.report.study_tables import differences_table, groups_table
from tomoctl.report.study_tables import plan_lines as plan_lines
from tomoctl.studies.study import Study
from tomoctl.workflow.runner import CaseRun
from tomoctl.workflow.sites import inverted_lines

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
    from tomoctl.report.blocks import ReportTable, plain
    from tomoctl.report.comparison import CaseResults, comparison_table

    found = comparison_table(
        [CaseResults(r.case.name, "", r.results, str(r.error or "")) for r in runs]
    )
    if not isinstance(found, ReportTable):
        return [], []
    columns = [list(map(plain, column)) for column in zip(found.header, *found.rows, strict=True)]
    kept = [c for c in columns if c[0] in ("Case", "Verdict") or len(set(c[1:])) > 1]
    header, *rows = map(list, zip(*(c for c in kept if c[0] not in _DETAILS), strict=True))
    return header, rows


def site_lines(result: StageResult) -> list[str]:
    from tomoctl.report.blocks import plain
    from tomoctl.report.site_report import site_findings

    return list(map(plain, site_findings(result)))


def site_tables(
    result: StageResult, runs: Sequence[CaseRun]
) -> list[tuple[str, list[str], list[list[str]]]]:
    """The report's tables of the lines and of their crossings, in their main columns."""
    from tomoctl.report import site_report
    from tomoctl.report.blocks import ReportTable, plain

    unit = length_unit(result).symbol
    tables = {
        "Lines": (site_report.lines_table(result, inverted_lines(runs), {}), range(5)),
        f"Crossings, before tying ({unit})": (site_report.crossings_table(result), (0, 3, 4, 5, 6)),
    }
    found = []
    for title, (table, columns) in tables.items():
        if isinstance(table, ReportTable):
            header, *rows = (
                [plain(cell) for n, cell in enumerate(row) if n in columns]
                for row in (table.header, *table.rows)
            )
            found.append((title, header, rows))
    return found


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
