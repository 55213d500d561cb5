"""`forward`: the exact data of the true model."""

import math
from collections.abc import Callable

import numpy as np

from tomoctl.appraisal.targets import Target
from tomoctl.core.arrays import Array, percent_error, rms
from tomoctl.core.notes import Notes
from tomoctl.physics.base import in_medium
from tomoctl.workflow.setup import Setup
from tomoctl.workflow.simulation import true_anisotropy
from tomoctl.workflow.stages import targets
from tomoctl.workflow.stages.findings import Findings, ray_arrays

_LARGEST_MATRIX = 40_000  # entries, each of which a figure can still show


def run(setup: Setup, data: Array, find_targets: Callable[[], list[Target]]) -> Findings:
    survey, cells, truth, notes = setup.survey, setup.survey.domain, setup.truth, Notes()
    assert truth
    physics = in_medium(setup.physics, true_anisotropy(setup))
    own = physics.linearize(truth.parameters)
    seen = physics.coverage(own.jacobian)
    arrays = {
        "data": survey.as_data(data),
        "parameters": cells.flat(truth.parameters),
        setup.quantity.array: cells.grid and cells.gridded(truth.image),
        "coverage": cells.gridded(seen),
        "anisotropy": true_anisotropy(setup),
        **ray_arrays(physics, truth.parameters, survey.count),
    }
    sizes = data if survey.frequencies is None else np.abs(survey.as_data(data))
    metrics = {
        "data": len(sizes),
        "parameters": int(cells.active.sum()),
        "data_min": np.nanmin(sizes),
        "data_max": np.nanmax(sizes),
        "covered_percent": 100 * np.mean(seen[cells.active] > 0),
        "unreached": int(np.isnan(data).sum()),
    }
    if setup.settings.simulation.physics or setup.settings.simulation.refine > 1:
        both = np.isfinite(data + own.predicted)
        metrics["modelling_error_percent"] = percent_error(own.predicted[both], data[both])
    if survey.measured:
        arrays["observed"] = survey.as_data(survey.measured.values)
        metrics["rms"] = rms(survey.measured.values - data)
    if math.prod(own.jacobian.shape) <= _LARGEST_MATRIX:
        arrays["jacobian"] = own.jacobian.to_dense()
    found = Findings(arrays, metrics | physics.validity(truth.parameters, notes), notes)
    planned = setup.settings.model and setup.settings.model.has_targets
    return found + targets.run(setup, find_targets() if planned else [])
