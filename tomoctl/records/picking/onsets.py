"""The exact onset near a tracked one, and how well it is known."""

from typing import NamedTuple

import numpy as np

from tomoctl.core.arrays import Array, Mask
from tomoctl.records.picking.flanks import SPAN, Flanks, Usual, find_flanks, roughness_of
from tomoctl.records.picking.gathers import PERIOD, Gather

_EARLY = np.interp(SPAN / PERIOD, [-0.4, -0.2, 0.5, 0.9], [0, 1, 1, 0])  # weights for aligning
_WHOLE = np.interp(SPAN / PERIOD, [-0.1, 0.1, 0.9, 1.4], [0, 1, 1, 0])  # and for detecting
_LAGS = np.arange(-(PERIOD // 5), PERIOD // 5 + 1)  # so few that no cycle is skipped
_UNLIKE, _REACH = 0.07, 8  # share by which a neighbour's wavelet differs; neighbours on each side
_MEMORY, _FORESEEN = PERIOD // 8, 0.9  # samples over which noise is predicted; most of it, so
_TIMING = 0.3  # periods of error in a pick whose signal equals the noise
_WIDE, _LOUD = 0.4, 8.0  # of its largest swing, and noises: by then the wave has surely come
_BOUNDLESS = 1e3  # strength of an onset with no noise before it


class Onsets(NamedTuple):
    """For each trace, in samples: `indices` and `scatters`. `strengths` are in noise deviations."""

    indices: Array
    scatters: Array
    strengths: Array
    flanks: Flanks


class _Noise(NamedTuple):
    """The `quiet` samples of each trace, their RMS `level`, and how far they are `foreseen`."""

    quiet: Mask
    level: Array
    foreseen: Array

    def whitened(self, samples: Array) -> Array:
        """Less what slow noise would be, a moment after it was last seen."""
        earlier = np.pad(samples, ((0, 0), (_MEMORY, 0)), "edge")[:, :-_MEMORY]
        return samples - self.foreseen[:, None] * earlier


def _noise_of(gather: Gather, centres: Array, supposed: Array) -> _Noise:
    """From the samples before each onset."""
    at, samples = np.arange(gather.samples.shape[1]), gather.samples.astype(float)
    quiet = (at >= gather.firsts[:, None]) & (at < centres[:, None] - PERIOD // 8)

    def mean(values: Array, mask: Mask, prior: Array | float) -> Array:
        total = np.sum(values, axis=1, where=mask) + PERIOD / 2 * prior
        return total / (mask.sum(axis=1) + PERIOD / 2)

    energy = mean(samples**2, quiet, supposed)
    foreseen = (
        mean(samples * np.roll(samples, _MEMORY, axis=1), quiet & (at >= _MEMORY), 0) / energy
    )
    return _Noise(quiet, np.sqrt(energy), np.clip(foreseen, 0, _FORESEEN))


def _sizes(windows: Array) -> Array:
    return np.sqrt(windows**2 @ _EARLY / _EARLY.sum()) + 1e-30


def _beams(windows: Array, noise: Array, own: bool) -> tuple[Array, Array]:
    """For each trace a mean of those near it, by how well each shows its wavelet, and its noise."""
    sizes, steps = _sizes(windows), np.arange(-_REACH, _REACH + 1)
    near = np.arange(len(windows))[:, None] + steps
    usable = (near >= 0) & (near < len(windows)) & (own | (steps != 0))
    near = near.clip(0, len(windows) - 1)
    relative = (np.minimum(noise, _BOUNDLESS * sizes) / sizes)[near] ** 2
    weights = usable / (relative + (_UNLIKE * steps) ** 2 + _BOUNDLESS**-2)
    weights /= weights.sum(axis=1, keepdims=True)
    beams = np.einsum("ij,ijk->ik", weights, (windows / sizes[:, None])[near])
    return beams, np.sqrt(np.sum(weights**2 * relative, axis=1))


def _lags(gather: Gather, centres: Array, beams: Array, noise: _Noise) -> Array:
    """Those at which each trace is most like its beam."""
    wide = gather.windows(centres, np.arange(SPAN[0] + _LAGS[0], SPAN[-1] + _LAGS[-1] + 1))
    shifted = np.lib.stride_tricks.sliding_window_view(noise.whitened(wide), len(SPAN), axis=1)
    products = np.einsum("ijk,ik->ij", shifted, noise.whitened(beams) * _EARLY)
    likeness = products / np.sqrt(shifted**2 @ _EARLY + 1e-30)
    best = likeness.argmax(axis=1)
    inner = best.clip(1, len(_LAGS) - 2)
    left, middle, right = np.take_along_axis(likeness, inner[:, None] + [-1, 0, 1], 1).T
    bend = np.where(best == inner, 2 * middle - left - right, 0)
    return _LAGS[best] + np.divide(right - left, 2 * bend, out=0 * bend, where=bend > 0)


def _strengths(gather: Gather, windows: Array, wavelets: Array, noise: _Noise) -> Array:
    """The output of a matched filter over its RMS in the noise; or, if more, the plain ratio."""
    filters = noise.whitened(noise.whitened(wavelets * _WHOLE)[:, ::-1])[:, ::-1]
    filters /= np.linalg.norm(filters, axis=1, keepdims=True) + 1e-30
    calm, counts = gather.samples * noise.quiet / noise.level[:, None], noise.quiet.sum(axis=1)
    size = 1 << (calm.shape[1] + len(SPAN)).bit_length()
    passed = (
        2 * np.sum(np.abs(np.fft.rfft(calm, size) * np.fft.rfft(filters, size)) ** 2, axis=1) / size
    )
    usual = (passed.sum() + PERIOD) / (np.sum(calm**2) + PERIOD / 8)
    gains = np.sqrt((passed + 2 * PERIOD * usual) / (counts + 2 * PERIOD))
    plain = np.sqrt(np.mean(windows[:, (SPAN >= 0) & (SPAN < PERIOD // 2)] ** 2, axis=1))
    signal = np.maximum(np.sum(windows * filters, axis=1) / gains, plain)
    return signal / np.maximum(noise.level, signal / _BOUNDLESS)


def _latest_starts(windows: Array, noise: Array) -> Array:
    """Just before each trace first swings widely either way, as one by the shot may at once."""
    sizes = np.abs(windows)
    wide = sizes > np.maximum(_WIDE * sizes.max(axis=1), _LOUD * noise)[:, None]
    first, rows = wide.argmax(axis=1), np.arange(len(windows))
    steps = np.maximum(sizes[rows, first] - sizes[rows, first - 1], 1e-30)
    latest = SPAN[first] - np.minimum(sizes[rows, first] / steps, PERIOD / 16) / 2
    return np.where(first > 0, latest, np.inf)


def refine(gather: Gather, tracked: Array, signs: Array, supposed: Array, usual: Usual) -> Onsets:
    """Align each trace with its neighbours, and find the onset on their weighted mean.

    A clear trace outweighs all its neighbours, so its onset is its own. A noisy one gets the shape
    of the wavelet from them, and its time from its own lag. `signs` are the directions of first
    motion, `supposed` the energy of noise that cannot be measured, and `usual` what the survey's
    wavelets are like.
    """
    centres, alone, signs = tracked.astype(float), len(tracked) == 1, signs[:, None]
    noise = _noise_of(gather, centres, supposed)
    for share in () if alone else (0.7, 1.0):
        beams = _beams(signs * gather.windows(centres, SPAN), noise.level, own=False)[0]
        centres += share * _lags(gather, centres, signs * beams, noise)
        centres = np.clip(centres, tracked + _LAGS[0], tracked + _LAGS[-1])
    windows = signs * gather.windows(centres, SPAN)
    beams, unsure = _beams(windows, noise.level, own=True)
    flanks = find_flanks(beams, roughness_of(windows / _sizes(windows)[:, None]), usual)
    strengths = _strengths(gather, windows, _beams(windows, noise.level, own=alone)[0], noise)
    starts = np.minimum(
        flanks.starts, _latest_starts(windows, noise.level + np.sqrt(gather.masking[:, 0]))
    )
    masking = gather.masking[np.arange(len(tracked)), tracked]
    clarity = np.minimum(strengths, np.abs(windows).max(axis=1) / np.sqrt(masking.clip(1e-30)))
    timing = np.hypot(_TIMING * PERIOD / np.maximum(clarity, 1), flanks.rises * unsure / 2)
    scatters = np.hypot(flanks.doubts, timing)
    return Onsets(centres + starts, scatters, strengths, flanks)
