"""Random sites over known ground, with no settings and with one borehole; and a site's time."""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import tomli_w
from commands import row
from commands import tomoctl as command
from random_sites import Site
from scipy.interpolate import griddata

import tomoctl

SEEDS, TIMED, LINES = range(70317, 70337), 7, 20


def _miss(found, true):
    return 100 * np.sqrt(np.mean((found - true) ** 2)) / true.mean()


def _cells(site, result):
    """The middles of the map's cells, and which of them are in the hull of the lines."""
    middles = [(result[name][1:] + result[name][:-1]) / 2 for name in ("x_edges", "y_edges")]
    places = np.stack(np.meshgrid(*middles), -1)
    return places, site.inside(places)


def score(site, result):
    """In percent. A blank cell is left out of the miss, and counts as one that is not held."""
    places, inside = _cells(site, result)
    true, metrics = site.depth(places[inside]), result.metrics
    best, low, high = (result[f"rock_depth{end}"][inside] for end in ("", "_low", "_high"))
    known, own = np.isfinite(best), np.isfinite(result["line_untied"][0])
    return {
        "miss": _miss(best[known], true[known]),
        "held": 100 * np.mean((low <= true) & (true <= high)),
        "band": 100 * np.nanmean(high - low) / true.mean(),
        "blank": 100 * np.mean(~known),
        "along": _miss(
            result["line_depths"][0, 0, own], site.depth(result["line_points"][own, 1:3])
        ),
        "volume miss": 100 * abs(metrics["volume"] / site.volume() - 1),
        "volume held": metrics["volume_low"] <= site.volume() <= metrics["volume_high"],
        "volume band": 100 * (metrics["volume_high"] - metrics["volume_low"]) / site.volume(),
        "doubted": metrics["verdict"] != "sound",
    }


def untied(site, result, folder):
    """The usual practice: each line's own depths to rock, contoured on triangles."""
    points, depths = [], []
    for name, rows in zip(
        result["line_names"],
        np.split(result["line_points"], result["line_offsets"][1:-1]),
        strict=True,
    ):
        own = tomoctl.open_result(folder / name / "invert.npz")
        points.append(rows[:, 1:3])
        depths.append(rows[:, 3] + own["rock_z"])
    points, depths = np.vstack(points), np.concatenate(depths)
    known, (places, inside) = np.isfinite(depths), _cells(site, result)
    origin, own = points.mean(axis=0), known & np.isfinite(result["line_untied"][0])
    linear, nearest = (
        griddata(points[known] - origin, depths[known], places[inside] - origin, method)
        for method in ("linear", "nearest")
    )
    return {
        "miss": _miss(np.where(np.isnan(linear), nearest, linear), site.depth(places[inside])),
        "along": _miss(depths[own], site.depth(points[own])),
    }


def scores(seed):
    site = Site(seed)
    with tempfile.TemporaryDirectory() as folder:
        spec, out = site.save(folder), Path(folder) / "out"
        result = tomoctl.run_stage("site", spec, out=out, figures=False)
        found = {"lines": score(site, result), "untied": untied(site, result, out)}
        spec["site"]["borehole"] = [site.borehole()]
        found["drilled"] = score(site, tomoctl.run_stage("site", spec, out=out, figures=False))
    print(seed, site.ground.name, found, file=sys.stderr, flush=True)
    return found


def _accuracy():
    with ProcessPoolExecutor(2) as pool:
        found = list(pool.map(scores, SEEDS))

    def of(variant, name):
        return np.array([each[variant][name] for each in found])

    for variant, words in (("lines", "lines alone"), ("drilled", "with one borehole")):
        miss, peer = of(variant, "miss"), of("untied", "miss")
        yield row(
            f"Depth of rock within the hull, {words}",
            f"error {miss.mean():.1f}% RMS",
            f"untied: {peer.mean():.1f}%",
            note=f"better on {np.sum(miss < peer)} of {len(found)}; worst {miss.max():.0f}%; "
            f"{of(variant, 'blank').mean():.1f}% is blank; "
            f"{of(variant, 'doubted').sum()} not called sound",
        )
        yield row(
            "The same, along the lines",
            f"{of(variant, 'along').mean():.1f}%",
            f"untied: {of('untied', 'along').mean():.1f}%",
        )
        yield row(
            "Rock within its 95% band",
            f"{of(variant, 'held').mean():.0f}% of places",
            note=f"the band is {of(variant, 'band').mean():.0f}% of the depth; the worst "
            f"coverage is {of(variant, 'held').min():.0f}%",
        )
        yield row(
            "The volume within its interval",
            f"on {of(variant, 'volume held').sum()} of {len(found)}",
            note=f"mean error {of(variant, 'volume miss').mean():.1f}%; the interval is "
            f"{of(variant, 'volume band').mean():.0f}% of the volume",
        )


def _times():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        spec = Site(TIMED, LINES).save(folder)

        def run(table, stem, *flags):
            (path := folder / f"{stem}.toml").write_text(tomli_w.dumps(table))
            return command("run", path, folder / stem, figures=True, flags=flags).seconds

        alone = [{key: line[key] for key in ("data", "chainage")} for line in spec["line"]]
        run(alone[0], "warm")
        separate = sum(run(line, f"alone-{number}") for number, line in enumerate(alone))
        for stem, flags in (("whole", ()), ("jobs", ("--jobs", "2"))):
            seconds = run(spec, stem, *flags)
            yield row(
                f"`{' '.join(['run', *flags])}` on {LINES} lines",
                f"{seconds:.0f} s",
                f"one by one: {separate:.0f} s",
                f"{separate / seconds:.2f}",
            )
        picks = Path(spec["line"][3]["data"]["file"])
        picks.write_text("".join(picks.read_text().splitlines(True)[:-1]))
        stored = {path: path.stat().st_mtime_ns for path in folder.glob("whole/*/*.npz")}
        seconds = run(spec, "whole")
        changed = {path.parent.name for path, at in stored.items() if path.stat().st_mtime_ns != at}
        yield row(
            "Again, after one pick is deleted",
            f"{seconds:.0f} s",
            note=f"lines that were computed again: {', '.join(sorted(changed))}",
        )


def run():
    return [*_accuracy(), *_times()]
