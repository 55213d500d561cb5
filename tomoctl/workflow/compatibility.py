"""Combinations that make no sense, each refused with its reason."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from tomoctl.catalog import PARAMETERIZATIONS, PHYSICS
from tomoctl.core.errors import InputError
from tomoctl.core.notes import Notes
from tomoctl.physics.base import PhysicsKind
from tomoctl.spec.method import ALGEBRAIC_KINDS, CONTROLS
from tomoctl.spec.schema import Settings
from tomoctl.survey.survey import Survey


def check_stage(stage: str, settings: Settings) -> None:
    """Refuse a stage that has nothing to work on."""
    model = settings.model
    if stage == "pick" and not settings.records:
        raise InputError(
            "pick reads raw traces, and there is no [records]. Make a spec with: tomoctl init "
            "--records FOLDER"
        )
    if stage == "forward" and not model:
        raise InputError(
            "forward computes the data of a [model], and there is none. Add one, such as "
            'velocity = 1500 or file = "results/name/invert.npz".'
        )
    if stage == "select-lambda" and not settings.regularizer.tunable:
        raise InputError(
            f'regularizer.kind = "{settings.regularizer.kind}" has no lambda to select; name '
            "another regularizer."
        )
    if (
        stage in ("attenuation", "time-lapse", "elastic")
        and not PHYSICS[settings.physics_kind[0]].rays
    ):
        raise InputError(
            f'{stage} follows rays, and physics.kind = "{settings.physics.kind}" has none.'
        )
    if stage == "attenuation" and not (settings.measured or (model and model.is_lossy)):
        raise InputError(
            "attenuation needs amplitudes: an amplitude column in [data], [records], or to "
            "simulate them model.attenuation."
        )
    if stage == "time-lapse" and not settings.repeat:
        raise InputError(
            'time-lapse needs a later survey. Add [[repeat]] with name = "..." and file = "...".'
        )
    if stage == "elastic" and settings.water:
        raise InputError("elastic cannot take [water], which S does not cross. Remove it.")
    if stage == "stability" and not settings.has_noise:
        raise InputError(
            "stability measures the scatter under noise; add [noise] with a level, such as level "
            "= 0.01."
        )


def against_selector(selector: str, settings: Settings, survey: Survey) -> str | None:
    """Why this selector cannot serve the case, if it cannot."""
    kind = settings.regularizer.kind
    if selector == "model-rms" and not settings.model:
        return "it compares with the true model, and there is no [model]"
    if selector == "stability" and not settings.has_noise:
        return "it measures the scatter under noise, and there is no [noise]"
    if selector == "evidence" and (kind in CONTROLS or settings.regularizer.reweighted):
        return f'it needs a Gaussian prior, which regularizer.kind = "{kind}" is not; use "gcv"'
    if selector == "cross-validation" and survey.count < 2:
        return "there are too few data to withhold any"
    return None


def _physics_faults(settings: Settings, physics: PhysicsKind, survey: Survey) -> Iterator[str]:
    kind, simulation, grid = settings.physics.kind, settings.simulation, survey.domain.grid
    simulator = PHYSICS[simulation.physics] if simulation.physics else physics
    if grid and grid.ndim == 3 and (reason := physics.against_volumes or simulator.against_volumes):
        yield reason
    if simulator.measures != physics.measures:
        yield (
            f'simulation.physics = "{simulation.physics}" gives other data than physics.kind = '
            f'"{kind}".'
        )
    if simulation.refine > 1 and not physics.has_sensors:
        yield f'simulation.refine: physics.kind = "{kind}" has no cells that could be split.'
    inversion = settings.inversion
    anisotropic = inversion.anisotropy != 1 or (
        settings.model and settings.model.anisotropy not in (None, 1)
    )
    shifts = inversion.source_shifts, inversion.receiver_shifts, inversion.angle_shifts
    if not physics.rays and (anisotropic or inversion.delay or any(shifts)):
        yield f'Anisotropy and time shifts belong to traveltimes, not to physics.kind = "{kind}".'
    if (
        survey.picks
        and isinstance(inversion.delay, float)
        and inversion.delay >= np.median(survey.picks.times)
    ):
        yield (
            f"inversion.delay = {inversion.delay:g} s is longer than most picks; give its unit, "
            'as in "1 ms".'
        )
    if inversion.anisotropy == "fit" and physics.rays and survey.is_shallow:
        yield (
            "inversion.anisotropy: from the surface, anisotropy cannot be told from depth; give "
            "a value."
        )
    if inversion.parameters and PARAMETERIZATIONS[inversion.parameters].logarithmic:
        if physics.linear:
            yield (
                f'inversion.parameters = "{inversion.parameters}" is for bent rays; physics.kind = '
                f'"{kind}" is linear as it is.'
            )
        if settings.regularizer.reference == "zero":
            yield (
                'regularizer.reference = "zero" has no logarithm; set inversion.parameters = '
                '"slowness".'
            )
    if survey.domain.outline and not (physics.confined and simulator.confined):
        yield 'topography.closed needs rays that can go round a corner; use physics.kind = "bent".'
    if settings.water and (physics.linear or not physics.rays):
        yield '[water] bends rays at its bed; use physics.kind = "bent".'
    if settings.solver.matrix_free and not physics.matrix_free:
        yield "solver.matrix_free is for straight rays only."
    if settings.solver.matrix_free and settings.regularizer.kind == "art":
        yield 'solver.matrix_free: "art" reads the stored matrix row by row; use "sirt".'


def method_faults(settings: Settings, survey: Survey) -> Iterator[str]:
    regularizer, selector = settings.regularizer, settings.selector.kind
    kinds = {regularizer.kind, *(term.kind for term in regularizer.terms)}
    if survey.domain.grid is None and (
        spatial := kinds - {"ridge", "smooth", "tv", "sum", *CONTROLS}
    ):
        yield (
            f'The regularizer "{spatial.pop()}" needs cells with positions, and this problem has '
            "no grid."
        )
    if settings.bounds and regularizer.kind in ("tsvd", "cg"):
        yield (
            f'[bounds] needs an objective to minimise, which "{regularizer.kind}" has not; use '
            '"ridge" or "sirt".'
        )
    if settings.inversion.misfit == "robust" and regularizer.kind in ALGEBRAIC_KINDS:
        yield (
            f'inversion.misfit = "robust" weights the data, which "{regularizer.kind}" does not; '
            'use "cg".'
        )
    if regularizer.deviation and regularizer.kind == "covariance" and selector != "evidence":
        yield (
            "regularizer.deviation ties lambda to the noise, so it needs selector.kind = "
            '"evidence".'
        )
    if settings.selector.noise == "stated" and survey.measured and survey.measured.errors is None:
        yield 'selector.noise = "stated": the data state no errors; give data.error.'
    chooses = selector and regularizer.fixed is None and regularizer.kind != "none"
    if chooses and (reason := against_selector(str(selector), settings, survey)):
        yield f'selector.kind = "{selector}" cannot be used: {reason}.'


def _layer_faults(settings: Settings, physics: PhysicsKind, survey: Survey) -> Iterator[str]:
    regularizer, upright = settings.regularizer, physics.rays and survey.is_upright
    for name, given in (("[[horizon]]", settings.horizon), ("[rock]", settings.rock.velocity)):
        if given and not upright:
            yield f"{name} needs velocities on a grid that has depth, and no outline."
    if len({horizon.name for horizon in settings.horizons}) < len(settings.horizons):
        yield "[[horizon]]: two have the same name, or one has that of the top of a class."
    if not settings.has_ensemble:
        return
    what, remedy = "[layers]", "set layers.count = 1 and give no ties"
    if settings.layers.count == 1 and not settings.layers.tie:
        what, remedy = 'appraisal.method = "refit"', "leave that out"
    if not physics.layered:
        yield f'{what} needs head waves; use physics.kind = "bent", or {remedy}.'
    if not upright:
        yield f"{what} needs a grid that has depth, and no outline; {remedy}."
    contrary = {
        "regularizer.kind": regularizer.kind != "covariance",
        "regularizer.lambda": regularizer.fixed is not None,
        "regularizer.reference": regularizer.reference != "start",
        "inversion.parameters": settings.inversion.parameters != "log",
    }
    if key := next(filter(contrary.get, contrary), None):  # later ones may follow from the first
        yield f"{what} has a covariance of its own in each layer. Remove {key}, or {remedy}."


def check(settings: Settings, physics: PhysicsKind, survey: Survey, notes: Notes) -> None:
    """Refuse resolved settings that contradict each other, and warn of keys without effect."""
    for fault in chain(
        _physics_faults(settings, physics, survey),
        method_faults(settings, survey),
        _layer_faults(settings, physics, survey),
    ):
        raise InputError(fault)
    regularizer = settings.regularizer
    if settings.noise and settings.noise.kind != "gaussian" and settings.noise.level >= 1:
        notes.warn(
            f"noise.level = {settings.noise.level:g} is a fraction, so "
            f'{settings.noise.level:.0%}; a percentage is written like "5%".'
        )
    if regularizer.lambda_ is not None and regularizer.control != "lambda":
        notes.warn(
            f'regularizer.lambda has no effect on "{regularizer.kind}"; tsvd takes keep, and cg, '
            "art and sirt take steps."
        )
    simulator = PHYSICS[settings.simulation.physics] if settings.simulation.physics else physics
    caution = physics.against_bodies or simulator.against_bodies
    if caution and settings.model and settings.model.body:
        notes.warn(caution)
    if survey.picks and settings.bounds and settings.bounds.velocity:
        (low, high), seen = settings.bounds.velocity, survey.picks.apparent_velocities
        if high < seen.min() or low > 2 * seen.max():
            notes.warn(
                f"bounds.velocity allows no pick to be fitted: their apparent velocities are "
                f"{seen.min():.4g} to {seen.max():.4g} m/s. Bare numbers are m/s."
            )
    on_line = survey.picks or (settings.geometry and settings.geometry.kind == "surface")
    if on_line and physics.rays and physics.linear and survey.is_shallow:
        notes.warn(
            "Straight rays between surface sensors see nothing of the depth; use bent rays, with "
            'physics.kind = "bent".',
            "failed",
        )
