"""Tables of positions: the points of a surface, and the log of a well."""

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.core.errors import InputError
from tomoctl.core.files import InputFile
from tomoctl.io.tabular.columns import TableColumns, from_header, from_names
from tomoctl.io.tabular.framing import table_of_numbers
from tomoctl.io.tabular.headers import parse_label
from tomoctl.io.tabular.lines import read_lines

_AXES = {2: ("x", "z"), 3: ("x", "y", "z")}
_LOGGED = ("z", "velocity", "slowness")


def read_points(file: InputFile, vertical: str) -> tuple[Array, str | None]:
    """Points as (x, z) or (x, y, z) in metres, with z as depth, and the header's vertical.

    `vertical` is "depth" or "elevation", and holds unless the header says which.
    """
    table = table_of_numbers(read_lines(file))
    columns = from_header(table, _AXES[3])
    if "z" not in columns and table.width == 2 and columns.names() == ["x", "y"]:
        labels = {"x": columns.labels["x"], "z": columns.labels["y"]}
        columns = TableColumns(table, {"x": 0, "z": 1}, labels)
    elif "x" not in columns or "z" not in columns:
        in_order = table.width in _AXES and all(
            _AXES[table.width][index] == role for role, index in columns.indices.items()
        )
        if not in_order or any(parse_label(name).role == "station" for name in table.header or ()):
            raise InputError(
                f"{file.name}: the coordinates cannot be identified among its columns. "
                'Give it a header such as "x, elevation" or "x, y, depth".'
            )
        columns = from_names(table, _AXES[table.width], _AXES[3])
    return read_positions(columns, vertical), columns.labels["z"].sense


def read_outline(file: InputFile, vertical: str, ndim: int) -> Array:
    """The corners of a polygon in metres: (x, z) for a section, and (x, y) in 3-D."""
    points, read_as = read_points(file, vertical if ndim == 2 else "depth")
    if points.shape[1] == 2 and ndim == 3 and read_as == "elevation":
        raise InputError(f'{file.name}: an outline on a map has the columns "x, y".')
    if points.shape[1] > ndim:
        raise InputError(f"{file.name}: the outline of a section has two columns, x and z.")
    return points[:, :2]


def read_positions(columns: TableColumns, vertical: str) -> Array:
    """Whichever of x, y and z the columns hold, in metres and with z as depth."""
    axes = [axis for axis in "xyz" if axis in columns]
    points = np.column_stack([columns.read(axis) for axis in axes])
    if np.abs(points).max() > 1e12:
        raise columns.table.lines.error(
            int(np.abs(points).max(axis=1).argmax()), "a coordinate is absurdly large. Correct it."
        )
    units = {columns.labels[axis].unit for axis in axes}
    if None in units and (others := units - {None, "m"}):
        raise InputError(
            f"{columns.table.lines.name}: one coordinate is labelled {others.pop()} and another "
            "not at all. Give each its unit in the header."
        )
    points *= [columns.size(axis, "length") for axis in axes]
    if (columns.labels["z"].sense or vertical) == "elevation":
        points[:, -1] = 0.0 - points[:, -1]
    return points


def read_log(file: InputFile) -> Array:
    """Rows of depth and velocity in SI. Two columns without names are in that order."""
    table = table_of_numbers(read_lines(file))
    columns = from_header(table, _LOGGED)
    quantity = "slowness" if "slowness" in columns and "velocity" not in columns else "velocity"
    if "z" not in columns or quantity not in columns:
        names = ["z", quantity]
        if columns.indices.get("z") == 1 or columns.indices.get(quantity) == 0:
            names.reverse()
        if table.width != 2:
            raise InputError(
                f"{file.name}: the log cannot be identified among its {table.width} columns. "
                'Give it a header such as "depth, velocity".'
            )
        columns = from_names(table, names, _LOGGED)
    values = table.positive(columns.indices[quantity], quantity)
    with np.errstate(over="ignore", divide="ignore"):
        values = values * columns.size(quantity, quantity)
        velocities = 1 / values if quantity == "slowness" else values
    return np.column_stack([read_positions(columns, "depth"), velocities])
