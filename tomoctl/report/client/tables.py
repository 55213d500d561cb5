"""The tables of depths, volumes and boreholes."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.io.results import StageResult
from tomoctl.report.blocks import Block, inert, section, table
from tomoctl.report.client.findings import volume_unit
from tomoctl.report.client.profiles import SectionView
from tomoctl.report.client.rounding import Rounding, surveyed
from tomoctl.report.client.scales import multiples, place_name, round_step
from tomoctl.report.cuts import drilled
from tomoctl.report.facts import length_unit, metric_band
from tomoctl.report.numbers import UNKNOWN, capital

_WIDEST = 8  # columns that fit on a page; further surfaces go in another table
_ROWS_OF_ONE, _ROWS_OF_EACH = 40, 20  # for a section that is alone, or one of several


def _along(profile: SectionView, most: int) -> list[Block]:
    """At up to so many round places along a section, as far as it sees any surface."""
    length, ends = profile.length, profile.extent / profile.length.size
    x = multiples(round_step(np.ptp(ends) / most), ends) * length.size
    known = np.array([np.isfinite(profile.depths(level, x)[0]) for level in profile.levels])
    if not len(seen := np.flatnonzero(known.any(axis=0))):
        return []
    x = x[seen[0] : seen[-1] + 1]
    places = [[profile.along, *(place_name(each / length.size) for each in x)]]
    mapped = profile.course.at(x).T if profile.course else ()
    for name, values in zip(("Easting", "Northing"), mapped, strict=False):
        places.append([name, *(surveyed(each, length) for each in values)])
    if profile.in_elevation and "ground" in profile.points:
        places.append(["Ground level", *(surveyed(-z, length) for z in profile.ground_at(x))])
    columns = [
        [inert(level.name), *map(profile.rounding(level).cell, profile.depths(level, x).T)]
        for level in sorted(profile.levels, key=lambda each: each.velocity)
        if np.isfinite(level.band[0]).any()
    ]
    room = _WIDEST - len(places)
    parts = (
        zip(*places, *columns[n : n + room], strict=True) for n in range(0, len(columns), room)
    )
    tables = [table(next(rows), rows) for rows in parts]
    return [each for own in tables for each in ("Further surfaces:", own)][1:]


def depths(profiles: Sequence[SectionView]) -> Block:
    most = _ROWS_OF_EACH if profiles[1:] else _ROWS_OF_ONE
    found = [(each.name, _along(each, most)) for each in profiles]
    if not any(tables for _, tables in found):
        return ""
    return section(
        "Depths",
        f"All figures are in {profiles[0].length.symbol}. The surfaces are given by their depth "
        f"below {profiles[0].datum}, with its 95% range in brackets. A dash means that the survey "
        "does not see one there.",
        *(section(inert(name), own) if profiles[1:] else own for name, own in found),
    )


def volumes(site: StageResult) -> Block:
    if "layer_names" not in site:
        return ""
    unit, metric = volume_unit(site), partial(metric_band, site)

    def cell(band: Array) -> str:
        return UNKNOWN if np.isnan(band).any() else Rounding.of(band, unit).cell(band)

    by_rock = [
        ["Over rock", cell(metric("volume")), cell(metric("soil_cut"))],
        ["Rock", UNKNOWN, cell(metric("rock_cut"))],
        ["**All**", UNKNOWN, cell(metric("cut"))],
    ]
    kind, by_class = "class" if "class_names" in site else "layer", []
    if kind == "class" or len(site["layer_names"]) > 2:
        cuts = site.get(f"{kind}_cuts", np.nan * site[f"{kind}_volumes"])
        parts = zip(site[f"{kind}_names"], site[f"{kind}_volumes"], cuts, strict=True)
        by_class = [[inert(name), cell(whole), cell(cut)] for name, whole, cut in parts]
    header = [unit.label("Whole volume"), unit.label("Down to the formation level")]
    first, second = (
        table([name, *header], (row for row in rows if row[1:] != [UNKNOWN] * 2))
        for name, rows in (("Ground", by_rock), (capital(kind), by_class))
    )
    return section(
        "Volumes",
        "These are volumes in place, within the outline, with no allowance for bulking or for side "
        "slopes. The deepest ground has no bottom, and so no whole volume. Each number is rounded "
        "by itself, so the parts need not add up exactly.",
        first,
        [f"The same ground, divided by {kind}:", second] if second else "",
    )


def boreholes(site: StageResult) -> Block:
    if "boreholes" not in site:
        return ""
    length = length_unit(site)
    rows = [
        [
            inert(name), *(surveyed(each, length) for each in hole[:3]),
            Rounding.of(untied, length).cell(untied), "tied" if used else "**left out**",
        ]
        for name, hole, untied, used in drilled(site)
    ]  # fmt: skip
    header = [length.label("Rock, as drilled"), length.label("By the lines alone"), "Use"]
    return section("Boreholes", table(["Borehole", "Easting", "Northing", *header], rows))
