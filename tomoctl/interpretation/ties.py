"""Depths that boreholes show: which can be believed, and how they bear on a hypothesis."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from tomoctl.core.arrays import Array, Mask, Sparse
from tomoctl.interpretation.derived import first_reach
from tomoctl.interpretation.ensemble import Ensemble
from tomoctl.model.layers import Columns, Linearized

CONTRADICTED = 5.0  # deviations; a hidden bed, which is what a tie is for, can make three or four
TIE_ERROR = 0.02  # of the depth: a driller's log is good to about a decimetre in five metres


class Tie(NamedTuple):
    """An `interface`, from 0 at the top, or else rock, is at `z` under a `place`, to `error`."""

    interface: int | None
    place: Array
    z: float
    error: float

    def shares(self, columns: Columns) -> Array:
        """The weights on the columns that interpolate linearly at its place."""
        plan, spacing = columns.plan, columns.cells.grid_for("A tie").spacing[:-1]
        place = np.clip(self.place, plan.min(axis=0), plan.max(axis=0))
        return np.prod(np.maximum(1 - np.abs(plan - place) / spacing, 0), axis=1)


def _misses(ties: Sequence[Tie], ensemble: Ensemble, rock: Array) -> tuple[Array, Array]:
    """By how much the members miss each tie, in log depth: the mean, and its covariance."""
    columns, least, misses, errors = ensemble.columns, ensemble.columns.heights.max(), [], []
    for tie in ties:
        z = (
            rock
            if tie.interface is None
            else np.vstack([p.tops[tie.interface] for p in ensemble.parts])
        )
        top = columns.edges[0] @ (shares := tie.shares(columns)) - least
        misses.append(np.log((np.minimum(z, columns.edges[-1]) @ shares - top) / (tie.z - top)))
        errors.append(tie.error / (tie.z - top))
    spread = np.cov(misses, aweights=ensemble.weights, bias=True)
    return np.array(misses) @ ensemble.weights, spread + np.diag(np.square(errors))


def rock_evidence(ties: Sequence[Tie], ensemble: Ensemble, velocities: Array) -> Array:
    """The log probability of each tie if rock began at each velocity, as (velocities, ties)."""
    found = [_misses(ties, ensemble, ensemble.reach(velocity, True)) for velocity in velocities]
    squares = np.array([mean**2 / np.diag(covariance) for mean, covariance in found])
    return -np.minimum(squares, CONTRADICTED**2) / 2


def beyond_belief(
    misses: Array, covariance: Array, known: Mask | bool = False
) -> tuple[Mask, Mask]:
    """The misses that are too large, or `known` to be wrong; and those that are, given the rest."""
    alone, together = known | (misses**2 > CONTRADICTED**2 * np.diag(covariance)), 0 * misses > 0
    precision = np.linalg.inv(covariance[np.ix_(~alone, ~alone)])
    together[~alone] = (precision @ misses[~alone]) ** 2 > CONTRADICTED**2 * np.diag(precision)
    return alone, together


def contradicted(ties: Sequence[Tie], ensemble: Ensemble, rock: Array) -> tuple[Mask, Mask]:
    """Those that the picks contradict or do not reach, and of the rest those that others do.

    `rock` is its z in each member.
    """
    too_deep = np.array([tie.z > ensemble.columns.edges.max() for tie in ties])
    return beyond_belief(*_misses(ties, ensemble, rock), too_deep)


@dataclass(frozen=True, eq=False)
class Conditions:
    """Ties as data for one hypothesis.

    Each is on one of the `interfaces`, or else says that one of the `layers` has the `velocity` of
    rock at its depth. The log velocity there grows by `gradients` a metre.
    """

    columns: Columns
    ties: Sequence[Tie]
    velocity: float
    interfaces: list[int | None]
    layers: list[int]
    gradients: list[float]

    @classmethod
    def on(
        cls,
        columns: Columns,
        ties: Sequence[Tie],
        velocity: float,
        follows: bool,
        model: Linearized,
    ) -> "Conditions":
        """Rock is tied in the way that this model reaches it."""
        rock, ground = first_reach(columns, model.ground, velocity, follows)[0], model.ground
        interfaces, layers, gradients = [], [], []
        for tie in ties:
            column = int(tie.shares(columns).argmax())
            tops = ground.tops[:, 0, column]
            at = np.flatnonzero(tops > rock[column] - columns.heights.max())[:1]
            on_contact = len(at) and tops[at[0]] <= rock[column]
            interfaces.append(int(at[0]) if tie.interface is None and on_contact else tie.interface)
            layers.append(int(np.sum(tops <= rock[column])))
            depth = max(tie.z - columns.edges[0, column], columns.heights.max())
            around = tie.z + depth * np.array([-0.5, 0.5])
            logs = np.interp(
                around, columns.middles[:, column], ground.logs[layers[-1], 0, :, column]
            )
            gradients.append(max(logs[0] - logs[1], 0.1) / depth)
        return cls(columns, ties, velocity, interfaces, layers, gradients)

    def __call__(self, model: Linearized) -> tuple[Array, Sparse]:
        """Residuals and their derivatives, in deviations."""
        misses, rows = [], []
        for tie, interface, layer, gradient in zip(
            self.ties, self.interfaces, self.layers, self.gradients, strict=True
        ):
            shares = tie.shares(self.columns)
            if interface is None:
                down = np.maximum(
                    1 - np.abs(self.columns.middles - tie.z) / self.columns.heights.max(), 1e-9
                )
                shares = (shares * down / down.sum(axis=0)).ravel() / gradient
                miss = -shares @ (model.ground.logs[layer].ravel() + np.log(self.velocity))
                row = shares @ model.of_logs[layer]
            else:
                miss, row = (
                    tie.z - shares @ model.ground.tops[interface, 0],
                    shares @ model.of_tops[interface],
                )
            misses.append(miss / tie.error)
            rows.append(row / tie.error)
        return np.array(misses), sparse.csr_array(np.array(rows))
