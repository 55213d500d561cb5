"""`check` for records: what their headers and tables say."""

from collections.abc import Mapping
from typing import Any

from tomoctl.core.arrays import finite
from tomoctl.core.files import InputFile
from tomoctl.core.notes import Notes
from tomoctl.spec.schema import Settings
from tomoctl.survey.picks import distinct_points
from tomoctl.workflow.inputs.records_input import Recorded, load_records, note_clock
from tomoctl.workflow.stages.findings import Findings


def survey_metrics(recorded: Recorded) -> dict[str, Any]:
    records, geometry = recorded.records, recorded.geometry
    return {
        "files": len(records.names),
        "formats": sorted({record.format for record in records.records}),
        "traces": len(records),
        "sources": len(distinct_points(geometry.sources[geometry.placed])[0]),
        "receivers": len(distinct_points(geometry.receivers[geometry.placed])[0]),
    }


def check(settings: Settings, files: Mapping[str, InputFile]) -> Findings:
    """What the headers and tables say. Nothing is picked."""
    assert settings.records
    recorded = load_records(settings.records, files, notes := Notes())
    if not settings.records.air_shots:
        note_clock(recorded.starts, settings.records, notes)
    offsets = finite(recorded.geometry.distances)
    metrics = survey_metrics(recorded) | {"offset_min": offsets.min(), "offset_max": offsets.max()}
    return Findings(metrics=metrics | {"edits": int(recorded.edits.edited.sum())}, notes=notes)
