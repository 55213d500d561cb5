"""The place of each trace: from its header, overridden by whatever the user gives."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from tomoctl.core.arrays import Array, Mask
from tomoctl.core.errors import InputError
from tomoctl.core.files import InputFile
from tomoctl.core.notes import Notes
from tomoctl.core.units import unit_size
from tomoctl.io.exports import table_text
from tomoctl.io.picks import plain
from tomoctl.io.picks.placement import place
from tomoctl.io.picks.reading import PickOptions, Reading
from tomoctl.io.picks.records import ROLES, SensorEnds
from tomoctl.records import inferred, positions
from tomoctl.records.headers import Headers, from_headers
from tomoctl.records.numbering import geophone_numbers, rows_of
from tomoctl.records.overrides import Given, overrides
from tomoctl.records.positions import AXES, ENDS, Positions
from tomoctl.records.record_set import RecordSet
from tomoctl.survey.picks import distinct_points

_AGREED = 0.02  # m within which a header and a table give the same coordinate
_KEYS = ("shots = [...]", "source_file"), ("spread = { first = 0, spacing = 2 }", "receiver_file")


class MissingGeometryError(InputError):
    """Whole records whose traces cannot be placed without more from the user."""


@dataclass(frozen=True, eq=False)
class TraceGeometry:
    """`sources` and `receivers` are as an inversion takes them, and NaN unless `placed`.

    `columns` are the same for a table of picks, by heading, with any map coordinates kept.
    `origins` says for each end what gave its places.
    """

    sources: Array
    receivers: Array
    placed: Mask
    columns: dict[str, Array]
    origins: dict[str, str]

    @property
    def distances(self) -> Array:
        return np.linalg.norm(self.receivers - self.sources, axis=1)


def _as_depth(part: Positions, unstated: str) -> Array:
    return part.values * [1, 1, -1 if (part.sense or unstated) == "elevation" else 1, 1]


def _merged(header: Array, user: Array, downhole: bool) -> Array:
    """An x from the user replaces the header's whole place, but not a depth along a borehole.

    A table of a few traces corrects the headers. One of most traces may be in another frame, so the
    rest keep their headers only if those agree with it. Else a trace goes where the table puts all
    others with the same header.
    """
    listed = ~np.isnan(user[:, 0])
    merged = np.where(np.isnan(user) & (downhole | ~listed)[:, None], header, user)
    if downhole or listed.all() or listed.mean() < 0.5:
        return merged
    gaps = np.abs(np.nan_to_num(header[listed]) - np.nan_to_num(user[listed])).max(axis=1)
    if np.median(gaps) > _AGREED:
        merged[~listed] = np.nan
    keys = distinct_points(np.nan_to_num(header))[1]
    for key in np.unique(keys[~listed & ~np.isnan(header[:, 0])]):
        twins = user[listed & (keys == key)]
        if len(twins) and not np.ptp(np.nan_to_num(twins), axis=0).any():
            merged[~listed & (keys == key)] = twins[0]
    return merged


def _columns(ends: list[Array], sense: str | None, on_map: bool) -> dict[str, Array]:
    """Those that hold something, headed so that a doubt about their meaning is kept."""
    columns = {}
    names = ("x", "northing" if on_map else "y", sense or "z", "hole depth")
    for end, values in zip(ENDS, ends, strict=True):
        for index, name in enumerate(names):
            both = values[:, index] if AXES[index] == "h" else np.array(ends)[..., index]
            if np.nan_to_num(both).any() or (index == 0 and not np.isnan(both).all()):
                columns[f"{end} {name} (m)"] = values[:, index] * (-1 if name == "elevation" else 1)
    return columns


def _reading(
    records: RecordSet, columns: Mapping[str, Array], used: Mask, options: PickOptions
) -> tuple[Reading, SensorEnds]:
    """The `used` rows, read as a table of picks. It is in no file, so errors name their trace."""
    rows = np.flatnonzero(used)
    table = {name: values[rows] for name, values in columns.items()} | {"t": np.ones(len(rows))}
    reading = Reading(InputFile("the geometry", table_text(table)), options)
    try:
        roles = plain.find_columns(reading, reading.table, ROLES)
        assert roles
        return reading, plain.find_sensors(reading, roles, np.ones(len(rows), bool))
    except InputError as error:
        if not (found := re.match(r"the geometry, line (\d+)(.*)", str(error))):
            raise
        raise InputError(records.named(rows[[int(found[1]) - 2]]) + found[2]) from None


def _in_boreholes(
    records: RecordSet, ends: list[Array], holes: Mapping[str, Array], options: PickOptions,
    notes: Notes,
) -> list[Array]:  # fmt: skip
    """Depths along the holes as places."""
    known = ~np.isnan(np.array(ends)[..., :3]).all(axis=2).any(axis=0)
    if not known.any():
        return ends
    if (above := known & (np.array(ends)[..., 2] < 0).any(axis=0)).any():
        cause = (
            f"A depth along a borehole is negative in {records.named(np.flatnonzero(above))}. "
            "Count it down from the collar, in the records or in records.geometry."
        )
        if 2 * above.sum() > known.sum():
            raise InputError(cause)
        notes.warn(cause, "doubtful")
        known &= ~above
    columns = _columns(ends, "depth", True) | {f"{end} hole": names for end, names in holes.items()}
    reading, sensors = _reading(records, columns, known, replace(options, length_unit=None))
    positions.pass_on(reading, notes)
    rows = np.where(known, np.cumsum(known) - 1, -1)
    located = (
        positions.of_points(points, known.sum(), "the boreholes", None).at(rows)
        for points in (sensors.sources, sensors.receivers)
    )
    return [_as_depth(part, "depth") for part in located]


def _causes(records: RecordSet, ends: list[Array], headers: Headers, rows: Mask) -> str:
    """Why the headers do not place these traces."""
    causes, named = [], set()
    for end, values, faults in zip(ENDS, ends, headers.faults, strict=True):
        lacking = np.isnan(values[:, 2 if records.downhole else 0])
        if (found := np.flatnonzero(rows & lacking & (faults != ""))).size:
            name = records.names[records.files[found[0]]]
            where = f"in {name} " * (name not in named)
            causes.append(f"{where}the {end}s' positions {faults[found[0]]}")
            named.add(name)
    if causes and not np.isnan(headers.offsets[rows]).all():
        causes.append(
            "the offsets can place traces only if they are signed, "
            "and one end is known on a line along x"
        )
    return ", and ".join(causes)


def _missing(records: RecordSet, ends: list[Array], causes: str, has_holes: bool) -> InputError:
    if records.downhole and causes:
        return MissingGeometryError(
            f"No trace can be placed: {causes}. A record needs its .tlf beside it, unless its .rad "
            "describes one run from START POSITION to STOP POSITION. Or give the depths as "
            "records.geometry, headed file, channel, source depth, receiver depth."
        )
    if records.downhole and not has_holes:
        return MissingGeometryError(
            "The records give depths along two boreholes, but not where those are. Add a "
            '[[records.borehole]] with holds = "sources" and one with holds = "receivers", each '
            "with its x."
        )
    placed, lifted = (~np.isnan(np.array(ends)[..., [0, 2]]).all(axis=1)).T
    if placed.all() and lifted.sum() == 1:
        has, lacks = ENDS if lifted[0] else ENDS[::-1]
        return MissingGeometryError(
            f"The {has}s have elevations and the {lacks}s have none. Give theirs in records."
            f"{lacks}_file, or place both by x alone and give [topography]."
        )
    lacking = np.flatnonzero(placed <= placed.min())
    lists, tables = (" and ".join(keys) for keys in zip(*(_KEYS[n] for n in lacking), strict=True))
    return MissingGeometryError(
        f"No trace can be placed: {causes or 'none has both its ends'}. Under [records], give "
        f"{lists}, or {tables}, or a table as geometry."
    )


def _question_headers(
    records: RecordSet, headers: Headers, ends: list[Array], used: list[Mask], notes: Notes
) -> None:
    """Say what speaks against the places in the headers, where those are `used`."""
    live = records.header("exclusion") == ""
    if (rows := np.flatnonzero(headers.contradicted & used[0] & used[1] & live)).size:
        gap = np.linalg.norm(np.nan_to_num(ends[1] - ends[0])[rows[-1], :2])
        notes.warn(
            f"The headers' offsets contradict their coordinates in {records.named(rows)}: one is "
            f"{abs(headers.offsets[rows[-1]]):.4g} m where the coordinates are {gap:.4g} m apart. "
            "The coordinates were used. Check records.length_unit, or give records.geometry.",
            "doubtful",
        )
    firsts = [rows[0] for rows in rows_of(np.where(used[0] & live, records.shots, -1))]
    extent = np.ptp(np.nan_to_num(ends[1][live, :3]), axis=0) if firsts else np.zeros(3)
    if records.downhole or not firsts or extent[2] > extent[:2].max():  # as in a downhole test
        return
    sources = np.nan_to_num(ends[0])
    zero = ~sources[firsts].any(axis=1)
    repeats = np.unique(sources[firsts][~zero], axis=0, return_counts=True)[1].max(initial=1)
    if len(firsts) > 1 and not np.ptp(sources[live], axis=0).any():
        shots = f"all {len(firsts)} shots at one place, x = {sources[firsts[0], 0]:g} m"
    elif zero.sum() > repeats:
        shots = f"{zero.sum()} shots at x = 0, which may never have been set"
    else:
        return
    notes.warn(f"The headers put {shots}. If the source was moved, give records.shots.")


def _question_unit(
    records: RecordSet, given: Given, unit: str | None, used: Mask, notes: Notes
) -> None:
    """Doubt a `unit` of length that is for nothing: no table, and no header that is `used`."""
    if not unit or given.table or given.source_file or given.receiver_file:
        return
    size = unit_size(unit, "length")
    stated = {records.records[file].unit for file in set(records.files[used])} or {1.0}
    if stated - {None, size}:
        notes.warn(
            f'records.length_unit = "{unit}" was not applied: it is for tables, and for headers '
            "that state no unit. "
            + "These state another. " * bool(used.any())
            + f'Remove it, or give records.shots and records.spread with units, as in "3 {unit}".',
            "doubtful",
        )


def find_geometry(
    records: RecordSet, given: Given, options: PickOptions, notes: Notes
) -> TraceGeometry:
    """`options` say how coordinates are meant, as they do for a table of picks."""
    if (records.shots < 0).all():
        raise InputError(f"Every trace of {records.names[0]} and the rest is marked as auxiliary.")
    parts = overrides(given, records, options, notes)
    headers = from_headers(records, options.length_unit)
    senses = {part.sense for _, part in parts if np.nan_to_num(part.values[:, 2]).any()}
    stated = options.vertical or next((s for s in ("elevation", "depth") if s in senses), None)
    ends, used, heights, origins, on_map = [], [], [], {}, True
    holes: dict[str, Array] = {}
    for end, header in zip(ENDS, headers.ends, strict=True):
        user, own = np.full(header.values.shape, np.nan), [part for e, part in parts if e == end]
        for part in own:
            values = _as_depth(replace(part, sense=options.vertical or part.sense), stated or "")
            user = np.where(np.isnan(values), user, values)
            if part.holes is not None:
                holes[end] = np.where(part.holes == part.holes, part.holes, holes.get(end, np.nan))
        merged = _merged(_as_depth(header, ""), user, records.downhole)
        own += [header] * bool((np.isnan(user) & ~np.isnan(merged)).any())
        if header in own and not senses and np.nan_to_num(merged[:, 2]).any():
            stated = stated or header.sense
        on_map &= all(part.on_map for part in own)
        origins[end] = " and ".join(dict.fromkeys(part.origin for part in own if part.given.any()))
        ends.append(merged)
        used.append(header.given & np.isnan(user[:, 0]) & ~np.isnan(merged).all(axis=1))
        heights.append(np.isnan(user[:, 2]))
    _question_headers(records, headers, ends, used, notes)
    _question_unit(records, given, options.length_unit, used[0] | used[1], notes)
    if not (options.borehole or records.downhole):
        geophones = geophone_numbers(records.files, records.shots, records.header("number"))[0]
        for end in inferred.by_offsets(records, headers, geophones, ends, notes):
            origins[end] = " and ".join(filter(None, (origins[end], "the headers' offsets")))
        if stated == "elevation":
            inferred.unset_elevations(ends, heights, notes)
            inferred.on_the_ground(ends, notes)
    written = ends
    if options.borehole:
        ends, on_map = _in_boreholes(records, ends, holes, options, notes), True
        stated = "elevation" if any(hole.collar[2] for hole in options.borehole) else "depth"
    for values in ends:
        values[:, 3] = np.nan_to_num(values[:, 3])
    columns = _columns(ends, "depth" if stated == "below-ground" else stated, on_map)
    for name, values in columns.items():  # as for a level line in which only the shots are buried
        if (
            np.isnan(values).all()
            and " x " not in name
            and (" northing " in name or stated != "elevation")
        ):
            columns[name] = np.zeros(len(values))
    placed = ~np.isnan(sum(columns.values(), ends[0][:, 0] + ends[1][:, 0]))
    live = records.header("exclusion") == ""
    causes = _causes(records, written, headers, live & ~placed)
    if not placed.any():
        raise _missing(records, ends, causes, bool(options.borehole))
    if (lost := np.flatnonzero(live & ~placed)).size:
        notes.warn(
            f"{len(lost)} traces have no position and are left out: {records.named(lost)}. "
            + f"{causes[:1].upper()}{causes[1:]}. " * bool(causes)
            + "Add them to records.geometry."
        )
    if not np.nan_to_num(ends[0] - ends[1])[placed].any():
        raise MissingGeometryError(
            f"Every source is at its receiver, by {' and '.join(dict.fromkeys(origins.values()))}. "
            "Give records.shots and records.spread, or records.geometry."
        )
    plainly = replace(options, borehole=(), length_unit=None, vertical=options.vertical)
    reading, sensors = _reading(records, columns, placed, plainly)
    found = place(reading, sensors, np.ones(placed.sum(), bool))
    sources, receivers = np.full((2, len(placed), found.sources.shape[1]), np.nan)
    sources[placed], receivers[placed] = found.sources, found.receivers
    return TraceGeometry(sources, receivers, placed, columns, origins)
