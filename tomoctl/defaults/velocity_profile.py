"""The simple velocity profile that explains a set of picks, and where its rays go."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.core.errors import InputError
from tomoctl.defaults.profile_families import (
    SIMPLER,
    Arrivals,
    ProfileFamily,
    covered_gradients,
    gradients,
    layers,
)
from tomoctl.defaults.stratified import Ends
from tomoctl.model.domain import Domain
from tomoctl.model.ground import Ground

_MOST_PICKS, _LONGEST = 400, 20  # to fit to, since more would not change it; and for the reach
_SHARPNESS = 30  # a candidate whose misfit is 1 / this above the least counts 1 / e as much
_UNEXPLAINED = 0.005  # of the usual time: no simple profile is trusted to fit more closely
_EXACT = 1e-6  # of the usual time: unless it fits to rounding, as it can for simulated picks
_REFRACTS = 0.4  # range of log velocity under which cells image the ground as well as layers do
_RIVALS = 300  # the best candidates; the rest have next to no share
_CHANGES = 8  # modes of the rival profiles that are kept; they hold nearly all their variance
_LEVELS, _SLABS = 480, 80  # closer near the top, where they show a skin of a thousandth of a line


class DepthFrame(NamedTuple):
    """Depth as a profile counts it: under a `ground`, or else under z = `top`, times `stretch`."""

    ground: Ground | None
    top: float
    stretch: float

    def zero(self, points: Array) -> Array:
        """The z of depth zero over each point."""
        if self.ground:
            return self.ground.depth_at(points[:, :-1])
        return np.full(len(points), self.top)

    def depths(self, points: Array) -> Array:
        return self.stretch * (points[:, -1] - self.zero(points))


@dataclass(frozen=True, eq=False)
class VelocityProfile:
    """The log velocity at these `levels` of a `frame`, and changes that would fit about as well.

    With the `changes` as the rows of D, D' D is their mean square. It was fitted to `picks`, whose
    rays have these `middles`, and its best candidate has a mean absolute `misfit` in seconds.
    """

    frame: DepthFrame
    levels: Array
    logs: Array
    changes: Array
    picks: Arrivals
    middles: Array
    misfit: float

    def at(self, depths: Array) -> Array:
        return np.exp(np.interp(depths, self.levels, self.logs))

    def mean_slowness(self, tops: Array, bottoms: Array) -> Array:
        """Between these depths, so that a skin thinner than a cell keeps its delay."""
        slowness = np.exp(-self.logs)
        steps = np.diff(self.levels) * (slowness[1:] + slowness[:-1]) / 2
        tops, bottoms = (np.clip(z, self.levels[0], self.levels[-1]) for z in (tops, bottoms))
        upper, lower = (
            np.interp(z, self.levels, np.append(0, steps.cumsum())) for z in (tops, bottoms)
        )
        thick = bottoms - tops > 1e-9 * self.levels[-1]
        return np.divide(lower - upper, bottoms - tops, 1 / self.at(bottoms), where=thick)

    def changes_at(self, depths: Array) -> Array:
        """As columns."""
        columns = [np.interp(depths, self.levels, change) for change in self.changes]
        return np.reshape(columns, (len(columns), len(depths))).T

    @cached_property
    def ray_depths(self) -> Array:
        """The least and the greatest depth on the ray of each of the `picks`, as (picks, 2)."""
        edges = self.levels[:: _LEVELS // _SLABS]
        slowness = self.mean_slowness(edges[:-1], edges[1:])
        crossed = self.picks.in_slabs(edges[None, :-1], slowness[None])[1][0] > 0
        highest = np.where(crossed, edges[1:], np.inf).min(axis=1)
        deepest = np.where(crossed, edges[:-1], -np.inf).max(axis=1)
        ends = self.picks.ends.depths
        return np.column_stack([np.minimum(highest, ends.min(1)), np.maximum(deepest, ends.max(1))])

    @property
    def contrast(self) -> float:
        """The log of the largest over the least velocity, at the depths that rays cross."""
        logs = np.log(self.at(np.linspace(max(self.ray_depths.min(), 0), self.ray_depths.max())))
        return float(np.ptp(logs))

    @property
    def has_contrast(self) -> bool:
        """Whether there is room for a refractor: with depth, or sideways as at an outcrop."""
        apparent = np.log(self.picks.times / self.picks.ends.distances)
        return bool(max(self.contrast, np.ptp(np.quantile(apparent, [0.02, 0.98])) / 3) > _REFRACTS)

    @property
    def possible_contrast(self) -> float:
        """The same with two deviations of what the rival profiles would make of it."""
        top, bottom = self.changes_at(np.array([self.ray_depths.min(), self.ray_depths.max()]))
        return self.contrast + 2 * float(np.linalg.norm(bottom - top))

    @property
    def span(self) -> float:
        """The range of depths that rays cross, or infinity if they all keep to one."""
        return float(np.ptp(self.ray_depths)) or np.inf


def arrivals(
    sources: Array, receivers: Array, times: Array, frame: DepthFrame, water: float | None = None,
    ranked: bool = False,
) -> tuple[Arrivals, Array]:  # fmt: skip
    """Enough of the picks to fit a profile to, and the middle of each one's straight line.

    If they are `ranked`, each draws its lot from its own time and distance. The choice then depends
    neither on their order nor on which others there are.
    """
    spans = (receivers - sources) * np.append(np.ones(sources.shape[1] - 1), frame.stretch)
    distances = np.linalg.norm(spans, axis=1)
    rows = np.flatnonzero((distances > 0) & (times > 0))
    if not len(rows):
        raise InputError("No time is above zero; lower noise.level or inversion.delay.")
    if len(rows) > _MOST_PICKS:  # a stride could fall in step with the spread
        longest = rows[np.argsort(distances[rows], kind="stable")[-_LONGEST:]]
        chosen = np.random.default_rng(0).choice(rows, _MOST_PICKS, False)
        if ranked:
            lots = 1e4 * np.sin(1e3 * np.log(times[rows]) + np.log(distances[rows]).round(2)) % 1
            chosen = rows[np.argsort(lots, kind="stable")[:_MOST_PICKS]]
            longest = rows[np.lexsort((lots, np.log(distances[rows]).round(4)))[-_LONGEST:]]
        rows = np.union1d(chosen, longest)
    depths = np.column_stack([frame.depths(ends[rows]) for ends in (sources, receivers)])
    depths = np.where(np.abs(depths) > 1e-9 * distances.max(), depths, 0.0)
    depths = depths if water else np.maximum(depths, 0)
    offsets = np.sqrt(np.maximum(distances[rows] ** 2 - (depths[:, 0] - depths[:, 1]) ** 2, 0))
    picks = Arrivals(Ends(offsets, depths), times[rows], water and 1 / water)
    return picks, (sources[rows] + receivers[rows]) / 2


def _levels(picks: Arrivals, frame: DepthFrame) -> Array:
    """Down to far under any ray. Without a ground they also reach above the highest sensor."""
    longest, steps = picks.ends.distances.max(), np.linspace(0, 1, _LEVELS + 1) ** 2
    above = [] if frame.ground else -longest / 2 * steps[:0:-10]
    return np.append(above, (1.5 * picks.ends.depths.max(initial=0) + longest) * steps)


def _shares(misfit: Array) -> Array:
    shares = np.exp(-_SHARPNESS * (misfit / misfit.min() - 1))
    return shares / shares.sum()


def _blend(picks: Arrivals, middles: Array, frame: DepthFrame, uniform: bool) -> VelocityProfile:
    levels = _levels(picks, frame)
    families = [] if picks.water else [gradients(picks, levels)]
    if uniform:
        families = [ProfileFamily(*(part[:1] for part in families[0]))]
    else:
        families += [layers(picks, levels, 1), layers(picks, levels, 2)]
        families.append(covered_gradients(picks, levels))
    misfit, factors, sharp, blurred = map(np.concatenate, zip(*families, strict=True))
    usual = np.median(picks.times)
    floor = np.clip(3 * misfit.min(), _EXACT * usual, _UNEXPLAINED * usual)
    blend = _shares(factors * (misfit + floor)) @ blurred
    changes = np.sqrt(_shares(misfit + floor))[:, None] * (sharp - blend)
    spacing = np.sqrt(np.gradient(levels) / np.abs(levels).clip(levels[-1] / 100))
    changes = changes[np.argsort(misfit, kind="stable")[:_RIVALS]]
    mixtures = np.linalg.eigh((changes * spacing) @ (changes * spacing).T)[1][:, -_CHANGES:]
    return VelocityProfile(frame, levels, blend, mixtures.T @ changes, picks, middles, misfit.min())


def frame_of(domain: Domain, sources: Array, receivers: Array, anisotropy: float) -> DepthFrame:
    return DepthFrame(
        domain.bed, float(min(sources[:, -1].min(), receivers[:, -1].min())), anisotropy
    )


def fit_profile(
    sources: Array, receivers: Array, times: Array, domain: Domain, anisotropy: float = 1.0,
    uniform: bool = False, ranked: bool = False,
) -> VelocityProfile:  # fmt: skip
    """The velocity with depth that explains picks between any sensors, as (picks, ndim) in metres.

    The candidates are uniform ground, gradients, one or two layers on a half-space, and a layer on
    a gradient. The picks may say little about which, so all that fit about as well are blended.
    Depth counts from the ground, unless level beds fit clearly better. It needs no grid.
    """
    frame, water = frame_of(domain, sources, receivers, anisotropy), domain.water
    picks, middles = arrivals(
        sources, receivers, times, frame, water.velocity if water else None, ranked
    )
    profile = _blend(picks, middles, frame, uniform and not water)
    if water or not frame.ground or not np.ptp(frame.zero(middles)):
        return profile
    frame = DepthFrame(None, min(frame.top, frame.ground.points[:, -1].min()), anisotropy)
    level = arrivals(sources, receivers, times, frame, None, ranked)[0]
    if gradients(level, _levels(level, frame)).misfit.min() < SIMPLER * profile.misfit:
        return _blend(level, middles, frame, uniform)
    return profile
