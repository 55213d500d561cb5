"""The survey of a case: its grid, ground, sensors and measured data."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tomoctl.core.arrays import Array, Mask, Sparse
from tomoctl.core.errors import InputError
from tomoctl.core.files import InputFile
from tomoctl.io.matrices import read_matrix
from tomoctl.spec.schema import Settings
from tomoctl.stages.setup import memory
from tomoctl.stages.setup.grid import check_inside, find_grid
from tomoctl.stages.setup.ground import carry, find_ground
from tomoctl.stages.setup.measurements import Measurements, measure, pick_options
from tomoctl.stages.setup.model_files import StoredModel, stored_model
from tomoctl.stages.setup.notes import Notes
from tomoctl.survey.grid import Grid
from tomoctl.survey.ground import Ground
from tomoctl.survey.layouts import lay_out, most_pairs
from tomoctl.survey.picks import Picks
from tomoctl.survey.site import survey_kind


@dataclass(frozen=True, eq=False)
class Survey:
    """`count` real data of `size` parameters. Parts that a physics does not have are None.

    `sources`, `receivers` and `frequencies` have one row for each datum, real or complex.
    """

    count: int
    size: int
    measured: Measurements | None
    stored: StoredModel | None
    grid: Grid | None = None
    ground: Ground | None = None
    sources: Array | None = None
    receivers: Array | None = None
    frequencies: Array | None = None
    stations: Array | None = None
    matrix: Sparse | None = None
    kind: str | None = None

    @property
    def on_surface(self) -> bool:
        return self.kind == "surface"

    @property
    def picks(self) -> Picks | None:
        return self.measured.picks if self.measured else None

    @property
    def placed(self) -> tuple[Grid, Array, Array]:
        """The grid, sources and receivers of a physics that has them."""
        assert self.grid is not None and self.sources is not None and self.receivers is not None
        return self.grid, self.sources, self.receivers

    @cached_property
    def active(self) -> Mask:
        """The parameters that are not air."""
        return (
            self.ground.active(self.grid) if self.ground and self.grid else np.ones(self.size, bool)
        )

    def cells(self, needed_for: str) -> Grid:
        if self.grid is None:
            raise InputError(f"{needed_for} needs a grid, and this problem has none.")
        return self.grid


def load_survey(settings: Settings, files: Mapping[str, InputFile], notes: Notes) -> Survey:
    """`settings` must name its kind of physics."""
    kind = str(settings.physics.kind)
    stored = None
    if settings.model and settings.model.file:
        stored = stored_model(settings.model, files["model.file"])
    measured = None
    if settings.data:
        options = pick_options(settings.data, files, stored)
        measured = measure(kind, settings.data, files["data.file"], options)
    if settings.geometry and (
        kind == "matrix" or (settings.geometry.kind == "stations") != (kind == "polynomial")
    ):
        raise InputError(
            f'geometry.kind = "{settings.geometry.kind}" does not suit physics.kind = "{kind}": a '
            'polynomial takes kind = "stations", a matrix no [geometry], and the rest sources '
            "and receivers."
        )
    if kind == "polynomial":
        stations = (
            measured.stations
            if measured
            else np.array(settings.geometry and settings.geometry.stations)
        )
        assert stations is not None
        return Survey(
            len(stations), settings.physics.degree + 1, measured, stored, stations=stations
        )
    if kind == "matrix":
        return _matrix_survey(settings, files["physics.file"], measured, stored, notes)
    return _sensor_survey(settings, files, measured, stored, notes)


def _matrix_survey(
    settings: Settings,
    file: InputFile,
    measured: Measurements | None,
    stored: StoredModel | None,
    notes: Notes,
) -> Survey:
    matrix = read_matrix(file, len(measured.values) if measured else None)
    gridded = stored or any(value for _, value in settings.grid)
    grid = find_grid(settings, stored, None, None, False, notes) if gridded else None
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
            notes.choose(
                "physics.cell_order",
                order,
                "how the matrix's columns are taken to run over the grid",
            )
        if order == "z-fastest":
            matrix = matrix[:, np.arange(size).reshape(grid.counts).T.ravel()].tocsr()
    memory.require(
        settings,
        count * memory.BYTES_PER_DATUM + size * memory.BYTES_PER_CELL,
        f"A matrix of {count:,} x {size:,}",
        "Check physics.file",
    )
    return Survey(count, size, measured, stored, grid, matrix=matrix)


def _sensor_survey(
    settings: Settings,
    files: Mapping[str, InputFile],
    measured: Measurements | None,
    stored: StoredModel | None,
    notes: Notes,
) -> Survey:
    picks = measured.picks if measured else None
    ground = find_ground(settings, files, stored, picks)
    kind = survey_kind(picks.sources, picks.receivers) if picks else None
    grid = find_grid(settings, stored, measured, ground, kind == "surface", notes)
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
        memory.require(
            settings,
            pairs * memory.BYTES_PER_DATUM,
            f"A survey of {pairs:,} data",
            "Use fewer sensors",
        )
        sources, receivers = lay_out(settings.geometry, grid, ground)
        if (sources == receivers).all():
            raise InputError(
                "[geometry]: every source is at its receiver, so there is nothing to measure."
            )
        kind = None if settings.physics.kind == "straight" else survey_kind(sources, receivers)
    if settings.physics.kind == "born":
        return _born_survey(
            settings, Survey(0, grid.size, measured, stored, grid, ground, sources, receivers)
        )
    sensors = {"source": sources, "receiver": receivers}
    check_inside(grid, sensors, picks, stored)
    ground = ground and carry(ground, grid, sensors, picks, notes)
    return Survey(
        len(sources), grid.size, measured, stored, grid, ground, sources, receivers, kind=kind
    )


def _born_survey(settings: Settings, survey: Survey) -> Survey:
    """Give each complex datum its frequency. Simulated data repeat for each frequency in turn."""
    (grid, sources, receivers), measured = survey.placed, survey.measured
    if grid.ndim != 2 or survey.ground:
        raise InputError(
            'physics.kind = "born" is for a 2-D grid in an unbounded medium, with no [topography].'
        )
    given = settings.physics.frequency or ()
    if measured and measured.frequencies is not None:
        frequencies = measured.frequencies
    elif len(given) == 1 or (given and not measured):
        frequencies = np.repeat(given, len(sources))
        sources, receivers = (np.tile(points, (len(given), 1)) for points in (sources, receivers))
    else:
        raise InputError(
            'physics.kind = "born" needs physics.frequency: for measured data one value, or a '
            "frequency column."
        )
    return Survey(
        2 * len(sources),
        grid.size,
        measured,
        survey.stored,
        grid,
        None,
        sources,
        receivers,
        frequencies,
    )
