"""A line that is placed by its chainage, and unrolled into a section along it."""

from dataclasses import replace

import numpy as np

from tomoctl.core.arrays import Array, Mask, rms
from tomoctl.core.units import FOOT
from tomoctl.io.chainage import Course, read_chainage
from tomoctl.io.picks.projection import fit_profile, project
from tomoctl.io.picks.reading import Placement, Reading
from tomoctl.survey.alignment import Alignment
from tomoctl.survey.picks import distinct_points

_BEYOND = 0.1  # of the line's length: how far geophones may be from the surveyed line, or past it
_NEGLIGIBLE, _GRAVE = 0.002, 0.15  # of the longest offset, lost in bends of 7 and 64 degrees
_KNOTS = 12  # of the curve of time against offset


def _closer(placed: Placement, needed: Mask) -> Array:
    """The places of the sources or the receivers, whichever are more, at the tops of any holes."""
    ends = placed.collars or (placed.sources, placed.receivers)
    return max((distinct_points(points[needed])[0] for points in ends[::-1]), key=len)


def _own_course(reading: Reading, placed: Placement, needed: Mask) -> Alignment:
    """Through the closer sensors, from the first of all. If straight, it is a plain section's."""
    every = np.vstack([placed.sources[needed], placed.receivers[needed]])
    if every.shape[1] == 2:
        raise reading.error(
            "the sensors have no map coordinates. Give the surveyor's table of the line as "
            "chainage.file."
        )
    line, sensors = reading.options.profile or fit_profile(every), _closer(placed, needed)
    straight = Alignment.straight(*line.origin, line.bearing)
    if reading.options.profile or not np.ptp(sensors[:, :2], axis=0).any():
        return straight
    order = np.argsort(project(sensors, line)[0][:, 0])
    corners = Alignment.through(sensors[order, :2]).corners().rows[:, 1:]
    if len(corners) == 2:
        return straight
    course = Alignment.through(corners)
    if course.chainage[-1] > 2 * np.linalg.norm(np.ptp(corners, axis=0)):
        raise reading.error(
            "the sensors cover an area, and no line. Invert them as a 3-D survey, in a spec "
            "without [chainage] or [[line]]."
        )
    first = course.locate(distinct_points(every[:, :2])[0])[0].min()
    return Alignment(course.rows - [first, 0, 0])


def _are_located(reading: Reading, sensors: Array, course: Alignment) -> bool:
    """Whether the sensors have places on the map. Else their x is the chainage, and y is unused."""
    if sensors.shape[1] == 2:
        return False
    near = _BEYOND * np.ptp(sensors[:, :2], axis=0).max()
    gap, swapped = (np.median(course.locate(sensors[:, axes])[1]) for axes in ([0, 1], [1, 0]))
    if gap > near and np.ptp(sensors[:, 1]):
        raise reading.error(
            f"the sensors have map coordinates, which are {gap:,.0f} m from the line of "
            "chainage.file. "
            + (
                "Eastings and northings are swapped in one."
                if swapped <= near
                else "Keep only one."
            )
        )
    return bool(gap <= near)


def _check_reach(reading: Reading, x: Array, course: Course) -> None:
    """The table must reach the geophones. Shots may be off its ends."""
    (first, last), low, high = course.alignment.chainage[[0, -1]], x.min(), x.max()

    def short(size: float) -> float:
        return max(first - size * low, size * high - last) / (size * (high - low) or 1)

    spans = (
        f"the sensors are at {low:g} to {high:g} m, and chainage.file has {first:g} to {last:g} m"
    )
    if short(1) > _BEYOND:
        cause = "Add the rest of the line to the table, or its far end."
        if short(FOOT) <= _BEYOND and last - first < 0.4 * (high - low):
            cause = (
                "The sensors may be in feet and the table in metres: set `length_unit` under "
                "`[data]` and under `[chainage]`."
            )
        elif abs((last - first) / (high - low) - 1) < _BEYOND:
            cause = "One has another zero, or runs backwards."
        raise reading.error(f"the chainage falls short: {spans}. {cause}")
    if short(1) > _NEGLIGIBLE:
        reading.warnings.append(f"The chainage falls a little short, and was extended: {spans}.")
    if course.assumed and short(1 / FOOT) <= _BEYOND and last - first < 4 * (high - low):
        reading.doubt(
            f"The table may be in feet, and was read in metres: {spans}. Set chainage.length_unit."
        )


def _lift(reading: Reading, sensors: Array, course: Alignment) -> float:
    """What to add to the sensors' own z to have them on the datum of the table."""
    x, z = sensors.T
    ground, mirrored = (-course.at(along)[:, 2] for along in (x, x.min() + x.max() - x))
    misses = {
        "": z - ground,
        "the chainage runs backwards: the picks count from the other end": z - mirrored,
        "the table's elevations are in feet": z - FOOT * ground,
        "the sensors' heights are in feet": FOOT * z - ground,
        "the sensors' heights were read upside down: see `vertical`": z + ground,
    }
    own, cause = float(np.std(z - ground)), min(misses, key=lambda name: np.std(misses[name]))
    if own > max(_NEGLIGIBLE * np.ptp(x), np.std(z) / 3):
        said = f"heights differ from those of chainage.file by {own:.2g} m RMS"
        if np.std(misses[cause]) < own / 3:
            raise reading.error(f"the sensors' {said}. They would agree if {cause}.")
        reading.doubt(f"The sensors' {said}, datum aside, and were kept. Check both.")
    return -float(np.median(z - ground))


def _on_ground(reading: Reading, placed: Placement, needed: Mask, course: Alignment) -> Placement:
    """Sensors without heights go on the surveyed ground, and others keep their own relief."""
    sensors, surface = _closer(placed, needed), placed.surface
    if len(np.unique(sensors[:, 0])) < 0.8 * len(sensors):
        reading.notes.append("The sensors are in boreholes, so the surveyed heights are not used.")
        return replace(placed, alignment=Alignment(course.rows[:, :3]))
    if np.ptp(sensors[:, 1]):
        lift = _lift(reading, sensors, course)
        if abs(lift) > rms(sensors[:, 1] + lift + course.at(sensors[:, 0])[:, 2]) + 0.01:
            reading.notes.append(f"Heights were raised by {-lift:.2f} m, to the surveyor's datum.")
        return placed.moved(lambda points: points + np.array([0, lift]))

    def planted(points: Array) -> Array:
        return points - np.outer(course.at(points[:, 0])[:, 2] + sensors[0, 1], [0, 1])

    x = np.append(placed.sources[needed, 0], placed.receivers[needed, 0])
    surface = course.between(x.min(), x.max()).rows[:, [0, 3]] * [1, -1]
    return replace(placed.moved(planted), surface=surface, have_heights=True)


def unrolled(reading: Reading, placed: Placement, needed: Mask) -> Placement:
    """The section whose x is the chainage, with the `chords` from each source to its receiver."""
    given, sensors = reading.options.chainage, _closer(placed, needed)
    assert given
    if reading.options.dimensions == 3:
        raise reading.error(
            "a line is a section. Remove `dimensions = 3` or `view` under `[data]`."
        )
    table = given.file and read_chainage(given, reading.options.table_unit or reading.length_unit)
    course = table.alignment if table else _own_course(reading, placed, needed)
    reading.warnings += table.warnings if table else []
    if not table or _are_located(reading, sensors, course):
        chords = np.linalg.norm((placed.sources - placed.receivers)[:, :2], axis=1)

        def located(points: Array) -> Array:
            places, numbers = distinct_points(np.nan_to_num(points[:, :2]))
            return np.column_stack([course.locate(places)[0][numbers], points[:, 2]])

        placed = placed.moved(located)
    else:
        placed = placed.moved(lambda points: points[:, [0, -1]])
        chords = np.full(len(needed), np.nan)
        chords[needed] = course.chords(placed.sources[needed, 0], placed.receivers[needed, 0])
    placed = replace(placed, alignment=course, chords=chords)
    if table:
        _check_reach(reading, _closer(placed, needed)[:, 0], table)
        if not (course.has_heights or placed.have_heights):
            reading.warnings.append("Neither chainage.file nor the sensors have any elevations.")
    return _on_ground(reading, placed, needed, course) if course.has_heights else placed


def straightened(reading: Reading, placed: Placement, kept: Mask, times: Array) -> Array:
    """The `kept` picks' times as they would be on a straight line.

    A wave cuts the corners, so each time is multiplied by T(offset in the section) / T(true
    offset), where T is the concave curve of time against offset that fits all picks best.
    """
    assert placed.chords is not None
    along, down = (placed.sources - placed.receivers)[kept].T
    section, true = np.hypot(along, down), np.hypot(placed.chords[kept], down)
    if (lost := np.abs(section - true).max() / true.max()) < _NEGLIGIBLE:
        return times
    from scipy.optimize import nnls

    knots = np.append(np.quantile(true, np.linspace(0, 1, _KNOTS)[:-1] ** 2), np.inf)
    slopes = nnls(np.minimum(true[:, None], knots), times)[0]
    factors = np.divide(*(np.minimum(d[:, None], knots) @ slopes for d in (section, true)))
    said = (
        f"The line is crooked: distances along it differ from the straight ones by up to "
        f"{lost * true.max():.2g} m. Times were corrected for that, by up to "
        f"{np.abs(factors - 1).max():.1%}."
    )
    if lost > _GRAVE:
        reading.doubt(f"{said} The long rays run far from the line, so split it at the bend.")
    else:
        reading.notes.append(said)
    return times * factors
