"""The inverse problem of an experiment, and its solution, shared by the stages that need it."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.inverse import gauss_newton
from tomoctl.inverse.barrier import Bounds
from tomoctl.inverse.clues import Knowledge
from tomoctl.inverse.penalties import Penalty
from tomoctl.inverse.problem import Problem, Solution
from tomoctl.inverse.regularizers import Regularizer
from tomoctl.inverse.selectors import Rule
from tomoctl.inverse.terms import Smoothness, penalty_of
from tomoctl.inverse.weighting import Shifts
from tomoctl.spec.appraisal import StabilitySettings
from tomoctl.stages.setup import compatibility, memory
from tomoctl.stages.setup.bounds import build_bounds
from tomoctl.stages.setup.experiment import Experiment
from tomoctl.stages.setup.parameters import Modelling
from tomoctl.stages.setup.physics import with_anisotropy
from tomoctl.stages.setup.regularizers import Context, build_regularizer
from tomoctl.stages.setup.shifts import build_shifts, fitted_nodes
from tomoctl.stages.setup.start import reference_unknowns, starting_parameters
from tomoctl.stages.setup.tolerance import Tolerance
from tomoctl.survey.noise import Noise
from tomoctl.survey.shifts import shifted


class Inversion:
    def __init__(self, experiment: Experiment) -> None:
        self.experiment, self.settings = experiment, experiment.settings
        self.survey, self.parameters = experiment.survey, experiment.parameters
        self.notes = experiment.method_notes
        self.backend, self.memory_bytes = memory.plan_inversion(
            self.settings, self.survey.count, self.survey.size, experiment.built.bytes
        )
        anisotropy = self.settings.inversion.anisotropy
        self._anisotropy = 1.0 if isinstance(anisotropy, str) else anisotropy
        physics = with_anisotropy(experiment.built.physics, self._anisotropy)
        self.modelling = Modelling(physics, self.parameters, anisotropy == "fit")

    @cached_property
    def weights(self) -> Array:
        """W: 1 / error, scaled to a mean square of 1, and zero for a datum that is missing."""
        errors = self.survey.measured.errors if self.survey.measured else None
        weights = np.ones(self.survey.count) if errors is None else errors.min() / errors
        return weights / np.sqrt(np.mean(weights**2)) * np.isfinite(self.experiment.observed)

    @cached_property
    def stated_noise(self) -> float | None:
        """The RMS of the weighted noise that the data's errors, or the simulation, imply."""
        errors = (
            self.survey.measured.errors if self.survey.measured else self.experiment.noise.deviation
        )
        used = self.weights > 0
        return (
            None if errors is None else float(np.sqrt(np.mean((self.weights * errors)[used] ** 2)))
        )

    @cached_property
    def assumed_noise(self) -> float | None:
        """The noise that `selector.noise` says to rely on, or None if it is to be estimated."""
        setting = self.settings.selector.noise
        if isinstance(setting, float):
            return setting
        return None if setting == "estimated" else self.stated_noise

    def noise_model(self, rms: Callable[[], float]) -> Noise:
        """The noise of the copies: `[noise]`, or Gaussian noise like that of the measured data."""
        if self.settings.noise or not self.survey.measured:
            return self.experiment.noise
        return Noise(rms() / self.weights)

    @cached_property
    def start(self) -> Array:
        physics = self.modelling.physics
        return starting_parameters(self.experiment, physics, self._anisotropy, self.weights)

    @cached_property
    def reference(self) -> Array:
        return reference_unknowns(self.experiment, lambda: self.start)

    @cached_property
    def scale(self) -> float:
        """A change of the unknowns that is about 100% of the model."""
        share = self.parameters.velocity_share(self.start) / self.parameters.slope(self.start)
        return float(share.mean()) or 1.0

    @cached_property
    def _observed(self) -> Array:
        return np.nan_to_num(self.experiment.observed)

    @cached_property
    def shift_nodes(self) -> dict[str, Array]:
        return fitted_nodes(self.settings, self.survey)

    @cached_property
    def shifts(self) -> Shifts | None:
        return build_shifts(self.shift_nodes, self.survey)

    @cached_property
    def bounds(self) -> Bounds | None:
        settings = self.settings.bounds
        if settings is None:
            return None
        return build_bounds(settings, self.experiment.files, self.survey, self.parameters)

    @cached_property
    def problem(self) -> Problem:
        settings = self.settings
        return Problem(
            forward=self.modelling,
            observed=self._observed,
            weights=self.weights,
            reference=self.reference,
            start=self.reference if self.modelling.linear else self.parameters.unknowns(self.start),
            scalar=float(np.log(self._anisotropy)),
            shifts=self.shifts,
            bounds=self.bounds,
            robust=settings.inversion.misfit == "robust",
            backend=self.backend,
            iterations=settings.inversion.iterations,
            tolerance=settings.inversion.tolerance,
        )

    @cached_property
    def context(self) -> Context:
        return Context(
            self.survey, self.parameters, self.reference, self.scale, len(self.shift_nodes)
        )

    @cached_property
    def regularizer(self) -> Regularizer:
        return build_regularizer(self.settings.regularizer, self.context)

    @cached_property
    def rule(self) -> Rule:
        regularizer, selector = self.settings.regularizer, self.settings.selector
        fixed = (
            min(self.survey.count, self.survey.size)
            if regularizer.kind == "none"
            else regularizer.fixed
        )
        return Rule(selector.kind or "gcv", fixed, selector.range, selector.count)

    @cached_property
    def tolerance(self) -> Tolerance:
        return Tolerance(
            self.settings.stability or StabilitySettings(), self.survey, self.parameters
        )

    @property
    def is_direct(self) -> bool:
        """Whether other data can be inverted by the last family alone, with no iteration."""
        settings = self.settings
        reweights = settings.inversion.misfit == "robust" or any(
            term.kind == "tv" for term in settings.regularizer.terms
        )
        return self.modelling.linear and not (settings.bounds or reweights)

    @cached_property
    def draws(self) -> int:
        """The number of noisy copies that stability is judged on."""
        given = self.settings.stability and self.settings.stability.realizations
        count = given or (50 if self.is_direct and self.backend.name == "spectral" else 20)
        needed = 32.0 * count * (self.survey.count + self.survey.size)
        memory.require(
            self.settings, needed, f"{count:,} noise draws", "Lower stability.realizations"
        )
        return count

    def disturbances(self, rms: Callable[[], float]) -> Array:
        """Each noisy copy minus the observed data, as columns."""
        noise = self.noise_model(rms)
        offset = np.nan_to_num(self.experiment.clean) - self._observed
        return np.column_stack([offset + noise.draw(index) for index in range(self.draws)])

    def model_error(self, unknowns: Array, quantity: str) -> Array:
        """The RMS error of the parameter, or of the velocity, for each column."""
        truth, active = self.experiment.truth, self.survey.active
        assert truth is not None
        models = self.parameters.of_unknowns(unknowns)
        if quantity == "velocity":
            models, truth = self.parameters.velocity(models), self.parameters.velocity(truth)
        with np.errstate(invalid="ignore", over="ignore"):
            return np.sqrt(np.mean((models[active] - truth[active, None]) ** 2, axis=0))

    def _pilot(self) -> Penalty:
        shape, size = self.context.shape, self.survey.size
        if self.survey.grid is None:
            return penalty_of(shape, np.ones(size), (), np.zeros(size))
        return penalty_of(
            shape, np.zeros(size), [Smoothness(1, (1.0,) * len(shape))], np.zeros(size)
        )

    @cached_property
    def knowledge(self) -> Knowledge:
        settings = self.settings
        deviation = (
            settings.regularizer.deviation if settings.regularizer.kind == "covariance" else None
        )
        return Knowledge(
            pilot=self._pilot,
            disturbances=self.disturbances if compatibility.has_noise(settings) else None,
            instability=lambda unknowns: self.tolerance.worst(
                self.parameters.of_unknowns(unknowns)
            ),
            model_error=(lambda unknowns: self.model_error(unknowns, settings.selector.quantity))
            if settings.model
            else None,
            noise=self.assumed_noise,
            prior_variance=deviation and (deviation * self.scale) ** 2,
            scaled=settings.selector.scaled,
            folds=settings.selector.folds,
        )

    def validate(self) -> None:
        """Build whatever can refuse its settings, short of simulating data or solving."""
        experiment, settings, size = self.experiment, self.settings, self.survey.size
        _ = experiment.truth, self.tolerance, self.shift_nodes, self.bounds
        if settings.start:
            _ = self.start
        if self.survey.measured and not self.modelling.physics.linear:
            _ = self.regularizer
        else:
            plain = settings.regularizer.model_copy(
                update={"contrast": None, "body_velocity": None}
            )
            build_regularizer(plain, Context(self.survey, self.parameters, np.zeros(size), 1.0))

    @cached_property
    def solution(self) -> Solution:
        def report(steps: int) -> None:
            self.experiment.services.progress("Gauss-Newton steps", steps, None)

        return gauss_newton.solve(self.problem, self.regularizer, self.rule, self.knowledge, report)

    @cached_property
    def predicted(self) -> Array:
        """The data of the estimate, time shifts included."""
        times = self.solution.state.predicted
        return (
            shifted(times, self.shifts.columns @ self.solution.amplitudes) if self.shifts else times
        )

    @cached_property
    def estimated_noise(self) -> float:
        """The RMS of the weighted noise that the residual implies, mispicks aside."""
        solution = self.solution
        freedom = solution.family.freedom(np.array([solution.choice.value]))[0]
        return float(np.sqrt(solution.misfit / max(solution.family.system.count - freedom, 1.0)))

    def noise_in_force(self) -> float:
        return self.estimated_noise if self.assumed_noise is None else self.assumed_noise
