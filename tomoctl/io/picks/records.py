"""What the reader of each format hands on: rows as they are written in the file."""

import re
from dataclasses import dataclass, field

import numpy as np

from tomoctl.core.arrays import Array, Mask
from tomoctl.io.picks.reading import Reading
from tomoctl.io.tabular.columns import TableColumns
from tomoctl.io.tabular.headers import ColumnLabel, parse_label

_HOLES = ("source_burial", "receiver_burial", "source_borehole", "receiver_borehole")
SENSOR_ROLES = ("sx", "sy", "sz", "rx", "ry", "rz", "source", "receiver", *_HOLES)
ROLES = (*SENSOR_ROLES, "t", "ts", "wave", "error", "ts_error", "valid", "amplitude")
_BURIALS = {"s": "source_burial", "r": "receiver_burial", "": "burial"}
_DERIVED = re.compile(
    "offset|dist|predicted|calc|resid|amp|veloc|^v[ps]|slowness|trace|ffid|file|line|ray"
)
_PLACING = re.compile("depth|prof|elev|height|cota|hole|buri|delay|static|^z|z$")
_YES = ("true", "t", "yes", "y", "ok", "sim", "s", "verdadeiro")
_NO = ("false", "f", "no", "n", "não", "nao", "falso")


@dataclass(frozen=True, eq=False)
class Coordinate:
    """Values along one axis, in the unit and sense of `label`."""

    values: Array
    label: ColumnLabel


Points = dict[str, Coordinate]
"""Positions by axis: "x", perhaps "y" and "z", and as "h" any depth under that point."""


@dataclass(frozen=True, eq=False)
class SensorEnds:
    """The two ends of each row, any points of the ground, and the format's own defaults."""

    sources: Points
    receivers: Points
    surface: Points | None = None
    vertical: str = "depth"
    length_unit: str = "m"


@dataclass(frozen=True, eq=False)
class Records:
    """A format's rows, and its units for times and errors that have no label.

    Without an `error_unit`, or when the times have no label either, errors share their unit.
    `unwanted` are rows to drop, by reason.
    """

    columns: TableColumns
    sensors: SensorEnds
    time_unit: str = "s"
    error_unit: str | None = None
    unwanted: dict[str, Mask] = field(default_factory=dict)


def valid_rows(columns: TableColumns) -> Mask:
    """The rows that are not marked with 0, "false" or "no". A blank marks nothing."""
    table = columns.table
    if "valid" not in columns:
        return np.ones(len(table.lines), dtype=bool)
    index = columns.indices["valid"]
    words = np.char.lower(table.words.get(index, np.array([""])).astype(str))
    refused = np.isin(words, _NO)
    flags = columns.read("valid", ~(refused | np.isin(words, _YES) | table.uneven), blanks=True)
    return ((flags != 0) & ~refused) | table.uneven


def timed_rows(columns: TableColumns) -> Mask:
    """The valid rows with a positive time, which are the ones that have to be complete."""
    times = [columns.indices[role] for role in ("t", "ts") if role in columns]
    return valid_rows(columns) & (columns.table.values[:, times] > 0).any(axis=1)


def report_unread(reading: Reading, columns: TableColumns, has_vertical: bool) -> None:
    """Name the numbers that the header left without a role, since they may place a sensor."""
    table = columns.table
    names = [
        name
        for index, name in enumerate(table.header or ())
        if index not in columns.indices.values()
        and table.holds_numbers(index)
        and parse_label(name).role not in ("source", "receiver", "station", *_HOLES[2:])
    ]
    if not names:
        return
    unread, remedy = (
        ", ".join(map(repr, names)),
        "rename it, or for picks set `columns` under `[data]`",
    )
    text = f"Columns of {table.lines.name} that were not read: {unread}."
    placing = any(_PLACING.search(name.lower()) for name in names)
    if not placing and all(_DERIVED.search(name.lower()) for name in names):
        reading.notes.append(text)
    elif not has_vertical:
        reading.doubt(
            f"The line is taken as flat, and {unread} in {table.lines.name} went unread. If the "
            f"vertical is among them, {remedy}."
        )
    else:
        (reading.doubt if placing else reading.warnings.append)(f"{text} If one matters, {remedy}.")


def points_in(columns: TableColumns, side: str = "", needed: Mask | bool = True) -> Points:
    """The coordinates of the sources ("s"), the receivers ("r") or plain points ("")."""
    points = {
        axis: Coordinate(columns.read(side + axis, needed), columns.labels[side + axis])
        for axis in "xyz"
        if side + axis in columns
    }
    if (role := _BURIALS[side]) in columns:
        depths = np.nan_to_num(columns.read(role, needed, blanks=True))
        if (wrong := (depths < 0) & needed).any():
            raise columns.table.lines.error(
                int(wrong.argmax()),
                "the depth of a hole is negative. Count it down from the ground.",
            )
        points["h"] = Coordinate(depths, columns.labels[role])
    return points


def select(points: Points, rows: Array) -> Points:
    """The points at `rows`; a row of -1 gives NaN."""
    return {
        axis: Coordinate(np.append(along.values, np.nan)[rows], along.label)
        for axis, along in points.items()
    }
