"""The part of `invert` that stores rock, interfaces and horizons, each with its band."""

import numpy as np

from tomoctl.appraisal.surfaces import stations, under_places
from tomoctl.core.arrays import Array, Mask
from tomoctl.interpretation.derived import (
    Rays,
    first_reach,
    likeliest_velocity,
    refractor,
    rock_velocities,
    seen,
)
from tomoctl.interpretation.ensemble import Ensemble
from tomoctl.model.layers import Columns, Grounds
from tomoctl.workflow.interpreting import Answer
from tomoctl.workflow.stages.findings import Findings

_ENDS = ("", "_low", "_high")


def _stored(
    answer: Answer, kind: str, bands: Array, visible: Mask | None = None
) -> dict[str, Array]:
    """`bands` are the z and its two ends, as (3, surfaces, columns), blank where not `visible`."""
    (grid, *sensors), cells = answer.setup.survey.placed, answer.estimate.cells
    arrays = {"ground_stations": (places := stations(cells, *sensors))}
    visible = np.ones(bands.shape[1:], bool) if visible is None else visible
    near = under_places(grid, 1.0 * visible, places[:, :-1]) > 0
    for end, z in zip(_ENDS, np.where(np.isfinite(bands), bands, np.nan), strict=True):
        depths = under_places(grid, z, places[:, :-1]) - places[:, -1]
        depths = np.maximum(depths, 0 if cells.bed else -np.inf)
        arrays[f"{kind}{end or '_z'}"] = np.where(visible, z, np.nan).reshape(-1, *grid.shape[1:])
        arrays[f"{kind}_depth{end}"] = np.where(near, depths, np.nan)
    return arrays


def run(answer: Answer, members: Ensemble | None, bars: Findings) -> Findings:
    """From the `members`, or else from the estimate and the ends of the intervals in `bars`."""
    estimate, settings, found = answer.estimate, answer.setup.settings, answer.interpretation
    profile, rock = estimate.start.profile, settings.rock.velocity
    upright = answer.setup.survey.is_upright
    refracts = upright and profile and (answer.setup.survey.picks or found)
    if not (refracts or rock or settings.horizon):
        return Findings()
    columns, state, blank = (
        Columns(estimate.cells),
        estimate.solution.state,
        np.nan * estimate.parameters,
    )
    ends = [np.ravel(bars.arrays.get(f"velocity_{end}", blank)) for end in ("high", "low")]
    plain = Grounds.smooth(columns, np.array([1 / estimate.parameters, *ends]))
    physics = estimate.problem.forward.physics_at(state.log_anisotropy)
    lengths = physics.linearize(estimate.parameters).jacobian.to_sparse()

    def contour(velocity: float) -> Array:
        return (
            members.band(members.reach(velocity))
            if members
            else first_reach(columns, plain, velocity)
        )

    findings = Findings()
    if members and found and found.likeliest.hypothesis.count > 1:
        bands = members.interfaces(int(found.weights.argmax()))
        visible = np.array([seen(columns, lengths, z) for z in bands[1]])
        findings.arrays.update(_stored(answer, "interface", bands))
        findings.arrays["interface_seen"] = visible.reshape(-1, *columns.cells.shape[1:])
        crossed = state.coverage.reshape(columns.heights.shape).any(axis=0)
        top = columns.edges[0] if estimate.cells.bed else 0.0
        findings.metrics["interface_depths"] = (bands[0] - top)[:, crossed].mean(axis=1)
    if settings.horizon:
        bands = np.stack([contour(each.velocity) for each in settings.horizon], axis=1)
        visible = np.array(
            [seen(columns, lengths, np.fmin(*pair)) for pair in zip(*bands[:2], strict=True)]
        )
        findings.arrays.update(_stored(answer, "horizon", bands))
        findings.arrays["horizon_seen"] = visible.reshape(-1, *columns.cells.shape[1:])
        findings.arrays["horizon_names"] = np.array([each.name for each in settings.horizon])
    if not (rock or refracts):
        return findings
    if found:
        rock = found.rock
    elif not rock and profile and profile.has_contrast:
        own = Grounds.smooth(columns, 1 / estimate.parameters[None])
        rock = likeliest_velocity(
            *rock_velocities(columns, [own], Rays(lengths, estimate.parameters), np.ones(1))
        )
    bands = contour(rock) if rock else np.full((3, len(columns.plan)), np.nan)
    visible = seen(columns, lengths, bands[0]) & np.isfinite(bands[0])
    stored = _stored(answer, "rock", bands[:, None], visible[None])
    findings.arrays.update(
        {name: each[0] if "rock" in name else each for name, each in stored.items()}
    )
    findings.metrics["rock_velocity"] = rock
    if rock and not settings.rock.velocity:
        findings.metrics["refractor_velocity"] = refractor(
            columns, Rays(lengths, estimate.parameters)
        )
    if rock and not settings.rock.velocity:
        reason = "under that of the main refractor" + ", and as the ties have it" * bool(
            settings.layers.tie
        )
        findings.notes.choose("rock.velocity", rock, reason)
    return findings
