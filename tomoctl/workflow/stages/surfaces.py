"""The part of `invert` that stores rock, interfaces and horizons, each with its band."""

import numpy as np

from tomoctl.appraisal.surfaces import stations, under_places
from tomoctl.core.arrays import ENDS, Array, Mask
from tomoctl.interpretation.derived import (
    Rays,
    first_reach,
    mean_velocity,
    refractor,
    rock_velocities,
    seen,
)
from tomoctl.interpretation.ensemble import Ensemble
from tomoctl.interpretation.members import ROCK_LADDER, member_depths
from tomoctl.model.layers import Columns, Grounds
from tomoctl.model.quantity import VELOCITY
from tomoctl.survey.survey import Survey
from tomoctl.workflow.interpreting import Answer
from tomoctl.workflow.stages.findings import Findings

_FAR_SLOWER = 0.1  # of the slowest ground: a velocity in km/s is a thousandth of what was meant


def stored(
    survey: Survey, kind: str, bands: Array, visible: Mask | None = None
) -> dict[str, Array]:
    """`bands` are the z and its two ends, as (3, surfaces, columns), blank where not `visible`."""
    (grid, *sensors), cells = survey.placed, survey.domain
    arrays = {"ground_stations": (places := stations(cells, *sensors))}
    visible = np.ones(bands.shape[1:], bool) if visible is None else visible
    near = under_places(grid, 1.0 * visible, places[:, :-1]) > 0
    for end, z in zip(ENDS, np.where(np.isfinite(bands), bands, np.nan), strict=True):
        depths = under_places(grid, z, places[:, :-1]) - places[:, -1]
        depths = np.maximum(depths, 0 if cells.bed else -np.inf)
        arrays[f"{kind}{end or '_z'}"] = np.where(visible, z, np.nan).reshape(-1, *grid.shape[1:])
        arrays[f"{kind}_depth{end}"] = np.where(near, depths, np.nan)
    return arrays


def _for_a_site(
    answer: Answer, columns: Columns, rays: Rays, members: Ensemble | None, plain: Grounds
) -> Findings:
    """Each member's depth to the horizons, and then to every velocity that rock could have."""
    settings = answer.setup.settings
    given = settings.rock.velocity
    rock = [given] if given else list(refractor(columns, rays) * ROCK_LADDER)
    levels = [(h.velocity, False) for h in settings.horizons] + [(v, not given) for v in rock]
    depths, visible = member_depths(columns, rays, members or plain, levels)
    return Findings(
        {
            "member_velocities": np.array(levels)[:, 0],
            "member_depths": depths.astype(np.float16),
            "member_seen": visible,
        }
    )


def run(answer: Answer, members: Ensemble | None, bars: Findings) -> Findings:
    """From the `members`, or else from the estimate and the ends of the intervals in `bars`."""
    estimate, settings, survey = answer.estimate, answer.setup.settings, answer.setup.survey
    found, profile, rock = answer.interpretation, estimate.start.profile, settings.rock.velocity
    has_rock = rock or (survey.is_upright and profile and (survey.picks or found))
    classes_have_tops = survey.is_upright and estimate.quantity.image == VELOCITY
    horizons = settings.horizons if classes_have_tops else settings.horizon
    if not (has_rock or horizons):
        return Findings()
    columns, state, findings = Columns(estimate.cells), estimate.solution.state, Findings()
    forward = (
        found.likeliest.picks.problem.forward if found and members else estimate.problem.forward
    )
    physics = forward.physics_at(state.log_anisotropy)
    rays = Rays(physics.linearize(estimate.parameters).jacobian.to_sparse(), estimate.parameters)
    blank, shape = np.nan * rays.slowness, (-1, *estimate.cells.shape[1:])
    ends = [np.ravel(bars.arrays.get(f"velocity_{end}", blank)) for end in ("high", "low")]
    plain = Grounds.smooth(columns, np.array([1 / rays.slowness, *ends]))

    given = {"rock.velocity": rock} | {f'The horizon "{h.name}"': h.velocity for h in horizons}
    for name, level in given.items():
        if level and level * rays.slowness.max() < _FAR_SLOWER:
            findings.notes.warn(
                f"{name} is {level:g} m/s, far slower than any of the ground. If that is in "
                f'another unit, write it as in "{level:g} km/s".',
                "doubtful",
            )

    def contour(level: Array | float, follows: bool = False) -> Array:
        if members:
            return members.band(members.reach(level, follows))
        return first_reach(columns, plain, level)

    def store(kind: str, bands: Array) -> None:
        visible = [seen(columns, rays.lengths, z) for z in np.fmin(*bands[:2])]
        findings.arrays.update(stored(survey, kind, bands))
        findings.arrays[f"{kind}_seen"] = np.reshape(visible, shape)

    if members and found and found.likeliest.hypothesis.count > 1:
        store("interface", bands := members.interfaces(found.best))
        depths = bands[0] - columns.edges[0] * bool(estimate.cells.bed)
        crossed = state.coverage.reshape(columns.heights.shape).any(axis=0)
        findings.metrics["interface_depths"] = depths[:, crossed].mean(axis=1)
    if horizons:
        store("horizon", np.stack([contour(each.velocity) for each in horizons], axis=1))
        findings.arrays["horizon_names"] = np.array([each.name for each in horizons])
    if not has_rock:
        return findings
    if survey.picks and survey.picks.alignment and (members or "velocity_low" in bars.arrays):
        findings += _for_a_site(answer, columns, rays, members, plain)
    levels = found.rock if found else rock
    if not rock and (found or (profile and profile.has_contrast)):
        if levels is None:
            own = [Grounds(plain.logs[:, :1], plain.tops[:, :1])]
            levels = mean_velocity(*rock_velocities(columns, own, rays, np.ones(1)))
        rock = float(np.exp(np.mean(np.log(levels))))
        findings.metrics["refractor_velocity"] = refractor(columns, rays)
        tied = found and (~(found.by_picks | found.by_ties)).any()
        reason = "under the main refractor's" + ", fitted to the ties" * bool(tied)
        findings.notes.choose("rock.velocity", rock, reason)
    bands = np.full((3, len(columns.plan)), np.nan)
    if rock:
        bands = contour(found.rock if found and members else rock, not settings.rock.velocity)
    visible = seen(columns, rays.lengths, bands[0]) & np.isfinite(bands[0])
    for name, values in stored(survey, "rock", bands[:, None], visible[None]).items():
        findings.arrays[name] = values[0] if name.startswith("rock") else values
    return findings + Findings(metrics={"rock_velocity": rock})
