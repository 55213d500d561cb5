"""Signs that an inversion has gone wrong, each with the key that would mend it."""

from collections.abc import Callable

import numpy as np

from tomoctl.core.units import shown_time
from tomoctl.inverse.path import Path
from tomoctl.stages.appraise import trend_patterns
from tomoctl.stages.setup.inversion import FEWEST_LEFT
from tomoctl.stages.study import Findings, Study, rms
from tomoctl.survey.picks import distinct_points

_FLOOR_SHARE = 0.03  # of the rays' length
_POOR_FIT = 0.15  # of the usual time
_SIGNIFICANT = 4.0  # deviations
_FEWEST_OF_SENSOR = 4  # mispicks
_LEAST_DELAY = 0.02  # of the usual time
_FEWEST_PICKS = 60  # to compare the scatter of early and late ones


def _rays_on_floor(study: Study, found: Findings) -> str | None:
    if not study.survey.on_surface or study.inversion.modelling.physics.linear:
        return None
    coverage = found.arrays["coverage"]
    share = np.nansum(coverage[-1]) / np.nansum(coverage)
    if share <= _FLOOR_SHARE:
        return None
    return (
        f"{share:.0%} of the rays' length runs along the bottom of the grid, so the deepest "
        "velocities may be too high. Deepen grid.z."
    )


def _flat_start(study: Study, found: Findings) -> str | None:
    inversion, given = study.inversion, study.settings.start
    if not (given and study.survey.on_surface) or inversion.modelling.physics.linear:
        return None
    if np.ptp(inversion.start[study.survey.active]):
        return None
    return (
        "In a homogeneous start, rays from the surface do not dive, and the inversion may not find "
        "the depth. Give start.gradient, or leave [start] out."
    )


def _poor_fit(study: Study, found: Findings) -> str | None:
    picks = study.survey.picks
    if picks is None:
        return None
    miss = np.nanmedian(np.abs(picks.times - study.inversion.predicted))
    if miss <= _POOR_FIT * np.median(picks.times):
        return None
    return (
        f"The model does not explain the picks: it usually misses them by {shown_time(miss)}, and "
        f"they are about {shown_time(np.median(picks.times))}. Check how they were read, and any "
        "[bounds], [grid] and lambda; bare numbers are SI."
    )


def _coarse_cells(study: Study, found: Findings) -> str | None:
    crossed = int(np.sum(found.arrays["coverage"] > 0))
    freedom = found.metrics["degrees_of_freedom"]
    if not study.survey.picks or freedom < 0.5 * crossed or study.survey.count < 3 * crossed:
        return None
    return (
        f"The picks settle {freedom:.0f} values, and rays cross only {crossed} cells, so the "
        "cells may be what limits the fit. Try a smaller grid.cell."
    )


def _few_data(study: Study, found: Findings) -> str | None:
    few = study.survey.grid and study.survey.count < 3 * FEWEST_LEFT
    if not (study.survey.measured and (few or study.inversion.freedom_left < FEWEST_LEFT)):
        return None
    return (
        "There are too few data to tell noise from structure, so the noise estimate and the error "
        "bars may be far too small."
    )


def _other_noise(study: Study, found: Findings) -> str | None:
    """Whether the residual contradicts the stated errors, or the noise that was simulated."""
    estimated, stated = found.metrics["noise_estimate"], found.metrics.get("noise_stated")
    if stated and not study.survey.measured and estimated > 3 * stated:
        return f"The residual implies {estimated / stated:.3g} times the noise that was added."
    imposed = study.settings.selector.noise not in (None, "estimated")
    if not (stated and study.survey.measured) or imposed or 0.5 < estimated / stated < 2:
        return None
    show = shown_time if study.survey.picks else "{:.2g}".format
    return (
        f"The stated errors are {show(stated)}, but the data support {show(estimated)}. Error bars "
        'use the second unless selector.noise = "stated".'
    )


def _growing_noise(study: Study, found: Findings) -> str | None:
    picks, measured = study.survey.picks, study.survey.measured
    if not (picks and measured and measured.errors is None) or len(picks.times) < _FEWEST_PICKS:
        return None
    misses = np.abs(picks.times - study.inversion.predicted)[np.argsort(picks.times)]
    early, _, late = (np.nanmedian(part) for part in np.array_split(misses, 3))
    if late <= 2.5 * max(early, study.inversion.noise.least_spread):
        return None
    share = 1.4826 * late / np.quantile(picks.times, 5 / 6)
    return (
        "Late picks scatter far more than early ones, but all have the same weight. If their "
        f'errors grow with time, set data.error = "{100 * share:.1f}%".'
    )


def _unreversed(study: Study, found: Findings) -> str | None:
    picks = study.survey.picks
    if not (picks and study.survey.on_surface and picks.sources.shape[1] == 2):
        return None
    forwards = picks.receivers[:, 0] > picks.sources[:, 0]
    if forwards.any() and not forwards.all() and len(distinct_points(picks.sources)[0]) > 1:
        return None
    return (
        "The line was not shot from both ends, so a dipping layer cannot be told from a faster or "
        "slower one. Depths and velocities may be wrong by far more than their error bars."
    )


def _misplaced_sensor(study: Study, found: Findings) -> str | None:
    picks, rows = study.survey.picks, found.arrays.get("mispicks", ())
    if picks is None or not len(rows):
        return None
    for role, ends in (("source", picks.sources), ("receiver", picks.receivers)):
        points, numbers = distinct_points(ends)
        every, bad = (np.bincount(n, minlength=len(points)) for n in (numbers, numbers[rows]))
        worst = int(np.argmax(bad / every * (bad >= _FEWEST_OF_SENSOR)))
        if bad[worst] >= max(_FEWEST_OF_SENSOR, 0.4 * every[worst]):
            first = picks.lines[np.argmax(numbers == worst)]
            return (
                f"{bad[worst]} of the {every[worst]} picks of the {role} on line {first} look like "
                "mispicks. Check its position before its traces."
            )
    return None


def _angle_shifts(study: Study, found: Findings) -> str | None:
    shifts = found.arrays.get("angle_shifts")
    if shifts is None or rms(shifts - shifts.mean()) <= found.metrics["noise_estimate"]:
        return None
    return (
        f"Times change with the ray's dip by {shown_time(np.ptp(shifts))} more than the model "
        "explains, which the angle shifts took up. Anisotropy or a wrong zero time would do that, "
        "and would bias all velocities: "
        'try inversion.anisotropy = "fit" or inversion.delay = "fit".'
    )


def _shared_shift(study: Study, found: Findings) -> str | None:
    picks, shifts = study.survey.picks, found.arrays.get("shifts")
    if picks is None or shifts is None or study.settings.inversion.delay:
        return None
    shared, noise = float(np.nanmedian(shifts)), found.metrics["noise_estimate"]
    if abs(shared) <= max(2 * np.nanstd(shifts), 2 * noise, _LEAST_DELAY * np.median(picks.times)):
        return None
    return (
        f"The time shifts add about {shown_time(shared)} to every pick, as a wrong zero time "
        'would. If so, set inversion.delay = "fit".'
    )


def _common_delay(study: Study, found: Findings) -> str | None:
    """Whether a time that all picks share is called for, the reference being free to follow."""
    inversion, picks = study.inversion, study.survey.picks
    family = inversion.solution.family
    if not (picks and isinstance(family, Path) and family.quick):
        return None
    settings = study.settings.inversion
    if "fit" in (settings.delay, settings.anisotropy) or _angle_shifts(study, found):
        return None
    usual, system = float(np.median(picks.times)), family.system
    columns = system.dot(trend_patterns(study)), system.whiten(np.full(len(picks.times), usual))
    mean, covariance = study.appraisal.regress(np.column_stack(columns), inversion.appraised_noise)
    if mean[-1] ** 2 <= max(_SIGNIFICANT**2 * covariance[-1, -1], _LEAST_DELAY**2):
        return None
    return (
        f"The picks would fit better with a delay of {shown_time(mean[-1] * usual)} common to all, "
        'which changes the velocities. If the zero time is in doubt, set inversion.delay = "fit".'
    )


_SIGNS: tuple[Callable[[Study, Findings], str | None], ...] = (
    _poor_fit,
    _rays_on_floor,
    _flat_start,
    _coarse_cells,
    _few_data,
    _other_noise,
    _growing_noise,
    _unreversed,
    _misplaced_sensor,
    _angle_shifts,
    _shared_shift,
    _common_delay,
)


def add(study: Study, found: Findings) -> None:
    for sign in _SIGNS:
        if warning := sign(study, found):
            found.notes.warn(warning)
