"""The public records: their specs, and our picks beside the published ones."""

import csv
import os
from pathlib import Path

import numpy as np

import tomoctl

SETS = ("refrapy-flat", "refrapy-hill", "pyrefra", "radar", "csiro")


def folder_of(name):
    root = os.environ.get("TOMOCTL_FIELD_DATA")
    return Path(root, "records", name) if root and Path(root, "records", name).is_dir() else None


def spec_of(name):
    """Only the geometry and the time of the first sample are given."""
    folder = folder_of(name)
    holes = [
        {"holds": "sources", "x": 0.25, "y": 2.96, "elevation": -0.535},
        {"holds": "receivers", "x": 0, "elevation": -0.665},
    ]
    lists = {
        "source_file": str(folder / "shots.geo"),
        "receiver_file": str(folder / "receivers.geo"),
    }
    given = {"pyrefra": lists | {"first_sample": -0.2}, "radar": {"borehole": holes}}
    if name == "chevremont":
        lists = {"source_file": "shots.csv", "receiver_file": "receivers.csv", "files": "*.sg2"}
        return {"records": {key: str(folder / file) for key, file in lists.items()}}
    ground = {"file": str(folder / "field_example_02_topography.txt"), "vertical": "elevation"}
    spec = {"records": {"files": str(folder), **given.get(name, {})}}
    return spec | ({"topography": ground} if name == "refrapy-hill" else {})


def published(name, result):
    """The published time of each trace of a result, or NaN."""
    with (folder_of(name) / "picks.csv").open() as file:
        times = {
            (row["file"], int(row["channel"])): float(row["t"]) for row in csv.DictReader(file)
        }
    keys = zip(result["file"].tolist(), result["channel"].tolist(), strict=True)
    return np.array([times.get(key, np.nan) for key in keys])


def misses(name, result, but=None):
    """In ms, or ns for radar, for each published pick `but` those of one gather.

    A declined trace misses by infinity.
    """
    theirs = published(name, result)
    gaps = np.abs(result["time"] - theirs)[~np.isnan(theirs) & (result["gather"] != but)]
    return np.nan_to_num(gaps, nan=np.inf) * (1e9 if name == "radar" else 1e3)


def taught(name, result, gather, path):
    """The picks with that gather's published ones as examples, which are written to `path`."""
    theirs, spec = published(name, result), spec_of(name)
    rows = np.flatnonzero((result["gather"] == gather) & ~np.isnan(theirs))
    lines = [f"{result['file'][n]},{result['channel'][n]},{theirs[n]}\n" for n in rows]
    path.write_text("file,channel,t\n" + "".join(lines), encoding="utf-8")
    spec["records"]["examples"] = str(path)
    return tomoctl.run_stage("pick", spec)


def published_spec(name, result, path):
    """A spec that inverts the published picks at the same places, written to `path`."""
    columns = np.column_stack([result["geometry"], published(name, result)])
    header = ",".join([*result["geometry_names"], "t"])
    np.savetxt(
        path, columns[~np.isnan(columns).any(axis=1)], "%.9g", ",", header=header, comments=""
    )
    return {key: value for key, value in spec_of(name).items() if key != "records"} | {
        "data": {"file": str(path)}
    }


def agreement(ours, theirs):
    """Over the cells that their rays cross: the share of their velocities within our intervals,
    the share of ours within theirs, and the median difference, all in percent."""
    edges = [theirs[f"{axis}_edges"] for axis in "zx"]
    middles = [(each[1:] + each[:-1]) / 2 for each in edges]
    at = np.ix_(
        *(
            (np.searchsorted(ours[f"{axis}_edges"], middle) - 1).clip(
                0, len(ours[f"{axis}_edges"]) - 2
            )
            for axis, middle in zip("zx", middles, strict=True)
        )
    )
    names = ("velocity", "velocity_low", "velocity_high")
    seen = (theirs["coverage"] > 0) & np.isfinite(ours["velocity"][at] + theirs["velocity"])
    own, other = [ours[name][at][seen] for name in names], [theirs[name][seen] for name in names]
    held = [100 * np.mean((a[1] <= b[0]) & (b[0] <= a[2])) for a, b in ((own, other), (other, own))]
    return *held, 100 * np.median(np.abs(np.log(own[0] / other[0])))
