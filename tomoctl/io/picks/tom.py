"""The two `.tom` layouts, which have no header and put the time first."""

from dataclasses import replace

from tomoctl.io.picks import layouts
from tomoctl.io.picks.plain import NAME_COLUMNS, find_sensors
from tomoctl.io.picks.reading import Reading
from tomoctl.io.picks.records import ROLES, Records, timed_rows
from tomoctl.io.tabular.columns import from_names

# By number of columns: the layout, the unit of time and the vertical.
_LAYOUTS = {
    6: (("t", "-", *layouts.SECTION[:-1]), "s", "depth"),
    8: (("t", "-", *layouts.VOLUME[:-1]), "ms", "elevation"),
}


def recognises(reading: Reading) -> bool:
    table = reading.table
    if table.header or table.width not in _LAYOUTS:
        return False
    layout = _LAYOUTS[table.width][0]
    if reading.file.suffix == ".tom":
        return True
    if reading.options.columns:
        return False
    return layouts.fitting_layout(table, (*layouts.USUAL, layout)) == layout


def read(reading: Reading) -> Records:
    table = reading.table
    if table.width not in _LAYOUTS:
        raise table.lines.error(
            0,
            f"a .tom file has 6 or 8 columns, but this has {table.width}. "
            f'Set `format = "table"`. {NAME_COLUMNS}',
        )
    layout, time_unit, vertical = _LAYOUTS[table.width]
    columns = from_names(table, reading.options.columns or layout, ROLES)
    if "t" not in columns:
        raise reading.error(f"no column of times is named. {NAME_COLUMNS}")
    sensors = find_sensors(reading, columns, timed_rows(columns))
    return Records(columns, replace(sensors, vertical=vertical), time_unit)
