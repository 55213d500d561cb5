"""Records with known onsets, under varied wavelets and noise. Nothing here uses tomoctl.

Run as a script, it writes the sample records into the folder that it is given.
"""

import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import record_writers
from scipy.signal import butter, sosfilt

PHASES = np.linspace(0, 8, 1601)  # periods


def _filtered(pulse, band, order):
    return sosfilt(butter(order, band, "bandpass", fs=1 / PHASES[1], output="sos"), pulse)


# Each starts at zero, and has a period of about one.
WAVELETS = {
    "damped sine": lambda u: np.sin(2 * np.pi * u) * np.exp(-1.2 * u),
    "Berlage": lambda u: u * np.sin(2 * np.pi * u) * np.exp(-2.2 * u),
    "Küpper": lambda u: (np.sin(2 * np.pi * u / 1.3) - np.sin(4 * np.pi * u / 1.3) / 2) * (u < 1.3),
    "minimum phase": lambda u: _filtered(1.0 * (u == 0), (0.5, 1.7), 2),
    "ringing": lambda u: u**0.5 * np.sin(2 * np.pi * u) * np.exp(-0.8 * u),
    "gradual": lambda u: u**2 * np.sin(2 * np.pi * u) * np.exp(-2.6 * u),
}


@dataclass(frozen=True)
class Survey:
    """`samples` as (shots, channels, samples), and `onsets`, which are NaN where there is none.

    `signal_to_noise` is the peak of the first arrival over the RMS noise. `early` is the time by
    which each shot's trigger was early. A crosshole survey has depths for places.
    """

    name: str
    samples: np.ndarray
    interval: float
    start: float
    shots: np.ndarray
    geophones: np.ndarray
    onsets: np.ndarray
    signal_to_noise: np.ndarray
    period: float
    early: np.ndarray
    gap: float = 0.0

    def save(self, folder, code=4):
        """Writes the files, and gives the spec for them."""
        folder.mkdir(parents=True, exist_ok=True)
        if self.gap:
            runs = [(len(self.geophones), *self.geophones[[0, -1]], z) for z in self.shots]
            flat = self.samples.reshape(-1, self.samples.shape[2])
            file = record_writers.mala(folder / "panel", flat, self.interval, runs)
            holes = [{"holds": "sources", "x": 0}, {"holds": "receivers", "x": self.gap}]
            return {"records": {"files": str(file), "borehole": holes, "first_sample": self.start}}
        for number, (shot, traces) in enumerate(zip(self.shots, self.samples, strict=True), 1):
            scales = (
                np.abs(traces).max(axis=1, initial=1e-30) / 32000
                if code == 1
                else traces[:, 0] * 0 + 1
            )
            headers = [
                {"CHANNEL_NUMBER": channel, "DELAY": f"{self.start:.9g}",
                 "DESCALING_FACTOR": f"{scale:.6g}",
                 "RECEIVER_LOCATION": f"{x:.3f}", "SOURCE_LOCATION": f"{shot:.3f}"}
                for channel, (x, scale) in enumerate(zip(self.geophones, scales, strict=True), 1)
            ]  # fmt: skip
            content = record_writers.seg2(traces / scales[:, None], self.interval, headers, code)
            (folder / f"shot{number}.sg2").write_bytes(content)
        return {"records": {"files": str(folder / "*.sg2")}}


def wave(shape, times, onsets, periods):
    """Of unit peak, for each trace."""
    phases = (times - onsets[..., None]) / np.asarray(periods)[..., None]
    return np.interp(phases, PHASES, shape / np.abs(shape).max(), left=0, right=0)


def _after_a_swing(shape, share, length):
    """The wavelet, behind an opposite swing of that `share` of its peak and `length` in periods."""
    swing = np.sin(np.pi * np.minimum(PHASES / length, 1)).clip(0) ** 1.3
    return np.interp(PHASES - length, PHASES, shape / np.abs(shape).max(), left=0) - share * swing


def _noise(random, shape, samples_per_period):
    """Of unit RMS: white, in the signal's band, slow drift and hum, in random shares."""
    frequencies = np.fft.rfftfreq(2 * shape[-1]) * samples_per_period
    white, band, drift, hum = random.dirichlet([0.7, 1.5, 0.5, 0.3])
    parts = (
        (white, 1 / (1 + (frequencies / 8) ** 4)),
        (band, frequencies**2 / (1 + (frequencies / random.uniform(0.6, 2)) ** 6)),
        (drift, 1 / (1 + (frequencies / 0.2) ** 4)),
        (hum, np.exp(-(((frequencies - random.uniform(0.5, 1.5)) / 0.04) ** 2)) + 1e-12),
    )
    power = sum(share * part / part.sum() for share, part in parts)
    draws = random.normal(size=(*shape[:-1], len(power), 2)) @ [1, 1j]
    noise = np.fft.irfft(draws * np.sqrt(power))[..., : shape[-1]]
    return noise / noise.std()


def rock_depth(x, length, depth, phase):
    return depth * (1 + 0.2 * np.sin(2 * np.pi * x / (0.8 * length) + phase))


def line(seed, faults=True, shots=None, channels=None, first_swing=None, trap=None, **fixed):
    """Soil on rock with relief, timed by delay times. `fixed` replaces any of the random choices.

    Besides the head wave, a trace has the direct wave, a coda, ground roll and the air wave. With
    `faults`, some channels are dead, reversed or only noise, and there may be trigger crosstalk,
    clipping and a mistimed shot. A `first_swing`, as its share of the peak and its length, goes
    ahead of the wavelet. `trap(times, offsets, direct wave's sizes, period)` gives further waves.
    """
    random = np.random.default_rng(seed)
    count = channels or random.choice([24, 24, 48])
    drawn = {
        "spacing": random.choice([1.0, 2.0, 3.0, 5.0]),
        "soil": random.uniform(250, 900),
        "rock": random.uniform(1800, 4000),
        "depth": random.uniform(0.04, 0.1),
        "phase": random.uniform(0, 6),
        "period": 1 / random.uniform(35, 130),
        "far_signal": np.exp(random.uniform(np.log(5), np.log(60))),
        "wavelet": list(WAVELETS)[seed % len(WAVELETS)],
        "before": random.choice([0, 0, 0.01, 0.05]),
        "interval": random.choice([125e-6, 250e-6, 500e-6]),
    }
    spacing, soil, rock, depth, phase, period, far_signal, wavelet, before, interval = (
        drawn | fixed
    ).values()
    geophones, length = spacing * np.arange(count), spacing * (count - 1)
    places = np.linspace(-0.5, count - 0.5, shots or random.integers(5, 10))
    places = spacing * (np.floor(places) + 0.5 * random.integers(2) if shots is None else places)
    offsets = np.abs(places[:, None] - geophones)
    delays = [
        rock_depth(x, length, depth * length, phase) * np.sqrt(soil**-2 - rock**-2)
        for x in (places[:, None], geophones)
    ]
    direct, head = offsets / soil, offsets / rock + delays[0] + delays[1]
    onsets, early = np.minimum(direct, head), np.zeros(len(places))
    if faults and random.random() < 0.4:
        early[random.integers(len(places))] = random.uniform(0.7, 4) * period
    total = onsets.max() + early.max() + 6 * period + before
    times = (interval * np.arange(4 * int(total / interval / 2.5)) - before) - early[:, None, None]
    shape = WAVELETS[wavelet](PHASES)
    if first_swing:
        shape = _after_a_swing(shape, *first_swing)
    periods = period * (0.8 + 0.4 * np.sqrt(offsets / length))
    sizes = (0.03 + offsets / length) ** -1.5
    first = sizes * np.where(head < direct, 0.4, 1.0)
    traces = first[..., None] * wave(shape, times, onsets, periods)
    traces += sizes[..., None] * wave(
        shape, times, np.maximum(direct, onsets + period / 2), periods
    )
    for lag in random.uniform(0.7, 5, 6):
        late = onsets + period * (lag + 0.3 * np.sin(geophones * random.uniform(2, 9) / length))
        traces += random.normal(0, 0.8) * first[..., None] * wave(shape, times, late, periods)
    roll = wave(
        WAVELETS["ringing"](PHASES), times, np.maximum(direct * 1.8, onsets + period), 2.2 * periods
    )
    traces += random.uniform(1, 4) * (sizes * np.sqrt(1 + 9 * offsets / length))[..., None] * roll
    air = wave(
        WAVELETS["Berlage"](PHASES), times, offsets / 340, np.full(offsets.shape, period / 6)
    )
    traces += random.uniform(0, 0.08) * sizes[..., None] * air
    if trap:
        traces += trap(times, offsets, sizes, period)
    gains = np.exp(random.normal(0, 0.25, count) + random.normal(0, 0.2, (len(places), 1)))
    gains *= random.choice([-1, 1])
    levels = 0.4 / far_signal * np.exp(random.normal(0, 0.3, offsets.shape))
    dead = np.zeros(count, bool)
    if faults:
        flipped, quiet, loose = random.choice(count, 3, replace=False)
        gains[:, flipped] *= -1
        gains[:, [quiet, loose]], dead[quiet] = 0, True
    traces = gains[..., None] * traces + levels[..., None] * _noise(
        random, traces.shape, period / interval
    )
    if faults and random.random() < 0.3:
        spike = wave(
            WAVELETS["damped sine"](PHASES), times + early[:, None, None], 0 * offsets, period / 8
        )
        traces += (
            random.uniform(3, 12) * levels.mean() * random.uniform(0.7, 1.3, (count, 1)) * spike
        )
    if faults and random.random() < 0.3:
        traces = traces.clip(*np.quantile(np.abs(traces).max(axis=2), 0.85) * np.array([-1, 1]))
    traces[:, dead] = 0
    return Survey(
        wavelet, traces, interval, -before, places, geophones, np.where(gains == 0, np.nan, onsets),
        np.abs(gains) * first / levels, period, early,
    )  # fmt: skip


def radar(seed, count=20):
    """Between two holes in a gradient. Steep rays fade into the noise."""
    random, gap = np.random.default_rng(seed), 4.0
    depths = 1 + 0.5 * np.arange(count)
    speeds = 1e8 * (1 + random.uniform(0.005, 0.03) * depths)
    rate = (speeds[1] - speeds[0]) / 0.5
    distances = np.hypot(gap, depths[:, None] - depths)
    onsets = np.arccosh(1 + (rate * distances) ** 2 / (2 * np.outer(speeds, speeds))) / rate
    period, interval, start = 1e-6 / random.uniform(60, 200), 0.4e-9, -random.uniform(0, 20e-9)
    times, name = start + interval * np.arange(500), list(WAVELETS)[seed % len(WAVELETS)]
    sizes = 8000 * np.exp(-random.uniform(0.3, 0.7) * (distances - gap)) * (gap / distances) ** 3
    traces = sizes[..., None] * wave(WAVELETS[name](PHASES), times, onsets, period)
    traces += 25 * _noise(random, traces.shape, period / interval) + random.normal(0, 200)
    return Survey(
        name, traces, interval, start, depths, depths, onsets, sizes / 25, period, 0 * depths, gap
    )


def _acoustic(speeds, step, interval, pulse):
    """The pressure along a rigid top, from a source in its corner, by finite differences."""
    now, last, found = np.zeros(speeds.shape), np.zeros(speeds.shape), []
    factor, (rows, columns) = (speeds * interval / step) ** 2 / 12, np.indices(speeds.shape)
    edge = np.maximum(rows - len(speeds), columns - speeds.shape[1]) / 40 + 1
    damping = 1 - 0.04 * edge.clip(0) ** 2
    for push in pulse:
        p = np.pad(now, 2, "reflect")
        near = p[1:-3, 2:-2] + p[3:-1, 2:-2] + p[2:-2, 1:-3] + p[2:-2, 3:-1]
        far = p[:-4, 2:-2] + p[4:, 2:-2] + p[2:-2, :-4] + p[2:-2, 4:]
        now, last = (
            damping * (2 * now - damping * last + factor * (16 * near - far - 60 * now)),
            now,
        )
        now[0, 0] += push
        found.append(now[0].copy())
    return np.array(found).T


def solved(seed):
    """A level layer on rock, from the wave equation. Its onsets have a closed form."""
    random, step, name = np.random.default_rng(seed), 0.25, list(WAVELETS)[seed % len(WAVELETS)]
    soil, rock, period = (
        random.uniform(500, 800),
        random.uniform(1600, 2400),
        1 / random.uniform(60, 110),
    )
    depth, interval = step * (random.integers(12, 22) + 0.5), 50e-6
    speeds = np.where(step * np.arange(90)[:, None] < depth, soil, rock) + np.zeros(240)
    pulse = wave(WAVELETS[name](PHASES), interval * np.arange(1800), np.array(0.0), period)
    field = _acoustic(speeds, step, interval, np.append(pulse[1:], 0))[:, ::5]
    shots, geophones = np.arange(-1.0, 48, 8), 2.0 * np.arange(24)
    offsets = np.abs(shots[:, None] - geophones)
    traces = np.pad(field[np.rint(offsets / step).astype(int)], ((0, 0), (0, 0), (40, 0)))
    onsets = np.minimum(offsets / soil, offsets / rock + 2 * depth * np.sqrt(soil**-2 - rock**-2))
    since = (5 * interval * np.arange(-40, field.shape[1]) - onsets[..., None]) / period
    first = np.abs(traces).max(axis=2, where=since < 1, initial=0)
    level = first.min() / random.uniform(8, 80)
    traces += level * _noise(random, traces.shape, period / (5 * interval))
    return Survey(
        name,
        traces,
        5 * interval,
        -0.01,
        shots,
        geophones,
        onsets,
        first / level,
        period,
        0 * shots,
    )


SAMPLE = {
    "spacing": 2.0, "soil": 500.0, "rock": 2500.0, "depth": 0.1, "phase": 1.0, "period": 0.012,
    "far_signal": 12.0, "wavelet": "minimum phase", "before": 0.01, "interval": 250e-6,
}  # fmt: skip


def sample():
    """The survey in examples/records."""
    return line(3, shots=7, channels=24, **SAMPLE)


if __name__ == "__main__":
    sample().save(Path(sys.argv[1]), code=1)
