"""What a stage gives, and the parts that several stages have."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tomoctl.appraisal.estimate import Estimate
from tomoctl.core.arrays import Array
from tomoctl.core.notes import Notes
from tomoctl.inverse.selection.selectors import LambdaRule
from tomoctl.physics.base import Physics, RayPhysics

_MOST_RAYS = 1000  # more would not show in a figure


@dataclass(frozen=True)
class Findings:
    """Arrays, metrics and notes. Each part of a stage makes its own, and they are added up."""

    arrays: dict[str, Any] = field(default_factory=dict)
    metrics: dict[str, Any] = field(default_factory=dict)
    notes: Notes = field(default_factory=Notes)

    def __add__(self, other: "Findings") -> "Findings":
        notes = self.notes + other.notes
        return Findings(self.arrays | other.arrays, self.metrics | other.metrics, notes)

    def judged(self, earlier: Notes) -> "Findings":
        """With the verdict of its own notes and the `earlier` ones, as its first metrics."""
        verdict, reasons = (earlier + self.notes).verdict()
        return Findings(metrics={"verdict": verdict, "verdict_reasons": reasons}) + self


def ray_arrays(physics: Physics, slowness: Array, count: int) -> dict[str, Array]:
    """The paths of as many rays as a figure can show, and which data they belong to."""
    if not isinstance(physics, RayPhysics):
        return {}
    rows = np.sort(np.random.default_rng(0).choice(count, min(count, _MOST_RAYS), replace=False))
    paths = physics.paths(slowness, rows)
    return {"ray_points": paths.points, "ray_offsets": paths.offsets, "ray_rows": rows}


def lambda_choice(
    regularizer: str | None, rule: LambdaRule, estimate: Estimate, table: str = ""
) -> Findings:
    """The regularizer, and the value that was fixed or chosen for it. `table` leads its keys."""
    family, choice, notes = estimate.family, estimate.solution.choice, Notes()
    selector = rule.selector if rule.fixed is None else "fixed"
    strongest = choice.doubt and not rule.limits and choice.value >= family.candidates()[-1]
    plain = selector == "evidence" and strongest
    if rule.fixed is None:
        reason = f"chosen by {selector}" + ": the data show nothing beyond the start" * bool(plain)
        notes.choose(f"{table}regularizer.{family.control}", choice.value, reason)
    if choice.doubt and not plain:
        remedy = "Widen" if table else "Compare with select-lambda, or widen"
        value = format(choice.value, ".3g" if family.control == "lambda" else ".0f")
        notes.warn(
            f"{selector} chose {family.control} = {value}, but {choice.doubt}. "
            f"{remedy} {table}selector.range.",
            "doubtful",
        )
    metrics = {"regularizer": regularizer, "selector": selector, "backend": family.backend}
    return Findings({"control": family.control}, metrics | {"flagged": bool(choice.doubt)}, notes)


def deviation_of(estimate: Estimate, kind: str, deviation: Array) -> Findings:
    """A deviation of the parameter, and on a grid that of the image."""
    cells, quantity, parameters = estimate.cells, estimate.quantity, estimate.parameters
    arrays, name = {f"parameter_{kind}": cells.flat(deviation)}, f"{quantity.array}_{kind}"
    if cells.grid is None:
        return Findings(arrays)
    arrays[name] = cells.gridded(quantity.image_deviation(parameters, deviation))
    with np.errstate(divide="ignore", invalid="ignore"):
        share = deviation / quantity.full_change(parameters)
    return Findings(
        arrays, {f"{name}_percent": 100 * np.median(share[cells.active & (cells.wet < 1)])}
    )
