"""From picks and ties to weighted hypotheses, and the velocity that defines rock."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from itertools import compress
from typing import NamedTuple

import numpy as np

from tomoctl.core.arrays import Array, Mask
from tomoctl.defaults.velocity_profile import VelocityProfile
from tomoctl.interpretation.derived import (
    has_slow_bed,
    layer_velocities,
    mean_velocity,
    quantiles,
    rock_velocities,
)
from tomoctl.interpretation.ensemble import ensemble_of
from tomoctl.interpretation.errors import joined, observations
from tomoctl.interpretation.fitting import Fit, Watch, begin, settle
from tomoctl.interpretation.hypothesis import hypothesis
from tomoctl.interpretation.scales import Scales
from tomoctl.interpretation.starts import smooth_guess, split, with_water_table
from tomoctl.interpretation.ties import Conditions, Tie, contradicted, rock_evidence
from tomoctl.interpretation.weights import on_equal_terms, probabilities
from tomoctl.inverse.problem import Problem
from tomoctl.survey.survey import Survey

_LEVELS = 24  # velocities of rock that stand for its distribution
_LEAST_NOISE = 3e-3  # of the usual time: what so few unknowns cannot be expected to fit
_NEGLIGIBLE = 0.004  # a probability that would not move a 95% interval
YIELDS = 2  # times the usual doubt about the velocity of rock, where a borehole has its own idea
_SURE = 0.8  # the probability of three layers from which four are tried


class Interpretation(NamedTuple):
    """The `fits` that have any weight, and velocities of `rock` that are as likely as each other.

    Ties that are contradicted `by_picks` or `by_ties` were left out.
    """

    fits: list[Fit]
    weights: Array
    rock: Array
    by_picks: Mask = np.zeros(0, bool)
    by_ties: Mask = np.zeros(0, bool)

    @property
    def best(self) -> int:
        """Which fit is likeliest, among those with layers if layers are likelier than not."""
        smooth = np.array([fit.hypothesis.count == 1 for fit in self.fits])
        return int(np.argmax(self.weights * (~smooth | (self.weights > 0.5))))

    @property
    def likeliest(self) -> Fit:
        return self.fits[self.best]

    @property
    def layers(self) -> tuple[Array, bool]:
        """The velocities of the likeliest fit's layers, and whether all show in the picks."""
        columns, state = self.likeliest.hypothesis.scales.columns, self.likeliest.state
        return layer_velocities(columns, state.model.ground, state.rays)

    @property
    def has_refractors(self) -> bool:
        """Whether the likeliest fit has layers that all show, and no slow bed within them."""
        fit = self.likeliest
        columns, layered = fit.hypothesis.scales.columns, fit.hypothesis.count > 1
        return layered and self.layers[1] and not has_slow_bed(columns, fit.state.rays)

    @property
    def chances(self) -> dict[str, float]:
        """The probability of each count of layers."""
        totals = np.bincount([fit.hypothesis.count for fit in self.fits], self.weights)
        return {str(count): float(total) for count, total in enumerate(totals) if total}

    def mean(self, of: Callable[[Fit], Array | float]) -> Array:
        return self.weights @ np.array([of(fit) for fit in self.fits])


def _weighed(fits: list[Fit]) -> tuple[list[Fit], Array]:
    fits = on_equal_terms(fits)
    weights = np.maximum(probabilities(fits) - _NEGLIGIBLE, 0)
    return [fits[n] for n in np.flatnonzero(weights)], weights[weights > 0] / weights.sum()


class Wave(NamedTuple):
    """The picks of one wave. To be joined with another's, they need their weighted `noise`."""

    problem: Problem
    survey: Survey
    profile: VelocityProfile
    noise: float = 0.0


def smooth_fit(waves: Sequence[Wave], scales: Scales, watch: Watch | None = None) -> Fit:
    """Ground of one layer, from the profile of one wave, or from those of P and S."""
    each, noises = [], []
    for problem, survey, _, noise in waves:
        level = problem.noise.above(_LEAST_NOISE * float(np.median(np.abs(problem.observed))))
        each.append(observations(replace(problem, noise=level), survey, scales))
        noises.append(max(noise, level.limits[0]))
    picks = joined(each[0], each[1], noises[0] / noises[1]) if each[1:] else each[0]
    guess = smooth_guess(scales, *(wave.profile for wave in waves))
    return settle(begin(hypothesis(scales, guess), picks), watch=watch)


def interpret(
    smooth: Fit, count: int | None = None, ties: Sequence[Tie] = (), rock: float | None = None,
    watch: Watch | None = None,
) -> Interpretation:  # fmt: skip
    """Fit ground of this `count` of layers, or of one to four, and weigh the fits.

    Each fit starts from that with one layer less, and so all from the `smooth` one. The velocity of
    `rock`, if it is not given, and the ties' standing are judged before the ties are fitted. Then
    the fits go on with them as data, and are weighed again.
    """
    chain, picks, scales = [smooth], smooth.picks, smooth.hypothesis.scales
    columns = scales.columns

    def up_to(layers: int) -> list[Fit]:
        while len(chain) < layers:
            guess = split(scales, chain[-1].state.rays, len(chain) + 1, chain[-1].state.shear)
            chain.append(settle(begin(hypothesis(scales, guess), picks, chain[-1]), watch=watch))
        return [fit for fit in (*chain, *wet()) if fewest <= fit.hypothesis.count <= layers]

    @cache
    def wet() -> list[Fit]:
        rays, shear = smooth.state.rays, smooth.state.shear
        guess = with_water_table(scales, rays, shear) if shear and count in (None, 3) else None
        return (
            [settle(begin(hypothesis(scales, guess), picks, smooth), watch=watch)] if guess else []
        )

    fewest = count or max([1, *(tie.interface + 2 for tie in ties if tie.interface is not None)])
    fits, weights = _weighed(every := up_to(count or max(fewest, 3)))
    if not count and weights @ [fit.hypothesis.count == 3 for fit in fits] > _SURE:
        fits, weights = _weighed(every := up_to(4))
    grounds = [fit.state.model.ground for fit in fits]
    velocities, logs = rock_velocities(columns, grounds, smooth.state.rays, weights)
    shares = (np.arange(_LEVELS) + 0.5) / _LEVELS
    levels = np.array([rock]) if rock else quantiles(velocities, np.exp(logs - logs.max()), shares)
    if not ties:
        return Interpretation(fits, weights, levels)
    untied = ensemble_of(fits, weights).with_detail(0.0, scales.survey.own_order)
    evidence, logs = rock_evidence(ties, untied, velocities), logs / YIELDS**2
    follows, first = not rock, rock or mean_velocity(velocities, logs + evidence.sum(axis=1))
    by_picks, by_ties = contradicted(ties, untied, untied.reach(first, follows))
    if (used := ~(by_picks | by_ties)).any():
        rock = rock or mean_velocity(velocities, logs + evidence @ used)
        kept, levels = list(compress(ties, used)), np.array([rock])
        tied = [
            replace(f, ties=Conditions.on(columns, kept, rock, follows, f.state.model))
            for f in every
        ]
        tied = [settle(replace(fit, state=fit.traced(fit.state.unknowns)), 2) for fit in tied]
        fits, weights = _weighed(tied)
    return Interpretation(fits, weights, levels, by_picks, by_ties)
