"""Attenuation and time-lapse on known ground, and withheld amplitudes of the radar records."""

import csv
import tempfile
from pathlib import Path

import lossy_and_changing as ground
import numpy as np
from commands import row
from field_records import folder_of, spec_of

import tomoctl

SHAPES = ("body", "bed", "box", "patchy", "rough")
LAYOUTS = ((20, 30, 24), (20, 40, 30), (20, 24, 20))  # width, depth, sensors in each well
SEEDS = range(100, 112)  # none was used in development


def _survey(shape, seed):
    generator, (width, depth, count) = np.random.default_rng(seed), LAYOUTS[seed % 3]
    field = ground.random_shape(shape, generator, width, depth) if shape else lambda x, z: 0 * x
    return generator, field, ground.wells(width, depth, count)


def attenuation(shape, seed, folder, settings=None):
    """The error and the share held, for 0.05 to 0.15 Np/m and 3% of noise."""
    generator, field, ends = _survey(shape, seed)

    def truth(x, z):
        return 0.05 + 0.1 * field(x, z)

    times = np.linalg.norm(ends[1] - ends[0], axis=1) / ground.VELOCITY
    times *= 1 + 1e-3 * generator.normal(size=len(times))
    amplitudes = ground.amplitudes(truth, *ends, generator)
    file = ground.save(folder / "picks.csv", *ends, t=times, amplitude=amplitudes)
    result = tomoctl.run_stage("attenuation", {"data": {"file": file}, **(settings or {})})
    cells = ground.between_wells(result, truth, *ends)
    return ground.scores(result["attenuation"], result["attenuation_std"], *cells)


def change(shape, seed, folder):
    """The error and the share held, and the error of subtracting two tomograms, for -3%."""
    generator, field, ends = _survey(shape, seed)

    def truth(x, z):
        return -3 * field(x, z)

    times = ground.surveys(truth, *ends, generator)
    files = [ground.save(folder / f"{n}.csv", *ends, t=each) for n, each in enumerate(times)]
    spec = {"data": {"file": files[0]}, "repeat": [{"name": "later", "file": files[1]}]}
    result = tomoctl.run_stage("time-lapse", spec)
    cells = ground.between_wells(result, truth, *ends)
    scores = ground.scores(result["change_percent"][0], result["change_percent_std"][0], *cells)
    x, z = result["x_edges"], result["z_edges"]
    grid = {"x": [x[0], x[-1]], "z": [z[0], z[-1]], "cell": [x[1] - x[0], z[1] - z[0]]}
    later = {"data": {"file": files[1]}, "grid": grid, "layers": {"count": 1}}
    subtracted = 100 * (tomoctl.run_stage("invert", later)["velocity"] / result["velocity"] - 1)
    return *scores, ground.scores(subtracted, 0 * subtracted, *cells)[0]


def withheld_amplitudes(picks, folder, seed):
    """RMS misses in nepers of a withheld fifth: ours, uniform, and uniform with a gain a sensor."""
    with picks.open() as file:
        rows = [each for each in csv.DictReader(file) if each["t (s)"] and each["amplitude"]]
    true = np.log([float(each["amplitude"]) for each in rows])
    withheld = np.random.default_rng(seed).random(len(rows)) < 0.2
    with (folder / "kept.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(
            r | {"amplitude": ""} if w else r for r, w in zip(rows, withheld, strict=True)
        )
    result = tomoctl.run_stage("attenuation", {"data": {"file": str(folder / "kept.csv")}})
    rays = result["receivers"] - result["sources"]
    lengths = np.linalg.norm(rays, axis=1)
    corrected = true + np.log(lengths) - 2 * np.log(np.abs(rays[:, 0]) / lengths)
    line = np.column_stack([np.ones(len(true)), lengths])
    gains = [
        result[end][:, -1:] == np.unique(result[end][:, -1]) for end in ("sources", "receivers")
    ]
    misses = [true - np.log(result["predicted_amplitude"])]
    for columns in (line, np.hstack([line, *gains])):
        misses.append(
            corrected - columns @ np.linalg.lstsq(columns[~withheld], corrected[~withheld])[0]
        )
    return [float(np.sqrt(np.mean(each[withheld] ** 2))) for each in misses]


def run():
    rows = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for shape in SHAPES:
            error, held = np.mean([attenuation(shape, seed, folder) for seed in SEEDS], axis=0)
            rows.append(row(f"Attenuation: {shape}", f"{error:.1f}%", note=f"coverage {held:.1f}%"))
        for shape in SHAPES:
            error, held, plain = np.mean([change(shape, seed, folder) for seed in SEEDS], axis=0)
            rows.append(
                row(f"Change: {shape}", f"{error:.1f}%", f"{plain:.0f}% by subtracting",
                    f"{plain / error:.1f}", f"coverage {held:.1f}%")
            )  # fmt: skip
        called = [100 - change(None, seed, folder)[1] for seed in SEEDS]
        rows.append(row("No change: cells called significant", f"{np.mean(called):.1f}%"))
        if folder_of("radar"):
            tomoctl.run_stage("pick", spec_of("radar"), out=folder / "radar", figures=False)
            picks = folder / "radar" / "picks.csv"
            ours, even, gains = np.mean(
                [withheld_amplitudes(picks, folder, s) for s in range(5)], 0
            )
            rows.append(
                row("Radar: withheld amplitudes", f"{ours:.2f} Np", f"{even:.2f} Np, uniform",
                    f"{even / ours:.1f}", f"{gains:.2f} Np if uniform with a gain for each sensor")
            )  # fmt: skip
    return rows
