"""Random layouts over known ground with no settings, and a sweep of the depth of shot holes."""

import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
from commands import row
from random_surveys import LAYOUTS, draw, shot_holes

import tomoctl

RIGHT, HELD, WRONG = 0.03, 0.85, 0.15


class Score(NamedTuple):
    layout: str
    error: float
    held: float
    verdict: str
    warnings: list
    seconds: float

    @property
    def right(self):
        return self.error < RIGHT and self.held >= HELD


def invert(survey):
    with tempfile.TemporaryDirectory() as folder:
        return tomoctl.run_stage("invert", survey.save(Path(folder) / "picks.csv"))


def score(seed):
    survey, start = draw(seed), time.perf_counter()
    result = invert(survey)
    verdict, seconds = result.metrics.get("verdict", "sound"), time.perf_counter() - start
    return Score(survey.layout, *survey.score(result), verdict, result.warnings, seconds)


def hole_sweep(depths, relief):
    """For each depth, the median error, and the median change of the tomogram from the last."""
    x, z = np.meshgrid(np.arange(40.0, 201, 4), np.arange(2.0, 60, 2))
    seen, errors, last = (x - 120) ** 2 + (z + 12) ** 2 < 75**2, [], None
    for depth in depths:
        survey = shot_holes(depth, relief)
        result = invert(survey)
        rows, columns = (
            np.searchsorted(result[f"{axis}_edges"], at[seen]) - 1
            for axis, at in (("z", z + relief), ("x", x))
        )
        middles = (result["z_edges"][rows] + result["z_edges"][rows + 1]) / 2
        ratio = result["velocity"][rows, columns] / survey.velocity(
            np.column_stack([x[seen], middles])
        )
        change = 0.0 if last is None else np.abs(ratio / last - 1).max()
        errors.append((survey.score(result)[0], change))
        last = ratio
    return np.array(errors)


def run(seeds=range(1000, 1200)):
    with ProcessPoolExecutor(2) as pool:
        scores = list(pool.map(score, seeds))
    right = [each for each in scores if each.right]
    hidden = sum(each.error > WRONG and each.verdict == "sound" for each in scores)
    worst = {name: max(s.error for s in scores if s.layout == name) for name in LAYOUTS}
    sweeps = np.vstack([hole_sweep(np.arange(0, 20.1, 0.5), relief) for relief in (0, 8)])
    return [
        row(
            "Random layouts: within 3%, with a coverage of 85% or more",
            f"{len(right)} of {len(scores)}",
            note=f"median error {np.median([s.error for s in scores]):.1%}, worst "
            f"{max(worst.values()):.1%} ({max(worst, key=worst.get)}); coverage "
            f"{np.mean([s.held for s in scores]):.1%}",
        ),
        row(
            "Random layouts: right but called doubtful",
            f"{sum(s.verdict != 'sound' for s in right)} of {len(right)}",
            note=f"{sum(bool(s.warnings) for s in right)} have any warning; {hidden} are wrong by "
            "over 15% and called sound",
        ),
        row(
            "Shot holes from 0 to 20 m deep, in steps of 0.5 m",
            f"error at most {sweeps[:, 0].max():.1%}",
            note="on level ground and on a hill; no step changes a well covered cell by more than "
            f"{sweeps[:, 1].max():.1%}",
        ),
    ]


if __name__ == "__main__":
    seeds = range(*map(int, sys.argv[1:]))
    with ProcessPoolExecutor(2) as pool:
        for seed, each in zip(seeds, pool.map(score, seeds), strict=True):
            print(
                f"{seed} {each.layout}: error {each.error:.1%}, held {each.held:.0%}, "
                f"{each.verdict}, {each.seconds:.1f} s {'' if each.right else 'WRONG'}",
                *(f"\n    {warning}" for warning in each.warnings),
                flush=True,
            )
