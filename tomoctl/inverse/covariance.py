"""A geostatistical prior: a Matérn covariance between the cells of a regular lattice."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.core.threads import thread_count
from tomoctl.inverse.normal import conjugate_gradients
from tomoctl.inverse.penalties import Penalty

NUGGET = 1e-5  # uncorrelated share of the variance, which keeps K invertible
_FFT_BATCH = 4_000_000


@dataclass(frozen=True)
class Matern:
    """The correlation 2^(1-v) / Gamma(v) r^v K_v(r), with r = sqrt(2 v) |lag / lengths|.

    v is the `smoothness`; 0.5 gives exp(-|lag / lengths|). Lags and lengths are in array order,
    (z, x) or (z, y, x), and the x length dips by `dip` degrees.

    >>> round(float(Matern((2.0, 4.0), 0.5)([np.array(0.0), np.array(4.0)])), 4)
    0.3679
    """

    lengths: tuple[float, ...]
    smoothness: float
    dip: float = 0.0

    def __call__(self, lags: list[Array]) -> Array:
        from scipy.special import kv

        cos, sin = math.cos(math.radians(self.dip)), math.sin(math.radians(self.dip))
        z, *middle, x = lags
        turned = [z * cos - x * sin, *middle, x * cos + z * sin]
        squares = sum((lag / length) ** 2 for lag, length in zip(turned, self.lengths, strict=True))
        order = self.smoothness
        r = np.maximum(np.sqrt(2 * order * squares), 1e-30)
        # The Bessel function is slow, and the log of the correlation is smooth in log r.
        knots = np.geomspace(1e-6, 600, 3000)
        logs = np.log(2 ** (1 - order) / math.gamma(order) * knots**order * kv(order, knots))
        return np.exp(_cubic(np.log(r), np.log(knots), logs))


def _cubic(x: Array, knots: Array, values: Array) -> Array:
    """Cubic interpolation between equally spaced knots, constant beyond them."""
    place = np.clip((x - knots[0]) / (knots[1] - knots[0]), 1, len(knots) - 3)
    index = place.astype(int)
    t = place - index
    a, b, c, d = (values[index + step] for step in (-1, 0, 1, 2))
    return b + t * (
        c - a / 3 - b / 2 - d / 6 + t * ((a + c) / 2 - b + t * ((d - a) / 6 + (b - c) / 2))
    )


@dataclass(frozen=True, eq=False)
class Lattice:
    """Where each parameter sits: integer `places` as (ndim, size), `spacing` metres apart.

    Places need not fill a box. Shifting each column by the height of the ground makes the
    correlation follow the topography.
    """

    places: Array
    spacing: tuple[float, ...]

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(int(last) + 1 for last in self.places.max(axis=1))

    def lags(self, shape: tuple[int, ...]) -> list[Array]:
        """The lag along each axis at every point of a periodic box, in metres."""
        axes = [np.fft.fftfreq(n, 1 / (n * h)) for n, h in zip(shape, self.spacing, strict=True)]
        return list(np.meshgrid(*axes, indexing="ij", sparse=True))

    def pair_lags(self) -> tuple[list[Array], Array]:
        """Every possible lag, and for each pair of places the flat index of theirs."""
        shape = tuple(2 * count - 1 for count in self.shape)
        flat = np.ravel_multi_index(tuple(self.places), shape)
        centred = [np.fft.fftshift(lag) for lag in self.lags(shape)]
        return centred, (flat + math.prod(shape) // 2)[:, None] - flat


class CovariancePenalty(Penalty):
    """K is the correlation between cells, applied by FFT on a periodic box twice as large."""

    def __init__(self, lattice: Lattice, correlation: Matern) -> None:
        self.size, self.lattice, self.correlation = lattice.places.shape[1], lattice, correlation

    def _embedding(self, factor: int) -> tuple[tuple[int, ...], Array]:
        from scipy import fft

        box = tuple(fft.next_fast_len(factor * n - 1, real=True) for n in self.lattice.shape)
        return box, fft.rfftn(self.correlation(self.lattice.lags(box))).real + NUGGET

    @cached_property
    def _periodic(self) -> tuple[tuple[int, ...], Array]:
        return self._embedding(2)

    def _filter(self, vectors: Array, spectrum: Array) -> Array:
        """Convolve on the periodic box, transforming no line that holds only padding."""
        from scipy import fft

        box, shape, workers = self._periodic[0], self.lattice.shape, thread_count()
        cells = np.ravel_multi_index(tuple(self.lattice.places), shape)
        result = np.empty(vectors.shape)
        batch = max(1, _FFT_BATCH // math.prod(box))
        for start in range(0, vectors.shape[1], batch):
            columns = vectors[:, start : start + batch].T
            fields = np.zeros((len(columns), math.prod(shape)))
            fields[:, cells] = columns
            waves = fft.rfft(fields.reshape(-1, *shape), box[-1], workers=workers)
            for axis in range(len(box) - 1, 0, -1):
                waves = fft.fft(waves, box[axis - 1], axis, overwrite_x=True, workers=workers)
            waves *= spectrum
            for axis in range(1, len(box)):
                waves = fft.ifft(waves, axis=axis, overwrite_x=True, workers=workers)
                waves = waves[(slice(None),) * axis + (slice(shape[axis - 1]),)]
            fields = fft.irfft(waves, box[-1], workers=workers)[..., : shape[-1]]
            result[:, start : start + batch] = fields.reshape(len(columns), -1)[:, cells].T
        return result

    @cached_property
    def _floored(self) -> Array:
        """The spectrum, raised clear of the negative values that cutting the tail off causes."""
        spectrum = self._periodic[1]
        return np.abs(spectrum) + NUGGET

    @cached_property
    def _root(self) -> Array:
        lags, pairs = self.lattice.pair_lags()
        matrix = self.correlation(lags).ravel()[pairs]
        return np.linalg.cholesky(matrix + NUGGET * np.eye(self.size))

    @property
    def variances(self) -> Array:
        return np.full(self.size, 1 + NUGGET)

    def covariance(self, vectors: Array) -> Array:
        return self._filter(vectors, self._periodic[1])

    def precision(self, vectors: Array) -> Array:
        inverse = 1 / self._floored
        return conjugate_gradients(
            self.covariance, vectors, lambda r: self._filter(r, inverse), 1e-7
        )

    def root(self, vectors: Array, transposed: bool = False) -> Array:
        return (self._root.T if transposed else self._root) @ vectors

    def dense(self) -> Array:
        from scipy.linalg import cho_solve

        return cho_solve((self._root, True), np.eye(self.size))

    def diagonal(self) -> Array:
        return np.full(self.size, np.mean(1 / self._floored))

    def sample(self, generator: np.random.Generator, count: int) -> Array:
        """Exact on a small lattice; else from a box enlarged until its spectrum is positive."""
        from scipy import fft

        if self.size <= 2500:
            return super().sample(generator, count)
        (box, spectrum), factor = self._periodic, 2
        while -spectrum[spectrum < 0].sum() > 1e-3 * spectrum.sum() and math.prod(box) < 500_000:
            factor *= 2
            box, spectrum = self._embedding(factor)
        amplitude = np.sqrt(np.maximum(spectrum, 0))
        fields = (
            fft.irfftn(amplitude * fft.rfftn(generator.normal(size=box)), box) for _ in range(count)
        )
        return np.column_stack([field[tuple(self.lattice.places)] for field in fields])
