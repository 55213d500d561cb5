"""The rounds of picking: with the direction of first motion, and then beside a model."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tomoctl.core.arrays import Array, Indices, Mask, typical
from tomoctl.records.picking import air, swings, timing
from tomoctl.records.picking.gathers import PERIOD
from tomoctl.records.picking.neighbours import along_gathers, nearby_residuals
from tomoctl.records.picking.picked import Picked
from tomoctl.records.picking.picker import Picker

_AGREEING = 0.7  # share of the way to its neighbours that a pick goes
_STRAY, _OUTLYING = 0.5, 6.0  # periods, and usual misses: a pick past both is likely a later wave
_PLAIN = 25.0  # deviations of the noise from which an onset stands, whatever a model says

Predict = Callable[[Array, Array, Mask], Array | None]
"""From times, errors and which to trust, to each trace's time in a model, with no shot's shift."""


class FinalPicks(NamedTuple):
    """For each trace: what was `picked`, the time `predicted`, and if its channel is `reversed`.

    A `stray` onset is far from that time, and too weak to be sure that no wave came before it.
    For each gather: whether its shot is `turned` over, the `shifts` by which it is late, and
    whether it is so late or early as to be `mistimed`. The predicted times include the shifts.
    A `misplaced` shot is not where it is said to be, so no model is fitted to it or guides it.
    """

    picked: Picked
    predicted: Array
    stray: Mask
    reversed: Mask
    turned: Mask
    shifts: Array
    mistimed: Mask
    misplaced: Mask
    rounds: int

    @property
    def accepted(self) -> Mask:
        return self.picked.seen & ~self.stray

    @property
    def onsets(self) -> Array:
        """Each pick; for a trace that was looked at and has none, the best guess."""
        guessed = ~self.accepted & ~np.isnan(self.predicted + self.picked.times)
        return np.where(guessed, self.predicted, self.picked.times)

    def moved(self, lags: Array) -> "FinalPicks":
        """With each pick, and its predicted time, so many seconds later."""
        picked = replace(self.picked, times=self.picked.times + lags)
        return self._replace(picked=picked, predicted=self.predicted + lags)

    def late(self, groups: list[Indices]) -> Array:
        """For each trace, the shift of its shot if that is mistimed."""
        return of_traces(self.shifts * self.mistimed, gather_numbers(groups, len(self.stray)))


def gather_numbers(groups: list[Indices], count: int) -> Indices:
    """That of each trace, or -1."""
    numbers = np.full(count, -1)
    for number, rows in enumerate(groups):
        numbers[rows] = number
    return numbers


def of_traces(values: Array, gathers: Indices) -> Array:
    """A value for each gather, as one for each trace; zero for a trace in none."""
    return np.append(values, np.zeros(1, values.dtype))[gathers]


def _strays(picked: Picked, predicted: Array, period: float) -> Mask:
    misses = np.abs(picked.times - predicted)
    furthest = max(_STRAY * period, _OUTLYING * typical(misses[picked.seen]))
    hidden = predicted < picked.blind
    return picked.seen & (hidden | ((misses > furthest) & (picked.strengths < _PLAIN)))


def _reconcile(picker: Picker, picked: Picked, predicted: Array, gathers: Indices) -> None:
    """Move each pick towards what its neighbours and reciprocals say, as its scatter allows."""
    residuals = picked.times - predicted
    known = picked.seen & ~np.isnan(predicted)
    residuals -= nearby_residuals(residuals, picker.sources, picker.receivers, gathers, known)
    residuals -= along_gathers(residuals, picker.groups, known)
    most = 1.5 * picked.scatters
    picked.times -= np.clip(_AGREEING * np.nan_to_num(residuals), -most, most)


def pick_in_rounds(
    picker: Picker, first: Picked, channels: Indices, predict: Predict, rounds: int,
    earlier: Array | float = 0.0,
) -> FinalPicks:  # fmt: skip
    """`first` are picks made with no guide. Traces of one channel share a number in `channels`.

    `earlier` has the shift of each shot that another picking found mistimed, and else zero. Those
    start as mistimed, so that they do not spoil the first model.
    """
    groups, period, ends = picker.groups, picker.period, (picker.sources, picker.receivers)
    gathers = gather_numbers(groups, len(channels))
    signs = np.full(len(channels), picker.first_motion(first.times))
    picked = picker.guided(signs, first.times)
    reversed_, turned = picker.polarities(picked, channels)
    turned &= timing.gather_medians(first.motions * signs, groups, first.sure) < 0
    signs *= np.where(reversed_ != of_traces(turned, gathers), -1, 1)
    if reversed_.any() or turned.any() or not rounds:
        picked = picker.guided(signs, picked.times)
    distances = np.linalg.norm(ends[1] - ends[0], axis=1)
    misplaced = np.array([picker.is_misplaced(rows, picked) for rows in groups])
    placed = ~of_traces(misplaced, gathers)
    near = timing.near_shifts(picked.times, distances, groups, picked.sure & placed)
    shifts, mistimed = np.nan_to_num(near[0]), timing.mistimed_shots(near, period)
    shifts, mistimed = np.where(earlier, earlier, shifts), mistimed | (earlier != 0)
    predicted, done = np.full(len(channels), np.nan), 0
    while done < rounds:
        late = of_traces(np.where(mistimed, shifts, 0), gathers)
        modelled = predict(
            picked.times - late,
            picked.scatters,
            picked.seen & placed & (late == 0) & ~_strays(picked, predicted, period),
        )
        if modelled is None:
            break
        modelled, sure = np.where(placed, modelled, np.nan), picked.sure & placed
        shifts = timing.gather_medians(picked.times - modelled, groups, sure)
        common = np.median(known) if len(known := shifts[~np.isnan(shifts)]) else 0.0
        near = timing.near_shifts(picked.times, distances, groups, sure)
        still = mistimed & timing.outlying(shifts - common, period)  # near picks may have gone
        mistimed = still | timing.mistimed_shots(near, period, shifts - common)
        shifts = np.nan_to_num(shifts - common)
        predicted = modelled + common + of_traces(shifts, gathers)
        expected = predicted + nearby_residuals(picked.times - predicted, *ends, gathers, sure)
        picked, done = (
            picker.guided(signs, np.where(placed, expected, picked.times), expected),
            done + 1,
        )
    stray = _strays(picked, predicted, period)
    if done:
        _reconcile(picker, picked, predicted, gathers)
    return FinalPicks(
        picked, predicted, stray, reversed_, turned, shifts, mistimed, misplaced, done
    )


def on_first_swing(picker: Picker, outcome: FinalPicks) -> FinalPicks:
    """Moved to the start of any weak swing that comes before the clearer picks."""
    picked, distances = outcome.picked, picker.distances
    if not (clear := picked.sure & ~outcome.stray & ~picker.behind_air).any():
        return outcome
    # A swing is sought for 3/4 of a period before a pick, and an air wave there looks like one.
    clear = air.unlike_sound(distances, picked, clear, 3 * picker.period)
    clear &= picked.strengths >= np.quantile(picked.strengths[clear], 0.25)
    rows, wavelets = picker.wavelets(picked.times, picked.signs, clear)
    leads = swings.leads(wavelets, distances[rows], distances) * picker.period / PERIOD
    starts = picked.times - leads - outcome.late(picker.groups)
    # What starts with the shot itself is the trigger's pulse, or the edge of the record.
    real = np.median(starts[clear]) > np.median(leads[clear]) / 2
    return outcome.moved(-leads) if real else outcome


def frequency_of(picker: Picker, outcome: FinalPicks) -> float:
    """That at which the spectrum of the first arrivals peaks."""
    picked = outcome.picked
    wavelets = picker.wavelets(picked.times, picked.signs, picked.sure & ~outcome.stray)[1]
    return PERIOD / picker.period / (swings.cycle_of(wavelets) if len(wavelets) else PERIOD)
