"""Records with the traps that mislead a picker, at random strengths. Nothing here uses tomoctl."""

from dataclasses import replace

import numpy as np
from scipy.signal import lfilter
from simulated_records import PHASES, WAVELETS, line, wave

TRAPS = ("air wave", "weak first swing", "switch noise")


def _between(random, low, high):
    return np.exp(random.uniform(np.log(low), np.log(high)))


def air_wave(random, strength=None, pitch=None):
    """At its `strength` beside the direct wave, and `pitch` times its frequency.

    There is wind, and the geophones are a little out of place. The higher the pitch, the more it
    is a geophone's own ringing, which differs from one to the next.
    """
    strength, pitch = strength or _between(random, 0.05, 1), pitch or _between(random, 1, 8)
    speed, shape = random.uniform(330, 350), WAVELETS[random.choice(list(WAVELETS))](PHASES)

    def add(times, offsets, sizes, period):
        shots, count = offsets.shape
        paths = offsets + random.normal(0, 0.02, count)
        onsets = paths.clip(0) / (speed + random.normal(0, 1, (shots, 1)))
        periods = period / pitch * pitch ** random.normal(0, 0.08, count) + 0 * offsets
        gains = strength * sizes * np.exp(random.normal(0, 0.2, count))
        return random.choice([-1, 1]) * gains[..., None] * wave(shape, times, onsets, periods)

    return add


def with_switch_noise(survey, random, strength=None):
    """A burst of 2 to 30 ms from the trigger on, on some shots and on a run of channels.

    Its `strength` is beside the weakest first arrivals. Part of it is the same on all channels,
    and it may leave them ringing.
    """
    samples, (shots, count, length) = survey.samples.copy(), survey.samples.shape
    times = survey.start + survey.interval * np.arange(length)
    since = (times - (survey.onsets + survey.early[:, None])[..., None]) / survey.period
    peaks = np.abs(samples).max(axis=2, where=(since > 0) & (since < 1), initial=0)
    level = (strength or _between(random, 0.5, 50)) * np.quantile(peaks[peaks > 0], 0.1)
    first = random.choice([0, count // 2, count - 4])
    gains = np.where(np.arange(count) >= first, 1, 0.03) * np.exp(random.normal(0, 0.2, count))
    shared, ringing = random.uniform(), random.choice([0, 0.05])
    turn = np.exp(survey.interval / survey.period * (2j * np.pi - 1.2))
    for shot in random.choice(shots, random.integers(1, shots + 1), replace=False):
        lasts = _between(random, 0.002, 0.03)
        burst = shared**0.5 * random.normal(size=length)
        burst = burst + (1 - shared) ** 0.5 * random.normal(size=(count, length))
        burst *= (times >= 0) & (times < lasts)
        burst += ringing * np.sqrt(1 - abs(turn) ** 2) * lfilter([1], [1, -turn], burst).real
        samples[shot] += level * (gains * samples[shot].any(axis=1))[:, None] * burst
    return replace(survey, samples=samples)


def traps_of(seed):
    """Each of the three in turn, and each of the others one time in four."""
    more = np.random.default_rng([seed, 0]).random(len(TRAPS)) < 0.25
    return [name for n, name in enumerate(TRAPS) if more[n] or n == seed % len(TRAPS)]


def trapped(seed):
    """A line with its usual faults, and the traps of this seed."""
    random, traps = np.random.default_rng([seed, 1]), traps_of(seed)
    given = {"wavelet": random.choice(list(WAVELETS))}
    if "air wave" in traps:
        given |= {"soil": random.uniform(150, 320), "trap": air_wave(random)}
    if "weak first swing" in traps:
        given["first_swing"] = _between(random, 0.05, 0.5), random.uniform(0.3, 0.55)
        given["far_signal"] = _between(random, 10, 100)
    survey = line(seed, **given)
    return with_switch_noise(survey, random) if "switch noise" in traps else survey
