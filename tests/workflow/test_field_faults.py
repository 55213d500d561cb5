"""Faults that field picks have: each is mended, or named with the key that mends it."""

import numpy as np
import pytest

GEOPHONES = np.arange(0.0, 48, 2)
DEPTHS = np.arange(1.0, 30, 2)


def pairs(sources, receivers):
    return {
        "sources": np.repeat(sources, len(receivers), axis=0),
        "receivers": np.tile(receivers, (len(sources), 1)),
    }


def noise(count, deviation):
    return deviation * np.random.default_rng(3).normal(size=count)


@pytest.fixture
def line():
    """Five shots over 400 m/s on 1,600 m/s at 5 m, with the closed form of their times."""
    ends = pairs([[x, 0] for x in (-15, -1, 23, 47, 61)], [[x, 0] for x in GEOPHONES])
    offsets = np.abs(ends["sources"] - ends["receivers"])[:, 0]
    return ends, np.minimum(offsets / 400, offsets / 1600 + 10 * np.sqrt(400.0**-2 - 1600.0**-2))


@pytest.fixture
def wells():
    """Two wells 15 m apart in ground of 2,000 m/s, with times for a given anisotropy."""
    ends = pairs([[0, z] for z in DEPTHS], [[15, z] for z in DEPTHS])
    across, down = (ends["receivers"] - ends["sources"]).T
    return ends, lambda ratio=1: np.hypot(across, ratio * down) / 2000 + noise(len(down), 5e-5)


@pytest.fixture
def invert(stage, picks_file):
    def run(ends, times, overrides=None):
        return stage("invert", {"data": {"file": picks_file(ends, times)}}, overrides)

    return run


def warned(result, words):
    return any(words in warning for warning in result.warnings)


def misses(result):
    """How far log velocity is from the two layers in each crossed cell, and its deviation."""
    top, bottom = result["z_edges"][:-1, None], result["z_edges"][1:, None]
    share = np.clip((5 - top) / (bottom - top), 0, 1)
    crossed, velocity = result["coverage"] > 0, result["velocity"]
    miss = np.abs(np.log(velocity * (share / 400 + (1 - share) / 1600)))
    bars, blind = result["velocity_std"] / velocity, (top >= 2.5) & (top < 6.5)
    return miss[crossed], bars[crossed], (blind & crossed)[crossed]


@pytest.mark.parametrize("deviation", [0, 5e-4, 2e-3])
def test_error_bars_over_a_sharp_refractor_hold_the_truth(invert, line, deviation):
    ends, times = line
    result = invert(ends, np.abs(times + noise(len(times), deviation)))
    miss, bar, blind = misses(result)
    assert np.mean(miss < 1.96 * bar) > 0.8
    assert np.median(bar[~blind]) < 0.05 + 120 * deviation
    # Not even exact picks measure the lower half of the soil, nor so the depth of its base.
    assert 0.1 < np.median(bar[blind]) < 0.3
    assert result.metrics["mispicks"] <= (deviation > 0)


@pytest.mark.parametrize("wrong", [0.07, 0.4, 9.999])
@pytest.mark.slow
def test_one_wild_pick_is_found_and_does_no_harm(invert, line, wrong):
    ends, times = line
    times = times + noise(len(times), 5e-4)
    times[50] = wrong
    result = invert(ends, times)
    assert 50 in result["mispicks"]
    assert result.metrics["noise_estimate"] == pytest.approx(5e-4, rel=0.25)
    assert np.median(misses(result)[0]) < 0.07


def test_noise_that_grows_with_time_is_pointed_out(invert, line):
    ends, times = line
    assert warned(invert(ends, times + noise(len(times), 0.6) * times**2), "data.error")
    assert not warned(invert(ends, times + noise(len(times), 5e-4)), "data.error")


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"bounds.velocity": [0.3, 3]}, "does not explain the picks"),
        ({"start.velocity": 1000}, "start.gradient"),
    ],
)
def test_settings_that_spoil_the_fit_are_pointed_out(invert, line, overrides, words):
    assert warned(invert(*line, overrides | {"grid.cell": 4, "inversion.iterations": 3}), words)


@pytest.mark.parametrize("physics", ["bent", "straight"])
@pytest.mark.parametrize("setting", ["fit", "1 ms"])
def test_a_wrong_zero_time_is_removed(invert, wells, setting, physics):
    ends, times = wells
    result = invert(ends, times() + 1e-3, {"inversion.delay": setting, "physics.kind": physics})
    assert result["delay"] == pytest.approx(1e-3, rel=0.06)
    np.testing.assert_allclose(result["velocity"], 2000, rtol=0.01)
    assert result.metrics["rms"] < 6e-5


def test_a_result_predicts_with_its_delay(stage, cli, picks_file, wells):
    ends, times = wells
    data = {"file": picks_file(ends, times() + 1e-3)}
    cli("invert", {"data": data, "inversion": {"delay": "fit"}}, "--out", "a", "--no-figures")
    again = stage("forward", {"data": data, "model": {"file": "a/invert.npz"}})
    np.testing.assert_allclose(again["data"], np.load("a/invert.npz")["predicted"], rtol=1e-6)


def test_what_would_bias_every_velocity_is_pointed_out(invert, wells):
    ends, times = wells
    assert not warned(invert(ends, times()), '"fit"')
    assert warned(invert(ends, times(1.14)), 'inversion.anisotropy = "fit"')
    assert warned(invert(ends, times() + 1e-3), 'inversion.delay = "fit"')
    unshifted = invert(ends, times() + 1e-3, {"inversion.angle_shifts": False})
    assert warned(unshifted, "common to all")


def test_angle_shifts_do_not_stand_for_the_mean_velocity(invert, wells):
    ends, times = wells
    across, down = (ends["receivers"] - ends["sources"]).T
    result = invert(ends, times() + 6e-4 * np.arctan2(down, across) ** 2)
    assert np.median(result["velocity"]) == pytest.approx(2000, rel=0.005)
    dips = np.radians(result["shifted_angles"])
    np.testing.assert_allclose(result["angle_shifts"], 6e-4 * dips**2, atol=1e-4)


def test_the_checkerboard_tests_the_survey_even_in_plain_ground(invert, wells):
    ends, times = wells
    result = invert(ends, times())
    assert result.metrics["degrees_of_freedom"] < 10 and result.metrics["resolved_percent"] > 40


def test_an_imposed_noise_level_is_used_for_lambda_and_the_error_bars(invert, wells):
    ends, times = wells
    body = 4e-4 * np.exp(-(((ends["sources"] + ends["receivers"])[:, 1] / 2 - 15) ** 2) / 8)
    straight = {"physics.kind": "straight"}
    free = invert(ends, times() + body, straight)
    imposed = invert(ends, times() + body, straight | {"selector.noise": "0.25 ms"})
    assert imposed["lambda"] > 5 * free["lambda"]
    assert np.median(imposed["velocity_std"]) > 1.1 * np.median(free["velocity_std"])


def test_a_line_shot_from_one_end_is_pointed_out(invert, line):
    ends, times = line
    times = times + noise(len(times), 3e-4)
    assert not warned(invert(ends, times), "both ends")
    assert warned(invert({role: at[:48] for role, at in ends.items()}, times[:48]), "both ends")


def test_a_misplaced_source_is_named(invert, wells):
    ends, times = wells
    times = times()
    ends["sources"][45:60, 1] = 14.0
    assert warned(invert(ends, times, {"physics.kind": "straight"}), "of the source on line 47")


def test_shifts_that_all_picks_share_are_pointed_out(invert, wells):
    ends, times = wells
    given = {"start.velocity": 2000, "regularizer.lambda": 1e9, "physics.kind": "straight"}
    result = invert(
        ends, times() + 2e-3, given | {"regularizer.kind": "ridge", "inversion.source_shifts": True}
    )
    assert warned(result, "add about 2 ms to every pick")


def test_shots_buried_under_level_ground_are_taken_as_depths(stage, picks_file, line):
    ends, times = line
    ends["sources"][:, 1] = 1.5
    assert stage("check", {"data": {"file": picks_file(ends, times)}}).warnings == []
