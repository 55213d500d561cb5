"""The part of `invert` that stores the layers, their rival, and what became of the ties."""

import numpy as np

from tomoctl.core.notes import Notes
from tomoctl.interpretation.fitting import Fit
from tomoctl.interpretation.interpret import Interpretation
from tomoctl.workflow.inputs.tie_input import ties_of
from tomoctl.workflow.interpreting import Answer
from tomoctl.workflow.stages.findings import Findings

_SHOWN = 0.1  # the probability from which the second likeliest count is stored, and so drawn


def _ties(answer: Answer, found: Interpretation) -> Findings:
    given, notes = answer.setup.settings.layers.tie, Notes()
    for wrong, by in (
        (found.by_picks, "the picks contradict"),
        (found.by_ties, "other ties contradict"),
    ):
        named = [
            f"layers.tie.{n} ({given[n].depth:g} m down at x = {given[n].x:g} m)"
            for n in np.flatnonzero(wrong)
        ]
        if named:
            notes.warn(
                f"Left out, because {by} {'them' if named[1:] else 'it'}: {' and '.join(named)}. "
                "Check the position, the depth and what was taken for rock; a tie that is deeper "
                "than the grid cannot be used.",
                "doubtful",
            )
    deepest = found.likeliest.hypothesis.count - 1
    rows = [
        [*tie.place, tie.z, tie.error, deepest if tie.interface is None else tie.interface + 1]
        for tie in ties_of(given, answer.setup.survey)
    ]
    used = ~(found.by_picks | found.by_ties)
    return Findings({"ties": rows, "ties_used": used} if rows else {}, notes=notes)


def _rival(fit: Fit) -> Findings:
    model, cells = fit.state.model, fit.hypothesis.layers.columns.cells
    tops = model.ground.tops.reshape(-1, *cells.shape[1:])
    arrays = {
        "rival_layers": fit.hypothesis.count,
        "rival_velocity": cells.gridded(1 / model.slowness),
    }
    return Findings(arrays | {"rival_interface_z": tops if len(tops) else None})


def run(answer: Answer) -> Findings:
    found, given = answer.interpretation, answer.setup.settings.layers.count
    count = found.likeliest.hypothesis.count if found else 1
    findings = Findings(metrics={"layers": count} if answer.setup.kind.rays else {})
    if found and count > 1:
        findings.metrics["layer_velocities"], shown = found.layers
        if given != "auto" and not shown:
            findings.notes.warn(
                f"The picks do not show {count} layers: one is missing, unseen, or hardly faster "
                'than that over it. Compare with layers.count = "auto".',
                "doubtful",
            )
    if answer.beds:  # as a ground without refractors, which says nothing of their count
        return findings + Findings(metrics={"layer_chances": {"1": 1.0}})
    if given == "auto":
        chances = findings.metrics["layer_chances"] = found.chances if found else {"1": 1.0}
        listed = ", ".join(f"{chance:.0%} for {n}" for n, chance in chances.items())
        alone = (
            "no other number of layers fits the picks as well"
            if count > 1
            else "no refractor shows"
        )
        reason = f"the picks give {listed}" if len(chances) > 1 else alone
        findings.notes.choose("layers.count", count, reason)
    if found and answer.ensemble:
        others = found.weights * (np.arange(len(found.fits)) != found.best)
        if others.max() >= _SHOWN:
            findings += _rival(found.fits[int(others.argmax())])
    return findings + _ties(answer, found) if found else findings
