"""The change of slowness since a baseline, from the differences of the times."""

from dataclasses import replace

import numpy as np

from tomoctl.appraisal.estimate import Estimate
from tomoctl.core.arrays import Array, Mask
from tomoctl.defaults.autogrid import sensor_spacing
from tomoctl.measurements import along_rays
from tomoctl.measurements.along_rays import Measurement, MeasurementMethod, PriorChoice
from tomoctl.model.quantity import CHANGE
from tomoctl.physics.base import Physics
from tomoctl.physics.derived import RatioPhysics
from tomoctl.survey.pairing import pair_up
from tomoctl.survey.survey import Survey

_REACH = 0.1  # of the spacing: how far a sensor may have moved, and still be the same one
FEWEST, _FEWEST_PAIRS = 5, 20  # picks to invert at all; pairs that give the noise of a difference
_LEAST_ERROR = 2e-5  # of the usual time: what tracing the same ray twice can be trusted to
_BENDS = 0.05  # change of slowness from which the rays are traced again
_LEAST_RATIO = 0.2  # of slownesses, for a start: a linear fit to a large change may go negative


def differences(
    estimate: Estimate, first: Survey, observed: Array, later: Survey, rays: Physics, times: Array,
    errors: Array | None,
) -> tuple[Measurement, Mask]:  # fmt: skip
    """The `later` survey's `times` less those `observed` in the `first`, and which were paired.

    The `estimate` of the first stands in for a pick that it lacks, and says what it is worth that a
    sensor has moved a little. `rays` are those of the later survey.
    """
    baseline, (grid, *ends) = rays.linearize(estimate.parameters), first.placed
    reach = _REACH * min(sensor_spacing(*ends), float(grid.extent.min()))
    pairs = pair_up(first.placed[1:], later.placed[1:], reach)
    misses = observed - estimate.solution.state.predicted
    earlier = np.where(pairs.exact, pairs.of(observed), baseline.predicted + pairs.of(misses))
    paired = np.isfinite(earlier)
    earlier = np.where(paired, earlier, baseline.predicted + np.nanmedian(misses))
    if first.measured and (stated := first.measured.errors) is not None:
        theirs = np.where(paired, pairs.of(stated), np.median(stated))
        errors = theirs if errors is None else np.hypot(theirs, errors)
    rounding = np.diff(np.unique(times)).min(initial=np.ptp(times)) / np.sqrt(6)
    data = Measurement(
        survey=replace(later, domain=estimate.cells),
        physics=RatioPhysics(rays, estimate.parameters, baseline),
        quantity=CHANGE,
        observed=np.where(np.isfinite(baseline.predicted), times - earlier, np.nan),
        errors=errors,
        least_error=max(_LEAST_ERROR * float(np.median(times)), rounding * _is_rounded(times)),
        kinds=(),
    )
    return data, paired


def _is_rounded(times: Array) -> bool:
    """Whether the times lie on whole samples, so that most differences may be exactly zero."""
    steps = np.diff(np.unique(times))
    counts = steps / steps.min(initial=np.inf)
    return len(steps) > _FEWEST_PAIRS and bool(np.abs(counts - counts.round()).max() < 0.01)


def weighed(
    data: Measurement, paired: Mask, method: MeasurementMethod, baseline_noise: float
) -> Measurement:
    """A pick without a partner keeps the errors that a pair would share, so it counts for less."""
    if paired.all() or paired.sum() < _FEWEST_PAIRS:
        return data
    pairs = replace(data, observed=np.where(paired, data.observed, np.nan))
    pilot = along_rays.everywhere(pairs, method, along_rays.pose(pairs, method, 1.0, 1.0))
    lone = np.sqrt(2) * baseline_noise / pilot.unweighted(pilot.noise)
    errors = np.ones(len(paired)) if data.errors is None else data.errors
    return replace(data, errors=errors * np.where(paired, 1.0, max(lone, 1.0)))


def estimate_change(data: Measurement, method: MeasurementMethod) -> tuple[Estimate, PriorChoice]:
    """On the baseline's rays first. A large change bends them, and then it is iterated."""
    problem, physics = along_rays.pose(data, method, 1.0, 1.0), data.physics
    choice = along_rays.compare_priors(data, method, problem, about_median=False)
    pilot = choice.best
    assert isinstance(physics, RatioPhysics)
    if not physics.rays.linear and np.abs(pilot.model - 1)[pilot.cells.active].max() > _BENDS:
        forward = replace(problem.forward, physics=replace(physics, linear=False))
        problem = replace(problem, forward=forward, start=np.maximum(pilot.model, _LEAST_RATIO))
    if method.is_automatic() and problem.forward.linear:
        return pilot, choice
    return along_rays.solve(data, method, problem, pilot), choice
