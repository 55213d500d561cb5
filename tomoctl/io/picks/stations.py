"""Sensors given by number or name, with their coordinates listed elsewhere."""

from dataclasses import replace

import numpy as np

from tomoctl.core.arrays import Array, Indices, Mask
from tomoctl.core.errors import InputError
from tomoctl.core.files import InputFile
from tomoctl.io.picks.reading import Reading
from tomoctl.io.picks.records import Points, SensorEnds, points_in, report_unread, select
from tomoctl.io.tabular.columns import TableColumns, from_header, from_names
from tomoctl.io.tabular.framing import find_table
from tomoctl.io.tabular.headers import parse_label
from tomoctl.io.tabular.lines import read_lines
from tomoctl.io.tabular.table import Table

_ROLES = ("station", "x", "y", "z", "burial")
_AXES = {1: ("x",), 2: ("x", "z"), 3: ("x", "y", "z")}
_ADD_HEADER = 'Give it a header such as "station, x, z" or "station, x, y, elevation".'


def locate_stations(reading: Reading, columns: TableColumns, needed: Mask) -> SensorEnds:
    """Look each row's source and receiver up in their files. One file may serve for both."""
    if "source" not in columns or "receiver" not in columns:
        raise reading.error(
            "files of stations are given, but no columns of source and receiver numbers were "
            'found. Name them, as in `columns = ["source", "receiver", "t"]` under `[data]`.'
        )
    options = reading.options
    files = [file for file in (options.source_file, options.receiver_file) if file]
    if len(files) == 1:
        reading.notes.append(f"Sources and receivers were both looked up in {files[0].name}.")
    sources = _locate(reading, files[0], columns, "source", needed)
    receivers = _locate(reading, files[-1], columns, "receiver", needed)
    for points, side in ((sources, "s"), (receivers, "r")):
        points |= {
            axis: along for axis, along in points_in(columns, side, needed).items() if axis == "h"
        }
    if set(sources) - {"h"} != set(receivers) - {"h"}:
        raise InputError(
            f"{files[0].name} gives {', '.join(sources)} but {files[-1].name} gives "
            f"{', '.join(receivers)}. List the same coordinates in both."
        )
    return SensorEnds(sources, receivers)


def rows_by_number(
    reading: Reading, columns: TableColumns, roles: tuple[str, ...], needed: Mask, count: int
) -> list[Indices]:
    """For each role, the place of its station in a list of `count`; -1 where there is none.

    Counting starts at 1, or at 0 if the numbers run from exactly 0 to `count` - 1.
    """
    numbers = np.column_stack([columns.read(role, needed) for role in roles])
    first = reading.options.first_index
    if first is None:
        used = numbers[needed]
        first = int(not (used.size and used.min() == 0 and used.max() == count - 1))
        if reading.settings.get("first_index", first) != first:
            raise reading.error(
                "sources and receivers seem to be counted from different starts. Give the files "
                "of stations a column of station numbers, or set `first_index` under `[data]`."
            )
        if "first_index" not in reading.settings and first == 0:
            reading.notes.append("The sensors are numbered from 0.")
        if "first_index" not in reading.assumed and first == 1 and count not in used:
            reading.assumed.append("first_index")
    reading.settings["first_index"] = first
    listed = (numbers >= first) & (numbers < count + first) & (numbers == np.round(numbers))
    if (faulty := ~listed & needed[:, None]).any():
        row, end = np.argwhere(faulty)[0]
        raise columns.table.lines.error(
            row,
            f"{roles[end]} {numbers[row, end]:g} is not one of the {count} sensors, numbered from "
            f"{first}. Correct it or, if they count from {1 - first}, set "
            f"`first_index = {1 - first}` under `[data]`. If the columns are in another order, "
            "set `columns`.",
        )
    return list(np.where(listed, numbers - first, -1).astype(np.int64).T)


def _locate(
    reading: Reading, file: InputFile, picks: TableColumns, role: str, needed: Mask
) -> Points:
    wanted = station_keys(picks.table, picks.indices[role])
    table = find_table(read_lines(file), reading.options.decimal)
    stations = station_columns(reading, table, role, set(wanted[needed]))
    points = points_in(stations)
    if "station" not in stations:
        return select(points, rows_by_number(reading, picks, (role,), needed, len(table.lines))[0])
    places = _places(stations, points)
    rows = np.array([places.get(key, -1) for key in wanted])
    if (unknown := (rows < 0) & needed).any():
        row = int(unknown.argmax())
        name = str(wanted[row]).removesuffix(".0")
        raise picks.table.lines.error(
            row, f"{role} {name} is not listed in {file.name}. Add it there or delete this row."
        )
    return select(points, rows)


def station_keys(table: Table, index: int) -> Array:
    """A column of numbers and names, in which 7 equals 007 and G1 equals g1."""
    keys = table.values[:, index].astype(object)
    if index in table.words:
        named = table.words[index] != ""
        keys[named] = [word.upper() for word in table.words[index][named]]
    return keys


def _places(stations: TableColumns, points: Points) -> dict[object, int]:
    """The row of each station, which may be listed twice only at one position."""
    table = stations.table
    places: dict[object, int] = {}
    for row, key in enumerate(station_keys(table, stations.indices["station"])):
        first = places.setdefault(key, row)
        if any(axis.values[row] != axis.values[first] for axis in points.values()):
            raise table.lines.error(
                row,
                f"this station is at another position on line {table.lines.numbers[first]}. "
                "Keep one of the two.",
            )
    return places


def station_columns(reading: Reading, table: Table, role: str, wanted: set[object]) -> TableColumns:
    name = table.lines.name
    if table.header:
        header = tuple(without_side(title) for title in table.header)
        columns = from_header(replace(table, header=header), _ROLES, _ADD_HEADER)
        if "x" not in columns:
            raise InputError(f"{name}: no column was found for x. {_ADD_HEADER}")
        unread = [index for index, found in enumerate(columns.names()) if found == "-"]
        if "station" not in columns and unread[:1] == [0]:
            columns.indices["station"] = 0
        elif "station" not in columns and unread:
            raise InputError(f"{name}: no column was found for the {role} number. {_ADD_HEADER}")
        report_unread(reading, columns, has_vertical="y" in columns or "z" in columns)
        return columns
    keys, named = set(station_keys(table, 0)), 0 in table.words
    numbered = named or table.width == 4 or 2 * len(wanted & keys) > len(wanted)
    axes = _AXES.get(table.width - numbered)
    if axes is None or (numbered and not named and table.width == 2):
        raise InputError(f"{name}: its columns could be read in several ways. {_ADD_HEADER}")
    names = ("station",) * numbered + axes
    reading.notes.append(f"{name} has no header: its columns were taken as {', '.join(names)}.")
    return from_names(table, names, _ROLES)


def without_side(title: str) -> str:
    """A name with "source" or "receiver" taken out, since the file lists only the one."""
    label = parse_label(title)
    if label.role in ("source", "receiver"):
        return "station"
    if label.role in ("source_burial", "receiver_burial"):
        return f"burial ({label.unit})" if label.unit else "burial"
    if label.role not in ("sx", "sy", "sz", "rx", "ry", "rz"):
        return title
    axis = label.role[1]
    name = {"x": "easting", "y": "northing"}[axis] if label.sense == "map" else label.sense or axis
    return f"{name} ({label.unit})" if label.unit else name
