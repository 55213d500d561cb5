"""Rules that choose one member of a family."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.inverse.family import Family, Limits
from tomoctl.inverse.path import Path

_NO_CORNER = "the L-curve has no corner"


@dataclass(frozen=True, eq=False)
class Clues:
    """What some selectors need beyond the family. Each is None where it is not known.

    `noise` is the RMS of the weighted noise. `model_error` maps estimates to their RMS errors,
    `scatter` a family and a value to the worst deviation over its tolerance, and `withheld` values
    to the RMS miss on withheld data.
    """

    noise: Callable[[], float] | None = None
    model_error: Callable[[Array], Array] | None = None
    scatter: Callable[[Family, float], float] | None = None
    withheld: Callable[[Array], Array] | None = None
    prior_variance: float | None = None
    scaled: bool = True


@dataclass(frozen=True, eq=False)
class Sweep:
    """Members of a family, ordered from the weakest regularization to the strongest."""

    family: Family
    values: Array
    clues: Clues

    @cached_property
    def residual_norm(self) -> Array:
        return self.family.residual_norm(self.values)

    @cached_property
    def model_norm(self) -> Array:
        return self.family.model_norm(self.values)

    @cached_property
    def freedom(self) -> Array:
        return self.family.freedom(self.values)


@dataclass(frozen=True, eq=False)
class Pick:
    """A selector's curve over a sweep, the index it picks, and why to doubt it, if so."""

    curve: Array
    index: int
    doubt: str = ""


def _lowest(curve: Array) -> Pick:
    return Pick(curve, int(np.argmin(np.where(np.isnan(curve), np.inf, curve))))


def gcv(sweep: Sweep) -> Pick:
    """The minimum of |r|^2 / (n - degrees of freedom)^2."""
    left = sweep.family.system.count - sweep.freedom
    return _lowest(sweep.residual_norm**2 / np.where(left > 1e-6, left, np.nan) ** 2)


def evidence(sweep: Sweep) -> Pick:
    """The maximum of the marginal likelihood; the curve is -2 log of it, from zero there."""
    assert isinstance(sweep.family, Path)
    deviance = sweep.family.deviance(sweep.values, sweep.clues.prior_variance)
    return _lowest(deviance - deviance.min())


def model_rms(sweep: Sweep) -> Pick:
    """The member nearest the true model."""
    assert sweep.clues.model_error
    parts = np.array_split(
        sweep.values, 1 + len(sweep.values) * max(sweep.family.system.shape) // 10**7
    )
    errors = [sweep.clues.model_error(sweep.family.solutions(part)) for part in parts if len(part)]
    return _lowest(np.concatenate(errors))


def cross_validation(sweep: Sweep) -> Pick:
    """The member that best predicts data which it has not seen."""
    assert sweep.clues.withheld
    return _lowest(sweep.clues.withheld(sweep.values))


def _log_curve(sweep: Sweep) -> Array:
    """The L-curve as (values, 2). A norm that is zero to rounding stays at that level."""
    norms = np.column_stack([sweep.residual_norm, sweep.model_norm])
    return np.log10(np.maximum(norms, 1e-15 * norms.max(axis=0) + 1e-300))


def _turns(points: Array, reach: float) -> tuple[Array, Array]:
    """The angle by which the curve turns at each point, and the chord across that turn.

    The two segments run `reach` along the curve each way, so that points which crowd together do
    not pass for a corner. A turn from the steep arm to the flat one is positive.
    """
    arc = np.append(0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1)))
    before, after = (
        np.column_stack([np.interp(arc + shift, arc, axis) for axis in points.T]) - points
        for shift in (-reach, reach)
    )
    cross = before[:, 1] * after[:, 0] - before[:, 0] * after[:, 1]
    angle = np.arctan2(cross, -(before * after).sum(axis=1))
    inner = (arc >= reach / 2) & (arc <= arc[-1] - reach / 2) & (arc[-1] > 0)
    return np.where(inner, angle, np.nan), np.linalg.norm(after - before, axis=1)


def _corner(sweep: Sweep, sharpness: Array, curve: Array) -> Pick:
    if not (sharpness > 0).any():
        return Pick(curve, lmodulus(Sweep(sweep.family, sweep.values, Clues())).index, _NO_CORNER)
    index = int(np.nanargmax(sharpness))
    turn = _turns(_log_curve(sweep), 0.25)[0][index]
    return Pick(curve, index, "" if turn > np.radians(10) else _NO_CORNER)


def lcurve(sweep: Sweep) -> Pick:
    """The largest curvature of log |L x| against log |r|: that of a circle through three points."""
    angle, chord = _turns(_log_curve(sweep), 0.02 if sweep.family.control == "lambda" else 0.1)
    curvature = 2 * np.sin(angle) / np.maximum(chord, 1e-300)
    return _corner(sweep, curvature, curvature)


def theta(sweep: Sweep) -> Pick:
    """The smallest cosine of the angle between adjacent segments of the L-curve, at a corner."""
    angle, _ = _turns(_log_curve(sweep), 0.1)
    return _corner(sweep, angle, np.cos(angle))


def lmodulus(sweep: Sweep) -> Pick:
    """The point of the L-curve nearest the origin.

    Both log axes are scaled to [0, 1]. As printed it is sqrt(|r|^4 + |L x|^4), which depends on
    the units of both.
    """
    if not sweep.clues.scaled:
        return _lowest(np.hypot(sweep.residual_norm**2, sweep.model_norm**2))
    points = _log_curve(sweep)
    points = (points - points.min(axis=0)) / np.maximum(np.ptp(points, axis=0), 1e-300)
    return _lowest(np.linalg.norm(points, axis=1))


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
        Pick(curve, int(passing[-1])) if len(passing) else Pick(curve, _lowest(curve).index, doubt)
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
        while self.limits and family.extend(
            self.limits[family.control != "lambda"], choosing=False
        ):
            pass
        values = family.candidates(self.limits, self.count)
        return Sweep(family, values if family.control == "lambda" else values[::-1], clues)

    def choose(self, family: Family, clues: Clues) -> Choice:
        while self.fixed is None:
            choice = judge(self.selector, self.sweep(family, clues))[1]
            unseen = choice.doubt == _NO_CORNER  # the corner may lie beyond what is built
            frontier = family.limits()[family.control != "lambda"]
            if not family.extend(frontier if unseen else choice.value, choosing=not self.limits):
                return choice
        while family.extend(self.fixed, choosing=False):
            pass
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
    return pick.curve, Choice(float(sweep.values[pick.index]), doubt)
