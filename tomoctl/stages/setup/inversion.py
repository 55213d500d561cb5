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
from tomoctl.stages.setup.noise_level import NoiseLevel
from tomoctl.stages.setup.parameters import Modelling
from tomoctl.stages.setup.physics import with_anisotropy
from tomoctl.stages.setup.regularizers import Context, build_regularizer
from tomoctl.stages.setup.shifts import build_shifts, fitted_nodes
from tomoctl.stages.setup.start import Start, reference_unknowns, starting_delay, starting_model
from tomoctl.stages.setup.tolerance import Tolerance
from tomoctl.survey.shifts import shifted

FEWEST_LEFT = 5  # degrees of freedom to estimate the noise from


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
    def noise(self) -> NoiseLevel:
        return NoiseLevel(self.experiment)

    @property
    def weights(self) -> Array:
        return self.noise.weights

    @cached_property
    def starting(self) -> Start:
        physics = self.modelling.physics
        return starting_model(
            self.experiment, physics, self._anisotropy, self._observed, self.weights
        )

    @property
    def start(self) -> Array:
        return self.starting.parameters

    @cached_property
    def reference(self) -> Array:
        return reference_unknowns(self.experiment, lambda: self.start)

    @cached_property
    def scale(self) -> float:
        """A change of the unknowns that is about 100% of the model."""
        share = self.parameters.velocity_share(self.start) / self.parameters.slope(self.start)
        return float(share.mean()) or 1.0

    @cached_property
    def _first_delay(self) -> float:
        """The delay that is given, or the guess from which it is fitted."""
        delay = self.settings.inversion.delay
        if isinstance(delay, float):
            return delay
        return starting_delay(self.survey, self.experiment.observed, self._anisotropy)

    @cached_property
    def _observed(self) -> Array:
        return np.nan_to_num(self.experiment.observed - self._first_delay)

    @cached_property
    def shift_nodes(self) -> dict[str, Array]:
        return fitted_nodes(self.settings, self.survey)

    @cached_property
    def shifts(self) -> Shifts | None:
        return build_shifts(self.shift_nodes, self.settings.inversion.delay == "fit", self.survey)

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
            least_spread=self.noise.least_spread,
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
        noise = self.noise.model(rms)
        offset = np.nan_to_num(self.experiment.clean - self.experiment.observed)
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
            noise=self.noise.assumed,
            noise_range=self.noise.range,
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
    def delay(self) -> float:
        fitted = self.settings.inversion.delay == "fit"
        return self._first_delay + (self.solution.amplitudes[-1] if fitted else 0.0)

    @cached_property
    def predicted(self) -> Array:
        """The data of the estimate, time shifts and delay included."""
        times = self.solution.state.predicted
        if not (self.shifts or self._first_delay):
            return times
        shifts = self.shifts.columns @ self.solution.amplitudes if self.shifts else 0.0
        return shifted(times, shifts + self._first_delay)

    @cached_property
    def freedom_left(self) -> float:
        family, value = self.solution.family, self.solution.choice.value
        return float(family.system.count - family.freedom(np.array([value]))[0])

    @property
    def estimated_noise(self) -> float:
        """The RMS of the weighted noise that the residual implies, mispicks aside."""
        return float(np.sqrt(self.solution.misfit / max(self.freedom_left, 1.0)))

    @property
    def appraised_noise(self) -> float:
        """The noise that the error bars rest on."""
        stated = self.noise.stated if self.freedom_left < FEWEST_LEFT else None
        return float(np.clip(max(self.estimated_noise, stated or 0.0), *self.noise.range))

    def noise_in_force(self) -> float:
        return self.estimated_noise if self.noise.assumed is None else self.noise.assumed
