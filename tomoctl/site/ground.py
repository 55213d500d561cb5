"""The ground surface of a site: interpolated between its lines, or surveyed all over."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import shapely

from tomoctl.core.arrays import Array, bridged, finite
from tomoctl.core.errors import InputError
from tomoctl.core.notes import Notes
from tomoctl.interpretation.ties import CONTRADICTED
from tomoctl.site.crossings import crossings, misfits
from tomoctl.site.kriging import Known, Kriging, band
from tomoctl.site.lines import Line, nodes
from tomoctl.site.placing import astray, with_heights
from tomoctl.site.rock import DrilledDepth, Heights, lengths_of

_LEVELLED = 0.02  # m: how well a surveyor gives the height of rough ground

Levels = Callable[[Array], Array]
"""The ground's elevation at places, or NaN outside the survey."""


@dataclass(frozen=True)
class GroundMap:
    """The ground as it is `kriged` from the lines and boreholes, and where it is `surveyed`."""

    kriged: Heights
    surveyed: Levels

    def both(self, places: Array) -> tuple[Array, Array]:
        """The rows of the ground, and of as much of it as is within the band of the kriged one."""
        own, rows = self.surveyed(places), self.kriged(places)
        if np.isnan(own).all():
            return rows, rows
        foreseen = own.clip(*band(rows)[1:])
        return np.where(np.isnan(own), rows, own), np.where(np.isnan(own), rows, foreseen)

    def foreseen(self, places: Array) -> Array:
        """The relief of which the lines show whether rock follows it."""
        return self.both(places)[1]


def _triangulated(points: Array, lines: Sequence[Line]) -> Levels:
    from scipy.interpolate import LinearNDInterpolator

    area, shapes = shapely.multipoints(points[:, :2]).convex_hull, [a.shape for a in lines]
    if not area.area:
        raise InputError("site.topography_file: its points are in one line, and cover no area.")
    if not shapely.intersects(area, shapes).any():
        raise InputError(f"site.topography_file is {astray(area, shapely.union_all(shapes))}")
    centre = points[:, :2].mean(axis=0)  # map coordinates would cost Qhull its precision
    linear = LinearNDInterpolator(points[:, :2] - centre, points[:, 2])
    return lambda places: linear(places - centre)


def _on_datum(line: Line, surveyed: Levels, notes: Notes) -> Line:
    """Moved up or down to the surveyed ground, or laid on it if it has no heights."""
    steps = surveyed(line.places) - line.ground
    if not len(known := finite(steps[line.inside])):
        return line
    if not line.has_heights:
        return replace(line, ground=line.ground + bridged(steps), has_heights=True)
    if (step := np.median(np.abs(known))) > 10 * _LEVELLED:
        notes.warn(
            f"Along {line.name}, site.topography_file differs from the line's own ground by about "
            f"{step:,.1f} m, and rock is mapped at its depth under the file's. Check the datum and "
            "the unit of both.",
            "doubtful" if step > max(line.height, line.reach / 100) else None,
        )
    return replace(line, ground=line.ground + np.median(known))


def _levels(lines: Sequence[Line]) -> list[list[float]]:
    """Rows of place, elevation and error: a line's roughness, and its steps at its crossings."""
    met, rows = crossings(lines, [np.zeros((3, len(line.x))) for line in lines]), []
    steps = misfits(len(lines), met, [each.step for each in met])
    for line, own, step in zip(lines, nodes(lines, [a.inside for a in lines]), steps, strict=True):
        rough = np.std(
            (line.ground - np.interp(line.x, line.x[own], line.ground[own]))[line.inside]
        )
        error = np.full(len(own), np.sqrt(_LEVELLED**2 + rough**2 + step**2))
        rows += np.column_stack([line.places[own], line.ground[own], error]).tolist()
    return rows


def _kriged(rows: list[list[float]], lines: Sequence[Line]) -> Heights:
    *plan, heights, errors = np.array(rows).T
    known = Known.measured(np.column_stack(plan), heights, errors, 6)
    kriging = Kriging(known, 0 * heights, lengths_of(lines), float(heights.std()) + _LEVELLED / 10)
    return partial(kriging.at, drift=np.zeros(1), seed=7)


def _collars(
    holes: Sequence[DrilledDepth], without: GroundMap, slack: float, notes: Notes
) -> list[list[float]]:
    """Their levels, but none that the ground `without` them contradicts by over this `slack`."""
    places = np.reshape([hole.place for hole in holes], (-1, 2))
    given, levels = np.array([hole.elevation for hole in holes], float), without.surveyed(places)
    if stated := np.flatnonzero(np.isfinite(given)).tolist():
        for n, rows in zip(stated, without.both(places[stated])[0].T, strict=True):
            if abs(given[n] - rows[0]) > CONTRADICTED * rows.std() + slack:
                notes.warn(
                    f"The elevation of {holes[n].name}, {given[n]:g} m, is not used: the ground "
                    f"there is at about {rows[0]:.4g} m. Check its datum and its unit. If it is "
                    "right, survey the ground for site.topography_file.",
                    "doubtful",
                )
            elif np.isnan(levels[n]):
                levels[n] = given[n]
    return [[*places[n], levels[n], _LEVELLED] for n in np.flatnonzero(np.isfinite(levels))]


def terrain(
    lines: Sequence[Line], holes: Sequence[DrilledDepth], points: Array | None, notes: Notes
) -> GroundMap:
    """Any `points` of easting, northing and elevation are exact, and it is linear between them."""

    def nowhere(places: Array) -> Array:
        return np.nan * places[:, 0]

    surveyed = nowhere if points is None else _triangulated(points, lines)
    lines = with_heights([_on_datum(line, surveyed, notes) for line in lines], notes)
    found = GroundMap(_kriged(rows := _levels(lines), lines), surveyed)
    collars = _collars(holes, found, lines[0].reach / 50, notes)
    return replace(found, kriged=_kriged(collars + rows, lines)) if collars else found
