"""The positions in the headers, less those that were never set or cannot be right."""

from typing import NamedTuple

import numpy as np

from tomoctl.core.arrays import Array, Mask
from tomoctl.core.units import unit_size
from tomoctl.records.numbering import rows_of
from tomoctl.records.positions import ENDS, Positions
from tomoctl.records.record_set import RecordSet

_DEGREES = 0.02  # a survey less wide than this, in the range of longitudes, is not in metres
_COMPONENTS = 3  # traces of one shot that may share a place
_FAR = 10.0  # widths of the survey, from which a zero is no part of it
_WILD = 1000.0  # times the usual distance from the middle, from which a coordinate is no place
_NARROWEST = 10.0  # m that any survey is taken to be wide
_ROUNDED = 1.5  # units that an offset and two coordinates may lose between them
_UNSET = "are left at 0"
OFFSET_SCALES = (1, 0.1, 0.01, 0.001)  # some makers scale offsets as they do coordinates


class Headers(NamedTuple):
    """For each of the `ends` its places, and in `faults` why a trace has none.

    `offsets` are signed, in metres, and NaN for a shot that states none. They are whole multiples
    of `units`. Traces are `contradicted` if their offset is not the distance between their places.
    """

    ends: list[Positions]
    faults: list[Array]
    offsets: Array
    units: Array
    contradicted: Mask


def _in_degrees(places: Array) -> bool:
    x, y = np.nan_to_num(places[:, :2]).T
    small = max(np.ptp(x), np.ptp(y)) < _DEGREES and max(np.abs(x).max(), np.abs(y).max()) <= 180
    return bool(small and np.ptp(x) + np.ptp(y) > 0 and min(np.abs(x).min(), np.abs(y).min()) > 1)


def _far_zeros(places: Array) -> Mask:
    """Of places as (ends, traces, 3): those with an x or y of 0 among map coordinates."""
    stated = [along[np.nan_to_num(along) != 0] for along in places.reshape(-1, 3).T]
    width = max([_NARROWEST, *(np.ptp(along) for along in stated if len(along))])
    far = [len(along) > 0 and np.abs(along).min() > _FAR * width for along in stated[:2]]
    return np.asarray(((places[..., :2] == 0) & far).any(axis=2))


def _wild(places: Array) -> Mask:
    """Of the same: those far from all the others, as when the largest integer stands for none."""
    wild = np.zeros(places.shape[:2], bool)
    for along in np.moveaxis(places, 2, 0):
        if (stated := np.nan_to_num(along) != 0).any():
            gaps = np.abs(along[stated] - np.median(along[stated]))
            wild[stated] |= gaps > _WILD * max(np.median(gaps), _NARROWEST)
    return wild


def _misses(places: Array, offsets: Array, units: Array) -> Array:
    """How far each offset is from the distance between its places, in its unit; NaN if unknown.

    Makers write offsets level or slant, in the coordinates' unit or in metres, and scaled. The way
    that fits best is taken.
    """
    gaps = places[1] - places[0]
    gaps[:, 1:] = np.nan_to_num(gaps[:, 1:])
    distances = [np.linalg.norm(each, axis=1) for each in (gaps[:, :2], gaps)]
    ways = [(size, units) for size in OFFSET_SCALES] + [(1 / units, 1.0)]
    misses = [abs(abs(offsets) * size - each) / unit for each in distances for size, unit in ways]
    return np.asarray(min(misses, key=lambda each: np.nansum(each.clip(0, _ROUNDED))))


def _faults(records: RecordSet, places: Array, offsets: Array, units: Array) -> Array:
    """Why each place cannot be used, as (ends, traces). A zero is judged by the other places."""
    faults = np.where(np.isnan(places).all(axis=2), "are missing", "").astype(object)
    live, zero = records.header("exclusion") == "", ~np.nan_to_num(places).any(axis=2)
    zero &= faults == ""
    for rows in rows_of(np.where(live, records.files, -1)):
        if any(_in_degrees(end[rows]) for end in places):
            faults[:, records.files == records.files[rows[0]]] = "look like longitude and latitude"
    for find, fault in ((_wild, "are far from all the others"), (_far_zeros, _UNSET)):
        faults[find(np.where((faults == "")[..., None], places, np.nan))] = fault
    spreads = []
    for rows in rows_of(records.shots):
        own = rows[live[rows] & (faults[1, rows] == "")]
        points, counts = np.unique(np.nan_to_num(places[1, own]), axis=0, return_counts=True)
        if len(points) == 1 and len(own) > (1 if zero[:, own].all() else _COMPONENTS):
            faults[1, rows] = "are all the same"
        elif len(points) > 1 and zero[1, own].sum() > counts[points.any(axis=1)].max():
            faults[1, rows[zero[1, rows]]] = _UNSET
        spreads.append(points.tobytes())
    lost, stated = faults[1] != "", ~np.isnan(offsets)
    wrong = live & (_misses(np.where(lost[:, None], np.nan, places), offsets, units) > 0.999)
    if not (live & ~zero[0] & (faults[0] == "")).any():  # repeats at 0 look just the same
        unset = lost | wrong.any() | (~stated & (len(set(spreads)) < len(spreads)))
    else:
        unset = lost & ~stated & (live & ~lost).any() & (faults[1] != _UNSET)
        for rows in rows_of(records.shots):
            unset[rows] |= wrong[rows].mean() > 0.5
    faults[0, zero[0] & unset & (faults[0] == "")] = _UNSET
    return faults


def from_headers(records: RecordSet, length_unit: str | None) -> Headers:
    """`length_unit` is that of headers that state none."""
    assumed = unit_size(length_unit or "m", "length")
    units, sizes = np.array(
        [(record.unit or assumed, 1.0 if record.unit else assumed) for record in records.records]
    )[records.files].T
    places = np.array([records.header(end) for end in ENDS], float) * sizes[:, None]
    offsets = records.header("distance") * sizes
    places[:, records.shots < 0] = np.nan
    offsets[~np.isin(records.shots, records.shots[(offsets != 0) & (records.shots >= 0)])] = np.nan
    if records.downhole:
        faults = np.where(np.isnan(places[..., 2]), "are missing", "")
    else:
        faults = _faults(records, places, offsets, units)
    places[faults != ""] = np.nan
    ends = []
    for end, own in zip(ENDS, places, strict=True):
        on_map = not np.isnan(own[:, 2]).all()
        burial = records.header("burial") * sizes * (end == "source" and on_map)
        values = np.column_stack(
            [own, np.where(np.isnan(own[:, 0]) | (not burial.any()), np.nan, burial)]
        )
        ends.append(
            Positions(values * [1, 1, -1, 1], "the headers", "depth")
            if records.downhole
            else Positions(values, "the headers", "elevation", on_map)
        )
    return Headers(ends, list(faults), offsets, units, _misses(places, offsets, units) > _ROUNDED)
