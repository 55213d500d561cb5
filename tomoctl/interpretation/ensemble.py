"""Weighted ground models: the one source of intervals, surfaces and samples."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from tomoctl.core.arrays import Array, Indices
from tomoctl.core.services import Services
from tomoctl.interpretation.derived import first_reach, quantiles
from tomoctl.interpretation.fitting import Fit, settle
from tomoctl.inverse.solvers.frontal import Frontal
from tomoctl.model.layers import Columns, Grounds

MEMBERS, REFITTED = 240, 64  # the ends of a 95% interval are then good to 9% and 17% of its half
_DETAIL, _PATTERNS = 0.03, 24  # of log velocity, finer than any nodes; mixed for each member
_STEEPEST = 2.0  # the log of the factor on a gradient beyond which the fit says nothing of it
BYTES_PER_VALUE = 80  # at the peak, for each cell of each member
_GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly over any number of members
BAND = [0.5, 0.025, 0.975]  # the median, and the ends of the central 95%


def band(values: Array, weights: Array) -> Array:
    """The mean of the middle fifth, and the 95% interval, of anything that each member has.

    Unlike the median, that mean does not jump when a weight passes one half.
    """
    *middle, low, high = quantiles(values, weights, [*np.linspace(0.4, 0.6, 5), *BAND[1:]])
    return np.array([np.mean(middle, axis=0), low, high])


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Members in `parts`, one for each hypothesis. The `weights` of all members add up to 1.

    Where P and S were fitted together, these are of P, and `shear` has the same members for S.
    """

    columns: Columns
    parts: Sequence[Grounds]
    weights: Array
    shear: "Ensemble | None" = None

    @property
    def _solid(self) -> Array:
        return np.vstack([self.columns.solid(part) for part in self.parts])

    @cached_property
    def slowness(self) -> Array:
        """As (members, cells)."""
        return self.columns.cells.flooded(self._solid.T).T

    @cached_property
    def median(self) -> Array:
        """The slowness of the solid ground in each cell."""
        return quantiles(self._solid, self.weights, BAND[:1])[0].astype(float)

    def band(self, values: Array) -> Array:
        return band(values, self.weights)

    def reach(self, velocities: Array | float, follows: bool = False) -> Array:
        """The z at which each member first has its velocity, as (members, columns).

        Several are dealt out among the members, and opposite ones to each pair.
        """
        found, velocities = [], np.atleast_1d(velocities)
        for part in self.parts:
            turns = (np.arange(part.logs.shape[1] // 2) * _GOLDEN + 0.5) % 1
            own = velocities[(np.append(turns, 1 - turns) * (len(velocities) - 1e-9)).astype(int)]
            found.append(first_reach(self.columns, part, own, follows))
        return np.vstack(found)

    def interfaces(self, part: int) -> Array:
        """The median and interval of each interface of one part, as (3, interfaces, columns)."""
        tops = self.parts[part].tops.swapaxes(0, 1)
        return quantiles(tops, np.ones(len(tops)), BAND)

    def with_detail(self, step: Array | float, order: Indices) -> "Ensemble":
        """With a `step` of each cell's log slowness, and changes that are finer than any nodes.

        Those are drawn for the cells in this `order`. S has the same, and more of its own.
        """
        shear = self.shear and self.shear._varied(step, order, 1)._varied(0.0, order, 2)
        return replace(self._varied(step, order, 1), shear=shear)

    def _varied(self, step: Array | float, order: Indices, seed: int) -> "Ensemble":
        cells, parts = self.columns.cells, []
        white = np.random.default_rng(seed).normal(size=(_PATTERNS, cells.size))
        patterns = np.array([cells.smooth(each[order]) for each in white])
        patterns *= _DETAIL / (np.linalg.norm(patterns, axis=0) + 1e-300)
        for logs, tops in self.parts:
            added = (
                step + paired(_PATTERNS, logs.shape[1], len(logs) + 10 * (seed - 1)).T @ patterns
            )
            parts.append(Grounds(logs + added.reshape(logs.shape[1:]).astype(logs.dtype), tops))
        return replace(self, parts=parts)

    def drawn(self, count: int) -> Indices:
        """Members that are drawn by their weights, each as seldom as may be."""
        ranks = np.random.default_rng(0).permutation(np.arange(count) + 0.5) / count
        return np.searchsorted(self.weights.cumsum(), ranks)

    def samples(self, count: int) -> Array:
        return self.slowness[self.drawn(count)]


def paired(size: int, count: int, *seed: int) -> Array:
    """White noise as (size, count), in which the second half of the columns is minus the first."""
    half = np.random.default_rng(seed).normal(size=(-(-count // 2), size)).T
    return np.hstack([half, -half])[:, :count]


def _white(fit: Fit, count: int) -> Array:
    """Drawn by field and by place, so that a mirrored or edited survey gets the same members."""
    prior, white = fit.prior, np.zeros((len(fit.prior.mean), count))
    order = np.lexsort((prior.places, prior.groups))
    fields = enumerate(np.bincount(prior.groups))
    white[order] = np.vstack([paired(size, count, fit.hypothesis.count, n) for n, size in fields])
    return white


def linearized(fit: Fit, count: int) -> Array:
    """Draws from the Gaussian posterior, as (members, unknowns).

    Gradients enter by their logarithms, so a draw overshoots the sum of them that the picks fix.
    That is taken out again by steps with the fit's own rays.
    """
    layers, best, size = fit.hypothesis.layers, fit.state.unknowns, len(fit.hypothesis.start)
    draws = first = fit.factor.root(_white(fit, count))
    grows = layers.gradients
    picks = fit.rows[:, grows]
    pulls = fit.factor.solve((fit.rows.T @ picks).toarray())
    for _ in range(4):
        overshoot = np.expm1(np.minimum(draws[grows], _STEEPEST)) - draws[grows]
        draws = (draws + first - pulls @ overshoot) / 2
    draws[grows] = np.minimum(draws[grows], _STEEPEST)
    return best[:size] + draws[:size].T


def _refitted(fit: Fit, white: Array) -> Array:
    """For each row of `white` noise: the best fit to noisy data, about a draw from the prior."""
    prior, size = fit.prior, len(fit.state.unknowns)
    draws = Frontal(sparse.csr_array((0, size)), prior.precision, prior.places).root(white.T[:size])
    noisy = (
        replace(fit, prior=replace(prior, mean=prior.mean + draw), jitter=noise)
        for draw, noise in zip(draws.T, white[:, size:], strict=True)
    )
    return np.array([settle(each, 1, adapts=False).state.unknowns for each in noisy])


def refitted(fit: Fit, count: int, services: Services) -> Array:
    """The same draws by randomized maximum likelihood (Oliver, He and Reynolds 1996)."""
    white, found = paired(sum(fit.rows.shape), count, fit.hypothesis.count).T, []
    tasks = np.array_split(white, min(count, 4 * services.workers))
    for part in services.map(partial(_refitted, fit), tasks):
        found.append(part[:, : len(fit.hypothesis.start)])
        services.progress("Members", len(found), len(tasks))
    return np.vstack(found)


def _off_middle(grounds: Grounds) -> Grounds:
    """A member has the velocity at some height in its cells, and not always at their middles."""
    logs, tops = grounds
    moved = np.gradient(logs, axis=2) * paired(1, logs.shape[1], 0).T[..., None] / np.sqrt(12)
    return Grounds((logs + moved).astype(np.float32), tops)


def ensemble_of(
    fits: Sequence[Fit], weights: Array, least: int = 0, services: Services | None = None
) -> Ensemble:
    """At `least` so many members. With `services` they are refitted, and else linearized."""
    total, parts, shear = max(REFITTED if services else MEMBERS, least), [], []
    counts = 2 * np.ceil(weights * total / 2).astype(int)
    for fit, count in zip(fits, counts, strict=True):
        draws = refitted(fit, count, services) if services else linearized(fit, count)
        layers = fit.hypothesis.layers
        parts.append(_off_middle(grounds := layers.grounds(draws)))
        shear += [_off_middle(layers.shear(grounds, draws))] if layers.ratios else []
    columns, each = fits[0].hypothesis.scales.columns, np.repeat(weights / counts, counts)
    slower = Ensemble(Columns(columns.cells), shear, each) if shear else None
    return Ensemble(columns, parts, each, slower)
