"""The small tables that go with an experiment: numbers, points, profiles and complex data."""

import re
from dataclasses import dataclass

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.core.errors import InputError
from tomoctl.core.files import InputFile
from tomoctl.io.npy import is_npy, read_npy, real_numbers
from tomoctl.io.picks.placement import place
from tomoctl.io.picks.plain import find_columns, find_sensors
from tomoctl.io.picks.reading import PickOptions, Reading
from tomoctl.io.picks.records import SENSOR_ROLES
from tomoctl.io.tabular.columns import Columns, from_header, from_names
from tomoctl.io.tabular.framing import table_of_numbers
from tomoctl.io.tabular.headers import parse_label
from tomoctl.io.tabular.lines import Lines, read_lines
from tomoctl.io.tabular.table import Table

_AXES = {2: ("x", "z"), 3: ("x", "y", "z")}
_FIELD_ROLES = (*SENSOR_ROLES, "real", "imag", "amplitude", "phase", "frequency", "error")


@dataclass(frozen=True, eq=False)
class Scattered:
    """A complex scattered field for each source and receiver, with frequencies in Hz."""

    sources: Array
    receivers: Array
    values: Array
    frequencies: Array | None
    errors: Array | None
    remarks: tuple[str, ...] = ()


def read_numbers(file: InputFile) -> Array:
    """Rows of finite numbers, as a 2-D array."""
    return table_of_numbers(read_lines(file)).numbers()


def read_points(file: InputFile, vertical: str) -> Array:
    """Points as (x, z) or (x, y, z) in metres, with z as depth.

    `vertical` is "depth" or "elevation", and holds unless the header says which.
    """
    table = table_of_numbers(read_lines(file))
    columns = from_header(table, _AXES[3])
    if "z" not in columns and table.width == 2 and columns.names() == ["x", "y"]:
        columns = Columns(
            table, {"x": 0, "z": 1}, {"x": columns.labels["x"], "z": columns.labels["y"]}
        )
    elif "x" not in columns or "z" not in columns:
        in_order = table.width in _AXES and all(
            _AXES[table.width][index] == role for role, index in columns.indices.items()
        )
        if not in_order or any(parse_label(name).role == "station" for name in table.header or ()):
            raise InputError(
                f"{file.name}: the coordinates cannot be told among its columns. "
                'Give it a header such as "x, elevation" or "x, y, depth".'
            )
        columns = from_names(table, _AXES[table.width], _AXES[3])
    return read_positions(columns, vertical)


def read_positions(columns: Columns, vertical: str) -> Array:
    """The columns x, perhaps y, and z, in metres and with z as depth."""
    axes = [axis for axis in "xyz" if axis in columns]
    points = np.column_stack([columns.read(axis) for axis in axes])
    if np.abs(points).max() > 1e12:
        raise columns.table.lines.error(
            int(np.abs(points).max(axis=1).argmax()), "a coordinate is absurdly large. Correct it."
        )
    points *= [columns.size(axis, "length") for axis in axes]
    if (columns.labels["z"].sense or vertical) == "elevation":
        points[:, -1] = 0.0 - points[:, -1]
    return points


def read_profile(file: InputFile) -> tuple[Array, Array, Array | None]:
    """Positions, values and perhaps errors, from two or three columns in that order.

    Columns that are headed as x or as errors may stand anywhere.
    """
    table = table_of_numbers(read_lines(file))
    if table.width not in (2, 3):
        raise InputError(f"{file.name}: it needs two or three columns: x, value and perhaps error.")
    named = from_header(table, ("x", "error"))
    index = named.indices.get("x", 0)
    x = table.column(index) * (named.size("x", "length") if "x" in named else 1.0)
    return x, *_values_and_errors(table.without({index}))


def read_vector(file: InputFile) -> tuple[Array, Array | None]:
    """Values and perhaps their errors: one or two columns, a single row, or a `.npy` array."""
    if is_npy(file):
        return _array_vector(file)
    table = _vector_table(read_lines(file))
    if len(table.lines) == 1 and table.width > 2:
        return table.numbers()[0], None
    if table.width > 2:
        raise InputError(
            f"{file.name}: it has {table.width} columns. Give the values, and perhaps their errors."
        )
    if table.width == 2 and not table.header and table.counts_rows(0):
        raise InputError(
            f"{file.name}: the values count 1 by 1, like row numbers. Delete that column, or add "
            'the header "value, error".'
        )
    return _values_and_errors(table)


def _vector_table(lines: Lines) -> Table:
    """Rows such as 1,5 are one number each if some lack the comma or one name heads them."""
    table = table_of_numbers(lines)
    texts = table.lines.texts
    if table.width == 2 and table.header:
        return table
    if not all(re.fullmatch(r"\s*-?\d+(,\d+([eE][-+]?\d+)?)?\s*", text) for text in texts):
        return table
    single = table_of_numbers(lines, decimal=",")
    if any("," not in text for text in texts) or from_header(single, ("t", "value")).indices:
        return single
    raise table.lines.error(
        0,
        f"{texts[0]} may be one number with a decimal comma, or a value and its error. "
        'Add the header "value" or "value, error".',
    )


def _array_vector(file: InputFile) -> tuple[Array, Array | None]:
    array = real_numbers(file.name, read_npy(file))
    paired = array.ndim == 2 and array.shape[1] == 2 and len(array) > 1
    if not array.size or not (paired or array.size in array.shape):
        raise InputError(
            f"{file.name}: its shape is {array.shape}. Save (n,) values, or (n, 2) with errors."
        )
    if not np.isfinite(array).all() or (paired and (array[:, 1] <= 0).any()):
        raise InputError(f"{file.name}: values must be finite and errors positive. Correct them.")
    return (array[:, 0], array[:, 1]) if paired else (array.ravel(), None)


def _values_and_errors(table: Table) -> tuple[Array, Array | None]:
    if table.width == 1:
        return table.column(0), None
    named = from_header(table, ("error",))
    if table.header and "error" not in named:
        raise InputError(
            f"{table.lines.name}: neither of {table.header[0]!r} and {table.header[1]!r} is headed "
            'as an error. Head it "error", or delete the column that is not the values.'
        )
    index = named.indices.get("error", 1)
    values, errors = table.column(1 - index), _positive(table, index, "error")
    relative = "error" in named and named.labels["error"].unit == "%"
    return values, errors * np.abs(values) / 100 if relative else errors


def _positive(table: Table, index: int, what: str) -> Array:
    values = table.column(index)
    if (values <= 0).any():
        row = int((values <= 0).argmax())
        raise table.lines.error(row, f"the {what} is {values[row]:g}. Give a positive one.")
    return values


def read_scattered(file: InputFile, options: PickOptions) -> Scattered:
    """Complex data as real and imaginary parts, or as amplitude and phase (radians or `deg`)."""
    reading = Reading(file, options)
    columns = find_columns(reading, reading.table, _FIELD_ROLES)
    if columns is None:
        raise reading.error(
            "there is no header. Name the columns in order under `[data]`, as in `columns = "
            '["sx", "sz", "rx", "rz", "real", "imag"]`.'
        )
    values = _complex_values(reading, columns)
    every = np.ones(len(values), dtype=bool)
    placed = place(reading, find_sensors(reading, columns, every), every)
    frequencies = errors = None
    if "frequency" in columns:
        size = columns.size("frequency", "frequency")
        frequencies = _positive(columns.table, columns.indices["frequency"], "frequency") * size
    if "error" in columns:
        errors = _positive(columns.table, columns.indices["error"], "error")
        if columns.labels["error"].unit == "%":
            errors = errors * np.abs(values) / 100
    return Scattered(
        placed.sources,
        placed.receivers,
        values,
        frequencies,
        errors,
        (*reading.notes, *reading.warnings),
    )


def _complex_values(reading: Reading, columns: Columns) -> Array:
    if "real" in columns and "imag" in columns:
        return columns.read("real") + 1j * columns.read("imag")
    if "amplitude" not in columns or "phase" not in columns:
        raise reading.error(
            "the field needs columns real and imag, or amplitude and phase. Name them in the "
            "header or with `columns` under `[data]`."
        )
    if (columns.labels["amplitude"].unit or "").lower() == "db":
        raise reading.error("the amplitude is in decibels. Convert it to a linear scale.")
    phase, unit = columns.read("phase"), columns.labels["phase"].unit
    if unit not in ("deg", "rad") and (unit or np.abs(phase).max() > 2.01 * np.pi):
        raise reading.error(
            'the phase may be in degrees or in radians. Call its column "phase/deg" or '
            '"phase/rad", in the header or in `columns` under `[data]`.'
        )
    return columns.read("amplitude") * np.exp(1j * (np.radians(phase) if unit == "deg" else phase))
