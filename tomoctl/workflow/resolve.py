"""Every automatic choice that does not need the data's values, written back into the settings."""

from typing import Any

from tomoctl.core.notes import Notes
from tomoctl.defaults.estimator import fits_statics, regularizer_kind, selector_kind, spans_dips
from tomoctl.defaults.zero_time import delay_reason
from tomoctl.inverse import statics
from tomoctl.inverse.solvers.backends import backend_for
from tomoctl.io.stored_model import StoredModel
from tomoctl.physics.base import PhysicsKind
from tomoctl.spec.schema import Settings
from tomoctl.spec.survey import DataSettings
from tomoctl.survey.survey import Survey
from tomoctl.workflow.inputs.grid_input import grid_settings
from tomoctl.workflow.inputs.ground_input import topography_kind
from tomoctl.workflow.inputs.records_input import of_records

_MOST_FOR_LAYERS = 50_000  # data or cells; an ensemble holds every cell of every member


def chosen(settings: Settings, notes: Notes, key: str, value: Any, reason: str) -> Settings:
    """The settings with this key set, unless the user has set it."""
    section, name = key.split(".")
    if getattr(getattr(settings, section), name) is not None:
        return settings
    notes.choose(key, value, reason)
    return settings.with_values(section, {name: value})


def with_survey(
    settings: Settings,
    physics: PhysicsKind,
    survey: Survey,
    stored: StoredModel | None,
    notes: Notes,
) -> Settings:
    """Spell out how the files were read, and the grid and the ground that came of it."""
    picks = survey.picks
    for warning in survey.measured.warnings if survey.measured else ():
        doubtful = picks and warning in picks.doubts
        notes.warn(
            of_records(warning) if settings.records else warning, "doubtful" if doubtful else None
        )
    if picks and settings.data:
        for name in picks.assumed:
            reason = "assumed: the file does not state it"
            notes.choose(f"data.{name}", picks.reading.get(name), reason)
        data = settings.data.model_dump(exclude_none=True) | picks.reading
        settings = settings.model_copy(update={"data": DataSettings.model_validate(data)})
    if grid := survey.domain.grid:
        settings = settings.model_copy(update={"grid": grid_settings(grid)})
    stored = stored if physics.rays else None
    domain = survey.domain
    bounded = domain.ground or domain.outline
    kind = topography_kind(settings.topography, stored, picks) if bounded else "none"
    if settings.water and domain.water:
        settings = settings.with_values("water", {"level": domain.water.level})
    if picks and not (settings.topography.points or settings.topography.file):
        reasons = {
            "none": "no sensor was found on a surface; a trunk or pile needs topography.closed",
            "sensors": "the deeper sensors lie on the bed"
            if domain.water
            else "it passes through the outermost sensors",
        }
        reason = reasons.get(kind, "that of the model file")
        return chosen(settings, notes, "topography.kind", kind, reason)
    return settings.with_values("topography", {"kind": kind})


def _with_misfit(settings: Settings, survey: Survey, notes: Notes) -> Settings:
    """Field picks get what field picks need, unless the spec asks for a classical objective."""
    if survey.picks and settings.regularizer.kind == "covariance":
        settings = chosen(
            settings, notes, "inversion.misfit", "robust", "field picks hold mispicks"
        )
        for kind in statics.KINDS:
            if fits_statics(kind, settings.inversion, survey):
                reason = "they shrink to nothing unless the picks call for them"
                value = "relative" if kind == "angle" else True
                settings = chosen(settings, notes, f"inversion.{kind}_shifts", value, reason)
    plain = {"misfit": "least-squares"} | {f"{kind}_shifts": False for kind in statics.KINDS}
    unset = {name: plain[name] for name in plain if getattr(settings.inversion, name) is None}
    return settings.with_values("inversion", unset)


def with_layers(
    given: Settings, settings: Settings, physics: PhysicsKind, survey: Survey, notes: Notes
) -> Settings:
    """Layers are tried unless the spec, as it was `given`, asks for a certain smooth model."""
    if settings.layers.count is None:
        suits = (settings.regularizer.kind, settings.inversion.parameters) == ("covariance", "log")
        free = survey.picks and physics.layered and suits and survey.is_upright
        auto = bool(settings.layers.tie or (free and given.has_ensemble))
        if (
            auto
            and not settings.layers.tie
            and max(survey.count, survey.domain.size) > _MOST_FOR_LAYERS
        ):
            auto = False
            notes.choose("layers.count", 1, "trying layers would take long on so large a survey")
        settings = settings.with_values("layers", {"count": "auto" if auto else 1})
    if not settings.has_ensemble:
        return settings
    refine = 1 if given.grid.cell or survey.sees_only_depth else 2
    return settings.with_values("layers", {"refine": settings.layers.refine or refine})


def with_method(settings: Settings, physics: PhysicsKind, survey: Survey, notes: Notes) -> Settings:
    default = regularizer_kind(settings.regularizer, survey)
    settings = chosen(settings, notes, "regularizer.kind", *default)
    regularizer = settings.regularizer
    if regularizer.fixed is None and regularizer.kind != "none":
        kind = selector_kind(regularizer)
        if settings.measured and kind in ("discrepancy", "fit") and settings.selector.kind is None:
            reason = "stated errors are often wrong"
            settings = chosen(settings, notes, "selector.noise", "estimated", reason)
        reason = f"the default for {regularizer.kind}"
        settings = chosen(settings, notes, "selector.kind", kind, reason)
    if not physics.linear:
        plain = regularizer.control != "lambda" or regularizer.reference == "zero"
        reason = "this regularizer is defined on it" if plain else "it keeps velocities positive"
        name = "slowness" if plain else "log"
        settings = chosen(settings, notes, "inversion.parameters", name, reason)
    own = settings.regularizer
    if own.dip is None:
        shows = survey.picks and own.kind == "covariance" and not own.lengths and spans_dips(survey)
        settings = settings.with_values("regularizer", {"dip": "fit" if shows else 0.0})
    if survey.picks and (why := delay_reason(survey.picks)):
        settings = chosen(settings, notes, "inversion.delay", "fit", why)
    settings = settings.with_values("inversion", {"delay": settings.inversion.delay or 0.0})
    settings = _with_misfit(settings, survey, notes)
    count, size = survey.count, survey.domain.size
    noun = "cells" if survey.domain.grid else "parameters"
    reason = f"for {count:,} data and {size:,} {noun}"
    return chosen(settings, notes, "solver.backend", backend_for((count, size)), reason)
