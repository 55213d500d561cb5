"""Bent rays against closed forms, and the promises of the physics interface."""

import pickle
import tracemalloc

import numpy as np
import pytest

from tomoctl.core.errors import ComputationError, InputError
from tomoctl.model.grid import Grid
from tomoctl.model.ground import Ground
from tomoctl.physics.bent.rays import BentRays, estimate_bytes


def crossed(sources, receivers):
    first, second = np.indices((len(sources), len(receivers))).reshape(2, -1)
    return np.array(sources, float)[first], np.array(receivers, float)[second]


def apart(first, second):
    return np.linalg.norm(first - second, axis=-1)


def box(extent, counts):
    return Grid((0.0,) * len(counts), tuple(map(float, extent)), counts)


def gradient_error(grid, sources, receivers):
    """The mean relative error in v = 1500 + 1.5 z, where rays are circles."""
    times = BentRays(grid, sources, receivers).predict(1 / (1500 + 1.5 * grid.centres()[:, -1]))
    product = (1500 + 1.5 * sources[:, -1]) * (1500 + 1.5 * receivers[:, -1])
    exact = np.arccosh(1 + (1.5 * apart(sources, receivers)) ** 2 / (2 * product)) / 1.5
    return np.abs(times / exact - 1).mean()


def test_a_gradient_converges_in_2d():
    pairs = crossed(np.linspace((0, 0), (0, 700)), np.linspace((1000, 0), (1000, 700)))
    coarse, middle, fine = (
        gradient_error(box((1000, 1000), (n, n)), *pairs) for n in (25, 50, 100)
    )
    assert fine < middle / 2 < coarse / 4
    assert fine <= 3e-4


@pytest.mark.slow
def test_a_gradient_converges_in_3d():
    sources = np.linspace((0, 100, 0), (0, 300, 700), 4)
    pairs = crossed(sources, np.linspace((1000, 900, 0), (1000, 50, 700), 20))
    errors = [gradient_error(box((1000,) * 3, (n,) * 3), *pairs) for n in (10, 20, 40)]
    assert errors[2] < errors[1] / 2 < errors[0] / 4
    assert errors[2] < 1.5e-3


@pytest.mark.parametrize("counts", [(50, 20), (25, 40), (100, 5), (25, 6, 10)])
@pytest.mark.parametrize("fast", [600, 1500, 5000])
def test_two_layers_give_the_direct_and_head_waves(counts, fast):
    grid = box((100, 20, 20)[-len(counts) :] if len(counts) == 3 else (100, 20), counts)
    line = np.linspace((0.3, 1.0, 0), (100, 19.0, 0), 60)[
        :, [0, 1, 2] if grid.ndim == 3 else [0, 2]
    ]
    sources, receivers = crossed(line[[0, 23]], line)
    model = np.where(grid.centres()[:, -1] < 4, 1 / 500, 1 / fast)
    offset = apart(sources, receivers)
    exact = np.minimum(offset / 500, offset / fast + 8 * np.sqrt(500.0**-2 - fast**-2.0))
    np.testing.assert_allclose(BentRays(grid, sources, receivers).predict(model), exact, rtol=1e-3)


@pytest.mark.parametrize("slope", [0.0, 0.05, -0.3, 1.0, 2.7])
@pytest.mark.parametrize("counts", [(20, 30), (47, 101), (10, 8, 20)])
def test_a_tilted_surface_shows_no_steps(slope, counts):
    ndim = len(counts)
    grid = box((40, 130) if ndim == 2 else (40, 30, 130), counts)
    plan = np.random.default_rng(1).random((15, ndim - 1)) * grid.upper[:-1]
    outline = np.array([[0, 0], [40, 0], [0, 30], [40, 30]])[: 2 * ndim - 2, : ndim - 1]
    plan = np.vstack([outline, plan, plan[:3] + 0.01])
    points = np.column_stack([plan, 13 + plan @ [slope, 0.1][: ndim - 1]])
    ground, pairs = Ground(points), crossed(points, points)
    model = np.where(ground.active(grid), 1 / 800, np.nan)
    times = BentRays(grid, *pairs, ground).predict(model)
    np.testing.assert_allclose(times, apart(*pairs) / 800, rtol=1e-6)


@pytest.mark.parametrize("slope", [0.1, 0.7, 3.0, 12.0])
def test_rays_pass_under_a_valley(slope):
    grid, bottom = box((60, 40), (30, 40)), np.array([31.3, 25.4])
    x = bottom[0] + np.linspace(-1, 1, 14) * min(25, 25 / slope)
    sensors = np.column_stack([x, bottom[1] - slope * np.abs(x - bottom[0])])
    sources, receivers = crossed(sensors, sensors)
    rays = BentRays(grid, sources, receivers, Ground(np.vstack([sensors, bottom])))
    across = (sources[:, 0] < bottom[0]) != (receivers[:, 0] < bottom[0])
    around = apart(sources, bottom) + apart(receivers, bottom)
    exact = np.where(across, around, apart(sources, receivers))
    np.testing.assert_allclose(rays.predict(np.ones(grid.size)), exact, rtol=1e-6)


def test_rays_cross_a_3d_valley_on_the_unfolded_straight_line():
    grid = box((40, 30, 20), (16, 12, 10))
    ground = Ground(np.array([(x, y, 15.0 * (x == 20)) for x in (0, 20, 40) for y in (0, 30)]))
    plan = np.random.default_rng(2).random((20, 2)) * (40, 30)
    sensors = np.column_stack([plan, 15 - 0.75 * np.abs(plan[:, 0] - 20)])
    sources, receivers = crossed(sensors, sensors)
    exact = np.linalg.norm((sources - receivers) * (1.25, 1, 0), axis=1)
    times = BentRays(grid, sources, receivers, ground).predict(np.ones(grid.size))
    np.testing.assert_allclose(times, exact, rtol=1e-3)


def test_a_shadow_is_reached_round_the_corners_of_a_slow_block():
    grid = box((30, 30), (30, 30))
    model = np.where((np.abs(grid.centres() - 15) < 5).all(axis=1), 10.0, 1.0)
    sources, receivers = crossed([(2, 14.5)], np.linspace((21, 11), (27, 19), 15))
    exact = np.min(
        [apart(sources, (10, z)) + 10 + apart(receivers, (20, z)) for z in (10, 20)], axis=0
    )
    np.testing.assert_allclose(BentRays(grid, sources, receivers).predict(model), exact, rtol=1e-6)


@pytest.mark.parametrize("counts", [(7, 9), (1, 1), (5, 4, 6), (3, 1, 2)])
@pytest.mark.parametrize("anisotropy", [1.0, 0.7, 1.4])
def test_uniform_ground_gives_ellipses_for_sensors_anywhere(counts, anisotropy):
    grid = Grid((-3.0,) * len(counts), (4.0, 1.0, 9.0)[: len(counts)], counts)
    cells = np.random.default_rng(3).integers(0, 2 * np.array(counts) + 1, (25, grid.ndim)) / 2
    cells = np.vstack([cells, np.full((3, grid.ndim), [[0.2], [0.7], [1 - 1e-8]]), [counts]])
    sensors = grid.lower + cells * grid.spacing
    sources, receivers = crossed(sensors, sensors)
    stretch = np.append(np.ones(grid.ndim - 1), anisotropy)
    rays = BentRays(grid, sources, receivers).with_anisotropy(anisotropy)
    exact = 2 * apart(sources * stretch, receivers * stretch)
    np.testing.assert_allclose(rays.predict(np.full(grid.size, 2.0)), exact, rtol=1e-7)


@pytest.fixture(params=[(30, 24), (10, 8, 9)], ids=["2-D", "3-D"])
def survey(request):
    """A grid, shuffled pairs, a surface, and a model with NaN in the air."""
    random = np.random.default_rng(4)
    grid = box((60, 40, 30)[-len(request.param) :], request.param)
    points = random.random((14, grid.ndim)) * grid.extent
    points[:8, -1] /= 5
    ground = Ground(points[:8])
    points[:, -1] = np.maximum(points[:, -1], ground.depth_at(points[:, :-1]))
    order = random.permutation(14 * 6)
    sources, receivers = (side[order] for side in crossed(points, points[5:11]))
    velocity = (500 + 60 * grid.centres()[:, -1]) * np.exp(0.1 * random.normal(size=grid.size))
    return grid, sources, receivers, ground, np.where(ground.active(grid), 1 / velocity, np.nan)


def test_the_jacobian_holds_the_lengths_behind_the_times(survey):
    *layout, model = survey
    rays = BentRays(*layout)
    result = rays.linearize(model)
    matrix = result.jacobian.matrix.copy()
    np.testing.assert_allclose(matrix @ model, result.predicted, rtol=1e-12)
    np.testing.assert_array_equal(rays.predict(model), result.predicted)
    assert matrix.indices.dtype == np.int32
    assert (matrix.data > 0).all()
    matrix.sum_duplicates()
    assert matrix.nnz == result.jacobian.matrix.nnz


def test_derivatives_match_finite_differences(survey):
    *layout, model = survey
    rays, step = BentRays(*layout, anisotropy=1.1), 1e-5
    result = rays.linearize(model)
    change = model * np.random.default_rng(5).normal(size=len(model))
    by_model = rays.predict(model + step * change) - rays.predict(model - step * change)
    more, less = (rays.with_anisotropy(1.1 * np.exp(s)).predict(model) for s in (step, -step))
    for difference, derivative in (
        (by_model, result.jacobian.dot(change)),
        (more - less, result.vertical_time),
    ):
        error = np.abs(difference / (2 * step) - derivative) / result.predicted.clip(1e-9)
        assert np.median(error) < 1e-5
        assert np.quantile(error, 0.95) < 2e-3


def test_paths_run_from_source_to_receiver_with_the_jacobians_length(survey):
    grid, sources, receivers, ground, model = survey
    rows = np.array([40, 3, 77, 3, 12])
    for starts, ends in (sources, receivers), (receivers, sources):
        rays = BentRays(grid, starts, ends, ground)
        paths = rays.paths(model, rows)
        lines = np.split(paths.points, paths.offsets[1:-1])
        np.testing.assert_allclose([line[0] for line in lines], starts[rows], atol=1e-9)
        np.testing.assert_allclose([line[-1] for line in lines], ends[rows], atol=1e-9)
        lengths = rays.linearize(model).jacobian.dot(np.ones(grid.size))[rows]
        np.testing.assert_allclose([apart(p[1:], p[:-1]).sum() for p in lines], lengths)


def test_times_are_reciprocal(survey):
    grid, sources, _, ground, model = survey
    sensors = np.unique(sources, axis=0)
    pairs = crossed(sensors, sensors)
    smooth = 1 / (500 + 60 * grid.centres()[:, -1])
    for slowness, accuracy, limit in (smooth, None, 1e-4), (model, None, 3e-3), (model, 5, 1e-3):
        times = BentRays(grid, *pairs, ground, accuracy=accuracy).predict(slowness).reshape(14, 14)
        mismatch = np.abs(times - times.T) / (times + np.eye(14))
        assert np.median(mismatch) < 1e-7
        assert mismatch.mean() < limit


def test_threads_and_pickling_do_not_change_the_numbers(survey, monkeypatch):
    *layout, model = survey
    rays, results = BentRays(*layout), []
    for threads in "1", "2", "5":
        monkeypatch.setenv("TOMOCTL_THREADS", threads)
        results.append(rays.linearize(model))
        rays = pickle.loads(pickle.dumps(rays))
    for other in results[1:]:
        np.testing.assert_array_equal(other.predicted, results[0].predicted)
        assert (other.jacobian.matrix != results[0].jacobian.matrix).nnz == 0


def test_the_memory_estimate_is_fair():
    grid = box((40, 40, 40), (30, 30, 30))
    wall = np.random.default_rng(6).random((2000, 3)) * (0, 40, 40)
    pairs, model = crossed(wall[:8], wall + np.array([40, 0, 0])), np.ones(grid.size)
    rays = BentRays(grid, *(side[::-1] for side in pairs))
    rays.linearize(model)
    tracemalloc.start()
    rays.linearize(model)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 0.7 * peak < estimate_bytes(grid, 16_000) < 3 * peak


@pytest.mark.parametrize(
    ("receiver", "floor", "message"),
    [
        ((11, 5), 4, r"receiver at \(11, 5\) is outside the grid"),
        ((5, 1), 4, r"receiver at \(5, 1\) is in the air"),
        ((10, 0), 14, "no ground inside the grid joins"),
    ],
)
def test_impossible_layouts_are_refused(receiver, floor, message):
    ground = Ground(np.array([(0.0, 0), (5, floor), (10, 0)]))
    with pytest.raises(InputError, match=message):
        BentRays(box((10, 10), (10, 10)), *crossed([(0, 0)], [receiver]), ground).predict(
            np.ones(100)
        )


@pytest.mark.parametrize("value", [0.0, -1.0, np.nan, np.inf])
def test_an_unphysical_slowness_is_refused(value):
    rays = BentRays(box((2, 1), (2, 1)), *crossed([(0, 0)], [(2, 1)]))
    with pytest.raises(ComputationError, match="positive, finite"):
        rays.predict(np.array([1.0, value]))
