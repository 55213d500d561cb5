"""rayinvr's `tx.in`, in km and s.

A row `x ±1 0 0` opens a shot, each pick is `x time error phase`, and a phase of -1 ends the file.
"""

import re
from dataclasses import replace

import numpy as np

from tomoctl.core.arrays import Array, Mask
from tomoctl.core.text import name_numbers
from tomoctl.io.picks.reading import Reading
from tomoctl.io.picks.records import ROLES, Coordinate, Records, SensorEnds, points_in
from tomoctl.io.tabular.columns import from_names
from tomoctl.io.tabular.headers import ColumnLabel
from tomoctl.io.tabular.table import parse_block
from tomoctl.survey.picks import distinct_points

_SHOT = re.compile(r"\s*[-+]?[\d.]+[\s,]+[-+]?1\.0*[\s,]+0?\.0*[\s,]+0\s*")
_COLUMNS = ("rx", "t", "error", "-")


def recognises(reading: Reading) -> bool:
    texts = reading.lines.part(0, 20).uncommented.texts
    return not reading.options.columns and bool(texts and _SHOT.fullmatch(texts[0][:200]))


def read(reading: Reading) -> Records:
    lines = reading.lines.uncommented
    table = parse_block(lines, ".")
    if table.width != 4:
        raise lines.error(0, f"a tx.in file has 4 values on a row, not {table.width}. Correct it.")
    values = table.numbers()
    phases = values[:, 3]
    if phases[-1] != -1 or (phases[:-1] < 0).any():
        raise lines.error(
            int(np.argmax(phases < 0)) or -1,
            "a tx.in file has one phase of -1, on its last row, so this is cut short or was joined "
            "to another. Copy it again, or correct this line.",
        )
    opens, picks = phases == 0, phases > 0
    if (wrong := opens & (np.abs(values[:, 1]) != 1) | (phases % 1 != 0)).any() or not opens[0]:
        raise lines.error(
            int(wrong.argmax()),
            "a shot's row is its x, 1 or -1, 0 and 0, and a pick's ends in its phase. Correct it.",
        )
    shot_x = values[opens, 0][np.cumsum(opens)[picks] - 1]
    values = values[picks]
    table = replace(table, lines=lines.only(picks), values=values, uneven=table.uneven[picks])
    columns = from_names(table, reading.options.columns or _COLUMNS, ROLES)
    if "rx" not in columns or "t" not in columns:
        raise reading.error("a tx.in file has columns of its own. Remove `columns` under `[data]`.")
    sensors = SensorEnds(
        {"x": Coordinate(shot_x, ColumnLabel())}, points_in(columns, "r"), length_unit="km"
    )
    return Records(columns, sensors, unwanted=_unwanted(reading, shot_x, values))


def _unwanted(reading: Reading, shot_x: Array, values: Array) -> dict[str, Mask]:
    """The picks of other phases than the spec's, and those that another phase comes before."""
    phases, wanted = values[:, 3].astype(int), reading.options.phases
    present = np.unique(phases).tolist()
    if missing := sorted(set(wanted or ()) - set(present)):
        raise reading.error(
            f"there is no {name_numbers('phase', missing)}; it has "
            f"{name_numbers('phase', present)}. Correct `phases` under `[data]`."
        )
    other = ~np.isin(phases, wanted or present)
    if len(present) > 1 and not wanted:
        reading.doubt(
            f"The file has {name_numbers('phase', present)}, and the earliest at each receiver was "
            "taken for its first arrival. That is wrong where only a reflection was picked: list "
            "the refracted ones as `phases` under `[data]`."
        )
    trace = distinct_points(np.column_stack([shot_x, values[:, 0]]))[1]
    order = np.lexsort([values[:, 1], other | (values[:, 1] <= 0), trace])
    earliest = order[np.searchsorted(trace[order], trace)]
    return {"other phase": other, "later phase": phases != phases[earliest]}
