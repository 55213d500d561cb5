"""Whether the answer on real lines holds still: under trivial changes, and between halves."""

import os
import sys
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from commands import row
from field import SPLITS, split

import tomoctl

LINES = (
    "refrapy-flat.vs", "refrapy-hill.sgt", "catchment-L8.sgt", "koenigsee.sgt", "catchment-L4.sgt",
    "catchment-L1.sgt", "records/pyrefra/picks.csv", "refrapy-long-line.sgt",
)  # fmt: skip
TRIVIAL = ("shuffled", "mirrored", "shifted", "swapped", "in feet")
DROPS = tuple(f"drop {number}" for number in range(3))
FOOT, SHIFT = 0.3048, np.array([1234.56, -78.9])


class Answer(NamedTuple):
    """`rock` is the depth and the ends of its band under the stations, in their first order."""

    layers: int
    chances: dict
    x: np.ndarray
    rock: np.ndarray
    velocity: float


@cache
def table_of(line):
    """sx, sz, rx, rz and t, as tomoctl reads them."""
    spec = {"data": {"file": str(Path(os.environ["TOMOCTL_FIELD_DATA"], line))}}
    quick = {
        "layers": {"count": 1},
        "inversion": {"iterations": 1},
        "appraisal": {"enabled": False},
    }
    with warnings.catch_warnings(action="ignore"):
        result = tomoctl.run_stage("invert", spec | quick)
    return np.column_stack([result["sources"], result["receivers"], result["observed"]])


def changed(table, change):
    """The table after a change, and what takes its x back."""
    shots = np.unique(table[:, 0], return_inverse=True)[1]
    if change.startswith("drop"):
        return np.delete(
            table, np.random.default_rng(int(change[5:])).integers(len(table)), 0
        ), None
    if change.startswith("half"):
        return table[shots % 2 == int(change[5:])], None
    return {
        "whole": (table, None),
        "shuffled": (np.random.default_rng(0).permutation(table), None),
        "mirrored": (table * [-1, 1, -1, 1, 1], np.negative),
        "shifted": (table + np.r_[SHIFT, SHIFT, 0], lambda x: x - SHIFT[0]),
        "swapped": (table[:, [2, 3, 0, 1, 4]], None),
        "in feet": (np.c_[(table[:, :4] / FOOT).round(2), table[:, 4]], None),
    }[change]


def run_on(stage, table, folder, unit="m", out=None, **keys):
    path = Path(folder, "picks.csv")
    header = ",".join([*(f"{name} ({unit})" for name in ("sx", "sz", "rx", "rz")), "t (s)"])
    np.savetxt(path, table, "%.17g", ",", header=header, comments="")
    spec = {"data": {"file": str(path), "vertical": "depth"}} | keys
    with warnings.catch_warnings(action="ignore"):
        return tomoctl.run_stage(stage, spec, out=out, figures=False)


def answer(task):
    table, change = task
    table, back = changed(table, change)
    with tempfile.TemporaryDirectory() as folder:
        result = run_on("invert", table, folder, "ft" if change == "in feet" else "m")
    x, metrics = (back or np.asarray)(result["ground_stations"][:, 0]), result.metrics
    rock = np.array([result[f"rock_depth{end}"] for end in ("", "_low", "_high")])
    order = np.argsort(x)
    return Answer(
        metrics["layers"],
        metrics["layer_chances"],
        x[order],
        rock[:, order],
        metrics["rock_velocity"],
    )


def beside(first, second):
    """The rock of both at the stations where both see it."""
    nearest = np.abs(first.x[:, None] - second.x).argmin(axis=1)
    both = (np.abs(second.x[nearest] - first.x) < 0.01) & np.isfinite(
        first.rock[0] + second.rock[0, nearest]
    )
    return first.rock[:, both], second.rock[:, nearest][:, both]


def moved(first, second):
    """The RMS change of the depth, in percent of the mean depth."""
    ours, theirs = beside(first, second)
    return 100 * np.sqrt(np.mean((ours[0] - theirs[0]) ** 2)) / ours[0].mean()


def agreeing(first, second):
    """The percent of stations at which the bands overlap, and do so when added in quadrature."""
    both = np.nan_to_num(beside(first, second), nan=np.inf)
    shallow, deep = np.take_along_axis(both, np.argsort(both[:, :1], axis=0), 0)
    gap, sides = deep[0] - shallow[0], (shallow[2] - shallow[0], deep[0] - deep[1])
    return 100 * np.mean(gap <= sum(sides)), 100 * np.mean(gap <= np.hypot(*sides))


def flips(answers):
    """Whether some count has 90% in one run and under 5% in another."""
    chances = np.array([[a.chances.get(str(n), 0.0) for n in range(1, 7)] for a in answers])
    return bool(((chances.max(axis=0) >= 0.9) & (chances.min(axis=0) < 0.05)).any())


def withheld(task):
    table, number, keys = task
    kept, others = split(len(table), number)
    with tempfile.TemporaryDirectory() as folder:
        run_on("invert", table[kept], folder, out=Path(folder, "fit"), **keys)
        model = {"file": str(Path(folder, "fit", "invert.npz"))}
        return run_on("forward", table[others], folder, model=model).metrics["rms"]


def line_row(pool, line, splits=SPLITS, changes=(*TRIVIAL, *DROPS)):
    table, names = table_of(line), ("whole", "half 0", "half 1", *changes)
    found = dict(zip(names, pool.map(answer, [(table, name) for name in names]), strict=True))
    whole, halves = found["whole"], (found["half 0"], found["half 1"])
    for name, each in found.items():
        chances = {count: round(chance, 2) for count, chance in each.chances.items()}
        sizes = (
            f"{np.nanmean(each.rock[0]):.1f} +-{np.nanmean(each.rock[2] - each.rock[1]) / 2:.1f}"
        )
        print(
            line,
            name,
            chances,
            f"{each.velocity:.0f} {sizes} {moved(whole, each):.1f}%",
            file=sys.stderr,
        )
    tasks = [(table, n, keys) for keys in ({}, {"layers": {"count": 1}}) for n in range(splits)]
    ours, smooth = np.sqrt(
        np.mean(np.reshape(list(pool.map(withheld, tasks)), (2, splits)) ** 2, axis=1)
    )
    trivial, drops = (
        [moved(whole, found[n]) for n in kind if n in found] for kind in (TRIVIAL, DROPS)
    )
    kept = all(found[name].layers == whole.layers for name in TRIVIAL if name in found)
    return row(
        f"`{line}`",
        f"trivial changes {max(trivial):.1f}%; one pick {max(drops):.1f}%",
        note=f"layers: {whole.layers}, {'unchanged' if kept else 'changed'}; "
        f"{'a' if flips([whole, *halves]) else 'no'} flip; "
        + "halves agree in {:.0f}% ({:.0f}%); ".format(*agreeing(*halves))
        + f"withheld picks {ours / smooth:.2f}",
    )


def run():
    with ProcessPoolExecutor(2) as pool:
        return [line_row(pool, line, 1 if "long" in line else SPLITS) for line in LINES]
