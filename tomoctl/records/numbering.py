"""Which shot each trace belongs to, and which geophone of the spread recorded it."""

from collections.abc import Sequence

import numpy as np

from tomoctl.core.arrays import Array, Indices
from tomoctl.records.record import AUXILIARY, Record, Trace


def rows_of(groups: Indices) -> list[Indices]:
    """The rows that have each number from 0 up, in their order."""
    rows = np.flatnonzero(groups >= 0)
    ordered = rows[np.argsort(groups[rows], kind="stable")]
    return [part for part in np.split(ordered, np.cumsum(np.bincount(groups[rows]))) if len(part)]


def _ranks(groups: Indices) -> Indices:
    """How many earlier rows are of the same group."""
    ranks = np.zeros(len(groups), int)
    for rows in rows_of(groups):
        ranks[rows] = np.arange(len(rows))
    return ranks


def _by_field_record(stated: Array, numbers: Array) -> Indices:
    """Whole records count as they come, though a number returns; interleaved ones by number."""
    begins = np.append(True, np.diff(stated) != 0)
    openings = set(zip(stated[begins], numbers[begins], strict=True))
    if 2 * begins.sum() <= len(stated) and len(openings) == len(set(stated)):
        return np.cumsum(begins) - 1
    return np.unique(stated, return_inverse=True)[1]


def _within_file(traces: list[Trace]) -> Indices:
    """By field record number. Without those, a shot ends as the source moves or channels repeat."""
    live = np.array([not trace.exclusion for trace in traces])
    trusted = np.maximum.accumulate(np.where(live, np.arange(len(live)), live.argmax()))
    stated = np.array([trace.field_record for trace in traces])
    stated = np.where(stated == 0, stated[trusted], stated)  # a dead trace's header may be blank
    numbers = np.array([trace.number for trace in traces])
    if np.ptp(stated):
        return _by_field_record(stated, numbers)
    sources = np.nan_to_num([trace.source for trace in traces])[trusted]
    places = np.unique(sources, axis=0, return_inverse=True)[1].ravel()
    channels = np.unique(places * 2**31 + numbers, return_inverse=True)[1]
    keys = places * len(traces) + _ranks(channels) * (numbers > 0)
    _, firsts, shots = np.unique(keys, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(firsts))[shots]


def shot_numbers(records: Sequence[Record]) -> Indices:
    """For each trace of all the records, from 0; -1 for an auxiliary one.

    Files come in their order. Those that hold other channels of the same shots, as the files of
    nodes do, share them, in the order of their field record numbers.
    """
    files = [[t for t in record.traces if t.exclusion != AUXILIARY] for record in records]
    pairs = [(trace.field_record, trace.number) for traces in files for trace in traces]
    held = [len({trace.field_record for trace in traces}) for traces in files]
    shared = min(held) > 1 and len({pair[0] for pair in pairs}) < sum(held)
    if shared and len(set(pairs)) == len(pairs):
        found = np.unique([pair[0] for pair in pairs], return_inverse=True)[1].tolist()
    else:
        found, count = [], 0
        for record, traces in zip(records, files, strict=True):
            own = _within_file(traces) if traces and not record.downhole else np.zeros(len(traces))
            if len(set(own)) == len(traces) and len({trace.source for trace in traces}) == 1:
                own = np.zeros(len(traces))  # the numbers count traces, and the source stands still
            found += (count + own).tolist()
            count += len(set(own))
    used = np.array([t.exclusion != AUXILIARY for record in records for t in record.traces])
    shots = np.full(len(used), -1)
    shots[used] = found
    return shots


def geophone_numbers(files: Indices, shots: Indices, numbers: Array) -> tuple[Indices, Indices]:
    """The place of each trace along the spread, from 0, and the place that its order would give.

    The headers' channel `numbers` leave room for channels that were switched off. They count from
    1, or past the auxiliary channels that come first; failing that from the lowest; and where most
    would be absent even so, they are not channels of this spread.
    """
    used, groups = shots >= 0, rows_of(shots)
    if len(groups) == used.sum():  # a spread is more than one geophone
        groups = rows_of(shots := np.where(used, files, -1))
    in_order = _ranks(shots)
    numbered = [rows for rows in groups if len(set(numbers[rows]) - {0}) == len(rows)]
    places = in_order.copy()
    if len(numbered) > 1 and len(set(numbers[used])) == used.sum():  # they run on through the shots
        parts = [(rows, numbers[rows].min()) for rows in numbered]
    else:
        ahead = set(numbers[~used & (numbers > 0) & (numbers < numbers[used].min(initial=2**31))])
        parts = [(np.concatenate(numbered), 1 + len(ahead))] if numbered else []
    for rows, first in parts:
        own = np.unique(numbers[rows])
        fitting = [start for start in (first, own[0]) if 2 * len(own) > own[-1] - start + 1]
        if fitting:
            places[rows] = numbers[rows] - fitting[0]
    return places, in_order
