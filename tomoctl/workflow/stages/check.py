"""`check`: what was read and assumed, with nothing heavy computed."""

from collections.abc import Callable
from typing import Any

import numpy as np

from tomoctl.appraisal.scatter import Tolerance
from tomoctl.core.notes import Notes
from tomoctl.defaults.regularizer import Context, build_regularizer
from tomoctl.survey.pick_errors import picking_error
from tomoctl.survey.picks import Picks, distinct_points
from tomoctl.workflow.inputs.repeat_input import read_repeats
from tomoctl.workflow.inputs.tie_input import ties_of
from tomoctl.workflow.interpreting import has_level_beds
from tomoctl.workflow.inversion import Method, Posed
from tomoctl.workflow.setup import Setup
from tomoctl.workflow.stages import elastic
from tomoctl.workflow.stages.findings import Findings
from tomoctl.workflow.waves import wave_setups, waves_of

_READING = ("format", "time_unit", "length_unit", "vertical")


def _pick_metrics(picks: Picks) -> dict[str, Any]:
    velocities, errors = picks.apparent_velocities, picking_error(picks)
    return {
        "dropped": sum(map(len, picks.dropped.values())),
        "dropped_lines": picks.dropped,
        **{name: picks.reading.get(name) for name in _READING},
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


def run(setup: Setup, method: Method, pose: Callable[[], Posed]) -> Findings:
    """It builds whatever can refuse its settings. It poses the problem only to fit a start."""
    settings, survey, mapping = setup.settings, setup.survey, method.forward.parameterization
    Tolerance(settings.stability, survey.domain, setup.quantity)
    ties_of(settings.layers.tie, survey)
    if survey.measured and not setup.kind.linear:
        pose()
    else:
        plain = settings.regularizer.model_copy(update={"contrast": None, "body_velocity": None})
        build_regularizer(plain, Context(mapping, setup.quantity, survey, np.zeros(0), 1.0))
    count = len(survey.as_data(np.zeros(survey.count)))
    metrics: dict[str, Any] = {"picks": count, "dropped": 0, "apparent_velocity": None}
    if survey.picks:
        metrics |= _pick_metrics(survey.picks)
    if survey.measured and survey.measured.errors is not None:
        metrics["noise_stated"] = np.median(survey.measured.errors)
    for role, points in (("sources", survey.sources), ("receivers", survey.receivers)):
        if points is not None:
            metrics[role] = len(distinct_points(points)[0])
    if survey.domain.grid:
        metrics["cells"] = survey.domain.grid.counts
    metrics |= {
        "parameters": int(survey.domain.active.sum()),
        "physics": settings.physics.kind,
        "regularizer": settings.regularizer.kind,
        "backend": settings.solver.backend,
        "memory_bytes": round(method.bytes),
    }
    if survey.picks and survey.picks.amplitudes is not None:
        metrics["amplitudes"] = int(np.sum(survey.picks.amplitudes > 0))
    if has_level_beds(setup):
        metrics["model"] = "level beds"
    notes = Notes()
    if "S" in waves_of(setup) or settings.elastic:
        setups = wave_setups(setup)
        metrics["picks_by_wave"] = {wave: each.survey.count for wave, each in setups.items()}
        notes.warnings += [w for w in setups["S"].notes.warnings if w not in setup.notes.warnings]
        elastic.ground_of(setup, notes)
    if repeats := read_repeats(setup, notes):
        metrics["repeat_picks"] = [repeat.survey.count for repeat in repeats]
    return Findings(metrics=metrics, notes=notes)
