"""`report`: the current results as Markdown and as a page, and the comparison of cases."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

from tomoctl.io.folder import Content
from tomoctl.spec.load import Spec
from tomoctl.studies.study import Study
from tomoctl.workflow import client
from tomoctl.workflow.drawing import Scenes, begun, explored, page
from tomoctl.workflow.outputs import Outputs
from tomoctl.workflow.runner import CaseRun, Options

if TYPE_CHECKING:
    from tomoctl.report.blocks import Document

Verdicts = Sequence[Mapping[str, Any]]

REPORTS = ("report.md", "report.html")
_MOST_DRAWN = 36  # cases whose arrays are loaded for the comparison


def report_files(
    document: "Document", figures: Mapping[str, bytes], models: Scenes,
    helpers: Executor | None = None,
) -> dict[str, Content]:  # fmt: skip
    from tomoctl.report.markdown import to_markdown

    html = begun(helpers, page, document, figures, models)
    return dict(zip(REPORTS, (to_markdown(document).encode(), html()), strict=True))


def write_case_report(spec: Spec, outputs: Outputs, verdicts: Verdicts, options: Options) -> None:
    """The client's report is made here while the helpers draw. If it fails, the rest is kept."""
    from tomoctl.report.document import case_report

    results, case, folder = outputs.shown(), outputs.case, outputs.folder.path
    for stage in results if options.figures else ():
        outputs.begin_figures(stage, options.helpers)
    helpers = options.helpers if outputs.drawing else None  # else they may not be ready yet
    models = begun(helpers, explored, case.name, {s: outputs.subject(s) for s in results})
    for_client, failure = {}, None
    try:
        if not spec.site:  # which has one for all its lines
            drawn = options.figures or any(map(outputs.figures, results))
            for_client = client.of_case(spec, case, results, drawn, options.warn)
    except Exception as error:
        failure = error
    outputs.store_figures(options.progress)
    for stage, reason in outputs.left_out.items():
        options.warn(f"The report leaves out {folder / stage}.npz: {reason}.")
    own = [v for v in verdicts if v["case"] == case.name or not spec.has_cases]
    with outputs.folder.changing():  # or another run could take a figure away meanwhile
        names = [file for stage in results for file in outputs.figures(stage)]
        document = case_report(
            title=": ".join(filter(None, (case.settings.title or spec.title, case.name))),
            description=case.settings.description or "",
            results=results,
            figures=names,
            left_out=outputs.left_out,
            verdicts=own,
        )
        figures = {name: (folder / name).read_bytes() for name in names}
        files = report_files(document, figures, models(), helpers) | for_client
    outputs.store(groups={"report": (outputs.report_fingerprint, files)}, verdicts=own)
    if failure:
        raise failure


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
    models = []
    if shown:
        from tomoctl.report.html.scenes import scenes  # imports Matplotlib

        models = scenes({case.name: case.results for case in shown})
    return {**report_files(document, figures, models), **figures}
