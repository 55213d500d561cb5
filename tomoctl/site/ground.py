"""The ground surface of a site."""

from collections.abc import Sequence

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.core.errors import InputError
from tomoctl.core.notes import Notes
from tomoctl.site.crossings import crossings, misfits
from tomoctl.site.kriging import Known, Kriging
from tomoctl.site.lines import Line, nodes
from tomoctl.site.placing import astray, with_heights
from tomoctl.site.rock import Borehole, Heights, lengths_of

_LEVELLED = 0.02  # m: how well a surveyor gives the height of rough ground


def _collars(lines: Sequence[Line], holes: Sequence[Borehole], notes: Notes) -> list[list[float]]:
    """The place, the elevation and the error of each that is not on a cliff over the lines."""
    points, found = np.vstack([np.c_[line.places, line.ground] for line in lines]), []
    for name, place, _, _, elevation in holes:
        if elevation is None:
            continue
        gaps = np.linalg.norm(points[:, :2] - place, axis=1)
        if abs(elevation - (beside := points[gaps.argmin(), 2])) > gaps.min() + lines[0].reach / 50:
            notes.warn(
                f"The elevation of {name}, {elevation:g} m, is not used: the nearest line is at "
                f"{beside:.4g} m. Check its datum and its unit.",
                "doubtful",
            )
        else:
            found.append([*place, elevation, _LEVELLED])
    return found


def between_lines(lines: Sequence[Line], holes: Sequence[Borehole], notes: Notes) -> Heights:
    """Kriged from the lines and the boreholes' tops.

    A line's error is its roughness between the nodes, and its steps where it crosses others.
    """
    lines = with_heights(lines, notes)
    met = crossings(lines, [np.zeros((3, len(line.x))) for line in lines])
    steps = misfits(len(lines), met, [each.step for each in met])
    rows = _collars(lines, holes, notes)
    for line, own, step in zip(lines, nodes(lines, [a.inside for a in lines]), steps, strict=True):
        rough = np.std(
            (line.ground - np.interp(line.x, line.x[own], line.ground[own]))[line.inside]
        )
        error = np.full(len(own), np.sqrt(_LEVELLED**2 + rough**2 + step**2))
        rows += np.column_stack([line.places[own], line.ground[own], error]).tolist()
    *plan, heights, errors = np.array(rows).T
    known = Known.measured(np.column_stack(plan), heights, errors, 6)
    kriging = Kriging(known, 0 * heights, lengths_of(lines), float(heights.std()) + _LEVELLED / 10)
    return lambda places: kriging.at(places, np.zeros(1), 7)


def surveyed(points: Array, lines: Sequence[Line], beyond: Heights, notes: Notes) -> Heights:
    """Linear between these points of easting, northing and elevation, and exact."""
    import shapely
    from scipy.interpolate import LinearNDInterpolator

    area, shapes = shapely.multipoints(points[:, :2]).convex_hull, [a.shape for a in lines]
    if not area.area:
        raise InputError("site.topography_file: its points are in one line, and cover no area.")
    if not shapely.intersects(area, shapes).any():
        raise InputError(f"site.topography_file is {astray(area, shapely.union_all(shapes))}")
    centre = points[:, :2].mean(axis=0)  # map coordinates would cost Qhull its precision
    linear = LinearNDInterpolator(points[:, :2] - centre, points[:, 2])
    for line in (each for each in lines if each.has_heights):
        steps = np.abs(linear(line.places - centre) - line.ground)[line.inside]
        if np.mean(steps > max(line.height, line.reach / 100)) > 0.5:
            notes.warn(
                f"Along {line.name}, site.topography_file differs from the line's own ground by "
                f"about {np.nanmedian(steps):.3g} m. Check the datum and the unit of both.",
                "doubtful",
            )

    def heights(places: Array) -> Array:
        own = linear(places - centre)
        return np.where(np.isnan(own), beyond(places), own)

    return heights
