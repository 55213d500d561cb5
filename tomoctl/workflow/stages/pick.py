"""`pick`: an onset for each trace, with all that its figures and later stages need."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tomoctl.core.arrays import Array, Indices, Mask, finite
from tomoctl.core.files import InputFile
from tomoctl.core.notes import Notes
from tomoctl.core.services import Services
from tomoctl.core.text import name_numbers
from tomoctl.io.results import Result
from tomoctl.records.picking import review
from tomoctl.records.picking.gathers import PERIOD
from tomoctl.records.picking.rounds import gather_numbers, of_traces
from tomoctl.spec.schema import Settings
from tomoctl.survey.pick_errors import picking_error
from tomoctl.survey.picks import Picks, distinct_points
from tomoctl.workflow.automatic_picks import Memory, as_result, fingerprint_before_edits, restored
from tomoctl.workflow.guide import Guide
from tomoctl.workflow.inputs.records_input import Recorded, load_records, note_clock
from tomoctl.workflow.picking import Picking, pick_records
from tomoctl.workflow.stages.findings import Findings

_BEFORE, _AFTER, _MOST_SHOWN = 1.0, 2.0, 400  # periods around the picks that are kept; most samples
_FORERUN = 0.2  # share of the picks after another wave, from which they are in doubt
_FEW = 0.25  # share of the traces: with fewer picks, something is wrong with most records


def _survey_metrics(recorded: Recorded) -> dict[str, Any]:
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
    metrics = _survey_metrics(recorded) | {"offset_min": offsets.min(), "offset_max": offsets.max()}
    return Findings(metrics=metrics | {"edits": int(recorded.edits.edited.sum())}, notes=notes)


def _shown_traces(picking: Picking, times: Array, late: Array) -> dict[str, Any]:
    """The filtered samples around the picks of each gather, each trace over its largest."""
    picker, spans = picking.picker, []
    for rows in picker.groups:
        known = (
            finite(times[rows])
            if finite(times[rows]).size
            else (picking.outcome.picked.times - late)[rows]
        )
        spans.append((known.min() - _BEFORE * picker.period, known.max() + _AFTER * picker.period))
    longest = np.ptp(spans, axis=1).max()
    step = max(picker.period / PERIOD, longest / _MOST_SHOWN)
    offsets = np.arange(int(longest / step) + 1)
    traces, starts = np.zeros((len(times), len(offsets)), np.float16), np.full(len(times), np.nan)
    amplitudes, clipped = np.full(len(times), np.nan), np.zeros(len(times), bool)
    for number, (rows, (first, _)) in enumerate(zip(picker.groups, spans, strict=True)):
        starts[rows] = first = max(first, (picker.traces.starts - late)[rows].min())
        gather = picker.gather(number, first + late[rows[0]] + longest + step)
        windows = gather.windows(gather.index(first + late[rows]), offsets * step / gather.step)
        traces[rows] = windows / (np.abs(windows).max(axis=1, keepdims=True) + 1e-30)
        amplitudes[rows], clipped[rows] = picker.traces.amplitudes(
            rows, (times + late)[rows], picker.period
        )
    return {
        "amplitude": amplitudes,
        "clipped": clipped,
        "trace_samples": traces,
        "trace_start": starts,
        "trace_interval": step,
    }


def _decided(
    recorded: Recorded, picking: Picking, policy: str, gathers: Indices
) -> dict[str, Array]:
    """The time and error of each trace, and its status. The user's edits come last, and so win."""
    outcome, edits, picked = picking.outcome, recorded.edits, picking.outcome.picked
    mistimed = of_traces(outcome.mistimed, gathers)
    late = of_traces(outcome.shifts, gathers) * (mistimed & (policy == "correct"))
    doubt = np.std(outcome.shifts[~outcome.mistimed]) if late.any() else 0.0
    status = np.where(
        picking.skipped != "", picking.skipped, np.where(picked.seen, "picked", "no onset")
    )
    status[outcome.stray] = "stray"
    status[mistimed & (status == "picked") & (policy == "drop")] = "mistimed"
    automatic = np.where(status == "picked", picked.times - late, np.nan)
    errors = np.hypot(picked.errors, doubt * (late != 0))
    usual = np.median(errors[picked.seen]) if picked.seen.any() else picking.picker.period / 20
    status[edits.edited] = np.where(np.isnan(edits.times), "rejected", "edited")[edits.edited]
    times = np.where(edits.edited, edits.times, automatic)
    errors = np.where(edits.edited, np.where(np.isnan(edits.errors), usual, edits.errors), errors)
    return {
        "time": times,
        "error": np.where(np.isnan(times), np.nan, errors),
        "status": status.astype(str),
        "automatic": automatic,
        "edit_error": edits.errors,
        "predicted": outcome.predicted - late,
        "correction": 0.0 - late,
        "signal_to_noise": picked.strengths,
    }


def _shot_names(recorded: Recorded, groups: list[Indices]) -> list[str]:
    """The file's name, and where it holds several shots the channels."""
    records = recorded.records
    files = [records.files[rows[0]] for rows in groups]
    several = np.bincount(files) > 1
    return [
        records.names[file]
        + f", channels {records.channels[rows].min()} to {records.channels[rows].max()}"
        * bool(several[file])
        for file, rows in zip(files, groups, strict=True)
    ]


def _with_skipped(recorded: Recorded, groups: list[Indices], gathers: Indices) -> Indices:
    """The gather of each trace. A dead one goes with the others of its file and shot."""
    shots = np.column_stack([recorded.records.files, np.nan_to_num(recorded.geometry.sources)])
    shots = distinct_points(shots)[1]
    numbers = np.full(shots.max() + 1, -1)
    numbers[shots[[rows[0] for rows in groups]]] = np.arange(len(groups))
    return np.where((gathers < 0) & recorded.geometry.placed, numbers[shots], gathers)


def _listed(names: list[str], chosen: Mask) -> str:
    found = [name for name, wanted in zip(names, chosen, strict=True) if wanted]
    return "; ".join(found[:6]) + f" and {len(found) - 6} more" * (len(found) > 6)


def _warn(recorded: Recorded, picking: Picking, status: Array, policy: str, notes: Notes) -> None:
    records, outcome = recorded.records, picking.outcome
    names = _shot_names(recorded, picking.picker.groups)
    if outcome.mistimed.any():
        shifts = [
            f"{name} ({review.early_or_late(shift)})"
            for name, shift in zip(names, outcome.shifts, strict=True)
        ]
        done = {"correct": "corrected", "drop": "left out", "keep": "kept as they are"}[policy]
        notes.warn(
            f"These shots have a mistimed trigger, and were {done}: "
            f"{_listed(shifts, outcome.mistimed)}. See records.mistimed."
        )
    if outcome.misplaced.any():
        notes.warn(
            "The wave comes first far from where these shots are said to be: "
            f"{_listed(names, outcome.misplaced)}. Check their positions and the order of the "
            "channels, and give records.geometry.",
            "doubtful",
        )
    if (share := review.forerun(picking.picker, outcome.picked)) > _FORERUN:
        notes.warn(
            f"A wave comes before {share:.0%} of the picks, so they may not be first arrivals. "
            "Look at the gathers, and give the right times as records.edits.",
            "doubtful",
        )
    if (damaged := np.flatnonzero(picking.skipped == "damaged samples")).size:
        notes.warn(f"These traces are too short or hold no numbers: {records.named(damaged)}.")
    if (lost := np.flatnonzero((status == "edited") & ~recorded.geometry.placed)).size:
        notes.warn(
            f"These traces are edited but have no position: {records.named(lost)}.", "doubtful"
        )
    looked = np.isin(status, ("picked", "no onset", "stray"))
    if looked.any() and np.mean(status[looked] == "picked") < _FEW:
        notes.warn(
            f"An onset can be seen on only {np.sum(status == 'picked')} of {looked.sum()} traces. "
            "Look at the gathers, and check records.first_sample.",
            "doubtful",
        )


def _agreement(recorded: Recorded, times: Array) -> dict[str, Any]:
    geometry = recorded.geometry
    if not (rows := np.flatnonzero(~np.isnan(times) & (geometry.distances > 0))).size:
        return {}
    errors = picking_error(
        Picks(geometry.sources[rows], geometry.receivers[rows], times[rows], None, rows)
    )
    return {
        "reciprocal_pairs": errors.reciprocal_pairs,
        "reciprocal_error": errors.reciprocal,
        "repeated_pairs": errors.repeated_pairs,
        "repeated_error": errors.repeated,
    }


def run(
    settings: Settings, files: Mapping[str, InputFile], services: Services, memory: Memory
) -> Findings:
    given, notes = settings.records, Notes()
    assert given
    recorded = load_records(given, files, notes)
    records, geometry = recorded.records, recorded.geometry
    fingerprint = fingerprint_before_edits(settings, files)

    def picked() -> Result:
        guide = Guide(settings, files, geometry, own := Notes(), services)
        found = pick_records(recorded, given, guide.predict, own, services.progress)
        return as_result(found, own, fingerprint)

    picking, said = restored(memory(fingerprint, picked), recorded)
    notes += said
    picker, outcome = picking.picker, picking.outcome
    gathers = gather_numbers(picker.groups, len(records))
    arrays = _decided(recorded, picking, given.mistimed, gathers)
    times, status = arrays["time"], arrays["status"]
    _warn(recorded, picking, status, given.mistimed, notes)
    names, remarks = _shot_names(recorded, picker.groups), review.remarks(picker, outcome)
    dead = review.dead_channels(
        picker, outcome.picked.seen, picking.channels, picking.skipped == "dead"
    )
    numbers = {
        name: np.unique(records.channels[rows]).tolist()
        for name, rows in (("dead", dead), ("reversed", outcome.reversed))
    }
    for name, listed in numbers.items():
        if listed:
            notes.warn(
                f"Found {name}: {name_numbers('channel', listed)}."
                + " Picked with that in mind." * (name == "reversed")
            )
    arrays |= _shown_traces(picking, times, -arrays["correction"]) | {
        "file": np.array(records.names)[records.files],
        "channel": records.channels,
        "sources": geometry.sources,
        "receivers": geometry.receivers,
        "reversed": outcome.reversed,
        "gather": _with_skipped(recorded, picker.groups, gathers),
        "gather_names": np.array(names),
        "gather_remarks": np.array(remarks),
        "geometry_names": np.array(list(geometry.columns)),
        "geometry": np.column_stack(list(geometry.columns.values())),
    }
    kinds, counts = np.unique(status, return_counts=True)
    misses = finite(np.abs(times - arrays["predicted"]))
    metrics = _survey_metrics(recorded) | {
        "picks": int(np.sum(~np.isnan(times))),
        "picked_percent": 100 * np.mean(~np.isnan(times)),
        "status": dict(zip(kinds.tolist(), counts.tolist(), strict=True)),
        "period": picker.period,
        "median_error": np.median(finite(arrays["error"])) if finite(times).size else None,
        "median_scatter": np.median(outcome.picked.scatters[outcome.picked.seen])
        if outcome.picked.seen.any()
        else 0.0,
        "median_miss": np.median(misses) if misses.size else None,
        "rounds": outcome.rounds,
        "zero_time": picking.zero_time,
        "mistimed": {
            name: s
            for name, s, wrong in zip(names, outcome.shifts, outcome.mistimed, strict=True)
            if wrong
        },
        "dead_channels": numbers["dead"],
        "reversed_channels": numbers["reversed"],
        "review": {name: remark for name, remark in zip(names, remarks, strict=True) if remark},
        "unused_edits": recorded.edits.unused,
        "doubts": list(notes.doubts),
    }
    return Findings(arrays, metrics | _agreement(recorded, times), notes)
