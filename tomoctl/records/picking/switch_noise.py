"""The noise that a trigger leaks into the channels, from the shot on and whatever their offset."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from tomoctl.records.picking.gathers import BESIDE, PERIOD, Gather

_LASTS = 5 * PERIOD  # samples from the shot, within which it ends
_LOUDER = 8.0  # ratio of energies that tells the noise from the calm after it, or a wave from it


def without_switch_noise(gather: Gather) -> Gather:
    """Each trace starts after the noise, unless a wave comes meanwhile, which must outdo it.

    Switch noise is at its full strength at once, on several neighbouring channels, and then fades.
    A wave takes time to come, and grows. The energy is that of the differences between samples,
    since the noise is high in pitch and drift is low.
    """
    zero, length = round(gather.index(np.zeros(1))[0]), gather.samples.shape[1]
    first = max(zero, 0)
    if len(gather.rows) < BESIDE or not -PERIOD / 8 < zero < length - PERIOD:
        return gather
    part = gather.samples[:, first : first + _LASTS]
    own = ndimage.uniform_filter1d(np.diff(part) ** 2, PERIOD // 8, origin=-(PERIOD // 16))
    shared = ndimage.median_filter(own, (BESIDE, 1), mode="mirror")
    ahead = ndimage.maximum_filter1d(shared, PERIOD // 4, origin=-(PERIOD // 8))
    opening = shared[:, : PERIOD // 8].max(axis=1, keepdims=True)
    so_far = np.cumsum(shared, axis=1) / np.arange(1, shared.shape[1] + 1)
    faded = _LOUDER * ahead < np.minimum(so_far, 2 * opening)
    faded &= np.maximum.accumulate(shared, axis=1) < _LOUDER * opening
    if (noisy := faded.any(axis=1)).sum() <= BESIDE // 2:
        return gather
    end = int(np.median(faded.argmax(axis=1)[noisy])) + PERIOD // 16
    swings, at_once = (np.ptp(part[:, :last], axis=1) ** 2 for last in (end, PERIOD // 8 + 1))
    levels = np.where(noisy, swings, _LOUDER / 2 * at_once)
    levels = ndimage.median_filter(levels, BESIDE, mode="mirror")
    calmer = own[:, end : end + PERIOD // 4].mean(axis=1) < own[:, :end].mean(axis=1)
    muted = calmer & (swings <= _LOUDER * levels)
    masking = (levels / 16 * ~muted)[:, None] * (np.arange(length) < first + end)
    gather = replace(gather, masking=gather.masking + masking)
    return gather.cut(np.where(muted, first + end, np.nan), gather.ends)
