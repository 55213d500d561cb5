"""The unified format of pyGIMLi and BERT: blocks of sensors, picks and topography."""

from dataclasses import replace

import numpy as np

from tomoctl.core.arrays import Indices, Mask
from tomoctl.io.picks.blocks import Block, find_blocks, opens_with_count
from tomoctl.io.picks.placement import is_on_map
from tomoctl.io.picks.plain import NAME_COLUMNS
from tomoctl.io.picks.reading import Reading
from tomoctl.io.picks.records import (
    Points,
    Records,
    SensorEnds,
    points_in,
    report_unread,
    select,
    timed_rows,
)
from tomoctl.io.picks.stations import rows_by_number
from tomoctl.io.tabular.columns import TableColumns, from_header, from_names
from tomoctl.io.tabular.table import Table

_AXES = ("x", "y", "z")
_ENDS = ("source", "receiver")
_STRAIGHT = 0.01  # RMS distance from a line over that along it
# Degrees of an even slope that raise a doubt, with a z of zero and with none.
_GENTLE, _STEEP = 5, 25
_ROLES = (*_ENDS, "t", "error", "valid", "amplitude")


def recognises(reading: Reading) -> bool:
    if not opens_with_count(reading.lines):
        return False
    if reading.file.suffix == ".sgt":
        return True
    return any(block.rows for block in find_blocks(reading.lines)[1:2])


def read(reading: Reading) -> Records:
    blocks = find_blocks(reading.lines)
    if len(blocks) < 2 or not blocks[0].rows or not blocks[1].rows:
        raise reading.error(
            "the unified format has a count and a list of sensors, then a count and a list of "
            "picks; this lacks one of them. Check that the file is whole."
        )
    listed = _points(reading, blocks[0])
    columns = _without_unset_flags(reading, _pick_columns(reading, blocks[1]))
    rows = _sensor_rows(reading, columns, timed_rows(columns), listed)
    _check_count(reading, blocks[0], "sensors", max(map(np.max, rows)) + 1 == len(blocks[0].rows))
    whole = len(blocks[1].rows) > (blocks[1].count or 0) or (
        len(blocks) > 2 and not blocks[2].may_be_cut
    )
    _check_count(reading, blocks[1], "picks", whole)
    surface = _surface(reading, blocks[2:], listed)
    upright = _upright_axes(reading, listed)
    sources, receivers = (_renamed(select(listed, end), upright) for end in rows)
    if surface:
        surface = _renamed(surface, upright if len(surface) == len(listed) else {"y": "z"})
    return Records(columns, SensorEnds(sources, receivers, surface, "elevation"), error_unit="s")


def _check_count(reading: Reading, block: Block, what: str, harmless: bool) -> None:
    if block.count in (None, len(block.rows)):
        return
    cause = f"{block.count} {what} are declared but {len(block.rows)} follow"
    if not harmless:
        raise block.opening.error(
            0, f"{cause}. Copy the file again if it was cut short; otherwise correct the count."
        )
    reading.warnings.append(f"On line {block.opening.numbers[0]}, {cause}; those were read.")


def _points(reading: Reading, block: Block) -> Points:
    table = block.table(_AXES, 1, reading.options.decimal)
    if table.header:
        for name, values in zip(table.header, table.values.T, strict=False):
            if not name and values.min() < values.max():
                _question_unnamed(reading, block, table)
        return points_in(from_header(table, _AXES, "Correct the token line."))
    table = table.without({i for i in range(table.width) if not table.holds_numbers(i)})
    if table.width > 3:
        raise block.rows.error(
            0, f'{table.width} columns have no names. Put a line such as "#id x y z" above them.'
        )
    return points_in(from_names(table, _AXES[: table.width], _AXES))


def _question_unnamed(reading: Reading, block: Block, table: Table) -> None:
    """Beside a constant second coordinate, a column without a token may be the elevation."""
    cause = "a column of numbers has no token"
    second = table.values[:, 1]
    if second.min() == second.max() and not table.counts_rows(table.width - 1):
        raise block.rows.error(0, f'{cause}. Name it, as in "#x y z" or "#x y label".')
    reading.warnings.append(f"From line {block.rows.numbers[0]}, {cause} and was not read.")


def _surface(reading: Reading, blocks: list[Block], sensors: Points) -> Points | None:
    if any(block.rows for block in blocks[1:]):
        raise blocks[1].opening.error(
            0, "more follows the topography. Delete it or correct this line."
        )
    if not blocks or not (blocks[0].rows or blocks[0].count):
        return None
    _check_count(reading, blocks[0], "topography points", harmless=False)
    surface = _points(reading, blocks[0])
    if "x" not in surface or len(surface) < max(2, len(sensors) - 1):
        raise blocks[0].rows.error(0, "topography needs x and an elevation. Complete or delete it.")
    return surface


def _pick_columns(reading: Reading, block: Block) -> TableColumns:
    table = block.table(_ROLES, 3, reading.options.decimal)
    if reading.options.columns:
        columns = from_names(table, reading.options.columns, _ROLES)
    elif table.header:
        columns = from_header(table, _ROLES, NAME_COLUMNS)
        report_unread(reading, columns, has_vertical=True)
    else:
        numeric = [index for index in range(table.width) if table.holds_numbers(index)]
        roles = dict(zip(numeric, (*_ENDS, "t"), strict=False))
        for index in numeric[3:]:
            values, times = table.values[:, index], table.values[:, numeric[2]]
            if np.isin(values, (0, 1)).all() and values.any():
                roles[index] = "-" if "valid" in roles.values() else "valid"
            elif index == numeric[3] and np.mean(values < times) > 0.5:
                roles[index] = "error"
        names = [roles.get(index, "-") for index in range(table.width)]
        reading.assumed.append("columns")
        reading.notes.append(
            f"No token line names the picks' columns: taken as {', '.join(names)}."
        )
        columns = from_names(table, names, _ROLES)
    if missing := [role for role in (*_ENDS, "t") if role not in columns]:
        raise block.rows.error(0, f"no column was found for {', '.join(missing)}. {NAME_COLUMNS}")
    return columns


def _without_unset_flags(reading: Reading, columns: TableColumns) -> TableColumns:
    """pyGIMLi saves a container that was filled by hand with no pick marked valid."""
    if "valid" not in columns or columns.table.values[:, columns.indices["valid"]].any():
        return columns
    reading.warnings.append(
        "`valid` is 0 on every row, as pyGIMLi leaves it until it is set, so it was not read."
    )
    indices = {role: index for role, index in columns.indices.items() if role != "valid"}
    return replace(columns, indices=indices)


def _sensor_rows(
    reading: Reading, columns: TableColumns, needed: Mask, listed: Points
) -> list[Indices]:
    """The sensors by number or, where the values cannot be numbers, by their x."""
    if "x" not in listed:
        raise reading.error('the sensors have no x. Put a line such as "#x y" above them.')
    x = listed["x"].values
    ends = [columns.read(role, needed) for role in _ENDS]
    used = np.unique([end[needed] for end in ends])
    numbers = any(np.isin(used, np.arange(len(x)) + first).all() for first in (0, 1))
    if numbers or len(np.unique(x)) < len(x) or not np.isin(used, x).all():
        return rows_by_number(reading, columns, _ENDS, needed, len(x))
    reading.warnings.append(
        "The picks hold positions where sensor numbers belong; each was matched to the sensor "
        "at that x."
    )
    order = np.argsort(x)
    places = (np.searchsorted(x[order], end).clip(max=len(x) - 1) for end in ends)
    return [
        np.where(x[order[place]] == end, order[place], -1)
        for place, end in zip(places, ends, strict=True)
    ]


def _upright_axes(reading: Reading, listed: Points) -> dict[str, str]:
    """{"y": "z"} if the elevation is under y, as when a section is saved with z constant."""
    options = reading.options
    if "y" not in listed or is_on_map(listed) or options.dimensions == 3:
        return {}
    if "z" not in listed:
        _question_slope(reading, listed, _STEEP)
        return {"y": "z"}
    x, y, z = (listed[axis].values for axis in _AXES)
    if z.min() < z.max() or options.profile or (y.min() == y.max() and (z[0] or not y[0])):
        return {}
    columns = np.unique(x, return_counts=True)[1]
    if not options.dimensions and (z[0] or ((columns > 2).sum() > 2 and y.max() > 0)):
        raise reading.error(
            "z is constant, so y may be the elevation of a section or a position on level ground. "
            "Set `dimensions = 2` for the first or `dimensions = 3` for the second, under `[data]`."
        )
    _question_slope(reading, listed, _GENTLE)
    return {"y": "z"}


def _question_slope(reading: Reading, listed: Points, least: float) -> None:
    """A line on a map is straight, and a hillside of this slope hardly ever is."""
    points = np.column_stack([listed[axis].values for axis in "xy"])
    if reading.options.dimensions or len(points) < 4 or np.abs(points).max() > 1e12:
        return
    _, spread, axes = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)
    slope = np.degrees(np.arctan2(abs(axes[0, 1]), abs(axes[0, 0])))
    if least < slope and spread[1] < _STRAIGHT * spread[0]:
        reading.doubt(
            f"y was taken as the elevation, which makes the ground an even slope of {slope:.0f}°. "
            "If x and y are positions on a map, set `dimensions = 3` under `[data]`; if the slope "
            "is real, `dimensions = 2`."
        )


def _renamed(points: Points, axes: dict[str, str]) -> Points:
    kept = {axis: along for axis, along in points.items() if axis not in axes}
    return kept | {new: points[old] for old, new in axes.items() if old in points}
