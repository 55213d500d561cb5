"""Combinations that make no sense, each refused with its reason."""

from collections.abc import Iterator

import numpy as np

from tomoctl.core.errors import InputError
from tomoctl.spec.method import REWEIGHTED_KINDS, SPECTRAL_KINDS
from tomoctl.spec.schema import Settings
from tomoctl.spec.survey import NONLINEAR_KINDS, RAY_KINDS
from tomoctl.stages.setup.notes import Notes
from tomoctl.stages.setup.survey import Survey


def has_noise(settings: Settings) -> bool:
    """Whether noisy copies of the data can be drawn."""
    return settings.data is not None or bool(settings.noise and settings.noise.level)


def is_focused(settings: Settings) -> bool:
    return any(term.kind in REWEIGHTED_KINDS for term in settings.regularizer.terms)


def against_selector(selector: str, settings: Settings, survey: Survey) -> str | None:
    """Why this selector cannot serve the case, if it cannot."""
    kind = settings.regularizer.kind
    if selector == "model-rms" and not settings.model:
        return "it compares with the true model, and there is no [model]"
    if selector == "stability" and not has_noise(settings):
        return "it measures the scatter under noise, and there is no [noise]"
    if selector == "evidence" and (kind in SPECTRAL_KINDS or is_focused(settings)):
        return f'it needs a Gaussian prior, which regularizer.kind = "{kind}" is not; use "gcv"'
    if selector == "cross-validation" and survey.count < 2:
        return "there are too few data to withhold any"
    return None


def _physics_faults(settings: Settings, survey: Survey) -> Iterator[str]:
    kind, simulation = settings.physics.kind, settings.simulation
    if "shooting" in (kind, simulation.physics) and survey.grid and survey.grid.ndim == 3:
        yield 'Shooting is for 2-D models; use "bent" in 3-D.'
    peers = (
        RAY_KINDS if kind in RAY_KINDS else ("born", "lippmann-schwinger") if kind == "born" else ()
    )
    if simulation.physics not in (None, *peers):
        yield (
            f'simulation.physics = "{simulation.physics}" gives other data than physics.kind = '
            f'"{kind}".'
        )
    if simulation.refine > 1 and not peers:
        yield f'simulation.refine: physics.kind = "{kind}" has no cells that could be split.'
    inversion = settings.inversion
    anisotropic = inversion.anisotropy != 1 or (
        settings.model and settings.model.anisotropy not in (None, 1)
    )
    shifts = inversion.source_shifts, inversion.receiver_shifts, inversion.angle_shifts
    if kind not in RAY_KINDS and (anisotropic or inversion.delay or any(shifts)):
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
    if inversion.anisotropy == "fit" and survey.on_surface:
        yield (
            "inversion.anisotropy: from the surface, anisotropy cannot be told from depth; give "
            "a value."
        )
    if inversion.parameters == "log" and kind not in NONLINEAR_KINDS:
        yield (
            f'inversion.parameters = "log" is for bent rays; physics.kind = "{kind}" is linear as '
            "it is."
        )
    if settings.solver.matrix_free and kind != "straight":
        yield "solver.matrix_free is for straight rays only."


def _method_faults(settings: Settings, survey: Survey) -> Iterator[str]:
    regularizer, selector = settings.regularizer, settings.selector.kind
    kinds = {regularizer.kind, *(term.kind for term in regularizer.terms)}
    if survey.grid is None and (
        spatial := kinds - {"ridge", "smooth", "tv", "sum", *SPECTRAL_KINDS}
    ):
        yield (
            f'The regularizer "{spatial.pop()}" needs cells with positions, and this problem has '
            "no grid."
        )
    if settings.bounds and regularizer.kind in ("tsvd", "cg"):
        yield (
            f'[bounds] needs an objective to minimise, which "{regularizer.kind}" has not; use '
            '"ridge".'
        )
    if regularizer.reference == "zero" and settings.inversion.parameters == "log":
        yield (
            'regularizer.reference = "zero" has no logarithm; set inversion.parameters = '
            '"slowness".'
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


def check(settings: Settings, survey: Survey, notes: Notes) -> None:
    """Refuse resolved settings that contradict each other, and warn of keys without effect."""
    for fault in (*_physics_faults(settings, survey), *_method_faults(settings, survey)):
        raise InputError(fault)
    regularizer = settings.regularizer
    if settings.noise and settings.noise.kind != "gaussian" and settings.noise.level >= 1:
        notes.warn(
            f"noise.level = {settings.noise.level:g} is a fraction, so "
            f'{settings.noise.level:.0%}; a percentage is written like "5%".'
        )
    if regularizer.lambda_ is not None and regularizer.kind in SPECTRAL_KINDS:
        notes.warn(
            f'regularizer.lambda has no effect on "{regularizer.kind}"; tsvd takes keep, and cg '
            "steps."
        )
    if (
        "shooting" in (settings.physics.kind, settings.simulation.physics)
        and settings.model
        and settings.model.body
    ):
        notes.warn(
            "Shooting is for smooth models: at the edge of a body it can miss the first arrival, "
            'which "bent" finds.'
        )
    if survey.picks and settings.bounds and settings.bounds.velocity:
        (low, high), seen = settings.bounds.velocity, survey.picks.apparent_velocities
        if high < seen.min() or low > 2 * seen.max():
            notes.warn(
                f"bounds.velocity allows no pick to be fitted: their apparent velocities are "
                f"{seen.min():.4g} to {seen.max():.4g} m/s. Bare numbers are m/s."
            )
    if survey.on_surface and settings.physics.kind == "straight":
        notes.warn("Straight rays between surface sensors see nothing of the depth; use bent rays.")
