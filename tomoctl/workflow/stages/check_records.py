"""`check` for records: all that can be said of their places and their clock before picking."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from tomoctl.appraisal.diagnostics import unreversed
from tomoctl.catalog import PHYSICS
from tomoctl.core.arrays import finite, spread
from tomoctl.core.files import InputFile
from tomoctl.core.notes import Notes
from tomoctl.core.units import WAVES
from tomoctl.io.exports import table_text
from tomoctl.records.geometry import TraceGeometry
from tomoctl.spec.records import RecordsSettings
from tomoctl.spec.schema import Settings
from tomoctl.survey.picks import distinct_points
from tomoctl.workflow import resolve
from tomoctl.workflow.inputs.model_input import model_file
from tomoctl.workflow.inputs.records_input import Recorded, load_records, note_clock
from tomoctl.workflow.inputs.survey_input import load_survey
from tomoctl.workflow.picking import set_clock, wanted_waves
from tomoctl.workflow.stages.findings import Findings

_PROBED = 5  # shots that are picked where only onsets can settle the clock


def survey_metrics(recorded: Recorded) -> dict[str, Any]:
    records, geometry = recorded.records, recorded.geometry
    return {
        "files": len(records.names),
        "formats": sorted({record.format for record in records.records}),
        "traces": len(records),
        "sources": len(distinct_points(geometry.sources[geometry.placed])[0]),
        "receivers": len(distinct_points(geometry.receivers[geometry.placed])[0]),
    }


def site_notes(
    settings: Settings, files: Mapping[str, InputFile], geometry: TraceGeometry
) -> Notes:
    """What an inversion says of the sensors and the ground, or its refusal of them.

    It is set up on the times of a uniform ground, so what it makes of those is left out.
    """
    notes, times = Notes(), geometry.distances / np.mean(WAVES["seismic"])
    columns = {name: each[geometry.placed] for name, each in geometry.columns.items()}
    table = InputFile("the geometry", table_text(columns | {"t (s)": times[geometry.placed]}))
    settings = settings.with_values("inversion", {"delay": 0.0})
    kind, stored = PHYSICS[settings.physics_kind[0]], model_file(settings.model, files, "model")
    survey = load_survey(settings, kind, {**files, "data.file": table}, stored, notes).survey
    resolve.with_survey(settings, kind, survey, stored, notes)
    unreversed(survey, notes)
    notes.choices = [
        choice
        for choice in notes.choices
        if not choice["key"].startswith("grid.") and choice["value"] != "none"
    ]
    return notes


def _note_zero_time(recorded: Recorded, given: RecordsSettings, notes: Notes) -> None:
    """Air shots and a positive delay are judged by onsets, so the picker is given a few shots."""
    geometry = recorded.geometry
    if not (given.air_shots or (given.first_sample is None and (recorded.starts > 0).any())):
        note_clock(recorded.starts, given, notes)
        return
    shots = distinct_points(np.nan_to_num(geometry.sources))[1]
    placed = np.unique(shots[geometry.placed])
    few = geometry.placed & np.isin(shots, placed[spread(len(placed), _PROBED)])
    wave = wanted_waves(recorded, given)[0]
    set_clock(recorded._replace(geometry=replace(geometry, placed=few)), given, wave, notes)


def check(settings: Settings, files: Mapping[str, InputFile]) -> Findings:
    assert settings.records
    recorded = load_records(settings.records, files, notes := Notes())
    _note_zero_time(recorded, settings.records, notes)
    notes += site_notes(settings, files, recorded.geometry)
    offsets = finite(recorded.geometry.distances)
    metrics = survey_metrics(recorded) | {"offset_min": offsets.min(), "offset_max": offsets.max()}
    return Findings(metrics=metrics | {"edits": int(recorded.edits.edited.sum())}, notes=notes)
