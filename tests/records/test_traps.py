"""The picker among waves that are not the first arrival, and with the user's examples."""

from dataclasses import replace

import field_records
import numpy as np
import pytest
import simulated_records
import trapped_records
from simulated_records import PHASES, SAMPLE, WAVELETS, line

import tomoctl


def clean(**changes):
    return line(3, faults=False, shots=7, channels=24, **SAMPLE | {"wavelet": "Berlage"} | changes)


def offsets(survey):
    return np.abs(survey.shots[:, None] - survey.geophones).ravel()


def misses(result, survey, onsets=None):
    """In periods, for the traces that have a pick."""
    found = (result["time"] - (survey.onsets.ravel() if onsets is None else onsets)) / survey.period
    return found[~np.isnan(found)]


def with_air(strength, pitch):
    air = trapped_records.air_wave(np.random.default_rng(0), strength, pitch)
    return clean(soil=180.0, trap=air)


def examples(times, channels=(1, 2, 3, 4, 6, 9, 15, 21)):
    return "file,channel,t\n" + "".join(f"shot1.sg2,{n},{times[n - 1]}\n" for n in channels)


@pytest.mark.parametrize(("strength", "pitch"), [(0.15, 1.0), (0.6, 3.0)], ids=["weak", "high"])
def test_the_ground_is_picked_behind_an_air_wave(pick, strength, pitch):
    result = pick(survey := with_air(strength, pitch))
    ahead = offsets(survey) / 340 < survey.onsets.ravel() - survey.period / 2
    assert ahead.sum() > 40 and np.mean(np.isnan(result["time"][ahead])) < 0.2
    assert np.abs(misses(result, survey)).max() < 0.25 and not result.metrics["doubts"]


@pytest.mark.slow
def test_soil_with_the_speed_of_sound_is_in_doubt_until_examples_settle_it(pick):
    survey = clean(soil=340.0)
    assert "air wave" in pick(survey).metrics["doubts"][0]
    result = pick(survey, examples=examples(survey.onsets[0]))
    assert np.abs(misses(result, survey)).max() < 0.25 and result.warnings == []
    assert pick(clean(soil=290.0)).warnings == pick(clean(soil=400.0)).warnings == []


@pytest.mark.parametrize("share", [0.06, 0.25])
def test_a_weak_first_swing_is_found_in_the_stack(pick, share):
    result = pick(survey := clean(first_swing=(share, 0.45), far_signal=40.0))
    assert np.quantile(np.abs(misses(result, survey)), 0.97) < 0.15 and result.warnings == []


def test_a_trigger_s_pulse_just_before_the_arrivals_is_no_first_swing(pick):
    result = pick(survey := line(8002))
    assert np.abs(found := misses(result, survey)).max() < 0.25 and len(found) > 100


def test_a_first_arrival_is_not_lost_before_far_stronger_ground_roll(pick):
    result = pick(survey := line(9005))
    assert np.abs(found := misses(result, survey)).max() < 0.25 and len(found) > 140


@pytest.mark.slow
@pytest.mark.parametrize(
    "seed", [9392, 9378], ids=["an air wave is no first swing", "a mistimed shot stays corrected"]
)
def test_traps_together_are_picked_right(pick, seed):
    result = pick(survey := trapped_records.trapped(seed))
    assert np.mean(np.abs(misses(result, survey)) < 0.25) > 0.9


@pytest.mark.slow
def test_an_air_wave_that_swings_against_the_ground_s_is_in_doubt(pick):
    assert "air wave" in pick(trapped_records.trapped(9366)).metrics["doubts"][0]


def test_switch_noise_is_not_picked_and_is_shown_as_it_is(pick):
    survey = clean(before=0.0, soil=400.0)
    noisy = trapped_records.with_switch_noise(survey, np.random.default_rng(4), 30.0)
    result, hit = pick(noisy), (noisy.samples != survey.samples).any(axis=2).ravel()
    assert hit.sum() >= 48 and np.mean(np.isnan(result["time"][hit])) < 0.3
    assert np.abs(misses(result, survey)).max() < 0.25
    far = hit & (offsets(survey) > 30)
    assert np.median(np.abs(result["trace_samples"][far, :8]).max(axis=1)) > 0.01


def test_no_time_is_given_that_the_offset_makes_impossible(pick):
    result = pick(survey := clean(), first_sample="-25 ms")
    soon = survey.onsets.ravel() - 0.015 < offsets(survey) / 9000 - survey.period / 8
    assert soon.sum() > 20 and (result["status"][soon] == "impossible").all()
    assert np.nanmin(result["time"]) > 0 and "sooner than any wave" in result.metrics["doubts"][-1]


@pytest.mark.parametrize("seed", [0, 4])
def test_the_frequency_is_that_of_the_wavelet(pick, seed):
    survey = simulated_records.radar(seed, count=10)
    spectrum = np.abs(np.fft.rfft(WAVELETS[survey.name](PHASES), 2**16))
    peak = np.fft.rfftfreq(2**16, PHASES[1])[spectrum.argmax()] / survey.period
    assert pick(survey).metrics["frequency"] == pytest.approx(peak, rel=0.08)


def test_examples_move_all_picks_along_the_wavelet_and_edits_move_none(pick):
    survey = clean()
    peaks = survey.onsets.ravel() + 0.3 * survey.period
    taught, edited = (pick(survey, **{key: examples(peaks)}) for key in ("examples", "edits"))
    assert np.quantile(np.abs(misses(taught, survey, peaks)), 0.95) < 0.1
    assert np.abs(misses(edited, survey)[24:]).max() < 0.15
    given = taught["status"] == "example"
    assert given.sum() == 8 and (taught["time"][given] == peaks[given]).all()


@pytest.mark.slow
def test_examples_choose_another_wave_or_are_said_to_be_out_of_reach(pick):
    def shear(times, offsets, sizes, period):
        onsets = 2.5 * survey.onsets + period
        return 15 * sizes[..., None] * simulated_records.wave(shape, times, onsets, period)

    survey, shape = clean(), WAVELETS["Berlage"](PHASES)
    both, later = clean(trap=shear), 2.5 * survey.onsets.ravel() + survey.period
    result = pick(both, examples=examples(later))
    assert np.mean(np.abs(found := misses(result, both, later)) < 0.25) > 0.9 and len(found) > 140
    wild = np.random.default_rng(0).uniform(0.02, 0.12, 24)
    assert "cannot follow" in pick(survey, examples=examples(wild)).metrics["doubts"][-1]


@pytest.mark.slow
def test_examples_of_a_mistimed_shot_are_on_the_corrected_clock(pick):
    survey = clean(before=0.03)
    samples = survey.samples.copy()
    samples[0] = np.roll(samples[0], 80, axis=1)
    samples[0, :, :80] = survey.samples[0, :, 80:0:-1]
    result = pick(replace(survey, samples=samples), examples=examples(survey.onsets[0]))
    assert list(result.metrics["mistimed"]) == ["shot1.sg2"] and not result.metrics["doubts"]
    assert np.abs(misses(result, survey)).max() < 0.15


@pytest.mark.slow
def test_surveys_with_random_traps_are_right_or_in_doubt(pick):
    shares = []
    for survey in map(trapped_records.trapped, range(4, 10)):
        result = pick(survey)
        shares.append(np.mean(np.abs(misses(result, survey)) <= 0.25))
        assert shares[-1] > 0.8 or result.metrics["doubts"]
    assert np.mean(shares) > 0.95


def test_chevremont_is_picked_on_its_first_swing(field):
    """Its traces go down a little, for about 5 ms, before they go far up."""
    result = tomoctl.run_stage("pick", field_records.spec_of("chevremont"))
    times = result["trace_interval"] * np.arange(result["trace_samples"].shape[1])
    since, rows = np.arange(-8, 11) * 1e-3, np.flatnonzero(result["time"] > 0.015)
    windows = np.array([
        np.interp(result["time"][n] - result["trace_start"][n] + since, times,
                  result["trace_samples"][n].astype(float))
        for n in rows
    ])  # fmt: skip
    stack = np.median((windows - windows[:, [6]]) / np.ptp(windows, axis=1)[:, None], axis=0)
    assert len(rows) > 200 and np.abs(stack[:8]).max() < 0.02 and stack[8] > stack.min() / 3
    assert stack[9:13].min() < -0.05 and stack[14:].max() > 0.5
