"""Tables with a row for each pick, and the coordinates in the row or in files of stations."""

from collections.abc import Sequence

from tomoctl.core.arrays import Mask
from tomoctl.core.errors import InputError
from tomoctl.io.picks import layouts
from tomoctl.io.picks.boreholes import locate_in_boreholes
from tomoctl.io.picks.plausibility import suggest_units
from tomoctl.io.picks.reading import Reading
from tomoctl.io.picks.records import (
    ROLES,
    Records,
    SensorEnds,
    points_in,
    report_unread,
    timed_rows,
)
from tomoctl.io.picks.sheets import is_sheet, read_sheet
from tomoctl.io.picks.stations import locate_stations
from tomoctl.io.picks.waves import with_wave_column
from tomoctl.io.tabular.columns import TableColumns, from_header, from_names, setting
from tomoctl.io.tabular.headers import parse_label
from tomoctl.io.tabular.table import Table

NAME_COLUMNS = "Name the columns in order with `columns` under `[data]`."
_NUMBERED = ("source", "receiver", "t", "error")


def read(reading: Reading) -> Records:
    return read_table(reading, reading.table)


def read_table(reading: Reading, table: Table) -> Records:
    if is_sheet(reading, table):
        return read_sheet(reading, table)
    columns = find_columns(reading, table, ROLES)
    if columns is None or "t" not in columns:
        columns = _unnamed_columns(reading, table, columns)
    columns = with_wave_column(reading, columns)
    if not reading.options.columns:
        elsewhere = _has_station_files(reading) or bool(reading.options.borehole)
        report_unread(reading, columns, elsewhere or "sy" in columns or "sz" in columns)
    return Records(columns, find_sensors(reading, columns, timed_rows(columns)))


def find_columns(reading: Reading, table: Table, roles: Sequence[str]) -> TableColumns | None:
    """The columns that the user or the header names; None if neither does."""
    if reading.options.columns:
        return from_names(table, reading.options.columns, roles)
    if not _has_station_files(reading):  # beside coordinates, station numbers are mere labels
        roles = [role for role in roles if role not in ("source", "receiver")]
    return from_header(table, roles, NAME_COLUMNS) if table.header else None


def find_sensors(reading: Reading, columns: TableColumns, needed: Mask) -> SensorEnds:
    """The positions of the source and receiver of each row."""
    if _has_station_files(reading):
        return locate_stations(reading, columns, needed)
    if reading.options.borehole:
        sources, receivers = locate_in_boreholes(reading, columns, needed)
        return SensorEnds(sources, receivers)
    sources, receivers = (points_in(columns, side, needed) for side in "sr")
    axes = {"x", *sources, *receivers} - {"h"}
    ends = (("s", sources), ("r", receivers))
    missing = [side + axis for side, points in ends for axis in sorted(axes - set(points))]
    deliberate = reading.options.columns and sources and receivers and "x" in sources | receivers
    if missing and not deliberate:
        raise reading.error(f"no column was found for {', '.join(missing)}. {_advice(columns)}")
    if missing:
        reading.notes.append(f"No column gives {', '.join(missing)}: taken as 0.")
    return SensorEnds(sources, receivers)


def _has_station_files(reading: Reading) -> bool:
    return bool(reading.options.source_file or reading.options.receiver_file)


def _advice(columns: TableColumns) -> str:
    named = "source_borehole" in columns or "receiver_borehole" in columns
    if named or (
        "sz" in columns and "rz" in columns and "sx" not in columns and "rx" not in columns
    ):
        return f"For depths along boreholes, give each collar as [[data.borehole]]. {NAME_COLUMNS}"
    roles = columns.names()
    for index, name in enumerate((columns.table.header or ())[: len(roles)]):
        if (role := parse_label(name).role) in ("source", "receiver") and roles[index] == "-":
            roles[index] = role
    if "source" in roles and "receiver" in roles and "sx" not in roles:
        positions = [{"source": "sx", "receiver": "rx"}.get(role, role) for role in roles]
        return (
            "If the table holds station numbers, give their coordinates with `source_file` and "
            f"`receiver_file` under `[data]`; if it holds positions, set "
            f"{setting('columns', positions)}."
        )
    return f'{NAME_COLUMNS} The names are {", ".join(ROLES)}, and "-" to skip one.'


def _unnamed_columns(reading: Reading, table: Table, named: TableColumns | None) -> TableColumns:
    """The layout of a table without a header, if its numbers leave no doubt."""
    if reading.options.columns:
        raise reading.error('`columns` under `[data]` has no "t". Name the column of times.')
    layout: layouts.Layout | None
    if _has_station_files(reading):
        layout = _NUMBERED[:3] if table.width == 3 else None
    else:
        layout = layouts.fitting_layout(table, layouts.USUAL)
    if named or layout is None:
        raise _ask_for_columns(reading, table, layout)
    reading.assumed.append("columns")
    reading.notes.append(f"There is no header: the columns were taken as {', '.join(layout)}.")
    return from_names(table, layout, ROLES)


def _ask_for_columns(reading: Reading, table: Table, layout: layouts.Layout | None) -> InputError:
    if table.header:
        cause = f"the header ({', '.join(table.header)[:200]}) names no column of times."
    else:
        cause = f"there is no header, and the {table.width} columns could be read in several ways."
    units = ""
    if layout and "source" not in layout:
        _, _, distances, columns = layouts.survey_under(table, layout)
        units = suggest_units(reading, distances, columns["t"])
        example = f"the numbers suggest {setting('columns', layout)}"
    else:
        usual = (_NUMBERED[: table.width],) if _has_station_files(reading) else layouts.USUAL
        fitting = (names for names in usual if len(names) == table.width)
        example = f'such as {setting("columns", next(fitting, layouts.SECTION))} ("-" skips one)'
    return reading.error(
        f"{cause} Name the columns in order under `[data]`: {example}. Unless the times are in "
        f"seconds, give their unit too: {units or setting('time_unit', 'ms') + ', for example'}."
    )
