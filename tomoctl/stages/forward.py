"""`forward`: the exact data of the true model."""

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.core.errors import InputError
from tomoctl.physics.born import WEAK_PHASE_SHIFT, phase_shift
from tomoctl.stages.coverage import coverage, ray_arrays
from tomoctl.stages.study import Findings, Study, percent_error, rms


def run(study: Study) -> Findings:
    experiment, survey = study.experiment, study.survey
    truth = experiment.truth
    if truth is None:
        raise InputError(
            "forward computes the data of a [model], and there is none. Add one, such as "
            'velocity = 1500 or file = "results/name/invert.npz".'
        )
    data, physics = experiment.exact, experiment.true_physics
    linearization = physics.linearize(truth)
    seen = coverage(physics, linearization.jacobian)
    found = Findings(uses_method=False)
    found.arrays = {
        "data": study.as_data(data),
        "parameters": study.flat(truth),
        "velocity": survey.grid and study.gridded(study.parameters.velocity(truth)),
        "coverage": study.gridded(seen),
        "anisotropy": experiment.true_anisotropy,
        **ray_arrays(physics, truth, survey.count),
    }
    sizes = np.abs(study.as_data(data)) if experiment.kind == "born" else data
    found.metrics = {
        "data": len(sizes),
        "parameters": int(survey.active.sum()),
        "data_min": np.nanmin(sizes),
        "data_max": np.nanmax(sizes),
        "covered_percent": 100 * np.mean(seen[survey.active] > 0),
        "unreached": int(np.isnan(data).sum()),
    }
    if study.settings.simulation.physics or study.settings.simulation.refine > 1:
        both = np.isfinite(data + linearization.predicted)
        found.metrics["modelling_error_percent"] = percent_error(
            linearization.predicted[both], data[both]
        )
    if survey.measured:
        found.arrays["observed"] = study.as_data(survey.measured.values)
        found.metrics["rms"] = rms(survey.measured.values - data)
    if experiment.kind == "born":
        check_scattering(study, truth, found)
    return found


def check_scattering(study: Study, object_function: Array, found: Findings) -> None:
    """Record the largest extra phase through a model, and warn if Born cannot follow it."""
    grid, sources, receivers = study.survey.placed
    frequencies, background = study.survey.frequencies, study.parameters.background
    assert frequencies is not None and background
    shift = phase_shift(
        grid, np.minimum(object_function, 1), sources, receivers, frequencies, background
    )
    found.metrics["phase_shift"] = shift
    if shift > WEAK_PHASE_SHIFT:
        found.notes.warn(
            f"Scattering is not weak: the model shifts the phase by up to {shift:.2g} rad, and the "
            f"Born approximation holds to about {WEAK_PHASE_SHIFT:g}. Lower frequencies would "
            "suit it."
        )
