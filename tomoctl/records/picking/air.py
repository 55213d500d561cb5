"""The sound of the shot, which comes through the air ahead of the ground's wave over slow soil."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tomoctl.core.arrays import Array, Mask, spread
from tomoctl.records.picking.gathers import BESIDE, Gather
from tomoctl.records.picking.picked import Picked
from tomoctl.records.picking.timing import line_through

SOUND, _WEATHER = 340.0, 0.045  # m/s in air; share by which that differs between -10 and 40 °C
_EXACT = 0.08  # periods by which the picks of an air wave miss a straight line
_HIGHER = 0.6  # of the rise of the first arrivals, under which a wave is of another kind


class Air(NamedTuple):
    """A wave that comes after `delay` + `slowness` times the offset, and has this `period`.

    It is `certain` to be the air wave if it is higher or weaker than the other first arrivals.
    Otherwise it may be that of an even soil with the speed of sound.
    """

    delay: float
    slowness: float
    period: float
    certain: bool

    @property
    def sonic(self) -> bool:
        """Whether its speed alone is that of sound."""
        return abs(self.slowness * SOUND - 1) < _WEATHER + _EXACT / 4


def near_sound(distances: Array, times: Array, period: float) -> Mask:
    """Whether a wave could have come so through the air, give or take a quarter of a period."""
    return np.abs(times - distances / SOUND) < _WEATHER * times + period / 4


def unlike_sound(distances: Array, picked: Picked, used: Mask, period: float) -> Mask:
    """The picks that are `used`, less those `near_sound` if enough others are left."""
    others = used & ~near_sound(distances, picked.times, period)
    return others if others.sum() >= BESIDE else used


def find_air(distances: Array, picked: Picked, used: Mask, period: float) -> Air | None:
    """The air wave, if the picks that are `used` follow it.

    Over a range of offsets, most must lie on one straight line with the speed of sound, or well
    behind it. Real ground is seldom so even. Sizes are compared as if they fell with one over
    the distance.
    """
    distances, times, rises, sizes = (
        each[used] for each in (distances, picked.times, picked.rises, picked.sizes)
    )
    chosen = near = near_sound(distances, times, period) & (distances > 0)
    for _ in range(2):
        if chosen.sum() < BESIDE or (span := np.ptp(times[chosen])) < period / 2:
            return None
        delay, slowness = line_through(distances[chosen], times[chosen])
        lags = times - delay - slowness * distances
        chosen = near & (np.abs(lags) < _EXACT * (period + times / 6))
    if not chosen.any():
        return None
    low, high = np.quantile(distances[chosen], [0, 0.75])
    share = chosen[(distances >= low) & (distances <= high) & (lags < period / 3)].mean()
    if abs(slowness * SOUND - 1) > _WEATHER + 1.5 * _EXACT * period / span or share < 2 / 3:
        return None
    beyond = ~near & (distances > 0)
    certain = beyond.any() and any(
        np.median(each[chosen]) < most * np.median(each[beyond])
        for each, most in ((rises, _HIGHER), (sizes * distances, 1))
    )
    return Air(delay, slowness, 4 * float(np.median(rises[chosen])), bool(certain))


def is_ground_wave(
    distances: Array, picked: Picked, behind: Mask, others: Mask, period: float
) -> bool:
    """Whether the picks `behind` the air wave are first arrivals, like the `others`.

    Those are slower than sound and start at the shot, unlike a later swing of either wave, and are
    not low in pitch, unlike ground roll. The line through two picks is fast and starts late if the
    far one is refracted, so the slow and early lines count.
    """
    rows, times = np.flatnonzero(behind)[spread(behind.sum(), 300)], picked.times
    near, far = (rows[each] for each in np.nonzero(1.5 * distances[rows, None] < distances[rows]))
    if len(near) < BESIDE:
        return False
    slowness = (times[far] - times[near]) / (distances[far] - distances[near])
    start = np.quantile(times[near] - slowness * distances[near], 0.2)
    usual = np.median(picked.rises[others]) if others.any() else period / 4
    slower = np.quantile(slowness, 0.8) * SOUND > 1 + _WEATHER
    return bool(
        slower and start < period / 4 and np.median(picked.rises[behind]) < usual / np.sqrt(_HIGHER)
    )


def passed_over(gather: Gather, times: Array, period: float) -> Gather:
    """With a wave of this `period` counted as noise, on each trace that has a time for it."""
    cycle, known = period / gather.step, ~np.isnan(times)
    onsets = gather.index(np.where(known, times, gather.start))
    sizes = np.abs(gather.windows(onsets, np.arange(0, cycle / 2))).max(axis=1) * known
    since = (np.arange(gather.samples.shape[1]) - onsets[:, None]) / cycle
    masking = sizes[:, None] ** 2 / 2 * np.exp(-2 * np.maximum(since - 1 / 4, 0))
    return replace(gather, masking=gather.masking + masking)
