"""Changes to the cells that a ray passes through. Each one lowers its time, specks aside."""

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.physics.bent.compiling import formula, routine
from tomoctl.physics.bent.medium import Medium, cells_around, corner, fastest_cell, value_at
from tomoctl.physics.bent.table import CELL, POINT, SLOWNESS, TRIAL, copy_row, put, shared_box
from tomoctl.physics.bent.terrain import Terrain, is_clear, settled
from tomoctl.physics.bent.vectors import (
    Vector,
    between,
    clamped,
    distance,
    dot,
    least,
    load,
    minus,
    plus,
    same,
    scaled,
    store,
    times,
)

_SHORT = 0.25  # cells: a segment that may be worth closing
_SPECK = 1e-5  # cells: a segment so short that it stalls Newton's method, and is opened afresh
_NOWHERE = (np.nan, np.nan, np.nan)


@formula
def _closed(
    medium: Medium, terrain: Terrain, ray: Array, last: int, row: int, count: int
) -> Vector:
    """One point in place of `last` and `row`, if that is quicker, or else NaN."""
    start, end, size = load(ray, last, POINT), load(ray, row, POINT), medium.size
    first, final = last == 0, row == count - 1
    low, high = shared_box(
        load(ray, row if first else last - 1, CELL), load(ray, last - 1 if final else row, CELL)
    )
    if low[0] > high[0] or low[1] > high[1] or low[2] > high[2]:
        return _NOWHERE
    if first or final:
        point = start if first else end
        if not same(point, clamped(point, low, high)):
            return _NOWHERE
    else:
        point = settled(terrain, between(start, end, 0.5), low, high, _NOWHERE)
    gain = ray[last, SLOWNESS] * distance(start, end, size)
    if not first:
        before = load(ray, last - 1, POINT)
        shortening = distance(before, start, size) - distance(before, point, size)
        gain += ray[last - 1, SLOWNESS] * shortening
    if not final:
        after = load(ray, row + 1, POINT)
        gain += ray[row, SLOWNESS] * (distance(end, after, size) - distance(point, after, size))
    speck = dot(minus(end, start), minus(end, start)) < _SPECK**2
    return point if gain >= 0 or speck else _NOWHERE


@routine
def close_cells(medium: Medium, terrain: Terrain, ray: Array, count: int) -> int:
    """Drop needless points and segments, and move a segment on a face to its faster side."""
    last = 0
    for row in range(1, count):
        point = load(ray, row, POINT)
        while last > 0 and same(load(ray, last - 1, CELL), load(ray, last, CELL)):
            if not is_clear(terrain, load(ray, last - 1, POINT), point):
                break
            last -= 1
        start = load(ray, last, POINT)
        step = minus(point, start)
        if dot(step, step) < _SHORT**2 and (last > 0 or row < count - 1):
            inner = last > 0 and same(load(ray, last - 1, CELL), load(ray, last, CELL))
            inner |= row < count - 1 and same(load(ray, row, CELL), load(ray, last, CELL))
            if not inner or dot(step, step) < 1e-16:
                merged = _closed(medium, terrain, ray, last, row, count)
                if merged[0] == merged[0]:
                    put(ray, last, merged, load(ray, row, CELL), ray[row, SLOWNESS])
                    continue
        if step[0] == 0 or step[2] == 0 or (step[1] == 0 and point[1] != 0.5):
            cell, slowness = fastest_cell(medium, between(start, point, 0.5))
            if slowness < ray[last, SLOWNESS]:
                put(ray, last, start, cell, slowness)
        last += 1
        if last < row:
            copy_row(ray, row, ray, last)
    return last + 1


@formula
def _pull(
    place: float, cell: float, sides: tuple[float, float], slopes: tuple[float, float]
) -> tuple[float, float]:
    """Along one axis, the gainful motions of the two ends of a new segment in `cell`.

    `sides` are the cells before and after, and `slopes` the slowness along the axis in them.
    """
    if place != cell and place != cell + 1:
        if sides[0] == sides[0] and sides[1] == sides[1]:
            return -(slopes[0] + slopes[1]) / 4, (slopes[0] + slopes[1]) / 4
        return -slopes[0], slopes[1]
    inward = 1.0 if place == cell else -1.0
    entering = -inward * slopes[0] if sides[0] == cell else 0.0
    leaving = inward * slopes[1] if sides[1] == cell else 0.0
    if entering > leaving:
        return (inward * entering if entering > 0 else 0.0), 0.0
    return 0.0, (inward * leaving if leaving > 0 else 0.0)


@formula
def _slowness_vector(start: Vector, end: Vector, slowness: float, size: Vector) -> Vector:
    return scaled(times(minus(end, start), size), slowness / (distance(start, end, size) + 1e-300))


@routine
def _open(
    medium: Medium, terrain: Terrain, ray: Array, row: int, count: int, target: Array, place: int
) -> bool:
    """Replace a point on an edge or corner by a segment in another cell there, if that is quicker.

    With the slowness vectors q before and after it, moving the ends of that segment by a and b
    changes the time by q_before . a - q_after . b + s |b - a|.
    """
    size, point = medium.size, load(ray, row, POINT)
    first, final = row == 0, row == count - 1
    before = point if first else load(target, place - 1, POINT)
    after = point if final else load(ray, row + 1, POINT)
    behind = _NOWHERE if first else load(target, place - 1, CELL)
    ahead = _NOWHERE if final else load(ray, row, CELL)
    s_in = 0.0 if first else target[place - 1, SLOWNESS]
    s_out = 0.0 if final else ray[row, SLOWNESS]
    q_in = _slowness_vector(before, point, s_in, size)
    q_out = _slowness_vector(point, after, s_out, size)

    last, faces = cells_around(point)
    best, chosen, a, b, side = 1 + 1e-9, _NOWHERE, _NOWHERE, _NOWHERE, faces
    while True:
        cell = minus(last, corner(side))
        if not (same(cell, behind) or same(cell, ahead)):
            x = _pull(point[0], cell[0], (behind[0], ahead[0]), (q_in[0], q_out[0]))
            y = _pull(point[1], cell[1], (behind[1], ahead[1]), (q_in[1], q_out[1]))
            z = _pull(point[2], cell[2], (behind[2], ahead[2]), (q_in[2], q_out[2]))
            pull = x[1] - x[0], y[1] - y[0], z[1] - z[0]
            ratio = dot(pull, pull) / value_at(medium.slowness, cell) ** 2
            if ratio > best:
                best, chosen, a, b = ratio, cell, (x[0], y[0], z[0]), (x[1], y[1], z[1])
        if side == 0:
            break
        side = (side - 1) & faces
    if chosen[0] != chosen[0]:
        return False

    slowness = value_at(medium.slowness, chosen)
    l_in, l_out = distance(before, point, size), distance(point, after, size)
    time = s_in * l_in + s_out * l_out
    reach = 0.5 * least(np.inf if first else l_in, np.inf if final else l_out)
    reach /= slowness * np.sqrt(best)
    per_cell = 1 / size[0], 1 / size[1], 1 / size[2]
    for _ in range(8):
        start = end = point
        if not first:
            low, high = shared_box(behind, chosen)
            start = settled(
                terrain, plus(point, scaled(times(a, per_cell), reach)), low, high, point
            )
        if not final:
            low, high = shared_box(chosen, ahead)
            end = settled(terrain, plus(point, scaled(times(b, per_cell), reach)), low, high, point)
        trial = s_in * distance(before, start, size) + s_out * distance(end, after, size)
        if trial + slowness * distance(start, end, size) < time * (1 - 1e-11):
            put(target, place, start, chosen, slowness)
            copy_row(ray, row, target, place + 1)
            store(target, place + 1, POINT, end)
            return True
        reach *= 0.25
    return False


@formula
def _is_held(ray: Array, row: int, count: int) -> bool:
    """Whether a point touches cells that could offer it a better way."""
    point = load(ray, row, POINT)
    faces = cells_around(point)[1]
    if row == 0 or row == count - 1:
        return faces > 0
    if faces & (faces - 1) == 0:
        return False
    before, after = load(ray, row - 1, POINT), load(ray, row + 1, POINT)
    for axis in range(3):
        if faces != 7 and faces >> axis & 1 and before[axis] == point[axis] == after[axis]:
            return False  # a head wave, which `close_cells` keeps on the faster side
    return True


@routine
def open_cells(medium: Medium, terrain: Terrain, ray: Array, count: int, spare: Array) -> int:
    """Let a ray pass the corners and edges that hold it back, and give its new number of rows.

    For each point that is opened, `spare` gets the row before it, with its own number, and the
    two rows that take its place. Those are then put in from the end, so that no row moves twice.
    """
    opened, latest = 0, -2
    for row in range(count):
        if _is_held(ray, row, count) and count + 3 * opened + 3 <= len(spare):
            if latest == row - 1:
                copy_row(spare, 3 * opened - 1, spare, 3 * opened)
            elif row > 0:
                copy_row(ray, row - 1, spare, 3 * opened)
            if _open(medium, terrain, ray, row, count, spare, 3 * opened + 1):
                spare[3 * opened, TRIAL] = latest = row
                opened += 1
    end = count
    for shift in range(opened, 0, -1):
        row = int(spare[3 * shift - 3, TRIAL])
        for later in range(end - 1, row, -1):
            copy_row(ray, later, ray, later + shift)
        copy_row(spare, 3 * shift - 1, ray, row + shift)
        copy_row(spare, 3 * shift - 2, ray, row + shift - 1)
        end = row
    return count + opened
