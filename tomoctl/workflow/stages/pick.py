"""`pick`: an onset for each trace, with all that its figures and later stages need."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tomoctl.core.arrays import Array, Indices, bridged, finite
from tomoctl.core.files import InputFile
from tomoctl.core.notes import Notes
from tomoctl.core.services import Services
from tomoctl.core.text import name_numbers
from tomoctl.io.results import StageResult
from tomoctl.records.edits import Edits
from tomoctl.records.picking import review, timing
from tomoctl.records.picking.gathers import PERIOD, without_drift
from tomoctl.records.picking.rounds import gather_numbers, of_traces
from tomoctl.spec.schema import Settings
from tomoctl.survey.pick_errors import picking_error
from tomoctl.survey.picks import Picks, distinct_points
from tomoctl.workflow.automatic_picks import Memory, as_result, fingerprint_before_edits, restored
from tomoctl.workflow.guide import Guide
from tomoctl.workflow.inputs.records_input import Recorded, load_records
from tomoctl.workflow.pick_warnings import shot_names, warn_of_picks
from tomoctl.workflow.picking import Picking, pick_records, wanted_waves
from tomoctl.workflow.stages.check_records import survey_metrics
from tomoctl.workflow.stages.findings import Findings

_BEFORE, _AFTER = 1.0, 2.0  # periods that are kept before the shot, and at least after the onsets
_SAMPLES, _EACH = 1_000_000, 400  # that are kept: of a survey, but for each trace at least so many


def _shown_traces(picking: Picking, found: Mapping[str, Array]) -> dict[str, Any]:
    """The filtered samples of each gather, each trace over its largest.

    They run from the shot to past all the times that were `found`, so that any onset can be picked
    whatever the picker took for it. A small survey has room for more, up to the ends of its traces.
    """
    picker, times, late = picking.picker, found["time"], -found["correction"]
    onsets = np.where(picking.outcome.picked.seen, picking.outcome.picked.times - late, np.nan)
    known = np.column_stack([np.zeros(len(times)), times, onsets, found["predicted"]])
    recorded = picker.traces.starts - late
    ends = recorded + picker.traces.intervals * picker.traces.records.header("length")
    firsts, needed, whole = [], picker.period, 0.0
    for rows in picker.groups:
        firsts.append(max(np.nanmin(known[rows]) - _BEFORE * picker.period, recorded[rows].min()))
        needed = max(needed, np.nanmax(known[rows]) + _AFTER * picker.period - firsts[-1])
        whole = max(whole, ends[rows].max() - firsts[-1])
    room = _SAMPLES // len(times)
    step = max(picker.period / PERIOD, needed / max(room, _EACH))
    longest = max(needed, min(whole, room * step))
    offsets = np.arange(int(longest / step) + 1)
    traces, starts = np.zeros((len(times), len(offsets)), np.float16), np.full(len(times), np.nan)
    amplitudes, clipped = np.full(len(times), np.nan), np.zeros(len(times), bool)
    for rows, first in zip(picker.groups, firsts, strict=True):
        starts[rows] = first
        until = first + late[rows[0]] + longest + step
        gather = without_drift(picker.traces.gather(rows, picker.period, until))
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


def _edited_times(
    edits: Edits, recorded: Recorded, picking: Picking, shifts: Array, late: Array, notes: Notes
) -> Array:
    """The user's times on this run's clock, each at the place in its trace where it was picked.

    `shifts` are those of the mistimed shots, and `late` is the part of them that is corrected.
    """
    outcome, named = picking.outcome, recorded.records.named
    onsets = np.where(np.isnan(outcome.predicted), outcome.picked.times, outcome.predicted)
    onsets = bridged(np.where(picking.skipped == "", onsets, np.nan))
    clocks = edits.clocks(-late, late - shifts, onsets, picking.picker.period)
    moved = ~np.isnan(edits.times) & (clocks != -late)
    if (guessed := np.flatnonzero(moved & np.isnan(edits.corrections))).size:
        notes.warn(
            "These edits of mistimed shots seem to have been made under another records.mistimed, "
            f"and were moved with their traces: {named(guessed)}. Look at them in review.html, and "
            "save them from there."
        )
    if (lost := np.flatnonzero(moved & (shifts == 0))).size:
        notes.warn(
            "These edits were made with a correction for a mistimed trigger, which is no longer "
            f"found: {named(lost)}. They stay on their onsets, without it. Check those shots.",
            "doubtful",
        )
    return edits.times - (clocks + late)


def _decided(
    recorded: Recorded, picking: Picking, policy: str, gathers: Indices, notes: Notes
) -> dict[str, Array]:
    """The time and error of each trace, and its status. The user's edits come last, and so win.

    A mistimed shot that is dropped is on the corrected clock too, since its edits are still used.
    """
    outcome, picked = picking.outcome, picking.outcome.picked
    mistimed = of_traces(outcome.mistimed, gathers)
    shifts = of_traces(outcome.shifts, gathers) * mistimed
    late = shifts * (policy != "keep")
    doubt = np.std(outcome.shifts[~outcome.mistimed]) if late.any() else 0.0
    status = np.where(
        picking.skipped != "", picking.skipped, np.where(picked.seen, "picked", "no onset")
    )
    status[outcome.stray] = "stray"
    status[mistimed & (status == "picked") & (policy == "drop")] = "mistimed"
    soon = timing.is_impossible(
        picking.picker.distances, picked.times - late, picked.errors, status == "picked"
    )
    status[soon] = "impossible"
    automatic = times = np.where(status == "picked", np.maximum(picked.times - late, 0), np.nan)
    errors = np.hypot(picked.errors, doubt * (late != 0))
    usual = np.median(errors[picked.seen]) if picked.seen.any() else picking.picker.period / 20
    examples, edits = recorded.examples, recorded.edits
    for name, table, own in (
        ("example", examples, ~np.isnan(examples.times)),
        ("edited", edits, edits.edited),
    ):
        status[own] = np.where(np.isnan(table.times), "rejected", name)[own]
        times = np.where(own, _edited_times(table, recorded, picking, shifts, late, notes), times)
        errors = np.where(own, np.where(np.isnan(table.errors), usual, table.errors), errors)
    return {
        "time": times,
        "error": np.where(np.isnan(times), np.nan, errors),
        "status": status.astype(str),
        "automatic": automatic,
        "edit_error": edits.errors,
        "predicted": np.where(picking.skipped == "", outcome.predicted - late, np.nan),
        "correction": 0.0 - late,
        "signal_to_noise": picked.strengths,
    }


def _gathers(recorded: Recorded, groups: list[Indices], skipped: Array) -> Indices:
    """The gather of each trace. A dead one goes with the others of its file, shot and wave."""
    gathers, sources = (
        gather_numbers(groups, len(skipped)),
        np.nan_to_num(recorded.geometry.sources),
    )
    shots = distinct_points(np.c_[recorded.records.files, sources, recorded.waves == "S"])[1]
    numbers = np.full(shots.max() + 1, -1)
    numbers[shots[[rows[0] for rows in groups]]] = np.arange(len(groups))
    shown = recorded.geometry.placed & (skipped != "stacked")
    return np.where((gathers < 0) & shown, numbers[shots], gathers)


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

    def picked() -> StageResult:
        guide = Guide(settings, files, geometry, own := Notes(), services)
        found = pick_records(recorded, given, guide.predict, own, services.progress)
        return as_result(found, own, fingerprint)

    picking, said = restored(memory(fingerprint, picked), recorded)
    notes += said
    picker, outcome = picking.picker, picking.outcome
    gathers = _gathers(recorded, picker.groups, picking.skipped)
    arrays = _decided(recorded, picking, given.mistimed, gathers, notes)
    times, status = arrays["time"], arrays["status"]
    warn_of_picks(recorded, picking, status, given.mistimed, notes)
    names, waves = shot_names(recorded, picker.groups), recorded.waves
    remarks = review.remarks(picker, outcome, waves == "S")
    dead = review.dead_channels(
        picker, outcome.picked.seen, picking.channels, picking.skipped == "dead"
    )
    numbers = {
        name: np.unique(records.channels[rows]).tolist()
        for name, rows in (("dead", dead), ("reversed", outcome.reversed))
    }
    for name, listed in numbers.items():
        if listed:
            are, were = ("are", "were") if len(listed) > 1 else ("is", "was")
            done = "not picked" if name == "dead" else "picked with the polarity corrected"
            channels = name_numbers("Channel", listed)
            notes.warn(f"{channels} {are} {name} and {were} {done}.")
    arrays |= _shown_traces(picking, arrays) | {
        "file": np.array(records.names)[records.files],
        "channel": records.channels,
        "sources": geometry.sources,
        "receivers": geometry.receivers,
        "reversed": outcome.reversed,
        "gather": gathers,
        "gather_names": np.array(names),
        "gather_remarks": np.array(remarks),
        "geometry_names": np.array(list(geometry.columns)),
        "geometry": np.column_stack(list(geometry.columns.values())),
    }
    arrays |= {"wave": waves} if any(waves) else {}
    seen = {wave: outcome.picked.seen & (waves == wave) for wave in wanted_waves(recorded, given)}
    scatters = {
        w: np.median(outcome.picked.scatters[rows]) if rows.any() else 0.0
        for w, rows in seen.items()
    }
    first = next(iter(seen))
    kinds, counts = np.unique(status, return_counts=True)
    misses = finite(np.abs(times - arrays["predicted"]))
    metrics = survey_metrics(recorded) | {
        "picks": int(np.sum(~np.isnan(times))),
        "picked_percent": 100 * np.mean(~np.isnan(times)),
        "status": dict(zip(kinds.tolist(), counts.tolist(), strict=True)),
        "period": picker.period,
        "frequency": picking.frequency,
        "median_error": np.median(finite(arrays["error"])) if finite(times).size else None,
        "median_scatter": scatters[first],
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
        "examples": recorded.examples.rows(records),
        "doubts": list(notes.doubts),
    }
    if first:
        metrics["picks_by_wave"] = {w: int(np.sum(~np.isnan(times[waves == w]))) for w in seen}
        metrics["scatter_by_wave"] = scatters
    return Findings(
        arrays, metrics | _agreement(recorded, np.where(waves == first, times, np.nan)), notes
    )
