"""One score for all hypotheses, and the probabilities that follow from it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.interpretation.fitting import Fit, reweighted

_BLUR = 8.0  # deviation of a deviance, for the Gaussian approximation and for rays that jump
_RESAMPLED = 2.0  # variance of a bagged deviance, over that from drawing each gather once
_ODDS = 0.2  # before the picks, on each layer beyond the second: it can always hide, unseen
_LEVEL = 0.05  # before the picks, the odds of ground that does not change sideways
_PINNED = 1e8  # the factor on the precision of a field that holds it at zero


def on_equal_terms(fits: Sequence[Fit]) -> list[Fit]:
    """With the same trust in each pick: the most that any hypothesis gives it.

    So a pick that some ground explains counts in full against all ground that does not.
    """
    trust = np.max([fit.trust for fit in fits], axis=0)
    return [reweighted(fit, np.minimum(trust, 1)) for fit in fits]


def deviance(fit: Fit) -> float:
    """-2 log of the probability of the picks, with all unknowns integrated out (MacKay 1992)."""
    state, count = fit.state, np.count_nonzero(fit.picks.problem.weights)
    volume = 2 * count * np.log(fit.noise) + fit.factor.log_determinant + fit.prior.deviance
    return float(fit.cost(state) + volume + fit.hypothesis.deviance(state.model, state.unknowns))


def _level_or_not(fit: Fit) -> float:
    """The `deviance`, allowing that the ground may not change sideways at all.

    A hypothesis pays for each of its lateral fields that the picks show to be idle, and layers
    have several. Without this, level layers would lose to smooth ground for being level. The fit
    with those fields pinned at zero is one linear step away.
    """
    prior, parts = fit.prior, fit.hypothesis.parts
    lateral = [n for n, part in enumerate(parts) if np.ndim(part.field.places) and not part.hidden]
    usual, strengths = prior.usual.copy(), prior.strengths.copy()
    usual[:, lateral] = strengths[:, lateral] = _PINNED * usual[:, lateral]
    level = replace(fit, prior=replace(prior, usual=usual, strengths=strengths))
    pinned = deviance(level) - level.pull @ level.factor.solve(level.pull)
    return -2 * float(np.logaddexp(-deviance(fit) / 2, np.log(_LEVEL) - pinned / 2))


def bagged(deviances: Array, by_gather: Array, heat: float = 1.0) -> Array:
    """The mean of exp(-D / 2), normalized, over surveys made by drawing the gathers again.

    `by_gather` is what each gather adds to each deviance D, as (hypotheses, gathers). The sums of
    such draws are taken as Gaussian (Huggins and Miller 2023, Bayesian Analysis 18, 79). A
    hypothesis that wins on a few gathers alone then gets little more than its rivals.
    The scatter of the draws is multiplied by the `heat`.

    >>> bagged(np.array([0.0, 40.0]), np.array([[0.0] * 4, [10.0] * 4])).round(2)
    array([1., 0.])
    >>> bagged(np.array([0.0, 40.0]), np.array([[0.0] * 4, [-20.0, 0, 0, 60]])).round(1)
    array([0.7, 0.3])
    """
    away = by_gather - by_gather.mean(axis=0)
    away -= away.mean(axis=1, keepdims=True)
    root = np.linalg.cholesky(_RESAMPLED * away @ away.T + _BLUR**2 * np.eye(len(away)))
    draws = root @ np.random.default_rng(0).normal(size=(len(root), 2000))
    costs = deviances[:, None] + heat * np.hstack([draws, -draws])
    shares = np.exp((costs.min(axis=0) - costs) / 2)
    return np.mean(shares / shares.sum(axis=0), axis=1)


def probabilities(fits: Sequence[Fit]) -> Array:
    """Of fits that are `on_equal_terms`.

    Large errors along the gathers show ground that no hypothesis has, and that is shared between
    gathers. They are then fewer than they seem, so the draws scatter more.
    """
    costs = (f.trust * (f.state.residual / f.noise) ** 2 + 2 * np.log(f.noise) for f in fits)
    by_gather = np.array([np.bincount(fits[0].picks.gathers, each) for each in costs])
    odds = _ODDS ** np.maximum([f.hypothesis.count - f.hypothesis.water_table - 2 for f in fits], 0)
    weights = fits[0].picks.problem.weights
    heat = 1 + np.mean([np.mean((weights * fit.runs / fit.noise) ** 2) for fit in fits])
    shares = odds * bagged(np.array(list(map(_level_or_not, fits))), by_gather, heat)
    return shares / shares.sum()
