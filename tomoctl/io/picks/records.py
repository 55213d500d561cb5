"""What the reader of each format hands on: rows as they are written in the file."""

from dataclasses import dataclass

import numpy as np

from tomoctl.core.arrays import Array, Mask
from tomoctl.io.picks.reading import Reading
from tomoctl.io.tabular.columns import Columns
from tomoctl.io.tabular.headers import Label, parse_label

SENSOR_ROLES = ("sx", "sy", "sz", "rx", "ry", "rz", "source", "receiver")
ROLES = (*SENSOR_ROLES, "t", "error", "valid")
_YES = ("true", "t", "yes", "y", "ok", "sim", "s", "verdadeiro")
_NO = ("false", "f", "no", "n", "não", "nao", "falso")


@dataclass(frozen=True, eq=False)
class Coordinate:
    """Values along one axis, in the unit and sense of `label`."""

    values: Array
    label: Label


Points = dict[str, Coordinate]
"""Positions by axis: "x", and perhaps "y" and "z"."""


@dataclass(frozen=True, eq=False)
class Sensors:
    """The two ends of each row, any points of the ground, and the format's own vertical."""

    sources: Points
    receivers: Points
    surface: Points | None = None
    vertical: str = "depth"


@dataclass(frozen=True, eq=False)
class Records:
    """A format's rows, and its units for times and errors that have no label.

    Without an `error_unit`, or when the times have no label either, errors share their unit.
    """

    columns: Columns
    sensors: Sensors
    time_unit: str = "s"
    error_unit: str | None = None


def valid_rows(columns: Columns) -> Mask:
    """The rows that are not marked with 0, "false" or "no". A blank marks nothing."""
    table = columns.table
    if "valid" not in columns:
        return np.ones(len(table.lines), dtype=bool)
    index = columns.indices["valid"]
    words = np.char.lower(table.words.get(index, np.array([""])).astype(str))
    refused = np.isin(words, _NO)
    flags = columns.read("valid", ~(refused | np.isin(words, _YES) | table.uneven), blanks=True)
    return ((flags != 0) & ~refused) | table.uneven


def timed_rows(columns: Columns) -> Mask:
    """The valid rows with a positive time, which are the ones that have to be complete."""
    return valid_rows(columns) & (columns.table.values[:, columns.indices["t"]] > 0)


def report_unread(reading: Reading, columns: Columns, has_vertical: bool) -> None:
    """Name the numbers that the header left without a role, since one may be the vertical."""
    table = columns.table
    unread = ", ".join(
        repr(name)
        for index, name in enumerate(table.header or ())
        if index not in columns.indices.values()
        and table.holds_numbers(index)
        and parse_label(name).role not in ("source", "receiver", "station")
    )
    if unread and has_vertical:
        reading.notes.append(f"Columns of {table.lines.name} that were not read: {unread}.")
    elif unread:
        reading.warnings.append(
            f"The line is taken as flat, and {unread} in {table.lines.name} went unread. If the "
            "vertical is among them, rename it, or for picks set `columns` under `[data]`."
        )


def points_in(columns: Columns, side: str = "", needed: Mask | bool = True) -> Points:
    """The coordinates of the sources ("s"), the receivers ("r") or plain points ("")."""
    return {
        axis: Coordinate(columns.read(side + axis, needed), columns.labels[side + axis])
        for axis in "xyz"
        if side + axis in columns
    }


def select(points: Points, rows: Array) -> Points:
    """The points at `rows`; a row of -1 gives NaN."""
    return {
        axis: Coordinate(np.append(along.values, np.nan)[rows], along.label)
        for axis, along in points.items()
    }
