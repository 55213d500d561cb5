"""Rock and the horizons over a whole site, member by member, and the volumes between them."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely
from scipy.special import ndtr

from tomoctl.core.arrays import Array, Mask
from tomoctl.site.kriging import band
from tomoctl.site.lines import scores, usual_length
from tomoctl.site.plan import mappable
from tomoctl.site.rock import DrilledDepth, Heights, Rock, with_median


class Mapped(NamedTuple):
    """The rows of the `depths` of a surface at some places, and where it is `shown`."""

    name: str
    velocity: float
    depths: Array
    shown: Mask


def area_of(
    rock: Rock, seen: Sequence[Mask], holes: Sequence[DrilledDepth] = ()
) -> shapely.Geometry:
    """Where a surface can be mapped that the lines have `seen` in these columns."""
    places = [line.places[own] for line, own in zip(rock.lines, seen, strict=True)]
    return mappable(np.vstack([*places, *(h.place for h in holes)]), usual_length(rock.lines))


def horizon_seen(rock: Rock, number: int) -> list[Mask]:
    return [line.seen[number] & line.inside for line in rock.lines]


def _shown(
    rock: Rock, depths: Array, own: Sequence[Array], seen: Sequence[Mask], inside: Mask
) -> Mask:
    """Not where interpolation widens the lines' `own` band by as much as the depth itself."""
    best, low, high = band(np.hstack([rows[:, s] for rows, s in zip(own, seen, strict=True)]))
    widest = np.quantile(high - low, 0.9) + max(np.median(best), rock.usual)
    return inside & (np.ptp(band(depths)[1:], axis=0) <= widest)


def _horizon(
    rock: Rock, number: int, own: Sequence[Array], tied: Array, places: Array, heights: Heights
) -> Array:
    """The rows of its log depth, from those of `tied` rock.

    It is b times the log depth of rock, plus a field that is kriged alone, with b the regression of
    one on the other over the members. So a horizon on the same contact moves with rock when that
    is tied, and one that the direct waves fix stays.
    """
    seen, logs = horizon_seen(rock, number), list(map(rock.logs, own))
    along = np.split(tied, np.cumsum([len(line.x) for line in rock.lines]), axis=1)
    rocks = list(map(np.where, rock.seen, map(rock.logs, rock.depths), along))
    first, second = (
        np.hstack([rows[1:, s] - rows[1:, s].mean(axis=0) for rows, s in zip(a, seen, strict=True)])
        for a in (logs, rocks)
    )
    share = np.clip(np.sum(first * second) / (np.sum(second**2) + 1e-300), 0, 1)
    rest = [mine - share * theirs for mine, theirs in zip(logs, rocks, strict=True)]
    return share * tied + rock.kriged(rock.known(rest, seen), places, heights, 8 + number)


def surfaces(
    rock: Rock, holes: Sequence[DrilledDepth], names: Sequence[str], places: Array, heights: Heights
) -> list[Mapped]:
    """Rock, and then each horizon. The `places` begin with the columns of all lines.

    A horizon that is slower than rock is never under it, and a faster one never over it. One that
    no line sees has no depths.
    """

    def inside(seen: Sequence[Mask], holes: Sequence[DrilledDepth] = ()) -> Mask:
        return shapely.contains_xy(area_of(rock, seen, holes), *places.T)

    tied = rock.between(places, heights, holes)
    depths = rock.depths_of(tied)
    shown = _shown(rock, depths, rock.depths, rock.seen, inside(rock.seen, holes))
    found = [Mapped("rock", rock.velocity, depths, shown)]
    for number, name in enumerate(names):
        seen, velocity = horizon_seen(rock, number), rock.lines[0].velocities[number]
        depths, shown = np.nan * tied, np.zeros(len(places), bool)
        if any(map(np.any, seen)):
            pairs = zip(rock.lines, rock.members, strict=True)
            own = [with_median(line.depths[number, members]) for line, members in pairs]
            depths = rock.depths_of(_horizon(rock, number, own, tied, places, heights))
            shown = _shown(rock, depths, own, seen, inside(seen))
        found.append(Mapped(name, velocity, depths, shown))
    order = in_order(found)
    for limit, run in (
        (np.minimum, order[order.index(0) :: -1]),
        (np.maximum, order[order.index(0) :]),
    ):
        for nearer, farther in pairwise(run):
            limit(found[nearer].depths, found[farther].depths, out=found[farther].depths)
    return found


def under_fill(found: Sequence[Mapped], fill: Array) -> list[Mapped]:
    """Under relief that no line foresees, which is so much `fill`, or a cut where that is negative.

    If it was made, the surfaces stay where they were, and if it is natural they may follow it. Each
    member takes a share between the two, most often near one of them.
    """
    shares = np.append(0.5, np.sin(np.pi / 2 * ndtr(scores(2))) ** 2)[:, None]
    return [each._replace(depths=np.maximum(each.depths + shares * fill, 0)) for each in found]


def in_order(found: Sequence[Mapped]) -> list[int]:
    """The numbers of those that have depths, from the top down."""
    known = [n for n, surface in enumerate(found) if np.isfinite(surface.depths[0, 0])]
    return sorted(known, key=lambda n: found[n].velocity)


def volumes_over(depths: Array, areas: Array, floor: Array | float = np.inf) -> Array:
    """The volume from the ground down to each surface, but not under the depth of a `floor`.

    `depths` are (surfaces, rows, cells), and the cells have these `areas`. It gives (surfaces,
    rows), so that a difference of two is taken member by member, before any quantile.

    >>> volumes_over(np.array([[[1.0, 3.0]], [[4.0, 4.0]]]), np.array([10, 10]), 2).ravel()
    array([30., 40.])
    """
    return np.minimum(depths, np.maximum(floor, 0)) @ areas
