"""A survey: the sensors, any data that they measured, and the domain that they look at."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tomoctl.core.arrays import Array, Indices, Sparse
from tomoctl.model.domain import Domain
from tomoctl.model.grid import Grid
from tomoctl.model.ground import Ground
from tomoctl.survey.downhole import BoreholeSurvey, ground_level, sees_only_depth
from tomoctl.survey.picks import Picks

_SHALLOW = 0.02  # of the longest offset: a straight ray then dips by about a degree


@dataclass(frozen=True, eq=False)
class Measurements:
    """Real `values`; complex ones are stacked as all real parts, then all imaginary parts.

    The noise is at least `least_error`, however well the values agree with each other.
    """

    values: Array
    errors: Array | None
    sources: Array | None = None
    receivers: Array | None = None
    stations: Array | None = None
    frequencies: Array | None = None
    picks: Picks | None = None
    warnings: tuple[str, ...] = ()
    least_error: float = 0.0


@dataclass(frozen=True, eq=False)
class Survey:
    """`count` real data of the parameters in a `domain`. Parts that a physics lacks are None.

    `sources`, `receivers` and `frequencies` have one row for each datum, real or complex.
    """

    count: int
    domain: Domain
    measured: Measurements | None
    sources: Array | None = None
    receivers: Array | None = None
    frequencies: Array | None = None
    stations: Array | None = None
    matrix: Sparse | None = None

    @property
    def has_rays(self) -> bool:
        return self.sources is not None and self.frequencies is None

    @property
    def picks(self) -> Picks | None:
        return self.measured.picks if self.measured else None

    @property
    def placed(self) -> tuple[Grid, Array, Array]:
        """The grid, sources and receivers of a physics that has them."""
        assert self.sources is not None and self.receivers is not None
        return self.domain.grid_for("A sensor"), self.sources, self.receivers

    @cached_property
    def burials(self) -> Array:
        """The depths of both ends of each datum, as (data, 2), under the bed if there is one."""
        bed, ends = self.domain.bed, self.placed[1:]
        return np.column_stack([e[:, -1] - (bed.depth_at(e[:, :-1]) if bed else 0.0) for e in ends])

    @cached_property
    def is_reversed(self) -> bool:
        """Whether the later picks lie to the left. Any rule will do that a mirror turns round."""
        grid, sources, receivers = self.placed
        middles = sources[:, 0] + receivers[:, 0] - grid.lower[0] - grid.upper[0]
        return bool(self.picks and middles @ self.picks.times < 0)

    @property
    def own_order(self) -> Indices:
        """The numbers of the cells, from left to right in the survey's own frame."""
        numbers = np.arange(self.domain.size).reshape(self.domain.shape)
        return numbers[..., :: -1 if self.is_reversed else 1].ravel()

    def in_own_frame(self, points: Array) -> Array:
        """Points in a frame that depends neither on the origin nor on which way x runs."""
        grid = self.placed[0]
        moved = points - np.add(grid.lower, grid.upper) / 2
        moved[..., 0] *= -1 if self.is_reversed else 1
        return moved.round(6 - int(np.log10(grid.extent.max()))) + 0.0

    def reframed(self) -> "Survey":
        """Its grid, its ground and its sensors `in_own_frame`."""
        (grid, *ends), ground = self.placed, self.domain.ground
        lower, upper = np.sort(
            self.in_own_frame(np.array([grid.lower, grid.upper])), axis=0
        ).tolist()
        ground = ground and Ground(np.unique(self.in_own_frame(ground.points), axis=0))
        domain = Domain(grid.size, Grid(tuple(lower), tuple(upper), grid.counts), ground)
        return Survey(self.count, domain, None, *map(self.in_own_frame, ends))

    @property
    def is_upright(self) -> bool:
        """Whether its grid has depth, and no outline."""
        grid = self.domain.grid
        return bool(grid and grid.counts[-1] > 1 and not self.domain.outline)

    @property
    def is_shallow(self) -> bool:
        """Whether the sensors are so near one surface that only diving rays see under it."""
        grid, sources, receivers = self.placed
        longest = np.linalg.norm(receivers - sources, axis=1).max()
        return grid.counts[-1] > 1 and bool(np.ptp(self.burials) < _SHALLOW * longest)

    @cached_property
    def sees_only_depth(self) -> bool:
        return self.has_rays and self.is_upright and sees_only_depth(self.domain, *self.placed[1:])

    @cached_property
    def ground_level(self) -> float | None:
        """The z of the ground over the deepest sensor, if that is known."""
        return ground_level(self.domain, *self.placed[1:], self.picks)

    @property
    def collar(self) -> float:
        """The z from which a log's depths count: the ground's, or else the highest sensor's."""
        top = self.ground_level
        return float(np.vstack(self.placed[1:])[:, -1].min()) if top is None else top

    @cached_property
    def hole(self) -> BoreholeSurvey:
        """The sensors as a borehole test, for a survey that `sees_only_depth`."""
        return BoreholeSurvey.of(*self.placed[1:], self.collar)

    def identity(self) -> bytes:
        """A hash of all that a physics is built from."""
        domain, matrix = self.domain, self.matrix
        surfaces = domain.ground, domain.outline, domain.bed
        parts = [self.sources, self.receivers, self.frequencies, self.stations]
        parts += [surface.points if surface else None for surface in surfaces]
        parts += [matrix.indptr, matrix.indices, matrix.data] if matrix is not None else []
        water = domain.water and (domain.water.level, domain.water.velocity)
        digest = hashlib.sha256(repr((self.count, domain.size, domain.grid, water)).encode())
        for part in parts:
            digest.update(b"-" if part is None else repr(part.shape).encode() + part.tobytes())
        return digest.digest()

    def as_data(self, values: Array) -> Array:
        """Stacked real data, along the last axis, as the numbers that they stand for."""
        if self.frequencies is None:
            return values
        real, imaginary = np.split(values, 2, axis=-1)
        return real + 1j * imaginary
