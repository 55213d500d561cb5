"""The user's own picks and rejections."""

import re
from typing import NamedTuple

import numpy as np

from tomoctl.core.arrays import Array, Mask
from tomoctl.core.errors import InputError
from tomoctl.core.files import InputFile
from tomoctl.core.notes import Notes
from tomoctl.core.units import shown_time
from tomoctl.io.tabular.columns import TableColumns, from_header
from tomoctl.io.tabular.headers import ColumnLabel
from tomoctl.io.tabular.table import Table
from tomoctl.records.record_set import RecordSet
from tomoctl.records.tables import KeyedTable

Row = tuple[str, float, float, float, float]  # file, channel, time, error and correction


class Edits(NamedTuple):
    """For each trace: whether it is `edited`, its time or NaN if rejected, and any error.

    `corrections` had been added to the records' clocks when the times were read from them, so
    `times - corrections` is on a record's own clock. They are NaN where the table does not say.
    `unused` are the rows for files that are not among the records.
    """

    edited: Mask
    times: Array
    errors: Array
    corrections: Array
    unused: tuple[Row, ...] = ()

    def rows(self, records: RecordSet) -> list[Row]:
        """The whole table, with a row for each trace that is edited."""
        numbers = np.column_stack([records.channels, self.times, self.errors, self.corrections])
        used = np.flatnonzero(self.edited)
        return [*((records.names[records.files[n]], *numbers[n]) for n in used), *self.unused]

    def clocks(self, now: Array, other: Array, onsets: Array, period: float) -> Array:
        """The correction that each time was read with.

        Where the table does not say, it is the one in force `now`, unless the `other` brings the
        time half a `period` nearer to its trace's onset. `onsets` are on the records' own clocks.
        """
        misses = [np.abs(self.times - correction - onsets) for correction in (now, other)]
        likely = np.where(misses[0] - misses[1] > period / 2, other, now)
        return np.where(np.isnan(self.corrections), likely, self.corrections)


def _columns(table: Table) -> TableColumns:
    columns = from_header(table, ("t", "error"))
    if "t" not in columns:
        raise InputError(f'{table.lines.name}: no column gives the time. Head it "t", or "t (ms)".')
    for index, name in enumerate(table.header or ()):
        if named := re.fullmatch(r"correction(?:[\W_]+(.*?)\W*)?", name, re.IGNORECASE):
            columns.indices["correction"] = index
            columns.labels["correction"] = ColumnLabel(unit=named[1])
    return columns


def _seconds(columns: TableColumns, role: str) -> Array:
    """NaN where blank or absent. A column that names no unit has that of the times."""
    if role not in columns:
        return np.full(len(columns.table.values), np.nan)
    size = columns.size(role if columns.labels[role].unit else "t", "time")
    return columns.read(role, blanks=True) * size


def read_edits(file: InputFile | None, records: RecordSet, lengths: Array, notes: Notes) -> Edits:
    """A table of file, channel and t. `lengths` are the seconds that each trace lasts."""
    if file is None or not file.content.strip():
        none = np.full(len(records), np.nan)
        return Edits(np.zeros(len(records), bool), none, none, none)
    keyed = KeyedTable(file, "file, channel, t")
    table, columns = keyed.table, _columns(keyed.table)
    times, errors, corrections = (_seconds(columns, role) for role in ("t", "error", "correction"))
    errors = np.where(errors > 0, errors, np.nan)
    of_files, of_traces, unknown = keyed.spread_over(records)
    if unknown:
        notes.warn(f"{keyed.not_found(unknown)} Those edits were not used.", "doubtful")
    if table.ends_short:
        notes.warn(
            f"{file.name} ends without a line break, in a short number. Check that it is whole."
        )
    if (timed := np.intersect1d(of_files, np.flatnonzero(~np.isnan(times)))).size:
        raise table.lines.error(
            timed[0], "a time needs its channel. Only a blank time may do without."
        )
    rows = np.where(of_traces >= 0, of_traces, of_files)
    unused = tuple(
        (keyed.files[n], keyed.channels[n], times[n], errors[n], corrections[n]) for n in unknown
    )
    times, errors, corrections = (np.append(v, np.nan)[rows] for v in (times, errors, corrections))
    recorded = times - np.nan_to_num(corrections)
    if (outside := np.flatnonzero(np.abs(recorded) > lengths)).size:
        raise table.lines.error(
            rows[outside[0]],
            f"{shown_time(recorded[outside[0]])} is past the end of the trace. Times are in "
            'seconds unless the header says otherwise, as in "t (ms)".',
        )
    return Edits(rows >= 0, times, errors, corrections, unused)
