"""What was found, in plain words."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tomoctl.appraisal.surfaces import SATURATED
from tomoctl.core.arrays import ENDS, Array, Mask, finite
from tomoctl.io.results import StageResult
from tomoctl.report.blocks import inert, sentences
from tomoctl.report.client.job import Classes, is_radar, velocity_unit
from tomoctl.report.client.profiles import GROUND, DrawnSurface, Hole
from tomoctl.report.client.rounding import Rounding, interval, roughly, surveyed
from tomoctl.report.facts import length_unit, metric_band, settings
from tomoctl.report.numbers import Unit

_EVERYWHERE = 0.9  # of the places: the rest are at the ends, where few rays go
MOST_PLACES = 4  # that a sentence lists


class Depths(NamedTuple):
    """Those of each level under some places, as (3, places), and words for the n-th place.

    The places make up a `whole`, such as the line, and the depths count from a `datum`. The survey
    sees down to about its `reach`.
    """

    levels: Sequence[DrawnSurface]
    bands: Sequence[Array]
    place: Callable[[int], str]
    length: Unit
    speed: Unit
    whole: str
    reach: float
    datum: str = GROUND

    def rounding(self, band: Array) -> Rounding:
        return Rounding.of_depths(band, self.length, self.reach)


def listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def _share(fraction: float) -> str:
    """To a twentieth."""
    return f"{5 * round(20 * fraction) or 'under 5'}%"


def _how_sure(band: Array, rounding: Rounding) -> Iterator[str]:
    """The usual error to either side, and the deepest end of the band if that is far beyond."""
    if np.isnan(band[1]).all():
        return
    best, low, high = np.nan_to_num(band, nan=np.inf)
    errors = np.median([best - np.minimum(low, best), high - best], axis=1)
    up, down = (rounding.with_unit(rounding.bare(min(each, 1e30))) for each in errors)
    if errors[1] == np.inf:
        yield f"It may be about {up} shallower, or deeper than the survey sees."
        return
    if max(errors) > rounding.finest / 2:
        either = f"{up} shallower or {down}" if up != down else f"{up} shallower or"
        yield f"In most places it may be about {either} deeper."
    if high.max() == np.inf:
        yield "In some it may be deeper than the survey sees."
    elif high.max() > best.max() + 2 * max(errors[1], rounding.finest):
        yield f"In some it may be as deep as {rounding.with_unit(rounding.bare(high.max()))}."


def _begins(band: Array, depths: Depths) -> str:
    """The rest of a sentence that has named some ground, and the next on how sure that is."""
    seen, rounding = np.isfinite(band[0]), depths.rounding(band)
    if not seen.any():
        return "was not found within the depth that the survey sees."
    parts = [f"begins {rounding.span(band[0])} below {depths.datum}."]
    if np.nanmax(band[0]) < rounding.finest / 2:
        parts = [f"begins at {depths.datum.replace('ground', 'surface')}."]
    parts += _how_sure(band[:, seen], rounding)
    if seen.mean() < _EVERYWHERE:
        parts.append(
            f"Its depth is not known under {_share(1 - seen.mean())} of the {depths.whole}."
        )
    return sentences(*parts)


def _rock(level: DrawnSurface, band: Array, depths: Depths) -> str:
    where = ""
    if np.isfinite(band[0]).any() and " to " in depths.rounding(band).span(band[0]):
        least, most = (depths.place(int(pick(band[0]))) for pick in (np.nanargmin, np.nanargmax))
        where = f"It is shallowest near {least}, and deepest near {most}."
    return sentences(
        f"**Rock**{' within the outline' * (depths.whole == 'outline')} {_begins(band, depths)}",
        where,
        f"Rock here means ground of {level.speed(depths.speed)} or more.",
    )


def _thickness(top: Array, bottom: Array, depths: Depths) -> str:
    """Of a class between these two bands, as the end of a sentence. It is empty if not known."""
    thick, rounding = bottom[0] - top[0], depths.rounding(bottom)
    if np.isnan(thick).all():
        return ""
    error = np.nanmedian(np.fmax(bottom[2] - bottom[1], 0)) / 2
    if np.nanmax(thick) < max(error, rounding.finest / 2):
        return "is thin or missing, at the best estimate."
    return f"is {rounding.span(thick.clip(min=0))} thick, at the best estimate."


def _classes(classes: Classes, tops: list[Array], depths: Depths) -> Iterator[str]:
    bands = [np.zeros_like(tops[0]), *tops, np.nan * tops[0]]
    for index, (top, bottom) in enumerate(pairwise(bands)):
        thick = _thickness(top, bottom, depths)
        if index:
            said = sentences(_begins(top, depths), thick and f"It {thick}")
        else:
            said = thick or "is all the ground that the survey sees."
        yield f"**{inert(classes.names[index])}** ({classes.range_of(index)}) {said}"


def surfaces(depths: Depths, classes: Classes | None) -> Iterator[str]:
    """Rock, then the classes from the top, then the horizons."""
    pairs = list(zip(depths.levels, depths.bands, strict=True))
    yield from (_rock(level, band, depths) for level, band in pairs if level.kind == "rock")
    tops = {level.velocity: band for level, band in pairs if level.kind != "rock"}
    if classes:
        yield from _classes(classes, [tops[limit] for limit in classes.limits], depths)
    for level, band in (pair for pair in pairs if pair[0].kind == "horizon"):
        speed = level.speed(depths.speed)
        yield f"**{inert(level.name)}**, taken as ground of {speed}, {_begins(band, depths)}"


def no_rock(result: StageResult, speed: Unit) -> str:
    if velocity := result.metrics.get("rock_velocity"):
        return f"**Rock**, taken as ground of {roughly(velocity, speed, 3)} or more, was not found."
    return "**No rock surface** was found: the ground shows no clear step up in velocity."


def velocities(result: StageResult, array: str, seen: Mask, classes: Classes | None) -> str:
    """Their range, less the outermost cells, and the share of each of the `classes`."""
    values = finite(result[array][seen])
    band = np.array([result.get(array + end, np.nan * result[array])[seen] for end in ENDS])
    span = Rounding.of(band, velocity_unit(result, values)).span(np.quantile(values, [0.02, 0.98]))
    wave = {"vp": " of P waves", "vs": " of S waves"}.get(array, "")
    said = f"**The velocity{wave}** is mostly {span}."
    if not classes:
        return said
    counts = np.bincount(np.searchsorted(classes.limits, values), minlength=len(classes.names))
    pairs = zip(map(inert, classes.names), counts / len(values), strict=True)
    shares = [f"{_share(share)} is {name}" for name, share in pairs if share]
    return f"{said} Of the ground that is seen, {listed(shares)}."


def reach(depths: Array, length: Unit) -> str:
    """From the greatest depth that is seen under each place."""
    usual, most = (roughly(each, length) for each in (np.nanmedian(depths), np.nanmax(depths)))
    return (
        f"**The survey sees** down to about {usual}{f', and at most {most}' * (usual != most)}. "
        "Deeper ground was not measured."
    )


def boreholes(holes: Sequence[Hole], result: StageResult) -> str:
    used = [inert(hole.name) for hole in holes if hole.used]
    refractor = result.metrics.get("refractor_velocity") or np.inf
    slow = refractor < SATURATED[1] and result.metrics.get("wave") != "S"
    if used:
        named = listed(used) if len(used) <= MOST_PLACES else f"{len(used)} boreholes"
        return f"**The depths are tied** to {named}."
    return sentences(
        "**No borehole** confirms these depths.",
        "The ground taken for rock is slow enough to be "
        + ("soil under the water table" if refractor > SATURATED[0] else "dense soil")
        + ", so true rock may be deeper."
        if slow
        else "",
    )


def slow_bodies(result: StageResult, place: Callable[[Array], str]) -> str:
    if not len(bodies := result.get("slow_bodies", ())):
        return ""
    places = "; ".join(map(place, bodies[:MOST_PLACES]))
    places += "; and elsewhere" * (len(bodies) > MOST_PLACES)
    return (
        f"**Slow ground** lies near {places}. It may be a smaller and far slower body, such as "
        f"{'wet ground' if is_radar(result) else 'a void'}, which only drilling would show."
    )


def volume_unit(result: StageResult) -> Unit:
    """Earthworks that are set out in feet are paid by the cubic yard."""
    length = length_unit(result)
    if length.symbol == "ft":
        return Unit("yd³", (3 * length.size) ** 3)
    return Unit(f"{length.symbol}³", length.size**3)


def volumes(site: StageResult) -> Iterator[str]:
    metrics, length, unit = site.metrics, length_unit(site), volume_unit(site)

    def amount(name: str) -> str:
        band = metric_band(site, name)
        return interval(band, unit) if band.any() else "nothing"

    if "volume" in metrics:
        area = roughly(metrics["area"], Unit(f"{length.symbol}²", length.size**2), 3)
        yield f"**The ground over rock** comes to {amount('volume')}, within an outline of {area}."
    if "cut" in metrics:
        level = f"{surveyed(settings(site, 'site')['formation'], length)} {length.symbol}"
        yield (
            f"**The cut** down to the formation level of {level} is {amount('cut')}. Of that, "
            f"{amount('rock_cut')} is rock."
        )
