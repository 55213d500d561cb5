"""The tables of depths, volumes and boreholes."""

import numpy as np

from tomoctl.core.arrays import ENDS, Array
from tomoctl.io.results import Result
from tomoctl.report.blocks import Block, inert, section, table
from tomoctl.report.client.findings import volume_unit
from tomoctl.report.client.profiles import Profile
from tomoctl.report.client.rounding import Rounding, surveyed
from tomoctl.report.client.scales import multiples, place_name, round_step
from tomoctl.report.facts import length_unit
from tomoctl.report.numbers import UNKNOWN, capital

_WIDEST = 7  # columns that fit on a page; further surfaces go in another table


def depths(profile: Profile, most: int) -> list[Block]:
    """At up to so many round places along a section."""
    length, ends = profile.length, profile.extent / profile.length.size
    x = multiples(round_step(np.ptp(ends) / most), ends) * length.size
    places = {length.label(profile.along): [place_name(each / length.size) for each in x]}
    if profile.course:
        for name, values in zip(("Easting", "Northing"), profile.course.at(x).T, strict=False):
            places[name] = [surveyed(each, length) for each in values]
    if profile.in_elevation:
        places["Ground level"] = [surveyed(-z, length) for z in profile.ground_at(x)]
    columns = {}
    for level in (each for each in profile.levels if np.isfinite(each.band[0]).any()):
        rounding = profile.rounding(level)
        columns[inert(level.name) + " " * len(columns)] = [
            UNKNOWN if np.isnan(band[0]) else rounding.interval(band)
            for band in profile.depths(level, x).T
        ]
    names, room = list(columns), _WIDEST - len(places)
    parts = (
        places | {n: columns[n] for n in names[i : i + room]} for i in range(0, len(names), room)
    )
    return [table([n.strip() for n in part], zip(*part.values(), strict=True)) for part in parts]


def volumes(site: Result) -> Block:
    if "layer_names" not in site:
        return ""
    unit, metrics = volume_unit(site), site.metrics

    def cell(band: Array | None) -> str:
        return (
            UNKNOWN
            if band is None or np.isnan(band).any()
            else Rounding.of(band, unit).interval(band)
        )

    def metric(name: str) -> Array | None:
        return np.array([metrics[name + end] for end in ENDS], float) if name in metrics else None

    rows = [
        ["Over rock", cell(metric("volume")), cell(metric("soil_cut"))],
        ["Rock", UNKNOWN, cell(metric("rock_cut"))],
    ]
    kind = "class" if "class_names" in site else "layer"
    if kind == "class" or len(site["layer_names"]) > 2:
        cuts = site.get(f"{kind}_cuts", np.nan * site[f"{kind}_volumes"])
        parts = zip(site[f"{kind}_names"], site[f"{kind}_volumes"], cuts, strict=True)
        rows += [[inert(capital(name)), cell(whole), cell(cut)] for name, whole, cut in parts]
    rows.append(["**All**", UNKNOWN, cell(metric("cut"))])
    header = ["Ground", unit.label("Whole volume"), unit.label("Down to the formation level")]
    return section(
        "Volumes",
        "These are volumes in place, within the outline, with no allowance for bulking or for side "
        "slopes. The deepest ground has no bottom, and so no whole volume. Each number is rounded "
        "by itself, so the parts need not add up exactly.",
        table(header, (row for row in rows if row[1:] != [UNKNOWN] * 2)),
    )


def boreholes(site: Result) -> Block:
    if "boreholes" not in site:
        return ""
    length = length_unit(site)
    parts = (site[f"borehole{end}"] for end in ("_names", "s", "_untied", "s_used"))
    rows = [
        [
            inert(name), *(surveyed(each, length) for each in hole[:3]),
            Rounding.of(untied, length).interval(untied), "tied" if used else "**left out**",
        ]
        for name, hole, untied, used in zip(*parts, strict=True)
    ]  # fmt: skip
    header = [length.label("Rock, as drilled"), length.label("By the lines alone"), "Use"]
    return section("Boreholes", table(["Borehole", "Easting", "Northing", *header], rows))
