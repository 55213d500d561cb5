"""Random ground with P and S, timed by scikit-fmm. Nothing here uses tomoctl."""

from dataclasses import dataclass

import numpy as np
from geologies import _geology, _mesh, _times, _waves
from scipy.ndimage import map_coordinates

GEOLOGIES = (
    "soil on rock", "water table", "valley", "graded", "fault", "wet stiff bed", "soft rock",
    "wet valley",
)  # fmt: skip


def poisson(vp, vs):
    return (vp**2 - 2 * vs**2) / (2 * vp**2 - 2 * vs**2)


@dataclass(frozen=True)
class Ground:
    """`vp` and `vs` as [z, (y,) x] on these `axes`. `picks` have both ends, then tp and ts."""

    name: str
    axes: tuple
    vp: np.ndarray
    vs: np.ndarray
    picks: np.ndarray

    def save(self, path):
        names = "xz" if len(self.axes) == 2 else "xyz"
        header = ",".join([*(side + axis for side in "sr" for axis in names), "tp", "ts"])
        np.savetxt(path, self.picks, "%.7g", ",", header=header, comments="")
        return {"data": {"file": str(path), "vertical": "depth"}}

    def score(self, result):
        """At the middles of the cells that both waves cover well."""
        edges = [result[f"{axis}_edges"] for axis in "xyz" if f"{axis}_edges" in result]
        places = [
            ((e[1:] + e[:-1]) / 2 - a[0]) / (a[1] - a[0])
            for e, a in zip(edges, self.axes, strict=True)
        ]
        mesh, seen = np.meshgrid(*places[::-1], indexing="ij"), result["covered"]
        vp, vs = (
            map_coordinates(v, mesh, order=0, mode="nearest")[seen] for v in (self.vp, self.vs)
        )
        scores = {}
        for name, true in (("poisson", poisson(vp, vs)), ("vp", vp), ("vs", vs)):
            best, low, high = (result[name + end][seen] for end in ("", "_low", "_high"))
            misses = np.abs(best - true if name == "poisson" else np.log(best / true))
            scores |= {name: misses.mean(), f"{name} held": np.mean((low <= true) & (true <= high))}
            if name == "poisson":
                scores |= {"median": np.median(misses), "rms": np.sqrt(np.mean(misses**2))}
                scores |= {"within": np.mean(misses <= 0.04), "band": np.mean(high - low)}
        return scores | {"doubted": result.metrics["verdict"] != "sound"}


def _varied(random, vp, vs, step):
    """Both vary together by up to 5%, and their ratio by up to 3%."""
    widths = np.array([0.012, *[0.05] * (vp.ndim - 1)]) / step
    both, own = (
        np.exp(random.uniform(0.01, most) * _waves(random, vp.shape, widths))
        for most in (0.05, 0.03)
    )
    return vp * both, vs * both * own


def _under_a_spread(name, random, x, below, z, step):
    """Vp / Vs is 1.6 to 2.5 in dry soil, and 1.6 to 2.1 in rock. Water adds to Vp alone."""
    dry = {"water table": "soil on rock", "wet stiff bed": "soil on rock", "wet valley": "valley"}
    vp, rock = _geology(dry.get(name, name), random, x, below, z, step)
    soil, stone = random.uniform(1.6, 2.5), random.uniform(1.6, 2.1)
    share = np.clip(below / 0.12, 0, 1) if rock is None else below > rock
    vs = vp / (soil + share * (stone - soil))
    if name == "wet stiff bed":
        stiffer = 1 + random.uniform(0.4, 0.8) * (~share & (below > 0.65 * rock))
        vp, vs = vp * stiffer, vs * stiffer
    vp, vs = _varied(random, vp, vs, step)
    if name in dry:
        table = np.quantile((z - below)[-1], 0.8) + random.uniform(0.2, 0.45) * np.median(rock)
        vp = np.where((z > table) & ~share, np.hypot(vp, 1450), vp)
    return vp, vs


def _picked(random, name, axes, vp, vs, air, shots, geophones, size):
    """Noise is 0.5 to 2% of each wave's median time."""
    ends = shots.repeat(len(geophones), axis=0), np.tile(geophones, (len(shots), 1))
    times = [np.concatenate([_times(v, air, axes, s, geophones) for s in shots]) for v in (vp, vs)]
    times = [
        t + random.uniform(0.005, 0.02) * np.median(t) * random.normal(size=len(t)) for t in times
    ]
    kept = (np.linalg.norm(np.subtract(*ends), axis=1) > 0.006) & (np.min(times, axis=0) > 0)
    picks = size * np.column_stack([*ends, *times])[kept]
    return Ground(name, tuple(size * axis for axis in axes), vp, vs, picks)


def line(seed, volume=False):
    """The geologies in turn, under 24 or 48 geophones and 5 to 11 shots; or 8 x 8 and 16."""
    random, name = np.random.default_rng([seed, 27]), GEOLOGIES[seed % len(GEOLOGIES)]
    step, axes, x, z, surface = _mesh(random, volume)
    along = axes[0]
    vp, vs = _under_a_spread(name, random, x, np.maximum(z - surface, 0), z, step)
    if volume:
        meshes = (np.meshgrid(*[np.linspace(*ends)] * 2) for ends in ((0.05, 0.95, 4), (0, 1, 8)))
        plans = [np.stack(mesh, -1).reshape(-1, 2) for mesh in meshes]
    else:
        shots = np.linspace(-0.011, 1.011, random.integers(5, 12))
        plans = [shots[:, None], np.linspace(0, 1, random.choice([24, 48]))[:, None]]
    shots, geophones = (
        np.column_stack([plan, map_coordinates(surface, (plan - along[0]).T[::-1] / step, order=1)])
        for plan in plans
    )
    air, size = z < surface - step / 2, random.uniform(45, 150)
    return _picked(random, name, axes, vp, vs, air, shots, geophones, size)


def panel(seed):
    """Between two holes, 20 sensors in each: four dipping beds, one soft, and a water table."""
    random, step = np.random.default_rng([seed, 28]), 1 / 300
    axes = np.arange(-0.1, 0.6, step), np.arange(-0.01, 1.15, step)
    x, z = np.meshgrid(*axes)
    tops = np.array([0.22, 0.48, 0.75]) + random.uniform(-0.07, 0.07, 3)
    beds = np.searchsorted(tops, z - random.uniform(-0.15, 0.15) * (x - 0.25))
    speeds = random.uniform(200, 350) * np.cumprod(
        [1, *random.uniform([1.2, 0.65, 1.4], [1.5, 0.85, 2])]
    )
    vp, vs = _varied(random, (speeds * random.uniform(1.65, 2.3, 4))[beds], speeds[beds], step)
    vp = np.where(z > random.uniform(0.15, 0.7), np.hypot(vp, 1450), vp)
    shots, geophones = (
        np.column_stack([np.full(20, at), np.arange(1, 21) / 20]) for at in (0, 0.5)
    )
    return _picked(random, "panel", axes, vp, vs, z < -step / 2, shots, geophones, 30.0)
