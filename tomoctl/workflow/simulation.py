"""The data of a case: simulated from its model, or as they were measured."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tomoctl.appraisal.accuracy import Truth
from tomoctl.catalog import PHYSICS
from tomoctl.core.arrays import Array
from tomoctl.core.errors import ComputationError
from tomoctl.core.notes import Notes
from tomoctl.core.sharing import shared
from tomoctl.core.text import name_numbers
from tomoctl.inverse.noise_level import NoiseLevel, data_weights, noise_level
from tomoctl.inverse.statics import KINDS, along_gathers, shift_matrix, shifted
from tomoctl.physics.base import Physics, in_medium
from tomoctl.spec.model import ModelSettings
from tomoctl.survey.noise import Noise, noise_for
from tomoctl.workflow.inputs.model_input import model_parameters
from tomoctl.workflow.planning import plan_physics
from tomoctl.workflow.setup import Setup

# Realizations beyond those of any noisy copy: the shared error, the amplitudes, and each repeat.
SHARED_DRAW, AMPLITUDE_DRAW, FIRST_REPEAT_DRAW = range(10**8, 10**8 + 3)


class Data(NamedTuple):
    """`observed` is what is inverted: the measured data, or the first noisy copy of the exact ones.

    Copies are made of `clean`, with `noise`; that is None for measured data without `[noise]`.
    """

    clean: Array
    observed: Array
    noise: Noise | None
    level: NoiseLevel

    def copy_noise(self, level: Callable[[], float]) -> Noise:
        """`noise`, or else Gaussian noise like that of the measured data, at a weighted level."""
        return self.noise or Noise(level() / self.level.weights)


def _stored(setup: Setup) -> Mapping[str, Array]:
    return setup.stored.result if setup.stored and setup.stored.result else {}


def true_anisotropy(setup: Setup) -> float:
    model = setup.settings.model
    return (model and model.anisotropy) or float(_stored(setup).get("anisotropy", 1.0))


def simulator(setup: Setup) -> tuple[Physics, Array]:
    """The physics that simulates, and the true parameters on its grid."""
    settings, survey, refine = setup.settings, setup.survey, setup.settings.simulation.refine
    assert settings.model and setup.truth
    physics, parameters = setup.physics, setup.truth.parameters
    if settings.simulation.physics not in (None, settings.physics.kind) or refine > 1:
        grid = survey.placed[0].refined(refine)
        finer = replace(survey, domain=survey.domain.on(grid))
        kind = PHYSICS[settings.simulation.physics] if settings.simulation.physics else setup.kind
        physics = plan_physics(kind, settings, finer).build()
        parameters = model_parameters(
            settings.model, setup.stored, survey, setup.quantity, "model", setup.notes, refine
        )
    return in_medium(physics, true_anisotropy(setup)), parameters


def with_model(setup: Setup, model: ModelSettings, notes: Notes) -> Setup:
    """The same survey over other ground."""
    survey, settings = setup.survey, setup.settings.model_copy(update={"model": model})
    parameters = model_parameters(model, setup.stored, survey, setup.quantity, "model", notes)
    truth = Truth(parameters, survey.domain, setup.quantity)
    return replace(setup, settings=settings, truth=truth, notes=notes)


def predicted(setup: Setup) -> Array:
    """What the physics alone gives for `[model]`."""
    physics, parameters = simulator(setup)
    size = 8.0 * (len(parameters) + setup.survey.count)
    return shared(
        lambda: (physics, parameters.tobytes()), lambda: physics.predict(parameters), size
    )


def simulate(setup: Setup, data: Array) -> Array:
    """The noise-free data of `[model]`, from those `predicted`, with NaN where no ray arrives."""
    model = setup.settings.model
    assert model
    if missed := int(np.isnan(data).sum()):
        if missed == len(data):
            raise ComputationError('No ray reaches its receiver; use physics.kind = "bent".')
        rows = name_numbers("number", np.flatnonzero(np.isnan(data)) + 1)
        setup.notes.warn(
            f"No ray reaches the receiver of {missed} of {len(data)} data ({rows}); they are left "
            "out."
        )
    return _with_stored_statics(setup, data) if model.shifts and setup.kind.rays else data


def _with_stored_statics(setup: Setup, data: Array) -> Array:
    """Add the time shifts that the model file holds, if the sensors are real ones."""
    result, geometry = _stored(setup), setup.settings.geometry
    kinds = [kind for kind in KINDS if f"{kind}_shifts" in result]
    total = np.full(len(data), float(result.get("delay", 0.0)))
    if not (kinds or total.any()) or (geometry and geometry.kind != "points"):
        return data
    setup.notes.choose("model.shifts", True, "the model file's time shifts belong to its fit")
    for kind in kinds:
        matrix = shift_matrix(kind, result[f"shifted_{kind}s"], *setup.survey.placed[1:])
        total += matrix @ result[f"{kind}_shifts"]
    if "gather_shifts" in result:
        stored = result["sources"], result["receivers"], result["gather_shifts"]
        total += along_gathers(*stored, *setup.survey.placed[1:])
    return shifted(data, total)


def noise_at(setup: Setup, clean: Array, level: float) -> Noise:
    """Noise of the spec's kind at any level."""
    given, is_complex = setup.settings.noise, setup.survey.frequencies is not None
    kind, seed = (given.kind, given.seed) if given else ("gaussian-relative", 0)
    return noise_for(np.nan_to_num(clean), kind, level, seed, is_complex)


def data_of(setup: Setup) -> Data:
    return observe(setup, lambda: simulate(setup, predicted(setup)))


def observe(setup: Setup, exact: Callable[[], Array]) -> Data:
    """The measured data if there are any, and else the `exact` ones with their noise."""
    measured, picks, given = setup.survey.measured, setup.survey.picks, setup.settings.noise
    clean = measured.values if measured else exact()
    noise = noise_at(setup, clean, given.level if given else 0.0)
    deviation = noise.deviation
    if given and given.shared:
        common = noise_at(setup, clean, given.shared)
        noise = replace(noise, shared=common.draw(SHARED_DRAW))
        deviation = np.hypot(deviation, common.deviation)
    observed = clean if measured else clean + noise.draw(0)
    weights = data_weights(observed, measured.errors if measured else None)
    errors, times = measured.errors if measured else deviation, picks.times if picks else None
    level = noise_level(weights, errors, times, setup.settings.selector.noise, setup.kind.linear)
    level = level.above(measured.least_error) if measured and measured.least_error else level
    return Data(clean, observed, noise if given or not measured else None, level)
