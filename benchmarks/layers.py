"""Fresh refraction surveys over known ground, with no settings, and again with one true tie."""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from commands import row
from geologies import draw

import tomoctl

LINES, VOLUME = range(75384, 75432), 2005


def scores(seed):
    """With no settings, with one layer, and with a tie."""
    ground, found = draw(seed, volume=seed == VOLUME), {}
    with tempfile.TemporaryDirectory() as folder:
        spec = ground.save(Path(folder) / "picks.csv")
        variants = {"auto": {}, "smooth": {"layers": {"count": 1}}}
        if ground.rock is not None and seed != VOLUME:
            variants["tied"] = {"layers": {"tie": [ground.tie()]}}
        for name, keys in variants.items():
            result = tomoctl.run_stage("invert", spec | keys)
            found[name] = ground.score(result) | {"layers": result.metrics["layers"]}
    print(seed, ground.name, found, file=sys.stderr, flush=True)
    return found | {"rock": ground.rock is not None}


def _rows(lines):
    def of(name, variant="auto", rock=(True, False)):
        chosen = (each[variant] for each in lines if each["rock"] in rock and variant in each)
        return np.array([each[name] for each in chosen if name in each])

    def usual(values):
        return f"mean {values.mean():.1f}%, median {np.median(values):.1f}%"

    rock, graded, held = (True,), (False,), of("held")
    return [
        row(
            "Velocity error over rock",
            usual(of("error", rock=rock)),
            f"one layer: {usual(of('error', 'smooth', rock))}",
            note=f"{len(of('error', rock=rock))} lines; {len(of('band'))} got a depth",
        ),
        row(
            "Depth of rock, RMS error",
            usual(of("depth error")),
            note=f"worst {of('depth error').max():.0f}%; with one tie: "
            f"{usual(of('depth error', 'tied'))}",
        ),
        row(
            "Rock within its 95% band",
            f"{of('depth held').mean():.0f}% of places",
            note=f"the band is {of('band').mean():.0f}% of the depth; coverage is under 60% on "
            f"{np.sum(of('depth held') < 60)} lines; interval score {of('depth score').mean():.2f}",
        ),
        row(
            "Velocity error in graded ground",
            usual(of("error", rock=graded)),
            note=f"{np.sum(of('layers', rock=graded) == 1)} of {len(of('layers', rock=graded))} "
            "lines got one layer",
        ),
        row(
            "Truth within the 95% interval, lines",
            f"{held.mean():.1f}% of cells",
            f"one layer: {of('held', 'smooth').mean():.1f}%",
            note=f"under 80% on {np.sum(held < 80)} of {len(held)} lines, {held.min():.0f}% at "
            f"worst; interval score {of('score').mean():.2f}, one layer "
            f"{of('score', 'smooth').mean():.2f}",
        ),
    ]


def run():
    with ProcessPoolExecutor(2) as pool:
        volume, *lines = pool.map(scores, [VOLUME, *LINES])
    found = volume["auto"]
    depth = "no interface"
    if "band" in found:
        depth = f"depth error {found['depth error']:.1f}%, with coverage {found['depth held']:.0f}%"
    return [
        *_rows(lines),
        row(
            "Velocity error over a buried valley in 3-D",
            f"{found['error']:.1f}%",
            f"one layer: {volume['smooth']['error']:.1f}%",
            note=f"{depth}; coverage of velocity {found['held']:.0f}%",
        ),
    ]
