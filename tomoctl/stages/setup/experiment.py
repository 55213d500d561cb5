"""One case, set up: its survey, physics and data. Parts are built when first needed."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.core.errors import ComputationError
from tomoctl.core.files import InputFile
from tomoctl.core.text import name_numbers
from tomoctl.physics.base import Physics
from tomoctl.spec.schema import Settings
from tomoctl.spec.survey import RAY_KINDS
from tomoctl.stages.setup import compatibility, resolve
from tomoctl.stages.setup.models import model_parameters
from tomoctl.stages.setup.notes import Notes
from tomoctl.stages.setup.parameters import Parameters
from tomoctl.stages.setup.physics import Built, build_physics, simulator, with_anisotropy
from tomoctl.stages.setup.survey import load_survey
from tomoctl.survey.noise import Noise, noise_for
from tomoctl.survey.shifts import KINDS as SHIFT_KINDS
from tomoctl.survey.shifts import shift_matrix, shifted

Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]


@dataclass(frozen=True)
class Services:
    """How long work is spread over processes, and whom it tells of its progress."""

    map: Mapper = map
    workers: int = 1
    progress: Callable[[str, int, int | None], None] = lambda label, done, total: None


class Experiment:
    """`settings` are resolved. `notes` are about the survey, `method_notes` about the estimator."""

    def __init__(
        self, settings: Settings, files: Mapping[str, InputFile], services: Services
    ) -> None:
        self.files, self.services = files, services
        self.notes, self.method_notes = Notes(), Notes()
        settings = resolve.with_physics(settings, self.notes)
        self.survey = load_survey(settings, files, self.notes)
        settings = resolve.with_survey(settings, self.survey, self.notes)
        self.settings = resolve.with_method(settings, self.survey, self.method_notes)
        compatibility.check(self.settings, self.survey, self.method_notes)
        self.kind = str(self.settings.physics.kind)
        background = self.settings.physics.background if self.kind == "born" else None
        self.parameters = Parameters(background, self.settings.inversion.parameters == "log")

    @cached_property
    def built(self) -> Built:
        return build_physics(self.kind, self.settings, self.survey)

    def _true_model(self, refine: int) -> Array:
        assert self.settings.model
        return model_parameters(
            self.settings.model,
            self.survey.stored,
            self.survey,
            self.parameters,
            "model",
            self.notes,
            refine,
        )

    @cached_property
    def truth(self) -> Array | None:
        """The parameters of `[model]` on the grid."""
        return self._true_model(1) if self.settings.model else None

    def _stored(self, name: str) -> Array | None:
        return self.survey.stored.extra(name) if self.survey.stored else None

    @cached_property
    def true_physics(self) -> Physics:
        """The case's physics in the medium of `[model]`."""
        return with_anisotropy(self.built.physics, self.true_anisotropy)

    @property
    def true_anisotropy(self) -> float:
        stored, model = self._stored("anisotropy"), self.settings.model
        return (model and model.anisotropy) or (1.0 if stored is None else float(stored))

    @cached_property
    def exact(self) -> Array:
        """The noise-free data of `[model]`, with NaN where no ray arrives."""
        simulation, survey = self.settings.simulation, self.survey
        kind = simulation.physics or self.kind
        if kind == self.kind and simulation.refine == 1:
            assert self.truth is not None
            data = self.true_physics.predict(self.truth)
        else:
            grid = survey.placed[0].refined(simulation.refine)
            finer = replace(survey, grid=grid, size=grid.size)
            simulate = simulator(kind, self.settings, finer, self.true_anisotropy)
            data = simulate(self._true_model(simulation.refine))
        if missed := int(np.isnan(data).sum()):
            if missed == len(data):
                raise ComputationError('No ray reaches its receiver; use physics.kind = "bent".')
            rows = name_numbers("number", np.flatnonzero(np.isnan(data)) + 1)
            self.notes.warn(
                f"No ray reaches the receiver of {missed} of {len(data)} data ({rows}); they are "
                "left out."
            )
        return self._with_stored_shifts(data)

    def _with_stored_shifts(self, data: Array) -> Array:
        """Add the time shifts that the model file holds, if the sensors are real ones."""
        model, geometry = self.settings.model, self.settings.geometry
        kinds = [kind for kind in SHIFT_KINDS if self._stored(f"{kind}_shifts") is not None]
        listed = self.survey.picks or (geometry and geometry.kind == "points")
        delay = float(self._stored("delay") or 0.0)
        if not ((kinds or delay) and model and model.shifts and listed and self.kind in RAY_KINDS):
            return data
        self.notes.choose("model.shifts", True, "the model file's time shifts belong to its fit")
        total = np.full(self.survey.count, delay)
        for kind in kinds:
            nodes, shifts = (
                np.asarray(self._stored(name)) for name in (f"shifted_{kind}s", f"{kind}_shifts")
            )
            total += shift_matrix(kind, nodes, *self.survey.placed[1:]) @ shifts
        return shifted(data, total)

    @cached_property
    def clean(self) -> Array:
        """The data that noisy copies are made of: measured, or else exact."""
        return self.survey.measured.values if self.survey.measured else self.exact

    def noise_at(self, level: float) -> Noise:
        """Noise of the spec's kind at any level."""
        noise = self.settings.noise
        kind, seed = (noise.kind, noise.seed) if noise else ("gaussian-relative", 0)
        return noise_for(
            np.nan_to_num(self.clean), kind, level, seed, is_complex=self.kind == "born"
        )

    @cached_property
    def noise(self) -> Noise:
        """The noise of `[noise]`, which is none without that section."""
        return self.noise_at(self.settings.noise.level if self.settings.noise else 0.0)

    @cached_property
    def observed(self) -> Array:
        """What is inverted: the measured data, or the first noisy copy of the exact ones."""
        return self.clean if self.survey.measured else self.clean + self.noise.draw(0)
