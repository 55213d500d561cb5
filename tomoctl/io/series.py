"""Real data with their errors: a profile for a polynomial, or a vector for a matrix."""

import re

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.core.errors import InputError
from tomoctl.core.files import InputFile
from tomoctl.core.units import unit_size
from tomoctl.io.npy import is_npy, read_npy, real_numbers
from tomoctl.io.tabular.columns import from_header
from tomoctl.io.tabular.framing import table_of_numbers
from tomoctl.io.tabular.headers import parse_label
from tomoctl.io.tabular.lines import Lines, read_lines
from tomoctl.io.tabular.table import Table


def read_profile(file: InputFile) -> tuple[Array, Array, Array | None]:
    """Positions, values and perhaps errors, from two or three columns in that order.

    Columns that are headed as x or as errors may stand anywhere.
    """
    table = table_of_numbers(read_lines(file))
    if table.width not in (2, 3):
        raise InputError(f"{file.name}: it needs two or three columns: x, value and perhaps error.")
    named = from_header(table, ("x", "station", "error"))
    if "x" not in named and named.indices.get("station", 0) != 0:
        raise InputError(f'{file.name}: the positions cannot be identified. Head their column "x".')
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
        return table.column(0) * (_seconds(table, 0) or 1.0), None
    named = from_header(table, ("error",))
    if table.header and "error" not in named:
        raise InputError(
            f"{table.lines.name}: neither of {table.header[0]!r} and {table.header[1]!r} is headed "
            'as an error. Head it "error", or delete the column that is not the values.'
        )
    index = named.indices.get("error", 1)
    size = _seconds(table, 1 - index) or 1.0
    values, errors = table.column(1 - index) * size, table.positive(index, "error")
    if "error" in named and named.labels["error"].unit == "%":
        return values, errors * np.abs(values) / 100
    return values, errors * (_seconds(table, index) or size)


def _seconds(table: Table, index: int) -> float | None:
    """The size of the column's unit, if its header gives one of time."""
    unit = parse_label(table.header[index]).unit if table.header else None
    return unit_size(unit, "time") if unit else None
