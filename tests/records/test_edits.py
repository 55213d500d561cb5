"""An edit stays on its onset, whatever becomes of a mistimed shot."""

import numpy as np
import pytest

ROW, EARLY = 3 * 60 + 2, 0.02  # channel 3 of the mistimed shot, and by how much it is


@pytest.mark.parametrize("stated", [True, False], ids=["with its correction", "without"])
@pytest.mark.parametrize("made_under", ["correct", "keep"])
@pytest.mark.slow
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
    result = edited("file,channel,t (ms),Correction (s)\nshot3.sg2,3,10,-0.07\n")
    assert result["time"][122] == pytest.approx(0.08)
    assert "shot3.sg2 (channel 3)" in result.metrics["doubts"][0]


def test_a_dead_channel_has_no_predicted_time(edited):
    predicted = edited("")["predicted"].reshape(7, 60)
    assert np.isnan(predicted[:, 5]).all() and not np.isnan(np.delete(predicted, 5, 1)).any()


@pytest.mark.parametrize("name", ["review.html", "picks.csv"])
def test_a_deleted_page_or_table_is_written_again_from_the_stored_picks(edited, name):
    edited("")
    path, stored = edited.out / name, (edited.out / "pick.npz").stat().st_mtime_ns
    content = path.read_bytes()
    path.unlink()
    edited("")
    assert path.read_bytes() == content and (edited.out / "pick.npz").stat().st_mtime_ns == stored
