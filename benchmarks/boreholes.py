"""Random downhole and crosshole tests over known beds, with no settings; and a sheet's time."""

import tempfile
from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise
from pathlib import Path

import numpy as np
import random_boreholes
import tomli_w
from commands import row
from commands import tomoctl as command

import tomoctl

FIRST = 566_944
FAMILIES = {
    "50 downhole": (50, {}),
    "20 crosshole": (20, {"level": True}),
    "20 downhole, graded beds": (20, {"graded": True}),
    "20 crosshole, graded beds": (20, {"level": True, "graded": True}),
    "40 downhole to 15 m": (40, {"depth": 15.0}),
}
_SLOWEST, _FASTEST = 50, 5000  # m/s, to which a spreadsheet's user would limit interval velocities


def score(survey, result):
    """Errors are the RMS of the log velocity over all the measured depths, in percent."""
    edges, metrics, true = result["log_edges"], result.metrics, survey.ground.mean("vs", 0, 30)
    found = {
        "miss": 100 * abs(metrics["vs30"] / true - 1),
        "held": metrics["vs30_low"] <= true <= metrics["vs30_high"],
        "width": 100 * (metrics["vs30_high"] - metrics["vs30_low"]) / true,
        "doubted": metrics["verdict"] != "sound",
    }
    for wave in ("vs", "vp"):
        true = np.array([survey.ground.mean(wave, *ends) for ends in pairwise(edges)])
        tops, speeds = survey.interval_velocities(wave)
        speeds = np.where(speeds > 0, speeds, _FASTEST).clip(_SLOWEST, _FASTEST)
        usual = speeds[(np.searchsorted(tops, result["log_depth"]) - 1).clip(max=len(speeds) - 1)]
        for name, values in ((wave, result[f"log_{wave}"]), (f"{wave} intervals", usual)):
            found[name] = 100 * np.sqrt(np.mean(np.log(values / true) ** 2))
        inside = (result[f"log_{wave}_low"] <= true) & (true <= result[f"log_{wave}_high"])
        found[f"{wave} held"] = 100 * inside.mean()
    return found


def _scored(task):
    survey = random_boreholes.survey(task[0], **task[1])
    with tempfile.TemporaryDirectory() as folder:
        return score(survey, tomoctl.run_stage("elastic", survey.spec(Path(folder))))


def _rows(name, scores):
    of = {key: np.array([each[key] for each in scores]) for key in scores[0]}
    yield row(
        f"Vs30, {name}",
        f"within 3% on {np.sum(of['miss'] < 3)}, in its interval on {of['held'].sum()}",
        note=f"mean error {of['miss'].mean():.1f}%, at worst {of['miss'].max():.1f}%; the "
        f"interval is {np.median(of['width']):.1f}% wide; {of['doubted'].sum()} not called sound",
    )
    yield row(
        f"Error of the log, {name}",
        f"Vs {of['vs'].mean():.1f}%, Vp {of['vp'].mean():.1f}%",
        f"interval velocities: {of['vs intervals'].mean():.1f}%, {of['vp intervals'].mean():.1f}%",
        note=f"Vs has under half their error on {np.sum(2 * of['vs'] < of['vs intervals'])}; the "
        f"bands' coverage is {of['vs held'].mean():.0f}% and {of['vp held'].mean():.0f}%",
    )


def _timed():
    survey = next(s for s in map(random_boreholes.survey, range(99)) if len(s.depths) == 30)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        spec = folder / "spec.toml"
        spec.write_text(tomli_w.dumps(survey.spec(folder, density=1900)))
        for word in ("elastic", "run"):
            times = [
                command(word, spec, folder / f"{word}{n}", figures=True).seconds for n in range(7)
            ]
            note = f"median of 7, with figures; {min(times):.1f} to {max(times):.1f} s"
            yield row(
                f"`tomoctl {word}` on a sheet of 30 depths", f"{np.median(times):.1f} s", note=note
            )


def run():
    rows = []
    with ProcessPoolExecutor(2) as pool:
        for name, (count, keys) in FAMILIES.items():
            tasks = [(seed, keys) for seed in range(FIRST, FIRST + count)]
            rows += _rows(name, list(pool.map(_scored, tasks)))
    return [*rows, *_timed()]
