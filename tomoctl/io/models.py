"""Velocity or slowness models: arrays, rows of numbers, and tables with a row for each cell."""

import math
from dataclasses import dataclass

import numpy as np

from tomoctl.core.arrays import Array, Indices
from tomoctl.core.errors import InputError
from tomoctl.core.files import InputFile
from tomoctl.io.npy import is_npy, read_npy, real_numbers
from tomoctl.io.points import read_positions
from tomoctl.io.tabular.columns import TableColumns, from_header, from_names
from tomoctl.io.tabular.framing import table_of_numbers
from tomoctl.io.tabular.lines import read_lines
from tomoctl.io.tabular.table import Table
from tomoctl.model.grid import Grid

_QUANTITIES = ("velocity", "slowness", "value")
_ROLES = ("x", "y", "z", "ix", "iy", "iz", *_QUANTITIES)
_ADD_HEADER = 'Give it a header such as "x, depth, velocity" or "ix, iz, velocity"'


@dataclass(frozen=True, eq=False)
class ModelFile:
    """`values` in SI, shaped (nz, nx) or (nz, ny, nx) from the top down, with NaN for air.

    `quantity` is "velocity" or "slowness" if the file says, and `grid` is set by its coordinates.
    `indexed` is true of a file that lists its cells by `ix` and `iz`.
    """

    values: Array
    quantity: str | None = None
    grid: Grid | None = None
    indexed: bool = False


def read_model(file: InputFile) -> ModelFile:
    model = ModelFile(real_numbers(file.name, read_npy(file))) if is_npy(file) else _from_text(file)
    values = model.values
    if values.ndim not in (2, 3) or np.isnan(values).all():
        raise InputError(
            f"{file.name}: it holds no model (shape {values.shape}). Save numbers shaped (nz, nx) "
            "or (nz, ny, nx)."
        )
    buried = np.isnan(values) & np.logical_or.accumulate(~np.isnan(values), axis=0)
    if (faulty := (values <= 0) | np.isinf(values) | buried).any():
        cell = tuple(np.argwhere(faulty)[0].tolist())
        raise InputError(
            f"{file.name}: the cell at {cell}, counted from 0 with z first, is {values[cell]:g}. "
            "Give a positive velocity or slowness; only the air above the ground may be NaN."
        )
    return model


def _from_text(file: InputFile) -> ModelFile:
    table = table_of_numbers(read_lines(file))
    columns = from_header(table, _ROLES) if table.width < 30 else None
    if columns and any(role in columns for role in ("x", "z", "ix", "iz")):
        return _from_cells(columns)
    if names := _cell_layout(table):
        return _from_cells(from_names(table, names, _ROLES))
    return ModelFile(table.numbers(blanks=True))


def _cell_layout(table: Table) -> tuple[str, ...] | None:
    """The columns of a table without names, if it has a row for each cell.

    In a model three or four cells wide, all columns hold values of like size. Indices and
    coordinates are much smaller than a velocity, or reach zero, or pair up as a lattice.
    """
    if table.width not in (3, 4) or np.isnan(table.values[:, :-1]).any():
        return None
    places, values = table.numbers(blanks=True)[:, :-1], table.values[:, -1]
    if np.isnan(values).all():
        return None
    counts = [len(np.unique(column)) for column in places.T]
    lattice = min(counts) > 1 and math.prod(counts) == len(np.unique(places, axis=0)) == len(places)
    unlike = places.min() < np.nanmin(values) / 30 or places.max() / 30 > np.nanmax(values)
    if not unlike and not lattice:
        return None
    axes = ("x", "z") if table.width == 3 else ("x", "y", "z")
    first = places.min()
    counted = (places % 1 == 0).all() and np.array_equal(places.max(axis=0) - first + 1, counts)
    if unlike and counted and first in (0, 1):
        return (*(f"i{axis}" for axis in axes), "velocity" if np.nanmin(values) > 1 else "value")
    if not unlike or places[:, -1].max() <= 0 or not lattice:
        raise InputError(
            f"{table.lines.name}: its {table.width} columns may be rows of a model, or positions "
            f"and a value for some cells. {_ADD_HEADER}, or save the model as .npy."
        )
    return (*axes, "value")


def _from_cells(columns: TableColumns) -> ModelFile:
    table = columns.table
    role = next((role for role in _QUANTITIES if role in columns), None)
    indexed = "ix" in columns and "iz" in columns
    if role is None or not (indexed or ("x" in columns and "z" in columns)):
        raise InputError(f"{table.lines.name}: a column is missing or unnamed. {_ADD_HEADER}.")
    grid = None
    if "x" in columns and "z" in columns:
        steps, grid = _lattice(table, read_positions(columns, "depth"))
    else:
        steps = _indices(columns)
    quantity = None if role == "value" else role
    size = columns.size(role, quantity) if quantity else 1.0
    with np.errstate(over="ignore"):
        listed = columns.read(role, blanks=True) * size
    return ModelFile(_fill(table, steps, listed), quantity, grid, indexed)


def _indices(columns: TableColumns) -> Indices:
    indices = np.column_stack([columns.read(r) for r in ("ix", "iy", "iz") if r in columns])
    faulty = ((indices % 1 != 0) | (indices < 0) | (indices > len(indices))).any(axis=1)
    if faulty.any():
        raise columns.table.lines.error(
            int(faulty.argmax()), "these are not the indices of a cell. Count cells from 1."
        )
    return (indices - min(1, indices.min())).astype(np.int64)


def _lattice(table: Table, centres: Array) -> tuple[Indices, Grid | None]:
    """The index of each cell centre along each axis, and their grid if it has more than one."""
    steps, lower, upper, counts = [], [], [], []
    for column in centres.T:
        levels, step = np.unique(column, return_inverse=True)
        size = float(np.ptp(levels)) / max(1, len(levels) - 1)
        if (np.abs(np.diff(levels) - size) > 0.05 * size).any():
            raise InputError(
                f"{table.lines.name}: the positions from {levels[0]:g} to {levels[-1]:g} are not "
                "evenly spaced. List the centres of a regular grid."
            )
        steps.append(step)
        lower.append(round(float(levels[0]) - size / 2, 9))
        upper.append(round(float(levels[-1]) + size / 2, 9))
        counts.append(len(levels))
    grid = Grid(tuple(lower), tuple(upper), tuple(counts)) if min(counts) > 1 else None
    return np.column_stack(steps), grid


def _fill(table: Table, steps: Indices, listed: Array) -> Array:
    """The cells in their places. Only air, at the top of a column, may be left out."""
    shape = tuple((steps.max(axis=0)[::-1] + 1).tolist())
    incomplete = InputError(
        f"{table.lines.name}: its {len(steps)} rows do not fill a grid of "
        f"{' x '.join(map(str, shape[::-1]))} cells. List every cell below the ground."
    )
    if math.prod(shape) > 10 * len(steps):
        raise incomplete
    cells = np.ravel_multi_index(tuple(steps.T[::-1]), shape)
    uses = np.bincount(cells, minlength=math.prod(shape))
    if uses.max() > 1:
        row = int(np.flatnonzero(cells == uses.argmax())[1])
        raise table.lines.error(row, "this cell is listed twice. Keep one of its rows.")
    present = uses.reshape(shape)
    if (np.diff(present, axis=0) < 0).any() or not present[-1].all():
        raise incomplete
    values = np.full(shape, np.nan)
    values.flat[cells] = listed
    return values
