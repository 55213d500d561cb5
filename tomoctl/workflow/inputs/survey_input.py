"""The survey of a case: its grid, ground, sensors and measured data."""

from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.core.errors import InputError
from tomoctl.core.files import InputFile
from tomoctl.core.memory import BYTES_PER_CELL, BYTES_PER_DATUM, MemoryLimit
from tomoctl.core.notes import Notes
from tomoctl.defaults.velocity_profile import VelocityProfile
from tomoctl.io.matrices import read_matrix
from tomoctl.io.stored_model import StoredModel
from tomoctl.model.domain import Domain
from tomoctl.physics.base import PhysicsKind
from tomoctl.spec.schema import Settings
from tomoctl.survey.layouts import lay_out, most_pairs
from tomoctl.survey.picks import Picks, distinct_points
from tomoctl.survey.survey import Measurements, Survey
from tomoctl.workflow.inputs.data_input import measure, on_chainage, pick_options
from tomoctl.workflow.inputs.grid_input import check_inside, find_grid
from tomoctl.workflow.inputs.ground_input import BareDomain, carry, find_site, planted
from tomoctl.workflow.inputs.records_input import speaking_of_records
from tomoctl.workflow.profiling import is_map, profile_of

_GRADED = 0.1  # change of log velocity with depth that suggests a surface; specimens have none


class Loaded(NamedTuple):
    """A `survey`, the `profile` of its picks if one was fitted, and how its heights were given."""

    survey: Survey
    profile: VelocityProfile | None = None
    in_elevation: bool = False


def load_survey(
    settings: Settings, physics: PhysicsKind, files: Mapping[str, InputFile],
    stored: StoredModel | None, notes: Notes, room: Array | float = 0.0,
    earlier: Loaded | None = None,
) -> Loaded:  # fmt: skip
    """`stored` is the file of `[model]`, which may bring a grid and a ground.

    An automatic grid gets `room` more metres on each side. The profile of an `earlier` survey of
    the same picks is not fitted again.
    """
    kind, what, geometry = settings.physics.kind, physics.measures, settings.geometry
    measured = None
    wording = speaking_of_records if settings.records else nullcontext
    if data := settings.measured:
        with wording(notes):
            options = on_chainage(pick_options(data, files, stored), settings, files)
            measured = measure(what, data, files["data.file"], options)
    if geometry and (what == "vector" or (geometry.kind == "stations") != (what == "profile")):
        raise InputError(
            f'geometry.kind = "{geometry.kind}" does not suit physics.kind = "{kind}": a '
            'polynomial takes kind = "stations", a matrix no [geometry], and the rest sources '
            "and receivers."
        )
    if what == "profile":
        stations = measured.stations if measured else np.array(geometry and geometry.stations)
        assert stations is not None
        domain = Domain(settings.physics.degree + 1)
        return Loaded(Survey(len(stations), domain, measured, stations=stations))
    if what == "vector":
        return Loaded(_matrix_survey(settings, files["physics.file"], measured, stored, notes))
    with wording(notes) as own:
        return _sensor_survey(settings, physics, files, measured, stored, own, room, earlier)


def _matrix_survey(
    settings: Settings,
    file: InputFile,
    measured: Measurements | None,
    stored: StoredModel | None,
    notes: Notes,
) -> Survey:
    matrix = read_matrix(file, len(measured.values) if measured else None)
    gridded = stored or any(value for _, value in settings.grid)
    grid = find_grid(settings, stored, None, Domain(0), notes) if gridded else None
    count, size = matrix.shape
    if measured and len(measured.values) != count:
        raise InputError(
            f"data.file has {len(measured.values)} values, but physics.file has {count} rows."
        )
    if grid is not None:
        if grid.size != size:
            raise InputError(
                f"physics.file has {size} columns, but the grid has {grid.size} cells."
            )
        order = settings.physics.cell_order or (
            "z-fastest" if stored and stored.indexed else "x-fastest"
        )
        if not settings.physics.cell_order:
            reason = "how the matrix's columns are taken to run over the grid"
            notes.choose("physics.cell_order", order, reason)
        if order == "z-fastest":
            matrix = matrix[:, np.arange(size).reshape(grid.counts).T.ravel()].tocsr()
    needed = count * BYTES_PER_DATUM + size * BYTES_PER_CELL
    what = f"A matrix of {count:,} x {size:,}"
    MemoryLimit(settings.solver.memory).require(needed, what, "Check physics.file")
    return Survey(count, Domain(size, grid), measured, matrix=matrix)


def _site(
    settings: Settings, files: Mapping[str, InputFile], measured: Measurements | None,
    stored: StoredModel | None, notes: Notes,
) -> BareDomain:  # fmt: skip
    topography, picks = settings.topography, measured.picks if measured else None
    if is_map(settings) and not topography.closed:
        if topography.points or topography.file or settings.water:
            raise InputError('data.view = "map" has no surface; remove [topography] and [water].')
        topography = topography if stored else topography.model_copy(update={"kind": "none"})
    ndim = 3 if settings.grid.y else stored.velocity.ndim if stored else 2
    if measured and measured.sources is not None:
        ndim = measured.sources.shape[1]
    if picks and settings.has_ensemble:  # the closer sensors mark the ground, whatever their role
        few, many = sorted(
            (picks.sources, picks.receivers), key=lambda p: len(distinct_points(p)[0])
        )
        picks = replace(picks, sources=few, receivers=many)
    return find_site(topography, settings.water, files, stored, picks, ndim, notes)


def _profiled(settings: Settings, site: BareDomain, picks: Picks) -> tuple[Domain, VelocityProfile]:
    """The profile under the site's surface. One in doubt stays if the ground may be graded."""
    ends, domain = (picks.sources, picks.receivers), site.domain
    profile = profile_of(settings, ends, picks.times, domain, picks)
    if site.certain or profile.possible_contrast > _GRADED:
        return domain, profile
    return _profiled(settings, BareDomain(Domain(0)), picks)


def _sensor_survey(
    settings: Settings, physics: PhysicsKind, files: Mapping[str, InputFile],
    measured: Measurements | None, stored: StoredModel | None, notes: Notes, room: Array | float,
    earlier: Loaded | None,
) -> Loaded:  # fmt: skip
    site = _site(settings, files, measured, stored if physics.rays else None, notes)
    domain, picks, profile = site.domain if site.certain else Domain(0), None, None
    if measured and measured.picks:
        picks = planted(measured.picks, site, notes)
        measured = replace(measured, sources=picks.sources, receivers=picks.receivers, picks=picks)
        if earlier:
            domain, profile = (
                site.domain if earlier.survey.domain.ground else domain,
                earlier.profile,
            )
        elif not (physics.linear or (stored and stored.result and site.certain)):
            domain, profile = _profiled(settings, site, picks)
    grid = find_grid(settings, stored, measured, domain, notes, profile, room)
    if measured:
        sources, receivers = measured.sources, measured.receivers
        assert sources is not None and receivers is not None
        if sources.shape[1] != grid.ndim:
            raise InputError(
                f"The grid is {grid.ndim}-D, but the sensors of data.file are not; see "
                "data.dimensions."
            )
    else:
        assert settings.geometry
        pairs = most_pairs(settings.geometry) * len(settings.physics.frequency or [0])
        limit, what = MemoryLimit(settings.solver.memory), f"A survey of {pairs:,} data"
        limit.require(pairs * BYTES_PER_DATUM, what, "Use fewer sensors")
        sources, receivers = lay_out(settings.geometry, grid, domain.ground)
        if (sources == receivers).all():
            raise InputError(
                "[geometry]: every source is at its receiver, so there is nothing to measure."
            )
    if physics.rays:
        sensors = {"source": sources, "receiver": receivers}
        check_inside(grid, sensors, picks, stored)
        domain = carry(domain, grid, sensors, picks, notes)
    survey = Survey(len(sources), domain.on(grid), measured, sources, receivers)
    survey = survey if physics.rays else _with_frequencies(settings, survey)
    return Loaded(survey, profile, site.in_elevation and not (picks and picks.have_heights))


def _with_frequencies(settings: Settings, survey: Survey) -> Survey:
    """Give each complex datum its frequency. Simulated data repeat for each frequency in turn."""
    (grid, sources, receivers), measured = survey.placed, survey.measured
    named = f'physics.kind = "{settings.physics.kind}"'
    if grid.ndim != 2 or survey.domain.ground or survey.domain.outline:
        raise InputError(f"{named} is for a 2-D grid in an unbounded medium, with no [topography].")
    given = settings.physics.frequency or ()
    if measured and measured.frequencies is not None:
        frequencies = measured.frequencies
    elif len(given) == 1 or (given and not measured):
        frequencies = np.repeat(given, len(sources))
        sources, receivers = (np.tile(points, (len(given), 1)) for points in (sources, receivers))
    else:
        raise InputError(
            f"{named} needs physics.frequency: for measured data one value, or a frequency column."
        )
    return Survey(2 * len(sources), survey.domain, measured, sources, receivers, frequencies)
