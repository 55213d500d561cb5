"""Rules that choose one member of a family."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.inverse.family import Family, Limits
from tomoctl.inverse.lcurve import NO_CORNER, lcurve, lmodulus, theta
from tomoctl.inverse.path import Path
from tomoctl.inverse.sweep import Clues, Pick, Sweep, lowest

_BLIND = ("gcv", "lcurve", "theta", "lmodulus")  # they are told nothing of the noise
_INTERPOLATED = 0.9  # degrees of freedom for each datum
_FEWEST_TO_DOUBT = 30


def gcv(sweep: Sweep) -> Pick:
    """The minimum of |r|^2 / (n - degrees of freedom)^2."""
    left = sweep.family.system.count - sweep.freedom
    return lowest(sweep.residual_norm**2 / np.where(left > 1e-6, left, np.nan) ** 2)


def evidence(sweep: Sweep) -> Pick:
    """The maximum of the marginal likelihood; the curve is -2 log of it, from zero there."""
    assert isinstance(sweep.family, Path)
    path, values, clues = sweep.family, sweep.values, sweep.clues
    if clues.prior_variance:
        variance = clues.prior_variance * values
    else:
        variance = path.likeliest_noise(values, clues.noise_range)
    deviance = path.deviance(values, variance)
    return lowest(deviance - deviance.min())


def model_rms(sweep: Sweep) -> Pick:
    """The member nearest the true model."""
    assert sweep.clues.model_error
    parts = np.array_split(
        sweep.values, 1 + len(sweep.values) * max(sweep.family.system.shape) // 10**7
    )
    errors = [sweep.clues.model_error(sweep.family.solutions(part)) for part in parts if len(part)]
    return lowest(np.concatenate(errors))


def cross_validation(sweep: Sweep) -> Pick:
    """The member that best predicts data which it has not seen."""
    assert sweep.clues.withheld
    return lowest(sweep.clues.withheld(sweep.values))


def _crossing(
    sweep: Sweep, ratio: Callable[[float], float], rises: bool, everywhere: bool, doubt: str
) -> Pick:
    """The member next to where a ratio crosses 1, on the side where it is at most 1.

    Unless the ratio is wanted `everywhere`, bisection leaves most of the curve as NaN.
    """
    curve = np.full(len(sweep.values), np.nan)
    order = np.arange(len(curve))[:: 1 if rises else -1]  # from the side that passes
    if everywhere:
        curve[:] = [ratio(value) for value in sweep.values]
    else:
        passes, fails = -1, len(curve)
        while fails - passes > 1:
            middle = (passes + fails) // 2
            curve[order[middle]] = ratio(sweep.values[order[middle]])
            passes, fails = (middle, fails) if curve[order[middle]] <= 1 else (passes, middle)
    passing = order[curve[order] <= 1]
    return (
        Pick(curve, int(passing[-1])) if len(passing) else Pick(curve, lowest(curve).index, doubt)
    )


def _within_noise(sweep: Sweep, allowance: float) -> Pick:
    assert sweep.clues.noise
    family = sweep.family
    target = max(allowance * sweep.clues.noise() * np.sqrt(family.system.count), 1e-300)
    return _crossing(
        sweep,
        lambda value: float(family.residual_norm(np.array([value]))[0] / target),
        rises=True,
        everywhere=family.linear or family.control != "lambda",
        doubt="no candidate fits the data to their noise",
    )


def discrepancy(sweep: Sweep) -> Pick:
    """The strongest regularization whose residual is no larger than the expected noise."""
    return _within_noise(sweep, 1.0)


def fit(sweep: Sweep) -> Pick:
    """The strongest regularization that still fits: chi-square within two deviations of n."""
    return _within_noise(sweep, np.sqrt(1 + 2 * np.sqrt(2 / max(sweep.family.system.count, 1))))


def stability(sweep: Sweep) -> Pick:
    """The weakest regularization whose scatter under noise is within the tolerance."""
    scatter, family = sweep.clues.scatter, sweep.family
    assert scatter
    return _crossing(
        sweep,
        lambda value: scatter(family, value),
        rises=False,
        everywhere=family.quick and len(sweep.values) * math.prod(family.system.shape) < 2e7,
        doubt="no candidate is stable",
    )


SELECTORS: dict[str, Callable[[Sweep], Pick]] = {
    "gcv": gcv,
    "evidence": evidence,
    "cross-validation": cross_validation,
    "lcurve": lcurve,
    "theta": theta,
    "lmodulus": lmodulus,
    "discrepancy": discrepancy,
    "fit": fit,
    "stability": stability,
    "model-rms": model_rms,
}


@dataclass(frozen=True)
class Choice:
    """A value of a family's control, and why to doubt it, if so."""

    value: float
    doubt: str = ""


@dataclass(frozen=True)
class Rule:
    """A selector and its candidates, or else a `fixed` value."""

    selector: str
    fixed: float | None = None
    limits: Limits | None = None
    count: int | None = None

    def sweep(self, family: Family, clues: Clues) -> Sweep:
        if self.limits:
            family.reach(self.limits[family.control != "lambda"])
        values = family.candidates(self.limits, self.count)
        values = values if family.control == "lambda" else values[::-1]
        return Sweep(family, values, clues, partial=not (self.limits or family.whole_range))

    def choose(self, family: Family, clues: Clues) -> Choice:
        while self.fixed is None:
            choice = judge(self.selector, self.sweep(family, clues))[1]
            unseen = choice.doubt == NO_CORNER  # the corner may lie beyond what is built
            frontier = family.limits()[family.control != "lambda"]
            if not family.extend(frontier if unseen else choice.value, choosing=not self.limits):
                return choice
        family.reach(self.fixed)
        return Choice(
            self.fixed if family.control == "lambda" else min(self.fixed, family.limits()[1])
        )


def judge(selector: str, sweep: Sweep) -> tuple[Array, Choice]:
    """A selector's curve over the sweep, and its choice."""
    pick = SELECTORS[selector](sweep)
    doubt = pick.doubt
    if not doubt and pick.index in (0, len(sweep.values) - 1):
        end = "weakest" if pick.index == 0 else "strongest"
        doubt = f"the pick is at the end of the range (the {end} regularization tried)"
    value, count = sweep.values[[pick.index]], sweep.family.system.count
    blind = selector in _BLIND and count >= _FEWEST_TO_DOUBT
    if not doubt and blind and sweep.family.freedom(value)[0] > _INTERPOLATED * count:
        doubt = "it fits nearly every datum, and so any noise"
    return pick.curve, Choice(float(sweep.values[pick.index]), doubt)
