"""The clock, and `check` beside the stages that follow it."""

from dataclasses import replace

import numpy as np
import pytest
import record_writers as writers

import tomoctl


@pytest.fixture
def panel(tmp_path):
    """Crosshole SEG-Y whose headers have an interval of 400 µs. Radar writes 400 ps so."""

    def spec(speed, delay=0.0, interval=4e-4, **keys):
        sources = np.repeat([(0, 0, -z) for z in range(1, 5)], 6, axis=0)
        receivers = np.tile([(5, 0, -z) for z in range(1, 7)], (4, 1))
        onsets = np.linalg.norm(receivers - sources, axis=1) / speed
        phases = (delay + 4e-4 * np.arange(400) - onsets[:, None]) / 0.01
        waves = np.sin(2 * np.pi * phases) * np.exp(-phases.clip(0)) * (phases > 0)
        waves += np.random.default_rng(0).normal(0, 0.003, waves.shape)
        (tmp_path / "a.sgy").write_bytes(writers.segy(waves, interval, sources, receivers, delay))
        return {"records": {"files": str(tmp_path / "a.sgy"), "rounds": 0, **keys}}, onsets

    return spec


def test_an_interval_that_may_be_in_picoseconds_is_doubted(panel):
    picked = tomoctl.run_stage("pick", spec := panel(100)[0])
    assert 'records.sample_interval = "0.4 ns"' in picked.metrics["doubts"][0]
    assert tomoctl.run_stage("check", spec).warnings == picked.metrics["doubts"]
    assert not tomoctl.run_stage("check", panel(100, sample_interval="400 us")[0]).warnings
    assert not tomoctl.run_stage("check", panel(1500)[0]).warnings


def test_a_delay_is_in_the_unit_that_the_interval_is_seen_to_have(panel):
    spec, onsets = panel(100, -0.02, sample_interval="0.4 ns")
    picked = tomoctl.run_stage("pick", spec)
    assert np.median(np.abs(picked["time"] - 1e-6 * onsets)) < 1e-9
    assert "-20 ms was read as -20 ns" in picked.warnings[0]


def test_an_interval_that_no_header_gives_is_asked_for(panel):
    with pytest.raises(tomoctl.InputError, match=r"no interval .* records\.sample_interval"):
        tomoctl.run_stage("check", panel(100, interval=0)[0])
    assert not tomoctl.run_stage("check", panel(100, 0, 0, sample_interval=4e-10)[0]).warnings


@pytest.mark.parametrize("stage", ["check", "pick"])
@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"first_sample": -10}, "ends before the shot. Check records.first_sample"),
        ({"first_sample": 10}, "after the slowest wave has passed"),
        ({"first_sample": 0, "sample_interval": 125}, "records.sample_interval"),
    ],
)
def test_a_clock_by_which_no_arrival_is_recorded_is_said_to_be_wrong(
    pick, survey, stage, keys, cause
):
    with pytest.raises(tomoctl.InputError, match=cause):
        pick(survey, stage, **keys)


def test_a_file_that_misses_its_arrivals_is_named(pick, survey):
    (warning,) = pick(survey, "check", geometry="file,sx\nshot2.sg2,-20000\n").warnings
    assert "No first arrival can lie in shot2.sg2 (all)" in warning


def test_check_says_that_a_line_was_shot_from_one_end(pick, survey):
    one = replace(survey, samples=survey.samples[:1], shots=survey.shots[:1])
    assert "not shot from both ends" in pick(one, "check").warnings[0]
    assert not pick(survey, "check").warnings


def test_check_turns_a_pretrigger_as_pick_does(pick, survey):
    early = np.pad(survey.samples, [(0, 0), (0, 0), (400, 0)], "edge")
    delay = 400 * survey.interval - survey.start
    checked = pick(replace(survey, samples=early, start=delay), "check")
    (choice,) = (c for c in checked.choices if c["key"] == "records.first_sample")
    assert choice["value"].startswith("-") and "records.first_sample" in checked.warnings[0]


def said(stage, spec):
    try:
        return tomoctl.run_stage(stage, spec).warnings
    except tomoctl.InputError as error:
        return [str(error)]


@pytest.mark.parametrize(
    ("site", "words"),
    [
        ({"topography": {"points": [[0, 100], [50, 104]]}}, "taken as depth"),
        ({"topography": {"points": [[0, 0, 1], [50, 0, 2], [0, 9, 3]]}}, "has 3 coordinates"),
        ({"grid": {"x": [5, 30]}}, ") is outside the grid"),
        ({"water": {"level": 5, "velocity": 1480}}, "above the water"),
    ],
)
def test_check_says_of_the_site_what_a_run_says(tmp_path, survey, site, words):
    few = replace(survey, samples=survey.samples[::6], shots=survey.shots[::6])
    spec = few.save(tmp_path) | site
    spec["records"]["rounds"] = 0
    (message,) = said("check", spec)
    assert words in message and "data." not in message
    assert any(message.partition(" (x =")[0] in each for each in said("noise", spec))
