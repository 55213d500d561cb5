"""Every automatic choice that does not need the data's values, written back into the settings."""

from typing import Any

from tomoctl.inverse.backends import backend_for
from tomoctl.spec.method import REWEIGHTED_KINDS, SPECTRAL_KINDS
from tomoctl.spec.schema import Settings
from tomoctl.spec.survey import NONLINEAR_KINDS, DataSettings
from tomoctl.stages.setup.grid import grid_settings
from tomoctl.stages.setup.ground import topography_kind
from tomoctl.stages.setup.notes import Notes
from tomoctl.stages.setup.shifts import worth_fitting
from tomoctl.stages.setup.survey import Survey
from tomoctl.survey.shifts import KINDS as SHIFT_KINDS


def _chosen(settings: Settings, notes: Notes, key: str, value: Any, reason: str) -> Settings:
    """The settings with this key set, unless the user has set it."""
    section, name = key.split(".")
    if getattr(getattr(settings, section), name) is not None:
        return settings
    notes.choose(key, value, reason)
    return settings.with_values(section, {name: value})


def with_physics(settings: Settings, notes: Notes) -> Settings:
    if settings.geometry and settings.geometry.kind == "stations":
        return _chosen(
            settings, notes, "physics.kind", "polynomial", "the geometry is a line of stations"
        )
    if settings.data:
        return _chosen(settings, notes, "physics.kind", "bent", "real ground bends rays")
    return _chosen(settings, notes, "physics.kind", "straight", "the default for simulated data")


def with_survey(settings: Settings, survey: Survey, notes: Notes) -> Settings:
    """Spell out how the files were read, and the grid and the ground that came of it."""
    picks = survey.picks
    for warning in survey.measured.warnings if survey.measured else ():
        notes.warn(warning)
    if picks and settings.data:
        for name in picks.assumed:
            notes.choose(
                f"data.{name}", picks.reading.get(name), "assumed: the file does not state it"
            )
        data = settings.data.model_dump(exclude_none=True) | picks.reading
        settings = settings.model_copy(update={"data": DataSettings.model_validate(data)})
    if survey.grid:
        settings = settings.model_copy(update={"grid": grid_settings(survey.grid)})
    kind = topography_kind(settings, survey.stored, picks) if survey.ground else "none"
    if picks and not (settings.topography.points or settings.topography.file):
        reasons = {
            "none": "no sensor was found to stand on a surface",
            "sensors": "the sensors stand on the ground",
        }
        return _chosen(
            settings, notes, "topography.kind", kind, reasons.get(kind, "that of the model file")
        )
    return settings.with_values("topography", {"kind": kind})


def _regularizer(settings: Settings, survey: Survey) -> tuple[str, str]:
    given = settings.regularizer
    if given.term:
        return "sum", "it has terms"
    if survey.grid is None:
        plain = settings.physics.kind == "polynomial" and given.lambda_ is None
        return "none" if plain else "ridge", "the parameters have no neighbours"
    if given.model_fields_set & {"order", "axis_weights", "lambda_"}:
        return "smooth", "the keys that are given belong to it"
    return "covariance", "its lengths and strength can be fitted to the data"


def _selector(settings: Settings) -> str:
    kinds = {term.kind for term in settings.regularizer.terms} | {settings.regularizer.kind}
    if kinds & set(REWEIGHTED_KINDS):
        return "fit"
    if "tv" in kinds:
        return "discrepancy"
    return "evidence" if settings.regularizer.kind in ("covariance", "smooth") else "gcv"


def _with_misfit(settings: Settings, survey: Survey, notes: Notes) -> Settings:
    """Field picks get what field picks need, unless the spec asks for a classical objective."""
    if survey.picks and settings.regularizer.kind == "covariance":
        settings = _chosen(
            settings, notes, "inversion.misfit", "robust", "field picks hold mispicks"
        )
        for kind in SHIFT_KINDS:
            if worth_fitting(kind, settings, survey):
                reason = "they shrink to nothing unless the picks call for them"
                settings = _chosen(settings, notes, f"inversion.{kind}_shifts", True, reason)
    plain = {"misfit": "least-squares"} | {f"{kind}_shifts": False for kind in SHIFT_KINDS}
    unset = {
        name: value for name, value in plain.items() if getattr(settings.inversion, name) is None
    }
    return settings.with_values("inversion", unset)


def with_method(settings: Settings, survey: Survey, notes: Notes) -> Settings:
    settings = _chosen(settings, notes, "regularizer.kind", *_regularizer(settings, survey))
    regularizer = settings.regularizer
    if regularizer.fixed is None and regularizer.kind != "none":
        kind = _selector(settings)
        if settings.data and kind in ("discrepancy", "fit") and settings.selector.kind is None:
            settings = _chosen(
                settings, notes, "selector.noise", "estimated", "stated errors are often wrong"
            )
        settings = _chosen(
            settings, notes, "selector.kind", kind, f"the default for {regularizer.kind}"
        )
    if settings.physics.kind in NONLINEAR_KINDS:
        plain = regularizer.kind in SPECTRAL_KINDS or regularizer.reference == "zero"
        reason = "this regularizer is defined on it" if plain else "it keeps velocities positive"
        settings = _chosen(
            settings, notes, "inversion.parameters", "slowness" if plain else "log", reason
        )
    settings = _with_misfit(settings, survey, notes)
    backend = backend_for((survey.count, survey.size))
    size = (
        f"for {survey.count:,} data and {survey.size:,} {'cells' if survey.grid else 'parameters'}"
    )
    return _chosen(settings, notes, "solver.backend", backend, size)
