"""`time-lapse`: the change of velocity since the baseline, from the differences of the times."""

from dataclasses import replace
from typing import Any

import numpy as np

from tomoctl.appraisal.accuracy import DEVIATIONS_95, Truth
from tomoctl.core.arrays import Array, Mask, banded, rms
from tomoctl.core.errors import InputError
from tomoctl.core.notes import Notes
from tomoctl.core.services import Services
from tomoctl.measurements import along_rays, time_lapse
from tomoctl.measurements.along_rays import Measurement, MeasurementMethod
from tomoctl.measurements.interfaces import Change, with_interfaces
from tomoctl.measurements.time_lapse import FEWEST
from tomoctl.model.painting import resample
from tomoctl.model.quantity import CHANGE
from tomoctl.physics.base import in_medium
from tomoctl.spec.along_rays import TimeLapseSettings
from tomoctl.workflow.inputs.method_input import method_of
from tomoctl.workflow.inputs.repeat_input import Repeat, read_repeats, simulate_repeats
from tomoctl.workflow.interpreting import Answer
from tomoctl.workflow.planning import plan_physics
from tomoctl.workflow.stages.findings import Findings, lambda_choice, ray_arrays

_MOSTLY_PAIRED = 0.5
_OF_DATA = ("difference", "residual", "paired", "repeat_sources", "repeat_receivers")
_OF_ALL = ("regularizer", "selector", "error_bar")


def _differences(fit: Answer, repeat: Repeat, given: TimeLapseSettings) -> tuple[Measurement, Mask]:
    setup, estimate, grid = fit.setup, fit.estimate, fit.setup.survey.placed[0]
    survey, truth = replace(repeat.survey, domain=repeat.survey.domain.on(grid)), None
    rays = plan_physics(setup.kind, setup.settings, survey).build()
    rays = in_medium(rays, float(np.exp(estimate.solution.state.log_anisotropy)))
    data, paired = time_lapse.differences(
        estimate, setup.survey, fit.data.observed, survey, rays, repeat.times, repeat.errors
    )
    if repeat.slowness is not None and setup.truth:
        later = resample(repeat.slowness, repeat.survey.placed[0], grid)
        truth = Truth(later / setup.truth.parameters, estimate.cells, CHANGE)
    kinds = ("source", "receiver") * given.shifts
    return replace(data, kinds=kinds, offset=given.drift, truth=truth), paired


def _one(
    fit: Answer, repeat: Repeat, name: str, given: TimeLapseSettings, method: MeasurementMethod
) -> Findings:
    (data, paired), cells, notes = _differences(fit, repeat, given), fit.estimate.cells, Notes()
    if np.isfinite(data.observed).sum() < FEWEST:
        raise InputError(f'The repeat "{name}" has fewer than {FEWEST} picks that can be used.')
    centre = float(np.nanmedian(data.observed)) * given.drift
    noise = rms(fit.data.observed - fit.estimate.solution.state.predicted - fit.estimate.delay)
    data = time_lapse.weighed(replace(data, observed=data.observed - centre), paired, method, noise)
    estimate, priors = time_lapse.estimate_change(data, method)
    deviation, kind = along_rays.error_bar(estimate, data, method, priors)
    drift = estimate.solution.amplitudes[-1] if given.drift else 0.0
    found = Change(estimate.parameters, deviation, along_rays.residual_of(estimate)[0], drift)
    layered = fit.ensemble and fit.interpretation and fit.interpretation.likeliest
    if layered and layered.hypothesis.count > 1 and method.is_automatic():
        found = with_interfaces(found, estimate, data, layered)
    ratio, deviation, residual = found.ratio, found.deviation, found.residual
    change, bar = CHANGE.image_of(ratio), CHANGE.image_deviation(ratio, deviation)
    coverage, reach = estimate.solution.state.coverage, DEVIATIONS_95 * bar
    significant = (np.abs(change) > reach) & cells.active
    fields = {"": change, "_std": bar, "_low": change - reach, "_high": change + reach}
    arrays = {f"change_percent{end}": cells.gridded(field) for end, field in fields.items()}
    arrays |= {"significant": significant.reshape(cells.shape), "coverage": cells.gridded(coverage)}
    seen = cells.active & (coverage > 0)
    metrics: dict[str, Any] = {
        "data": int(np.isfinite(residual).sum()),
        "paired": int(paired.sum()),
        "dropped": repeat.dropped,
        "mispicks": len(estimate.mispicks),
        "drift": centre + found.drift,
        "difference_rms": rms(data.observed[paired] if paired.any() else data.observed),
        "rms": rms(residual[paired] if paired.any() else residual),
        "lambda": estimate.value,
        "change_min_percent": change[seen].min(),
        "change_max_percent": change[seen].max(),
        "change_std_percent": np.median(bar[seen]),
        "significant_percent": 100 * significant[cells.active].mean(),
    }
    if found.shifts is not None:
        arrays |= banded("interface_shift", found.shifts.reshape(3, -1, *cells.shape[1:]))
        metrics["interface_chance"] = found.probability
    if data.truth:
        arrays["true_change_percent"] = cells.gridded(data.truth.image)
        metrics["change_error_percent"] = data.truth.errors(ratio)["change_percent_error_percent"]
        metrics["interval_coverage_percent"] = data.truth.percent_held(ratio, deviation)
    if paired.mean() < _MOSTLY_PAIRED:
        notes.warn(
            f'Only {paired.sum():,} of the {len(paired):,} picks of "{name}" repeat one of the '
            "baseline's. The others are compared with its model, whose errors can "
            "pass for a change.",
            "doubtful",
        )
    if not estimate.solution.converged or (ratio[cells.active] <= 0).any():
        notes.warn(f'The change of "{name}" has not converged to a physical model.', "doubtful")
    choice = lambda_choice(method.regularizer.kind, method.rule, estimate, "time_lapse.")
    arrays |= {"difference": data.observed + centre, "residual": residual, "paired": paired}
    arrays |= {"repeat_sources": data.survey.placed[1], "repeat_receivers": data.survey.placed[2]}
    return Findings(arrays, metrics | choice.metrics | {"error_bar": kind}, notes + choice.notes)


def _stacked(parts: list[Findings]) -> Findings:
    """Fields gain a first axis, the data stand end to end, and metrics become lists."""
    arrays: dict[str, Array] = {
        name: (np.concatenate if name in _OF_DATA else np.stack)([p.arrays[name] for p in parts])
        for name in parts[0].arrays
    }
    arrays["repeat"] = np.repeat(np.arange(len(parts)), [len(p.arrays["paired"]) for p in parts])
    metrics = {name: [part.metrics[name] for part in parts] for name in parts[0].metrics}
    metrics |= {name: parts[0].metrics[name] for name in _OF_ALL}
    return Findings(arrays, metrics, sum((part.notes for part in parts), Notes()))


def run(fit: Answer, services: Services) -> Findings:
    original, notes = fit.original, Notes()
    settings, estimate = fit.setup.settings, fit.estimate
    given, names = (
        settings.time_lapse or TimeLapseSettings(),
        [each.name for each in settings.repeat],
    )
    repeats = read_repeats(original, notes) or simulate_repeats(original, fit.data)
    method = method_of(fit.setup, given, "time_lapse")
    parts: list[Findings] = []
    for repeat, name in zip(repeats, names, strict=True):
        services.progress("Repeats", len(parts), len(names))
        parts.append(_one(fit, repeat, name, given, method))
    physics = fit.posed.problem.forward.physics_at(estimate.solution.state.log_anisotropy)
    arrays = {
        "repeat_names": np.array(names),
        "velocity": estimate.cells.gridded(1 / estimate.parameters),
        **ray_arrays(physics, estimate.parameters, fit.setup.survey.count),
    }
    return (Findings(arrays, {"repeats": names}, notes) + _stacked(parts)).judged(fit.setup.notes)
