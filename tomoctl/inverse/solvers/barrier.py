"""Bounds by a logarithmic barrier."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from tomoctl.core.arrays import Array, Mask

_SAFETY = 0.9  # share of the way to a bound that a step may go
_MOST_STEPS = 500  # Newton steps; eta reaches rounding in a few dozen


class Equations(Protocol):
    """A quadratic objective, as `NormalEquations` offers one."""

    @property
    def dense(self) -> bool: ...

    def evaluate(self, model: Array) -> tuple[float, Array]: ...

    def step(self, descent: Array, extra: Array, free: Mask) -> Array: ...


@dataclass(frozen=True, eq=False)
class Bounds:
    """Limits on each parameter. They may be infinite, or equal to fix it."""

    lower: Array
    upper: Array

    def hold(self, model: Array) -> bool:
        return bool(((model >= self.lower) & (model <= self.upper)).all())

    def around(self, reference: Array) -> "Bounds":
        """The same limits, on the deviation from a reference."""
        return Bounds(self.lower - reference, self.upper - reference)

    def touched(self, model: Array) -> Mask:
        """The parameters that are at a limit without being fixed."""
        width = np.where(np.isfinite(self.upper - self.lower), self.upper - self.lower, 0.0)
        return np.minimum(model - self.lower, self.upper - model) < 1e-4 * width


@dataclass(frozen=True, eq=False)
class BarrierRun:
    """The bounded minimiser, with the objective phi and the barrier weight eta at each step."""

    model: Array
    phi: Array
    eta: Array
    converged: bool


def minimise_within(
    equations: Equations, bounds: Bounds, reference: Array, guess: Array
) -> BarrierRun:
    """Newton steps on phi - 2 eta sum [ln((s - l) / u) + ln((u - s) / u)], while eta falls.

    The equations are in the deviation from `reference`; `guess`, the bounds and the result are
    not. The run ends when eta and the Newton decrement both show that phi is at its minimum.
    All arrays are (unknowns,). See Boyd and Vandenberghe 2004, Convex Optimization, section 11.3.
    """
    reach = 100 * (np.abs(guess).max() or 1.0)  # a missing bound becomes a distant one
    bounded = np.isfinite(bounds.upper - bounds.lower)
    lower, upper = np.where(bounded, bounds.lower, -reach), np.where(bounded, bounds.upper, reach)
    free = upper > lower
    inside = (upper / 2 > lower + 1e-3 * (upper - lower)) & (upper > 0)
    model = np.where(bounded, np.where(inside, upper / 2, (lower + upper) / 2), guess)
    # Slacks are carried apart from the model: near a bound, a difference would round to zero.
    below, above = (np.where(free, slack, 1.0) for slack in (model - lower, upper - model))
    scale = np.maximum(np.abs(upper), upper - lower)[free]

    phi, descent = equations.evaluate(model - reference)
    eta = phi / max(-2 * np.sum(np.log(below[free] / scale) + np.log(above[free] / scale)), 1.0)
    history, floor = [(phi, eta)], 1e-14 * phi
    precision = 1e-9 if equations.dense else 1e-6
    converged = not free.any() or phi == 0
    while not converged and len(history) <= _MOST_STEPS:
        descent += eta * (1 / below - 1 / above)
        step = equations.step(descent, eta * (below**-2 + above**-2), free)
        room = np.where(step < 0, below, above) / np.maximum(np.abs(step), 1e-300)
        rho = min(1.0, room[free].min())
        goal = precision * phi + floor
        small = 2 * eta * free.sum() <= goal
        converged = small and bool(descent @ step <= goal)
        step *= _SAFETY * rho
        model, below, above = model + step, below + step, above - step
        if not small:
            eta *= 1 - min(_SAFETY, rho)
        phi, descent = equations.evaluate(model - reference)
        history.append((phi, eta))
    phis, etas = np.array(history).T
    return BarrierRun(np.clip(model, lower, upper), phis, etas, bool(converged))
