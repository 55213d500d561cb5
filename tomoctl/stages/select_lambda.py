"""`select-lambda`: every selector that applies, on one sweep."""

from dataclasses import replace
from functools import partial

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.core.errors import InputError
from tomoctl.inverse.selectors import SELECTORS, judge
from tomoctl.inverse.sweep import Sweep
from tomoctl.stages.invert import describe_choice, model_errors
from tomoctl.stages.setup.compatibility import against_selector
from tomoctl.stages.study import Findings, Study

# These invert many other data sets, so where that is slow they run only when the spec names them.
_COSTLY = ("stability", "cross-validation")
_LARGEST_ROUTINE = 3e6  # data x parameters


def _sweeps(study: Study, sweep: Sweep) -> dict[str, tuple[str, Sweep]]:
    """Each selector to compare, by its name in the result, with the sweep that it is to see."""
    inversion, settings = study.inversion, study.settings
    family, rule = sweep.family, inversion.rule
    routine = family.quick or (family.linear and np.prod(family.system.shape) <= _LARGEST_ROUTINE)
    sweeps = {}
    for selector in SELECTORS:
        named = selector == rule.selector and rule.fixed is None
        if against_selector(selector, settings, study.survey) or (
            selector in _COSTLY and not (routine or named)
        ):
            continue
        sweeps[selector.replace("-", "_")] = selector, sweep
    for name, scaled in (("lmodulus", True), ("lmodulus_printed", False)):
        sweeps[name] = "lmodulus", replace(sweep, clues=replace(sweep.clues, scaled=scaled))

    def error(quantity: str, models: Array) -> Array:
        return inversion.model_error(inversion.reference[:, None] + models, quantity)

    for name, quantity in (("model_rms", "parameter"), ("velocity_rms", "velocity")):
        if settings.model and (study.survey.grid or quantity == "parameter"):
            clues = replace(sweep.clues, model_error=partial(error, quantity))
            sweeps[name] = "model-rms", replace(sweep, clues=clues)
    return sweeps


def run(study: Study) -> Findings:
    if study.settings.regularizer.kind == "none":
        raise InputError('regularizer.kind = "none" has no lambda to select; name a regularizer.')
    inversion = study.inversion
    solution, problem = inversion.solution, inversion.problem
    family, chosen = solution.family, solution.choice.value
    clues = inversion.knowledge.clues(
        family, solution.regularizer, problem.reference, solution.backend
    )
    sweep = inversion.rule.sweep(family, clues)
    ascending = np.argsort(sweep.values)
    found = Findings(metrics={"chosen": chosen})
    found.arrays = {
        "lambdas": sweep.values[ascending],
        "residual_norm": sweep.residual_norm[ascending],
        "model_norm": sweep.model_norm[ascending],
        "degrees_of_freedom": sweep.freedom[ascending],
        "chosen": chosen,
    }
    describe_choice(study, family, found)
    sweeps, doubts = _sweeps(study, sweep), {}
    for done, (name, (selector, seen)) in enumerate(sweeps.items()):
        study.experiment.services.progress("Selectors", done, len(sweeps))
        curve, choice = judge(selector, seen)
        found.arrays |= {f"{name}_curve": curve[ascending], f"{name}_pick": choice.value}
        found.metrics[name] = choice.value
        if study.settings.model:
            estimate = study.parameters.of_unknowns(
                problem.reference + family.solution(choice.value)
            )
            found.metrics |= {
                f"{name}_{key}": error for key, error in model_errors(study, estimate).items()
            }
        if choice.doubt:
            doubts[name] = choice.doubt
    found.arrays["selectors"] = list(sweeps)
    found.metrics |= {"doubts": doubts, "linearized": not inversion.is_direct}
    return found
