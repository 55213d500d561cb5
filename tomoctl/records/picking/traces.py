"""The samples of a survey, read a gather at a time, with any repeats added up."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from tomoctl.core.arrays import Array, Indices, spread
from tomoctl.records.numbering import geophone_numbers
from tomoctl.records.picking.gathers import Gather, resampled
from tomoctl.records.record_set import RecordSet

_PROBED = 60  # traces whose spectra give the first idea of the period
_WHITE = 3.0  # times the median of a spectrum that is taken away as white noise

# A clipped wave stays over this share of its peak for this share of its lobe.
_FLAT, _BROAD = 0.97, 0.5


class RepeatedTrace(NamedTuple):
    """Another recording of a trace: its `row`, the seconds that it is `late`, and its `sign`."""

    row: int
    late: float
    sign: float


class Traces:
    """`starts` are the times of the first samples. `repeats` are added to their row.

    A row among the `mixes` stands for a weighted sum of rows, such as S of those of one place.
    """

    def __init__(self, records: RecordSet, starts: Array, intervals: Array) -> None:
        self.records, self.starts, self.intervals = records, starts, intervals
        self.repeats: dict[int, list[RepeatedTrace]] = {}
        self.mixes: dict[int, list[tuple[int, float]]] = {}

    @cached_property
    def channels(self) -> Indices:
        """Of the instrument, which are the same from shot to shot."""
        records = self.records
        return geophone_numbers(records.files, records.shots, records.header("number"))[0]

    def on_clock(self, rows: Indices, times: Array) -> list[Array]:
        """Their own samples at these times."""
        own = zip(rows, self.records.samples(rows), strict=True)
        return [np.interp(times, self.times(row, len(each)), each) for row, each in own]

    def _mixed(self, rows: Indices) -> list[Array]:
        found = self.records.samples(rows)
        for row, total in zip(rows, found, strict=True):
            if row in self.mixes:
                others, weights = map(np.array, zip(*self.mixes[row], strict=True))
                total[:] = weights @ self.on_clock(others, self.times(row, len(total)))
        return found

    def raw(self, rows: Indices) -> list[Array]:
        found = self._mixed(rows)
        for row, total in zip(rows, found, strict=True):
            for other, late, sign in (repeats := self.repeats.get(row, [])):
                (samples,) = self._mixed(np.array([other]))
                times = self.times(row, len(total)) + late
                total += sign * np.interp(times, self.times(other, len(samples)), samples)
            total /= 1 + len(repeats)
        return found

    def times(self, row: int, count: int) -> Array:
        return self.starts[row] + self.intervals[row] * np.arange(count)

    def gather(self, rows: Indices, period: float, until: float = np.inf) -> Gather:
        clocks = self.starts[rows], self.intervals[rows]
        return resampled(rows, self.raw(rows), *clocks, period, until)

    def whole_period(self, rows: Indices) -> float:
        """The median over traces of that which parts their power, weighted by frequency, in two."""
        rows, periods = rows[spread(len(rows), _PROBED)], []
        for row, samples in zip(rows, self.raw(rows), strict=True):
            power = np.abs(np.fft.rfft((samples - samples.mean()) / np.ptp(samples)))[1:] ** 2
            power = ndimage.uniform_filter1d(power, 3)
            excess = np.maximum(power - _WHITE * np.median(power), 0)
            totals = np.cumsum(excess * np.arange(1, len(power) + 1))
            cycles = 1 + np.searchsorted(totals, totals[-1] / 2)
            periods.append(len(samples) * self.intervals[row] / cycles)
        return max(float(np.median(periods)), 16 * float(np.median(self.intervals[rows])))

    def amplitudes(self, rows: Indices, onsets: Array, period: float) -> tuple[Array, Array]:
        """The largest swing from the baseline in the period after each onset, and if it clips."""
        found, clipped = np.full(len(rows), np.nan), np.zeros(len(rows), bool)
        for number, (row, samples) in enumerate(zip(rows, self.raw(rows), strict=True)):
            since = (self.times(row, len(samples)) - onsets[number]) / period
            before, cycle = (
                samples[(since > -1) & (since < 0)],
                samples[(since >= 0) & (since <= 1)],
            )
            if len(cycle):
                cycle = np.append(cycle, np.interp(1, since, samples))
                swings = np.abs(cycle - (before.mean() if len(before) else cycle[0]))
                flat, lobe = (np.sum(swings > share * swings.max()) for share in (_FLAT, 0.5))
                found[number], clipped[number] = swings.max(), flat > max(2, _BROAD * lobe)
        return found, clipped
