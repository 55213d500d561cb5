"""Bent rays in random rough models, against brute force."""

import itertools

import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from tomoctl.physics.bent import BentRays
from tomoctl.survey.grid import Grid
from tomoctl.survey.ground import Ground


def random_site(seed, ndim, largest):
    """A grid with cells of any shape, a 10:1 model, and a generator for more."""
    random = np.random.default_rng(seed)
    counts = random.integers(3, largest, ndim)
    lower = random.uniform(-100, 100, ndim)
    upper = lower + counts * random.uniform(1, 4, ndim)
    grid = Grid(tuple(lower), tuple(upper), tuple(map(int, counts)))
    exponent = random.random(grid.size)
    return grid, 1e-3 * 10 ** (exponent.round() if seed % 3 == 0 else exponent), random


def graph_times(grid, model, parts, sensors):
    """Dijkstra's times on a lattice with `parts` steps to a cell, joined up within each cell."""
    shape = np.array(grid.counts) * parts + 1
    local = np.array(list(itertools.product(range(parts + 1), repeat=grid.ndim)))
    local = local[(local % parts == 0).any(axis=1)]
    corners = np.indices(grid.shape).reshape(grid.ndim, -1)[::-1].T * parts
    nodes = np.ravel_multi_index(tuple((corners[:, None] + local).T), shape).T
    first, second = np.triu_indices(len(local), 1)
    lengths = np.linalg.norm((local[first] - local[second]) * grid.spacing / parts, axis=1)
    times = np.outer(model, lengths).ravel()
    order = np.argsort(times)
    links = (nodes[:, first] * shape.prod() + nodes[:, second]).ravel()[order]
    links, quickest = np.unique(links, return_index=True)
    graph = coo_array((times[order][quickest], divmod(links, shape.prod())), (shape.prod(),) * 2)
    ends = np.ravel_multi_index(tuple(sensors.T), shape)
    return dijkstra(graph, directed=False, indices=ends)[:, ends].ravel()


@pytest.mark.parametrize(("ndim", "largest", "parts"), [(2, 14, 16), (3, 6, 5)])
def test_times_agree_with_a_dense_graph(ndim, largest, parts):
    errors = []
    for seed in range(8):
        grid, model, random = random_site(seed, ndim, largest)
        steps = random.integers(0, np.array(grid.counts) * parts + 1, (10, ndim))
        steps[:, 0] = random.integers(0, grid.counts[0] + 1, 10) * parts
        sensors = grid.lower + steps * grid.spacing / parts
        rays = BentRays(grid, sensors.repeat(10, axis=0), np.tile(sensors, (10, 1)))
        reference = graph_times(grid, model, parts, steps)
        errors.extend(rays.predict(model)[reference > 0] / reference[reference > 0] - 1)
    print(np.mean(np.clip(errors, 0, None)), np.min(errors), np.max(errors))
    assert np.mean(np.clip(errors, 0, None)) < 1e-3
    assert np.min(errors) > -0.1
    assert np.max(errors) < 0.05


def along(starts, ends, count):
    """The midpoints of `count` equal pieces of each segment."""
    fractions = (np.arange(count)[:, None] + 0.5) / count
    return starts[:, None] + fractions * (ends - starts)[:, None]


def height(ground, points):
    flat = points.reshape(-1, points.shape[-1])
    return (ground.depth_at(flat[:, :-1]) - flat[:, -1]).reshape(points.shape[:-1])


@pytest.mark.parametrize("seed", range(25))
@pytest.mark.parametrize("ndim", [2, 3])
def test_rays_stay_in_random_ground_and_beat_the_straight_line(ndim, seed):
    grid, model, random = random_site(seed, ndim, 30 if ndim == 2 else 12)
    points = random.random((16, ndim))
    if seed % 2:
        points = np.round(points * grid.counts) / grid.counts
    points[:10, -1] *= random.choice([0.1, 0.7])
    points = grid.lower + points * grid.extent
    ground = Ground(points[:10])
    points[:, -1] += height(ground, points).clip(0)
    sources, receivers = points.repeat(16, axis=0), np.tile(points, (16, 1))
    rays = BentRays(grid, sources, receivers, ground)
    result = rays.linearize(np.where(ground.active(grid), model, np.nan))
    assert ground.active(grid)[result.jacobian.matrix.indices].all()

    paths = rays.paths(model, np.arange(256))
    inner = np.ones(len(paths.points) - 1, bool)
    inner[paths.offsets[1:-1] - 1] = False
    samples = along(paths.points[:-1][inner], paths.points[1:][inner], 9)
    assert grid.contains(paths.points).all()
    if ndim == 2:
        assert height(ground, samples).max() < 1e-6
    else:  # the surface is sampled, so its folds are cut by the relief between two samples
        knots, depth = ground.sampled(grid)
        relief = max(np.abs(np.diff(depth, axis=axis)).max() for axis in (0, 1))
        assert height(ground, samples).max() < relief + 0.01 * grid.spacing[-1]

    straight = along(sources, receivers, 500)
    slowness = model[grid.cell_at(straight.reshape(-1, ndim))].reshape(256, -1).mean(axis=1)
    length = np.linalg.norm(sources - receivers, axis=1)
    clear = height(ground, straight).max(axis=1) < (1e-9 if ndim == 2 else -0.01)
    assert (result.predicted >= model.min() * length * (1 - 1e-9)).all()
    assert (result.predicted <= 1.03 * slowness * length)[clear].all()
