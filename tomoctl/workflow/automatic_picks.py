"""What the picker found, in a form that can be stored, so that edits need no new picking.

The stage always goes on from this form, whether it was just made or read. So its result is the
same either way.
"""

from collections.abc import Callable, Mapping

import numpy as np

from tomoctl.core.files import InputFile
from tomoctl.core.notes import Notes
from tomoctl.io.results import StageResult, strict
from tomoctl.records.picking.picked import Picked
from tomoctl.records.picking.picker import Picker
from tomoctl.records.picking.rounds import FinalPicks
from tomoctl.records.picking.traces import RepeatedTrace, Traces
from tomoctl.spec.schema import Settings
from tomoctl.workflow.fingerprint import fingerprints
from tomoctl.workflow.inputs.records_input import Recorded
from tomoctl.workflow.picking import Picking

Memory = Callable[[str, Callable[[], StageResult]], StageResult]
"""Gives the result with a fingerprint, and calls for it to be made unless it has been."""


def fingerprint_before_edits(settings: Settings, files: Mapping[str, InputFile]) -> str:
    """That of `pick`, without the keys that come into play once the onsets are found."""
    assert settings.records
    policy = settings.records.mistimed if settings.records.examples else "keep"
    records = settings.records.model_copy(update={"edits": None, "mistimed": policy})
    others = {key: f for key, f in files.items() if key not in ("records.edits", "chainage.file")}
    before = settings.model_copy(update={"records": records, "chainage": None})
    return fingerprints(before, others)["pick"]


def as_result(picking: Picking, notes: Notes, fingerprint: str) -> StageResult:
    picker, outcome = picking.picker, picking.outcome._asdict()
    picked, traces = outcome.pop("picked"), picker.traces
    arrays = {f"picked {name}": values for name, values in vars(picked).items()} | outcome
    arrays |= {"skipped": picking.skipped.astype(str), "channels": picking.channels}
    metrics = {
        "period": picker.period,
        "groups": picker.groups,
        "repeats": list(traces.repeats.items()),
        "mixes": list(traces.mixes.items()),
        "zero_time": picking.zero_time,
        "frequency": picking.frequency,
        "doubts": notes.doubts,
    }
    arrays |= {"starts": traces.starts}
    return StageResult(
        "onsets", arrays, strict(metrics), notes.choices, notes.warnings, "", fingerprint
    )


def restored(result: StageResult, recorded: Recorded) -> tuple[Picking, Notes]:
    """The inverse of `as_result`, with a picker that has read no samples yet."""
    metrics, geometry = result.metrics, recorded.geometry
    traces = Traces(recorded.records, result["starts"], recorded.intervals)
    traces.repeats = {
        row: [RepeatedTrace(*each) for each in own] for row, own in metrics["repeats"]
    }
    traces.mixes = dict(metrics.get("mixes", ()))
    groups = list(map(np.array, metrics["groups"]))
    picker = Picker(traces, groups, geometry.sources, geometry.receivers, metrics["period"])
    picked = Picked(**{name: result[f"picked {name}"] for name in Picked.__annotations__})
    parts = {name: result[name] for name in FinalPicks._fields if name not in ("picked", "rounds")}
    outcome = FinalPicks(picked, **parts, rounds=int(result["rounds"]))
    skipped = result["skipped"].astype(object)
    return (
        Picking(
            picker, outcome, skipped, result["channels"], metrics["zero_time"], metrics["frequency"]
        ),
        Notes(result.choices, result.warnings, metrics["doubts"]),
    )
