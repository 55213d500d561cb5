"""Random ground with P and S, with no settings: under lines, between holes, and in 3-D."""

import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import random_elastic
from commands import row

import tomoctl

FIRST = 750_723
FAMILIES = {"32 lines": 32, "6 panels": 6, "2 volumes": 2}


def _scored(task):
    """Fitted together; and a line also wave by wave, as one smooth model for each."""
    name, seed = task
    ground = (
        random_elastic.panel(seed)
        if "panel" in name
        else random_elastic.line(seed, "volume" in name)
    )
    with tempfile.TemporaryDirectory() as folder:
        spec, begun = ground.save(Path(folder) / "picks.csv"), time.perf_counter()
        found = ground.score(tomoctl.run_stage("elastic", spec))
        found["seconds"] = time.perf_counter() - begun
        if "line" in name:
            found["apart"] = ground.score(
                tomoctl.run_stage("elastic", spec | {"layers": {"count": 1}})
            )["poisson"]
    print(seed, ground.name, found, file=sys.stderr, flush=True)
    return found


def _rows(name, scores):
    of = {key: np.array([each[key] for each in scores]) for key in scores[0]}
    yield row(
        f"Error of Poisson's ratio, {name}",
        f"mean {of['poisson'].mean():.3f}, RMS {of['rms'].mean():.3f}",
        f"inverted apart: mean {of['apart'].mean():.3f}" if "apart" in of else "",
        note=f"within 0.04 in {of['within'].mean():.0%} of cells; the mean is over 0.04 on "
        f"{np.sum(of['poisson'] > 0.04)}, at worst {of['poisson'].max():.3f}",
    )
    yield row(
        f"Truth within its 95% interval, {name}",
        f"{of['poisson held'].mean():.0%} of cells",
        note=f"{of['poisson held'].min():.0%} at worst; it is {of['band'].mean():.2f} wide; "
        f"the coverage of Vp and Vs is {of['vp held'].mean():.0%} and {of['vs held'].mean():.0%}; "
        f"{of['doubted'].sum()} not called sound; a median {np.median(of['seconds']):.0f} s, "
        "two at a time",
    )


def run():
    rows = []
    with ProcessPoolExecutor(2) as pool:
        for name, count in FAMILIES.items():
            tasks = [(name, seed) for seed in range(FIRST, FIRST + count)]
            rows += _rows(name, list(pool.map(_scored, tasks)))
    return rows
