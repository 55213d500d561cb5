"""A Gaussian prior made of Markov random fields, whose strengths are fitted to the picks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np
from scipy import sparse

from tomoctl.core.arrays import Array, Indices, Sparse, scaled_rows

FIXED, LOOSE = 1e9, 0.3  # firmnesses: that no survey moves, and that any does


class RandomField(NamedTuple):
    """Unknowns on a lattice of this `shape`, of a `mean` and a `deviation`.

    They are correlated over so many nodes along each axis: the `lengths`. `firmness` is how many
    observations the deviation and the lengths are worth. `places` are along the line, in metres.
    """

    shape: tuple[int, ...]
    deviation: float
    lengths: Sequence[float] = ()
    firmness: float = FIXED
    mean: Array | float = 0.0
    places: Array | float = np.inf

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def means(self) -> Array:
        return np.broadcast_to(np.ravel(self.mean), self.size)

    def curvature(self) -> tuple[Sparse, Array]:
        """L^2 and its eigenvalues, L being minus the Laplacian in units of the lengths."""
        if not self.lengths:
            return sparse.csr_array((self.size, self.size)), np.zeros(self.size)
        matrices, spectra = [], []
        for count, length in zip(self.shape, self.lengths, strict=True):
            steps = length * (
                sparse.eye_array(count - 1, count, k=1) - sparse.eye_array(count - 1, count)
            )
            matrices.append(steps.T @ steps)
            spectra.append((2 * length * np.sin(np.pi * np.arange(count) / (2 * count))) ** 2)
        laplacian = sparse.csr_array(reduce(sparse.kronsum, matrices[::-1]))
        return laplacian @ laplacian, reduce(np.add.outer, spectra).ravel() ** 2


@dataclass(frozen=True, eq=False)
class Prior:
    """Each field has the precision a I + b L^2, with (a, b) in its column of `strengths`.

    Each strength has a gamma hyperprior around its `usual` value. `groups` numbers the field of
    each unknown.
    """

    mean: Array
    places: Array
    groups: Indices
    curvature: Sparse
    eigenvalues: Array
    firmness: Array
    usual: Array
    strengths: Array

    @classmethod
    def of(cls, fields: Sequence[RandomField]) -> "Prior":
        matrices, spectra = zip(*(field.curvature() for field in fields), strict=True)
        usual = [
            np.mean(1 / (1 + e)) / f.deviation**2 for f, e in zip(fields, spectra, strict=True)
        ]
        return cls(
            mean=np.concatenate([f.means for f in fields]),
            places=np.concatenate([np.broadcast_to(f.places, f.shape).ravel() for f in fields]),
            groups=np.repeat(np.arange(len(fields)), [field.size for field in fields]),
            curvature=sparse.csr_array(sparse.block_diag(matrices)),
            eigenvalues=np.concatenate(spectra),
            firmness=np.array([field.firmness for field in fields]),
            usual=np.array([usual, usual]),
            strengths=np.array([usual, usual]),
        )

    @cached_property
    def precision(self) -> Sparse:
        plain, curved = self.strengths[:, self.groups]
        return scaled_rows(curved, self.curvature) + sparse.diags_array(plain, format="csr")

    @property
    def _spectrum(self) -> Array:
        plain, curved = self.strengths[:, self.groups]
        return np.array([plain, curved * self.eigenvalues])

    @property
    def deviance(self) -> float:
        """-log det of the precision, and -2 log of the hyperprior over its largest value."""
        ratios = self.strengths / self.usual
        surprise = np.sum(self.firmness * (ratios - 1 - np.log(ratios)))
        return float(surprise - np.log(self._spectrum.sum(axis=0)).sum())

    def fitted(self, unknowns: Array, covariance: Sparse) -> "Prior":
        """One step towards the likeliest strengths, given the posterior of the unknowns.

        A strength becomes the degrees of freedom that its term controls, over the term's square at
        the estimate (Wood and Fasiolo 2017, Biometrics 73, 1071).
        """

        def totals(*terms: Array) -> Array:
            return np.array([np.bincount(self.groups, term) for term in terms])

        away, spectrum = unknowns - self.mean, self._spectrum
        left = totals(covariance.diagonal(), covariance.multiply(self.curvature).sum(axis=1))
        freedom = np.maximum(totals(*spectrum / spectrum.sum(axis=0)) - self.strengths * left, 0)
        squares = totals(away**2, away * (self.curvature @ away))
        strengths = (freedom + self.firmness) / (squares + self.firmness / self.usual)
        return replace(self, strengths=strengths)
