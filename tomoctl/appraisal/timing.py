"""Signs that times were shifted, or that the shifts took up what belongs to the ground."""

import numpy as np

from tomoctl.appraisal.estimate import Estimate
from tomoctl.appraisal.posterior import trend_patterns
from tomoctl.core.arrays import rms
from tomoctl.core.notes import Notes
from tomoctl.core.units import shown_time
from tomoctl.defaults.zero_time import LEAST_DELAY, measured_delay
from tomoctl.inverse.solvers.tikhonov import TikhonovFamily
from tomoctl.survey.survey import Survey

_LARGE, _HUGE = 0.08, 0.2  # RMS shift over the usual time; those of field lines are 0.02 to 0.05
_SIGNIFICANT = 4.0  # deviations, since the deviation itself is only linearized


def large_shifts(estimate: Estimate, survey: Survey, notes: Notes) -> None:
    """What all picks share is a delay, or a skin thinner than the cells, unless it is huge."""
    shifts = estimate.predicted - estimate.solution.state.predicted - estimate.delay
    if not estimate.statics():
        return
    shared, usual = float(np.nanmedian(shifts)), np.median(np.abs(estimate.problem.observed))
    if (size := rms(shifts - np.clip(shared, -_HUGE * usual, _HUGE * usual))) > _LARGE * usual:
        kind = max(estimate.statics(), key=lambda kind: rms(estimate.statics()[kind]))
        notes.warn(
            f"The time shifts are {shown_time(size)} RMS, or {size / usual:.0%} of the median "
            "time. That is too much for a correction, so the model, the geometry or the triggers "
            f"are wrong. Check the positions, and compare with inversion.{kind}_shifts = false.",
            "failed" if size > _HUGE * usual else "doubtful",
        )


def _angle_shifts(estimate: Estimate) -> str | None:
    shifts, noise = estimate.statics().get("angle"), estimate.unweighted(estimate.noise)
    if shifts is None or rms(shifts - shifts.mean()) <= noise:
        return None
    return (
        f"Times change with the ray's dip by {shown_time(np.ptp(shifts))} more than the model "
        "explains. Anisotropy or a wrong zero time would do that, and would bias all velocities: "
        'try inversion.anisotropy = "fit" or inversion.delay = "fit".'
    )


def _shared_shift(estimate: Estimate, usual: float) -> float:
    """What the shifts add to every pick, if that stands out."""
    shifts = estimate.predicted - estimate.solution.state.predicted - estimate.delay
    shared, noise = float(np.nanmedian(shifts)), estimate.unweighted(estimate.residual_noise)
    return shared * (abs(shared) > max(2 * np.nanstd(shifts), 2 * noise, LEAST_DELAY * usual))


def _common_delay(estimate: Estimate, usual: float) -> float:
    """A time that all picks share, if one is called for while the reference is free to follow."""
    family = estimate.family
    if not (isinstance(family, TikhonovFamily) and family.quick):
        return 0.0
    system = family.system
    ones = system.whiten(np.full(system.shape[0], usual))
    columns = np.column_stack([system.dot(trend_patterns(estimate)), ones])
    estimator, covariance = estimate.response.regress(columns, estimate.noise)
    mean = estimator @ system.rhs
    least = max(_SIGNIFICANT**2 * covariance[-1, -1], LEAST_DELAY**2)
    return float(mean[-1] * usual * (mean[-1] ** 2 > least))


def _skin_would_do(delay: float, survey: Survey) -> bool:
    """Whether a slow skin would give this delay: it needs an end of most rays at the ground."""
    if delay < 0 or not survey.domain.bed:
        return False
    within = survey.burials.min(axis=1) < survey.placed[0].spacing[-1] / 2
    return bool(within.mean() > 0.5)


def zero_time(estimate: Estimate, survey: Survey, notes: Notes) -> None:
    if angles := _angle_shifts(estimate):
        return notes.warn(angles, "doubtful")
    if not survey.picks or estimate.fits_delay or estimate.problem.forward.fits_anisotropy:
        return None
    usual = float(np.median(survey.picks.times))
    shared = _shared_shift(estimate, usual)
    delay = shared or _common_delay(estimate, usual)
    reading, count = measured_delay(survey.picks)
    if count == 1 and abs(reading - estimate.delay) > LEAST_DELAY * usual:
        notes.warn(
            f"The one pick at zero offset reads {shown_time(reading)}. If that is not a mispick, "
            "set "
            'inversion.delay = "fit".'
        )
    if not delay or _skin_would_do(delay, survey):
        return None
    if shared:
        notes.warn(
            f"The time shifts add about {shown_time(shared)} to every pick. A delay common to all "
            'may be a wrong zero time: if so, set inversion.delay = "fit".',
            "doubtful",
        )
    else:
        notes.warn(
            f"The picks would fit better with a delay of {shown_time(delay)} common to all, which "
            'changes the velocities. If the zero time is in doubt, set inversion.delay = "fit".',
            "doubtful",
        )
    return None
