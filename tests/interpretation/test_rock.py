"""Depth to rock from picks whose times come from closed forms, and on real lines."""

from pathlib import Path

import numpy as np
import pytest
import steadiness
from random_surveys import Survey, all_pairs

import tomoctl

ENDS = all_pairs(np.linspace((-3, 0), (95, 0), 7), np.linspace((0, 0), (92, 0), 24))


def level_layers(velocities, thicknesses, ends=ENDS):
    x, s = np.abs(ends[0] - ends[1])[:, 0], 1 / np.array(velocities)
    delays = [2 * np.sqrt(s[:n] ** 2 - s[n] ** 2) @ thicknesses[:n] for n in range(len(s))]
    return np.min(np.outer(s, x) + np.c_[delays], axis=0)


@pytest.fixture
def spec(picks_file):
    def make(times, ends=ENDS, seed=1, noise=3e-4, **named):
        times = times + noise * np.random.default_rng(seed).normal(size=len(times))
        ends = {"sources": ends[0], "receivers": ends[1]}
        return {"data": {"file": picks_file(ends, times, **named)}}

    return make


PLAIN, GRADED = (
    level_layers([500, 2400], [6]),
    Survey("", *ENDS, 500, np.array([0, 90.0])).exact_times(),
)


def band(result, x=46):
    stations = result["ground_stations"][:, 0]
    return [np.interp(x, stations, result[f"rock_depth{end}"]) for end in ("_low", "", "_high")]


def test_the_estimate_the_samples_the_intervals_and_rock_agree(stage, spec):
    result = stage("invert", spec(PLAIN), {"appraisal.samples": 200})
    samples, level = result["velocity_samples"], result.metrics["rock_velocity"]
    assert 1200 < level < 2100 and result.metrics["refractor_velocity"] == pytest.approx(
        2400, rel=0.08
    )
    inside = (result["velocity_low"] <= samples) & (samples <= result["velocity_high"])
    assert inside.mean() == pytest.approx(0.95, abs=0.015)
    assert np.median(np.abs(np.median(samples, axis=0) / result["velocity"] - 1)) < 0.01
    column, edges = samples.shape[-1] // 2, result["z_edges"]
    depths = edges[(samples[..., column] >= level).argmax(axis=1)]
    stored = [result[f"rock_{end}"][column] for end in ("low", "z", "high")]
    np.testing.assert_allclose(np.quantile(depths, [0.025, 0.5, 0.975]), stored, atol=2 * edges[1])
    assert stored[0] < 6 < stored[2] and stored[1] == pytest.approx(6, rel=0.1)


@pytest.mark.parametrize("keys", [{}, {"layers.count": 1}, {"regularizer.kind": "covariance"}])
def test_graded_ground_has_rock_where_it_reaches_its_velocity(stage, spec, keys):
    result = stage("invert", spec(GRADED), keys)
    true, (low, depth, high) = (result.metrics["rock_velocity"] - 500) / 90, band(result)
    assert result.metrics["layers"] == 1 and low < true < high
    assert depth == pytest.approx(true, rel=0.06)


def test_rock_that_no_ray_reaches_has_no_depth(stage, spec):
    result = stage("invert", spec(GRADED), {"rock.velocity": 5500})
    assert result.metrics["rock_velocity"] == 5500
    assert np.isnan(result["rock_z"]).all() and np.isnan(result["rock_depth_high"]).all()


def test_rock_is_under_the_water_table_and_a_refractor_like_water_is_doubted(cli, stage, spec):
    deep = stage("invert", spec(level_layers([400, 1600, 3800], [2.5, 8])))
    assert band(deep)[1] == pytest.approx(10.5, rel=0.12) and deep.metrics["layers"] == 3
    cli(
        "run",
        spec(level_layers([400, 1600], [4])) | {"stages": ["invert"]},
        "--out",
        "a",
        "--no-figures",
    )
    assert "could be no more than saturated soil" in Path("a/report.md").read_text()


def test_a_slow_zone_within_rock_is_rock_unless_the_spec_gives_the_velocity(stage, spec):
    """Delay times, with 1,500 m/s for 3,600 between x = 38 and 54."""
    left, right = np.sort([ENDS[0][:, 0], ENDS[1][:, 0]], axis=0)
    slow = np.clip(right, 38, 54) - np.clip(left, 38, 54)
    head = (right - left - slow) / 3600 + slow / 1500 + 8 * np.sqrt(400.0**-2 - 3600.0**-2)
    given = spec(np.minimum((right - left) / 400, head))
    free, named = (stage("invert", given, keys) for keys in ({}, {"rock.velocity": 2600}))
    assert band(free)[1] == pytest.approx(4, rel=0.2) and band(free)[2] < 8
    assert not band(named)[1] < 8 and band(named, 12)[1] == pytest.approx(4, rel=0.15)


def test_a_tie_conditions_smooth_ground(stage, spec):
    keys = {"rock.velocity": 1500, "layers.count": 1}
    true, tie = 1000 / 90, {"x": 46, "depth": 12.2, "error": 0.05}
    free, tied = (
        band(stage("invert", spec(GRADED), keys | more)) for more in ({}, {"layers.tie": [tie]})
    )
    assert abs(free[1] - true) < 0.5 and abs(tied[1] - 12.2) < 0.3


def test_a_tie_sets_the_velocity_of_rock_in_graded_ground(stage, spec):
    result = stage("invert", spec(GRADED), {"layers.tie": [{"x": 46, "depth": 12}]})
    assert result.metrics["rock_velocity"] == pytest.approx(500 + 12 * 90, rel=0.08)
    assert band(result)[1] == pytest.approx(12, rel=0.04) and result.metrics["verdict"] == "sound"
    assert np.ptp(band(result)) < 3


@pytest.mark.parametrize(
    ("depths", "used", "words"),
    [
        ((2, 18), [False, False], "the picks contradict them: layers.tie.0 (2 m"),
        ((6, 18), [True, False], "the picks contradict it: layers.tie.1 (18 m"),
        ((5.4, 7.2), [False, False], "other ties contradict them"),
    ],
)
@pytest.mark.slow
def test_a_tie_that_is_contradicted_is_named_and_left_out(stage, spec, depths, used, words):
    result = stage("invert", spec(PLAIN), {"layers.tie": [{"x": 46, "depth": d} for d in depths]})
    assert result["ties_used"].tolist() == used and words in result.metrics["verdict_reasons"][0]
    assert np.nanmax(np.abs(result["rock_depth"] / 6 - 1)) < 0.15 and "slow_bodies" not in result
    if not any(used):
        np.testing.assert_allclose(result["rock_z"], stage("invert", spec(PLAIN))["rock_z"])


def test_errors_along_gathers_are_kept_out_of_the_ground_and_predict_other_picks(stage, spec):
    shots = np.unique(ENDS[0][:, 0], return_inverse=True)[1]
    runs = 1.2e-3 * np.sin(ENDS[1][:, 0] / 11 + np.random.default_rng(3).uniform(0, 7, 7)[shots])
    result = stage("invert", spec(PLAIN + runs))
    assert np.corrcoef(result["gather_shifts"], runs)[0, 1] > 0.7
    assert result.metrics["noise_estimate"] == pytest.approx(3e-4, rel=0.25)
    assert np.mean((result["rock_depth_low"] < 6) & (result["rock_depth_high"] > 6)) > 0.9


@pytest.mark.parametrize("soft", [170, 260])
def test_a_soft_bed_that_two_picks_show_is_ground(stage, spec, soft):
    z = np.arange(0.75, 30, 1.5)
    fast = [180, 300, soft, 420, 760] if soft < 200 else [320, 320, soft, 320, 340]
    true = np.take(fast, np.searchsorted([4, 10, 14, 22], z))
    ends = np.c_[0 * z, z], np.c_[0 * z + 3, z]
    result = stage("invert", spec(3 / true, ends, noise=5e-5), {"selector.noise": "0.1 ms"})
    row, column = (
        np.searchsorted(result["z_edges"], 12.01) - 1,
        np.searchsorted(result["x_edges"], 1.4) - 1,
    )
    assert not {7, 8} & set(result["mispicks"])
    assert result["velocity"][row, column] == pytest.approx(soft, rel=0.15)


@pytest.mark.parametrize("change", steadiness.TRIVIAL)
@pytest.mark.slow
def test_a_trivial_change_keeps_the_count_and_the_rock(change):
    times = PLAIN * (1 + 0.1 * np.sin(ENDS[1][:, 0] / 9)) + 5e-4 * np.cos(
        np.arange(len(PLAIN)) ** 2
    )
    whole, other = (steadiness.answer((np.c_[*ENDS, times], name)) for name in ("whole", change))
    most = 5 if change == "in feet" else 2  # their rounding moves the sensors, and so the rays
    assert other.layers == whole.layers and steadiness.moved(whole, other) < most


def test_a_falling_water_table_is_an_interface_that_moves(stage, spec):
    later = spec(level_layers([450, 1600], [5]), seed=2, name="later.csv")["data"]
    result = stage(
        "time-lapse", spec(level_layers([450, 1600], [4])) | {"repeat": [later | {"name": "dry"}]}
    )
    z, change = result["z_edges"][1:], np.median(result["change_percent"][0], axis=1)
    assert 0.75 < np.median(result["interface_shift"]) < 1.35  # as the soil may grow faster below
    assert change.min() == pytest.approx(100 * (450 / 1600 - 1), abs=6)
    assert np.abs(change[(z < 3.7) | (z > 6.2)]).max() < 2
    assert not result["significant"][0][(z < 3.7) | (z > 6.2)].any()


@pytest.mark.slow
def test_refitted_members_bear_out_the_linearized_ones(cli, spec):
    given = spec(PLAIN) | {"stages": ["invert"]}
    for name in ("linearized", "refit"):
        cli(
            "run",
            given | {"appraisal": {"method": name}},
            "--out",
            name,
            "--no-figures",
            "--jobs",
            "2",
        )
    drawn, fitted = (
        band(tomoctl.open_result(f"{name}/invert.npz")) for name in ("linearized", "refit")
    )
    assert fitted != drawn and fitted[1] == pytest.approx(drawn[1], rel=0.05)
    assert fitted[2] - fitted[0] == pytest.approx(drawn[2] - drawn[0], rel=0.45)


@pytest.mark.slow
def test_the_band_holds_rock_under_soil_of_unknown_growth_with_hidden_beds(stage, spec):
    """Each soil is forty level slabs, whose times have a closed form."""
    random, misses, held, t = np.random.default_rng(0), [], [], (np.arange(40) + 0.5) / 40
    for seed in range(24):
        depth, soil = (
            random.uniform(4, 9),
            random.uniform(300, 700) * (1 + random.uniform(0, 0.8) * t),
        )
        soil[20:32] *= np.exp(-np.abs(random.normal(0, 0.2)))
        s, x = 1 / np.append(soil, 3200), np.abs(ENDS[0] - ENDS[1])[:, 0]
        waves = [
            x * s[n] + depth / 20 * np.sqrt(s[:n] ** 2 - s[n] ** 2).sum()
            for n in range(41) if (s[:n] > s[n]).all()
        ]  # fmt: skip
        low, found, high = band(stage("invert", spec(np.min(waves, axis=0), seed=seed)))
        misses.append(found / depth - 1)
        held.append(low < depth < high)
    assert np.mean(held) >= 0.87 and np.mean(np.abs(misses)) < 0.1


@pytest.mark.slow
def test_a_long_line_is_as_well_resolved_as_a_short_one(stage, spec):
    def error(length):
        shots, offsets = np.meshgrid(np.arange(9.0, length, 10), np.arange(-45.0, 46, 2))
        kept = (shots + offsets >= 0) & (shots + offsets <= length)
        ends = [np.c_[x[kept], 0 * x[kept]] for x in (shots, shots + offsets)]
        depths = sum(7 + np.sin(points[:, 0] / 9) for points in ends)
        x = np.abs(offsets[kept])
        times = np.minimum(x / 450, x / 2400 + depths * np.sqrt(450.0**-2 - 2400.0**-2))
        result = stage("invert", spec(times, ends))
        return np.nanstd(result["rock_depth"] - np.sin(result["ground_stations"][:, 0] / 9))

    assert error(600) < max(1.3 * error(96), 0.2)


@pytest.mark.parametrize("change", ["shuffled", "shifted"])
def test_errors_in_the_last_digit_do_not_grow_through_the_steps_of_a_fit(field, change):
    """On this line they would treble at each step, and move rock by 5%."""
    table = steadiness.table_of("catchment-L4.sgt")
    assert steadiness.moved(*(steadiness.answer((table, name)) for name in ("whole", change))) < 0.1


@pytest.mark.parametrize(("line", "most"), [("refrapy-flat.vs", 7), ("refrapy-hill.sgt", 5)])
def test_rock_on_a_real_line_holds_still(field, line, most):
    """On the flat line, one layer has a chance of about 55% or 80%, with rock 5 to 6% apart."""
    table = steadiness.table_of(line)
    whole, mirrored, less, *halves = (
        steadiness.answer((table, name))
        for name in ("whole", "mirrored", "drop 0", "half 0", "half 1")
    )
    assert mirrored.layers == whole.layers and steadiness.moved(whole, mirrored) < 2
    assert steadiness.moved(whole, less) < most and not steadiness.flips([whole, *halves])
    assert steadiness.agreeing(*halves)[0] >= 90
