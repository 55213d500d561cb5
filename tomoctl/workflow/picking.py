"""From the records of a case to an onset for each trace, or the reason why it has none."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from tomoctl.core.arrays import Array, Indices
from tomoctl.core.errors import InputError
from tomoctl.core.notes import Notes
from tomoctl.core.units import shown_time, shown_velocity
from tomoctl.records.finding import find_records
from tomoctl.records.picking import timing
from tomoctl.records.picking.gathers import FEWEST, fault_of, gather_rows
from tomoctl.records.picking.neighbours import repeats_of
from tomoctl.records.picking.picked import Picked
from tomoctl.records.picking.picker import Picker
from tomoctl.records.picking.rounds import FinalPicks, Predict, frequency_of, pick_in_rounds
from tomoctl.records.picking.traces import RepeatedTrace, Traces
from tomoctl.records.record_set import RecordSet
from tomoctl.spec.records import RecordsSettings
from tomoctl.survey.picks import distinct_points
from tomoctl.workflow.inputs.records_input import Recorded, clock_of, note_clock
from tomoctl.workflow.record_waves import both, mix_shear
from tomoctl.workflow.wave_choice import WaveChoice

_LIGHT_WITHIN = 0.15  # of the speed of light: air shots that miss it by more have wrong distances
_BATCH = 256  # traces that are read at once


class Picking(NamedTuple):
    """The `picker` with its `outcome`, and for each trace any reason why it was not looked at.

    `zero_time` is that which any air shots give, and `frequency` that of the first arrivals.
    """

    picker: Picker
    outcome: FinalPicks
    skipped: Array
    channels: Indices
    zero_time: float | None
    frequency: float


def _skipped(records: RecordSet, placed: Array) -> Array:
    reasons = records.header("exclusion").astype(object)
    reasons[(reasons == "") & ~placed] = "no position"
    rows = np.flatnonzero(reasons == "")
    for batch in np.array_split(rows, len(rows) // _BATCH + 1):
        reasons[batch] = list(map(fault_of, records.samples(batch)))
    return reasons


def _picker(
    traces: Traces, sources: Array, receivers: Array, skipped: Array, pooled: bool = False,
    before: Array | None = None,
) -> Picker:  # fmt: skip
    """A `pooled` gather runs through the files. Nothing is picked `before` these times."""
    groups = gather_rows(traces.records.files * (not pooled), sources, receivers, skipped == "")
    if not groups:
        causes = ", ".join(sorted(set(skipped)))
        raise InputError(
            f"No trace of {traces.records.names[0]} or the rest can be picked: {causes}."
        )
    picker = Picker(traces, groups, sources, receivers)
    picker.cuts = None if before is None else (before, np.nan * before)
    picker.measure_period()
    return picker


def _air_distances(records: RecordSet, given: RecordsSettings) -> Array:
    if given.air_distances is None:
        gaps = records.header("source") - records.header("receiver")
        distances = np.sqrt(np.nansum(gaps**2, axis=1))
        if not distances.any():
            raise InputError(
                "The air shots do not say how far apart the antennas were. "
                "Give records.air_distances."
            )
        return distances
    if len(given.air_distances) > 1 and (records.counts != len(given.air_distances)).any():
        raise InputError(
            f"records.air_distances has {len(given.air_distances)} values, but the air shots have "
            f"{' and '.join(map(str, np.unique(records.counts)))} traces. "
            "Give one for each, or one for all."
        )
    return np.abs(np.resize(given.air_distances, len(records)))


def _air_zero(given: RecordsSettings, notes: Notes) -> timing.AirZero:
    records = RecordSet.read(find_records(given.air_shots or (), "records.air_shots"))
    distances = _air_distances(records, given)
    ends = np.zeros((len(records), 1)), distances[:, None]
    traces = Traces(records, *clock_of(records, given))
    picker = _picker(traces, *ends, _skipped(records, distances >= 0))
    picked = picker.unguided()
    if not picked.sure.any():
        raise InputError("records.air_shots: no onset can be seen in them. Check the files.")
    zero = timing.air_zero(distances[picked.sure], picked.times[picked.sure])
    if zero.speed and abs(zero.speed / timing.LIGHT - 1) > _LIGHT_WITHIN:
        if given.air_distances is None:
            raise InputError(
                "records.air_shots: their onsets do not move with the positions in their files at "
                "the speed of light, so those are not the distances between the antennas. Give "
                "records.air_distances: one value if the antennas stood still."
            )
        notes.warn(
            f"The air shots show {shown_velocity(zero.speed)}, not the speed of light, so the zero "
            "time may be wrong. Check records.air_distances.",
            "doubtful",
        )
    return zero


def _stack(picker: Picker, first: Picked) -> Indices:
    """Add each repeat to the first recording, in step and with its sign. Gives their rows."""
    firsts = repeats_of(picker.sources, picker.receivers, picker.groups)
    repeated, sure = firsts != np.arange(len(firsts)), first.sure & first.sure[firsts]
    lags = timing.gather_medians(first.times - first.times[firsts], picker.groups, sure & repeated)
    for rows, lag in zip(picker.groups, np.nan_to_num(lags), strict=True):
        rows = rows[repeated[rows]]
        sign = -1.0 if np.nansum((first.motions * first.motions[firsts] * sure)[rows]) < 0 else 1.0
        for row in rows:
            picker.traces.repeats.setdefault(firsts[row], []).append(RepeatedTrace(row, lag, sign))
    picker.groups = [kept for rows in picker.groups if len(kept := rows[~repeated[rows]])]
    return np.flatnonzero(repeated)


def wanted_waves(recorded: Recorded, given: RecordsSettings) -> list[str]:
    """P comes first. An empty name stands for records of no stated wave."""
    return [given.wave] if given.wave else sorted(set(recorded.waves[recorded.records.shots >= 0]))


def _of_wave(
    recorded: Recorded, given: RecordsSettings, wave: str, starts: Array
) -> tuple[Picker, Array]:
    """Its picker, and why each trace is not looked at."""
    records, geometry, before = recorded.records, recorded.geometry, None
    traces, skipped = (
        Traces(records, starts, recorded.intervals),
        _skipped(records, geometry.placed),
    )
    if wave == "S":
        before = mix_shear(traces, recorded, skipped, given.repeats == "subtract")
    skipped[(skipped == "") & (recorded.waves != wave)] = "other wave"
    # A tool in a hole gives a file for each depth, and its neighbours are in the other files.
    counts = np.bincount(records.files[skipped == ""])
    pooled = bool(wave and len(counts) and np.median(counts[counts > 0]) < FEWEST)
    return _picker(traces, geometry.sources, geometry.receivers, skipped, pooled, before), skipped


def set_clock(
    recorded: Recorded,
    given: RecordsSettings,
    wave: str,
    notes: Notes,
    report: Callable[[int, int], None] = lambda done, count: None,
) -> tuple[Picker, Picked, Array, float | None]:
    """A picker whose traces start at the right times, its first picks, and `Picking`'s others."""
    geometry, starts = recorded.geometry, recorded.starts
    air, why = _air_zero(given, notes) if given.air_shots else None, "as the headers say"
    if air:
        starts, why = (
            starts - air.time,
            f"from the air shots, which scatter by {shown_time(air.scatter)}",
        )
    picker, skipped = _of_wave(recorded, given, wave, starts)
    picker.report = report
    first = picker.unguided()
    sure, from_headers = first.sure, given.first_sample is None and not air
    if from_headers and timing.is_pretrigger(
        geometry.distances[sure], first.times[sure], starts[sure]
    ):
        picker.traces.starts, why = -starts, "the headers' delay, taken as the time before the shot"
        picker.cuts = picker.cuts and (picker.cuts[0] - 2 * starts, picker.cuts[1])
        notes.warn(
            f"The headers delay the first sample by {shown_time(np.median(starts))}, but the "
            "onsets show that it came so long before the shot. Set records.first_sample to settle "
            "it."
        )
        first = picker.unguided()
    note_clock(picker.traces.starts, given, notes, why)
    return picker, first, skipped, air.time if air else None


def _pick_wave(
    recorded: Recorded, given: RecordsSettings, wave: str, predict: Predict, notes: Notes,
    report: Callable[[int, int], None],
) -> Picking:  # fmt: skip
    picker, first, skipped, zero = set_clock(recorded, given, wave, notes, report)
    if given.repeats == "stack" or (given.repeats == "subtract" and wave == "P"):
        skipped[_stack(picker, first)] = "stacked"
        first = picker.unguided()
    places = np.nan_to_num(recorded.geometry.receivers).round(3)
    channels = distinct_points(np.c_[places, recorded.waves == "S"])[1]

    # Down a hole, a smooth model would round off the very bends that show the beds.
    rounds = 0 if np.ptp(recorded.records.files[picker.groups[0]]) else given.rounds

    outcome, taught = pick_in_rounds(picker, first, channels, predict, rounds), recorded.examples
    known = outcome.shifts * outcome.mistimed

    def again() -> FinalPicks:
        return pick_in_rounds(picker, picker.unguided(), channels, predict, rounds, known)

    shifts = outcome.late(picker.groups)
    late = shifts * (given.mistimed != "keep")
    examples = taught.times - taught.clocks(-late, late - shifts, outcome.onsets, picker.period)
    examples = np.where(recorded.waves == wave, examples, np.nan)
    outcome = WaveChoice(picker, again, examples, notes, wave == "S").settled(outcome, first)
    return Picking(picker, outcome, skipped, channels, zero, frequency_of(picker, outcome))


def pick_records(
    recorded: Recorded,
    given: RecordsSettings,
    predict: Predict,
    notes: Notes,
    progress: Callable[[str, int, int | None], None],
) -> Picking:
    """Each wave by itself. With both, the period and the frequency are those of P."""
    found, *others = (
        _pick_wave(recorded, given, wave, predict, notes, partial(progress, "Gathers"))
        for wave in wanted_waves(recorded, given)
    )
    for shear in others:
        picker, rows, own = found.picker, recorded.waves == "S", shear.picker.traces
        picker.groups, picker.traces.mixes = picker.groups + shear.picker.groups, own.mixes
        picker.traces.repeats |= own.repeats
        picker.traces.starts = np.where(rows, own.starts, picker.traces.starts)
        skipped = np.where(rows, shear.skipped, found.skipped)
        found = found._replace(outcome=both(found.outcome, shear.outcome, rows), skipped=skipped)
    return found
