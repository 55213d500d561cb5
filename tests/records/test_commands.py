"""From a folder of records to a report, as a user goes."""

import json
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
import simulated_records
from simulated_records import SAMPLE

import tomoctl

RECORDS = Path(__file__).parents[2] / "examples/records"
SPEC = {"records": {"files": "records"}}


@pytest.fixture(autouse=True)
def records(cli):
    shutil.copytree(RECORDS, "records")


@pytest.mark.slow
def test_the_sample_records_give_the_depth_of_their_rock(cli):
    cli("init", "--records", "records")
    cli("run", "records.toml")
    result = tomoctl.open_result("results/records/invert.npz")
    x = (result["x_edges"][1:] + result["x_edges"][:-1]) / 2
    true = simulated_records.rock_depth(x, 46, 46 * SAMPLE["depth"], SAMPLE["phase"])
    assert np.sqrt(np.mean((result["interface_z"][-1] / true - 1) ** 2)) < 0.15
    assert (
        np.mean((result["interface_low"][-1] < true) & (true < result["interface_high"][-1])) > 0.85
    )
    assert len(list(Path("results/records").glob("pick-gather-*.png"))) == 7
    assert "pick-gather" in Path("results/records/report.md").read_text(encoding="utf-8")


def test_the_table_of_picks_serves_as_data_and_as_geometry(cli):
    cli("pick", SPEC, "--no-figures")
    picked, table = tomoctl.open_result("results/spec/pick.npz"), "results/spec/picks.csv"
    assert {"file", "channel", "time", "error", "amplitude", "sources", "receivers"} <= set(picked)
    read = tomoctl.run_stage("check", {"data": {"file": table}})
    assert read.metrics["picks"] == picked.metrics["picks"]
    again = tomoctl.run_stage("pick", {"records": {"files": "records", "geometry": table}})
    np.testing.assert_array_equal(again["time"], picked["time"])
    assert again.warnings == picked.warnings


@pytest.mark.slow
def test_picks_are_kept_until_a_record_or_an_edit_changes(cli):
    def run():
        cli("invert", spec, "--no-figures")
        return Path("results/spec/pick.npz").stat().st_ino

    spec = {"records": {"files": "records", "edits": "edits.csv"}, "layers": {"count": 1}}
    Path("edits.csv").write_text("file,channel,t\n")
    first = run()
    spec["grid"] = {"cell": 2}
    assert run() == first
    Path("edits.csv").write_text(text := "file,channel,t\nshot1.sg2,2,0.0071\n")
    assert (second := run()) != first and Path("edits.csv").read_text() == text
    assert 0.0071 in tomoctl.open_result("results/spec/invert.npz")["observed"]
    shutil.copy("records/shot1.sg2", "records/shot8.sg2")
    assert run() != second


def test_edits_need_no_new_picking_and_give_what_a_fresh_run_gives(cli, monkeypatch):
    shutil.copy("records/shot1.sg2", "records/shot8.sg2")
    spec = {"records": {"files": "records", "repeats": "stack", "rounds": 1}}
    cli("pick", spec, "--no-figures")
    Path("edits.csv").write_text("file,channel,t\nshot1.sg2,24,0.09\nshot2.sg2,,\n")
    spec["records"] |= {"edits": "edits.csv", "mistimed": "drop"}
    fresh = tomoctl.run_stage("pick", spec)
    monkeypatch.setattr("tomoctl.workflow.stages.pick.pick_records", lambda *_: 1 / 0)
    cli("pick", spec, "--no-figures")
    again = tomoctl.open_result("results/spec/pick.npz")
    assert (again.metrics, again.warnings) == (fresh.metrics, fresh.warnings)
    assert again.choices == fresh.choices and 0.09 in again["time"]
    for name in fresh:
        np.testing.assert_array_equal(again[name], fresh[name], name)
    spec["records"]["first_sample"] = -0.001
    assert "division by zero" in cli("pick", spec, "--no-figures", status=1).stderr


def test_edits_are_not_overwritten_where_the_picks_would_go(cli):
    Path("out").mkdir()
    Path("out/picks.csv").write_text(text := "file,channel,t\nshot1.sg2,2,0.0071\n")
    spec = {"records": {"files": "records", "edits": "out/picks.csv"}}
    cli("pick", spec, "--out", "out", "--no-figures", status=2)
    assert Path("out/picks.csv").read_text() == text


def test_a_cut_file_is_named(cli):
    Path("records/shot3.sg2").write_bytes((RECORDS / "shot3.sg2").read_bytes()[:9000])
    message = " ".join(cli("run", SPEC, status=2).stderr.split())
    assert "shot3.sg2" in message and "cut short" in message


def test_check_reads_the_headers_alone(cli):
    printed = json.loads(cli("check", SPEC, "--json").stdout)
    assert "168" in str(printed) and not Path("results").exists()


def test_init_asks_for_what_the_headers_lack(cli):
    simulated_records.radar(500, 6).save(Path("radar"))
    assert "records.borehole" in cli("init", "--records", "radar").output
    assert "# [[records.borehole]]" in Path("radar.toml").read_text(encoding="utf-8")
    assert "boreholes" in cli("run", "radar.toml", status=2).stderr


@pytest.mark.slow
def test_cases_share_their_picks_and_a_stored_spec_gives_its_result_again(cli):
    spec = SPEC | {"layers": {"count": 1}, "sweep": {"grid.cell": [1.0, 2.0]}}
    cli("invert", spec, "--jobs", 2, "--no-figures")
    one, other = (tomoctl.open_result(path) for path in Path("results").rglob("pick.npz"))
    np.testing.assert_array_equal(one["time"], other["time"])
    stored = tomoctl.open_result(next(Path("results").rglob("invert.npz")))
    again = tomoctl.run_stage("invert", tomllib.loads(stored.spec))
    np.testing.assert_allclose(again["velocity"], stored["velocity"], rtol=1e-3)


def test_picks_alone_make_a_report_and_all_can_be_exported(cli):
    cli("run", SPEC | {"stages": ["pick"]}, "--no-figures")
    assert not Path("results/spec/invert.npz").exists() and Path("results/spec/report.md").exists()
    cli("export", SPEC | {"layers": {"count": 1}}, "--matrix")
    assert list(Path("results/spec").rglob("*.mtx"))
