"""Traces of other gathers that took the same path, its reverse, or nearly so."""

import numpy as np

from tomoctl.core.arrays import Array, Indices, Mask
from tomoctl.records.picking.gathers import BESIDE
from tomoctl.survey.picks import distinct_points

_COMPARED, _SEARCHED = 5, 24  # paths whose median is taken; paths among which those are sought
_SOURCE_WEIGHT = 0.5  # a moved shot changes a residual less than a moved geophone, with its static


def nearby_residuals(
    residuals: Array, sources: Array, receivers: Array, gathers: Indices, sure: Mask
) -> Array:
    """For each trace, the median of the residuals of the nearest `sure` paths, and of zero."""
    from scipy.spatial import KDTree

    found, rows, known = (
        np.zeros(len(residuals)),
        np.flatnonzero(gathers >= 0),
        np.flatnonzero(sure),
    )
    if len(known) < _SEARCHED:
        return found
    ends = (sources[known], receivers[known]), (receivers[known], sources[known])
    tree = KDTree(np.vstack([np.hstack([_SOURCE_WEIGHT * s, r]) for s, r in ends]))
    nearest = tree.query(np.hstack([_SOURCE_WEIGHT * sources[rows], receivers[rows]]), _SEARCHED)[1]
    nearest = known[nearest % len(known)]
    foreign = gathers[nearest] != gathers[rows, None]
    values = np.where(foreign & (foreign.cumsum(axis=1) <= _COMPARED), residuals[nearest], np.nan)
    found[rows] = np.nanmedian(np.column_stack([values, found[rows]]), axis=1)
    return found


def along_gathers(residuals: Array, groups: list[Indices], sure: Mask) -> Array:
    """For each trace, the median of the `sure` residuals near it in its gather, or zero."""
    found = np.zeros(len(residuals))
    for rows in groups:
        padded = np.pad(np.where(sure, residuals, np.nan)[rows], BESIDE, constant_values=np.nan)
        near = np.lib.stride_tricks.sliding_window_view(padded, 2 * BESIDE + 1)
        some = ~np.isnan(near).all(axis=1)
        found[rows[some]] = np.nanmedian(near[some], axis=1)
    return found


def repeats_of(sources: Array, receivers: Array, groups: list[Indices]) -> Indices:
    """For each trace, the first that was recorded between the same two places: mostly itself."""
    firsts, rows = np.arange(len(sources)), np.sort(np.concatenate(groups))
    paths = distinct_points(np.hstack([sources[rows], receivers[rows]]).round(3))[1]
    firsts[rows] = rows[np.unique(paths, return_index=True)[1]][paths]
    return firsts
