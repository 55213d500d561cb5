"""Slow patches that may be far slower than they look, since first arrivals go round them."""

import numpy as np

from tomoctl.appraisal.estimate import Estimate
from tomoctl.appraisal.mixture import Mixture
from tomoctl.core.arrays import Array, Mask
from tomoctl.inverse.solvers.tikhonov import TikhonovFamily
from tomoctl.model.domain import Domain

_MOST_BODIES = 3  # each takes a few ray tracings
_FAINTEST, _CLEAR = 0.04, 2.0  # the slowest cell of a patch: in log slowness, and in deviations
_HALO, _CORES = 0.15, (0.85, 0.7, 0.5)  # shares of that, down to which the patch and its core reach
_SLOWER = 2.0  # times the slowness around it, at which a core is avoided altogether
_AS_GOOD = 0.08  # of the objective: a body of so crude a shape cannot be expected to fit better
_CHANCE, _DEVIATION = 0.1, 0.35  # given to such a body, and of its log slowness


def _patch(cells: Domain, allowed: Mask, seed: int) -> Mask:
    """The allowed cells that join the seed."""
    patch = np.arange(cells.size) == seed
    while (grown := allowed & (cells.smooth(1.0 * patch) > 1e-9) | patch).sum() > patch.sum():
        patch = grown
    return patch


def _objective(estimate: Estimate, slowness: Array, removed: Array) -> float:
    """The least objective near this model, without the part of the data that is `removed`."""
    problem, family, state = estimate.problem, estimate.family, estimate.solution.state
    predicted = problem.forward.physics_at(state.log_anisotropy).predict(slowness)
    data = problem.observed - predicted + state.jacobian.dot(estimate.model - problem.reference)
    rhs = family.system.whiten(np.nan_to_num(data - removed))
    return float(rhs @ (rhs - family.system.dot(family.solve(estimate.value, rhs[:, None])[:, 0])))


def with_slow_bodies(estimate: Estimate, mixture: Mixture) -> tuple[Mixture, Array]:
    """The mixture with any such bodies in it, and the cell at the middle of each.

    Each clear slow patch is replaced by a smaller body that rays avoid, and the rays are traced
    again. If the picks are fitted about as well, they set no lower limit on its velocity.
    """
    cells, problem, slowness = estimate.cells, estimate.problem, estimate.parameters
    grid, middles = cells.grid_for("A body"), []
    if not (isinstance(estimate.family, TikhonovFamily) and estimate.family.quick):
        return mixture, np.zeros(0, int)
    anomaly = cells.smooth(estimate.parameterization.anomaly(estimate.model, problem.reference))
    anomaly -= cells.smooth(anomaly, np.array(grid.counts) | 1)
    seen = cells.smooth(1.0 * (estimate.solution.state.coverage > 0), 5) > 0.5
    deviation = np.sum(mixture.weights * mixture.deviations, axis=0)
    left = cells.active & seen & (anomaly > np.maximum(_FAINTEST, _CLEAR * deviation))
    if not left.any():
        return mixture, np.zeros(0, int)
    physics = problem.forward.physics_at(estimate.solution.state.log_anisotropy)
    jacobian, present = (
        physics.linearize(slowness).jacobian,
        _objective(estimate, slowness, 0 * problem.observed),
    )
    for _ in range(_MOST_BODIES):
        if not left.any():
            break
        seed = int(np.argmax(anomaly * left))
        halo = _patch(cells, anomaly > _HALO * anomaly[seed], seed)
        left, excess = left & ~halo, anomaly * halo
        around, removed = slowness * np.exp(-excess), jacobian.dot(slowness * excess)
        for share in _CORES:
            core = _patch(cells, excess > share * anomaly[seed], seed)
            if _objective(estimate, around * _SLOWER**core, removed) < (1 + _AS_GOOD) * present:
                chance = _CHANCE * _patch(cells, excess > _CORES[-1] * anomaly[seed], seed)
                body = Mixture.of_one(_SLOWER * around, _DEVIATION * _SLOWER * around)
                mixture = Mixture.of([(1 - chance, mixture), (chance, body)])
                middles.append(seed)
                break
    return mixture, np.array(middles, int)
