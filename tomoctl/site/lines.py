"""A line as the site knows it, and the members that take one of each line's."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from scipy.linalg import block_diag
from scipy.special import ndtr, ndtri

from tomoctl.core.arrays import Array, Indices, Mask
from tomoctl.site.kriging import MEMBERS, Known, white
from tomoctl.survey.alignment import Alignment

SHARED = 0.8  # of the variance of a line's mean depth: the soil is much the same under all lines
_GRAIN = 0.01  # of log depth: what a line's cells leave open at any one place
_NODES, _MOST_NODES = 16, 1500  # along a line's longest offset, which resolves no more; in all


@dataclass(frozen=True, eq=False)
class Line:
    """Its columns of cells are at the chainages `x`, under the `ground`'s elevation.

    `depths` are those at which its members reach each of the `velocities`, as (velocities, members,
    columns), where the picks have `seen` them. So many `horizons` come first, and the rest could be
    rock. Its closer sensors are `between` two chainages, and its longest offset is its `reach`. Its
    cells are `height` metres high. It has the velocity of a `refractor` if it shows rock itself.
    """

    name: str
    course: Alignment
    x: Array
    ground: Array
    has_heights: bool
    between: tuple[float, float]
    reach: float
    height: float
    refractor: float | None
    horizons: int
    velocities: Array
    depths: Array
    seen: Mask

    @cached_property
    def places(self) -> Array:
        return self.course.at(self.x)[:, :2]

    @cached_property
    def shape(self) -> shapely.LineString:
        return shapely.LineString(self.course.between(*self.between).rows[:, 1:3])

    @cached_property
    def inside(self) -> Mask:
        """The columns that have a part between the sensors."""
        half = np.ptp(self.x) / max(len(self.x) - 1, 1) / 2
        return (self.x >= self.between[0] - half) & (self.x <= self.between[1] + half)

    def _steps(self, velocities: Array | float) -> Array:
        ladder = np.log(self.velocities[self.horizons :])
        return self.horizons + np.interp(np.log(velocities), ladder, np.arange(len(ladder)))

    def rock(self, velocities: Array | float, members: Indices | None = None) -> Array:
        """The depth at which each of these members, or of all, has its velocity."""
        members = np.arange(self.depths.shape[1]) if members is None else members
        steps = np.broadcast_to(self._steps(velocities), members.shape)
        over, under = (self.depths[end(steps).astype(int), members] for end in (np.floor, np.ceil))
        return over + (steps % 1)[:, None] * (under - over)

    def sees(self, velocity: float) -> Mask:
        reached = velocity < self.velocities[-1] * (1 + 1e-9)
        return self.seen[int(np.round(self._steps(velocity)))] & self.inside & reached


def usual_length(lines: Sequence[Line]) -> float:
    return float(np.median([np.ptp(line.between) for line in lines]))


def nodes(lines: Sequence[Line], seen: Sequence[Mask]) -> list[Indices]:
    """Of each line, as many of the `seen` columns as say something new."""
    counts = np.array([_NODES * np.ptp(line.between) / line.reach + 1 for line in lines])
    counts = np.ceil(counts * min(_MOST_NODES / counts.sum(), 1)).astype(int)
    found: list[Indices] = []
    for line, count, own in zip(lines, counts, seen, strict=True):
        wanted, columns = np.linspace(*line.between, max(count, 2)), np.flatnonzero(own)
        nearest = np.abs(line.x[columns, None] - wanted).argmin(axis=0) if own.any() else []
        found.append(np.unique(columns[nearest]))
    return found


def scores(*seed: int) -> Array:
    """One standard normal number for each member, evenly spread, and opposite for each pair."""
    half = ndtri((np.random.default_rng(seed).permutation(MEMBERS // 2) + 0.5) / (MEMBERS // 2))
    return np.append(half, -half)


def members_of(line: Line, velocity: float) -> Indices:
    """The line's member in each of the site's: deep ones go with the deep ones of other lines.

    The members are ranked by their mean log depth, and the ranks of two lines are those of normal
    numbers with the correlation `SHARED`. The line's name seeds its own part.
    """
    columns = line.sees(velocity) if line.sees(velocity).any() else line.inside
    order = np.argsort(np.log(line.rock(velocity)[:, columns] + line.height).mean(axis=1))
    mixed = np.sqrt(SHARED) * scores(0) + np.sqrt(1 - SHARED) * scores(1, *line.name.encode())
    return order[(ndtr(mixed) * len(order)).astype(int)]


def along_lines(
    lines: Sequence[Line], columns: Sequence[Indices], logs: Sequence[Array], misfits: Array
) -> Known:
    """The rows of `logs` of depth that each line has in these columns, with their covariance.

    A line that misties by more than its band gets that `misfit` as an error too. For the weights,
    an error of a whole line or of all lines is taken to be the same all along them. With its true
    shape, kriging would explain the relief by it, and raise the whole surface (Peelle's puzzle).
    Of what varies along a line, half counts as noise, and half as relief that it has smoothed away.
    """
    places, rows, local, levels = [], [], [], []
    for line, own, values, misfit in zip(lines, columns, logs, misfits, strict=True):
        if len(own):
            errors = values[1:, own] - values[1:, own].mean(axis=0)
            detail = errors - errors.mean(axis=1, keepdims=True)
            local.append(detail.T @ detail / MEMBERS / 2)
            noise = white(len(own) + 1, 2, *line.name.encode())
            grain = np.hypot(_GRAIN, misfit)
            rows.append(values[:, own] + grain * noise[:, 1:] + misfit * noise[:, :1])
            levels.append((errors.mean(axis=1) + misfit * noise[1:, 0], grain))
            places.append(line.places[own])
    means = np.array([level for level, _ in levels])
    common = np.median(means, axis=0)
    blocks = [
        block + np.var(level - common) + grain**2 * np.eye(len(block))
        for block, (level, grain) in zip(local, levels, strict=True)
    ]
    covariance = block_diag(*blocks) + common.var()
    return Known(np.vstack(places), np.hstack(rows), covariance, block_diag(*local))
