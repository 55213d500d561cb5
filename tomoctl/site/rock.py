"""One definition of rock for all lines, and its depth between them, tied to the boreholes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from tomoctl.core.arrays import Array, Indices, Mask
from tomoctl.interpretation.derived import mean_velocity, quantiles, rock_chances
from tomoctl.interpretation.interpret import YIELDS
from tomoctl.interpretation.ties import CONTRADICTED, beyond_belief
from tomoctl.site.crossings import Crossing, crossings, misfits
from tomoctl.site.kriging import Known, Kriging, band
from tomoctl.site.lines import Line, along_lines, members_of, nodes, scores, usual_length

_FLOOR = 0.1  # of the usual depth: added before its logarithm is taken, since rock may crop out
_RELIEF = 0.1  # the usual deviation of that logarithm over a site
_DRAPE = 0.7  # the deviation of the share of the ground's relief that rock does not follow
_SLOWEST = 0.55  # of the main refractor: under that, a line's own may be the water table
_UNREACHED = 4.0  # in log probability; it takes the velocity of rock down to about that share
_SHORTEST, _LONGEST = 0.05, 1.5  # lengths of relief: of a line's longest offset, and of the site

Heights = Callable[[Array], Array]
"""The rows of the ground's elevation at places."""


class DrilledDepth(NamedTuple):
    """Rock is at this `depth`, give or take an `error`."""

    name: str
    place: Array
    depth: float
    error: float
    elevation: float | None = None


def lengths_of(lines: Sequence[Line]) -> tuple[float, float]:
    """The shortest and the longest correlation length that these lines could show."""
    extent = np.ptp(np.vstack([line.places[line.inside] for line in lines]), axis=0)
    longest = max(float(np.linalg.norm(extent)), usual_length(lines))
    return _SHORTEST * float(np.median([line.reach for line in lines])), _LONGEST * longest


def main_refractor(lines: Sequence[Line]) -> float:
    """The median velocity of those that the lines show."""
    return float(np.median([line.refractor for line in lines if line.refractor]))


def candidates(lines: Sequence[Line]) -> tuple[Array, Array]:
    """The velocities that could define rock, and their log probabilities, as for one line.

    That line has the `main_refractor`, and the mean of the lines' log depths. Rock is slower under
    some lines than under others, so a velocity counts less for each line that does not reach it.
    """
    showing = [line for line in lines if line.refractor]

    def log_depths(velocities: Array) -> Array:
        cells = [
            [np.median(line.rock(v), axis=0)[line.inside].mean() / line.height for v in velocities]
            for line in showing
        ]
        return np.log(np.add(cells, 1e-3)).mean(axis=0)

    velocities, logs = rock_chances(main := main_refractor(lines), log_depths)
    for line in (each for each in showing if (each.refractor or 0) > _SLOWEST * main):
        shares = np.array([line.sees(velocity).sum() for velocity in velocities])
        logs -= _UNREACHED * (1 - shares / max(shares.max(), 1))
    return velocities, logs


def dealt(velocities: Array, logs: Array) -> Array:
    """A velocity of rock for each member, by these log probabilities."""
    return quantiles(velocities, np.exp(logs - logs.max()), ndtr(scores(3)))


@dataclass(frozen=True, eq=False)
class Rock:
    """The `lines`, with rock at one of the `velocities` in each member of the site."""

    lines: Sequence[Line]
    velocities: Array

    @cached_property
    def velocity(self) -> float:
        return float(np.exp(np.log(self.velocities).mean()))

    @cached_property
    def members(self) -> list[Indices]:
        return [members_of(line, self.velocity) for line in self.lines]

    @cached_property
    def seen(self) -> list[Mask]:
        return [line.sees(self.velocity) for line in self.lines]

    @cached_property
    def depths(self) -> list[Array]:
        """Each line's own, before any tying, as (rows, columns)."""
        pairs = zip(self.lines, self.members, strict=True)
        return [with_median(line.rock(self.velocities, members)) for line, members in pairs]

    @cached_property
    def bands(self) -> list[Array]:
        pairs = zip(self.depths, self.seen, strict=True)
        return [np.where(seen, band(rows), np.nan) for rows, seen in pairs]

    @cached_property
    def usual(self) -> float:
        """The median depth, but no less than a line could tell from none."""
        found = np.concatenate([own[0] for own in self.bands])
        return max(float(np.nanmedian(found)), *(line.height for line in self.lines))

    @cached_property
    def crossings(self) -> list[Crossing]:
        return crossings(self.lines, self.bands)

    @cached_property
    def misfits(self) -> Array:
        """Of each line, in log depth: how far it misties, where that is beyond the bands."""
        misties = [
            np.diff(self.logs(c.depths[:, 0]))[0] if c.is_beyond else 0 for c in self.crossings
        ]
        return misfits(len(self.lines), self.crossings, misties)

    def logs(self, depths: Array) -> Array:
        return np.log(depths + _FLOOR * self.usual)

    def depths_of(self, logs: Array) -> Array:
        return np.maximum(np.exp(logs.clip(max=30)) - _FLOOR * self.usual, 0)

    def known(self, logs: Sequence[Array], seen: Sequence[Mask]) -> Known:
        return along_lines(self.lines, nodes(self.lines, seen), logs, self.misfits)

    def drilled(self, holes: Sequence[DrilledDepth]) -> Known:
        places, depths, errors = (np.array([hole[n] for hole in holes]) for n in (1, 2, 3))
        logs = self.logs(depths)
        return Known.measured(places, logs, errors / np.exp(logs), 4)

    def kriged(self, known: Known, places: Array, heights: Heights, seed: int) -> Array:
        """The rows of log depth. Where the ground rises, rock may stay behind."""
        there, here = np.split(heights(np.vstack([known.places, places])), [len(known.places)], 1)
        drifts = [_DRAPE * (rows - there[0].mean()) / self.usual for rows in (there[0], here)]
        return Kriging(known, drifts[0], lengths_of(self.lines), _RELIEF).at(
            places, drifts[1], seed
        )

    def between(self, places: Array, heights: Heights, holes: Sequence[DrilledDepth] = ()) -> Array:
        """The rows of the log depth of rock."""
        known = self.known(list(map(self.logs, self.depths)), self.seen)
        return self.kriged(
            known.joined(self.drilled(holes)) if holes else known, places, heights, 5
        )

    def judged(
        self, holes: Sequence[DrilledDepth], heights: Heights, velocities: Array, logs: Array
    ) -> tuple[float, Array, Mask, Mask]:
        """What the boreholes say of these candidates for the velocity of rock.

        It gives the velocity, the band that the lines alone have at each hole, and the holes that
        the lines contradict, and that other holes do. With another velocity, rock at a hole moves
        as it does at the nearest place on a line.
        """
        drilled = self.drilled(holes)
        untied = self.between(drilled.places, heights)
        covariance = np.atleast_2d(np.cov(untied[1:].T)) + drilled.covariance
        places = np.vstack(
            [line.places[seen] for line, seen in zip(self.lines, self.seen, strict=True)]
        )
        nearest = np.linalg.norm(places[:, None] - drilled.places, axis=2).argmin(axis=0)

        def beside(velocity: float) -> Array:
            pairs = zip(self.lines, self.seen, strict=True)
            own = [np.median(line.rock(velocity), axis=0)[seen] for line, seen in pairs]
            return self.logs(np.concatenate(own)[nearest])

        offset = untied[0] - drilled.rows[0] - beside(self.velocity)
        misses, logs = offset + np.array(list(map(beside, velocities))), logs / YIELDS**2
        squares = np.minimum(misses**2 / np.diag(covariance), CONTRADICTED**2)
        first = mean_velocity(velocities, logs - squares.sum(axis=1) / 2)
        by_lines, by_holes = beyond_belief(offset + beside(first), covariance)
        used = ~(by_lines | by_holes)
        scaled = np.linalg.solve(covariance[np.ix_(used, used)], misses[:, used].T).T
        velocity = mean_velocity(velocities, logs - np.sum(scaled * misses[:, used], axis=1) / 2)
        return velocity, band(self.depths_of(untied)), by_lines, by_holes


def with_median(members: Array) -> Array:
    """As rows, of which the best is the mean of the middle fifth, as for one line."""
    return np.vstack([np.quantile(members, np.linspace(0.4, 0.6, 5), axis=0).mean(axis=0), members])
