"""Signs that an inversion has gone wrong, each with its gravity and the key that would mend it."""

import numpy as np

from tomoctl.appraisal import extent, start, timing
from tomoctl.appraisal.estimate import FEWEST_LEFT, Estimate
from tomoctl.core.arrays import Array
from tomoctl.core.notes import Notes
from tomoctl.core.text import name_numbers
from tomoctl.core.units import WAVES, shown_time, shown_velocity, wave_at
from tomoctl.inverse.robust import MEDIAN_TO_DEVIATION, MISPICK, weights_of
from tomoctl.inverse.solvers.tikhonov import TikhonovFamily
from tomoctl.model.quantity import VELOCITY
from tomoctl.survey.picks import distinct_points
from tomoctl.survey.survey import Survey

_LOOSE_FIT, _POOR_FIT = 0.08, 0.15  # median miss over the usual time: twice the worst picking
_GROSS = 10.0  # deviations: a wrong cycle or a wrong trace, and no mere tail of the noise
_USUAL_MISPICKS = 0.03  # of the picks: good field surveys have up to this many
_MANY_MISPICKS = 0.15  # of the picks: so many are a part of the ground that the model lacks
_FEWEST_OF_SENSOR = 4  # mispicks; fewer may meet at one sensor by chance
_SHARE_OF_SENSOR = 0.4  # of its picks: a bad trace spoils few, and a wrong position many
_FEWEST_PICKS = 60  # to compare the scatter of early and late ones, at 20 in each third
_GROWTH = 2.5  # of the scatter from the first third to the last, beyond what chance gives
_MOSTLY_IMPOSSIBLE = 0.25  # of the rays' length: the rest of the model then hangs on that part
_UNIFORM = 0.003  # change of log velocity with depth, under which no ray dives


def poor_fit(predicted: Array, survey: Survey, notes: Notes) -> None:
    if not (picks := survey.picks):
        return
    miss, usual = np.nanmedian(np.abs(picks.times - predicted)), np.median(picks.times)
    if miss > _LOOSE_FIT * usual:
        notes.warn(
            f"The model does not explain the picks: its median residual is {shown_time(miss)}, "
            f"for times of about {shown_time(usual)}. Check how they were read, and any [bounds], "
            "[grid] and lambda; bare numbers are SI.",
            "failed" if miss > _POOR_FIT * usual else "doubtful",
        )


def mispicked(trust: Array, survey: Survey, notes: Notes) -> None:
    rows, picks = np.flatnonzero(trust < weights_of(np.array(MISPICK))), survey.picks
    gross = trust.min() < weights_of(np.array(_GROSS))
    if not (gross or len(rows) > _USUAL_MISPICKS * survey.count):  # the report lists them anyway
        return
    where = name_numbers("line", picks.lines[rows]) if picks else name_numbers("number", rows + 1)
    text = f"Given little weight as likely mispicks: {len(rows)} of {survey.count} data ({where})."
    if len(rows) <= _MANY_MISPICKS * survey.count:
        return notes.warn(text)
    notes.warn(
        f"{text} That is so many that they may be good picks which the model cannot explain: "
        "compare with "
        'inversion.misfit = "least-squares".',
        "doubtful",
    )


def _impossible_velocity(estimate: Estimate, survey: Survey, notes: Notes) -> None:
    """Velocities beyond those of the picks' kind of wave, and the picks that call for them."""
    picks, state, cells = survey.picks, estimate.solution.state, estimate.cells
    wave = picks and wave_at(float(np.median(picks.apparent_velocities)))
    if not (picks and wave and estimate.quantity.image == VELOCITY):
        return
    velocity, (slowest, fastest) = estimate.quantity.image_of(estimate.parameters), WAVES[wave]
    wrong = cells.active & (velocity > 0) & ((velocity > fastest) | (velocity < slowest))
    if not wrong.any():
        return
    seen = wrong & (state.coverage > 0)
    values = velocity[seen if seen.any() else wrong]
    worst = values[np.argmax(np.abs(np.log(values / np.sqrt(slowest * fastest))))]
    text = f"The model reaches {shown_velocity(worst)}, which no ground has"
    limits = ", ".join(f'"{shown_velocity(limit)}"' for limit in (slowest, fastest))
    remedy = f"limit the model with [bounds], as in velocity = [{limits}]."
    if not seen.any():
        return notes.warn(f"{text}, but only where no ray goes. To prevent that, {remedy}")
    physics = estimate.problem.forward.physics_at(state.log_anisotropy)
    metres = physics.linearize(estimate.parameters).jacobian.dot(1.0 * seen)
    cause = "hardly grow with distance, as when picks are stuck on noise or on the record's end"
    notes.warn(
        f"{text}. The picks on {name_numbers('line', picks.lines[metres > 0])} call for it: their "
        f"times {cause if worst > fastest else 'are too late for their distance'}. Check them, or "
        f"{remedy}",
        "failed"
        if state.coverage[seen].sum() > _MOSTLY_IMPOSSIBLE * state.coverage.sum()
        else "doubtful",
    )


def _few_data(estimate: Estimate, survey: Survey, notes: Notes) -> None:
    few = survey.domain.grid and survey.count < 3 * FEWEST_LEFT
    imposed = estimate.problem.noise.limits[0] == estimate.problem.noise.limits[1]
    if survey.measured and not imposed and (few or estimate.freedom_left < FEWEST_LEFT):
        notes.warn(
            "There are too few data to tell noise from structure, so the noise estimate and the "
            "error bars may be far too small. Give the noise as selector.noise.",
            "doubtful",
        )


def _other_noise(estimate: Estimate, survey: Survey, notes: Notes) -> None:
    """Whether the residual contradicts the stated errors, or the noise that was simulated."""
    noise = estimate.problem.noise
    estimated, stated = map(estimate.unweighted, (estimate.residual_noise, noise.stated or 0.0))
    if stated and not survey.measured and estimated > 3 * stated:
        remedy = {"steps": "more steps", "keep": "more singular values"}.get(
            estimate.family.control, "a smaller regularizer.lambda"
        )
        notes.warn(
            f"The residual implies {estimated / stated:.3g} times the noise that was added. Try "
            f"{remedy}, or other physics.",
            "doubtful",
        )
    imposed = noise.limits[0] == noise.limits[1]
    lowest = 0.0 if survey.measured and survey.measured.least_error else 0.5
    if stated and survey.measured and not (imposed or lowest < estimated / stated < 2):
        show = shown_time if survey.picks else "{:.2g}".format
        notes.warn(
            f"The stated errors are {show(stated)}, but the data support {show(estimated)}. Error "
            'bars use the second unless selector.noise = "stated".'
        )


def _growing_noise(estimate: Estimate, survey: Survey, notes: Notes) -> None:
    picks, measured = survey.picks, survey.measured
    if not (picks and measured and measured.errors is None) or len(picks.times) < _FEWEST_PICKS:
        return
    misses = np.abs(picks.times - estimate.predicted)[np.argsort(picks.times)]
    early, _, late = (np.nanmedian(part) for part in np.array_split(misses, 3))
    if late > _GROWTH * max(early, estimate.problem.noise.least_spread):
        share = MEDIAN_TO_DEVIATION * late / np.quantile(picks.times, 5 / 6)
        notes.warn(
            "Late picks scatter far more than early ones, but all have the same weight. If their "
            f'errors grow with time, set data.error = "{100 * share:.1f}%".'
        )


def unreversed(survey: Survey, notes: Notes) -> None:
    """The one sign that the sensors' places show by themselves."""
    picks = survey.picks
    if not (picks and picks.sources.shape[1] == 2 and survey.is_shallow):
        return
    forwards = picks.receivers[:, 0] > picks.sources[:, 0]
    if forwards.all() or not forwards.any() or len(distinct_points(picks.sources)[0]) == 1:
        notes.warn(
            "The line was not shot from both ends, so a dipping layer cannot be told from a faster "
            "or slower one. Depths and velocities may be wrong by far more than their error bars. "
            "Add a reversed shot, or what a borehole shows as [[bounds.log]].",
            "doubtful",
        )


def _level_panel(estimate: Estimate, survey: Survey, notes: Notes) -> None:
    picks, profile = survey.picks, estimate.start.profile
    volume = picks and picks.sources.shape[1] == 3 and survey.is_shallow
    if volume and profile and profile.contrast < _UNIFORM:
        notes.warn(
            "The sensors cover an area, and the picks show no faster ground under it, so they say "
            "nothing of the depth. If the rays stay in one panel, such as a seam or a slab, set "
            'data.view = "map".',
            "doubtful",
        )


def _misplaced_sensor(estimate: Estimate, survey: Survey, notes: Notes) -> None:
    picks, rows = survey.picks, estimate.mispicks
    if picks is None or not len(rows):
        return
    for role, ends in (("source", picks.sources), ("receiver", picks.receivers)):
        points, numbers = distinct_points(ends)
        every, bad = (np.bincount(n, minlength=len(points)) for n in (numbers, numbers[rows]))
        worst = int(np.argmax(bad / every * (bad >= _FEWEST_OF_SENSOR)))
        if bad[worst] >= max(_FEWEST_OF_SENSOR, _SHARE_OF_SENSOR * every[worst]):
            first = picks.lines[np.argmax(numbers == worst)]
            return notes.warn(
                f"{bad[worst]} of the {every[worst]} picks of the {role} on line {first} look like "
                "mispicks. Check its position in data.file before its traces.",
                "doubtful",
            )


def undetermined(estimate: Estimate, unregularized: bool) -> int:
    """How many independent changes of the unknowns neither the data nor the regularizer sees.

    For a problem too large to decompose it is a lower limit.
    """
    family, active = estimate.family, estimate.parameterization.unknowns.active
    if not (unregularized or estimate.value == 0):
        if not isinstance(family, TikhonovFamily):
            return 0
        modes = family.penalty.null_space[active]
        return max(int(np.linalg.matrix_rank(modes)) - family.free.count, 0) if modes.size else 0
    system = family.system
    rank = min(system.count, int(np.count_nonzero(system.column_squares[active])))
    return int(active.sum()) - (round(estimate.freedom) if family.quick else rank)


_SIGNS = (
    lambda estimate, *rest: poor_fit(estimate.predicted, *rest), _impossible_velocity,
    timing.large_shifts, extent.rays_on_a_side, start.misleading_start, extent.coarse_cells,
    _few_data, lambda estimate, *rest: mispicked(estimate.solution.robust_weights, *rest),
    _other_noise, _growing_noise,
    lambda _, survey, notes: unreversed(survey, notes), _level_panel, _misplaced_sensor,
    timing.zero_time,
)  # fmt: skip


def diagnose(estimate: Estimate, survey: Survey) -> Notes:
    """A warning for each sign that shows."""
    notes = Notes()
    for sign in _SIGNS:
        sign(estimate, survey, notes)
    return notes
