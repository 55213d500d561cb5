"""The sheet of a downhole or crosshole test: a row for each depth, and no other position."""

import numpy as np

from tomoctl.core.units import unit_size
from tomoctl.io.picks.reading import Reading
from tomoctl.io.picks.records import ROLES, Coordinate, Records, Sensors, report_unread, timed_rows
from tomoctl.io.picks.waves import with_wave_column
from tomoctl.io.tabular.columns import Columns, from_header, from_names
from tomoctl.io.tabular.headers import Label, parse_label
from tomoctl.io.tabular.table import Table

_DEPTHS = ("burial", "receiver_burial", "rz", "z")  # the first is a depth beside an elevation
_ROLES = (*_DEPTHS, *ROLES[ROLES.index("t") :])
_PLACES = {"sx", "sy", "sz", "rx", "ry", "source_borehole", "receiver_borehole"}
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


def _question_order(reading: Reading, columns: Columns, depth: str) -> None:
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


def read_sheet(reading: Reading, table: Table) -> Records:
    """The hole is at x = 0. The source is at x = `offset` on the ground, or `spacing` in a hole."""
    options = reading.options
    columns = (
        from_names(table, options.columns, _ROLES)
        if options.columns
        else from_header(table, _ROLES)
    )
    role = next((role for role in _DEPTHS if role in columns), None)
    if role is None or "t" not in columns or columns.labels[role].sense == "elevation":
        raise reading.error(
            "a sheet needs the depth under the collar, and tp or ts or both. Head its columns so, "
            'or name them in order under `[data]`, as in `columns = ["depth", "tp", "ts"]`.'
        )
    apart = options.spacing if options.offset is None else options.offset
    if apart is None:
        raise reading.error(
            "it has depths and times, but does not say where the source was. Under `[data]`, give "
            "`offset`, from the source to the collar of a downhole test, or `spacing`, between "
            "the holes of a crosshole test."
        )
    columns, label = with_wave_column(reading, columns), columns.labels[role]
    if not options.columns:
        report_unread(reading, columns, True)
    _question_order(reading, columns, role)
    depths = columns.read(role, needed := timed_rows(columns))
    if (above := needed & (depths < 0)).any():
        raise table.lines.error(int(above.argmax()), "the depth is negative. Count it downwards.")
    size = unit_size(options.length_unit or label.unit or "m", "length") or 1.0
    across, down = Label("x", label.unit), Label("z", label.unit, "depth")
    sources, receivers = (
        {"x": Coordinate(np.full(len(depths), x / size), across), "z": Coordinate(z, down)}
        for x, z in ((apart, depths * (options.offset is None)), (0.0, depths))
    )
    where = "in a hole at each depth" if options.offset is None else "on the ground"
    reading.notes.append(f"The source is {where}, {apart:g} m from the receivers' hole.")
    return Records(columns, Sensors(sources, receivers))
