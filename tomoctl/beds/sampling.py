"""From the picks of one or two waves to level beds that are as likely as each other."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tomoctl.appraisal.posterior import SCALE_ERROR
from tomoctl.core.arrays import Array
from tomoctl.core.threads import map_ranges
from tomoctl.interpretation.ensemble import paired
from tomoctl.inverse.noise_level import NoiseLevel
from tomoctl.survey.downhole import BoreholeSurvey

CHAINS, _EACH = 4, 120  # and members of each: twice as many in all as a line has
_WARMING = 75  # members' worth of steps in which a chain finds the beds

# Steps from one member to the next. Across holes they cost less, and a pick near an interface may
# be a head wave or a bed of its own, between which a chain passes seldom.
_STRIDES = {"down": 20, "across": 60}
_ROOM = 64  # beds at most; more than any picks can call for, and the work grows as their square
_USUAL_NOISE, _LEAST_NOISE = 0.01, 3e-4  # of the usual time: a first guess, and the least believed
_STATED, _UNSTATED = 0.7, 1.5  # deviations of the log of the noise from that which is expected
_JUMP, _JUMP_DEVIATION = 0.35, 0.5  # of log slowness from bed to bed; that of its own logarithm
_DELAY = 0.25  # of the usual time: the deviation of a delay that is fitted


class WaveTimes(NamedTuple):
    """The picks of one wave."""

    hole: BoreholeSurvey
    times: Array
    noise: NoiseLevel


@dataclass(frozen=True, eq=False)
class Beds:
    """One wave's members: `tops` as (members, beds + 1), padded with infinity, and `slowness`.

    Each member has a `delay`, and for each pick the `misses` and the scale of its `errors`.
    """

    tops: Array
    slowness: Array
    delay: Array
    misses: Array
    errors: Array

    def vertical_times(self, depths: Array) -> Array:
        """From the ground down to these depths, as (members, depths). The top bed goes on above."""
        times = np.minimum(depths, 0) * self.slowness[:, :1]
        for upper, lower, slowness in zip(
            self.tops.T, self.tops.T[1:], self.slowness.T, strict=False
        ):
            present = np.isfinite(upper)
            upper, lower = upper[present, None], lower[present, None]
            times[present] += slowness[present, None] * (np.clip(depths, upper, lower) - upper)
        return times

    def between(self, edges: Array) -> Array:
        """The mean slowness between each depth and the next, as (members, edges - 1)."""
        return np.diff(self.vertical_times(edges), axis=1) / np.diff(edges)

    @property
    def residual(self) -> Array:
        return self.misses.mean(axis=0)

    @property
    def deviations(self) -> Array:
        """By how many times its error each pick is missed."""
        return np.abs(self.residual) / np.sqrt(
            np.mean(self.errors**2, axis=0) + self.misses.var(axis=0)
        )

    @property
    def leverage(self) -> Array:
        """The share of each pick's error that the beds take up: the variance of its fitted time."""
        return np.minimum(np.var(self.misses / self.errors, axis=0), 1)

    @property
    def counts(self) -> Array:
        return np.isfinite(self.tops).sum(axis=1)


def _usual_slowness(wave: WaveTimes) -> float:
    return float(np.median(wave.times / wave.hole.distances))


def _table(wave: WaveTimes) -> Array:
    """With the columns of `posterior.py`."""
    times = np.maximum(wave.times, _USUAL_NOISE * np.median(wave.times))
    lateness = np.log(times) - np.log(times).mean()
    scaled, weights = wave.times / _usual_slowness(wave), np.log(wave.noise.weights)
    return np.column_stack(
        [np.sort(wave.hole.depths), wave.hole.offsets, scaled, weights, lateness]
    )


def _priors(wave: WaveTimes) -> Array:
    """Of its sizes. Errors may grow with time, unless the picks say how they differ."""
    noise, usual = wave.noise, np.median(wave.times * wave.noise.weights)
    least, most = np.clip(noise.limits, _LEAST_NOISE * usual, usual)
    expected = np.clip(noise.stated or _USUAL_NOISE * usual, least, most)
    mean, least, most = np.log(np.array([expected, least, most]) / _usual_slowness(wave))
    grows = least < most and not np.ptp(noise.weights)
    return np.array(
        [
            [mean, _STATED if noise.stated else _UNSTATED, least, most],
            [0.0, 1.0, 0.0, 1.0 * grows],
            [np.log(_JUMP), _JUMP_DEVIATION, -np.inf, np.inf],
        ]
    )


def sample(waves: Sequence[WaveTimes], fits_delay: bool = False) -> list[Beds]:
    """Draws from the posterior of level beds, for one wave or for P and S, in that order.

    Member n of both waves is one ground. Interfaces lie anywhere down to a level under the last
    sensor, and most are shared. The noise of each wave is found with the beds. Each member has
    its own error of all distances alike, which no pick can show. The order of the picks changes
    nothing.
    """
    from tomoctl.beds.chain import run_chain
    from tomoctl.beds.posterior import GROWTH, LATENESS, NOISE, TIME, WEIGHT

    tables, priors = list(map(_table, waves)), np.array(list(map(_priors, waves)))
    orders = [np.lexsort(table.T[::-1]) for table in tables]
    picks = np.vstack([table[order] for table, order in zip(tables, orders, strict=True)])
    ends = np.cumsum([0, *map(len, tables)])
    delay = (_DELAY if fits_delay else 1e-7) * float(np.median(picks[:, TIME]))
    bottom = max(wave.hole.depths.max() + wave.hole.spacing for wave in waves)
    stride = _STRIDES["across" if waves[-1].hole.is_crosshole else "down"]
    shape = (CHAINS, _EACH, len(waves))
    kept = [np.full((*shape, _ROOM + 1), np.inf), np.zeros((*shape, _ROOM + 1))]
    kept += [np.zeros((*shape, 3)), np.zeros((CHAINS, _EACH, len(picks)))]

    def run(chain: int, _: int) -> None:
        own = (each[chain] for each in kept)
        run_chain(chain, _WARMING * stride, stride, picks, ends, priors, delay, float(bottom), *own)

    map_ranges(run, CHAINS, CHAINS)
    tops, models, sizes, misses = (each.reshape(-1, *each.shape[2:]) for each in kept)
    tops[..., 0], found = 0.0, []
    scales = 1 + SCALE_ERROR * paired(1, len(tops), 0).T
    for n, (wave, table, order) in enumerate(zip(waves, tables, orders, strict=True)):
        unit, counts = _usual_slowness(wave), np.isfinite(tops[:, n]).sum(axis=1)
        logs = sizes[:, n, [NOISE]] + sizes[:, n, [GROWTH]] * table[:, LATENESS] - table[:, WEIGHT]
        found.append(
            Beds(
                tops[:, n, : counts.max() + 1],
                unit * models[:, n, : counts.max()] * scales,
                unit * models[np.arange(len(counts)), n, counts] * fits_delay,
                unit * misses[:, ends[n] + np.argsort(order)],
                unit * np.exp(logs),
            )
        )
    return found
