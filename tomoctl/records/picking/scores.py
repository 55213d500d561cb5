"""How much each instant of a trace looks like its first onset."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from tomoctl.core.arrays import Array
from tomoctl.records.picking.gathers import PERIOD, Gather

# Windows: short for when, long for whether.
_AFTER = (PERIOD // 8, PERIOD // 4, PERIOD // 2, PERIOD)
_BEFORE, _LONG = 3 * PERIOD // 2, 4 * PERIOD  # samples that measure the noise
_PRIOR = PERIOD / 6  # samples' worth of the noise that is supposed before a trace starts
_CHANCE = 8  # times by which the energy of noise may exceed that of half a period of it
_RINGING = 300  # times the energy of its first instant: so loud a trace has the wave from the start
_FAINT = 0.015  # of the next period: a precursor so weak, as an air wave, counts as noise
_ENOUGH = 2.0  # log of the ratio beyond which an onset is no surer, so that late strong ones lose
_RESTLESS = 0.4  # log ratio by which noise alone rises
_SIGNED = 0.5  # weight of a first motion in the usual direction

# Windows of that motion; noises that make it sure.
_MOVING, _CLEAR = (PERIOD // 8, PERIOD // 4), 2.0

_WORST = -1.0  # no instant scores less, so one bad trace cannot steer its neighbours


class Scores(NamedTuple):
    """The `rise` in energy and the signed first `motion`, as (traces, samples).

    `supposed` is the energy of each trace's noise, where there is too little of it to measure.
    """

    rise: Array
    motion: Array
    supposed: Array

    def given(self, polarities: Array) -> Array:
        return np.maximum(self.rise + _SIGNED * polarities[:, None] * self.motion, _WORST)


def _sums(totals: Array, first: int, last: int) -> Array:
    """For each sample, over those from `first` to before `last` places on."""
    return totals[:, _LONG + last : last - _LONG] - totals[:, _LONG + first : first - _LONG]


def _running(values: Array) -> Array:
    """The sum of all that comes before each sample, and before `_LONG` more places on each side."""
    totals = np.zeros((len(values), values.shape[1] + 2 * _LONG))
    np.cumsum(values, axis=1, out=totals[:, _LONG + 1 : 1 - _LONG])
    totals[:, 1 - _LONG :] = totals[:, -_LONG, None]
    return totals


def _supposed_noise(gather: Gather, energy: Array) -> Array:
    """The energy of the noise, for a trace whose onset comes before it can be measured."""
    first = gather.windows(gather.firsts, np.arange(PERIOD // 2)) ** 2
    opening, brief = first.mean(axis=1), first[:, : PERIOD // 8].mean(axis=1)
    blocks = np.diff(energy[:, _LONG : 1 - _LONG : PERIOD], axis=1) / PERIOD
    blocks = np.sort(np.where(blocks > 0, blocks, np.inf), axis=1)
    ranks = (np.isfinite(blocks).sum(axis=1)[:, None] * [0.2, 0.85]).astype(int)
    quiet, loud = np.nan_to_num(np.take_along_axis(blocks, ranks, 1), posinf=0).T
    steady = loud < _CHANCE * np.minimum(quiet, _CHANCE * opening)
    usual = np.minimum(min(np.median(opening), _CHANCE * np.median(brief)), _CHANCE * opening)
    steady &= quiet < _RINGING * np.maximum(first[:, :2].mean(axis=1), usual)
    before_shot = gather.firsts + PERIOD // 2 <= gather.index(np.zeros(1))
    return (
        np.maximum(usual, np.maximum(steady * np.sqrt(quiet * loud), before_shot * opening))[
            :, None
        ]
        + 1e-30
    )


def onset_scores(gather: Gather) -> Scores:
    """rise = mean over windows of 2 tanh(log(A / N) / 2), less max(log(N / Q) - 0.4, 0).

    A is the RMS in a window after the instant, N that before it, and Q the least that N has been
    over a longer time. The second term tells a first arrival from a stronger, later one.
    """
    samples, indices = gather.samples.astype(float), np.arange(gather.samples.shape[1])
    energy = _running(samples**2)
    known = np.maximum(indices - gather.firsts[:, None], 0)
    prior = _PRIOR * _supposed_noise(gather, energy)
    before, long = (
        (_sums(energy, -width, 0) + prior) / (np.minimum(known, width) + _PRIOR)
        for width in (_BEFORE, _LONG)
    )
    ahead = ndimage.maximum_filter1d(np.abs(samples), PERIOD, origin=-(PERIOD // 2))
    floor = (_FAINT * ahead) ** 2 + gather.masking + 1e-24
    noise = np.maximum(before, 0) + floor
    ratios = ((np.maximum(_sums(energy, 0, w), 0) / w + floor) / noise for w in _AFTER)
    # tanh(log(x) / 2) is 1 - 2 / (1 + x), which costs far less.
    rise = _ENOUGH * (1 - sum(2 / (1 + each ** (1 / _ENOUGH)) for each in ratios) / len(_AFTER))
    quietest = np.minimum.accumulate(np.where(known > 0, long + gather.masking, np.inf), axis=1)
    quietest = np.where(known < PERIOD, 0, quietest)
    quietest = np.maximum(quietest, np.minimum(long, prior / _PRIOR))
    late = np.log((np.maximum(before, long) + floor) / (np.maximum(quietest, 0) + floor)) / 2
    rise = rise - np.maximum(late - _RESTLESS, 0)
    totals, clear = _running(samples), _CLEAR * np.sqrt(noise)
    motion = sum(np.tanh(_sums(totals, 0, w) / (w * clear)) for w in _MOVING) / len(_MOVING)
    inside = (indices >= gather.firsts[:, None]) & (indices < gather.ends[:, None] - PERIOD // 4)
    return Scores(np.where(inside, rise, _WORST), motion * inside, prior[:, 0] / _PRIOR)
