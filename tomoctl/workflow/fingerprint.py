"""What each stage's result depends on, as a hash. A result with another hash is stale."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

from tomoctl.core.files import InputFile
from tomoctl.spec.cases import assign
from tomoctl.spec.schema import PRESENTATION, STAGES, Settings

_PICKING = {"records", "chainage", "topography", "water"}
_SURVEY = _PICKING | {"grid", "model", "geometry", "data", "physics", "simulation"}


def digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


def presentation(settings: Settings, files: Mapping[str, InputFile]) -> dict[str, Any]:
    """The keys that change a report but no result. A logo counts by its content."""
    table = {name: value for name, value in settings.table().items() if name in PRESENTATION}
    if logo := files.get("project.logo"):
        table["project"]["logo"] = hashlib.sha256(logo.content).hexdigest()
    return table


def sections_behind(stage: str, settings: Settings) -> set[str]:
    """The tables of a spec that can change the result of a stage."""
    if stage == "pick":
        return _PICKING
    if stage == "forward":
        return _SURVEY | {"noise"} if settings.model and settings.model.has_targets else _SURVEY
    if stage == "noise" and (settings.noise or not settings.measured):
        return _SURVEY | {"noise"}
    draws = stage in ("stability", "select-lambda") or settings.selector.kind == "stability"
    studies = {
        "appraisal": stage == "invert" or settings.appraisal.method == "refit",
        "horizon": stage == "invert",
        "class_": stage == "invert",
        "svd": stage == "svd-criteria",
        "stability": draws or stage in ("attenuation", "time-lapse"),
        "attenuation": stage == "attenuation",
        "elastic": stage == "elastic",
        "repeat": stage == "time-lapse",
        "time_lapse": stage == "time-lapse",
    }
    unused = {name for name, used in studies.items() if not used}
    return set(Settings.model_fields) - PRESENTATION - unused


def fingerprints(settings: Settings, files: Mapping[str, InputFile]) -> dict[str, str]:
    """Files count by their content, so a project can be moved.

    Keys at their defaults are left out, so keys that a later release adds change no hash.
    """
    table = settings.model_dump(mode="json", exclude_defaults=True, warnings=False)
    for key, file in files.items():
        assign(table, key, hashlib.sha256(file.content).hexdigest() + file.suffix)
    table["named"] = sorted(settings.regularizer.model_fields_set)  # naming a key can set the kind

    def of_stage(stage: str) -> str:
        sections = sections_behind(stage, settings)
        sections = sections | {"named"} if "regularizer" in sections else sections
        used = {name: value for name, value in table.items() if name in sections}
        return digest(used)

    return {stage: of_stage(stage) for stage in STAGES}
