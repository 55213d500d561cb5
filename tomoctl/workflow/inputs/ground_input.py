"""What bounds the ground of a case: its surface, any water over it, or a closed outline."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.core.errors import InputError
from tomoctl.core.files import InputFile
from tomoctl.core.notes import Notes
from tomoctl.io.picks.projection import project
from tomoctl.io.points import read_outline, read_points
from tomoctl.io.stored_model import StoredModel
from tomoctl.model.domain import Domain
from tomoctl.model.grid import Grid
from tomoctl.model.ground import Ground
from tomoctl.model.outline import Outline
from tomoctl.model.water import Water
from tomoctl.spec.model import TopographySettings, WaterSettings
from tomoctl.survey.picks import Picks, distinct_points
from tomoctl.survey.topography import bed_from_sensors, ground_from_sensors


class BareDomain(NamedTuple):
    """A `domain` that has no grid yet, and whether its surface was given `in_elevation`.

    Unless it is `certain`, only the picks can tell whether that surface is one. Unless it
    was `stated`, its vertical was taken by default.
    """

    domain: Domain
    in_elevation: bool = False
    certain: bool = True
    stated: bool = True


def topography_kind(
    topography: TopographySettings, stored: StoredModel | None, picks: Picks | None
) -> str:
    if topography.kind:
        return topography.kind
    if topography.points or topography.file:
        return "points" if topography.points else "file"
    if stored and stored.result:
        return "model" if {"ground", "outline"} & set(stored.result) else "none"
    return "sensors" if picks else "none"


def _listed(topography: TopographySettings) -> Array:
    if len({len(point) for point in topography.points or ()}) > 1:
        raise InputError(
            "topography.points: give every point as [x, z], or every one as [x, y, z]."
        )
    return np.array(topography.points, float)


def _stored_site(stored: StoredModel | None) -> BareDomain:
    ground, bed, water, outline = (
        stored.extra(name) if stored else None for name in ("ground", "bed", "water", "outline")
    )
    if outline is not None:
        return BareDomain(Domain(0, outline=Outline(outline)))
    if ground is None:
        raise InputError(
            'topography.kind = "model" needs a [model] file that is a result with a surface.'
        )
    flood = None if bed is None or water is None else Water(Ground(bed), *water.tolist())
    in_elevation = str(stored and stored.extra("vertical")) == "elevation"
    return BareDomain(Domain(0, ground=Ground(ground), water=flood), in_elevation)


def _outline(
    kind: str, topography: TopographySettings, files: Mapping[str, InputFile], picks: Picks | None,
    ndim: int,
) -> Outline:  # fmt: skip
    flipped = topography.vertical == "elevation"
    if kind == "sensors" and picks:
        outline = Outline.around(np.vstack([picks.sources, picks.receivers]))
    elif kind == "file":
        flipped |= not topography.vertical and bool(picks and picks.in_elevation)
        vertical = "elevation" if flipped else "depth"
        outline = Outline(read_outline(files["topography.file"], vertical, ndim))
    elif kind == "points":
        outline = Outline(_listed(topography)[:, :2] * [1, -1 if flipped and ndim == 2 else 1])
    else:
        raise InputError("topography.closed needs topography.points, a file or measured picks.")
    centred = outline.points - outline.points.mean(axis=0)
    if len(centred) < 3 or np.linalg.matrix_rank(centred, 1e-6 * np.ptp(centred)) < 2:
        raise InputError("topography.closed: an outline needs three points that are not in line.")
    if outline.crosses_itself():
        raise InputError("topography.closed: the outline crosses itself. List its points in order.")
    return outline


def _surface(
    kind: str, topography: TopographySettings, files: Mapping[str, InputFile], picks: Picks | None,
    flooded: bool,
) -> BareDomain:  # fmt: skip
    if kind == "sensors":
        if picks is None:
            raise InputError(
                'topography.kind = "sensors" needs measured picks; give points or a file.'
            )
        if flooded:
            return BareDomain(
                Domain(0, ground=bed_from_sensors(picks.sources, picks.receivers)),
                stated=bool(topography.kind),
            )
        if picks.collars is not None:
            return BareDomain(Domain(0, ground=ground_from_sensors(*picks.collars)[0]))
        ground, certain = ground_from_sensors(picks.sources, picks.receivers)
        if ground and picks.surface is not None:
            ground = Ground(distinct_points(np.vstack([ground.points, picks.surface]))[0])
        return BareDomain(Domain(0, ground=ground), certain=certain or bool(topography.kind))
    if kind == "file":
        default = topography.vertical or ("elevation" if picks and picks.in_elevation else "depth")
        points, sense = read_points(files["topography.file"], default)
        vertical = sense or default
        if picks and picks.profile and points.shape[1] == 3:
            points = project(points, picks.profile)[0]
        elif picks and picks.alignment and points.shape[1] == 3:
            points = np.column_stack([picks.alignment.locate(points[:, :2])[0], points[:, 2]])
    else:
        points, sense, vertical = _listed(topography), None, topography.vertical or "depth"
        points[:, -1] *= -1 if vertical == "elevation" else 1
    ground = Ground(points[np.argsort(points[:, 0], kind="stable")])
    return BareDomain(
        Domain(0, ground=ground), vertical == "elevation", True, bool(sense or topography.vertical)
    )


def _flooded(
    site: BareDomain, given: WaterSettings, picks: Picks | None, notes: Notes
) -> BareDomain:
    bed, level = site.domain.bed, given.level
    if bed is None:
        raise InputError("[water] needs a bed: give topography.points or topography.file.")
    if level is None:
        level = 0.0
        if picks and picks.have_heights and picks.sources.shape[1] == bed.points.shape[1]:
            sensors = np.vstack([picks.sources, picks.receivers])
            afloat = sensors[:, -1] < bed.depth_at(sensors[:, :-1]) - 1e-6 * picks.distances.max()
            level = float(sensors[afloat, -1].min(initial=0.0))
        notes.choose("water.level", level, "zero, or the z of the highest sensor over the bed")
    if level >= bed.points[:, -1].max():
        raise InputError(
            f"[water]: the whole bed is above the water, whose surface is at z = {level:g}. Give "
            "water.level; z is depth, which is minus the elevation."
        )
    if picks and picks.have_heights:
        sensors = np.vstack([picks.sources, picks.receivers])
        gap = (bed.depth_at(sensors[:, :-1]) - sensors[:, -1]).min()
        if gap > picks.distances.max():
            raise InputError(
                f"[water]: the bed is {gap:.3g} m under the deepest sensor, so no first arrival "
                "reaches it. Check topography.vertical, which is depth unless it says otherwise."
            )
        if gap == 0 == np.ptp(sensors[:, -1]) == np.ptp(bed.points[:, -1]) and not site.stated:
            notes.warn(
                "All sensors are at one depth, which was taken for the bed. If they float, give "
                "the bed as [topography].",
                "doubtful",
            )
    water = Water(bed, level, given.velocity)
    return site._replace(domain=Domain(0, ground=water.surface(), water=water))


def find_site(
    topography: TopographySettings, water: WaterSettings | None, files: Mapping[str, InputFile],
    stored: StoredModel | None, picks: Picks | None, ndim: int, notes: Notes,
) -> BareDomain:  # fmt: skip
    kind = topography_kind(topography, stored, picks)
    if water and topography.closed:
        raise InputError("[water] and topography.closed exclude each other; keep one.")
    if kind == "model":
        site = _stored_site(stored)
    elif topography.closed:
        site = BareDomain(Domain(0, outline=_outline(kind, topography, files, picks, ndim)))
    elif kind == "none":
        site = BareDomain(Domain(0))
    else:
        site = _surface(kind, topography, files, picks, bool(water))
    if site.domain.bed and site.domain.bed.points.shape[1] != ndim:
        raise InputError(
            f"[topography] has {site.domain.bed.points.shape[1]} coordinates, but the survey is "
            f"{ndim}-D."
        )
    return _flooded(site, water, picks, notes) if water else site


def planted(picks: Picks, site: BareDomain, notes: Notes) -> Picks:
    """Sensors without heights, at their depths under the bed. Others stay where they are."""
    bed, ends = site.domain.bed, (picks.sources, picks.receivers)
    if bed is None:
        return picks
    tops = [bed.depth_at(points[:, :-1]) for points in ends]
    if not np.any(tops):
        return picks
    if picks.have_heights:
        if not (site.domain.water or picks.sources[:, -1].any() or picks.receivers[:, -1].any()):
            notes.warn(
                f"Every sensor is at z = 0, up to {np.abs(tops).max():.3g} m from the given "
                'ground. If they stand on it, set data.vertical = "below-ground".',
                "doubtful",
            )
        return picks
    if picks.reading.get("vertical") != "below-ground":
        reason = "the sensors have no heights, so they were put on the topography"
        notes.choose("data.vertical", "below-ground", reason)
        if site.domain.water:
            notes.warn(
                "The sensors have no depths, and were put on the bed. If they float, give the "
                'picks their depths; if they lie on it, set data.vertical = "below-ground".',
                "doubtful",
            )
    if (
        not (site.stated or site.in_elevation or site.domain.water)
        and np.ptp(tops)
        and np.max(tops) > 0
    ):
        notes.warn(
            "The topography was taken as depth, and no sensor has a height to check that by. Set "
            'topography.vertical = "elevation" or "depth".',
            "doubtful",
        )
    sources, receivers = (
        np.column_stack([points[:, :-1], points[:, -1] + top])
        for points, top in zip(ends, tops, strict=True)
    )
    reading = picks.reading | {"vertical": "below-ground"}
    assumed = tuple(name for name in picks.assumed if name != "vertical")
    return replace(picks, sources=sources, receivers=receivers, reading=reading, assumed=assumed)


def _carrying(
    ground: Ground, grid: Grid, sensors: Mapping[str, Array], picks: Picks | None, notes: Notes
) -> Ground:
    points = ground.points
    for role, places in sensors.items():
        height = ground.depth_at(places[:, :-1]) - places[:, -1]
        if height.max() > grid.spacing.max():
            raise InputError(
                f"{named_sensor(role, places, int(np.argmax(height)), picks)} is "
                f"{height.max():.3g} m above the ground. Check [topography], and whether each "
                "vertical is depth or elevation. If it floats, give water.velocity."
            )
        above = distinct_points(places[height > 1e-9 * grid.extent.max()])[0]
        if len(above):
            notes.warn(
                f"The ground was raised by up to {height.max():.2g} m to carry the {role}s above "
                "it."
            )
            replaced = (points[:, None, :-1] == above[:, :-1]).all(axis=2).any(axis=1)
            points = distinct_points(np.vstack([points[~replaced], above]))[0]
    return ground if points is ground.points else Ground(points)


def _enclosing(
    outline: Outline, grid: Grid, sensors: Mapping[str, Array], picks: Picks | None
) -> Outline:
    for role, places in sensors.items():
        points, numbers = distinct_points(places[:, :2])
        for number in np.flatnonzero(~outline.contains(points)):
            side, gap = outline.nearest_side(points[number])
            if gap > 2 * grid.spacing[:2].max():
                raise InputError(
                    f"{named_sensor(role, places, int(np.argmax(numbers == number)), picks)} is "
                    f"{gap:.3g} m outside the outline. Check [topography], and whether each "
                    "vertical is depth or elevation."
                )
            if not (outline.points == points[number]).all(axis=1).any():
                outline = Outline(np.insert(outline.points, side + 1, points[number], axis=0))
    return outline


def carry(
    domain: Domain, grid: Grid, sensors: Mapping[str, Array], picks: Picks | None, notes: Notes
) -> Domain:
    """The domain, moved out to any sensors that are a little in the air. Others are refused."""
    ground = domain.ground and _carrying(domain.ground, grid, sensors, picks, notes)
    outline = domain.outline and _enclosing(domain.outline, grid, sensors, picks)
    return replace(domain, ground=ground, outline=outline)


def named_sensor(role: str, points: Array, row: int, picks: Picks | None) -> str:
    place = ", ".join(f"{value:g}" for value in points[row])
    if picks is not None:
        return f"The {role} at ({place}) on line {picks.lines[row]} of data.file"
    number = len(distinct_points(points[: row + 1])[0])
    return f"The {role} number {number}, at ({place}),"
