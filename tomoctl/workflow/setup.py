"""One case, set up: everything that can be had without simulating or solving."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from tomoctl.appraisal.accuracy import Truth
from tomoctl.appraisal.resolution import spread_cells
from tomoctl.catalog import PHYSICS
from tomoctl.core.arrays import Array
from tomoctl.core.files import InputFile
from tomoctl.core.memory import MemoryLimit
from tomoctl.core.notes import Notes
from tomoctl.defaults.velocity_profile import VelocityProfile
from tomoctl.io.stored_model import StoredModel
from tomoctl.model.quantity import Quantity
from tomoctl.physics.base import Physics, PhysicsKind, Plan
from tomoctl.spec.schema import Settings
from tomoctl.survey.survey import Survey
from tomoctl.workflow import compatibility, resolve
from tomoctl.workflow.inputs.model_input import model_file, model_parameters
from tomoctl.workflow.inputs.survey_input import Loaded, load_survey
from tomoctl.workflow.planning import plan_physics


class Revision(NamedTuple):
    """What these `rounds` of inverting call for: metres of `room` by side, and no `[start]`.

    `earlier` is the survey that wanted the room.
    """

    rounds: int = 0
    room: Array | float = 0.0
    without_start: bool = False
    earlier: Loaded | None = None


@dataclass(frozen=True, eq=False)
class Setup:
    """`settings` are those `given`, resolved. `stored` is the file of `[model]`.

    `profile` is that of measured picks. Later steps add to the `notes`, which are about the survey,
    and the `method_notes`.
    """

    given: Settings
    revision: Revision
    settings: Settings
    files: Mapping[str, InputFile]
    limit: MemoryLimit
    kind: PhysicsKind
    quantity: Quantity
    survey: Survey
    profile: VelocityProfile | None
    in_elevation: bool
    stored: StoredModel | None
    plan: Plan
    physics: Physics
    truth: Truth | None
    notes: Notes
    method_notes: Notes


def set_up(
    given: Settings, files: Mapping[str, InputFile], revision: Revision | None = None
) -> Setup:
    """Read the files, make each automatic choice, and refuse settings that contradict."""
    notes, method_notes, limit = Notes(), Notes(), MemoryLimit(given.solver.memory)
    settings, revision = given, revision or Revision()
    if revision.without_start:
        settings = settings.model_copy(update={"start": None})
        method_notes.warn(
            "[start] was set aside: the picks contradict it, and a simple profile explains them as "
            'well as all that was built on it. To keep it, set regularizer.reference = "start", '
            "and check start.gradient and its bodies."
        )
    settings = resolve.chosen(settings, notes, "physics.kind", *settings.physics_kind)
    kind, model = PHYSICS[settings.physics_kind[0]], settings.model
    stored = model_file(model, files, "model")
    survey, profile, in_elevation = load_survey(
        settings, kind, files, stored, notes, revision.room, revision.earlier
    )
    settings = resolve.with_survey(settings, kind, survey, stored, notes)
    settings = resolve.with_method(settings, kind, survey, method_notes)
    settings = resolve.with_layers(given, settings, kind, survey, method_notes)
    spread_cells(settings.appraisal, survey.domain)  # to refuse a bad point before inverting
    compatibility.check(settings, kind, survey, method_notes)
    quantity, plan = kind.quantity(settings.physics), plan_physics(kind, settings, survey)
    truth = None
    if model:
        parameters = model_parameters(model, stored, survey, quantity, "model", notes)
        truth = Truth(parameters, survey.domain, quantity)
    return Setup(
        given, revision, settings, files, limit, kind, quantity, survey, profile, in_elevation,
        stored, plan, plan.build(), truth, notes, method_notes,
    )  # fmt: skip
