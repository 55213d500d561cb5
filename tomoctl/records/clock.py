"""When each trace's samples were taken, and whether an arrival can lie among them."""

import numpy as np

from tomoctl.core.arrays import Array, Mask, spread
from tomoctl.core.errors import InputError
from tomoctl.core.notes import Notes
from tomoctl.core.units import WAVES, shown_time, shown_velocity, wave_at
from tomoctl.records.geometry import TraceGeometry
from tomoctl.records.record_set import RecordSet
from tomoctl.survey.topography import ground_from_sensors

_PICO = 1e-6  # picoseconds, in the microseconds that SEG-Y has
_COARSEST = 1e-6  # s between samples, at which no radar wave could be seen
_PROBED = 30  # traces whose samples are looked at
_STIRRED = 0.25  # of its largest swing, from which a trace holds a wave
_DEEP = 0.25  # of the usual offset: sensors that are deeper than this record no ground roll


class ClockError(InputError):
    """Records whose times cannot be right without more from the user."""


def _unit_of_times(records: RecordSet, interval: float | None) -> Array:
    """The power of 1000 by which the headers' interval is off, and so their delay."""
    ratios = np.nan_to_num((interval or np.nan) / records.header("interval"), nan=1.0)
    return np.asarray(1e3 ** np.round(np.log10(ratios) / 3))


def clock(records: RecordSet, start: float | None, interval: float | None) -> tuple[Array, Array]:
    """The time of each trace's first sample, and the interval: those given, else the headers'."""
    starts = records.header("start") * _unit_of_times(records, interval)
    intervals = records.header("interval") if interval is None else np.full(len(records), interval)
    if (lacking := np.flatnonzero(np.isnan(intervals) & (records.header("exclusion") == ""))).size:
        raise ClockError(
            f"The headers give no interval between the samples of {records.named(lacking)}. Give "
            "records.sample_interval."
        )
    starts = starts if start is None else np.full(len(records), start)
    return starts, np.nan_to_num(intervals, nan=np.nan_to_num(intervals).max())


def question_delay(records: RecordSet, interval: float | None, notes: Notes) -> None:
    """Say so if a given `interval` has changed the unit of the headers' delay."""
    delays, units = records.header("start"), _unit_of_times(records, interval)
    if (rows := np.flatnonzero((delays != 0) & (units != 1))).size:
        delay = delays[rows[0]]
        notes.warn(
            "records.sample_interval shows that the headers' times are in another unit, so their "
            f"delay of {shown_time(delay)} was read as {shown_time(delay * units[rows[0]])}. Set "
            "records.first_sample to settle it."
        )


def _can_hold(distances: Array, starts: Array, ends: Array, intervals: Array) -> Mask:
    """Whether any wave arrives within each trace, and over a sample after the shot."""
    seismic, radar = (
        (distances / fastest < ends) & (distances / slowest > np.maximum(starts, intervals))
        for slowest, fastest in (WAVES["seismic"], WAVES["radar"])
    )
    return np.asarray(seismic | (radar & (intervals < _COARSEST)))


def question_window(
    records: RecordSet, distances: Array, starts: Array, intervals: Array, settled: bool,
    notes: Notes,
) -> None:  # fmt: skip
    """Refuse records of which none can hold its first arrival, and doubt a file that mostly cannot.

    Unless the `starts` are `settled`, a positive one may turn out to be a pre-trigger.
    """
    spans = intervals * (records.header("length") - 1)
    used = (distances > 0) & (records.header("exclusion") == "")
    options = (starts,) if settled else (starts, -np.abs(starts))
    held = np.any([_can_hold(distances, at, at + spans, intervals) for at in options], axis=0)
    shares = np.bincount(records.files, used * np.where(held, -1, 1))
    if not (rows := np.flatnonzero(used & ~held & (shares[records.files] > 0))).size:
        return
    row = rows[np.argsort(distances[rows])[len(rows) // 2]]
    start, end, way = starts[row], starts[row] + spans[row], f"{distances[row]:.3g} m"
    keys = "records.first_sample, records.sample_interval and the unit of the positions"
    if end <= 0:
        cause, keys = "and so ends before the shot", "records.first_sample"
    elif start > intervals[row] and start > distances[row] / WAVES["seismic"][0]:
        cause = f"and so starts after the slowest wave has passed its {way}"
    else:
        cause = f"in which no seismic or radar wave arrives over its {way}"
    message = (
        f"No first arrival can lie in {records.named(rows)}. One such trace runs from "
        f"{shown_time(start) if start else 0} for {shown_time(spans[row])}, {cause}. Check {keys}."
    )
    if not (used & held).any():
        raise ClockError(message)
    notes.warn(message, "doubtful")


def question_interval(
    records: RecordSet, geometry: TraceGeometry, starts: Array, notes: Notes
) -> None:
    """Doubt a SEG-Y interval with which the waves between boreholes are a millionth of radar's.

    The format has no unit under a microsecond, so radar is written in picoseconds, and then passes
    for sound in very soft soil. On the surface, ground roll is as slow, and nothing is said.
    """
    in_microseconds = np.array(
        [each.format in ("SEG-Y", "Seismic Unix") for each in records.records]
    )
    used = (geometry.distances > 0) & (records.header("exclusion") == "")
    if not (rows := np.flatnonzero(used & in_microseconds[records.files])).size:
        return
    ends = geometry.sources[rows], geometry.receivers[rows]
    if (ground := ground_from_sensors(*ends)[0]) is not None:
        depths = [np.median(end[:, -1] - ground.depth_at(end[:, :-1])) for end in ends]
        if max(depths) < _DEEP * np.median(geometry.distances[rows]):
            return
    rows, slownesses = rows[spread(len(rows), _PROBED)], []
    for row, samples in zip(rows, records.samples(rows), strict=True):
        if np.isfinite(samples).all() and np.ptp(samples):
            swings = np.abs(samples - np.median(samples))
            onset = np.argmax(swings > _STIRRED * swings.max()) * records.traces[row].interval
            slownesses.append((starts[row] + onset) / geometry.distances[row])
    slowness = np.median(slownesses) if slownesses else 0.0
    if slowness > 0 and wave_at(1 / (slowness * _PICO)) == "radar":
        interval = 1e6 * records.traces[rows[0]].interval
        notes.warn(
            f"The waves travel at about {shown_velocity(float(f'{1 / slowness:.2g}'))}, as radar "
            f"would seem to if the headers' interval of {interval:g} is in picoseconds. Set "
            f'records.sample_interval = "{interval / 1e3:g} ns" for radar, or "{interval:g} us" if '
            "the records are seismic.",
            "doubtful",
        )
