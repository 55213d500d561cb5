"""Random level ground with P and S, timed by closed forms. Nothing here uses tomoctl."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq


class Profile(NamedTuple):
    """Beds with these `tops`, the first at 0."""

    tops: np.ndarray
    vp: np.ndarray
    vs: np.ndarray

    def heights(self, one, other):
        """The metres of each bed between two depths."""
        return np.diff(np.clip([*self.tops, np.inf], *sorted((one, other))))

    def at(self, wave, depths):
        return getattr(self, wave)[np.searchsorted(self.tops, depths, "right") - 1]

    def mean(self, wave, one, other):
        return abs(other - one) / (self.heights(one, other) @ (1 / getattr(self, wave)))

    def time(self, wave, source, receiver, offset):
        """The least of the ray by Snell's law and all head waves, from above and below."""
        slowness, heights = 1 / getattr(self, wave), self.heights(source, receiver)

        def legs(p, heights):
            vertical = np.sqrt(slowness[heights > 0] ** 2 - p**2)
            return heights[heights > 0] @ (p / vertical), heights[heights > 0] @ vertical

        if source == receiver:
            times = [offset / self.at(wave, source)]
        else:
            most = slowness[heights > 0].min() * (1 - 1e-14)
            p = brentq(lambda p: legs(p, heights)[0] - offset, 0, most, xtol=1e-18)
            times = [p * offset + legs(p, heights)[1]]
        for n, depth in enumerate(self.tops[1:], 1):
            if not min(source, receiver) < depth < max(source, receiver):
                p = slowness[n if depth >= max(source, receiver) else n - 1]
                heights = self.heights(source, depth) + self.heights(receiver, depth)
                if (slowness[heights > 0] > p).all() and legs(p, heights)[0] <= offset:
                    times.append(p * offset + legs(p, heights)[1])
        return min(times)


def profile(rng, graded=False, depth=34.0):
    """Three to seven beds that mostly stiffen downwards, one of them soft, and a water table.

    If `graded`, velocity also grows within each bed, as the 0.1 to 0.25th power of the depth.
    """
    count = rng.integers(3, 8)
    tops = np.append(0, np.cumsum(1.5 + rng.dirichlet(np.ones(count)) * (depth - 1.5 * count))[:-1])
    vs = rng.uniform(120, 280) * np.exp(
        np.append(0, rng.uniform(0.1, 2.4 / count, count - 1)).cumsum()
    )
    soft = rng.integers(1, count - 1)
    vs[soft] = vs[soft - 1] * rng.uniform(0.5, 0.8)
    ratios, table = rng.uniform(1.6, 2.4, count), rng.uniform(2, 15)
    edges = np.unique([*tops, table, *(np.arange(0, depth, 0.25) if graded else ())])
    beds = np.searchsorted(tops, edges, "right") - 1
    vs = vs[beds] * ((edges + 1) / 8) ** (graded * rng.uniform(0.1, 0.25))
    vp = vs * ratios[beds]
    return Profile(edges, np.where(edges >= table, np.hypot(vp, 1450), vp), vs)


class Survey(NamedTuple):
    """At these `depths`, with the source at `offset`: on the ground, or if `level` at each one."""

    ground: Profile
    depths: np.ndarray
    offset: float
    level: bool
    tp: np.ndarray
    ts: np.ndarray

    def spec(self, folder, **elastic):
        """Saves it as a sheet."""
        rows = np.column_stack([self.depths, 1e3 * self.tp, 1e3 * self.ts])
        path, header = folder / "sheet.csv", "depth (m),tp (ms),ts (ms)"
        np.savetxt(path, rows, "%.3f", ",", header=header, comments="")
        data = {"file": str(path), "spacing" if self.level else "offset": self.offset}
        return {"data": data, "elastic": elastic}

    def interval_velocities(self, wave):
        """As a spreadsheet has them, with straight rays. Gives the edges of the intervals too."""
        times = self.tp if wave == "vp" else self.ts
        if self.level:
            edges = np.concatenate(
                [[0], (self.depths[1:] + self.depths[:-1]) / 2, self.depths[-1:]]
            )
            return edges, self.offset / times
        slant = np.append(0, np.hypot(self.offset, self.depths))
        return np.append(0, self.depths), np.diff(slant) / np.diff(times, prepend=0)


def survey(seed, level=False, graded=False, depth=30.0):
    """P is picked to 0.05-0.2 ms and S to 0.1-0.5 ms down a hole, and to half of that across."""
    rng = np.random.default_rng([seed, level, graded])
    ground, step = profile(rng, graded), rng.choice([0.75, 1.0, 1.5] if level else [0.5, 1.0, 1.5])
    depths = np.arange(step, depth + 1e-6, step)
    offset = rng.uniform(3, 5) if level else rng.uniform(1, 3)
    times = [
        np.array([ground.time(wave, level * z, z, offset) for z in depths])
        + rng.uniform(*noise) / (1 + level) * rng.normal(size=len(depths))
        for wave, noise in (("vp", (5e-5, 2e-4)), ("vs", (1e-4, 5e-4)))
    ]
    return Survey(ground, depths, float(offset), level, *times)
