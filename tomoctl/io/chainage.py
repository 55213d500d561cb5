"""A surveyor's tables: the chainage of a line with its coordinates, and spot heights."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.core.errors import InputError
from tomoctl.core.files import InputFile
from tomoctl.core.notes import Notes
from tomoctl.core.units import FOOT, symbol, unit_size
from tomoctl.io.points import read_positions
from tomoctl.io.tabular.columns import SKIP, TableColumns
from tomoctl.io.tabular.framing import table_of_numbers
from tomoctl.io.tabular.headers import ColumnLabel, known_unit, parse_label
from tomoctl.io.tabular.lines import read_lines
from tomoctl.io.tabular.table import Table
from tomoctl.survey.alignment import Alignment

ROLES = ("chainage", "easting", "northing", "elevation")

_STATION = re.compile(r"(?<=\d)\+(?=\d\d)")  # 1+250 is 1,250 m, and 12+50 is 1,250 ft
# What a surveyor means by these is not what a table of picks does.
_SHORT = {
    **dict.fromkeys(("ch", "chain", "chn", "sta", "stn", "station", "offset", "estaca"), ROLES[0]),
    **dict.fromkeys(("e", "lon", "long", "longitude"), ROLES[1]),
    **dict.fromkeys(("n", "lat", "latitude"), ROLES[2]),
    **dict.fromkeys(("h", "el", "rl", "level", "gl", "ground", "ground level"), ROLES[3]),
}
_SLACK = 0.15  # by which a tape on a slope, or coarse coordinates, may differ from the map
_LOWEST, _HIGHEST = -450, 8900  # m: of land. Beyond are marks for no value, such as -9999
_FIX = 'Give it the header "chainage, easting, northing, elevation", or set chainage.columns.'


class Surveyed(NamedTuple):
    """`[chainage]`: any `file`, the `columns` for its header, and a `length_unit`."""

    file: InputFile | None = None
    columns: tuple[str, ...] | None = None
    length_unit: str | None = None


class Course(NamedTuple):
    """An `alignment`, whether its unit was only `assumed`, and `warnings` about it."""

    alignment: Alignment
    assumed: bool
    warnings: list[str]


def _label(name: str) -> ColumnLabel:
    """With a role of `ROLES`. A bare x, or a short name, is `weak`."""
    label, words = parse_label(name), re.findall(r"[^\W\d_]+", name.casefold())
    unit = known_unit(words[-1]) if words[1:] else None
    if role := _SHORT.get(" ".join(words[:-1] if unit else words)):
        return ColumnLabel(role, unit, weak=True)
    if label.sense == "elevation" and not label.role:  # by its datum, as in "Level (mAOD)"
        return ColumnLabel(ROLES[3], label.unit)
    if label.role == "x":
        return ColumnLabel(ROLES[not label.weak], label.unit, weak=not (label.weak or label.sense))
    role = {"y": ROLES[2], "z": ROLES[3]}.get(label.role or "")
    return ColumnLabel(role if label.sense != "depth" else None, label.unit, weak=not label.sense)


def _named(
    table: Table, names: tuple[str, ...], fix: str = _FIX
) -> dict[str, tuple[int, str | None]]:
    """The column and the unit of each role that the names give."""
    labels, found = list(map(_label, names)), {}
    eastings = [n for n, label in enumerate(labels) if label.role == ROLES[1]]
    for n in eastings if len(eastings) > 1 else ():
        if names[n].casefold().startswith("x"):  # beside an easting, it is along the line
            labels[n] = replace(labels[n], role=ROLES[0])
    for role in ROLES:
        own = [n for n, label in enumerate(labels) if label.role == role]
        own = [n for n in own if not labels[n].weak] or own
        if len(own) > 1:
            rivals = " and ".join(repr(names[n]) for n in own)
            raise InputError(f"{table.lines.name}: {rivals} could each be the {role}. {fix}")
        if own:
            found[role] = own[0], labels[own[0]].unit
    return found


def _columns(table: Table, given: tuple[str, ...] | None) -> dict[str, tuple[int, str | None]]:
    name, names = table.lines.name, given or table.header
    if names and len(names) != table.width:
        whose = "chainage.columns" if given else "the header"
        raise InputError(
            f"{name}: the rows have {table.width} columns of numbers, but {whose} names "
            f'{len(names)}. Set chainage.columns to a name for each, with "{SKIP}" for any to skip.'
        )
    if not names:
        skipped = int(table.width == len(ROLES) + 1 and table.counts_rows(0))
        names = (SKIP,) * skipped + ROLES[: table.width]
        if len(names) != table.width:
            raise InputError(f"{name}: its {table.width} columns cannot be told apart. {_FIX}")
    found = _named(table, names)
    if missing := [role for role in ROLES[:3] if role not in found]:
        raise InputError(f"{name}: it has no column for the {' or the '.join(missing)}. {_FIX}")
    unknown = [names[n] for n in range(table.width) if n not in (n for n, _ in found.values())]
    if ROLES[3] not in found and not given and (unknown := [n for n in unknown if n != SKIP]):
        raise InputError(
            f"{name}: it has no column for the elevation, unless {unknown[-1]!r} is that. Name it "
            f'so, or set chainage.columns, with "{SKIP}" for a column to skip.'
        )
    return found


def _in_order(table: Table, rows: Array) -> tuple[Array, Array]:
    """The distinct rows by rising chainage, and where each was."""
    rows, origins = np.unique(rows, axis=0, return_index=True)
    if len(twice := np.flatnonzero(np.diff(rows[:, 0]) == 0)):
        first, again = sorted(origins[twice[0] : twice[0] + 2])
        raise table.lines.error(
            again,
            f"this chainage is also on line {table.lines.numbers[first]}, at another place. The "
            "chainage may not run backwards, and each line needs a table of its own.",
        )
    if len(rows) < 2:
        raise InputError(f"{table.lines.name}: it needs at least the two ends of the line.")
    return rows, origins


def _cause(ratio: float, rows: Array) -> str:
    """Why a metre of chainage is so many on the map."""
    if ratio < 1e-3 and np.abs(rows[:, 1:3]).max() <= 360:
        return "The coordinates seem to be degrees: convert them to a map grid, such as UTM."
    for size, feet, metres in ((FOOT, "chainage", "easting"), (1 / FOOT, "easting", "chainage")):
        if abs(ratio / size - 1) < _SLACK:
            return (
                f"The {feet} seems to be in feet and the {metres} in metres. Give each column its "
                f'unit, as in "{feet} (ft)", in the header or in chainage.columns.'
            )
    return f"The first column must be the distance along the line, and no station number. {_FIX}"


def _check_distances(table: Table, rows: Array, origins: Array) -> None:
    """The map must agree with the chainage, on the whole and from each row to the next."""
    taped, mapped = np.diff(rows[:, 0]), np.linalg.norm(np.diff(rows[:, 1:3], axis=0), axis=1)
    apart = max(len(rows) // 8, 1)  # rows, between which the errors of coordinates hardly count
    steps = rows[apart:, :3] - rows[:-apart, :3]
    ratio = float(np.median(np.linalg.norm(steps[:, 1:], axis=1) / steps[:, 0]))
    if abs(ratio - 1) > _SLACK:
        raise InputError(
            f"{table.lines.name}: a metre of chainage is {ratio:.3g} m on the map. "
            + _cause(ratio, rows)
        )
    misses = np.abs(mapped - taped) - _SLACK * taped
    if (worst := misses.max()) > max(6 * np.median(np.abs(mapped - taped)), np.median(taped) / 2):
        step = int(np.argmax(misses >= worst / 2))
        row = step + 1 if step or len(misses) == 1 or misses[1] >= worst / 2 else 0
        swapped = np.linalg.norm(rows[row, 2:0:-1] - np.median(rows[:, 1:3], axis=0))
        cause = (
            "Its easting and northing are swapped."
            if swapped < np.ptp(rows[:, 0]) < mapped[step]
            else "A coordinate is mistyped, or the chainage jumps or runs backwards there."
        )
        raise table.lines.error(
            origins[row],
            f"this point is {mapped[step]:,.1f} m from its neighbour on the map, but "
            f"{taped[step]:,.1f} m by the chainage. {cause}",
        )


def _check_heights(table: Table, rows: Array, origins: Array) -> None:
    """No spread goes up a wall."""
    rises, steps = np.abs(np.diff(rows[:, 3])), np.diff(rows[:, 0])
    if len(walls := np.flatnonzero(rises > 3 * np.maximum(steps, np.median(steps)))):
        odd = walls[0] + np.abs(rows[walls[0] :, 3][:2] - np.median(rows[:, 3])).argmax()
        raise table.lines.error(
            origins[odd],
            f"the elevation is {rises[walls[0]]:.4g} m from that of its neighbour, which is "
            f"{steps[walls[0]]:.4g} m away. Correct it, or delete the row.",
        )


def _sizes(name: str, units: list[str | None], given: Surveyed, usual: str) -> list[float]:
    """Metres for the unit of each column. One that has none takes that of the easting."""
    fallback = given.length_unit or units[1] or next(filter(None, units), usual)
    sizes = [unit_size(unit or fallback, "length") for unit in units]
    if None in sizes:
        raise InputError(
            f"{name}: {units[sizes.index(None)]!r} is not a known unit of length. Degrees must be "
            "converted to a map grid, such as UTM."
        )
    if not given.length_unit and None in units and len(set(filter(None, units)) - {"m"}):
        raise InputError(
            f"{name}: some columns are labelled {' and '.join(sorted(set(filter(None, units))))} "
            "and others not at all. Give each its unit, or set chainage.length_unit for the rest."
        )
    return [size for size in sizes if size]


def read_chainage(given: Surveyed, usual_unit: str = "m") -> Course:
    """The table in metres. It is in the `usual_unit`, that of the picks, unless it is labelled."""
    assert given.file
    lines = read_lines(given.file)
    table = table_of_numbers(replace(lines, texts=[_STATION.sub("", t) for t in lines.texts]))
    columns = _columns(table, given.columns)
    indices, units = map(list, zip(*columns.values(), strict=True))
    rows = np.column_stack([table.column(index) for index in indices])
    if np.abs(rows).max() > 1e9:
        raise table.lines.error(
            int(np.abs(rows).max(axis=1).argmax()), "a value is absurdly large."
        )
    rows, origins = _in_order(table, rows * _sizes(lines.name, units, given, symbol(usual_unit)))
    _check_distances(table, rows, origins)
    if ROLES[3] in columns:
        _check_heights(table, rows, origins)
    east, north = np.median(rows[:, 1:3], axis=0)
    turned = (
        f"{lines.name}: the eastings are near {east:,.0f} m and the northings near {north:,.0f} m. "
        "In UTM it would be the other way round, so they may be swapped: see chainage.columns."
    )
    warnings = [turned] if 1e5 < north < 9e5 and east > 1e6 and not given.columns else []
    return Course(Alignment(rows), not (given.length_unit or any(units)), warnings)


def read_spot_heights(file: InputFile, notes: Notes) -> Array:
    """Rows of easting, northing and elevation in metres, under the names that a line's may have."""
    table = table_of_numbers(read_lines(file))
    fix = 'Give it the header "easting, northing, elevation".'
    names = table.header or (SKIP,) * (table.width > 3 and table.counts_rows(0)) + ROLES[1:]
    found = _named(table, names, fix) if len(names) == table.width else {}
    if missing := [role for role in ROLES[1:] if role not in found]:
        raise InputError(
            f"{file.name}: no column is known as the {' or the '.join(missing)}. {fix}"
        )
    own = {axis: found[role] for axis, role in zip("xyz", ROLES[1:], strict=True)}
    labels = {axis: ColumnLabel(axis, unit) for axis, (_, unit) in own.items()}
    points = read_positions(
        TableColumns(table, {a: n for a, (n, _) in own.items()}, labels), "depth"
    )
    if (marks := (points[:, 2] < _LOWEST) | (points[:, 2] > _HIGHEST)).any():
        first = table.lines.error(
            int(marks.argmax()), f"no ground is at {points[marks][0, 2]:g} m."
        )
        if marks.mean() > 0.5:
            raise first
        notes.warn(f"{first} Such points are left out: {marks.sum():,} in all.")
    return points[~marks]
