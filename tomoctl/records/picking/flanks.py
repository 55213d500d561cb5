"""Where a wavelet begins: the foot of the flank that rises to its first peak."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from tomoctl.core.arrays import Array
from tomoctl.records.picking.gathers import PERIOD

SPAN = np.arange(-PERIOD, 3 * PERIOD // 2)  # samples around an onset that are looked at
_RISING = (SPAN >= 0) & (SPAN <= 0.55 * PERIOD)  # those among which the first peak is sought
_CALM = SPAN < -PERIOD / 5  # and those that show the roughness of a trace
_REAL, _FAINT = 4.0, 0.04  # a lobe counts from so many roughnesses, and this share of the highest
_FIRST = 0.15  # of the highest peak in the first lobe: a lower one is only a shoulder
_LOW, _HIGH = 0.4, 0.8  # shares of the peak between which the flank is straight

# Flanks before the foot at which the baseline ends, and over which it fades.
_GAP, _BASE = 0.3, 0.33

_VISIBLE = 9.0  # roughnesses from which a rise is plain to see
_LEAST, _MOST = 0.012, 0.33  # shares of the peak between which that level is kept

# Weight of a trace's roughness against the survey's, which keeps all picks in one phase.
_OWN = 0.33
_EMERGENT = 0.3  # share of a long toe that is added; its last sample is the filter's blur
_BESIDE = 7  # traces whose median roughness is taken
_SHAPE, _HIDDEN = 0.17, 0.58  # doubt of an onset: in flanks, and as a share of what lies before it
_LONGEST_TOE = 0.55  # flanks; more is the blur of the mean, or the ringing of a filter
_STANDARD = 12  # samples to which the flanks are stretched, to take their mean
_RUNGS, _SLOWEST = (0.02, 0.08, 0.32), 0.66  # shares of the peak; ratio of the times between them


class Usual(NamedTuple):
    """Of a survey: the `roughness` over the first peak, and the flanks from onset to foot."""

    roughness: float = 0.005
    toe: float = 0.4


class Flanks(NamedTuple):
    """In samples: the `starts` on `SPAN`, their `doubts`, and the `rises` from foot to peak.

    `hidden` is the further doubt of how long before it is seen a wavelet starts. `roughness` is a
    share of the peak. `shapes` are the wavelets over that, around their feet.
    """

    starts: Array
    doubts: Array
    hidden: Array
    rises: Array
    roughness: Array
    shapes: Array


def roughness_of(windows: Array) -> Array:
    """The RMS of quick wiggles before the onset. They hide a gentle start; drift does not."""
    trend = np.vander(SPAN[_CALM] / PERIOD, 3)
    calm = windows[:, _CALM] - windows[:, _CALM] @ trend @ np.linalg.pinv(trend)
    own = (calm - ndimage.gaussian_filter1d(calm, PERIOD / 5)).std(axis=1)
    return ndimage.median_filter(own, _BESIDE, mode="reflect")


def _first_peaks(wavelets: Array, rough: Array) -> Array:
    risen = np.maximum.accumulate(wavelets * _RISING, axis=1)
    real = risen > np.maximum(_REAL * rough, _FAINT * risen[:, -1])[:, None]
    lobe = _RISING & ~np.logical_or.accumulate(real & (wavelets < 0) & _RISING, axis=1)
    turning = (np.diff(wavelets, append=-np.inf) <= 0) | ~np.roll(lobe, -1, axis=1)
    highest = wavelets.max(axis=1, where=lobe, initial=1e-30, keepdims=True)
    return (lobe & turning & (wavelets >= _FIRST * highest)).argmax(axis=1).clip(-SPAN[0])


def _crossings(wavelets: Array, peaks: Array, shares: Array | float) -> Array:
    """Where each last passes this share of its peak, on its way up."""
    rows, at = np.arange(len(wavelets)), np.arange(len(SPAN))
    level = shares * wavelets[rows, peaks]
    last = np.max(at * ((wavelets < level[:, None]) & (at < peaks[:, None])), axis=1)
    rise = np.maximum(wavelets[rows, last + 1] - wavelets[rows, last], 1e-30)
    return last + np.clip(level - wavelets[rows, last], 0, rise) / rise


def find_flanks(wavelets: Array, rough: Array, usual: Usual) -> Flanks:
    """Each of the `wavelets`, which rise, starts where it stands clear of its `rough` baseline.

    That level is mostly set by the `usual` roughness of the survey. In clean records it is about
    1% of the first peak. The doubt grows with it, since the true start is then hidden.
    """
    before = (SPAN >= -PERIOD // 3) & (SPAN < -PERIOD // 16)
    wavelets = wavelets - wavelets[:, before].mean(axis=1, keepdims=True)
    peaks, at = _first_peaks(wavelets, rough), np.arange(len(SPAN))
    for _ in range(2):
        low, high = (_crossings(wavelets, peaks, share) for share in (_LOW, _HIGH))
        flanks = np.clip((high - low) / (_HIGH - _LOW), 1, PERIOD / 2)
        feet = high - _HIGH * flanks
        ahead = (feet[:, None] - at) / np.maximum(flanks, PERIOD / 8)[:, None]
        weights = np.maximum(ahead - _GAP, 0) * np.exp(-np.abs(ahead) / _BASE) + 1e-9 * (at == 0)
        wavelets = wavelets - np.average(wavelets, axis=1, weights=weights, keepdims=True)
    heights = np.maximum(wavelets[np.arange(len(peaks)), peaks], 1e-30)
    roughness = np.minimum(rough / heights, 1)
    shares = np.hypot(_LEAST, _VISIBLE * roughness**_OWN * usual.roughness ** (1 - _OWN))
    starts = np.maximum(_crossings(wavelets, peaks, np.minimum(shares, _MOST)), feet - flanks)
    starts -= _EMERGENT * np.maximum(feet - starts - 1, 0)
    hidden = _HIDDEN * np.maximum(starts - feet + usual.toe * flanks, feet - starts)
    places = np.rint(feet[:, None] + SPAN * flanks[:, None] / _STANDARD).astype(int).clip(0, at[-1])
    shapes = np.take_along_axis(wavelets, places, 1) / heights[:, None]
    return Flanks(starts + SPAN[0], _SHAPE * flanks, hidden, peaks - feet, roughness, shapes)


def toe_of(shape: Array) -> float:
    """How many flanks before its foot a mean of `Flanks.shapes` starts, if it rises as a power.

    It passes levels in a constant ratio at intervals in a constant ratio, whose sum is known.
    """
    peak = np.array([_STANDARD - SPAN[0]])
    first, second, third = (_crossings(shape[None], peak, share)[0] for share in _RUNGS)
    ratio = np.clip((second - first) / max(third - second, 1e-9), 0, _SLOWEST)
    start = first - (second - first) * ratio / (1 - ratio) + SPAN[0]
    return float(np.clip(-start / _STANDARD, 0, _LONGEST_TOE))
