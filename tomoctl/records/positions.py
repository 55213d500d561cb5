"""Where the source and the receiver of each trace are, as each kind of input tells it."""

from dataclasses import dataclass, field, replace

import numpy as np

from tomoctl.core.arrays import Array, Indices, Mask
from tomoctl.core.errors import InputError
from tomoctl.core.files import InputFile
from tomoctl.core.notes import Notes
from tomoctl.core.units import unit_size
from tomoctl.io.picks.reading import PickOptions, Reading
from tomoctl.io.picks.records import SENSOR_ROLES, Points, points_in, report_unread
from tomoctl.io.picks.stations import station_columns, station_keys, without_side
from tomoctl.io.tabular.columns import from_header
from tomoctl.io.tabular.headers import parse_label
from tomoctl.records.record_set import RecordSet
from tomoctl.records.tables import KeyedTable, about, key_column

AXES = "xyzh"  # the columns of `Positions.values`
ENDS = ("source", "receiver")
_OF_PICKS = ("t", "error", "amplitude")  # a table of picks may serve as the geometry


@dataclass(frozen=True, eq=False)
class Positions:
    """One end of each trace as x, y, z and any depth under that, in metres; NaN where not given.

    `origin` names what gave them. `sense` is "depth" or "elevation" if it said which z is. Unless
    it is `on_map`, y may be the vertical. `holes` are the names of boreholes.
    """

    values: Array
    origin: str
    sense: str | None = None
    on_map: bool = True
    holes: Array | None = field(default=None, repr=False)

    @property
    def given(self) -> Mask:
        return np.asarray(~np.isnan(self.values).all(axis=1))

    def at(self, rows: Indices) -> "Positions":
        """A row of -1 gives nothing."""
        holes = None if self.holes is None else np.append(self.holes, np.nan)[rows]
        values = np.vstack([self.values, np.full(len(AXES), np.nan)])[rows]
        return replace(self, values=values, holes=holes)


def along_line(x: Array, origin: str) -> Positions:
    return Positions(np.column_stack([x, np.full((len(x), 3), np.nan)]), origin)


def of_points(points: Points, count: int, origin: str, length_unit: str | None) -> Positions:
    """Coordinates without a unit take that of the others."""
    values = np.full((count, len(AXES)), np.nan)
    stated = {along.label.unit for along in points.values()} - {None}
    for axis, along in points.items():
        if not (length_unit or along.label.unit) and len(stated) > 1:
            raise InputError(
                f"{origin}: some coordinates have a unit and some none. Label them all."
            )
        unit = length_unit or along.label.unit or next(iter(stated), None) or "m"
        if (size := unit_size(unit, "length")) is None:
            raise InputError(
                f"{origin}: {unit!r} is not a unit of length. Use map coordinates in m or ft."
            )
        values[:, AXES.index(axis)] = along.values * size
    on_map = "z" in points or "y" not in points or points["y"].label.sense == "map"
    return Positions(values, origin, points["z"].label.sense if "z" in points else None, on_map)


def pass_on(reading: Reading, notes: Notes) -> None:
    for warning in reading.warnings:
        advice = warning.replace(", or for picks set `columns` under `[data]`", "")
        notes.warn(advice, "doubtful" if warning in reading.doubts else None)


def from_table(
    file: InputFile, records: RecordSet, options: PickOptions, notes: Notes, of_shots: bool = False
) -> tuple[list[tuple[str, Positions]], Array]:
    """What a table with a column of files gives for each end, and each trace's first station.

    In a table `of_shots`, a plain x is that of the source.
    """
    example = "file, x, elevation" if of_shots else "file, channel, sx, sz, rx, rz"
    keyed = KeyedTable(about(file, records), example)
    table, header = keyed.table, keyed.table.header or ()
    first = key_column(header, "first")
    keys = {first, key_column(header, "channel"), key_column(header, "field record")}
    keys |= {i for i, name in enumerate(header) if parse_label(name).role in _OF_PICKS}
    table = table.without({index for index in keys if index is not None})
    roles = [role for role in SENSOR_ROLES if role not in ENDS]
    if of_shots:
        table = replace(table, header=tuple(map(without_side, table.header or ())))
        roles = ["x", "y", "z", "burial", "source_borehole"]
    columns = from_header(table, roles) if len(table.lines) else None
    if columns is None or not (columns.indices or first is not None):
        raise InputError(f"{file.name}: it gives no coordinates. Head them sx, sz, rx and rz.")
    reading = Reading(file, options)
    report_unread(reading, columns, has_vertical=any(role[-1] in "yz" for role in columns.indices))
    pass_on(reading, notes)
    *both, unknown = keyed.spread_over(records)
    if len(unknown) == len(table.lines):
        raise InputError(f"{keyed.not_found(unknown)} Its first is {records.names[0]!r}.")
    if unknown:
        notes.warn(f"{keyed.not_found(unknown)} Those rows were not used.")
    found = []
    for end in ENDS[: 1 if of_shots else 2]:
        for role in (role for role in columns.indices if "borehole" not in role):
            columns.read(role, blanks=True)
        points = points_in(columns, "" if of_shots else end[0], needed=False)
        positions = of_points(points, len(table.lines), file.name, options.length_unit)
        if "h" in points:  # a blank depth says nothing in a row that gives no other coordinate
            silent = np.isnan(positions.values[:, :3]).all(axis=1) & (positions.values[:, 3] == 0)
            positions.values[silent & (len(points) > 1), 3] = np.nan
        if f"{end}_borehole" in columns:
            holes = station_keys(table, columns.indices[f"{end}_borehole"])
            positions = replace(positions, holes=holes)
        found += [(end, positions.at(rows)) for rows in both]
    firsts = (
        np.full(len(table.lines), np.nan)
        if first is None
        else keyed.table.column(first, blanks=True)
    )
    return found, np.append(firsts, np.nan)[np.where(both[1] >= 0, both[1], both[0])]


def stations(
    file: InputFile, end: str, options: PickOptions, notes: Notes
) -> tuple[Positions, Array]:
    """A list of places with the number of each, put in order if they count in steps of one."""
    reading = Reading(file, options)
    table = reading.table
    counted = set(station_keys(table, 0)) if table.counts_rows(0) and table.width > 2 else set()
    columns = station_columns(reading, table, end, counted)
    pass_on(reading, notes)
    count = len(table.lines)
    numbers = (
        table.values[:, columns.indices["station"]]
        if "station" in columns
        else np.arange(count) + 1.0
    )
    order = np.argsort(numbers) if (np.diff(np.sort(numbers)) == 1).all() else np.arange(count)
    names = "" if table.header else f" (as {', '.join(columns.names())})"
    return of_points(points_in(columns), count, file.name + names, options.length_unit).at(
        order
    ), numbers[order]
