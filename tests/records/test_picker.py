"""The picker on records whose onsets are known, and beside the picks that people published."""

from dataclasses import replace

import field_records
import numpy as np
import pytest
import record_writers
import simulated_records
from simulated_records import SAMPLE, line, radar

import tomoctl


def clean(**changes):
    return line(3, faults=False, shots=7, channels=24, **SAMPLE | changes)


@pytest.mark.parametrize(
    ("draw", "seeds"),
    [(line, range(6)), (simulated_records.solved, range(200, 206)), (radar, range(500, 503))],
    ids=["lines", "wave equation", "radar"],
)
@pytest.mark.slow
def test_onsets_lie_within_twice_their_errors_and_noise_is_declined(pick, within, draw, seeds):
    shares = []
    for survey in map(draw, seeds):
        result = pick(survey)
        shares.append(within(result, survey))
        assert np.nanmedian(result["error"]) < 0.12 * survey.period
        assert np.sum(~np.isnan(result["time"]) & np.isnan(survey.onsets.ravel())) <= 1
    assert np.mean(shares) >= 0.9


def test_the_picks_do_not_depend_on_the_unit_of_time_or_of_amplitude(pick):
    survey = clean()
    small = replace(
        survey, samples=survey.samples * -1e-9, interval=survey.interval / 1e5,
        start=survey.start / 1e5,
    )  # fmt: skip
    usual, scaled = pick(survey), pick(small)
    np.testing.assert_allclose(scaled["time"] * 1e5, usual["time"], atol=0.01 * survey.period)
    np.testing.assert_allclose(scaled["amplitude"] * 1e9, usual["amplitude"], rtol=0.1)


def test_dead_and_reversed_channels_are_found_and_the_reversed_one_is_picked(pick, survey):
    result = pick(survey)
    assert (result.metrics["dead_channels"], result.metrics["reversed_channels"]) == ([5, 10], [24])
    misses = result["time"].reshape(7, 24) - survey.onsets
    assert np.abs(misses[:, 23]).max() < 0.1 * survey.period
    assert np.isnan(misses[:, [4, 9]]).all()
    assert pick(clean()).warnings == []


def test_a_pick_is_never_filled_in_from_the_model(pick):
    survey = clean()
    survey.samples[2, 8:16] = np.random.default_rng(0).normal(size=(8, survey.samples.shape[2]))
    result = pick(survey)
    assert np.isnan(result["time"].reshape(7, 24)[2, 8:16]).all()
    assert np.isfinite(result["predicted"]).all() and list(result.metrics["review"]) == [
        "shot3.sg2"
    ]


def test_records_of_pure_noise_give_no_tomogram(pick):
    survey = clean()
    survey.samples[:] = np.random.default_rng(1).normal(size=survey.samples.shape)
    result = pick(survey)
    assert result.metrics["picked_percent"] < 2 and "only" in " ".join(result.warnings)
    with pytest.raises(tomoctl.InputError):
        pick(survey, "invert")


def test_picks_on_a_later_wave_are_called_doubtful(pick, within):
    """Crosstalk and no pre-trigger, with all first arrivals within a third of a period."""
    result = pick(survey := line(94))
    assert within(result, survey) > 0.9 or "not be first arrivals" in result.metrics["doubts"][0]


def delayed(survey, shot, samples):
    traces = survey.samples.copy()
    traces[shot] = np.roll(traces[shot], samples, axis=1)
    traces[shot, :, : max(samples, 0)] = survey.samples[shot, :, 30:0:-1][
        :, np.arange(samples) % 30
    ]
    return replace(survey, samples=traces)


@pytest.mark.parametrize("samples", [80, -30])
@pytest.mark.parametrize("policy", ["correct", "drop", "keep"])
@pytest.mark.slow
def test_a_mistimed_trigger_is_found(pick, policy, samples):
    survey = clean(before=0.02)
    result, shift = pick(delayed(survey, 3, samples), mistimed=policy), samples * survey.interval
    assert result.metrics["mistimed"] == {"shot4.sg2": pytest.approx(shift, abs=1e-3)}
    assert ("early" if samples > 0 else "late") in result.warnings[0]
    misses = (result["time"].reshape(7, 24) - survey.onsets)[3]
    expected = {"correct": 0, "drop": np.nan, "keep": shift}[policy]
    early = result["status"].reshape(7, 24)[3] == "impossible"
    np.testing.assert_allclose(np.median(misses[~early]), expected, atol=1e-3)
    before_the_shot = (survey.onsets[3] + shift < 0) & (policy == "keep")
    assert early[before_the_shot].all() and early.sum() <= before_the_shot.sum() + 2


def test_a_delay_that_means_a_pretrigger_is_seen_through_and_said(pick, within):
    survey = clean(before=0.05)
    result = pick(replace(survey, start=0.05))
    assert within(result, survey) > 0.9 and "records.first_sample" in result.warnings[0]
    assert pick(replace(survey, start=0.05), first_sample="-50 ms").warnings == []


def test_a_shot_that_is_said_to_be_elsewhere_is_named(pick):
    survey = clean()
    result = pick(replace(survey, shots=np.where(np.arange(7) == 1, 31, survey.shots)))
    assert "stated position: shot2.sg2." in result.metrics["doubts"][0]
    assert np.mean(np.abs(result["time"] - survey.onsets.ravel()) < 0.1 * survey.period) > 0.95


@pytest.mark.slow
def test_repeats_are_compared_or_stacked(pick, within):
    survey = clean(far_signal=1e4)
    twice = replace(
        survey, **{name: np.repeat(getattr(survey, name), 4, axis=0)
                   for name in ("samples", "shots", "onsets")},
    )  # fmt: skip
    twice.samples[:] += 0.1 * np.random.default_rng(0).normal(size=twice.samples.shape)
    compared, stacked = pick(twice), pick(twice, repeats="stack")
    assert compared.metrics["repeated_pairs"] > 400 and stacked.metrics["status"]["stacked"] == 504
    first = stacked["status"] != "stacked"
    gains = (stacked["signal_to_noise"] / compared["signal_to_noise"])[first]
    assert np.median(gains[compared["signal_to_noise"][first] < 30]) > 1.4
    assert within({name: stacked[name][first] for name in ("time", "error")}, survey) > 0.9


@pytest.mark.slow
def test_air_shots_give_the_zero_time_of_radar(pick, tmp_path, within):
    survey, distances = radar(502), np.array([1.0, 2, 3, 4, 5])
    since = survey.start + survey.interval * np.arange(500) - distances[:, None] / 2.997e8
    waves = simulated_records.WAVELETS[survey.name](np.maximum(since / survey.period, 0))
    waves = 9000 * waves / waves.max() + np.random.default_rng(0).normal(0, 10, waves.shape)
    air = record_writers.mala(tmp_path / "air", waves, survey.interval, [(5, 1, 5, 0)])
    result = pick(replace(survey, start=0.0), air_shots=str(air))
    assert result.metrics["zero_time"] == pytest.approx(-survey.start, abs=0.1 * survey.period)
    assert within(result, survey) > 0.9 and -survey.start > survey.period / 2
    wrong = pick(survey, air_shots=str(air), air_distances=list(2 * distances))
    assert "speed of light" in wrong.warnings[0]
    record_writers.mala(air, waves[[2] * 5], survey.interval, [(5, 1, 5, 0)])
    with pytest.raises(tomoctl.InputError, match="air_distances"):
        pick(survey, air_shots=str(air))
    still = pick(replace(survey, start=0.0), air_shots=str(air), air_distances=3)
    assert still.metrics["zero_time"] == pytest.approx(-survey.start, abs=0.1 * survey.period)


@pytest.mark.parametrize(("shots", "channels"), [(1, 24), (7, 1), (1, 1), (2, 2)])
def test_the_smallest_surveys_are_picked(pick, shots, channels):
    survey, part = clean(), np.s_[:shots, 8 : 8 + channels]
    small = replace(
        survey, samples=survey.samples[part], shots=survey.shots[part[0]],
        geophones=survey.geophones[part[1]],
    )  # fmt: skip
    misses = pick(small)["time"] - survey.onsets[part].ravel()
    assert np.mean(np.abs(misses) < 0.1 * survey.period) > 0.8


def test_a_patch_of_many_shots_in_one_segy_file_is_picked(tmp_path):
    random = np.random.default_rng(0)
    geophones = np.array([(x, y, 0) for y in range(0, 30, 6) for x in range(0, 32, 4)], float)
    shots = np.column_stack([random.uniform(0, 28, (6, 2)).round(1), np.zeros(6)])
    sources, receivers = np.repeat(shots, 40, axis=0), np.tile(geophones, (6, 1))
    onsets = np.arcsinh(np.linalg.norm(sources - receivers, axis=1) * 100 / 1000) / 50
    since = np.maximum(25e-5 * np.arange(400) - 0.01 - onsets[:, None], 0) / 0.01
    traces = simulated_records.WAVELETS["Berlage"](since) + random.normal(0, 2e-3, since.shape)
    (tmp_path / "a.sgy").write_bytes(record_writers.segy(traces, 25e-5, sources, receivers, -0.01))
    result = tomoctl.run_stage("pick", {"records": {"files": str(tmp_path)}})
    assert len(result["gather_names"]) == 6 and result["sources"].shape == (240, 3)
    assert np.quantile(np.abs(result["time"] - onsets), 0.95) < 1e-3


@pytest.mark.parametrize(
    ("name", "median", "share"),
    [
        ("refrapy-flat", 0.7, 0.9),
        ("refrapy-hill", 1.15, 0.82),
        ("pyrefra", 0.5, 0.9),
        ("radar", 1, 0.9),
        ("csiro", 3, 0.5),
    ],
)
def test_published_picks_are_matched(field, name, median, share):
    result = tomoctl.run_stage("pick", field_records.spec_of(name))
    misses = field_records.misses(name, result)
    assert np.median(misses) <= median and np.mean(misses <= 3) >= share
    if name == "pyrefra":
        assert list(result.metrics["mistimed"]) == [f"Rec_{n:05}.seg2" for n in (6, 8, 9, 25)]
        assert all(0.058 < shift < 0.073 for shift in result.metrics["mistimed"].values())


def test_the_radar_records_give_the_ground_of_their_published_picks(field, tmp_path):
    spec = field_records.spec_of("radar")
    theirs = field_records.published_spec(
        "radar", tomoctl.run_stage("pick", spec), tmp_path / "p.csv"
    )
    *held, apart = field_records.agreement(
        *(tomoctl.run_stage("invert", s) for s in (spec, theirs))
    )
    assert min(held) > 75 and apart < 12
