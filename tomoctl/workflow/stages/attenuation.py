"""`attenuation`: the loss of amplitude in each cell, along the rays of the velocity model."""

from dataclasses import replace

import numpy as np

from tomoctl.appraisal.accuracy import DEVIATIONS_95, Truth
from tomoctl.appraisal.coverage import well_covered
from tomoctl.appraisal.estimate import Estimate
from tomoctl.core.arrays import Array, rms
from tomoctl.core.errors import InputError
from tomoctl.core.notes import Notes
from tomoctl.defaults.estimator import spans_dips
from tomoctl.measurements import along_rays, attenuation
from tomoctl.measurements.along_rays import Measurement, MeasurementMethod, PriorChoice
from tomoctl.model.painting import paint_attenuation
from tomoctl.model.quantity import ATTENUATION
from tomoctl.physics.derived import MatrixPhysics
from tomoctl.spec.along_rays import AttenuationSettings
from tomoctl.workflow.inputs.amplitude_input import FEWEST, Amplitudes, amplitudes_of
from tomoctl.workflow.inputs.data_input import PickedFile
from tomoctl.workflow.inputs.method_input import method_of
from tomoctl.workflow.interpreting import Answer
from tomoctl.workflow.setup import Setup
from tomoctl.workflow.stages.findings import Findings, lambda_choice, ray_arrays


def usable_amplitudes(setup: Setup, notes: Notes) -> Amplitudes:
    found = amplitudes_of(setup, setup.settings.attenuation or AttenuationSettings(), notes)
    counts = ", ".join(f"{rows.sum():,} {reason}" for reason, rows in found.faults.items())
    if found.usable.sum() < FEWEST:
        hint = ' If they are in decibels, name the column "amplitude (dB)".'
        raise InputError(
            f"attenuation needs {FEWEST} amplitudes, and only {found.usable.sum()} can be used"
            f"{f' ({counts})' * bool(counts)}.{hint * ('negative' in found.faults)}"
        )
    if found.faults:
        notes.warn(f"Amplitudes that were left out, of {len(found.values):,}: {counts}.")
    if setup.survey.is_shallow:
        notes.warn(
            "From the surface, first arrivals are head and diving waves, whose amplitudes do not "
            "fall as a power of the distance. What that leaves is imaged as attenuation.",
            "doubtful",
        )
    return found


def _image(
    estimate: Estimate,
    choice: PriorChoice,
    data: Measurement,
    method: MeasurementMethod,
    seen: Array,
) -> Findings:
    cells, values, notes = estimate.cells, np.maximum(estimate.parameters, 0), Notes()
    level = float(choice.rival.solution.amplitudes[-1])
    deviation, kind = along_rays.error_bar(estimate, data, method, choice, level)
    reach = DEVIATIONS_95 * deviation
    fields = {"": values, "_std": deviation}
    fields |= {"_low": np.maximum(values - reach, 0), "_high": values + reach}
    arrays = {f"attenuation{name}": cells.gridded(field) for name, field in fields.items()}
    metrics = {
        "attenuation_min": values[seen].min(),
        "attenuation_median": np.median(values[seen]),
        "attenuation_max": values[seen].max(),
        "attenuation_std_median": np.median(deviation[seen]),
        "error_bar": kind,
    }
    if share := attenuation.gaining_share(estimate, choice, seen):
        notes.warn(
            f"In {share:.0%} of the ground the amplitudes ask for less than no attenuation, so "
            "something else shapes them: focusing, a gain or normalizing, or another "
            "attenuation.spreading. Read only the broad pattern.",
            "doubtful",
        )
    if data.truth:
        arrays["true_attenuation"] = cells.gridded(data.truth.parameters)
        metrics["attenuation_error_percent"] = data.truth.errors(values)["model_error_percent"]
        metrics["interval_coverage_percent"] = data.truth.percent_held(values, deviation)
    return Findings(arrays, metrics, notes)


def _fit(estimate: Estimate, found: Amplitudes, centre: float, lengths: Array) -> Findings:
    """Misses are in nepers, so that a small one is a relative error of the amplitude."""
    (residual, statics), mispicks = along_rays.residual_of(estimate), estimate.mispicks
    losses = estimate.solution.state.predicted + statics + centre
    strength = -(centre + estimate.solution.amplitudes[-1])
    arrays = {
        "amplitude": found.values,
        "predicted_amplitude": found.gains * np.exp(-losses),
        "used": np.isfinite(residual),
        "ray_length": lengths,
        "loss": found.losses + strength,
        "residual": residual,
        "mispicks": mispicks,
    }
    metrics = {
        "data": int(np.isfinite(residual).sum()),
        "dropped": int(np.sum(~found.usable)),
        "dropped_by_reason": {reason: int(rows.sum()) for reason, rows in found.faults.items()},
        "mispicks": len(mispicks),
        "pattern": found.pattern,
        "source_strength": np.exp(strength),
        "rms": rms(residual),
        "noise_estimate": estimate.unweighted(estimate.residual_noise),
    }
    for kind, shifts in estimate.statics().items():
        assert estimate.problem.statics
        arrays[f"coupled_{kind}s"] = estimate.problem.statics.nodes[kind]
        arrays[f"{kind}_coupling"], metrics[f"{kind}_coupling_rms"] = np.exp(-shifts), rms(shifts)
    if misses := attenuation.withheld_misses(estimate, lengths, found.losses - centre):
        metrics["withheld_rms"], metrics["uniform_withheld_rms"] = misses
    return Findings(arrays, metrics)


def _quality(fit: Answer, given: AttenuationSettings, values: Array, seen: Array) -> Findings:
    file, frequency, notes = fit.setup.files.get("data.file"), given.frequency, Notes()
    if not frequency and isinstance(file, PickedFile) and file.frequency:
        frequency = file.frequency
        notes.choose("attenuation.frequency", frequency, "that of the first arrivals", 3)
    if not frequency:
        return Findings()
    quality = attenuation.quality_factor(values.ravel(), fit.estimate.parameters, frequency)
    metrics = {"frequency": frequency, "quality_factor_median": np.median(quality[seen])}
    return Findings({"quality_factor": fit.estimate.cells.gridded(quality)}, metrics, notes)


def run(fit: Answer) -> Findings:
    """`fit.original` has the grid that amplitudes are simulated on, which layers may have split."""
    setup, cells, notes = fit.setup, fit.estimate.cells, Notes()
    given, model = setup.settings.attenuation or AttenuationSettings(), setup.settings.model
    found, grid = usable_amplitudes(fit.original, notes), cells.grid_for("attenuation")
    physics = fit.posed.problem.forward.physics_at(fit.estimate.solution.state.log_anisotropy)
    rays = physics.linearize(fit.estimate.parameters)
    lengths, lossy = rays.jacobian.dot(np.ones(cells.size)), model and model.is_lossy
    angles = found.pattern == "dipole" and spans_dips(setup.survey)  # no antenna is an ideal dipole
    picks = setup.survey.picks
    data = Measurement(
        survey=replace(setup.survey, measured=None),
        physics=MatrixPhysics(rays.jacobian),
        quantity=ATTENUATION,
        observed=np.where(lengths > 0, found.losses, np.nan),
        errors=picks.errors if picks else None,  # both grow as a signal fades
        least_error=attenuation.LEAST_ERROR,
        kinds=("source", "receiver") * given.coupling + ("angle",) * (angles and given.coupling),
        truth=Truth(paint_attenuation(model, grid), cells, ATTENUATION)
        if model and lossy
        else None,
    )
    method = method_of(setup, given, "attenuation")
    estimate, choice, centre = attenuation.estimate_attenuation(data, method, lengths)
    coverage = rays.jacobian.tdot(1.0 * np.isfinite(data.observed))
    seen = well_covered(cells.gridded(coverage), grid, True).ravel()
    seen = seen if seen.any() else cells.active
    image = _image(estimate, choice, data, method, seen)
    arrays = {
        "coverage": cells.gridded(coverage),
        "velocity": cells.gridded(1 / fit.estimate.parameters),
        **ray_arrays(physics, fit.estimate.parameters, setup.survey.count),
    }
    findings = (
        Findings(arrays, {"lambda": estimate.value, "spreading": given.spreading}, notes)
        + lambda_choice(method.regularizer.kind, method.rule, estimate, "attenuation.")
        + image
        + _fit(estimate, found, centre, lengths)
        + _quality(fit, given, image.arrays["attenuation"], seen)
    )
    return findings.judged(setup.notes)
