"""Statics: time shifts that are no part of the ground, by source, receiver and ray angle.

A source's shift is a trigger delay or a misplaced shot, and a receiver's is its coupling or its
position. Between boreholes, antennas and weak anisotropy shift times smoothly with the angle.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from tomoctl.core.arrays import Array, Indices, Sparse
from tomoctl.core.errors import InputError
from tomoctl.survey.picks import distinct_points

KINDS = ("source", "receiver", "angle")
_ANGLE_NODES = 9  # enough for a U or an arch, and too few to follow the ground
_SAME_PLACE = 4  # decimals of a metre to which two positions of one sensor agree
_MOST_STATICS = 5000  # their dense eigenproblem, solved at each step, then takes seconds
_LOOSE_VARIANCE = 100.0  # noise variances, where it is not fitted: ten times the noise
_FREE_VARIANCE = 1e5  # noise variances: holds a delay back no more than rounding requires


@dataclass(frozen=True, eq=False)
class Statics:
    """Unknown amplitudes c that add `columns` c to the data, such as the delay of each source.

    Each column is in one of the `groups`, whose amplitudes have a prior variance. `variances` are
    in units of the variance of the weighted noise. `nodes` says what the amplitudes of the first
    groups belong to, by kind; if it `fits_delay`, the next is one time that all picks share.
    """

    columns: Sparse
    groups: Indices
    variances: tuple[float, ...]
    nodes: dict[str, Array] = field(default_factory=dict)
    fits_delay: bool = False

    def with_variances(self, first: tuple[float, ...]) -> "Statics":
        return replace(self, variances=first + self.variances[len(first) :])


def with_column(statics: Statics | None, column: Array, variance: float) -> Statics:
    """One more amplitude, in a group of its own."""
    added = sparse.csr_array(column[:, None])
    if statics is None:
        return Statics(added, np.zeros(1, int), (variance,))
    groups = np.append(statics.groups, len(statics.variances))
    columns = sparse.hstack([statics.columns, added], "csr")
    return replace(
        statics, columns=columns, groups=groups, variances=(*statics.variances, variance)
    )


def statics_for(
    kinds: Sequence[str], delay: bool, sources: Array, receivers: Array, readings: int = 0
) -> Statics | None:
    """A group for each of these kinds, and last of all the `delay`.

    Nothing holds that back but a number of `readings` of it, each as good as a pick.
    """
    nodes, statics = {kind: nodes_for(kind, sources, receivers) for kind in kinds}, None
    if (count := sum(map(len, nodes.values()))) > _MOST_STATICS:
        raise InputError(
            f"[inversion]: {count:,} shifts are too many; the most is {_MOST_STATICS:,}."
        )
    if parts := [shift_matrix(kind, at, sources, receivers) for kind, at in nodes.items()]:
        groups = np.repeat(np.arange(len(parts)), [part.shape[1] for part in parts])
        statics = Statics(
            sparse.hstack(parts, "csr"), groups, (_LOOSE_VARIANCE,) * len(parts), nodes
        )
    if delay:
        variance = 1 / readings if readings else _FREE_VARIANCE
        return replace(with_column(statics, np.ones(len(sources)), variance), fits_delay=True)
    return statics


def _interpolation(nodes: Array, angles: Array) -> Array:
    """Takes values at the nodes to those at these angles."""
    return np.column_stack([np.interp(angles, nodes, hat) for hat in np.eye(len(nodes))])


def tied_to_level_rays(statics: Statics) -> Statics:
    """With the angle shifts held to zero for a level ray.

    Between two holes a ray's length is a function of its angle, so free shifts could stand for any
    mean slowness. If their variance is fitted too, the two run away together.
    """
    angles, level = statics.nodes["angle"], np.zeros((1, len(statics.groups)))
    own = statics.groups == list(statics.nodes).index("angle")
    level[0, own] = _interpolation(angles, np.zeros(1))[0]
    tie = sparse.csr_array(level / np.linalg.norm(level))
    return replace(statics, columns=statics.columns - statics.columns @ tie.T @ tie)


def ray_angles(sources: Array, receivers: Array) -> Array:
    """The dip of each straight line in degrees, the same from either end."""
    offsets = receivers - sources
    heading = np.where(offsets[:, 0] != 0, offsets[:, 0], offsets[:, -2])
    across = np.linalg.norm(offsets[:, :-1], axis=1)
    return np.degrees(np.arctan2(np.where(heading < 0, -1, 1) * offsets[:, -1], across))


def nodes_for(kind: str, sources: Array, receivers: Array) -> Array:
    """What each shift belongs to: a sensor's position, or an angle to interpolate between."""
    if kind == "angle":
        angles = ray_angles(sources, receivers)
        return np.unique(np.linspace(angles.min(), angles.max(), _ANGLE_NODES))
    return distinct_points((sources if kind == "source" else receivers).round(_SAME_PLACE))[0]


def shift_matrix(kind: str, nodes: Array, sources: Array, receivers: Array) -> Sparse:
    """Takes the shift at each node to that of each datum. A sensor at no node gets none."""
    if kind == "angle":
        return sparse.csr_array(_interpolation(nodes, ray_angles(sources, receivers)))
    sensors = (sources if kind == "source" else receivers).round(_SAME_PLACE)
    places, numbers = distinct_points(np.vstack([nodes, sensors]))

    def indicator(chosen: Array) -> Sparse:
        rows = np.arange(len(chosen))
        return sparse.csr_array(
            (np.ones(len(chosen)), (rows, chosen)), shape=(len(chosen), len(places))
        )

    return (indicator(numbers[len(nodes) :]) @ indicator(numbers[: len(nodes)]).T).tocsr()


def gathers_of(sources: Array, receivers: Array, count: int | None = None) -> tuple[Indices, Array]:
    """The gather of each pick, and its distance along that, with the sign of its side.

    A gather belongs to a source, or to a receiver if the first `count` picks have fewer of those.
    """
    ends = (points.round(_SAME_PLACE) for points in (sources, receivers))
    few, many = sorted(ends, key=lambda points: len(distinct_points(points[:count])[0]))
    spans = many - few
    sides = spans[:, many[:count].std(axis=0).argmax()]
    return distinct_points(few)[1], np.copysign(np.linalg.norm(spans, axis=1), sides)


def neighbouring_picks(sources: Array, receivers: Array) -> Indices | None:
    """For each pick, the one before it and the one after it along the gathers."""
    order = np.lexsort(gathers_of(sources, receivers)[::-1])
    padded = np.pad(order, 1, "reflect")
    return np.column_stack([padded[:-2], padded[2:]])[order.argsort()] if len(order) > 2 else None


def along_gathers(
    sources: Array, receivers: Array, shifts: Array, other_sources: Array, other_receivers: Array
) -> Array:
    """The `shifts` of some picks, interpolated for others in the same gathers, and else 0."""
    count, found = len(shifts), np.zeros(len(other_sources))
    gathers, offsets = gathers_of(
        np.vstack([sources, other_sources]), np.vstack([receivers, other_receivers]), count
    )
    order = np.argsort(offsets[:count])
    for gather in np.unique(gathers[:count]):
        own, others = order[gathers[order] == gather], gathers[count:] == gather
        found[others] = np.interp(offsets[count:][others], offsets[own], shifts[own])
    return found


def shifted(times: Array, shifts: Array | float) -> Array:
    """Times with their shifts. No pick is negative, so a shift takes at most nine tenths away."""
    return np.maximum(times + shifts, times / 10)
