"""How the time and the memory of a whole `run` grow with the picks, on a line and on a patch."""

import tempfile
from pathlib import Path

import numpy as np
from commands import row, tomoctl

SOIL, ROCK, NOISE = 600.0, 2800.0, 4e-4  # m/s, m/s and seconds
SPACING, CHANNELS = 2.0, 48


def _depth(plan):
    return 7 + 2 * np.sin(plan[:, 0] / 13) + np.sin(plan[:, -1] / 7 + 1)


def _line(shots, spreads):
    """Each shot is heard on the nearest channels, as when a spread is rolled along."""
    geophones = SPACING * np.arange(spreads * CHANNELS)
    sources = np.linspace(-1, geophones[-1] + 1, shots)
    nearest = np.argsort(np.abs(geophones - sources[:, None]), axis=1)[:, :CHANNELS]
    return sources.repeat(CHANNELS)[:, None], geophones[nearest].reshape(-1, 1)


def _patch():
    geophones, shots = (
        np.stack(np.meshgrid(*axes), -1).reshape(-1, 2)
        for axes in ([np.linspace(0, 54, 10)] * 2, (np.linspace(2, 52, 10), np.linspace(4, 50, 5)))
    )
    return shots.repeat(len(geophones), axis=0), np.tile(geophones, (len(shots), 1))


def _measured(folder, sources, receivers):
    """The picks are the direct wave or else the head wave, by delay times."""
    offsets = np.linalg.norm(sources - receivers, axis=1)
    delays = (_depth(sources) + _depth(receivers)) * np.sqrt(SOIL**-2 - ROCK**-2)
    times = np.minimum(offsets / SOIL, offsets / ROCK + delays)
    times += NOISE * np.random.default_rng(0).normal(size=len(times))
    header = "sx,sz,rx,rz,t" if sources.shape[1] == 1 else "sx,sy,sz,rx,ry,rz,t"
    table = np.column_stack([sources, 0 * times, receivers, 0 * times, times])[offsets > 0.2]
    np.savetxt(folder / "picks.csv", table, "%.7g", ",", header=header, comments="")
    (spec := folder / "spec.toml").write_text('data.file = "picks.csv"')
    return tomoctl("run", spec, out := tempfile.mkdtemp(dir=folder), figures=True), Path(out)


def run(patch=True):
    surveys = {"One spread": _line(22, 1), "Ten times the shots": _line(220, 1)}
    surveys |= {"Ten times the line": _line(220, 10)} | ({"A patch": _patch()} if patch else {})
    rows, first = [], None
    with tempfile.TemporaryDirectory() as name:
        _measured(Path(name), *_line(22, 1))  # so that the first has its kernels
        for work, ends in surveys.items():
            timed, out = _measured(Path(name), *ends)
            first, result = first or timed, np.load(out / "invert.npz")
            plan = result["ground_stations"][:, :-1]
            miss = np.sqrt(np.nanmean((result["rock_depth"] - _depth(plan)) ** 2))
            growth = (
                f"{timed.seconds / first.seconds:.1f} times the time and "
                f"{timed.peak_bytes / first.peak_bytes:.1f} times the memory; "
            )
            rows.append(
                row(
                    f"{work}, {len(result['observed']):,} picks",
                    f"{timed.seconds:.1f} s, {timed.peak_bytes / 1e9:.2f} GB",
                    note=growth * work.startswith("Ten") + f"error of rock {miss:.2f} m RMS",
                )
            )
    return rows
