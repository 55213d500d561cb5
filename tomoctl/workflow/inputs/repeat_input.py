"""Each `[[repeat]]` as picks on the baseline's grid: read from its file, or simulated."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.core.errors import InputError
from tomoctl.core.notes import Notes
from tomoctl.spec.along_rays import RepeatSettings
from tomoctl.survey.survey import Survey
from tomoctl.workflow.inputs.data_input import measure, on_chainage, pick_options
from tomoctl.workflow.inputs.ground_input import BareDomain, carry, planted
from tomoctl.workflow.setup import Setup
from tomoctl.workflow.simulation import FIRST_REPEAT_DRAW, Data, predicted, simulate, with_model

_OWN_KEYS = ("columns", "time_unit", "sheet", "error")
_OTHER_UNIT = 5.0  # ratio of two surveys' apparent velocities that no change of the ground gives


class Repeat(NamedTuple):
    """Its `survey` has the `times` and any stated `errors`. A simulation knows the `slowness`."""

    survey: Survey
    times: Array
    errors: Array | None = None
    dropped: int = 0
    slowness: Array | None = None


def _of_repeat(message: str, index: int) -> str:
    """A message of the reader of picks, naming the repeat's file and keys."""
    for name in ("file", *_OWN_KEYS):
        message = message.replace(f"data.{name}", f"repeat.{index}.{name}")
        message = message.replace(f"`{name}` under `[data]`", f"`{name}` under `[[repeat]]`")
    return message


@contextmanager
def _speaking_of(index: int, name: str, notes: Notes) -> Iterator[Notes]:
    try:
        yield (own := Notes())
    except InputError as error:
        raise InputError(f'The repeat "{name}": {_of_repeat(str(error), index)}') from None
    for warning in own.warnings:
        notes.warn(f'The repeat "{name}": {_of_repeat(warning, index)}', own.doubts.get(warning))


def _measured(setup: Setup, given: RepeatSettings, index: int, notes: Notes) -> Repeat:
    baseline, data, grid = setup.survey.picks, setup.given.measured, setup.survey.placed[0]
    assert baseline and data
    own = {name: value for name in _OWN_KEYS if (value := getattr(given, name)) is not None}
    data = data.model_copy(update=own)
    options = on_chainage(pick_options(data, setup.files, setup.stored), setup.given, setup.files)
    options = replace(options, profile=baseline.profile or options.profile, wave=baseline.wave)
    options = replace(options, dimensions=3) if grid.ndim == 3 else options
    measured = measure("traveltimes", data, setup.files[f"repeat.{index}.file"], options)
    assert measured.picks
    picks = planted(measured.picks, BareDomain(setup.survey.domain), notes)
    for warning in picks.warnings:
        if warning not in baseline.warnings:
            notes.warn(warning, "doubtful" if warning in picks.doubts else None)
    if picks.sources.shape[1] != grid.ndim:
        raise InputError("its sensors are not in the baseline's plane; set data.dimensions.")
    ratio = np.median(picks.apparent_velocities) / np.median(baseline.apparent_velocities)
    if not 1 / _OTHER_UNIT < ratio < _OTHER_UNIT:
        raise InputError(
            f"its velocities are {ratio:.3g} times the baseline's. Check data.time_unit."
        )
    inside = grid.contains(picks.sources) & grid.contains(picks.receivers)
    if not inside.any():
        raise InputError(
            "all its picks have a sensor outside the baseline's grid. Check that both files have "
            "the same coordinates, and that both give depths or both elevations."
        )
    if not inside.all():
        notes.warn(f"{np.sum(~inside)} picks have a sensor outside the grid, and are left out.")
    ends = {"source": picks.sources[inside], "receiver": picks.receivers[inside]}
    domain = carry(
        setup.survey.domain, grid, ends, replace(picks, lines=picks.lines[inside]), notes
    )
    survey = Survey(int(inside.sum()), domain, None, ends["source"], ends["receiver"])
    dropped = sum(map(len, picks.dropped.values())) + int(np.sum(~inside))
    errors = None if measured.errors is None else measured.errors[inside]
    return Repeat(survey, picks.times[inside], errors, dropped)


def _simulated(setup: Setup, data: Data, given: RepeatSettings, index: int) -> Repeat:
    survey, model = setup.survey, setup.settings.model
    assert model and data.noise
    later = with_model(
        setup, model.model_copy(update={"body": model.body + given.body}), setup.notes
    )
    assert later.truth
    exact = simulate(later, predicted(later))
    times = exact + data.noise.draw(FIRST_REPEAT_DRAW + index) + given.drift
    generator = np.random.default_rng([data.noise.seed, index])
    kept = generator.permutation(survey.count) >= int(given.missing * survey.count)
    kept &= np.isfinite(times)
    sources, receivers = (ends[kept] for ends in survey.placed[1:])
    left = Survey(len(sources), survey.domain, None, sources, receivers)
    return Repeat(left, times[kept], slowness=later.truth.parameters)


def read_repeats(setup: Setup, notes: Notes) -> list[Repeat]:
    """Those that have files. It is quick, so it comes before any inversion."""
    repeats = []
    for index, given in enumerate(setup.settings.repeat if setup.survey.picks else ()):
        with _speaking_of(index, given.name, notes) as own:
            repeats.append(_measured(setup, given, index, own))
    return repeats


def simulate_repeats(setup: Setup, data: Data) -> list[Repeat]:
    return [_simulated(setup, data, each, n) for n, each in enumerate(setup.settings.repeat)]
