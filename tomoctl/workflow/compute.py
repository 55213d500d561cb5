"""The table of stages, and the work of one case, which needs no disk and so can run anywhere."""

import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib import import_module
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from tomoctl.core.files import InputFile
from tomoctl.core.notes import Notes
from tomoctl.core.services import Services
from tomoctl.io.results import StageResult, grid_arrays, strict
from tomoctl.spec.kinds import ignored_keys
from tomoctl.spec.schema import STAGES, Settings
from tomoctl.workflow import inversion, simulation
from tomoctl.workflow.compatibility import check_stage
from tomoctl.workflow.fingerprint import sections_behind
from tomoctl.workflow.inputs.amplitude_input import has_amplitudes
from tomoctl.workflow.inputs.repeat_input import read_repeats
from tomoctl.workflow.interpreting import Answer, answer, first_fit, has_level_beds, level_answer
from tomoctl.workflow.revision import revisable, widened, without_start
from tomoctl.workflow.setup import Revision, Setup, set_up
from tomoctl.workflow.stages import (
    attenuation,
    check,
    elastic,
    forward,
    invert,
    noise,
    select_lambda,
    stability,
    svd_criteria,
    targets,
    time_lapse,
)
from tomoctl.workflow.stages.findings import Findings
from tomoctl.workflow.waves import waves_of

Stages = Mapping[str, Callable[[], tuple[Setup, Findings]]]

_THREADED_SIDE, _THREADED_ENTRIES = 1200, 5e9  # of a matrix that repays waking the BLAS threads
_ROUTINE_SVD = 6e6  # data x parameters, whose SVD takes a few seconds


class _Steps:
    """The steps of one set-up. Each runs once, for all the stages that need it."""

    def __init__(self, setup: Setup, services: Services) -> None:
        self.setup = setup
        predicted = cache(lambda: simulation.predicted(setup))
        self.exact = cache(lambda: simulation.simulate(setup, predicted()))
        self.data = cache(lambda: simulation.observe(setup, self.exact))
        self.targets = cache(lambda: targets.find_targets(setup, predicted))
        self.method = cache(lambda: inversion.choose_method(setup))
        self.posed = cache(lambda: inversion.pose(setup, self.method(), self.data()))
        self.plain = cache(lambda: inversion.invert(setup, self.posed(), services))
        self.first = cache(lambda: first_fit(setup, self.posed(), self.data(), services))
        self.answer = cache(
            lambda: answer(
                setup, self.method(), self.posed(), self.data(), self.plain, self.first(), services
            )
        )
        self.estimate = lambda: self.answer().estimate

    def revision(self) -> Revision | None:
        """A start is judged by its smooth estimate, and the grid also before layers are fitted."""
        if self.method().start and (called_for := without_start(self.setup, self.plain())):
            return called_for
        first = self.first()
        if first and (called_for := widened(first[0], first[1].state.rays.lengths.sum(axis=0))):
            return called_for
        return widened(self.answer().setup, self.estimate().solution.state.coverage)


def _revised(steps: _Steps, services: Services) -> Answer:
    """The answer whose estimate calls for no more revisions."""
    setup = steps.setup
    if has_level_beds(setup):
        return level_answer(setup, steps.data())
    while revisable(steps.setup) and (revision := steps.revision()):
        steps = _Steps(set_up(setup.given, setup.files, revision), services)
    return steps.answer()


def stages_of(setup: Setup, services: Services) -> Stages:
    """Each stage, which gives its findings and the set-up that they belong to."""
    first = _Steps(setup, services)
    found = cache(lambda: _revised(first, services))

    def answer_of(wave: Setup) -> Answer:
        return found() if wave is setup else _revised(_Steps(wave, services), services)

    def before(run: Callable[[], Findings]) -> Callable[[], tuple[Setup, Findings]]:
        return lambda: (setup, run())

    def after(run: Callable[[Answer], Findings]) -> Callable[[], tuple[Setup, Findings]]:
        return lambda: (found().setup, run(found()))

    def truncation() -> tuple[Setup, Findings]:
        if setup.profile:
            f = found()
            return f.setup, svd_criteria.run(f.setup, f.posed.problem, f.data, lambda: f.estimate)
        return setup, svd_criteria.run(setup, first.posed().problem, first.data(), first.estimate)

    def losses() -> tuple[Setup, Findings]:
        attenuation.usable_amplitudes(setup, Notes())  # to refuse bad ones before inverting
        return found().setup, attenuation.run(found())

    def changes() -> tuple[Setup, Findings]:
        read_repeats(setup, Notes())  # likewise
        return found().setup, time_lapse.run(found(), services)

    return {
        "check": before(lambda: check.run(setup, first.method(), first.posed)),
        "forward": before(lambda: forward.run(setup, first.exact(), first.targets)),
        "noise": before(lambda: noise.run(setup, first.data(), first.estimate)),
        "invert": after(lambda f: invert.run(f, first.targets(), services)),
        "select-lambda": after(
            lambda f: select_lambda.run(f.setup, f.method, f.posed, f.estimate, services)
        ),
        "stability": after(
            lambda f: stability.run(f.setup, f.method, f.posed, f.data, f.estimate, services)
        ),
        "svd-criteria": truncation,
        "attenuation": losses,
        "time-lapse": changes,
        "elastic": lambda: elastic.run(setup, answer_of, services),
    }


def applicable(setup: Setup) -> list[str]:
    """The stages of `run`. The two slow studies join only if they are quick or asked for."""
    settings, method = setup.settings, inversion.choose_method(setup)
    expected = settings.expected_stages
    if settings.stages:
        return [stage for stage in STAGES if stage in settings.stages or stage in expected]
    stored = setup.stored and setup.stored.result
    if settings.measured and stored and stored.stage == "invert":  # a prediction from an estimate
        return [stage for stage in STAGES if stage == "forward" or stage in expected]
    small = setup.survey.count * setup.survey.domain.size <= _ROUTINE_SVD
    quick = method.direct and settings.solver.backend == "spectral"
    waves = waves_of(setup)
    only_logs = len(waves) > 1 and has_level_beds(setup)  # `elastic` has all that `invert` would
    applies = {
        "pick": False,  # it is done by then
        "forward": settings.model is not None,
        "noise": settings.noise is not None and settings.has_noise,
        "invert": not only_logs,
        "select-lambda": settings.regularizer.tunable and not only_logs,
        "stability": settings.has_noise and (quick or settings.stability is not None),
        "svd-criteria": (small and method.forward.linear) or settings.svd is not None,
        "attenuation": settings.attenuation is not None or has_amplitudes(setup),
        "time-lapse": bool(settings.repeat or settings.time_lapse),
        "elastic": "S" in waves or settings.elastic is not None,
    }
    return [stage for stage in STAGES if applies[stage] or stage in expected]


@lru_cache(maxsize=1)
def _libraries(modules: int) -> ThreadpoolController:
    """Finding them is slow, and only an import can add one."""
    return ThreadpoolController()


def _algebra_threads(setup: Setup) -> AbstractContextManager[object]:
    """On small matrices, waking the threads of the linear algebra costs more than they save.

    Those of an ensemble under a line are small however long it is.
    """
    survey = setup.survey
    sides = sorted((survey.count, survey.domain.size))
    line = setup.settings.has_ensemble and len(survey.domain.shape) == 2 and survey.is_shallow
    if (sides[0] > _THREADED_SIDE and not line) or sides[0] * sides[1] > _THREADED_ENTRIES:
        return nullcontext()
    if setup.settings.bounds or setup.settings.regularizer.reweighted:
        import_module("scipy.linalg")  # it has threads of its own, which must exist to be limited
    return _libraries(len(sys.modules)).limit(limits=1, user_api="blas")


def _survey_arrays(setup: Setup) -> dict[str, Any]:
    """The arrays that every result holds."""
    survey, picks, domain = setup.survey, setup.survey.picks, setup.survey.domain
    stored = setup.stored and setup.stored.extra("vertical")
    elevation = picks.in_elevation if picks else str(stored) == "elevation"
    elevation |= setup.in_elevation or setup.settings.topography.vertical == "elevation"
    names, profile = ("sources", "receivers", "frequencies", "stations"), picks and picks.profile
    return {
        "physics": setup.settings.physics.kind,
        "vertical": "elevation" if elevation else "depth",
        **{name: getattr(survey, name) for name in names},
        "ground": domain.ground and domain.ground.points,
        "bed": domain.water and domain.water.bed.points,
        "water": domain.water and [domain.water.level, domain.water.velocity],
        "outline": domain.outline and domain.outline.points,
        "profile": profile and [*profile.origin, profile.bearing],
        "chainage": picks and picks.alignment and picks.alignment.rows,
        **(grid_arrays(domain.grid) if domain.grid else {}),
    }


def compute(
    setup: Setup, stages: Stages, stage: str, fingerprint: str = "",
    keys_for_others: frozenset[str] = frozenset(),
) -> StageResult:  # fmt: skip
    check_stage(stage, setup.settings)
    with _algebra_threads(setup):
        setup, found = stages[stage]()
    sections = sections_behind(stage, setup.settings)
    notes = setup.notes + setup.method_notes if "regularizer" in sections else setup.notes
    notes = notes + found.notes
    for key, warning in ignored_keys(setup.settings).items():
        if key not in keys_for_others and key.partition(".")[0] in sections:
            notes.warn(warning)
    arrays = _survey_arrays(setup) | found.arrays
    return StageResult(
        stage=stage,
        arrays={name: np.asarray(value) for name, value in arrays.items() if value is not None},
        metrics=strict(found.metrics),
        choices=notes.choices,
        warnings=notes.warnings,
        spec=setup.settings.to_toml(),
        fingerprint=fingerprint,
    )


@dataclass(frozen=True, eq=False)
class Task:
    """One case to compute. `stages` of None means those that apply; `done` ones are passed over."""

    settings: Settings
    files: Mapping[str, InputFile]
    fingerprints: Mapping[str, str]
    stages: tuple[str, ...] | None
    done: frozenset[str]
    keys_for_others: frozenset[str] = frozenset()

    @property
    def is_done(self) -> bool:
        return self.stages is not None and self.done.issuperset(self.stages)

    def results(self, services: Services) -> Iterator[tuple[str, StageResult | None]]:
        """Each stage in turn, with its result, or None if it was done already."""
        if self.is_done:
            yield from ((stage, None) for stage in self.stages or ())
            return
        setup = set_up(self.settings, self.files)
        stages = stages_of(setup, services)
        for stage in self.stages or applicable(setup):
            if stage == "pick" and self.settings.records:
                continue
            services.progress(stage, 0, None)
            if stage in self.done:
                yield stage, None
            else:
                fingerprint = self.fingerprints.get(stage, "")
                yield stage, compute(setup, stages, stage, fingerprint, self.keys_for_others)
