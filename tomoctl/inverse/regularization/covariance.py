"""A geostatistical prior: a Matérn covariance between the cells of a regular lattice."""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from tomoctl.core.arrays import Array, Indices, Mask
from tomoctl.core.operators import Operator
from tomoctl.core.threads import thread_count
from tomoctl.inverse.regularization.lattice import NUGGET, Lattice
from tomoctl.inverse.regularization.matern import Matern
from tomoctl.inverse.regularization.penalties import Penalty
from tomoctl.inverse.solvers.normal import conjugate_gradients

_FFT_BATCH = 2_000_000  # points in one transform: 16 MB, which stays in the cache
_THREADED_FROM = 100_000  # points; below, threads would not repay importing SciPy's transforms
_SPREADS_PER_FFT = 700  # entries of a row at which a transform becomes the cheaper way
_MUCH_SMALLER = 0.7  # share of the box, which repays setting up its transform
_EXACT_SAMPLES = 1200  # parameters whose Cholesky factor is quicker than a large periodic box


def _fast_length(least: int) -> int:
    """The next length with no prime factor above 5."""
    odd = [3**i * 5**j for i in range(5) for j in range(4)]
    return min(base << max(0, math.ceil(math.log2(least / base))) for base in odd)


def _transforms(points: int) -> list[Any]:
    """rfft, fft, ifft and irfft."""
    names = ("rfft", "fft", "ifft", "irfft")
    if points < _THREADED_FROM:
        return [getattr(np.fft, name) for name in names]
    from scipy import fft

    return [partial(getattr(fft, name), workers=thread_count(), overwrite_x=True) for name in names]


class CovariancePenalty(Penalty):
    """K is the correlation between cells, applied by FFT on a periodic box twice as large."""

    cheap_precision = False

    def __init__(self, lattice: Lattice, correlation: Matern) -> None:
        self.size, self.lattice, self.correlation = len(lattice.cells), lattice, correlation

    def _embedding(self, factor: int) -> tuple[tuple[int, ...], Array]:
        box = tuple(_fast_length(factor * count - 1) for count in self.lattice.shape)
        return box, np.fft.rfftn(self.correlation(self.lattice.lags(box))).real + NUGGET

    @cached_property
    def _periodic(self) -> tuple[tuple[int, ...], Array]:
        return self._embedding(2)

    def _filter(self, vectors: Array, spectrum: Array) -> Array:
        """Convolve on the periodic box, transforming no line that holds only padding."""
        box, shape, cells = self._periodic[0], self.lattice.shape, self.lattice.cells
        rfft, fft, ifft, irfft = _transforms(math.prod(box) * vectors.shape[1])
        result = np.empty(vectors.shape)
        batch = max(1, _FFT_BATCH // math.prod(box))
        for start in range(0, vectors.shape[1], batch):
            columns = vectors[:, start : start + batch].T
            fields = np.zeros((len(columns), math.prod(shape)))
            fields[:, cells] = columns
            waves = rfft(fields.reshape(-1, *shape), box[-1])
            for axis in range(len(box) - 1, 0, -1):
                waves = fft(waves, box[axis - 1], axis)
            waves *= spectrum
            for axis in range(1, len(box)):
                waves = ifft(waves, axis=axis)[(slice(None),) * axis + (slice(shape[axis - 1]),)]
            fields = irfft(waves, box[-1])[..., : shape[-1]]
            result[:, start : start + batch] = fields.reshape(len(columns), -1)[:, cells].T
        return result

    @cached_property
    def _floored(self) -> Array:
        """The spectrum, raised clear of the negative values that cutting the tail off causes."""
        spectrum = self._periodic[1]
        return np.abs(spectrum) + NUGGET

    @cached_property
    def _root(self) -> Array:
        return np.linalg.cholesky(self.lattice.matrix(self.lattice.table(self.correlation)))

    @property
    def variances(self) -> Array:
        return np.full(self.size, 1 + NUGGET)

    def covariance(self, vectors: Array) -> Array:
        return self._filter(vectors, self._periodic[1])

    def spread(self, jacobian: Operator) -> Array:
        rows = jacobian.to_sparse()
        if rows.nnz > _SPREADS_PER_FFT * rows.shape[0]:
            return super().spread(jacobian)
        return self.lattice.spread(rows, self.lattice.table(self.correlation))

    def _on(self, lattice: Lattice, cells: Array) -> "CovariancePenalty":
        return CovariancePenalty(lattice, self.correlation)

    def where_seen(self, seen: Callable[[], Mask]) -> tuple[Indices, Penalty] | None:
        if not len(cells := np.flatnonzero(seen())):
            return None
        places = self.lattice.places[:, cells]
        lattice = Lattice(places - places.min(axis=1, keepdims=True), self.lattice.spacing)
        smaller = math.prod(lattice.shape) < _MUCH_SMALLER * math.prod(self.lattice.shape)
        return (cells, self._on(lattice, cells)) if smaller else None

    def _solve(self, vectors: Array, tolerance: float) -> Array:
        precondition = partial(self._filter, spectrum=1 / self._floored)
        return conjugate_gradients(self.covariance, vectors, precondition, tolerance)

    def precision(self, vectors: Array) -> Array:
        return self._solve(vectors, 1e-7)

    def rough_cost(self, model: Array) -> float:
        return float(model @ self._solve(model[:, None], 0.1)[:, 0])

    def root(self, vectors: Array, transposed: bool = False) -> Array:
        return (self._root.T if transposed else self._root) @ vectors

    def dense(self) -> Array:
        from scipy.linalg import cho_solve

        return cho_solve((self._root, True), np.eye(self.size))

    def diagonal(self) -> Array:
        return np.full(self.size, np.mean(1 / self._floored))

    def sample(self, generator: np.random.Generator, count: int) -> Array:
        """Exact on a small lattice; else from a box enlarged until its spectrum is positive."""
        if self.size <= _EXACT_SAMPLES:
            return super().sample(generator, count)
        (box, spectrum), factor = self._periodic, 2
        while -spectrum[spectrum < 0].sum() > 3e-3 * spectrum.sum() and math.prod(box) < 200_000:
            factor *= 2
            box, spectrum = self._embedding(factor)
        amplitude, axes = np.sqrt(np.maximum(spectrum, 0)), range(len(box))
        waves = (amplitude * np.fft.rfftn(generator.normal(size=box)) for _ in range(count))
        return np.column_stack(
            [np.fft.irfftn(wave, box, axes)[tuple(self.lattice.places)] for wave in waves]
        )
