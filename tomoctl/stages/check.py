"""`check`: what was read and assumed, with nothing heavy computed."""

from typing import Any

import numpy as np

from tomoctl.stages.study import Findings, Study
from tomoctl.survey.pick_errors import picking_error
from tomoctl.survey.picks import Picks, distinct_points


def _pick_metrics(picks: Picks) -> dict[str, Any]:
    velocities, errors = picks.apparent_velocities, picking_error(picks)
    return {
        "dropped": sum(map(len, picks.dropped.values())),
        "dropped_lines": picks.dropped,
        **{
            name: picks.reading.get(name)
            for name in ("format", "time_unit", "length_unit", "vertical")
        },
        "apparent_velocity_min": velocities.min(),
        "apparent_velocity": np.median(velocities),
        "apparent_velocity_max": velocities.max(),
        "time_min": picks.times.min(),
        "time_max": picks.times.max(),
        "reciprocal_pairs": errors.reciprocal_pairs,
        "reciprocal_error": errors.reciprocal,
        "repeated_pairs": errors.repeated_pairs,
        "repeated_error": errors.repeated,
        "reading": picks.notes,
    }


def run(study: Study) -> Findings:
    experiment, survey, settings = study.experiment, study.survey, study.settings
    inversion = study.inversion
    inversion.validate()
    found = Findings()
    found.metrics = {
        "picks": survey.count // (2 if experiment.kind == "born" else 1),
        "dropped": 0,
        "apparent_velocity": None,
    }
    if survey.picks:
        found.metrics |= _pick_metrics(survey.picks)
    if survey.measured and survey.measured.errors is not None:
        found.metrics["noise_stated"] = np.median(survey.measured.errors)
    if survey.sources is not None and survey.receivers is not None:
        found.metrics |= {
            "sources": len(distinct_points(survey.sources)[0]),
            "receivers": len(distinct_points(survey.receivers)[0]),
        }
    if survey.grid:
        found.metrics["cells"] = survey.grid.counts
    found.metrics |= {
        "parameters": int(survey.active.sum()),
        "physics": experiment.kind,
        "regularizer": settings.regularizer.kind,
        "backend": settings.solver.backend,
        "memory_bytes": round(inversion.memory_bytes),
    }
    return found
