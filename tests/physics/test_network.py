"""Shortest paths, against closed forms, bent rays, SciPy and their own Jacobian."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from tomoctl.model.domain import Domain
from tomoctl.model.grid import Grid
from tomoctl.model.ground import Ground
from tomoctl.physics.bent.rays import BentRays
from tomoctl.physics.network.graph import Net
from tomoctl.physics.network.rays import NetworkRays

GRID = Grid((0.0, 0.0), (120.0, 30.0), (40, 40))  # cells as flat as those of an ensemble
FLAT = Domain(GRID.size, GRID)


def pairs(first, second):
    return first.repeat(len(second), axis=0), np.tile(second, (len(first), 1))


def on_top(x):
    return np.column_stack([x, 0 * x])


def test_times_are_those_of_the_direct_wave_and_the_head_wave():
    """With more sources than one register has lanes."""
    sources, receivers = pairs(on_top(np.linspace(1, 119, 20)), on_top(np.linspace(0, 120, 37)))
    slowness = np.where(GRID.centres()[:, 1] < 6, 1 / 500, 1 / 2500)
    x = np.abs(sources - receivers)[:, 0]
    exact = np.minimum(x / 500, x / 2500 + 12 * np.sqrt(500.0**-2 - 2500.0**-2))
    late = NetworkRays(FLAT, sources, receivers).predict(slowness) / exact - 1
    assert late.min() > -1e-5 and late.mean() < 0.003 and late.max() < 0.012


@pytest.mark.parametrize("anisotropy", [1.0, 1.1])
def test_buried_sensors_in_uniform_ground_are_a_straight_line_apart(anisotropy):
    sources, receivers = np.random.default_rng(0).uniform(0, GRID.upper, (2, 60, 2))
    exact = np.linalg.norm((sources - receivers) * [1, anisotropy], axis=1)
    late = NetworkRays(FLAT, sources, receivers, anisotropy).predict(np.ones(GRID.size)) / exact - 1
    assert late.min() > -1e-5 and late.mean() < 0.004 and late.max() < 0.02


@pytest.mark.parametrize("seed", range(3))
def test_under_hills_it_agrees_with_bent_rays_and_its_lengths_give_its_times(seed):
    random, x = np.random.default_rng(seed), np.linspace(0, 120, 25)
    sensors = np.column_stack([x, 4 + 3 * np.sin(x / 15 + seed)])
    cells, ends = Domain(GRID.size, GRID, Ground(sensors)), pairs(sensors[:-1:4], sensors[1::2])
    across, z = GRID.centres().T
    slowness = np.exp(0.2 * np.sin(across / 9) * np.cos(z / random.uniform(3, 6))) / (400 + 90 * z)
    found = NetworkRays(cells, *ends).linearize(slowness)
    lengths = found.jacobian.to_sparse()
    np.testing.assert_allclose(lengths @ slowness, found.predicted, rtol=2e-4)
    assert lengths[:, ~cells.active].nnz == 0
    misses = found.predicted / BentRays(GRID, *ends, cells.ground, accuracy=4).predict(slowness) - 1
    assert np.abs(misses).mean() < 0.004 and np.abs(misses).max() < 0.02


def test_a_given_accuracy_and_a_volume_keep_bent_rays():
    ends = pairs(on_top(np.array([0.0])), on_top(np.array([60.0])))
    assert isinstance(BentRays(GRID, *ends).for_fitting(), NetworkRays)
    volume = Grid((0.0,) * 3, (60.0,) * 3, (3, 3, 3))
    for rays in BentRays(GRID, *ends, accuracy=2), BentRays(volume, *np.eye(3)[:2, None]):
        assert rays.for_fitting() is rays


def dijkstra_times(cells, size, sensors, slowness):
    """Between all sensors, by SciPy over the same edges and links."""
    net = Net(cells, size, sensors)
    ((rings, targets, ends, origins, _), shapes, lengths, width), links = net.graph(), net.links()
    column, row = np.nonzero(shapes >= 0)
    corners = ((column * (net.rows + 1) + row) * width)[:, None, None]
    heads, tails = (corners + rings[:, n] for n in (targets.repeat(np.diff(ends)), origins))
    lapses = lengths[shapes[column, row]] * slowness[row * net.columns + column, None, None]
    linked = links.lengths @ slowness
    own = (net.columns + 1) * (net.rows + 1) * width + np.arange(len(sensors))  # nodes of sensors
    tails, heads = np.append(tails, own.repeat(links.nodes.shape[1])), np.append(heads, links.nodes)
    lapses, count = np.append(lapses, linked), own[-1] + 1
    order = np.argsort(lapses)
    quickest = order[np.unique((tails * count + heads)[order], return_index=True)[1]]
    joins = tails[quickest].astype("i"), heads[quickest].astype("i")
    reached = dijkstra(sparse.csr_array((lapses[quickest], joins), (count, count)), indices=own)
    return (reached[:, links.nodes] + linked.reshape(links.nodes.shape)).min(axis=2)


@pytest.mark.parametrize(("lanes", "rows"), [(8, 24), (16, 24), (8, 6)])
def test_in_wild_ground_under_steep_hills_no_quicker_path_is_missed(lanes, rows, monkeypatch):
    monkeypatch.setattr("tomoctl.physics.network.rays.LANES", lanes)
    random, grid = np.random.default_rng(rows), Grid((0.0, 0.0), (48.0, 18.0), (16, rows))
    sensors = np.column_stack([np.linspace(1, 47, 7), random.uniform(0, 8, 7)])
    cells = Domain(grid.size, grid, Ground(sensors))
    sensors = np.vstack([sensors, [[5, 16.5], [20, 13], [33, 17], [45, 12]]])
    rays, apart = NetworkRays(cells, *pairs(sensors, sensors)), ~np.eye(11, dtype=bool)
    for contrast in (0.3, 1.5):
        slowness = np.exp(random.normal(0, contrast, grid.size))
        least = dijkstra_times(cells, grid.spacing, sensors, slowness)
        np.testing.assert_allclose(rays.predict(slowness)[apart.ravel()], least[apart], rtol=1e-4)
