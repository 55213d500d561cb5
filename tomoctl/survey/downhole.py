"""Surveys that cannot see sideways, and the interval velocities that a spreadsheet gives them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.model.domain import Domain
from tomoctl.survey.picks import Picks, distinct_points

_FEWEST = 4  # depths, from which a survey is a log
_UPRIGHT = 0.5  # of their range of depths: how far the rays' middles may spread sideways
_MOST_PATHS = 2.5  # to each depth, as from a source on either side; more rays cross each other
_FINER = 10  # depths of a log between two sensors
_MOST_DEPTHS = 1500  # of a log


@dataclass(frozen=True, eq=False)
class BoreholeSurvey:
    """Picks between these `depths` under the ground, as (picks, 2), and so far apart in plan."""

    depths: Array
    offsets: Array

    @classmethod
    def of(cls, sources: Array, receivers: Array, ground: float) -> "BoreholeSurvey":
        """The `ground` is at this z."""
        depths = np.column_stack([sources[:, -1], receivers[:, -1]]) - ground
        return cls(depths, np.linalg.norm((sources - receivers)[:, :-1], axis=1))

    @property
    def distances(self) -> Array:
        return np.hypot(self.offsets, np.ptp(self.depths, axis=1))

    @cached_property
    def levels(self) -> Array:
        """The depths of the lower ends. Those that differ by very little are one."""
        depths = np.unique(self.depths.max(axis=1))
        apart = np.diff(depths, prepend=-np.inf) > np.ptp(depths) / len(self.depths) / _FINER
        return depths[apart]

    @cached_property
    def spacing(self) -> float:
        return float(np.median(np.diff(self.levels))) if len(self.levels) > 1 else 0.0

    @property
    def is_crosshole(self) -> bool:
        """Whether each ray stays at its own level."""
        return bool(np.quantile(np.ptp(self.depths, axis=1), 0.9) < self.spacing / 2)

    @property
    def span(self) -> tuple[float, float]:
        """The depths that were measured. A level ray stands for half the way to the next."""
        beyond = self.spacing / 2 * self.is_crosshole
        return max(float(self.depths.min()) - beyond, 0.0), float(self.depths.max()) + beyond

    @property
    def edges(self) -> Array:
        """Of the intervals of a log, from the ground down."""
        count = min(round(_FINER * self.span[1] / self.spacing), _MOST_DEPTHS)
        return np.linspace(0, self.span[1], count + 1)

    def by_level(self, values: Array) -> Array:
        """The mean over the picks at each of the `levels`."""
        level = np.searchsorted(self.levels, self.depths.max(axis=1), "right") - 1
        return np.bincount(level, values) / np.bincount(level)

    def interval_velocities(self, times: Array) -> Array:
        """Rows of top, bottom and velocity, along straight rays; NaN where time does not grow.

        Across holes that is distance over time. Down a hole it is the gain in distance over the
        gain in time, from the receiver above. Picks at one depth count as their mean.
        """
        distances, times = self.by_level(self.distances), self.by_level(times)
        if self.is_crosshole:
            edges = np.hstack(
                [self.span[0], (self.levels[1:] + self.levels[:-1]) / 2, self.span[1]]
            )
        else:
            edges = np.append(self.span[0], self.levels)
            distances, times = np.diff(distances, prepend=0), np.diff(times, prepend=0)
        speeds = np.divide(
            distances, times, out=np.nan * times, where=(times > 0) & (distances > 0)
        )
        return np.column_stack([edges[:-1], edges[1:], speeds])


def counts_from_zero(sensors: Array, in_elevation: bool) -> bool:
    """Whether z = 0 can be taken for the ground, where no surface of it is given."""
    return not (in_elevation or sensors[:, -1].min() < 0)


def ground_level(
    site: Domain, sources: Array, receivers: Array, picks: Picks | None
) -> float | None:
    """The z of the ground over the deepest sensor, if that is known. Depths count from zero."""
    sensors = np.vstack([sources, receivers])
    if site.bed:
        return float(site.bed.depth_at(sensors[[sensors[:, -1].argmax()], :-1])[0])
    return 0.0 if counts_from_zero(sensors, bool(picks and picks.in_elevation)) else None


def sees_only_depth(site: Domain, sources: Array, receivers: Array) -> bool:
    """True for a downhole or uphole test, a seismic cone, or level shots between boreholes."""
    hole = BoreholeSurvey.of(sources, receivers, 0.0)
    sideways = np.ptp((sources + receivers)[:, :-1] / 2, axis=0).max()
    if site.outline or len(hole.levels) < _FEWEST or sideways > _UPRIGHT * np.ptp(hole.levels):
        return False
    paths = len(distinct_points(np.hstack([sources, receivers]).round(3))[0])
    return hole.is_crosshole or paths < _MOST_PATHS * len(hole.levels)
