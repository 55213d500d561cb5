"""Which shots and channels deserve a look, and why."""

import numpy as np
from scipy import ndimage

from tomoctl.core.arrays import Indices, Mask
from tomoctl.core.units import shown_time
from tomoctl.records.picking import timing
from tomoctl.records.picking.gathers import PERIOD
from tomoctl.records.picking.neighbours import repeats_of
from tomoctl.records.picking.picker import Picker
from tomoctl.records.picking.rounds import FinalPicks

_PROBED = 10  # gathers in which a wave before the picks is sought
_BEFORE, _AFTER = np.arange(-PERIOD, -PERIOD // 6), np.arange(PERIOD // 2)  # samples from a pick
_ALIKE, _FORERUN = 0.7, 0.02  # its correlation between neighbours; its size beside the onset
_MORE_DECLINED = 0.3  # share of a gather's traces, over the usual share
_WORSE, _LOOSE = 3.0, 0.08  # times the usual miss of the model, and periods, that a gather is past
_SILENT, _HEARD = 0.2, 0.6  # shares of picks: under this on a dead channel, over it beside that


def early_or_late(shift: float) -> str:
    """Of a trigger that makes the onsets late by `shift`."""
    return f"{shown_time(abs(shift))} {'early' if shift > 0 else 'late'}"


def remarks(picker: Picker, outcome: FinalPicks, shear: Mask) -> list[str]:
    """For each gather, the reasons to look at it, or nothing. `shear` marks the traces of S."""
    picked, groups, period = outcome.picked, picker.groups, picker.period
    declined = np.array([1 - picked.seen[rows].mean() for rows in groups])
    misses = timing.gather_medians(np.abs(picked.times - outcome.predicted), groups, picked.seen)
    usual = np.median(known) if len(known := misses[~np.isnan(misses)]) else np.inf
    firsts = repeats_of(picker.sources, np.c_[picker.receivers, shear], groups)
    times = picked.times - outcome.late(groups)
    both = picked.seen & picked.seen[firsts] & (firsts != np.arange(len(firsts)))
    apart = timing.gather_medians(np.abs(times - times[firsts]), groups, both)
    found = []
    for number, misplaced in enumerate(outcome.misplaced):
        shift, reasons = outcome.shifts[number], []
        if outcome.mistimed[number]:
            reasons.append(f"its trigger was {early_or_late(shift)}")
        if misplaced:
            reasons.append("the earliest arrival is far from the shot's stated position")
        if outcome.turned[number]:
            reasons.append("its polarity is reversed")
        if declined[number] > np.median(declined) + _MORE_DECLINED:
            reasons.append(f"{declined[number]:.0%} of its traces show no onset")
        if misses[number] > max(_WORSE * usual, _LOOSE * period):
            reasons.append(
                f"its picks differ from the model's times by {shown_time(misses[number])}"
            )
        if apart[number] > _LOOSE * period:
            reasons.append(f"it differs from its first recording by {shown_time(apart[number])}")
        found.append("; ".join(reasons))
    return found


def dead_channels(picker: Picker, seen: Mask, channels: Indices, flat: Mask) -> Mask:
    """The traces of each channel that is `flat`, or seldom has a pick where its neighbours do."""
    heard = flat.copy()
    for rows in picker.groups:
        padded = np.pad(seen[rows], 1, "reflect" if len(rows) > 1 else "constant")
        heard[rows] = padded[:-2] & padded[2:]
    counts, chances, picks = (np.bincount(channels, each) for each in (None, heard, heard & seen))
    enough = chances >= np.maximum(_HEARD * counts, min(len(picker.groups), 3))
    return (enough & (picks < _SILENT * chances))[channels]


def forerun(picker: Picker, outcome: FinalPicks) -> float:
    """The share of the picks that come after a wave which their neighbour has too.

    Noise differs from trace to trace, so a large share means that a later wave was picked.
    """
    found, times, used = [], outcome.picked.times, outcome.accepted & ~picker.behind_air
    for gather in picker.gathers(times, _PROBED):
        onsets, seen = gather.index(times[gather.rows]), used[gather.rows]
        before, after = (gather.windows(onsets, span)[seen] for span in (_BEFORE, _AFTER))
        before = before - ndimage.gaussian_filter1d(before, PERIOD / 4)
        sizes = np.sqrt(np.mean(before**2, axis=1)) + 1e-30
        alike = np.mean(before[1:] * before[:-1], axis=1) / (sizes[1:] * sizes[:-1])
        found += list((alike > _ALIKE) & (sizes > _FORERUN * after.std(axis=1))[1:])
    return float(np.mean(found)) if found else 0.0
