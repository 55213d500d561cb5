"""What was found, in plain words."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tomoctl.appraisal.surfaces import SATURATED
from tomoctl.core.arrays import ENDS, Array, Mask, finite
from tomoctl.io.results import Result
from tomoctl.report.blocks import inert, sentences
from tomoctl.report.client.job import Classes, stated
from tomoctl.report.client.logs import beds_of, curves_of
from tomoctl.report.client.profiles import Hole, Level
from tomoctl.report.client.rounding import Rounding, interval, roughly
from tomoctl.report.elastic import likely, soft_beds, unit_of
from tomoctl.report.facts import length_unit, settings
from tomoctl.report.numbers import Unit, capital, counted

_EVERYWHERE = 0.95  # of the places: the rest are at the ends, where few rays go


class Depths(NamedTuple):
    """Those of each level under some places, as (3, places), and words for the n-th place."""

    levels: Sequence[Level]
    bands: Sequence[Array]
    place: Callable[[int], str]
    length: Unit
    speed: Unit
    whole: str


def listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def _begins(band: Array, depths: Depths) -> str:
    """The rest of a sentence that has named some ground, and the next on how sure that is."""
    seen, rounding = np.isfinite(band[0]), Rounding.of(band, depths.length)
    if not seen.any():
        return "was not found within the depth that the survey sees."
    half = np.median(np.nan_to_num(band[2] - band[1], nan=np.inf)[seen]) / 2
    at_top = rounding.bare(np.nanmax(band[0])) == rounding.bare(0.0)
    return sentences(
        "begins at the surface." if at_top else f"begins {rounding.span(band[0])} below the ground.",
        f"That is usually known to within {rounding.with_unit(rounding.up(half))}."
        if 0 < half < np.inf else "It may be much deeper." * bool(np.isfinite(band[1]).any() and half),
        f"It was found under only {round(20 * seen.mean()) * 5 or 'under 5'}% of the {depths.whole}."
        * bool(seen.mean() < _EVERYWHERE - 0.025),
    )  # fmt: skip


def _rock(level: Level, band: Array, depths: Depths) -> str:
    rounding, where = Rounding.of(band, depths.length), ""
    if np.isfinite(band[0]).any() and " to " in rounding.span(band[0]):
        least, most = (depths.place(int(pick(band[0]))) for pick in (np.nanargmin, np.nanargmax))
        where = f"It is shallowest near {least}, and deepest near {most}."
    return sentences(
        f"**Rock** {_begins(band, depths)}",
        where,
        f"Rock here means ground of {roughly(level.velocity, depths.speed, 3)} or more.",
    )


def surfaces(depths: Depths, classes: Classes | None) -> Iterator[str]:
    """Rock, then the classes from the top, then the horizons."""
    pairs = list(zip(depths.levels, depths.bands, strict=True))
    yield from (_rock(level, band, depths) for level, band in pairs if level.kind == "rock")
    tops = {level.velocity: band for level, band in pairs if level.kind != "rock"}
    for index, limit in enumerate(classes.limits if classes else (), 1):
        if classes and limit in tops:
            named = f"**{inert(classes.names[index])}** ({classes.range_of(index)})"
            if index == 1:
                yield (
                    f"**{inert(classes.names[0])}** ({classes.range_of(0)}) is the ground over "
                    "the next class."
                )
            yield f"{named} {_begins(tops[limit], depths)}"
    for level, band in (pair for pair in pairs if pair[0].kind == "horizon"):
        speed = stated(level.velocity, depths.speed)
        yield f"**{inert(level.name)}**, taken as ground of {speed}, {_begins(band, depths)}"


def no_rock(result: Result, speed: Unit) -> str:
    if velocity := result.metrics.get("rock_velocity"):
        return f"**Rock**, taken as ground of {roughly(velocity, speed, 3)} or more, was not found."
    return "**No rock surface** was found: the ground shows no clear step up in velocity."


def velocities(result: Result, array: str, seen: Mask, classes: Classes, whole: str) -> str:
    """Their range, less the outermost cells, and the share of each class that has a name."""
    values = finite(result[array][seen])
    band = np.array([result.get(array + end, np.nan * result[array])[seen] for end in ENDS])
    rounding = Rounding.of(band, classes.unit)
    counts = np.bincount(np.searchsorted(classes.limits, values), minlength=len(classes.names))
    shares = [
        f"{inert(name)} {round(20 * share) * 5 or 'under 5'}%" if share else f"{inert(name)} none"
        for name, share in zip(classes.names, counts / max(len(values), 1), strict=True)
        if name and whole
    ]
    name = {"vp": "The velocity of P waves", "vs": "The velocity of S waves"}.get(
        array, "The velocity"
    )
    return sentences(
        f"**{name}** is mostly {rounding.span(np.quantile(values, [0.02, 0.98]))}.",
        f"Of the {whole} that is seen, the classes take about: {', '.join(shares)}." * bool(shares),
    )


def reach(depths: Array, length: Unit) -> str:
    """From the greatest depth that is seen under each place."""
    usual, most = (roughly(each, length) for each in (np.nanmedian(depths), np.nanmax(depths)))
    return (
        f"**The survey sees** down to about {usual}{f', and at most {most}' * (usual != most)}. "
        "It says nothing of deeper ground."
    )


def boreholes(holes: Sequence[Hole], result: Result) -> str:
    used = [inert(hole.name) for hole in holes if hole.used]
    refractor = result.metrics.get("refractor_velocity") or np.inf
    slow = refractor < SATURATED[1] and result.metrics.get("wave") != "S"
    if used:
        named = listed(used) if len(used) < 6 else f"{len(used)} boreholes"
        return f"**The depths are tied** to {named}."
    return sentences(
        "**No borehole** confirms these depths.",
        "The ground taken for rock is slow enough to be "
        + ("soil under the water table" if refractor > SATURATED[0] else "dense soil")
        + ", so true rock may be deeper."
        if slow
        else "",
    )


def slow_bodies(result: Result, place: Callable[[Array], str]) -> str:
    if not len(bodies := result.get("slow_bodies", ())):
        return ""
    places = "; ".join(map(place, bodies[:4])) + "; and elsewhere" * (len(bodies) > 4)
    return (
        f"**Slow ground** lies near {places}. It may be a smaller and far slower body, such as a "
        "void, which only drilling would show."
    )


def volume_unit(result: Result) -> Unit:
    """Earthworks that are set out in feet are paid by the cubic yard."""
    length = length_unit(result)
    if length.symbol == "ft":
        return Unit("yd³", (3 * length.size) ** 3)
    return Unit(f"{length.symbol}³", length.size**3)


def volumes(site: Result) -> Iterator[str]:
    metrics, length, unit = site.metrics, length_unit(site), volume_unit(site)

    def amount(name: str) -> str:
        return interval(np.array([metrics[name + end] for end in ENDS], float), unit)

    if "volume" in metrics:
        area = roughly(metrics["area"], Unit(f"{length.symbol}²", length.size**2), 3)
        yield f"**The ground over rock** comes to {amount('volume')}, within an outline of {area}."
    if "cut" in metrics:
        level = stated(settings(site, "site")["formation"], length)
        yield (
            f"**The cut** down to the formation level of {level} is {amount('cut')}. Of that, "
            f"{amount('rock_cut')} is rock."
        )


def vs30(result: Result) -> Iterator[str]:
    metrics, length = result.metrics, length_unit(result)
    if not metrics.get("vs30"):
        return
    band = np.array([metrics[f"vs30{end}"] for end in ENDS])
    yield sentences(
        f"**The site class** under {metrics['code']} is {likely(metrics['site_classes'])}, by",
        "velocity alone. It follows from Vs30, the mean velocity of shear waves in the top",
        f"{roughly(30, length, 1)}, which is {interval(band, unit_of(result, 'vs'))}.",
        f"The survey ends at {roughly(metrics['depth_reached'], length)}, so that is in part an "
        "extrapolation." if "vs_mean" in metrics else "",
    )  # fmt: skip


def log(result: Result, classes: Classes | None) -> Iterator[str]:
    length, curves = length_unit(result), curves_of(result)
    finest = Rounding.of(np.array([[0], [0], [4 * result["log_edges"][1]]]), length)

    def stretch(top: float, bottom: float) -> str:
        return finest.with_unit(f"from {finest.bare(top)} to {finest.bare(bottom)}")

    beds = beds_of(result, classes) if classes else []
    for index, name in enumerate(classes.names if classes else ()):
        own = [stretch(top, bottom) for number, top, bottom in beds if number == index]
        where = (
            f"lies {listed(own[:4])}{', and elsewhere' * (len(own) > 4)}"
            if own
            else "was not found"
        )
        assert classes
        yield f"**{inert(name)}** ({classes.range_of(index)}) {where}."
    name = "vs" if "vs" in curves else next(iter(curves))
    for top, bottom, speed in soft_beds(result, name):
        yield (
            f"**A softer bed** lies {stretch(top, bottom)}. It is slower than the ground over it, "
            f"at about {roughly(speed, curves[name].unit)}."
        )
    ranges = [f"{c.name} {Rounding.of(c.band, c.unit).span(c.band[0])}" for c in curves.values()]
    yield (
        f"**The log** goes down to {roughly(result['log_edges'][-1], length, 3)}. It has "
        f"{listed([each.replace('Shear', 'shear') for each in ranges])}."
    )


def survey(result: Result) -> str:
    sources, receivers = (len(np.unique(result[n], axis=0)) for n in ("sources", "receivers"))
    places = counted(sources, "source position"), counted(receivers, "receiver position")
    return capital(f"{counted(len(result['observed']), 'traveltime')} from {listed(places)}")
