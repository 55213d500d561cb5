"""Measured first arrivals, in SI."""

from dataclasses import dataclass, field

import numpy as np

from tomoctl.core.arrays import Array, Indices
from tomoctl.survey.alignment import Alignment


@dataclass(frozen=True)
class LineAxis:
    """A straight line on the map, along which x is measured from `origin`.

    `bearing` is in degrees clockwise from the map's y axis.
    """

    origin: tuple[float, float]
    bearing: float


@dataclass(frozen=True, eq=False)
class Picks:
    """One row for each usable pick, in the file's order, with z as depth.

    `sources` and `receivers` are (n, 2) or (n, 3). `lines` is the line of each pick in its file,
    and `dropped` the lines of the unusable ones by reason. `reading` says how the file was
    understood, as values of `[data]` keys; `assumed` names those that neither the file nor the
    spec stated. `surface` holds the points of the ground surface that the file lists, if any.

    `zero_times` are the times of the picks at zero offset, which have no ray. `collars` are the
    tops of the holes that the sources and receivers are in, if the file says. Unless the sensors
    `have_heights`, z is the depth under a ground that the file does not give. `doubts` are those
    of the `warnings` that would make a tomogram wrong if they were true. `amplitudes` are in
    any linear unit, and NaN where the file has no number. On an `alignment`, x is the chainage.
    All are of one `wave`, which is "P", "S" or not stated. The file has picks of these `waves`.
    """

    sources: Array
    receivers: Array
    times: Array
    errors: Array | None
    lines: Array
    dropped: dict[str, list[int]] = field(default_factory=dict)
    reading: dict[str, object] = field(default_factory=dict)
    assumed: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    surface: Array | None = None
    profile: LineAxis | None = None
    zero_times: Array = field(default_factory=lambda: np.zeros(0))
    collars: tuple[Array, Array] | None = None
    have_heights: bool = True
    doubts: tuple[str, ...] = ()
    amplitudes: Array | None = None
    alignment: Alignment | None = None
    wave: str | None = None
    waves: tuple[str, ...] = ()

    @property
    def course(self) -> Alignment | None:
        """Where the section is on the map, if that is known."""
        line = self.profile
        return Alignment.straight(*line.origin, line.bearing) if line else self.alignment

    @property
    def in_elevation(self) -> bool:
        """Whether the file gave heights, so that the survey is best shown in them."""
        surveyed = self.alignment and self.alignment.has_heights
        return bool(surveyed) or self.reading.get("vertical") == "elevation"

    @property
    def distances(self) -> Array:
        return np.linalg.norm(self.receivers - self.sources, axis=1)

    @property
    def apparent_velocities(self) -> Array:
        """Straight distance over time, in m/s."""
        return self.distances / self.times


def distinct_points(points: Array) -> tuple[Array, Indices]:
    """The different rows of `points` in sorted order, and which of them each row is.

    This is `np.unique(points, axis=0, return_inverse=True)`, several times faster.
    """
    numbers = np.zeros(len(points), dtype=np.int64)
    for column in points.T:
        levels = np.unique(column)
        numbers = numbers * len(levels) + np.searchsorted(levels, column)
        numbers = np.searchsorted(np.unique(numbers), numbers)
    rows = np.zeros(numbers.max(initial=-1) + 1, dtype=np.int64)
    rows[numbers] = np.arange(len(points))
    return points[rows], numbers
