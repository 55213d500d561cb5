"""The part of `forward` and `invert` that says which bodies of the true model the survey shows."""

from collections.abc import Callable

import numpy as np

from tomoctl.appraisal.accuracy import FEWEST_HELD
from tomoctl.appraisal.targets import SEEN, Target, strength
from tomoctl.core.arrays import Array, Mask
from tomoctl.core.notes import Notes
from tomoctl.workflow.setup import Setup
from tomoctl.workflow.simulation import noise_at, predicted, with_model
from tomoctl.workflow.stages.findings import Findings

_MOST_UNNAMED = 12  # bodies; each costs a simulation, and more than this are a texture


def _bodies(setup: Setup) -> dict[str, list[int]]:
    """Those that share each name. If none has a name, each stands alone under its key."""
    bodies = setup.settings.model.body if setup.settings.model else ()
    named: dict[str, list[int]] = {}
    for index, body in enumerate(bodies):
        if body.name:
            named.setdefault(body.name, []).append(index)
    if named or setup.survey.measured or len(bodies) > _MOST_UNNAMED:
        return named
    return {f"model.body.{index}": [index] for index in range(len(bodies))}


def find_targets(setup: Setup, with_all: Callable[[], Array]) -> list[Target]:
    """Simulate the survey without each body. `with_all` gives the data of the whole model."""
    model, survey, noise = setup.settings.model, setup.survey, setup.settings.noise
    if not (model and setup.truth and (bodies := _bodies(setup))):
        return []
    data, targets = with_all(), []
    deviation = survey.measured.errors if survey.measured else None
    if noise:
        deviation = noise_at(setup, data, float(np.hypot(noise.level, noise.shared))).deviation
    for name, own in bodies.items():
        others = tuple(body for index, body in enumerate(model.body) if index not in own)
        plain = with_model(setup, model.model_copy(update={"body": others}), Notes())
        assert plain.truth
        cells = ~np.isclose(plain.truth.parameters, setup.truth.parameters, atol=0)
        cells &= survey.domain.active
        if model.has_targets or cells.any():
            without = predicted(plain)
            largest = float(np.nanmax(np.abs(data - without), initial=0))
            signal = strength(data, without, deviation)
            targets.append(Target(name, model.has_targets, cells, signal, largest))
    return targets


def run(setup: Setup, targets: list[Target], held: Mask | None = None) -> Findings:
    """A body that is not seen is a doubt if the error bars have not `held` the truth in it."""
    notes = Notes()
    if not targets:
        return Findings()
    for target in (target for target in targets if not target.seen):
        share = (
            held.ravel()[target.cells].mean() if held is not None and target.cells.any() else 1.0
        )
        name = f'The target "{target.name}"' if target.named else f"The body {target.name}"
        notes.warn(
            f"{name} is not seen by this survey: beyond a few data that could be mispicks, its "
            f"signal is {target.strength:.1f} times the noise, and {SEEN:g} is needed.",
            "doubtful" if 100 * share < FEWEST_HELD else None,
        )
    named = [target for target in targets if target.named]
    metrics: dict[str, object] = {"targets_seen": [t.name for t in named if t.seen]}
    arrays: dict[str, Array] = {}
    if named:
        metrics["target_strength"] = {target.name: target.strength for target in named}
        metrics["target_change"] = {target.name: target.largest for target in named}
    if shown := [target for target in targets if target.named or not target.seen]:
        arrays = {
            "target_names": np.array([target.name for target in shown]),
            "target_seen": np.array([target.seen for target in shown]),
            "target_cells": np.reshape([t.cells for t in shown], (-1, *setup.survey.domain.shape)),
        }
    return Findings(arrays, metrics, notes)
