"""The report of one case: the answer, how good it is, and last how it was found."""

import re
from collections.abc import Iterable, Mapping

from tomoctl.io.results import StageResult
from tomoctl.report import along_rays, elastic
from tomoctl.report.blocks import Block, Code, Document, bullets, document, inert, section
from tomoctl.report.captions import Gallery
from tomoctl.report.construction import choices, construction
from tomoctl.report.evaluation import evaluation
from tomoctl.report.expectations import Verdicts, expectations
from tomoctl.report.feet import worded
from tomoctl.report.formulation import formulation
from tomoctl.report.picking import picking
from tomoctl.report.verdict import verdict

SECTIONS = {
    "elastic": elastic.elastic,
    "attenuation": along_rays.attenuation,
    "time-lapse": along_rays.change,
}


def _resolved_spec(result: StageResult) -> Block:
    """The spec with each array on one line. It has no line break within a string."""
    text = re.sub(r",\n *\]", "]", result.spec)
    text = re.sub(r",\n +", ", ", re.sub(r"\[\n +", "[", text))
    return section(
        "Resolved spec",
        f"With tomoctl {inert(result.version)}, this spec gives the same numbers again.",
        Code(text, "toml"),
        folded=True,
    )


def case_report(
    title: str,
    description: str,
    results: Mapping[str, StageResult],
    figures: Iterable[str],
    left_out: Mapping[str, str],
    verdicts: Verdicts,
) -> Document:
    """On whichever stages have results. It shows only the `figures` that are listed."""
    gallery, results = Gallery(figures), {stage: worded(each) for stage, each in results.items()}
    omitted = bullets(f"`{stage}`: {inert(reason)}." for stage, reason in left_out.items())
    status = expectations(verdicts, with_cases=False), section("Left out", omitted)
    if not results:
        return document(title, description, "There are no current results.", status)
    later = {stage: result for stage, result in results.items() if stage not in ("pick", *SECTIONS)}
    main = results["invert"] if "invert" in results else list((later or results).values())[-1]
    return document(
        title,
        description,
        verdict(results, verdicts, gallery),
        status,
        [write(results[stage], gallery) for stage, write in SECTIONS.items() if stage in results],
        evaluation(later, gallery),
        picking(results["pick"], gallery) if "pick" in results else "",
        formulation(main, later, gallery) if later else "",
        construction(later, gallery),
        choices(results),
        _resolved_spec(main),
    )
