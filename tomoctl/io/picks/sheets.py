"""The sheet of a downhole or crosshole test: a row for each depth, and no other position."""

import numpy as np

from tomoctl.core.arrays import Array, Mask
from tomoctl.core.units import unit_size
from tomoctl.io.picks.reading import Reading
from tomoctl.io.picks.records import (
    ROLES,
    Coordinate,
    Records,
    SensorEnds,
    report_unread,
    timed_rows,
)
from tomoctl.io.picks.waves import with_wave_column
from tomoctl.io.tabular.columns import TableColumns, from_header, from_names
from tomoctl.io.tabular.headers import ColumnLabel, parse_label
from tomoctl.io.tabular.table import Table

_DEPTHS = ("burial", "receiver_burial", "rz", "z")  # the first is a depth beside an elevation
_ROLES = (*_DEPTHS, "offset", "x", *ROLES[ROLES.index("t") :])
_PLACES = {"sx", "sy", "sz", "rx", "ry", "source_borehole", "receiver_borehole"}
_STEP_IN_FEET = 2.4  # the standards ask for steps of 1.5 m or 5 ft at most
_FEWEST = 5  # times that step evenly by no chance


def is_sheet(reading: Reading, table: Table) -> bool:
    options = reading.options
    roles = {parse_label(name).role for name in options.columns or table.header or ()}
    placed = roles & _PLACES or options.borehole or options.source_file or options.receiver_file
    if options.offset is None and options.spacing is None:
        return not placed and {"t", "z"} <= roles and not {"source", "receiver"} <= roles
    if placed:
        raise reading.error(
            "`offset` and `spacing` under `[data]` are for a sheet of depths and times alone, and "
            "these picks have positions. Remove the key."
        )
    return True


def _question_order(reading: Reading, columns: TableColumns, depth: str) -> None:
    """Sensors are lowered in even steps. Times hardly ever grow so."""

    def is_even(role: str) -> bool:
        values = columns.table.values[:, columns.indices[role]]
        steps = np.diff(np.unique(values[values > 0]))
        return len(steps) >= _FEWEST and bool(np.mean(np.isclose(steps, np.median(steps))) > 0.8)

    if not is_even(depth) and any(is_even(role) for role in ("t", "ts") if role in columns):
        raise reading.error(
            "a column of times goes in even steps and the depths do not, so they seem to be "
            "swapped. Correct the header, or set `columns` under `[data]`."
        )


def _sheet_columns(reading: Reading, table: Table) -> tuple[TableColumns, str]:
    """And the role of the depths."""
    names = reading.options.columns
    columns = from_names(table, names, _ROLES) if names else from_header(table, _ROLES)
    role = next((role for role in _DEPTHS if role in columns), None)
    if role is None or columns.labels[role].sense == "elevation":
        raise reading.error(
            'a sheet needs the depth under the collar, headed "depth". Elevations need the '
            "positions of both ends, as sx, source elevation, rx and receiver elevation."
        )
    if "t" not in columns:
        raise reading.error(
            "a sheet needs tp or ts or both, as they were picked. Head them so, or name all "
            'in order under `[data]`, as in `columns = ["depth", "tp", "ts"]`. Times that were '
            "corrected to the vertical need `offset = 0`."
        )
    for index, name in enumerate(table.header or ()):
        holes = table.words.get(index, table.values[:, index]) if index < table.width else ()
        if parse_label(name).role == "hole" and len(set(map(str, holes)) - {"", "nan"}) > 1:
            raise reading.error(
                f"its column {name!r} names several holes. Give each its own sheet."
            )
    return with_wave_column(reading, columns), role


def _distances(reading: Reading, columns: TableColumns, needed: Mask, size: float) -> Array:
    """From the source to the hole in each row, in the unit of the depths, of this `size`.

    A column that gives them goes before the key. Down a hole, a mere "distance" is the slant one.
    """
    options = reading.options
    given = options.spacing if options.offset is None else options.offset
    if given is None:
        raise reading.error(
            "it has depths and times, but does not say which test it is. Under `[data]`, give "
            "`offset`, from the source to the collar of a downhole test, or `spacing`, between "
            "the holes of a crosshole test."
        )
    role = next((r for r in ("offset", *["x"] * (options.offset is None)) if r in columns), None)
    own = role and columns.labels[role].unit and not options.length_unit
    distances = np.full(len(needed), given / size)
    if role:
        distances = columns.read(role, needed) * (columns.size(role, "length") / size if own else 1)
    least, most = (
        size * end(distances[needed] if needed.any() else given) for end in (np.min, np.max)
    )
    where = "in a hole at each depth" if options.offset is None else "on the ground"
    apart = f"{least:g}" + f" to {most:g}" * bool(most > least)
    text = f"The source is {where}, {apart} m from the receivers' hole"
    if role and not 0.8 * least <= given <= 1.25 * most:
        reading.doubt(f"{text}, as the sheet says, and not {given:g} m. Check both.")
    else:
        reading.notes.append(text + ", as the sheet says" * bool(role) + ".")
    return distances


def read_sheet(reading: Reading, table: Table) -> Records:
    """The hole is at x = 0. The source is at x = `offset` on the ground, or `spacing` in a hole."""
    options, (columns, role) = reading.options, _sheet_columns(reading, table)
    unit, needed = columns.labels[role].unit, timed_rows(columns)
    x = _distances(
        reading, columns, needed, unit_size(options.length_unit or unit or "m", "length") or 1.0
    )
    if not options.columns:
        report_unread(reading, columns, True)
    _question_order(reading, columns, role)
    depths = columns.read(role, needed)
    if (above := needed & (depths < 0)).any():
        raise table.lines.error(int(above.argmax()), "the depth is negative. Count it downwards.")
    steps = np.diff(np.unique(depths[needed]))
    if not (unit or options.length_unit) and len(steps) and np.median(steps) >= _STEP_IN_FEET:
        reading.doubt(
            f"The depths have no unit, and were taken as metres, but steps of {np.median(steps):g} "
            'look like feet. Set `length_unit = "ft"` or `length_unit = "m"` under `[data]`.'
        )
    across, down = ColumnLabel("x", unit), ColumnLabel("z", unit, "depth")
    sources = {"x": Coordinate(x, across), "z": Coordinate(depths * (options.offset is None), down)}
    receivers = {"x": Coordinate(np.zeros(len(x)), across), "z": Coordinate(depths, down)}
    return Records(columns, SensorEnds(sources, receivers))
