"""An edit stays on its onset, whatever becomes of a mistimed shot."""

from dataclasses import replace

import numpy as np
import pytest
import simulated_records
import tomli_w
from typer.testing import CliRunner

import tomoctl
from tomoctl.cli.main import app

SHOT, ROW, EARLY = 3, 3 * 24 + 2, 0.02  # the mistimed shot, its channel 3, and by how much


@pytest.fixture(scope="module")
def edited(tmp_path_factory):
    """Runs `pick` with a table of edits and a policy. The records are picked only once."""
    folder = tmp_path_factory.mktemp("mistimed")
    quiet = simulated_records.SAMPLE | {"before": 0.04}
    survey = simulated_records.line(3, faults=False, shots=7, channels=24, **quiet)
    samples, count = survey.samples.copy(), round(EARLY / survey.interval)
    samples[SHOT] = np.pad(samples[SHOT], ((0, 0), (count, 0)), "reflect")[:, :-count]
    samples[:, 5] = 0
    spec = replace(survey, samples=samples).save(folder / "records")

    def run(table, policy="correct"):
        (folder / "edits.csv").write_text(table)
        spec["records"] |= {"edits": "edits.csv", "mistimed": policy, "rounds": 1}
        (folder / "spec.toml").write_text(tomli_w.dumps(spec))
        words = ["pick", str(folder / "spec.toml"), "--out", str(folder / "out"), "--no-figures"]
        outcome = CliRunner().invoke(app, words, catch_exceptions=False)
        assert outcome.exit_code == 0, outcome.stderr
        return tomoctl.open_result(folder / "out/pick.npz")

    return run


@pytest.mark.parametrize("stated", [True, False], ids=["with its correction", "without"])
@pytest.mark.parametrize("made_under", ["correct", "keep"])
def test_an_edit_stays_on_its_onset_under_each_policy(edited, made_under, stated):
    """The second edit is of a dead trace, which has no onset of its own."""
    first, rows = edited("", made_under), [ROW, ROW + 3]
    assert first.metrics["mistimed"] == {"shot4.sg2": pytest.approx(EARLY, abs=1e-3)}
    times = first["time"][[ROW, ROW + 2]] + 5e-4
    table = "file,channel,t (ms),correction\n" + "".join(
        f"shot4.sg2,{channel},{1e3 * time},{1e3 * first['correction'][ROW] if stated else ''}\n"
        for channel, time in zip((3, 6), times, strict=True)
    )
    for policy in ("correct", "drop", "keep"):
        result = edited(table, policy)
        recorded = (result["time"] - result["correction"])[rows]
        np.testing.assert_allclose(recorded, times - first["correction"][ROW])
        assert result["correction"][rows] == pytest.approx(-EARLY * (policy != "keep"), abs=1e-3)
        guessed = not stated and (policy == "keep") != (made_under == "keep")
        assert ("moved with their traces" in str(result.warnings)) == guessed
        assert result.metrics["doubts"] == []


def test_a_correction_that_is_no_longer_found_makes_a_doubt(edited):
    result = edited("file,channel,t (ms),Correction (s)\nshot1.sg2,3,10,-0.07\n")
    assert result["time"][2] == pytest.approx(0.08)
    assert "shot1.sg2 (channel 3)" in result.metrics["doubts"][0]


def test_a_dead_channel_has_no_predicted_time(edited):
    predicted = edited("")["predicted"].reshape(7, 24)
    assert np.isnan(predicted[:, 5]).all() and not np.isnan(np.delete(predicted, 5, 1)).any()
