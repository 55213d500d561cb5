"""How good the automatic choices are on synthetic surveys: lambda, error bars and mispicks."""

import tempfile

import numpy as np
from commands import row
from synthetic import (
    NOISE_LEVELS,
    blocky,
    layered,
    random_field,
    refractor,
    simulate,
    smooth,
    surveys,
)

import tomoctl


def invert(spec, overrides=None):
    return tomoctl.run_stage("invert", tomoctl.load_spec(spec, overrides))


def best_error(survey, spec, automatic):
    """Walk downhill from the automatic lambda, by whole inversions under the same prior."""
    held = {f"regularizer.{name}": automatic.metrics[name] for name in ("lengths", "smoothness")}
    held |= {"regularizer.kind": "covariance", "appraisal.enabled": False}
    errors = {0: survey.error(automatic)}
    while untried := [
        rung
        for rung in np.array([-1, 1]) + min(errors, key=errors.get)
        if rung not in errors and abs(rung) <= 12
    ]:
        for rung in untried:
            value = float(automatic["lambda"]) * 2.0**rung
            errors[rung] = survey.error(invert(spec, held | {"regularizer.lambda": value}))
    return min(errors.values())


def interval_coverage(survey, result, only_with_rays=False):
    held = np.abs(result["velocity"] - survey.velocity) <= 1.96 * result["velocity_std"]
    return np.mean(held[result["coverage"] > 0] if only_with_rays else held)


def with_mispicks(times, generator):
    """One pick in twenty, early or late by 15 to 40% of the mean time."""
    rows = generator.choice(len(times), len(times) // 20, replace=False)
    changes = (
        generator.choice([-1, 1], len(rows))
        * generator.uniform(0.15, 0.4, len(rows))
        * times.mean()
    )
    spoiled = times.copy()
    spoiled[rows] += np.where(times[rows] + changes > 0, changes, -changes)
    return spoiled


def run():
    ratios, blocky_coverage, damage = [], [], []
    with tempfile.TemporaryDirectory() as folder:
        for index, survey in enumerate(surveys((smooth, layered, blocky))):
            spec = survey.spec(folder)
            automatic = invert(spec)
            ratios.append(survey.error(automatic) / best_error(survey, spec, automatic))
            if survey.name.startswith("blocky"):
                blocky_coverage.append(interval_coverage(survey, automatic))
            if index % 3 == 1:
                spoiled = survey.spec(
                    folder, with_mispicks(survey.times, np.random.default_rng(index))
                )
                damage.append(survey.error(invert(spoiled)) / survey.error(automatic))
        fields = [*surveys((random_field, random_field), first_seed=100)]
        coverage = [interval_coverage(survey, invert(survey.spec(folder))) for survey in fields]
        lines = [
            simulate(refractor, "refraction", level, 200 + seed)
            for seed, level in enumerate(NOISE_LEVELS * 4)
        ]
        sharp = [interval_coverage(line, invert(line.spec(folder)), True) for line in lines]

    def spread(shares):
        return f"{np.mean(shares):.1%} of cells"

    def extremes(shares):
        return f"{len(shares)} surveys, from {min(shares):.0%} to {max(shares):.0%}"

    return [
        row(
            "Model error, automatic over best lambda",
            f"median {np.median(ratios):.2f}, worst {max(ratios):.2f}",
            note=f"{len(ratios)} surveys: 3 geologies, 4 layouts, 3 noise levels",
        ),
        row(
            "Truth within the 95% interval, random fields",
            spread(coverage),
            note=extremes(coverage),
        ),
        row(
            "Truth within the 95% interval, blocky ground",
            spread(blocky_coverage),
            note=extremes(blocky_coverage),
        ),
        row(
            "Truth within the 95% interval, sharp refractor",
            spread(sharp),
            note=f"{extremes(sharp)}; cells with rays",
        ),
        row(
            "Model error with 5% mispicks over that without",
            f"median {np.median(damage):.2f}, worst {max(damage):.2f}",
            note=f"{len(damage)} surveys",
        ),
    ]
