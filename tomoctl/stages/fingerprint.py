"""What each stage's result depends on, as a hash. A result with another hash is stale."""

import hashlib
import json
from collections.abc import Mapping

from tomoctl.core.files import InputFile
from tomoctl.spec.cases import assign
from tomoctl.spec.schema import Settings

STAGES = ("forward", "noise", "invert", "select-lambda", "stability", "svd-criteria")

_PRESENTATION = {"format", "title", "description", "stages", "expect"}
_SURVEY = {"grid", "topography", "model", "geometry", "data", "physics", "simulation"}


def _sections(stage: str, settings: Settings) -> set[str]:
    if stage == "forward":
        return _SURVEY
    if stage == "noise" and (settings.noise or not settings.data):
        return _SURVEY | {"noise"}
    studies = {"appraisal": stage == "invert", "svd": stage == "svd-criteria"}
    studies["stability"] = (
        stage in ("stability", "select-lambda") or settings.selector.kind == "stability"
    )
    return (
        set(Settings.model_fields)
        - _PRESENTATION
        - {name for name, used in studies.items() if not used}
    )


def fingerprints(settings: Settings, files: Mapping[str, InputFile]) -> dict[str, str]:
    """Files count by their content, so a project can be moved.

    Keys at their defaults are left out, so keys that a later release adds change no hash.
    """
    table = settings.model_dump(mode="json", exclude_defaults=True, warnings=False)
    for key, file in files.items():
        assign(table, key, hashlib.sha256(file.content).hexdigest() + file.suffix)
    table["named"] = sorted(settings.regularizer.model_fields_set)  # naming a key can set the kind

    def digest(stage: str) -> str:
        sections = _sections(stage, settings)
        sections = sections | {"named"} if "regularizer" in sections else sections
        used = {name: value for name, value in table.items() if name in sections}
        return hashlib.sha256(json.dumps(used, sort_keys=True).encode()).hexdigest()

    return {stage: digest(stage) for stage in STAGES}
