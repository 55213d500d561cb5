"""What the reader of each format hands on: rows as they are written in the file."""

from dataclasses import dataclass

import numpy as np

from tomoctl.core.arrays import Array, Mask
from tomoctl.io.columns import Columns
from tomoctl.io.headers import Label

SENSOR_ROLES = ("sx", "sy", "sz", "rx", "ry", "rz", "source", "receiver")
ROLES = (*SENSOR_ROLES, "t", "error", "valid")
_YES = ("true", "yes", "y", "ok", "sim", "s", "verdadeiro")
_NO = ("false", "no", "n", "não", "nao", "falso")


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
    flags = columns.read("valid", ~refused & ~np.isin(words, _YES), blanks=True)
    return (flags != 0) & ~refused


def timed_rows(columns: Columns) -> Mask:
    """The valid rows with a positive time, which are the ones that have to be complete."""
    return valid_rows(columns) & (columns.table.values[:, columns.indices["t"]] > 0)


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
