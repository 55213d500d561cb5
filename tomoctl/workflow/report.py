"""`report`: the current results as Markdown and as a page, and the comparison of cases."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from tomoctl.io.folder import Content
from tomoctl.io.results import Result
from tomoctl.spec.load import Spec
from tomoctl.studies.study import Study
from tomoctl.workflow.outputs import Outputs
from tomoctl.workflow.runner import CaseRun, Options

if TYPE_CHECKING:
    from tomoctl.report.blocks import Document

Verdicts = Sequence[Mapping[str, Any]]

REPORTS = ("report.md", "report.html")
_MOST_DRAWN = 36  # cases whose arrays are loaded for the comparison


def _files(
    document: "Document", read: Callable[[str], bytes], cases: Mapping[str, Mapping[str, Result]]
) -> dict[str, Content]:
    """`read` gives a figure by the name of its file. The page lets the `cases` be explored."""
    from tomoctl.report.html.page import to_html
    from tomoctl.report.markdown import to_markdown

    models = []
    if cases:
        from tomoctl.report.html.scenes import scenes  # imports Matplotlib

        models = scenes(cases)
    contents = to_markdown(document).encode(), to_html(document, read, models)
    return dict(zip(REPORTS, contents, strict=True))


def write_case_report(spec: Spec, outputs: Outputs, verdicts: Verdicts, options: Options) -> None:
    from tomoctl.report.document import case_report

    results, case, folder = outputs.shown(), outputs.case, outputs.folder.path
    for stage in results if options.figures else ():
        outputs.store_figures(stage)
    for stage, reason in outputs.left_out.items():
        options.warn(f"The report leaves out {folder / stage}.npz: {reason}.")
    title = case.settings.title or spec.title
    own = [v for v in verdicts if v["case"] == case.name or not spec.has_cases]
    with outputs.folder.changing():  # or another run could take a figure away meanwhile
        document = case_report(
            title=f"{title}: {case.name}" if case.name else title,
            description=case.settings.description or "",
            results=results,
            figures=[file for stage in results for file in outputs.figures(stage)],
            left_out=outputs.left_out,
            verdicts=own,
        )
        files = _files(document, lambda name: (folder / name).read_bytes(), {case.name: results})
    outputs.store(groups={"report": (outputs.report_fingerprint, files)}, verdicts=own)


def comparison_files(
    spec: Spec, runs: Sequence[CaseRun], study: Study, verdicts: Verdicts, options: Options
) -> dict[str, Content]:
    """The report that sets the cases side by side, with its figures. It draws one of each group."""
    from tomoctl.report.comparison import CaseResults, comparison_report

    firsts = [group.cases[0].name for group in study.groups]
    drawn = firsts[: _MOST_DRAWN if options.keep == "all" else 0]
    cases = []
    for run in runs:
        name, outputs = run.case.name, run.outputs
        results = (outputs.shown() if name in drawn else outputs.current(False)) if outputs else {}
        folder = run.case.folder if options.keep == "all" else ""
        cases.append(CaseResults(name, folder, results, str(run.error or "")))
    shown, figures = [case for case in cases if case.name in drawn], {}
    if options.figures:
        from tomoctl.report.figures import draw_comparison

        figures = draw_comparison(shown, study, runs[0].case.settings.figures)
    document = comparison_report(spec, cases, study, list(figures), verdicts)
    explored = {case.name: case.results for case in shown}
    return {**_files(document, figures.__getitem__, explored), **figures}
