"""Seeded synthetic surveys, handed to tomoctl as pick files with no word of how they were made."""

import itertools
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter

import tomoctl

REFINE = 2  # the data come from a finer grid than the inversion's


@dataclass(frozen=True)
class Layout:
    width: float
    depth: float
    cell: tuple[float, float]
    geometry: dict
    physics: str
    surface_velocity: float = 2000.0
    gradient: float = 0.0

    def grid(self, refine=1):
        return {
            "x": [0, self.width],
            "z": [0, self.depth],
            "cell": [size / refine for size in self.cell],
        }

    def centres(self, refine=1):
        """z and x of each cell, as two arrays shaped like the grid."""
        x, z = (size / refine for size in self.cell)
        return np.meshgrid(
            np.arange(z / 2, self.depth, z), np.arange(x / 2, self.width, x), indexing="ij"
        )


LAYOUTS = {
    "crosswell, straight": Layout(60, 90, (3, 3), {"sources": 22, "receivers": 22}, "straight"),
    "surround, straight": Layout(
        75, 75, (3, 3), {"kind": "surround", "sources": 15, "receivers": 32}, "straight"
    ),
    "crosswell, bent": Layout(48, 90, (3, 3), {"sources": 20, "receivers": 20}, "bent"),
    "refraction": Layout(
        96, 27, (2, 1), {"kind": "surface", "sources": 11, "receivers": 32}, "bent", 700.0, 70.0
    ),
}
NOISE_LEVELS = (0.002, 0.007, 0.02)  # deviation over the mean time


def smooth(z, x, generator):
    field = gaussian_filter(
        generator.normal(size=z.shape), np.array(z.shape) * generator.uniform(0.06, 0.15, 2)
    )
    return 0.1 * (field - field.mean()) / field.std()


def layered(z, x, generator):
    level = (
        z
        - generator.uniform(-0.12, 0.12) * (x - x.mean())
        + 0.03 * z.max() * np.sin(x / x.max() * 7)
    )
    tops = np.sort(generator.uniform(0.05, 0.95, 5)) * z.max()
    return generator.uniform(-0.18, 0.18, 6)[np.searchsorted(tops, level)]


def blocky(z, x, generator):
    field = np.zeros(z.shape)
    for sign in (1, -1, generator.choice([1, -1])):
        (down, along), (tall, wide) = (
            generator.uniform(0.15, 0.8, 2),
            generator.uniform(0.07, 0.18, 2),
        )
        field[(abs(z / z.max() - down) < tall) & (abs(x / x.max() - along) < wide)] = (
            sign * generator.uniform(0.12, 0.25)
        )
    return field


def refractor(z, x, generator):
    """A sharp, dipping and uneven interface, in place of the refraction layout's gradient."""
    layout = LAYOUTS["refraction"]
    depth = generator.uniform(4, 8) + generator.uniform(-0.04, 0.04) * (x - x.mean())
    depth += generator.uniform(0, 1.5) * np.sin(x / generator.uniform(6, 15))
    velocity = np.where(z < depth, generator.uniform(400, 900), generator.uniform(1600, 3500))
    return np.log(velocity / (layout.surface_velocity + layout.gradient * z))


def random_field(z, x, generator):
    """An exponential or a Matérn 3/2 field, drawn exactly, with its own lengths and deviation."""
    lengths = z.max() * generator.uniform(0.1, 0.35) * np.array([1, generator.uniform(0.8, 4)])
    points = np.column_stack([z.ravel(), x.ravel()]) / lengths
    r = np.sqrt(sum((axis[:, None] - axis) ** 2 for axis in points.T))
    matrix = np.exp(-r) if generator.random() < 0.5 else (1 + 3**0.5 * r) * np.exp(-(3**0.5) * r)
    field = np.linalg.cholesky(matrix + 1e-8 * np.eye(len(r))) @ generator.normal(size=len(r))
    return generator.uniform(0.04, 0.12) * field.reshape(z.shape)


@dataclass(frozen=True)
class Survey:
    name: str
    layout: Layout
    velocity: np.ndarray  # the truth on the inversion's grid
    covered: np.ndarray
    positions: np.ndarray
    times: np.ndarray

    def spec(self, folder, times=None):
        path = Path(folder) / "picks.csv"
        rows = np.column_stack([self.positions, self.times if times is None else times])
        np.savetxt(path, rows, delimiter=",", header="sx,sz,rx,rz,t", comments="")
        return {
            "data": {"file": str(path)},
            "grid": self.layout.grid(),
            "physics": {"kind": self.layout.physics},
        }

    def error(self, result):
        """RMS error of log velocity in the cells that the true rays cross."""
        return float(
            np.sqrt(np.mean(np.log(np.abs(result["velocity"]) / self.velocity)[self.covered] ** 2))
        )


def simulate(geology, layout_name, level, seed):
    layout, generator = LAYOUTS[layout_name], np.random.default_rng(seed)
    refine = 1 if geology is random_field else REFINE
    z, x = layout.centres(refine)
    velocity = (layout.surface_velocity + layout.gradient * z) * np.exp(geology(z, x, generator))
    spec = {
        "grid": layout.grid(refine),
        "model": {"velocity": velocity},
        "geometry": layout.geometry,
        "physics": {"kind": layout.physics},
    }
    forward = tomoctl.run_stage("forward", spec)

    def coarse(field):
        return field.reshape(len(z) // refine, refine, -1, refine).mean(axis=(1, 3))

    times = forward["data"] + level * forward["data"].mean() * generator.normal(
        size=len(forward["data"])
    )
    positions = np.hstack([forward["sources"], forward["receivers"]])
    usable = (times > 0) & (forward["data"] > 0)
    name = f"{geology.__name__}; {layout_name}; {level:.1%}"
    return Survey(
        name,
        layout,
        1 / coarse(1 / velocity),
        coarse(forward["coverage"]) > 0,
        positions[usable],
        times[usable],
    )


def surveys(geologies, levels=NOISE_LEVELS, first_seed=0):
    for seed, parts in enumerate(itertools.product(geologies, LAYOUTS, levels), first_seed):
        yield simulate(*parts, seed)
