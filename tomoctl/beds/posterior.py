"""For one wave and given interfaces: the density of the beds' slowness, and a Gaussian like it.

A model is the slowness of each bed, in units of the usual one, and last the delay of the trigger.
Times are in metres at that slowness. `picks` have the columns below, and `sizes` are the
logarithm of the noise, the power of the time by which it grows, and the logarithm of the usual
jump of log slowness from bed to bed.
"""

import math

from tomoctl.beds.rays import first_arrival
from tomoctl.core.arrays import Array
from tomoctl.core.jit import leaf

UPPER, LOWER, OFFSET, TIME, WEIGHT, LATENESS = range(6)  # the last is the log time, less its mean
NOISE, GROWTH, JUMP = range(3)  # of the sizes

TAILS = 6.0  # degrees of freedom of the Student's t that errors and jumps follow, as on a line
_FIRST = 1.5  # deviation of the top bed's log slowness: any ground is within it
_STIFFENING = 0.1  # by which log slowness falls at the usual interface
_FASTEST = (
    5.0  # times its velocity that one step may give a bed, so that its slowness stays positive
)
_STUDENT = math.lgamma((TAILS + 1) / 2) - math.lgamma(TAILS / 2) - math.log(TAILS * math.pi) / 2


@leaf
def _student(miss: float) -> float:
    return _STUDENT - (TAILS + 1) / 2 * math.log(1 + miss**2 / TAILS)


@leaf
def _trust(miss: float) -> float:
    return (TAILS + 1) / (TAILS + miss**2)


@leaf
def traced(tops: Array, model: Array, picks: Array, rows: Array, misses: Array) -> None:
    """Set each pick's residual among the `misses`, and its derivatives among the `rows`."""
    count = len(model) - 1
    for n in range(len(picks)):
        upper, lower, offset = picks[n, UPPER], picks[n, LOWER], picks[n, OFFSET]
        time = first_arrival(tops, model[:count], upper, lower, offset, rows[n])
        rows[n, count], misses[n] = 1.0, picks[n, TIME] - time - model[count]


@leaf
def weigh(picks: Array, sizes: Array, weights: Array) -> float:
    """Set 1 over each pick's error, and give the sum of their logarithms."""
    total = 0.0
    for n in range(len(picks)):
        logarithm = picks[n, WEIGHT] - sizes[NOISE] - sizes[GROWTH] * picks[n, LATENESS]
        weights[n], total = math.exp(logarithm), total + logarithm
    return total


@leaf
def log_density(model: Array, misses: Array, weights: Array, jump: float, delay: float) -> float:
    """Of the picks and the model together. `jump` and `delay` are the deviations of the prior."""
    total = (
        _student(math.log(model[0]) / _FIRST) - math.log(model[0]) - (model[-1] / delay) ** 2 / 2
    )
    for bed in range(1, len(model) - 1):
        miss = (math.log(model[bed] / model[bed - 1]) + _STIFFENING) / jump
        total += _student(miss) - math.log(jump * model[bed])
    for n in range(len(misses)):
        total += _student(misses[n] * weights[n])
    return total


@leaf
def _solve(matrix: Array, vector: Array) -> None:
    """In place, for the lower triangle of a matrix: L with L L' = matrix, and 1 / L the vector."""
    for row in range(len(vector)):
        for column in range(row + 1):
            rest = matrix[row, column]
            for inner in range(column):
                rest -= matrix[row, inner] * matrix[column, inner]
            matrix[row, column] = rest / matrix[column, column] if column < row else math.sqrt(rest)
        for column in range(row):
            vector[row] -= matrix[row, column] * vector[column]
        vector[row] /= matrix[row, row]


@leaf
def add_solved(root: Array, vector: Array, model: Array) -> None:
    """Add to the model x with `root`' x = `vector`, which is overwritten."""
    for row in range(len(vector) - 1, -1, -1):
        vector[row] /= root[row, row]
        model[row] += vector[row]
        for column in range(row):
            vector[column] -= root[row, column] * vector[row]


@leaf
def gaussian(
    model: Array, rows: Array, misses: Array, weights: Array, jump: float, delay: float,
    eager: bool, root: Array, pull: Array,
) -> None:  # fmt: skip
    """Move the model to the mean of a Gaussian like its posterior, and set its precision's `root`.

    That takes two steps of reweighted least squares along the rays that were `traced`. By Fermat's
    principle the times are then right to second order. An `eager` first step trusts large misses
    more, since a new bed may be what they were waiting for.
    """
    size = len(model)
    for turn in range(2):
        for row in range(size):
            pull[row] = 0.0
            for column in range(row + 1):
                root[row, column] = 0.0
        for n in range(len(misses)):
            trust = _trust(misses[n] * weights[n])
            weight = weights[n] ** 2 * (math.sqrt(trust) if eager and not turn else trust)
            for row in range(size):
                entry = weight * rows[n, row]
                if entry != 0:
                    pull[row] += entry * misses[n]
                    for column in range(row + 1):
                        root[row, column] += entry * rows[n, column]
        root[0, 0] += 1 / (_FIRST * model[0]) ** 2
        pull[0] -= math.log(model[0]) / _FIRST**2 / model[0]
        for bed in range(1, size - 1):
            miss = math.log(model[bed] / model[bed - 1]) + _STIFFENING
            weight, over, own = _trust(miss / jump) / jump**2, 1 / model[bed - 1], 1 / model[bed]
            root[bed - 1, bed - 1] += weight * over**2
            root[bed, bed - 1] -= weight * over * own
            root[bed, bed] += weight * own**2
            pull[bed - 1] += weight * miss * over
            pull[bed] -= weight * miss * own
        root[size - 1, size - 1] += 1 / delay**2
        pull[size - 1] -= model[-1] / delay**2
        _solve(root, pull[:size])
        add_solved(root, pull[:size], model)
        for row in range(size):
            least = (model[row] - pull[row]) / _FASTEST
            if row < size - 1 and not model[row] > least:
                pull[row], model[row] = pull[row] + least - model[row], least
            for n in range(0 if turn else len(misses)):
                misses[n] -= rows[n, row] * pull[row]


@leaf
def log_gaussian(root: Array, mean: Array, model: Array, logs: bool, away: Array) -> float:
    """The density of a model that is the mean plus x, or if `logs` the mean times exp(x / mean).

    `away` is room for x. A delay is always added.
    """
    total = 0.0
    for n in range(len(mean)):
        away[n] = model[n] - mean[n]
        if logs and n < len(mean) - 1:
            away[n] = mean[n] * math.log(model[n] / mean[n])
            total -= away[n] / mean[n]
    for column in range(len(mean)):
        white = 0.0
        for row in range(column, len(mean)):
            white += root[row, column] * away[row]
        total += math.log(root[column, column]) - (white**2 + math.log(2 * math.pi)) / 2
    return total
