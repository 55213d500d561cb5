import numpy as np
import pytest
import record_writers
import shear_records
from shear_records import HOLE, LINE, misses

import tomoctl
from tomoctl.core.errors import InputError
from tomoctl.records.formats import read_record

SUBTRACT, DECLARED = (
    {"repeats": "subtract"},
    {"components": ["vertical", "horizontal", "horizontal"]},
)
SPREAD, ACROSS = {"spread": {"spacing": 2}}, {"components": (2,), "named": False}
SURVEYS = {
    "three components": ({}, {}, "PS"),
    "declared, on a spread": ({"named": False}, DECLARED | SPREAD, "PS"),
    "and opposite blows": ({"blows": (1, -0.6)}, SUBTRACT, "PS"),
    "two blows each way": ({"blows": (1, 0.8, -0.6, -1)}, SUBTRACT | {"wave": "S"}, "S"),
    "stacked": ({"blows": (1, 0.6)}, {"repeats": "stack"}, "PS"),
    "opposite blows alone": ({"blows": (1, -0.6), **ACROSS}, SUBTRACT, "S"),
}


def _is_right(result, ground, waves, count):
    assert result.metrics["picks_by_wave"] == dict.fromkeys(waves, count)
    assert all(np.abs(misses(result, ground, wave)).max() < 5e-4 for wave in waves)
    assert not result.warnings and not result.metrics["review"]


@pytest.mark.parametrize(
    "name",
    [pytest.param(n, marks=[pytest.mark.slow] * (n != "and opposite blows")) for n in SURVEYS],
)
def test_each_wave_is_picked_on_its_own_traces(tmp_path, name):
    made, keys, waves = SURVEYS[name]
    records = shear_records.line(tmp_path, **made) | keys | {"rounds": int(name == "stacked")}
    _is_right(tomoctl.run_stage("pick", {"records": records}), LINE, waves, 48)


@pytest.mark.slow
@pytest.mark.parametrize("blows", [(1,), (1, -0.7)])
def test_a_tool_that_turns_in_its_hole_gives_the_log(tmp_path, cli, blows):
    records = shear_records.downhole(tmp_path / "records", blows) | (SUBTRACT if blows[1:] else {})
    cli("run", {"records": records})
    _is_right(tomoctl.open_result("results/spec/pick.npz"), HOLE, "PS", 20)
    result = tomoctl.open_result("results/spec/elastic.npz")
    found = np.interp([2, 7, 12, 17], result["log_depth"], result["log_vs"])
    np.testing.assert_allclose(found, HOLE.vs, rtol=0.05)
    again = tomoctl.run_stage("check", {"data": {"file": "results/spec/picks.csv", "wave": "S"}})
    assert again.metrics["picks"] == 20


@pytest.mark.parametrize(
    ("made", "keys", "named"),
    [
        ({"blows": (1, -0.6), **ACROSS}, {}, 'Set records.repeats = "subtract"'),
        ({"blows": (1, -0.6)}, {"repeats": "stack"}, 'Set records.repeats = "subtract"'),
        ({"blows": (1, 0.6), **ACROSS}, SUBTRACT, "few shots have two recordings"),
        ({"named": False}, {}, "Give records.components"),
        ({"named": False}, {"wave": "S"}, "Give records.components"),
        ({"named": False}, SPREAD, "Give records.components"),
    ],
)
def test_records_that_are_not_what_they_are_said_to_be_are_doubted(tmp_path, made, keys, named):
    records = shear_records.line(tmp_path, shots=(-1, 31), **made) | keys
    assert named in " ".join(tomoctl.run_stage("check", {"records": records}).warnings)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"components": ["vertical"] * 5}, "does not divide the 16 channels"),
        (SUBTRACT | {"wave": "P"}, "cancels P"),
    ],
)
def test_keys_that_cannot_hold_are_refused(tmp_path, keys, cause):
    with pytest.raises(InputError, match=cause):
        tomoctl.run_stage("check", {"records": shear_records.line(tmp_path, **ACROSS) | keys})


def test_headers_name_the_components(tmp_path):
    names = [
        "VERTICAL_GEOPHONE 1",
        "SV_HORIZONTAL_GEOPHONE",
        "SH_HORIZONTAL_GEOPHONE",
        "horizontal",
        "HYDROPHONE",
    ]
    samples, places, path = np.ones((5, 32)), np.zeros((5, 3)), tmp_path / "shot"
    for content in (
        record_writers.seg2(samples, 1e-3, [{"RECEIVER": name} for name in names]),
        record_writers.segy(samples, 1e-3, places, places, trid=[12, 14, 13, 1, 11]),
    ):
        path.write_bytes(content)
        found = [trace.component for trace in read_record(path).traces]
        assert found[:3] + found[4:] == ["vertical", "inline", "crossline", ""]
