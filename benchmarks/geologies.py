"""Random refraction surveys over known ground, timed by scikit-fmm. Nothing here uses tomoctl."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import distance_transform_edt, gaussian_filter, map_coordinates

GEOLOGIES = (
    "soil on rock",
    "valley",
    "water table",
    "fault",
    "outcrop",
    "graded",
    "soft rock",
    "skin",
    "hidden lens",
    "hidden bed",
    "slow block",
    "water table, deep rock",
)


@dataclass(frozen=True)
class Ground:
    """`velocity` as [z, (y,) x] on these `axes`, with the z of the `surface` and of any `rock`."""

    name: str
    axes: tuple
    surface: np.ndarray
    rock: np.ndarray | None
    velocity: np.ndarray
    scored: np.ndarray
    sources: np.ndarray
    receivers: np.ndarray
    times: np.ndarray

    def save(self, path):
        names = "xz" if len(self.axes) == 2 else "xyz"
        header = ",".join([*(side + axis for side in "sr" for axis in names), "t"])
        table = np.column_stack([self.sources, self.receivers, self.times])
        np.savetxt(path, table, "%.7g", ",", header=header, comments="")
        return {"data": {"file": str(path), "vertical": "depth"}}

    def tie(self):
        """The true depth of rock, a little off the middle."""
        index = tuple(int(0.45 * count) for count in self.rock.shape)
        place = {
            name: float(axis[at])
            for name, axis, at in zip("xy", self.axes, index[::-1], strict=False)
        }
        return place | {"depth": float((self.rock - self.surface)[index])}

    def _at_points(self, result, name):
        """Air takes the value of the ground under it."""
        values = np.array(result[name])
        edges = [result[f"{axis}_edges"] for axis in "xyz" if f"{axis}_edges" in result]
        steps = [
            (np.searchsorted(e, a) - 1).clip(0, len(e) - 2)
            for e, a in zip(edges, self.axes, strict=True)
        ]
        if name.startswith(("interface", "rock")):
            values = values[-1] if values.ndim == len(edges) else values
            drawn = distance_transform_edt(np.isnan(values), None, False, True)
            places = [
                (a - e[0]) / (e[1] - e[0]) - 0.5
                for e, a in zip(edges[:-1], self.axes, strict=False)
            ]
            return map_coordinates(
                values[tuple(drawn)],
                np.meshgrid(*places[::-1], indexing="ij"),
                order=1,
                mode="nearest",
            )
        for row in range(len(values) - 2, -1, -1):
            values[row] = np.where(np.isnan(values[row]), values[row + 1], values[row])
        return np.log(values[np.ix_(*steps[::-1])][self.scored])

    def score(self, result):
        """Mean errors and shares held, in percent, and Winkler's score of the 95% intervals."""
        true, found = np.log(self.velocity[self.scored]), self._at_points(result, "velocity")
        if "velocity_low" in result:
            low, high = (self._at_points(result, f"velocity_{end}") for end in ("low", "high"))
        else:
            half = 1.96 * np.exp(self._at_points(result, "velocity_std") - found)
            low, high = found - half, found + half
        outside = np.maximum(low - true, 0) + np.maximum(true - high, 0)
        scores = {
            "error": 100 * np.abs(found - true).mean(),
            "held": 100 * np.mean(outside == 0),
            "score": np.mean(high - low + 40 * outside),
        }
        kind = "rock" if np.isfinite(result.get("rock_z", np.nan)).any() else "interface"
        if self.rock is None or f"{kind}_z" not in result:
            return scores
        inside = self.scored.any(axis=0)
        z, low, high = (
            self._at_points(result, f"{kind}_{end}")[inside] for end in ("z", "low", "high")
        )
        rock, depth = self.rock[inside], (self.rock - self.surface)[inside].mean()
        outside = np.maximum(low - rock, 0) + np.maximum(rock - high, 0)
        return scores | {
            "depth error": 100 * np.sqrt(np.mean((z - rock) ** 2)) / depth,
            "depth bias": 100 * np.mean(z - rock) / depth,
            "depth held": 100 * np.mean(outside <= 1e-3 * depth),
            "band": 100 * np.mean(high - low) / depth,
            "depth score": np.mean(high - low + 40 * outside) / depth,
        }


def _waves(random, shape, widths):
    """A smooth random field of unit deviation. `widths` are in samples."""
    field = sum(
        weight
        * (part := gaussian_filter(random.normal(size=shape), np.divide(widths, scale)))
        / part.std()
        for weight, scale in ((1, 1), (0.3, 3))
    )
    return (field - field.mean()) / field.std()


def _soil(random, top, below, thickness):
    """Uniform, or growing linearly or as a root of the depth, by up to 120%."""
    growth, power = random.choice([0, *random.uniform(0.1, 1.2, 3)]), random.choice([1, 1, 0.6])
    return top * (1 + growth * (below / thickness) ** power)


def _geology(name, random, x, below, z, step):
    """Velocities for a spread of length 1, and the depth of the rock."""
    depth = random.uniform(0.04, 0.11)
    relief = _waves(random, x.shape, random.uniform(0.04, 0.12) / step)
    rock = depth * (1 + random.uniform(0.04, 0.18) * relief + random.uniform(-0.3, 0.3) * (x - 0.5))
    middle, top = random.uniform(0.3, 0.7), random.uniform(250, 800)
    fast = random.uniform(2400, 4800) * (1 + random.uniform(0, 0.8) * below)
    if name == "graded":
        stretched = below / (2 * rock)
        shapes = np.tanh(stretched), stretched / 1.3, np.sqrt(stretched + 0.03) - 0.17
        shape = shapes[random.integers(3)]
        return top + (random.uniform(1500, 3500) - top) * shape.clip(0, 1.8), None
    if name == "valley":
        rock += (
            random.uniform(0.4, 0.9)
            * depth
            * np.exp(-(((x - middle) / random.uniform(0.06, 0.14)) ** 2))
        )
    elif name == "fault":
        rock += (
            random.choice([-1, 1])
            * random.uniform(0.15, 0.3)
            * depth
            * np.tanh((x - middle) / 0.01)
        )
        fast = fast * (1 - random.uniform(0, 0.35) * (np.abs(x - middle - 0.3 * below) < 0.03))
    elif name == "outcrop":
        rock = np.maximum(rock * np.clip(1.6 * (x - 0.12) / middle / 2, -1, 1.3), 0)
    elif name == "soft rock":
        top = random.uniform(900, 1500)
        fast = top * random.uniform(2, 2.8) * (1 + 0.5 * below)
    elif name == "slow block":
        rock *= 0.55
        fast = fast * (1 - random.uniform(0.15, 0.35) * (np.abs(x - middle) < 0.14))
    velocity = _soil(random, top, below, depth * (3 if name == "soft rock" else 1))
    if name == "hidden lens":
        velocity = top / 1.3 * (1 + random.uniform(0.8, 2.2) * below / depth)
        inside = ((x - middle) / random.uniform(0.07, 0.16)) ** 2 + (
            below / depth - 0.6
        ) ** 2 / 0.06
        velocity *= 1 - random.uniform(0.25, 0.45) * np.exp(-(inside**2))
        fast = np.maximum(fast, 6 * top)
    elif name == "hidden bed":
        if random.random() < 0.5:  # soft, and so never first
            bed = np.abs(below / depth - random.uniform(0.5, 0.7)) < random.uniform(0.1, 0.2)
            velocity = velocity * (1 - random.uniform(0.25, 0.4) * bed)
        else:  # weathered rock, too thin to be first
            bed = below > rock - random.uniform(0.15, 0.3) * depth
            velocity = np.where(bed, np.sqrt(velocity * fast), velocity)
    elif name.startswith("water table"):
        rock *= 1.5 if name == "water table" else 0.11 / depth
        table = np.quantile((z - below)[-1], 0.8) + random.uniform(0.3, 0.45) * depth
        velocity = np.where(
            z > table, random.uniform(1450, 1850), _soil(random, top / 1.5 + 100, below, depth)
        )
        fast = np.maximum(fast, 3100)
    elif name == "skin":
        velocity = np.where(below < random.uniform(0.003, 0.012), 0.55 * top, velocity)
    return np.where(below > rock, fast, velocity), rock


def _times(velocity, air, axes, shot, geophones):
    """The front starts on a small sphere, within which the ground is taken as uniform."""
    import skfmm

    step, mesh = axes[0][1] - axes[0][0], np.meshgrid(*axes[::-1], indexing="ij")[::-1]
    radius = np.sqrt(sum((along - at) ** 2 for along, at in zip(mesh, shot, strict=True)))
    times = skfmm.travel_time(
        np.ma.MaskedArray(radius - 1.6 * step, air), velocity, float(step)
    ).filled(np.nan)
    times = np.where(radius < 1.6 * step, -times, times) + 1.6 * step * np.mean(
        1 / velocity[(radius < 1.6 * step) & ~air]
    )
    for row in range(len(times) - 2, -1, -1):
        times[row] = np.where(np.isnan(times[row]), times[row + 1], times[row])
    places = [(along - axis[0]) / step for along, axis in zip(geophones.T, axes, strict=True)]
    return map_coordinates(times, places[::-1], order=1)


def _mesh(random, volume):
    """Under a spread of length 1, with a gentle surface."""
    step = 1 / 160 if volume else 1 / 900
    along, depths = np.arange(-0.14, 1.14, step), np.arange(-0.06, 0.3 if volume else 0.45, step)
    axes = (along, along, depths) if volume else (along, depths)
    x = np.broadcast_to(along, [len(along)] * (len(axes) - 1))
    surface = random.uniform(0, 0.012) * _waves(random, x.shape, 0.15 / step).clip(-3, 3)
    z = depths.reshape(-1, *[1] * x.ndim) + 0 * x
    return step, axes, x, z, surface


def draw(seed, volume=False):
    """The geologies in turn, under a spread of 25 m to 1 km.

    Half have 24 geophones and five shots, and the rest 48 and 7 to 13. Noise is 0.5 to 2.5% of the
    median time. A volume has 8 x 8 geophones and 16 shots.
    """
    random, name = np.random.default_rng(seed), GEOLOGIES[seed % len(GEOLOGIES)]
    step, axes, x, z, surface = _mesh(random, volume)
    along = axes[0]
    below = np.maximum(z - surface, 0)
    velocity, rock = _geology(name, random, x, below, z, step)
    widths = np.array([0.012, *[0.05] * x.ndim]) / step
    velocity = velocity * np.exp(random.uniform(0.01, 0.05) * _waves(random, z.shape, widths))
    if volume:
        shots, geophones = (
            np.stack(np.meshgrid(*[np.linspace(*ends)] * 2), -1).reshape(-1, 2)
            for ends in ((0.05, 0.95, 4), (0, 1, 8))
        )
    else:
        sparse = seed // len(GEOLOGIES) % 2
        beyond = random.choice([0.011, 0.05, 0.12])
        shots = np.linspace(-beyond, 1 + beyond, 5 if sparse else random.integers(7, 14))[:, None]
        geophones = np.linspace(0, 1, 24 if sparse else 48)[:, None]
    shots, geophones = (
        np.column_stack([plan, map_coordinates(surface, (plan - along[0]).T[::-1] / step, order=1)])
        for plan in (shots, geophones)
    )
    times = np.concatenate(
        [_times(velocity, z < surface - step / 2, axes, s, geophones) for s in shots]
    )
    times += random.uniform(0.005, 0.025) * np.median(times) * random.normal(size=len(times))
    sources, receivers = shots.repeat(len(geophones), axis=0), np.tile(geophones, (len(shots), 1))
    kept = (np.linalg.norm(sources - receivers, axis=1) > 0.006) & (times > 0)
    middle = np.abs(along - 0.5) < 0.42
    floor = 0.12 if rock is None else rock + 0.02
    scored = (z > surface) & (below < floor) & (np.outer(middle, middle) if volume else middle)
    size = np.exp(random.uniform(np.log(25), np.log(1000)))
    return Ground(
        name, tuple(size * axis for axis in axes), size * surface,
        None if rock is None else size * (surface + rock), velocity.astype(np.float32), scored,
        size * sources[kept], size * receivers[kept], size * times[kept],
    )  # fmt: skip
