"""Attenuation from the losses of amplitude along known rays."""

from dataclasses import replace

import numpy as np

from tomoctl.appraisal.accuracy import rms_without
from tomoctl.appraisal.estimate import Estimate
from tomoctl.appraisal.response import uniform_leave_one_out
from tomoctl.core.arrays import Array, Mask, rms
from tomoctl.inverse.statics import with_column
from tomoctl.measurements import along_rays
from tomoctl.measurements.along_rays import FREE, Measurement, MeasurementMethod, PriorChoice

LEAST_ERROR = 1e-3  # nepers: rays through cells cannot be expected to fit amplitudes better
_GAINING, _WORSE = 0.05, 1.2  # share of cells under zero, and what holding them does to the misfit
_ALONE = 10.0  # a withheld miss over its residual, for a ray that no other vouches for


def estimate_attenuation(
    data: Measurement, method: MeasurementMethod, lengths: Array
) -> tuple[Estimate, PriorChoice, float]:
    """The estimate, its choice of prior, and the loss that was taken from all data to centre them.

    A first pass leaves the level of the attenuation free. That is the reference of the second,
    which keeps each cell from going negative.
    """
    used = np.isfinite(data.observed)
    line = np.column_stack([np.ones(used.sum()), lengths[used] - lengths[used].mean()])
    level = max(float(np.linalg.lstsq(line, data.observed[used], 1e-6)[0][1]), 0.0)
    least = max(float(np.nanstd(data.observed)), LEAST_ERROR) / lengths[used].mean()
    centre = float(np.nanmedian(data.observed - level * lengths))
    data = replace(data, observed=data.observed - centre)
    first = along_rays.pose(data, method, level, max(level, least))
    statics = with_column(first.statics, lengths, FREE / rms(lengths) ** 2)
    choice = along_rays.compare_priors(
        data, method, replace(first, statics=statics), about_median=True
    )
    level = max(level + float(choice.best.solution.amplitudes[-1]), 0.0)
    reference = 0.0 if method.regularizer.reference == "zero" else level
    problem = along_rays.pose(data, method, reference, max(level, least))
    problem = along_rays.not_negative(problem) if method.bounded else problem
    return along_rays.solve(data, method, problem, choice.best), choice, centre


def gaining_share(estimate: Estimate, choice: PriorChoice, seen: Mask) -> float:
    """The share of the `seen` cells in which the amplitudes clearly ask for a gain, or else 0."""
    share = float(np.mean((choice.best.model + choice.best.solution.amplitudes[-1])[seen] < 0))
    return share * (share > _GAINING and estimate.noise > _WORSE * choice.best.noise)


def withheld_misses(
    estimate: Estimate, lengths: Array, losses: Array
) -> tuple[float, float] | None:
    """The RMS leave-one-out miss of the estimate, and that of uniform ground."""
    residual = along_rays.residual_of(estimate)[0]
    if (misses := estimate.response.leave_one_out(residual)) is None:
        return None
    uniform = uniform_leave_one_out(estimate.family.system, lengths, losses)
    alone = np.flatnonzero(np.abs(misses) > _ALONE * np.abs(residual))
    aside = np.union1d(estimate.mispicks, alone)
    return rms_without(misses, aside), min(rms_without(each, aside) for each in uniform)


def quality_factor(attenuation: Array, slowness: Array, frequency: float) -> Array:
    """Q = pi f / (attenuation x velocity), which is infinite where there is no loss."""
    with np.errstate(divide="ignore"):
        return np.pi * frequency * slowness / attenuation
