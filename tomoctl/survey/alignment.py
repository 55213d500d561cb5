"""The course of a line on the map, by its chainage."""

from dataclasses import dataclass

import numpy as np

from tomoctl.core.arrays import Array

_WANDER = 0.01  # of a line's length: what pegs and a hand-held receiver stray by, and no bend


@dataclass(frozen=True, eq=False)
class Alignment:
    """`rows` of rising chainage, easting, northing and, if it is known, elevation, in metres.

    The line is straight between the rows. Past an end it goes on as it came, over a stretch as
    long as the way past it.

    >>> Alignment(np.array([[0.0, 50, 50], [10, 60, 50], [20, 60, 60]])).at(np.array([5.0, 23]))
    array([[55., 50.],
           [60., 63.]])
    """

    rows: Array

    @classmethod
    def straight(cls, x: float, y: float, bearing: float) -> "Alignment":
        """From this place, at so many degrees clockwise from north."""
        east, north = np.sin(np.radians(bearing)), np.cos(np.radians(bearing))
        return cls(np.array([[0, x, y], [1000, x + 1000 * east, y + 1000 * north]]))

    @classmethod
    def through(cls, places: Array) -> "Alignment":
        """With the chainage counted from the first of these places."""
        steps = np.linalg.norm(np.diff(places, axis=0), axis=1)
        return cls(np.column_stack([np.append(0, steps.cumsum()), places])[np.append(1, steps) > 0])

    @property
    def chainage(self) -> Array:
        return self.rows[:, 0]

    @property
    def has_heights(self) -> bool:
        return self.rows.shape[1] == 4

    def _within(self, chainage: Array) -> Array:
        return np.column_stack([np.interp(chainage, self.chainage, c) for c in self.rows.T[1:]])

    def at(self, chainage: Array) -> Array:
        """The easting, the northing and any elevation."""
        first, last = self.chainage[[0, -1]]
        end = chainage.clip(first, last)
        back = (2 * end - chainage).clip(first, last)
        stretch = np.divide(chainage - end, end - back, out=0.0 * end, where=end != back)
        return self._within(end) + stretch[:, None] * (self._within(end) - self._within(back))

    def between(self, first: float, last: float) -> "Alignment":
        """The part between two chainages, which may be past the ends."""
        inside = self.chainage[(self.chainage > first) & (self.chainage < last)]
        chainage = np.concatenate([[first], inside, [last]])
        return Alignment(np.column_stack([chainage, self.at(chainage)]))

    def locate(self, places: Array) -> tuple[Array, Array]:
        """The chainage of the nearest point to each place, past the ends too, and its distance."""
        sides, offsets = np.diff(self.rows[:, :3], axis=0), places[:, None] - self.rows[:-1, 1:3]
        shares = (offsets * sides[:, 1:]).sum(axis=2) / ((sides[:, 1:] ** 2).sum(axis=1) + 1e-300)
        shares[:, 1:], shares[:, :-1] = shares[:, 1:].clip(min=0), shares[:, :-1].clip(max=1)
        gaps = np.linalg.norm(offsets - shares[..., None] * sides[:, 1:], axis=2)
        side, each = gaps.argmin(axis=1), np.arange(len(places))
        return self.chainage[side] + shares[each, side] * sides[side, 0], gaps[each, side]

    def corners(self) -> "Alignment":
        """Only the rows at which it really bends (Douglas and Peucker 1973), without heights."""
        import shapely

        line = shapely.LineString(self.rows[:, [1, 2, 0]]).simplify(_WANDER * np.ptp(self.chainage))
        return Alignment(shapely.get_coordinates(line, include_z=True)[:, [2, 0, 1]])

    def chords(self, starts: Array, ends: Array) -> Array:
        """The straight distances between chainages.

        A tape is better over a few metres than coordinates are, so those only give the bends.
        """
        both = np.append(starts, ends)
        rows = self.between(both.min(), both.max()).corners().rows
        sides = np.diff(rows, axis=0)
        steps = sides[:, 1:] * sides[:, :1] / np.linalg.norm(sides[:, 1:], axis=1, keepdims=True)
        taped = Alignment(np.column_stack([rows[:, 0], np.vstack([[0, 0], steps.cumsum(axis=0)])]))
        return np.linalg.norm(taped.at(starts) - taped.at(ends), axis=1)
