"""Traces that are picked together, filtered and brought onto one axis of time."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from tomoctl.core.arrays import Array, Indices, Mask
from tomoctl.survey.picks import distinct_points

PERIOD = 32  # samples in a period, whatever the file has
BESIDE = 5  # neighbouring traces that bear each other out: one or two bad ones are outvoted
_BLUR = 0.8  # samples: the deviation of a Gaussian that halves 7 cycles a period
_DRIFT = 0.12  # cycles a period under which a causal filter takes drift away, and moves no onset
_STIRRED = 0.01  # of its whole range, from which a trace is no longer at rest
FEWEST = 3  # traces in most gathers; with fewer, the source is what moved
_DETOUR = 1.5  # times the shortest walk along the sensors, from which the file's order is not kept
_LONGEST = 400  # periods of a trace that are searched
_SHORTEST = 16  # samples in a trace that can show an onset


def _in_order(rows: Indices, places: Array) -> Indices:
    """Along the spread, if the file's order jumps about."""
    centred = places[rows] - places[rows].mean(axis=0)
    order = np.argsort(centred @ np.linalg.eigh(centred.T @ centred)[1][:, -1], kind="stable")
    own, shortest = (
        np.linalg.norm(np.diff(p, axis=0), axis=1).sum() for p in (centred, centred[order])
    )
    return rows[order] if own > _DETOUR * shortest else rows


def gather_rows(files: Indices, sources: Array, receivers: Array, used: Mask) -> list[Indices]:
    """The traces of a file that share a source; failing that a receiver; failing that all."""
    found, rows = [], np.flatnonzero(used)
    for own in np.split(rows, np.flatnonzero(np.diff(files[rows])) + 1) if len(rows) else ():
        for fixed, moving in (
            (sources, receivers),
            (receivers, sources),
            (0 * sources[:, :1], receivers),
        ):
            numbers = distinct_points(fixed[own])[1]
            counts = np.bincount(numbers)
            if np.median(counts[numbers]) >= min(FEWEST, len(own)):
                groups = np.split(own[np.argsort(numbers, kind="stable")], np.cumsum(counts)[:-1])
                found += [_in_order(group, moving) for group in sorted(groups, key=min)]
                break
    return found


def fault_of(samples: Array) -> str:
    """Why a trace cannot be picked at all, if it cannot."""
    if len(samples) < _SHORTEST or not (np.abs(samples) < 1e100).all():
        return "damaged samples"
    return "" if np.ptp(samples) else "dead"


@dataclass(frozen=True, eq=False)
class Gather:
    """`samples` of these `rows`, as (traces, samples), `step` seconds apart from the time `start`.

    Each trace has data from the index in `firsts` to that in `ends`; a `muted` one has lost
    what came before. `masking` is the energy of waves that are known not to be the first arrival.
    """

    rows: Indices
    samples: Array
    start: float
    step: float
    firsts: Indices
    ends: Indices
    muted: Mask
    masking: Array

    def index(self, times: Array) -> Array:
        return (times - self.start) / self.step

    def time(self, indices: Array) -> Array:
        return self.start + self.step * indices

    def part(self, first: float, last: float) -> "Gather":
        """Between two indices."""
        length = self.samples.shape[1]
        low = int(np.clip(first, 0, max(length - 2 * PERIOD, 0)))
        high = int(np.clip(last, min(low + 2 * PERIOD, length), length))
        firsts, ends = (np.clip(at - low, 0, high - low) for at in (self.firsts, self.ends))
        start = self.start + low * self.step
        samples, masking = self.samples[:, low:high], self.masking[:, low:high]
        return replace(
            self, samples=samples, masking=masking, start=start, firsts=firsts, ends=ends
        )

    def cut(self, firsts: Array, ends: Array) -> "Gather":
        """With each trace kept between these indices, where they are not NaN."""
        ends = np.fmin(ends, self.ends).clip(0).astype(int)
        firsts, at = np.fmax(firsts, self.firsts).astype(int), np.arange(self.samples.shape[1])
        samples = self.samples * ((at >= firsts[:, None]) & (at < ends[:, None]))
        muted = self.muted | (firsts > self.firsts)
        return replace(self, samples=samples, firsts=firsts, ends=ends, muted=muted)

    def windows(self, centres: Array, offsets: Array) -> Array:
        """Each trace at its centre plus the offsets, all as indices; zero outside the data."""
        at = centres[:, None] + offsets
        left = np.clip(np.floor(at).astype(int), 0, self.samples.shape[1] - 2)
        lower, upper = (np.take_along_axis(self.samples, left + side, 1) for side in (0, 1))
        inside = (at >= self.firsts[:, None]) & (at <= self.ends[:, None] - 1)
        return (lower + (at - left) * (upper - lower)) * inside


def _at(samples: Array, places: Array, blur: float) -> Array:
    """At these fractional indices. Block means come first, so a long trace costs little."""
    block = max(int(blur), 1)
    coarse = samples[: len(samples) // block * block].reshape(-1, block).mean(axis=1)
    smooth = ndimage.gaussian_filter1d(
        coarse, np.sqrt(max(blur**2 / block**2 - (block > 1) / 12, 1e-4)), mode="reflect"
    )
    at = (places - (block - 1) / 2) / block
    if blur >= _BLUR:
        return np.interp(at, np.arange(len(smooth)), smooth)
    return ndimage.map_coordinates(smooth, [at], order=3, mode="nearest")


def _level_at_rest(samples: Array) -> float:
    """The median, as far as the first samples bear it out. A wave may come at once."""
    head = samples[: PERIOD // 4]
    head = head[
        : max(2, np.sum(np.maximum.accumulate(np.abs(head - head[0])) < _STIRRED * np.ptp(samples)))
    ]
    return float(np.clip(np.median(samples), head.min() - np.ptp(head), head.max() + np.ptp(head)))


def without_drift(gather: Gather) -> Gather:
    """Each trace from its level at rest, and twice less a fading mean of what came before."""
    samples, length = np.zeros(gather.samples.shape), gather.samples.shape[1]
    for out, own, first, end in zip(
        samples, gather.samples, gather.firsts, gather.ends, strict=True
    ):
        if end > first:
            out[first:end] = own[first:end] - _level_at_rest(own[first:end])
    rate = 2 * np.pi * _DRIFT / PERIOD / np.sqrt(2)
    size = 1 << int(length + 12 / rate).bit_length()
    delay = np.exp(-2j * np.pi * np.fft.rfftfreq(size))
    response = ((1 - delay) / (1 - (1 - rate) * delay)) ** 2
    filtered = np.fft.irfft(np.fft.rfft(samples, size) * response)[:, :length]
    inside = np.arange(length) < gather.ends[:, None]
    return replace(gather, samples=(filtered * inside).astype(np.float32))


def resampled(
    rows: Indices, traces: list[Array], starts: Array, intervals: Array, period: float,
    until: float = np.inf,
) -> Gather:  # fmt: skip
    """`starts` and `intervals` are those of the `traces`, in seconds. It ends by `until`."""
    step, start = period / PERIOD, float(starts.min())
    lasts = starts + intervals * (np.array([len(trace) for trace in traces]) - 1)
    length = int(
        np.clip((min(lasts.max(), until) - start) / step + 1, 2 * PERIOD, _LONGEST * PERIOD)
    )
    firsts, ends = (
        np.clip(np.ceil((at - start) / step - 1e-6), 0, length).astype(int)
        for at in (starts, lasts)
    )
    samples = np.zeros((len(rows), length))
    for out, trace, zero, interval, first, end in zip(
        samples, traces, starts, intervals, firsts, ends, strict=True
    ):
        if end > first:
            places = (start + step * np.arange(first, end) - zero) / interval
            blur = min(_BLUR * step / interval, len(trace) / 4)
            own = _at(trace[: int(places[-1] + 4 * blur + 20)], places, blur)
            out[first:end] = own - own[0]
    samples /= np.abs(samples).max() or 1.0
    muted, masking = np.zeros(len(rows), bool), np.zeros(samples.shape, np.float32)
    return Gather(rows, samples, start, step, firsts, ends, muted, masking)
