"""Random sites of several lines over known ground, timed in 3-D by scikit-fmm.

Nothing here uses tomoctl. Lengths count in spreads until a site is saved. Run as a script, it
writes the sample site.
"""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy.ndimage import map_coordinates
from scipy.spatial import ConvexHull, Delaunay

GEOLOGIES = ("soil on rock", "valley", "fault", "water table", "hidden bed")
STEPS = np.array([1 / 500, 1 / 100, 1 / 240])  # down, across a line and along it
SAMPLE = 641  # the seed of examples/site
ORIGIN, DATUM = np.array([500_000.0, 4_100_000.0]), 120.0


def _waves(random, length):
    """A random function of the place, of unit deviation, with some detail at a third the length."""
    scales = np.repeat([1 / length, 3 / length], 20)
    numbers, phases = random.normal(size=(2, 40)) * scales, random.uniform(0, 2 * np.pi, 40)
    sizes = np.repeat([1, 0.3], 20) / np.sqrt(10.9)
    return lambda plan: np.cos(plan @ numbers + phases) @ sizes


class Ground:
    """Soil whose velocity grows by up to 80% and varies sideways, on rock with relief."""

    def __init__(self, random, name):
        draw, self.name = random.uniform, name
        self.usual, self.relief = draw(0.05, 0.1), draw(0.05, 0.2)
        self.hills, self.rocks, self.soils, self.stones = (
            _waves(random, draw(0.15, 0.4)) for _ in range(4)
        )
        self.slope, self.dip = draw(-0.05, 0.05, 2), draw(-0.25, 0.25, 2)
        self.height, self.change = draw(0, 0.01), draw(0.01, 0.06)
        angle = draw(0, np.pi)
        self.normal, self.middle = np.array([np.cos(angle), np.sin(angle)]), draw(-0.2, 0.2)
        self.size, self.width = draw(0.3, 0.7), draw(0.12, 0.25)
        self.top, self.fast = draw(300, 700), draw(2400, 4500)
        self.growth = random.choice([0, *draw(0.1, 0.8, 2)])
        self.bed = draw(0.55, 0.75), draw(0.08, 0.15), random.choice([-1, 1]) * draw(0.15, 0.3)

    def surface(self, plan):
        """Its z, which is down."""
        return plan @ self.slope + self.height * self.hills(plan)

    def depth(self, plan):
        across = plan @ self.normal - self.middle
        share = np.exp(self.relief * self.rocks(plan) + plan @ self.dip)
        if self.name == "valley":
            share = share + self.size * np.exp(-((across / self.width) ** 2))
        if self.name == "fault":
            share = share + self.size / 3 * np.tanh(across / 0.02)
        return self.usual * share * (1.4 if self.name == "water table" else 1)

    def velocity(self, plan, z):
        below, depth = np.maximum(z - self.surface(plan), 0), self.depth(plan)
        soil = self.top * (1 + self.growth * below / self.usual)
        soil = soil * np.exp(self.change * self.soils(plan))
        rock = self.fast * (1 + 0.4 * below) * np.exp(0.04 * self.stones(plan))
        if self.name == "hidden bed":
            middle, half, change = self.bed
            soil = soil * (1 + change * (np.abs(below / depth - middle) < half))
        if self.name == "water table":
            soil = np.where(z > plan @ self.slope + 0.4 * self.usual, 1600, 0.8 * soil)
            rock = rock * max(3300 / self.fast, 1)
        return np.where(below > depth, rock, soil)


def first_arrivals(ground, shots, geophones):
    """As (shots, geophones), through a corridor of ground that reaches 0.08 to each side."""
    import skfmm

    along = (geophones[-1] - geophones[0]) / np.linalg.norm(geophones[-1] - geophones[0])
    turn = np.array([[-along[1], along[0]], along])
    sensors = np.vstack([shots, geophones])
    low, high = (sensors @ turn.T).min(axis=0), (sensors @ turn.T).max(axis=0)
    axes = list(map(np.arange, low - [0.08, 0.04], high + np.array([0.085, 0.04]), STEPS[1:]))
    plan = np.stack(np.meshgrid(*axes, indexing="ij"), -1) @ turn
    surface = ground.surface(plan)
    floor = (surface + ground.depth(plan)).max() + 0.03
    axes.insert(0, np.arange(surface.min() - STEPS[0], floor, STEPS[0]))
    z = axes[0][:, None, None]
    velocity, air = ground.velocity(plan, z), z < surface - STEPS[0] / 2
    points = np.column_stack([ground.surface(sensors), sensors @ turn.T])
    places = ((points[len(shots) :] - [axis[0] for axis in axes]) / STEPS).T
    found, start = [], 0.008
    for shot, point in zip(shots, points, strict=False):
        radius = np.sqrt((z - point[0]) ** 2 + np.sum((plan - shot) ** 2, axis=-1))
        front = np.ma.MaskedArray(radius - start, air)
        times = skfmm.travel_time(front, velocity, list(STEPS)).filled(np.nan)
        times = np.where(radius < start, -times, times)
        times += start * np.mean(1 / velocity[(radius < start) & ~air])
        for row in range(len(times) - 2, -1, -1):
            times[row] = np.where(np.isnan(times[row]), times[row + 1], times[row])
        found.append(map_coordinates(times, places, order=1))
    return np.array(found)


@dataclass(frozen=True)
class Line:
    """It turns by `bend` radians at its `middle`, and its chainage begins at `first`."""

    middle: np.ndarray
    bearing: float
    bend: float
    first: float

    def at(self, along):
        """Places at 0 to 1 along its geophones."""
        angles = self.bearing + self.bend / 2 * np.sign(along - 0.5)
        return self.middle + (along - 0.5)[:, None] * np.c_[np.cos(angles), np.sin(angles)]


def _lines(random, count):
    """Half of the sites have a rough grid of lines, and the rest have them at any bearing."""
    turn, gridded, lines = random.uniform(0, np.pi), random.random() < 0.5, []
    for number in range(count):
        bearing, middle = random.uniform(0, np.pi), random.uniform(-0.35, 0.35, 2)
        if gridded:
            crosses, alike = number % 2, (count + 1 - number % 2) // 2
            bearing = turn + crosses * np.pi / 2 + random.normal(0, 0.08)
            side = ((number // 2 + 0.5) / alike - 0.5) * 0.95
            middle = side * np.array([-np.sin(bearing), np.cos(bearing)]) + middle / 5
        bend = random.choice([0, 0, random.uniform(-0.4, 0.4)])
        bearing += np.pi * random.integers(2)
        lines.append(Line(middle, bearing, bend, random.choice([0, 0, 100, 1250])))
    return lines


class Site:
    """Three to eight lines of 24 or 48 geophones, 50 to 250 m long. Noise is 0.5 to 2%."""

    def __init__(self, seed, count=None):
        self.seed, random = seed, np.random.default_rng(seed)
        self.ground = Ground(random, GEOLOGIES[seed % len(GEOLOGIES)])
        self.lines = _lines(random, count or random.integers(3, 9))
        channels = random.choice([24, 48])
        self.size = (channels - 1) * random.choice([2, 3, 5])
        self.geophones, self.noise = np.linspace(0, 1, channels), random.uniform(0.005, 0.02)
        beyond = random.choice([0.02, 0.05, 0.12])
        self.shots = np.linspace(-beyond, 1 + beyond, random.integers(5, 10))
        self.drilled = random.dirichlet(np.ones(len(self.hull))) @ self.hull

    @cached_property
    def hull(self):
        points = np.vstack([line.at(np.array([0, 0.5, 1])) for line in self.lines])
        return points[ConvexHull(points).vertices]

    def on_map(self, plan):
        return ORIGIN + self.size * plan

    def depth(self, places):
        """Of rock, in metres, at places on the map."""
        return self.size * self.ground.depth((places - ORIGIN) / self.size)

    def inside(self, places):
        return Delaunay(self.hull).find_simplex((places - ORIGIN) / self.size) >= 0

    def volume(self):
        sides = np.linspace(self.hull.min(axis=0), self.hull.max(axis=0), 400).T
        places = self.on_map(np.stack(np.meshgrid(*sides), -1))
        area = ConvexHull(self.hull).volume * self.size**2
        return area * self.depth(places[self.inside(places)]).mean()

    def borehole(self):
        """Anywhere within the hull, and logged to a decimetre."""
        place = self.on_map(self.drilled)
        x, y, depth = (*place.tolist(), round(float(self.depth(place)), 1))
        return {"name": "BH1", "x": x, "y": y, "rock_depth": depth}

    def save(self, folder):
        """The picks and the surveyor's table of each line, and the spec for them."""
        random, lines = np.random.default_rng([self.seed, 1]), []
        (folder := Path(folder)).mkdir(parents=True, exist_ok=True)
        for number, line in enumerate(self.lines, 1):
            picks, table = folder / f"L{number}.csv", folder / f"L{number}-survey.csv"
            plan = line.at(self.geophones)
            times = self.size * first_arrivals(self.ground, line.at(self.shots), plan).ravel()
            times += self.noise * np.median(times) * random.normal(size=len(times))
            ends = np.reshape(np.meshgrid(self.shots, self.geophones, indexing="ij"), (2, -1))
            kept = (np.abs(ends[0] - ends[1]) > 0.012) & (times > 0)
            rows = np.column_stack([*(line.first + self.size * ends), 1e3 * times])[kept]
            np.savetxt(picks, rows, "%.2f", ",", header="sx,rx,t (ms)", comments="")
            heights = DATUM - self.size * self.ground.surface(plan)
            rows = np.c_[line.first + self.size * self.geophones, self.on_map(plan), heights]
            header = "chainage,easting,northing,elevation"
            np.savetxt(table, rows, "%.2f", ",", header=header, comments="")
            files = {"data": {"file": str(picks)}, "chainage": {"file": str(table)}}
            lines.append({"name": f"L{number}", **files})
        return {"line": lines, "site": {"outline": self.on_map(self.hull).tolist()}}


if __name__ == "__main__":
    Site(SAMPLE).save(Path(__file__).parents[1] / "examples" / "site")
