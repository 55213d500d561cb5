"""Coordinates that nothing gives, from those that are given: by offsets, and along the ground.

`ends` are the sources and the receivers, as rows of x, y, depth and burial. They are filled in.
"""

import numpy as np

from tomoctl.core.arrays import Array, Indices, Mask, finite
from tomoctl.core.notes import Notes
from tomoctl.records.headers import OFFSET_SCALES, Headers
from tomoctl.records.numbering import rows_of
from tomoctl.records.positions import ENDS
from tomoctl.records.record_set import RecordSet
from tomoctl.survey.boreholes import nearest
from tomoctl.survey.picks import distinct_points
from tomoctl.survey.topography import ground_from_sensors

_ROUNDING = 1.001  # units by which two rounded lengths may differ


def _stand_still(x: Array, groups: Indices, unit: float) -> bool:
    """Whether the traces of each group have one place, and some group has several traces."""
    parts = rows_of(np.where(np.isnan(x), -1, groups))
    return any(len(rows) > 1 for rows in parts) and all(
        np.ptp(x[rows]) <= _ROUNDING * unit for rows in parts
    )


def by_offsets(
    records: RecordSet, headers: Headers, geophones: Indices, ends: list[Array], notes: Notes
) -> list[str]:
    """Place one end by the other and the offset, on a line along x. Gives the ends so placed.

    An offset is the receiver's x less the source's, unless only the other sign or another scale
    keeps each shot, or each of the `geophones`, in one place.
    """
    offsets, unit = headers.offsets, headers.units.max()
    placed: list[str] = []
    shots = rows_of(np.where(np.isnan(offsets), -1, records.shots))
    steps = np.concatenate([[], *(np.diff(offsets[r[np.argsort(geophones[r])]]) for r in shots)])
    y = finite(np.array(ends)[..., 1])
    unsigned = (steps > 0).any() and (steps < 0).any() and not (offsets < 0).any()
    if unsigned or (len(y) and np.ptp(y)):
        return placed
    for end, own, other, groups, sign in zip(
        ENDS, ends, ends[::-1], (records.shots, geophones), (-1, 1), strict=True
    ):
        lacking = np.isnan(own[:, 0]) & ~np.isnan(other[:, 0] + offsets)
        options = [
            (np.where(lacking, other[:, 0] + way * scale * offsets, np.nan), scale)
            for scale in OFFSET_SCALES
            for way in (sign, -sign)
        ]
        steady = [(x, scale) for x, scale in options if _stand_still(x, groups, scale * unit)]
        if not lacking.any() or (end == "source" and not steady):
            continue
        x, scale = (steady or options)[0]
        for rows in rows_of(np.where(lacking, groups, -1)) if steady else ():
            x[rows] = x[rows].mean()
        own[lacking, 0], own[lacking, 1] = x[lacking], other[lacking, 1]
        own[lacking, 2] = np.where(np.nan_to_num(other[:, 2]).any(), np.nan, other[lacking, 2])
        placed.append(end)
        uneven = (np.diff(np.unique(np.abs(steps).round(6))) < _ROUNDING * unit).any()
        if end == "receiver" and uneven and scale == 1:
            notes.warn(
                "The receivers were placed by the headers' offsets, which are whole numbers in "
                f"uneven steps, and so may be {unit / 2:.2g} m off. Give records.spread or "
                "records.receiver_file.",
                "doubtful",
            )
    return placed


def unset_elevations(ends: list[Array], of_headers: list[Mask], notes: Notes) -> None:
    """Remove each elevation of 0 in the headers that is off the ground of the other sensors.

    That is all those of one end, if it has no other and they are underground; else those that a
    cliff parts from the rest. A zero above the rest may be the surface over buried sensors.
    """
    places = np.nan_to_num(np.vstack(ends)[:, :3]) * [1, 1, -1]
    if not places[:, 2].any():
        return
    stated = distinct_points(places[places[:, 2] != 0])[0]
    levels = np.unique(stated[:, 2])
    on_surface = len(distinct_points(stated[:, :2])[0]) == len(stated)
    under_datum = on_surface and all(np.nan_to_num(own[:, 2]).any() for own in ends)
    cliff = max(levels[0], -levels[-1] * under_datum)
    for end, own, mask in zip(ENDS, ends, of_headers, strict=True):
        rows = np.flatnonzero(mask & (own[:, 2] == 0))
        if not len(rows):
            continue
        plan = np.nan_to_num(own[rows, :2])
        throughout = not np.nan_to_num(own[:, 2]).any() and np.ptp(plan, axis=0).any()
        if throughout and np.median(stated[:, 2]) > 0:
            own[rows, 2] = np.nan
        elif cliff > _ROUNDING * np.diff(levels).max(initial=0):
            own[rows[cliff > nearest(stated[:, :2], plan, 1)[0][:, 0]], 2] = np.nan
        elif throughout and on_surface and (len(levels) > 1 or end == "source"):
            notes.warn(
                f"The headers put every {end} at an elevation of 0, above most of the other "
                f"sensors. That was kept. If it was never set, give records.{end}_file."
            )


def on_the_ground(ends: list[Array], notes: Notes) -> None:
    """Put sensors without an elevation on the ground through the others, if those are more."""
    places = np.vstack(ends)[:, :3]
    axes = [0, 1, 2] if len(set(finite(places[:, 1]))) > 1 else [0, 2]
    places = places[~np.isnan(places[:, axes[:-1]]).any(axis=1)][:, axes]
    lacking = np.isnan(places[:, -1])
    if lacking.all() or not lacking.any():
        return
    known, wanted = (distinct_points(each)[0] for each in (places[~lacking], places[lacking, :-1]))
    ground = ground_from_sensors(known, known)[0] if len(known) >= len(wanted) else None
    if ground is None or len(ground.points) < len(known):  # some are in boreholes
        return
    for end, own in zip(ENDS, ends, strict=True):
        if (rows := np.isnan(own[:, 2]) & ~np.isnan(own[:, axes[:-1]]).any(axis=1)).any():
            own[rows, 2] = ground.depth_at(plan := own[rows][:, axes[:-1]])
            count = len(distinct_points(plan)[0])
            notes.warn(
                f"The elevation of {count} {end}{'s' * (count > 1)} is missing or left at 0, and "
                f"was taken from the ground through the other sensors. To set it, give "
                f"records.{end}_file."
            )
