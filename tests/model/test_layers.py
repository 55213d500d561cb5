"""Layers painted on cells, against head waves in closed form and finite differences."""

import numpy as np
import pytest
from scipy import sparse, stats

from tomoctl.appraisal.mixture import Mixture
from tomoctl.model.domain import Domain
from tomoctl.model.grid import Grid
from tomoctl.model.ground import Ground
from tomoctl.model.layers import Columns, Layers
from tomoctl.physics.bent.rays import BentRays

GRID = Grid((0.0, 0.0), (100.0, 16.0), (50, 32))
X, Z = GRID.centres().T


def stack(velocities, thicknesses, ground=None):
    """Each layer has a level, a wave, a gradient, a thickness and a relief. All start plain."""

    def placed(layer, first, columns):
        matrix = np.zeros((len(columns[0]), 5 * len(velocities)))
        matrix[:, 5 * layer + first : 5 * layer + first + len(columns)] = np.transpose(columns)
        return sparse.csr_array(matrix)

    numbers = range(len(velocities))
    layers = Layers(
        Columns(Domain(GRID.size, GRID, ground)),
        [placed(n, 0, [1 + 0 * X, np.cos(X / 20)]) for n in numbers],
        [placed(n, 2, [Z / 16]) for n in numbers],
        [placed(n, 3, [np.ones(50), np.sin(X[:50] / 15)]) for n in numbers[:-1]],
        np.divide(thicknesses, velocities[:-1]),
    )
    return layers, np.ravel([[-np.log(velocity), 0, -30, 1, 0] for velocity in velocities])


@pytest.mark.parametrize("depth", [4.0, 4.1, 4.25, 4.4])
def test_a_head_wave_and_its_derivative_are_right_wherever_the_interface_cuts_a_cell(depth):
    layers, unknowns = stack([500, 2500], [depth])
    receivers, model = np.c_[np.arange(41.0, 96, 6), np.zeros(10)], layers.linearized(unknowns)
    rays = BentRays(GRID, 0 * receivers + [3, 0], receivers)
    found = rays.linearize(model.slowness)
    delay = 2 * depth * np.sqrt(500.0**-2 - 2500.0**-2)
    times = (receivers[:, 0] - 3) / 2500 + delay
    np.testing.assert_allclose(
        rays.predict(layers.columns.solid(model.ground)[0]), times, atol=1e-4
    )
    np.testing.assert_allclose(found.predicted, times, atol=0.01 * delay)  # the fit's is blurred
    by_thickness = found.jacobian.dot(
        model.along(sparse.eye_array(len(model.slowness), format="csr")).toarray()[:, 3]
    )
    np.testing.assert_allclose(by_thickness, delay, rtol=0.15)


@pytest.mark.parametrize("ground", [None, Ground(np.array([[0.0, 0.3], [100.0, 1.7]]))])
@pytest.mark.parametrize("seed", range(3))
def test_the_derivatives_match_finite_differences(seed, ground):
    layers, unknowns = stack([400, 1500, 3500], [3.1, 5.1], ground)
    random = np.random.default_rng(seed)
    unknowns = np.where(unknowns == -30, -1.5, unknowns) + 0.05 * random.normal(size=len(unknowns))
    step = 1e-7 * random.normal(size=len(unknowns))
    before, after = layers.linearized(unknowns), layers.linearized(unknowns + step)
    change, solid = after.slowness - before.slowness, layers.columns.cells.active
    np.testing.assert_allclose(
        (before.along(sparse.eye_array(len(change), format="csr")) @ step)[solid],
        change[solid],
        atol=5e-3 * np.abs(change).max(),
    )
    moved = (after.ground.tops - before.ground.tops)[:, 0]
    np.testing.assert_allclose([each @ step for each in before.of_tops], moved, atol=1e-11)


def test_a_gradient_moves_the_base_of_a_layer_and_keeps_its_vertical_time():
    """v = 400 (1 + z / 16) takes 10 ms to reach 16 (exp(1 / 4) - 1) m."""
    layers, unknowns = stack([400, 3000], [4.0])
    unknowns[2] = 0.0
    np.testing.assert_allclose(layers.grounds(unknowns[None]).tops, 16 * np.expm1(0.25), rtol=1e-3)


def test_a_layer_whose_thickness_is_negative_is_not_there():
    layers, unknowns = stack([400, 3500], [6.0])
    unknowns[3] = -1.0
    np.testing.assert_allclose(1 / layers.linearized(unknowns).slowness, 3500, rtol=1e-5)


@pytest.mark.parametrize("share", [0.01, 0.04, 0.5])
def test_the_interval_of_a_mixture_holds_95_percent(share):
    weights, means, deviations = np.array([[1 - share, share], [0, 2], [0.1, 0.3]])[..., None]
    ends = Mixture(weights, means, deviations).interval()[:, 0]
    held = np.sum(weights * stats.norm.cdf(ends, means, deviations), axis=0)
    np.testing.assert_allclose(held, [0.025, 0.975], atol=5e-4)
