"""The table of stages, and the work of one case, which needs no disk and so can run anywhere."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from importlib import import_module

import numpy as np
from threadpoolctl import threadpool_limits

from tomoctl.core.files import InputFile
from tomoctl.io.results import Result, strict
from tomoctl.spec.kinds import ignored_keys
from tomoctl.spec.schema import Settings
from tomoctl.stages import check, forward, invert, noise, select_lambda, stability, svd_criteria
from tomoctl.stages.fingerprint import STAGES, sections_behind
from tomoctl.stages.setup.compatibility import has_noise, is_focused
from tomoctl.stages.setup.experiment import Services
from tomoctl.stages.study import Findings, Study

_STAGES: dict[str, Callable[[Study], Findings]] = {
    "check": check.run,
    "forward": forward.run,
    "noise": noise.run,
    "invert": invert.run,
    "select-lambda": select_lambda.run,
    "stability": stability.run,
    "svd-criteria": svd_criteria.run,
}
_THREADED_SIDE = 1200
_THREADED_ENTRIES = 5e9
_ROUTINE_SVD = 6e6  # data x parameters


def applicable(study: Study) -> list[str]:
    """The stages of `run`. The two slow studies join only if they are quick or asked for."""
    settings, inversion = study.settings, study.inversion
    expected = {metric.partition(".")[0] for metric in settings.expect}
    if settings.stages:
        return [stage for stage in STAGES if stage in settings.stages or stage in expected]
    stored = study.survey.stored and study.survey.stored.result
    if settings.data and stored and stored.stage == "invert":  # a prediction from an estimate
        return [stage for stage in STAGES if stage == "forward" or stage in expected]
    small = study.survey.count * study.survey.size <= _ROUTINE_SVD
    quick = inversion.is_direct and settings.solver.backend == "spectral"
    applies = {
        "forward": settings.model is not None,
        "noise": settings.noise is not None and has_noise(settings),
        "invert": True,
        "select-lambda": settings.regularizer.kind != "none",
        "stability": has_noise(settings) and (quick or settings.stability is not None),
        "svd-criteria": (small and inversion.modelling.linear) or settings.svd is not None,
    }
    return [stage for stage in STAGES if applies[stage] or stage in expected]


def _algebra_threads(study: Study) -> AbstractContextManager[object]:
    """On small matrices, waking the threads of the linear algebra costs more than they save."""
    sides = sorted((study.survey.count, study.survey.size))
    if sides[0] > _THREADED_SIDE or sides[0] * sides[1] > _THREADED_ENTRIES:
        return nullcontext()
    if study.settings.bounds or is_focused(study.settings):
        import_module("scipy.linalg")  # it has threads of its own, which must exist to be limited
    return threadpool_limits(1, "blas")


def compute(
    study: Study, stage: str, fingerprint: str = "", keys_for_others: frozenset[str] = frozenset()
) -> Result:
    with _algebra_threads(study):
        found, experiment = _STAGES[stage](study), study.experiment
    notes = experiment.notes + experiment.method_notes if found.uses_method else experiment.notes
    notes = notes + found.notes
    sections = sections_behind(stage, study.settings)
    for key, warning in ignored_keys(study.settings).items():
        if key not in keys_for_others and key.partition(".")[0] in sections:
            notes.warn(warning)
    arrays = study.survey_arrays() | found.arrays
    return Result(
        stage=stage,
        arrays={name: np.asarray(value) for name, value in arrays.items() if value is not None},
        metrics=strict(found.metrics),
        choices=notes.choices,
        warnings=notes.warnings,
        spec=study.settings.to_toml(),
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

    def results(self, services: Services) -> Iterator[tuple[str, Result | None]]:
        """Each stage in turn, with its result, or None if it was done already."""
        if self.stages is not None and self.done.issuperset(self.stages):
            yield from ((stage, None) for stage in self.stages)
            return
        study = Study(self.settings, self.files, services)
        for stage in self.stages or applicable(study):
            services.progress(stage, 0, None)
            if stage in self.done:
                yield stage, None
            else:
                fingerprint = self.fingerprints.get(stage, "")
                yield stage, compute(study, stage, fingerprint, self.keys_for_others)
