"""Records of three components and opposite blows, with their true onsets. No tomoctl here."""

import numpy as np
import record_writers
from random_boreholes import Profile

LINE = Profile(np.array([0.0, 6]), np.array([500.0, 2200]), np.array([260.0, 1100]))
HOLE = Profile(
    np.array([0.0, 4, 10, 14]), np.array([400.0, 800, 1500, 1700]), np.array([180.0, 300, 170, 420])
)
INTERVAL, TIMES = 2.5e-4, 2.5e-4 * np.arange(720)
_NAMES = ("VERTICAL_GEOPHONE", "SV_HORIZONTAL_GEOPHONE", "SH_HORIZONTAL_GEOPHONE")


def _wavelet(onset, frequency):
    cycles = np.maximum(TIMES - onset, 0) * frequency
    return np.sin(2 * np.pi * cycles) * np.exp(-1.5 * cycles) * (1 - np.exp(-8 * cycles))


def _motion(rng, tp, ts, blow, turn, noise):
    """Vertical and two horizontals, of a geophone that is turned by this angle.

    P is as strong on the vertical as S is across, and leaks into both horizontals.
    """
    p, s = abs(blow) * _wavelet(tp, 90), blow * _wavelet(ts, 45)
    radial, across = 0.3 * p, s + 0.15 * p
    cos, sin = np.cos(turn), np.sin(turn)
    traces = np.array([p + 0.05 * s, cos * radial - sin * across, sin * radial + cos * across])
    return traces + noise * rng.normal(size=traces.shape)


def _save(path, traces, source, places, components, named):
    headers = [
        {"CHANNEL_NUMBER": n + 1, "SOURCE_LOCATION": source, "RECEIVER_LOCATION": place}
        | ({"RECEIVER": _NAMES[component]} if named else {})
        for n, (place, component) in enumerate((p, c) for p in places for c in components)
    ]
    samples = np.vstack([each[list(components)] for each in traces])
    path.write_bytes(record_writers.seg2(samples, INTERVAL, headers))


def line(folder, blows=(1,), components=(0, 1, 2), named=True, shots=(-1, 15, 31), noise=0.003):
    """16 geophones 2 m apart, each a little turned. A shot has a file for each of the `blows`."""
    rng, places = np.random.default_rng(0), np.arange(0.0, 32, 2)
    turns = rng.normal(0, 0.3, len(places))
    folder.mkdir(exist_ok=True)
    for number, (shot, blow) in enumerate((s, b) for s in shots for b in blows):
        times = [[LINE.time(wave, 0, 0, abs(x - shot)) for wave in ("vp", "vs")] for x in places]
        traces = [_motion(rng, *t, blow, turn, noise) for t, turn in zip(times, turns, strict=True)]
        _save(folder / f"{number}.sg2", traces, shot, places, components, named)
    return {"files": str(folder)}


def downhole(folder, blows=(1, -0.7), noise=0.003):
    """A file for each blow at each metre down to 20 m. The tool turns freely between depths."""
    rng = np.random.default_rng(1)
    folder.mkdir(exist_ok=True)
    for depth in range(1, 21):
        times, turn = [HOLE.time(wave, 0, depth, 2) for wave in ("vp", "vs")], rng.uniform(0, 7)
        for number, blow in enumerate(blows):
            traces, path = (
                [_motion(rng, *times, blow, turn, noise)],
                folder / f"{depth}-{number}.sg2",
            )
            _save(path, traces, "2 0 0", [f"0 0 {-depth}"], (0, 1, 2), True)
    return {"files": str(folder)}


def misses(result, ground, wave):
    """Of each pick of a wave, in seconds."""
    rows = np.flatnonzero((result["wave"] == wave) & np.isfinite(result["time"]))
    ends = zip(result["sources"][rows], result["receivers"][rows], strict=True)
    true = [ground.time(f"v{wave.lower()}", s[1], r[1], abs(s[0] - r[0])) for s, r in ends]
    return result["time"][rows] - true
