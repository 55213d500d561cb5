import pickle
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from tomoctl.core.errors import InputError
from tomoctl.model.grid import Grid
from tomoctl.model.ground import Ground
from tomoctl.physics.straight import operator
from tomoctl.physics.straight.straight_rays import StraightRays


def clipped_shares(start, end, counts):
    """The share of a ray in each cell, by clipping it to every cell in exact arithmetic."""
    shares = []
    for cell in product(*map(range, counts[::-1])):
        enter, leave, weight = Fraction(0), Fraction(1), Fraction(1)
        for a, b, low, count in zip(start, end, cell[::-1], counts, strict=True):
            if a != b:
                near, far = sorted([(low - a) / (b - a), (low + 1 - a) / (b - a)])
                enter, leave = max(enter, near), min(leave, far)
            elif not low <= a <= low + 1:
                weight = Fraction(0)
            elif a.denominator == 1 and 0 < a < count:
                weight /= 2
        shares.append(float(weight * max(leave - enter, 0)))
    return np.array(shares)


@st.composite
def awkward_surveys(draw):
    """Rays between points of a lattice, so that many lie on edges or pass through corners."""
    ndim = draw(st.sampled_from([2, 3]))
    counts = tuple(draw(st.integers(1, 7 if ndim == 2 else 4)) for _ in range(ndim))
    spacing = np.array([draw(st.sampled_from([0.1, 0.3, 1.0, 30.0])) for _ in range(ndim)])
    lower = np.array([draw(st.sampled_from([0.0, -0.7, 1e6])) for _ in range(ndim)])
    grid = Grid(tuple(lower), tuple(lower + spacing * counts), counts)
    rng = np.random.default_rng(draw(st.integers(0, 2**16)))
    division = draw(st.sampled_from([1, 2, 3, 1009]))
    steps = rng.integers(0, division * np.array(counts) + 1, (2, 12, ndim))
    steps[1] = np.where(rng.random((12, ndim)) < 0.25, steps[0], steps[1])
    exact = [[[Fraction(int(k), division) for k in point] for point in end] for end in steps]
    return grid, *(lower + spacing * steps / division), exact


def random_rays(grid, count, seed=0):
    return np.random.default_rng(seed).uniform(grid.lower, grid.upper, (2, count, grid.ndim))


@given(awkward_surveys())
def test_entries_are_those_of_exact_clipping(survey):
    grid, sources, receivers, exact = survey
    rays = StraightRays(grid, sources, receivers)
    matrix = rays.jacobian.to_sparse()
    lengths = np.linalg.norm(receivers - sources, axis=1)
    shares = [clipped_shares(*ends, grid.counts) for ends in zip(*exact, strict=True)]
    expected = lengths[:, None] * shares
    assert_allclose(matrix.toarray(), expected, rtol=1e-5 if max(grid.lower) > 1 else 1e-10)
    assert_allclose(matrix.sum(axis=1), lengths, rtol=1e-13)
    assert matrix.nnz == np.count_nonzero(expected) <= rays.crossings()
    assert matrix.indices.dtype == np.int32


@given(awkward_surveys())
def test_a_reversed_ray_has_the_same_row(survey):
    grid, sources, receivers, _ = survey
    assert_array_equal(
        StraightRays(grid, sources, receivers).jacobian.to_dense(),
        StraightRays(grid, receivers, sources).jacobian.to_dense(),
    )


@given(awkward_surveys(), st.sampled_from([(), (2,), (19,)]))
@pytest.mark.slow
def test_matrix_free_products_equal_the_stored_matrix_and_are_adjoint(survey, columns):
    grid, sources, receivers, _ = survey
    matrix = StraightRays(grid, sources, receivers).jacobian.to_dense()
    walk = StraightRays(grid, sources, receivers, matrix_free=True).jacobian
    rng = np.random.default_rng(1)
    model, data = rng.random((grid.size, *columns)), rng.random((len(sources), *columns))
    assert_allclose(walk.dot(model), matrix @ model, rtol=1e-12)
    assert_allclose(walk.tdot(data), matrix.T @ data, rtol=1e-12)
    assert_allclose(np.vdot(data, walk.dot(model)), np.vdot(walk.tdot(data), model))


@pytest.mark.parametrize("scale", [1e-16, 1e-15, 1e-14, 1e-13, 1e-11, 1e-9])
def test_rays_that_all_but_touch_edges_stay_in_the_grid_and_keep_their_length(scale):
    grid = Grid((0.0, 0.0, 0.0), (3.0, 4.0, 2.0), (3, 4, 2))
    rng = np.random.default_rng(2)
    ends = np.rint(random_rays(grid, 20_000)) + scale * rng.uniform(-2, 2, (2, 20_000, 3))
    rays = StraightRays(grid, *ends)
    matrix = rays.jacobian.to_sparse()
    matrix.check_format(full_check=True)
    assert matrix.data.min() > 0
    assert matrix.nnz == np.count_nonzero(matrix.toarray()) <= rays.crossings()
    assert_allclose(matrix.sum(axis=1), np.linalg.norm(ends[1] - ends[0], axis=1), rtol=1e-12)


@pytest.mark.parametrize("threads", ["1", "3"])
def test_threads_and_parts_do_not_change_the_operator(monkeypatch, threads):
    monkeypatch.setenv("TOMOCTL_THREADS", threads)
    monkeypatch.setattr(operator, "_ENTRIES_AT_ONCE", 100_000)
    grid = Grid((0.0, 0.0), (9.0, 7.0), (30, 20))
    ends = random_rays(grid, 20_000)
    rays = StraightRays(grid, *ends, matrix_free=True)
    walk, matrix = rays.jacobian, rays.jacobian.to_sparse()
    weights = np.random.default_rng(3).random(20_000)
    gram = (matrix.T @ (matrix * weights[:, None])).toarray()
    assert matrix.nnz == rays.crossings()
    assert_allclose(walk.dot(np.ones(600)), np.linalg.norm(ends[1] - ends[0], axis=1))
    assert_allclose(walk.tdot(weights), matrix.T @ weights)
    assert_allclose(walk.gram(weights), gram)
    assert_allclose(walk.column_squares(weights), gram.diagonal())
    assert_array_equal(walk.take(np.array([7, 2])).to_dense(), matrix[[7, 2]].toarray())
    assert walk.take(np.array([], int)).dot(np.ones(600)).shape == (0,)


@pytest.mark.parametrize("matrix_free", [False, True])
def test_length_in_air_goes_to_the_ground_below(matrix_free):
    grid = Grid((0.0, 0.0), (8.0, 6.0), (8, 6))
    ground = Ground(np.array([[0.0, 0.2], [4.0, 3.4], [8.0, 0.7]]))
    active = ground.active(grid)
    ends = random_rays(grid, 200)
    expected = StraightRays(grid, *ends).jacobian.to_dense()
    for cell in np.flatnonzero(~active):
        expected[:, cell + 8] += expected[:, cell]
        expected[:, cell] = 0
    rays = StraightRays(grid, *ends, matrix_free=matrix_free, ground=ground)
    slowness = np.random.default_rng(4).random(grid.size)
    assert not active.all()
    assert rays.jacobian.to_sparse().nnz == np.count_nonzero(expected)
    assert_allclose(rays.predict(np.where(active, slowness, np.nan)), expected @ slowness)
    assert_allclose(rays.jacobian.tdot(np.ones(200)), expected.sum(axis=0))
    assert_allclose(rays.jacobian.column_squares(np.ones(200)), (expected**2).sum(axis=0))


def test_a_column_of_air_alone_gives_its_length_to_the_nearest_ground():
    grid = Grid((0.0, 0.0), (3.0, 1.0), (3, 1))
    ends = np.array([[[0.0, 0.5]], [[3.0, 0.5]]])
    cliff = Ground(np.array([[1.9, 0.0], [2.0, 5.0]]))
    assert_allclose(StraightRays(grid, *ends, ground=cliff).jacobian.to_dense(), [[1, 2, 0]])
    with pytest.raises(InputError, match="above the ground"):
        StraightRays(grid, *ends, ground=Ground(cliff.points + 5)).predict(np.ones(3))


def test_anisotropy_stretches_depth_and_has_the_stated_derivative():
    grid = Grid((0.0, 0.0, 0.0), (3.0, 4.0, 5.0), (3, 4, 5))
    sources, receivers = random_rays(grid, 30)
    receivers[0] = sources[0]
    rays = StraightRays(grid, sources, receivers).with_anisotropy(1.2)
    stretched = np.linalg.norm((receivers - sources) * [1, 1, 1.2], axis=1)
    assert_allclose(rays.predict(np.ones(60)), stretched)
    slowness = np.random.default_rng(5).uniform(1, 2, 60)
    above, below = (rays.with_anisotropy(1.2 * np.exp(h)).predict(slowness) for h in (1e-5, -1e-5))
    assert_allclose(rays.linearize(slowness).vertical_time, (above - below) / 2e-5, atol=1e-8)


def test_paths_join_the_sensors_and_pickles_leave_the_matrix_out():
    grid = Grid((0.0, 0.0), (1.0, 1.0), (50, 50))
    ends = random_rays(grid, 500)
    rays = StraightRays(grid, *ends)
    times = rays.predict(np.arange(2500.0))
    saved = pickle.dumps(rays)
    assert len(saved) < 2 * ends.nbytes
    assert_array_equal(pickle.loads(saved).predict(np.arange(2500.0)), times)
    paths = rays.paths(np.ones(2500), np.array([4, 9]))
    assert_array_equal(paths.points[paths.offsets[1] : paths.offsets[2]], ends[:, 9])
