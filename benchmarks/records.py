"""The picker beside published picks, on fresh simulated records, and as the files grow."""

import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import field_records
import numpy as np
import simulated_records
import tomli_w
import trapped_records
from commands import row
from commands import tomoctl as command

import tomoctl

FRESH = {
    "lines with faults": (simulated_records.line, range(646000, 646060)),
    "lines from the wave equation": (simulated_records.solved, range(646100, 646118)),
    "crosshole radar": (simulated_records.radar, range(646200, 646218)),
}
TRAPPED = range(646300, 646540)
CLEAR = 6  # peaks of the first arrival over the RMS noise, from which a declined trace is a miss


def _published(name, folder):
    spec = field_records.spec_of(name)
    picked, unit = tomoctl.run_stage("pick", spec), "ns" if name == "radar" else "ms"
    misses = field_records.misses(name, picked)
    note = f"{np.mean(misses <= 3):.1%} of {len(misses):,} within 3 {unit}"
    if name != "csiro":  # one shot makes no tomogram
        theirs = field_records.published_spec(name, picked, folder / f"{name}.csv")
        held = field_records.agreement(*(tomoctl.run_stage("invert", s) for s in (spec, theirs)))
        note += (
            f"; our intervals contain their tomogram in {held[0]:.0f}% of cells, "
            "theirs contain ours in "
            f"{held[1]:.0f}%, and the two differ by a median {held[2]:.0f}%"
        )
    return row(
        f"Median difference from the published picks, {name}",
        f"{np.median(misses):.2f} {unit}",
        note=note,
    )


def _taught(name, folder):
    """Each gather in turn gives the examples; of a long survey, nine that are evenly spread."""
    plain = tomoctl.run_stage("pick", field_records.spec_of(name))
    gathers = np.unique(plain["gather"][~np.isnan(field_records.published(name, plain))])
    changes = []
    for gather in (part[len(part) // 2] for part in np.array_split(gathers, min(len(gathers), 9))):
        taught = field_records.taught(name, plain, gather, folder / "examples.csv")
        new, old = (np.median(field_records.misses(name, each, gather)) for each in (taught, plain))
        changes.append(new / old - 1)
    return row(
        f"Change of that difference with one gather as examples, {name}",
        f"{np.median(changes):+.1%}",
        note=f"it falls for {np.sum(np.array(changes) < 0)} of {len(changes)} gathers; "
        f"from {min(changes):+.0%} to {max(changes):+.0%}",
    )


def trap_scores(seed):
    """For each pick, if it is within a quarter of a period; clear onsets declined; any doubt."""
    survey = trapped_records.trapped(seed)
    with tempfile.TemporaryDirectory() as folder:
        result = tomoctl.run_stage("pick", survey.save(Path(folder)))
    picked = ~np.isnan(result["time"])
    near = np.abs(result["time"] - survey.onsets.ravel()) <= survey.period / 4
    clear = survey.signal_to_noise.ravel() > CLEAR
    return near[picked], ~picked[clear], bool(result.metrics["doubts"])


def _trapped():
    with ProcessPoolExecutor(2) as pool:
        near, declined, doubted = zip(*pool.map(trap_scores, TRAPPED), strict=True)
    shares, doubted = np.array([each.mean() for each in near]), np.array(doubted)
    return row(
        "Picks within a quarter of a period, lines with traps",
        f"{np.concatenate(near).mean():.1%}",
        note=f"{len(shares)} surveys; {np.sum(shares < 0.8)} are under 80%, and "
        f"{np.sum(doubted & (shares < 0.8))} of those are flagged, as are "
        f"{np.sum(doubted & (shares >= 0.8))} others; the worst that is not flagged has "
        f"{shares[~doubted].min():.0%}; {np.concatenate(declined).mean():.1%} of clear onsets "
        "declined",
    )


def simulated_scores(survey):
    """For each pick, whether it is within two errors; the clear ones declined; and false picks."""
    with tempfile.TemporaryDirectory() as folder:
        result = tomoctl.run_stage("pick", survey.save(Path(folder)))
    true, picked = survey.onsets.ravel(), ~np.isnan(result["time"])
    near = np.abs(result["time"] - true) <= 2 * result["error"]
    return near[picked], ~picked[survey.signal_to_noise.ravel() > CLEAR], picked[np.isnan(true)]


def _simulated(name):
    draw, seeds = FRESH[name]
    near, declined, false = zip(*(simulated_scores(draw(seed)) for seed in seeds), strict=True)
    shares, false = np.array([each.mean() for each in near]), np.concatenate(false)
    note = (
        f"{len(seeds)} surveys, {np.sum(shares < 0.9)} under 90% and the worst {shares.min():.0%}; "
        f"{np.concatenate(declined).mean():.1%} of clear onsets declined"
    )
    note += f"; {false.sum()} of {len(false):,} traces with no wave picked" * bool(len(false))
    return row(
        f"Picks within twice their error, {name}", f"{np.concatenate(near).mean():.1%}", note=note
    )


def _timed(stage, spec, folder):
    """The median of three whole commands, each into a new folder."""
    (folder / "spec.toml").write_text(tomli_w.dumps(spec), encoding="utf-8")
    runs = [command(stage, folder / "spec.toml", tempfile.mkdtemp(dir=folder)) for _ in range(3)]
    return sorted(runs, key=lambda each: each.seconds)[1]


def _beside_inverting(folder):
    spec = field_records.spec_of("pyrefra")
    theirs = field_records.published_spec(
        "pyrefra", tomoctl.run_stage("pick", spec), folder / "theirs.csv"
    )
    pick, invert = _timed("pick", spec, folder), _timed("invert", theirs, folder)
    one = _timed("invert", theirs | {"layers": {"count": 1}}, folder)
    return row(
        "Read and pick pyrefra, 1,860 traces",
        f"{pick.seconds:.1f} s",
        f"inverting its published picks: {invert.seconds:.1f} s",
        f"{invert.seconds / pick.seconds:.1f}",
        f"with one layer, that takes {one.seconds:.1f} s",
    )


def _long_line(shots, folder):
    fixed = simulated_records.SAMPLE | {"interval": 62.5e-6}
    survey = simulated_records.line(1, shots=shots, channels=60, **fixed)
    return survey.save(folder / str(shots)), survey.samples.nbytes


def _growth(folder):
    """Another process makes the files, since a command inherits its parent's peak memory."""
    runs = []
    for shots in (30, 300):
        with ProcessPoolExecutor(1) as maker:
            spec, size = maker.submit(_long_line, shots, folder).result()
        runs.append(_timed("pick", spec, folder))
    few, many = runs
    return row(
        "Read and pick 300 files of 60 traces",
        f"{many.seconds:.1f} s, {many.peak_bytes / 1e9:.2f} GB",
        note=f"a tenth of the files take {few.seconds:.1f} s and {few.peak_bytes / 1e9:.2f} GB; "
        f"the samples of all are {size / 1e9:.2f} GB as doubles",
    )


def run():
    if not field_records.folder_of("pyrefra"):
        return []
    with tempfile.TemporaryDirectory() as name:
        folder, public = Path(name), list(filter(field_records.folder_of, field_records.SETS))
        timed = [_growth(folder), _beside_inverting(folder)]
        return [
            *(_published(each, folder) for each in public),
            *(_taught(each, folder) for each in public if each != "csiro"),
            *map(_simulated, FRESH),
            _trapped(),
            *timed,
        ]
